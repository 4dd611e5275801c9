"""The graph decides what a list of sources, queries, vertices or possible answers holds."""

import re
import shlex

import pandas as pd
import pytest

from frogwild_spark import InputError, prepare, top_k, top_k_each
from frogwild_spark.graph.lists.columns import AMONG, QUERIES, SOURCES
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.options import Options
from tests.read.reading import NumberedGraph, saved
from tests.support import LUMPY, assert_scores, pagerank, rows_of


def read_list(spark, tmp_path, list_input, kind, **options):
    """Return the ids in the chosen column, the name of any column of weights, and the warnings."""
    list_input = (
        str(saved(tmp_path, list_input, "list.csv")) if isinstance(list_input, str) else list_input
    )
    scan = open_list(spark, list_input, kind, Options.of(options, kind is QUERIES), NumberedGraph())
    weight = None if scan.weight is None else scan.table.columns[scan.weight]
    return " ".join(scan.table.sample.values(scan.ids[-1])), weight, scan.warnings


@pytest.mark.parametrize("kind", [SOURCES, AMONG, QUERIES], ids=lambda kind: kind.noun)
@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (",movie\n0,7\n1,5\n2,9\n", "7 5 9"),
        (",0\n0,7\n1,5\n2,9\n", "7 5 9"),
        (",movie\n3,7\n4,5\n8,9\n", "7 5 9"),
        (",0\n0,ann\n1,bob\n", "ann bob"),
        ('"","x"\n"1",7\n"2",5\n', "7 5"),
        ('"x"\n7\n5\n', "7 5"),
        ("name,uid\nAnn Lee,7\nBo Ek,5\n", "7 5"),
        ("id,login\nk-901,ann\nk-902,bob\n", "ann bob"),
        ("screen_name\nann\nbob\n", "ann bob"),
        ("Shortlist\n\nid\nann\nbob\n", "ann bob"),
        ("ann\nbob\n", "ann bob"),
        ("u17\nann\n", "u17 ann"),
        ("Austin, Texas\nTexas\nAustin, Texas\n", "Austin, Texas Texas Austin, Texas"),
        ("id::title\n7::Up (2009)\n5::Heat, The (1995)\n", "7 5"),
    ],
)
def test_the_ids_are_the_values_that_are_vertices(spark, tmp_path, kind, text, ids):
    assert read_list(spark, tmp_path, text, kind) == (ids, None, [])


@pytest.mark.parametrize(
    ("text", "ids", "weight"),
    [
        ("7 2\n5 1\n", "7 5", "2"),
        ("1,3\n2,1\n", "1 2", "2"),
        ("name,0.5\nann,2\n", "name ann", "2"),
        (",count\n7,3\n5,1\n", "7 5", "count"),
        ("rank,id,score\n1,7,0.5\n2,5,0.2\n", "7 5", "score"),
        ("id,score\n7,9\n5,NA\n", "7 5", "score"),
        (pd.DataFrame({"weight": [3, 1]}, [10, 20]), "10 20", "weight"),
        ("700,2\n500,1\n", "700 500", "2"),
        ('7 "RED FOX"\n5 "OWL"\n', "7 5", None),
        ("7 the red fox\n5 owl\n", "7 5", None),
    ],
)
def test_weights_and_names_are_never_taken_for_the_ids(spark, tmp_path, text, ids, weight):
    assert read_list(spark, tmp_path, text, SOURCES) == (ids, weight, [])


@pytest.mark.parametrize(
    ("kind", "list_input", "ids", "warning"),
    [
        (AMONG, "fruit\nann\nbob\n", "ann bob", "read as a header, because 'fruit' is no vertex"),
        (AMONG, "name\nann\n", "ann", "read as a header, though 'name' is a vertex"),
        (AMONG, "ann,bob\ncy,ann\n", "ann cy", "one id on each line"),
        (AMONG, "ann,bob\ncy,zed\n", "ann cy", "one id on each line"),
        (AMONG, "id,user_id\n1,7\n2,5\n", "1 2", "If they are in 'user_id'"),
        (AMONG, "y,x\n0,70\n1,50\n0,90\n", "70 50 90", "If they are in 'y'"),
        (SOURCES, "0,7\n1,5\n2,9\n", "0 1 2", "If they are in '2'"),
        (SOURCES, "y,txId\n0,7\n1,5\n", "7 5", "'y' .* as the sources' weights"),
        (SOURCES, "id,rank\n7,0.5\n5,0.2\n", "7 5", "'rank' .* as the sources' weights"),
        (SOURCES, "label,wallet\n1,7\n1,5\n", "7 5", "weigh the same.*'label' is unused"),
        (QUERIES, "topic,id\nart,7\nart,5\n", "7 5", "may be grouped"),
        (QUERIES, "query_id,id\nq1,7\nq2,5\n", "7 5", "may be grouped"),
    ],
)
def test_a_warning_names_the_flag_that_ends_it(spark, tmp_path, kind, list_input, ids, warning):
    actual_ids, weight, (message,) = read_list(spark, tmp_path, list_input, kind)
    assert actual_ids == ids and re.search(warning, message)
    named = re.search(r"(--each-query) (none)|confirm.*? (--\S+) (?:.*such as )?(\S+)\.", message)
    flag, value = filter(None, named.groups())
    confirmed = {flag[2:].replace("-", "_"): shlex.split(value)[0]}
    confirmed |= {kind.id_flag[2:].split("-")[0]: "a-list.csv"} if kind is not QUERIES else {}
    assert read_list(spark, tmp_path, list_input, kind, **confirmed) == (ids, weight, [])


@pytest.mark.parametrize(
    ("list_input", "message"),
    [
        ("ann,bob,cy\n", "one id on each line"),
        ("7 5 9\n", "one id on each line"),
        (pd.DataFrame({"a": [70, 50], "b": [90, 80], "c": ["x", "y"]}), "Cannot tell.*--among-id"),
        ({"ann": 1}, "must be a list of ids"),
    ],
)
def test_lists_with_two_readings_are_refused(spark, tmp_path, list_input, message):
    with pytest.raises(InputError, match=message):
        read_list(spark, tmp_path, list_input, AMONG)


@pytest.mark.parametrize(
    ("series", "ids", "weight", "warns"),
    [
        (pd.Series([7, 5], [300, 400]), "7 5", None, False),
        (pd.Series([7, 5], [3, 4], name="user"), "7 5", None, False),
        (pd.Series([7, 5], [3, 4]), "7 5", None, True),
        (pd.Series([7, 5], ["ann", "bob"], name="count"), "ann bob", "weight", False),
        (pd.Series([2, 2, 1], name="weight"), "2 2 1", None, True),
        (pd.Series([0.5, 0.5], name="weight"), "0 1", "weight", False),
        (pd.Series([700, 500], [3, 4]), "3 4", "weight", False),
        (pd.Series([0.7, 0.3], [3, 4], name="x"), "3 4", "weight", False),
    ],
)
def test_a_series_holds_ids_or_weights(spark, tmp_path, series, ids, weight, warns):
    actual_ids, actual_weight, warnings = read_list(spark, tmp_path, series, SOURCES)
    assert (actual_ids, actual_weight, bool(warnings)) == (ids, weight, warns)


def test_one_source_and_its_weight_may_be_two_sources(spark, tmp_path):
    ids, weight, (message,) = read_list(spark, tmp_path, "3,7\n", SOURCES)
    assert (ids, weight) == ("3", "2") and "one id on each line" in message


def test_a_path_that_is_an_id_points_to_a_list(lumpy):
    with pytest.raises(InputError, match=r"sources=\['ann'\]"):
        top_k(lumpy, sources="ann")


@pytest.mark.slow
@pytest.mark.core
def test_an_unknown_id_is_shown_beside_the_vertex_that_it_resembles(spark, tmp_path):
    edges = pd.DataFrame({"src": ["Zoë", "New York"], "dst": ["New York", "ann"]})
    with prepare(edges, partitions=2) as graph:
        for sources, message in [
            (["Zoe\u0308"], "vertex 'Zoë' only in Unicode form"),
            (["New\xa0York"], "vertex 'New York' only in spaces"),
            (saved(tmp_path, "Ann\nZoë\n", "a.txt"), "vertex 'ann' only in letter case"),
            (saved(tmp_path, "id\nann \nZoë\n", "b.txt"), "only in spaces. Pass --trim"),
            (saved(tmp_path, "ann Zoë\n", "c.txt"), "one id on each line"),
        ]:
            with pytest.raises(InputError, match=message):
                top_k(graph, sources=sources)


@pytest.mark.slow
def test_queries_may_be_a_dict(lumpy):
    answers = top_k_each(lumpy, {"a": [2, 29, 2], "b": {1: 3, 4: 1}}, 30, method="exact")
    rows = answers.collect()
    answers.unpersist()
    for query, sources in (("a", {2: 1, 29: 1}), ("b", {1: 3, 4: 1})):
        truth = {v: s for v, s in pagerank(LUMPY, sources=sources).items() if s > 1e-12}
        assert {r.id: r.score for r in rows if r.query == query} == pytest.approx(truth, abs=1e-8)
    for queries, message in (({"a": []}, "'a' has no ids"), ({2: 0.5}, "dict from query to its")):
        with pytest.raises(InputError, match=message):
            top_k_each(lumpy, queries)


WORDS = [("ann", "bob"), ("bob", "cy"), ("cy", "ann"), ("ann", "cy")]
NUMBERS = [(0, 1), (1, 2), (2, 0), (0, 2)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edges", "listed", "isolated", "attributes"),
    [
        (WORDS, "login,land\nann,SE\nbob,DE\ncy,FR\nzed,SE\n", "zed", {"land": "SE"}),
        (WORDS, "zed9,student\nann,student\nbob,x\ncy,x\n", "zed9", {"column_2": "student"}),
        (WORDS, ["ann", "bob", "cy", "zed"], "zed", {}),
        (NUMBERS, ",user\n0,2\n1,9\n2,0\n3,1\n", 9, {"column_1": "1"}),
        (NUMBERS, ",age\n0,2\n1,1\n2,0\n3,41\n", 3, {"age": "41"}),
        (NUMBERS, "0 red fox\n1 owl\n2 a grey seal\n9 blue jay\n", 9, {"column_2": "blue jay"}),
    ],
)
def test_a_vertex_list_is_decided_by_the_edges(
    spark, tmp_path, edges, listed, isolated, attributes
):
    listed = saved(tmp_path, listed) if isinstance(listed, str) else listed
    result = top_k(pd.DataFrame(edges), vertices=listed, method="exact", steps=2, strict=True)
    assert_scores(result, pagerank(edges, 2, vertices=[isolated]))
    assert rows_of(result)[-1].items() >= attributes.items()


@pytest.mark.slow
def test_an_isolated_first_vertex_may_be_a_header(spark, tmp_path):
    edges, listed = pd.DataFrame(WORDS), saved(tmp_path, "zed\nann\nbob\ncy\n")
    with pytest.raises(InputError, match="a header, pass --vertex-id zed.*pass --vertex-id 1"):
        prepare(edges, vertices=listed, strict=True)
    for vertex_id, count in (("zed", 3), (1, 4)):
        with prepare(edges, vertices=listed, vertex_id=vertex_id, strict=True) as graph:
            assert graph.vertex_count == count
