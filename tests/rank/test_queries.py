import pandas as pd
import pytest

from frogwild_spark import FrogWildWarning, InputError, OptionError, top_k, top_k_each
from frogwild_spark.cli.arguments import parse_job
from frogwild_spark.graph.lists.columns import QUERIES
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.options import Options
from tests.read.reading import NumberedGraph
from tests.support import LUMPY, pagerank, run_of


def columns_of(spark, tmp_path, text, **options):
    (tmp_path / "queries.csv").write_text(text)
    scan = open_list(
        spark, str(tmp_path / "queries.csv"), QUERIES, Options(**options), NumberedGraph()
    )
    return scan.ids, scan.weight, len(scan.warnings)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1\n2\n", {}, ([0], None, 0)),
        ("query\n1\n2\n", {}, ([0], None, 0)),
        ("id,name\n1,a\n2,b\n", {}, ([0], None, 0)),
        ("id,weight\n1,2\n2,1\n", {}, ([0], None, 0)),
        ("weight,id,Query\n2,1,7\n1,2,7\n", {}, ([2, 1], 0, 0)),
        ("query,item\n7,1\n7,2\n", {}, ([0, 1], None, 0)),
        ("7,1,2\n7,2,1\n", {"each_query": 1, "each_id": 2}, ([0, 1], 2, 0)),
        ("basket,id\n7,1\n8,1\n", {}, ([1], None, 1)),
        ("basket,id\n7,1\n8,1\n", {"each_query": "none"}, ([1], None, 0)),
    ],
)
def test_the_columns_of_queries_are_found(spark, tmp_path, text, options, expected):
    assert columns_of(spark, tmp_path, text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("7,1\n7,2\n", {}, "--each-query"),
        ("query,a,b\n7,1,3\n7,2,4\n", {}, "--each-id"),
        ("query,id,age,visits\n7,1,30,2\n7,2,41,1\n", {}, "--each-weight none"),
        ("id,w\n1,3\n", {"each_weight": "w"}, "--each-query"),
    ],
)
def test_doubtful_columns_are_refused(spark, tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        columns_of(spark, tmp_path, text, **options)


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        ([1, 999, "9" * 19], "2 of the ids .* not vertices .* '999.*--skip-unknown"),
        ([[1, 2], [3]], "must be a list of ids"),
        (pd.DataFrame({"query": ["a", "b"], "id": 1, "weight": [1, 0]}), "'b' .* only zero"),
    ],
)
def test_bad_queries_are_refused(lumpy, queries, message):
    with pytest.raises(InputError, match=message):
        top_k_each(lumpy, queries)


@pytest.mark.slow
@pytest.mark.parametrize(("labels", "kind"), [(["7", "8"], "bigint"), (["7", "07"], "string")])
def test_unknown_ids_are_skipped_on_request_and_labels_are_never_altered(
    lumpy, tmp_path, labels, kind
):
    rows = [(labels[0], 2), (labels[0], 2), (labels[0], 29), (labels[1], 1), (labels[1], "9" * 19)]
    pd.DataFrame(rows, columns=["query", "id"]).to_csv(tmp_path / "q.csv", index=False)
    with pytest.warns(FrogWildWarning, match="Skipped unknown ids: 1 of"):
        answers = top_k_each(lumpy, tmp_path / "q.csv", 1, skip_unknown=True, method="exact")
    assert answers.dtypes[0] == ("query", kind) and run_of(answers.result)["unknown_ids"] == 1
    expected = [max(pagerank(LUMPY, sources=basket).values()) for basket in ({2: 1, 29: 1}, {1: 1})]
    found = {str(row.query): row.score for row in answers.collect()}
    answers.unpersist()
    assert found == pytest.approx(dict(zip(labels, expected, strict=True)))


@pytest.mark.parametrize(
    "flags",
    [
        ["--each", "all", "--source", "1"],
        ["--each", "all", "--all-scores"],
        ["--each", "all", "--method", "paper"],
        ["--each-id", "id"],
        ["--exclude", "sources"],
    ],
)
def test_options_that_do_nothing_are_refused(flags):
    with pytest.raises(OptionError):
        parse_job(["--input", "in", "--output", "out", *flags])
    with pytest.raises(OptionError, match="top_k_each"):
        top_k("in", each_query="basket")
