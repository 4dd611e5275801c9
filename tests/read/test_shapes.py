import json

import pandas as pd
import pytest

from frogwild_spark import InputError, top_k
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.options import Options
from tests.read.reading import chosen_columns, read, saved
from tests.support import assert_scores, pagerank

LISTS = {1: [2, 3], 2: [3, 6, 1, 4], 3: [1], 4: [1, 3, 2], 5: [4, 1], 7: []}
EDGES = sorted((vertex, other) for vertex, others in LISTS.items() for other in others)


def adjacency_text(delimiter, separator, around="{}", name="{}"):
    cells = (separator.join(map(name.format, others)) for others in LISTS.values())
    rows = zip(map(name.format, LISTS), map(around.format, cells), strict=True)
    return "".join(f"{vertex}{delimiter}{cell}\n" for vertex, cell in rows)


@pytest.mark.parametrize(
    "content",
    [
        adjacency_text("\t", ","),
        adjacency_text(": ", " "),
        adjacency_text(" ", " "),
        adjacency_text(" -> ", ", "),
        adjacency_text("\x01", "\x02"),
        "page,links\n" + adjacency_text(",", ", ", '"[{}]"'),
        "".join(json.dumps({"id": v, "links": others}) + "\n" for v, others in LISTS.items()),
    ],
    ids=lambda content: content[:12],
)
def test_adjacency_lists_are_detected(spark, tmp_path, content):
    edges, provenance = read(spark, saved(tmp_path, content, "links"))
    assert (edges, provenance["settings"]["adjacency"], provenance["warnings"]) == (EDGES, True, [])


@pytest.mark.slow
@pytest.mark.core
@pytest.mark.parametrize("form", ["text", "parquet", "frame"])
def test_a_vertex_with_an_empty_list_is_ranked_too(spark, tmp_path, form):
    name = "v{}".format if form != "parquet" else int
    rows = [(name(vertex), list(map(name, others))) for vertex, others in LISTS.items()]
    source = saved(tmp_path, adjacency_text("\t", ",", name="v{}"))
    if form == "parquet":
        pd.DataFrame(rows, columns=["page", "links"]).to_parquet(source)
    elif form == "frame":
        source = spark.createDataFrame(rows, "page string, links array<string>")
    expected = pagerank([tuple(map(name, edge)) for edge in EDGES], 2, vertices=[name(7)])
    result = top_k(source, method="exact", steps=2)
    assert_scores(result, expected)


def test_rows_that_could_be_a_table_need_the_format(spark, tmp_path):
    path = saved(tmp_path, "1 2 3\n2 3\n3 1\n4 1 3\n")
    with pytest.raises(InputError, match="pass --format adjacency"):
        read(spark, path)
    assert "pass --format adjacency" in read(spark, path, skip_bad_rows=True)[1]["warnings"][0]
    edges = [(1, 2), (1, 3), (2, 3), (3, 1), (4, 1), (4, 3)]
    assert read(spark, path, format="adjacency")[0] == edges
    weighted = saved(tmp_path, "1 2 3\n2 3 1\n3 1 2\n")
    assert read(spark, weighted)[0] == [(1, 2), (2, 3), (3, 1)]


def test_one_column_among_others_may_hold_the_lists_of_either_end(spark, tmp_path):
    rows = (f"{v},x,{'|'.join(map(str, others))}\n" for v, others in LISTS.items())
    path = saved(tmp_path, "user,note,followers\n" + "".join(rows))
    assert read(spark, path, format="adjacency", src=1, dst=3)[0] == EDGES
    reversed_edges = sorted((other, vertex) for vertex, other in EDGES)
    assert read(spark, path, format="adjacency", src=3, dst=1)[0] == reversed_edges
    frame = pd.DataFrame({"user": list(LISTS), "followers": list(LISTS.values())})
    assert "--src followers --dst user" in read(spark, frame)[1]["warnings"][0]
    assert read(spark, frame, format="adjacency", src="followers", dst="user")[0] == reversed_edges
    with pytest.raises(InputError, match="cannot have --weight"):
        read(spark, frame.assign(w=1), src="user", dst="followers", weight="w")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("% a ring\n4 4\n2 4\n1 3\n2 4\n1 3\n", "METIS"),
        ("0 1 1 0\n0 0 1 1\n1 0 0 0\n0 1 0 0\n", "dense adjacency matrix"),
        ("a pp b c d\nb pp c\nc pd a d\nd pp a\n", "SIF"),
        ("1: 2:0.5 3:1\n2: 3:2\n3: 1:1\n", "id:weight"),
        ("ann knows bob\nbob likes cy\ncy knows ann\n", "--src 1 --dst 3"),
        ("1 2:0.5 3:1\n2 3:2\n3 1:1 2:4\n", "id:weight"),
        ("a\tb:3,c:1\nb\tc:2\nc\ta:1,b:1\n", "id:weight"),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", "1 directed and 1 undirected"),
        (",a,b\na,0,2\nb,1,0\n", "dense adjacency matrix"),
        ("('a', 'b')\n('b', 'c')\n", "printed tuples"),
        ("Row(src=1, dst=2)\nRow(src=2, dst=3)\n", "printed tuples"),
        ("[1, 2]\n[2, 3]\n", "JSON arrays"),
        ("p sp 3 0\n", "DIMACS file with no edges"),
        ("p cnf 3 1\n1 -3 0\n", "DIMACS"),
        ("p sp 3 3\na 1 2 5\na 2 3 5\n", "declares 3 entries and holds 2"),
        ("1 ann\n2 bob\n3 cy\n1 2\n2 3\n", "--skip-lines 3"),
        ("1 2 2 3\n2 1 3\n3 3 1 2 4\n4 1 1\n", "count between"),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", "dynamic KONECT"),
        ("% asym unweighted\n% 3 3 3\n1 2\n2 3\n", "declares 3 entries and holds 2"),
    ],
)
def test_other_shapes_are_named(spark, tmp_path, content, message):
    options = {"format": "adjacency"} if "count" in message else {}
    with pytest.raises(InputError, match=message):
        read(spark, saved(tmp_path, content), **options)


def test_a_dimacs_file_is_not_read_as_adjacency_lists(spark, tmp_path):
    with pytest.raises(InputError, match="DIMACS file.*Leave --format out"):
        read(spark, saved(tmp_path, "p sp 3 2\na 1 2 2\na 2 3 1\n"), format="adjacency")


def test_declared_graphs_are_read_as_they_declare(spark, tmp_path):
    dimacs = saved(tmp_path, "c roads\np sp 4 2\nc arcs\na 1 2 7\na 2 3 9\n")
    assert read(spark, dimacs, weight=4)[0] == [(1, 2, 7.0), (2, 3, 9.0)]
    konect = saved(tmp_path, "% asym positive\n% 2 3 3\n1 2 4\n2 3 1\n")
    assert "counts the edges" in read(spark, konect)[1]["warnings"][0]
    assert read(spark, konect, weight=3)[1]["warnings"] == []
    apart = saved(tmp_path, ":START_ID(User),:END_ID(Film)\n1,7\n2,7\n")
    assert read(spark, apart)[0] == [(1, 7), (2, 7)]


@pytest.mark.parametrize("header", ["", "src\tdst\n"])
@pytest.mark.parametrize(
    "targets",
    [
        ["Austin,_Texas", "b", "Reno,_Washoe,_Nevada", "a"],
        ["Austin,a", "Reno,b", "a", "Waco,a"],
        ["[Lee, 2001]", "[Ek, 1999]", "[Lee, 2001]", "[Bo, 2010]"],
    ],
)
def test_an_id_whose_parts_are_no_vertices_stays_whole(spark, tmp_path, header, targets):
    rows = "".join(f"{src}\t{dst}\n" for src, dst in zip("abcd", targets, strict=True))
    options = Options(header=bool(header))
    assert GraphInput.open(spark, str(saved(tmp_path, header + rows)), options).edges.lists is None


def test_three_edges_that_look_like_a_matrix_get_a_warning(spark, tmp_path):
    path = saved(tmp_path, "0 1 1\n0 0 1\n1 0 0\n")
    src_dst, (warning,) = chosen_columns(spark, path)
    assert src_dst == ("1", "2") and "dense adjacency matrix" in warning
    assert (
        chosen_columns(spark, path, weight=3)
        == chosen_columns(spark, path, src=1, dst=2)
        == (src_dst, [])
    )


def test_gephi_declares_undirected_edges_unless_the_user_says_otherwise(spark, tmp_path):
    path = saved(tmp_path, "Source,Target,Type,Weight\n1,2,Undirected,5\n2,3,undirected,1\n")
    edges, provenance = read(spark, path, weight="Weight")
    assert edges == [(1, 2, 5.0), (2, 3, 1.0)] and provenance["settings"]["undirected"]
    assert not read(spark, path, undirected=False)[1]["settings"]["undirected"]


def test_double_colons_are_a_delimiter_only_where_nothing_else_is(spark, tmp_path):
    assert read(spark, saved(tmp_path, "1::11::5\n2::12::3\n"))[0] == [(1, 11), (2, 12)]
    scoped = [("a::f", "b::g"), ("b::g", "a::f")]
    assert read(spark, saved(tmp_path, "a::f b::g\nb::g a::f\n"))[0] == scoped


def test_an_id_is_cut_if_its_parts_are_vertices(spark, tmp_path):
    rows, edges = "a\tb,c\nb\tc\nc\ta,b\n", ["ab", "ac", "bc", "ca", "cb"]
    actual, provenance = read(spark, saved(tmp_path, rows))
    assert (actual, provenance["warnings"]) == (list(map(tuple, edges)), [])
    named = saved(tmp_path, "src\tdst\n" + rows)
    assert "If it is one id, pass --format csv" in chosen_columns(spark, named)[1][0]
    assert ("a", "b,c") in read(spark, named, format="csv")[0]


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("1\t2,3\n2\t1,3\n3\t1,2\n", {}, "12 13 21 23 31 32"),
        ("1 2 3\n2 3 1\n3 1 1\n", {"format": "adjacency", "src": 2, "dst": 1}, "12 13 13 21 31 32"),
        ("1: 2 3\n2: 3\n", {"format": "adjacency", "src": 2, "dst": 1}, "21 31 32"),
        ("p sp 3 2\na 1 2 5\na 2 3 1\n", {"src": 3, "dst": 2}, "21 32"),
    ],
)
def test_lists_of_one_length_and_flags_leave_the_shape(spark, tmp_path, content, options, edges):
    actual = read(spark, saved(tmp_path, content), **options)[0]
    assert " ".join(f"{src}{dst}" for src, dst in actual) == edges
