import re

import pandas as pd
import pytest

from frogwild_spark import InputError, prepare, top_k
from frogwild_spark.cli.console import summary
from tests.read.reading import read, saved
from tests.support import assert_scores, pagerank, rows_of, run_of

RING = "a,b\nb,c\nc,a\n"
WORDS = "src,dst\n" + RING
LAST_OF_MANY = "".join(f"{n // 2},{5000 + n}\n" for n in range(1500)) + "800,7\n"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1,7\n1,8\n2,7\n", "No id .* both starts an edge .* and ends one.*--undirected"),
        (
            "".join(f"{n},{n % 2}\n" for n in range(40)),
            "38 of the 40 ids .* one edge out and none in",
        ),
        (WORDS + "a,\\N\nNone,b\n", r"None and \\N are vertices.*--null=None --null='\\N'"),
        (WORDS + "a,2\n2,b\nb,2.0\n", "'2' and '2.0' are two vertices.*pandas"),
        (WORDS + "a,Bob\nBOB,a\n", "'BOB' and 'Bob' .* differ only in letter case"),
        (WORDS + "a,New York\nNew\xa0York,a\n", "differ only in spaces"),
        (WORDS + "a,zoë\nzoe\u0308,a\n", "differ only in Unicode form"),
        (WORDS + "a,[b]\nb,[c\n", "carry brackets.*--format adjacency"),
        (WORDS + "a,b;c\nb,c;a\n", "look like lists, for example '.;.'"),
        (WORDS + "a,2021-01-01\n", "dates or times.*--src"),
        ("userId,movieId\n1,2\n2,3\n", "bipartite.*the id '2' is in both"),
        pytest.param("user,item\n" + LAST_OF_MANY, "bipartite.*id 7 is", id="late shared id"),
    ],
)
def test_a_graph_that_makes_no_sense_gets_one_warning(spark, tmp_path, content, warning):
    with prepare(saved(tmp_path, content), partitions=2) as graph:
        (message,) = graph.provenance.warnings
    assert re.search(warning, message)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "options", "confirmation"),
    [
        ("1,7\n1,8\n2,7\n", {}, {"undirected": False}),
        ("".join(f"{n},{n % 2}\n" for n in range(40)), {}, {"src": 1, "dst": 2}),
        (WORDS + "a,A\n", {}, {"expect": "similar-ids"}),
        (WORDS + "a,[b]\n", {}, {"expect": "odd-ids"}),
        (WORDS + "a,b;c\n", {}, {"expect": "odd-ids"}),
        ("01,02\n02,01\n", {}, {"expect": "odd-ids"}),
        (WORDS + "#d,a\n", {}, {"comment": "none"}),
        (WORDS + "a,d \n", {}, {"trim": False}),
        ("src,dst,note\n1,2,x\n2,1\n", {}, {"expect": "short-rows"}),
        ("user,item\n1,2\n2,1\n", {}, {"expect": "shared-ids"}),
        (WORDS, {"vertices": ["a"]}, {"expect": "unlisted-ids"}),
        ("% asym positive\n1 2 4\n2 1 1\n", {}, {"expect": "edge-counts"}),
        (
            "1,2,5\n1,2,6\n2,1,1\n2,1,1\n",
            {"weight": 3, "distinct_edges": True},
            {"expect": "repeated-edges"},
        ),
    ],
)
def test_each_warning_names_a_flag_with_which_strict_passes(
    spark, tmp_path, content, options, confirmation
):
    path = saved(tmp_path, content)
    flags = (
        f"--no-{name}" if value is False else f"--{name} {value}"
        for name, value in confirmation.items()
    )
    with pytest.raises(InputError, match=f"--strict stops at a warning.*{' '.join(flags)}"):
        prepare(path, strict=True, **options)
    with prepare(path, strict=True, **options, **confirmation) as graph:
        assert graph.provenance.warnings == []


def test_many_people_who_each_name_one_manager_raise_no_alarm(spark):
    edges = pd.DataFrame([(n, n % 2) for n in range(40)], columns=["employee_id", "manager_id"])
    with prepare(edges, src=1, dst=2, strict=True) as graph:
        assert graph.provenance.warnings == []


def test_names_with_commas_brackets_and_points_raise_no_alarm(spark):
    names = ["Smith, John", "Paris,_Texas", "Mercury_(planet)", "New York", "2.0", "Nan", "1984"]
    edges = pd.DataFrame({"src": ["a"] * 7 + ["1984"], "dst": [*names, "a"]})
    with prepare(edges, strict=True) as graph:
        assert graph.provenance.warnings == []


@pytest.mark.slow
@pytest.mark.core
def test_a_warning_stands_by_the_accuracy_and_strict_fails_on_it(spark, tmp_path):
    path = saved(tmp_path, "src,dst\n1,2\n2,1\n2,NA\n")
    with prepare(path) as graph:
        result = top_k(graph, method="exact", steps=1)
        with pytest.raises(InputError, match="--strict stops at .*NA is a vertex"):
            top_k(graph, strict=True)
    assert re.search(
        r"found: .*%\nCertain.*%\n.*as it was read.*\n(  - .*\n)*  - NA is a", summary(result)
    )
    assert "estimated<em>for the graph as it was read" in result.to_html()

    with pytest.raises(InputError, match="1 row with an id that --null marks.*'2,NA'"):
        read(spark, path, null="NA")
    result = top_k(path, method="exact", steps=1, null=["NA"], skip_bad_rows=True, strict=True)
    assert_scores(result, {1: 0.5, 2: 0.5})
    assert (run_of(result)["null"], run_of(result)["rows_skipped"]) == (["NA"], 1)


def test_strict_fails_while_reading_unless_the_marker_is_declared_an_id(spark, tmp_path):
    path = saved(tmp_path, "src,dst\nNA,ZA\nZA,NA\n")
    with pytest.raises(InputError, match="--strict"):
        prepare(path, strict=True)
    with prepare(path, strict=True, null="") as graph:
        assert graph.vertex_count == 2


EDGES = [(11, 12), (12, 13), (13, 11), (14, 11)]
USERS = "11,ann\n12,bob\n13,cy\n14,dee\n15,eve\n"


@pytest.mark.slow
@pytest.mark.core
def test_the_edges_show_which_column_of_a_vertex_list_holds_the_ids(spark, tmp_path):
    users = saved(tmp_path, "user_id,name\n" + USERS)
    result = top_k(pd.DataFrame(EDGES), vertices=users, method="exact", steps=2, strict=True)
    assert_scores(result, pagerank(EDGES, 2, vertices=[15]))
    assert {row["id"]: row["name"] for row in rows_of(result)}[15] == "eve"
    assert run_of(result)["vertex_id"] == "user_id"


def test_a_vertex_list_with_two_columns_that_fit_needs_the_flag(spark):
    edges, users = pd.DataFrame(EDGES), pd.DataFrame({"id": range(9, 14), "user": range(11, 16)})
    with pytest.raises(InputError, match="Cannot tell.*best match is --vertex-id user"):
        prepare(edges, vertices=users)
    with prepare(edges, vertices=users, vertex_id="user", strict=True) as graph:
        assert graph.vertex_count == 5
