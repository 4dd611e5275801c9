"""Bipartite graphs, against the oracle on edges whose ids are pairs of a side and an id."""

import json
import sys
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from frogwild_spark import (
    FrogWildWarning,
    InputError,
    OptionError,
    load_graph,
    pagerank,
    prepare,
    read_result,
    top_k,
    top_k_each,
)
from frogwild_spark.cli.job import main
from frogwild_spark.graph.sides import Sides
from frogwild_spark.read.sniff.names import side_by_name
from tests import support
from tests.read.reading import saved
from tests.support import rows_of, run_of

slow = pytest.mark.slow
# A warning about the input fails a test. Those about the accuracy of a few steps do not.
pytestmark = pytest.mark.filterwarnings(
    "error::frogwild_spark.FrogWildWarning", "ignore:The answer.* doubtful", "ignore:Only .* score"
)

RATINGS = [(1, 1), (1, 2), (2, 1), (2, 3), (2, 10), (3, 3), (3, 9), (3, 10), (4, 2), (4, 1), (3, 7)]
EXACT = {"method": "exact"}


def oracle(edges, both_ways=True, **options):
    pairs = [(("src", src), ("dst", dst), *weight) for src, dst, *weight in edges]
    if both_ways:
        pairs += [(dst, src, *weight) for src, dst, *weight in pairs]
    return support.pagerank(pairs, **options)


def on_side(scores, side):
    return {vertex: score for vertex, score in scores.items() if vertex[0] == side}


def assert_rows(rows, expected):
    assert {(row["side"], row["id"]): row["score"] for row in rows} == pytest.approx(
        expected, abs=1e-6
    )


def csv(edges, header="userId,movieId"):
    return header + "\n" + "".join(",".join(map(str, edge)) + "\n" for edge in edges)


@pytest.fixture(scope="module")
def ratings(spark):
    edges = spark.createDataFrame(RATINGS, "userId int, movieId long")
    with prepare(edges, bipartite=True) as graph:
        yield graph


@pytest.mark.parametrize(
    ("id_type", "ids"),
    [
        ("bigint", [-(2**63), -100, -99, -19, -10, -9, 0, 9, 10, 2**63 - 1]),
        ("string", ["a", "a b", "a:b", "ab", "é"]),
    ],
)
def test_stored_texts_sort_as_the_ids_do_and_give_them_back(id_type, ids):
    sides = Sides((id_type, id_type), text_ids=True, columns=("a", "b"))
    stored = pa.concat_arrays([sides.stored_texts(pa.array(ids), side) for side in (1, 0)])
    stored = pa.array(sorted(stored.to_pylist()), pa.large_string())
    assert sides.ids_of(stored).to_pylist() == [str(vertex) for vertex in ids for _ in (0, 1)]
    assert sides.sides_of(stored).tolist() == [0, 1] * len(ids)


def test_names_point_to_a_side():
    names = ["movie_id", "films", "customer", "id", "source", "user_movies"]
    sides = [side_by_name(name, ("userId", "movieId")) for name in names]
    assert sides == [1, 1, 0, None, None, None]
    assert side_by_name("key:ID(B)", (":START_ID(A)", ":END_ID(B)")) == 1
    assert side_by_name("source", ("source", "target")) is None


def test_the_same_id_in_the_two_columns_is_two_vertices(ratings):
    result = top_k(ratings, **EXACT)
    assert_rows(rows_of(result), oracle(RATINGS))
    run = run_of(result)
    assert (run["bipartite"], run["undirected"], run["answer_side"]) == (True, True, "both")
    assert "<th>side</th>" in result.to_html()


def test_sources_are_srcs_and_answers_are_dsts(ratings):
    expected = on_side(oracle(RATINGS, sources={("src", 1): 1}), "dst")
    assert_rows(rows_of(top_k(ratings, sources=[1], **EXACT)), expected)


def test_one_command_recommends_unseen_films_with_their_titles(spark, tmp_path, capsys):
    rows = [(*edge, 3.5, 964982703 + n) for n, edge in enumerate(RATINGS)]
    edges = saved(tmp_path, csv(rows, "userId,movieId,rating,timestamp"), "ratings.csv")
    films = saved(tmp_path, csv([(n, f"Film {n}") for n in range(1, 12)], "movieId,title"), "m.csv")
    flags = [
        "--bipartite",
        "--each",
        "all",
        "--exclude",
        "neighbours",
        "--strict",
        "--method",
        "exact",
        "--k",
        "2",
    ]
    main(["--input", str(edges), "--vertices", str(films), "--output", f"{tmp_path}/out", *flags])
    assert "side" in capsys.readouterr().out
    result = read_result(tmp_path / "out")
    answers = result.top_k_each.toPandas()
    assert list(answers.columns[-2:]) == ["title", "side"]
    assert result.to_arrow("top_k_sample").column_names == list(answers.columns)
    assert list(answers["title"]) == [f"Film {n}" for n in answers["id"]]
    assert set(answers["query"]) == {1, 2, 3, 4}
    for user, found in answers.groupby("query"):
        scores = on_side(oracle(RATINGS, sources={("src", user): 1}), "dst")
        unseen = [film for _, film in scores if (user, film) not in RATINGS]
        best = sorted(unseen, key=lambda film: (-round(scores["dst", film], 9), film))[:2]
        expected = {("dst", film): scores["dst", film] for film in best}
        assert_rows(found.to_dict("records"), expected)


@slow
def test_the_query_side_gives_related_items_and_the_answer_side_keeps_its_type(ratings):
    answers = top_k_each(ratings, "all", query_side="dst", answer_side="src", **EXACT)
    assert dict(answers.dtypes)["query"] == "bigint" and dict(answers.dtypes)["id"] == "int"
    expected = on_side(oracle(RATINGS, sources={("dst", 10): 1}), "src")
    assert_rows(answers.where("query = 10").collect(), expected)
    related = top_k_each(ratings, [10], query_side="dst", exclude="sources", evaluate=True)
    assert {row.id for row in related.collect()} == {1, 2, 3, 7, 9}


@slow
@pytest.mark.parametrize(
    ("schema", "user", "item", "both_type", "partitions"),
    [
        ("u int, i string", int, str, "string", 3),
        ("u string, i long", "user:{}".format, lambda n: n - 8, "string", 1),
        ("u string, i string", str, str, "string", 1),
        ("u long, i smallint", lambda n: 2**63 - n, int, "bigint", 1),
        ("u long, i long", lambda n: -n, lambda n: n - 8, "bigint", 3),
        ("u decimal(25,0), i int", lambda n: Decimal(10**24 + n), int, "decimal(38,0)", 1),
    ],
)
def test_ids_keep_their_types_and_ties_go_by_id(spark, schema, user, item, both_type, partitions):
    edges = [(user(u), item(i)) for u, i in [*RATINGS, (3, 100), (3, 20)]]
    names = pd.DataFrame({"id": [str(item(1))], "name": ["first"], "side": ["dst"]})
    options = {"vertices": names, "expect": "unlisted-ids", "partitions": partitions}
    with prepare(spark.createDataFrame(edges, schema), bipartite=True, **options) as graph:
        rows = rows_of(top_k(graph, sources=[user(1)], steps=5, **EXACT))
        assert_rows(rows, on_side(oracle(edges, steps=5, sources={("src", user(1)): 1}), "dst"))
        assert rows == sorted(rows, key=lambda row: (-row["score"], row["id"]))
        assert [row["id"] for row in rows if row["name"]] == [item(1)]
        scores = pagerank(graph, steps=2)
        assert dict(scores.dtypes)["id"] == both_type
        found = scores.collect()
        assert {(row.side, str(row.id)): row.score for row in found} == pytest.approx(
            {(side, str(vertex)): s for (side, vertex), s in oracle(edges, steps=2).items()},
            abs=1e-6,
        )
        assert [(row.side, str(row.id)) for row in found if row.name] == [("dst", str(item(1)))]
        among = top_k(graph, among=[item(9), user(4)], answer_side="both", steps=1, **EXACT)
        assert len(rows_of(among)) == 2


@slow
def test_a_late_text_id_makes_only_its_own_side_text(spark, tmp_path):
    edges = [(n % 7, n % 50) for n in range(1500)] + [(1, "x")]
    with prepare(saved(tmp_path, csv(edges)), bipartite=True, expect="odd-ids") as graph:
        answers = top_k_each(graph, "all", k=1, **EXACT)
    assert (dict(answers.dtypes)["query"], dict(answers.dtypes)["id"]) == ("bigint", "string")


@slow
def test_weights_one_way_edges_and_one_side_of_all_scores(spark, tmp_path):
    edges = [(*edge, n % 3 + 1) for n, edge in enumerate(RATINGS)]
    path = saved(tmp_path, csv(edges, "userId,movieId,rating"))
    scores = pagerank(path, bipartite=True, weight="rating", undirected=False, answer_side="dst")
    assert_rows(scores.collect(), on_side(oracle(edges, both_ways=False), "dst"))


@slow
def test_lists_are_looked_up_on_their_sides(ratings):
    with pytest.raises(InputError, match=r"src side \('userId'\).*'10'.*--query-side dst"):
        top_k(ratings, sources=[10])
    with pytest.warns(FrogWildWarning, match="named like the dst side.*--query-side dst"):
        top_k(ratings, sources=pd.DataFrame({"movieId": [1]}))
    both_columns = pd.DataFrame({"movieId": [1, 2], "userId": [3, 4]})
    answers = top_k_each(ratings, both_columns, k=1, each_query="none")
    assert {row.query for row in answers.collect()} == {3, 4}

    def answer(**options):
        return {(row["side"], row["id"]) for row in rows_of(top_k(ratings, **EXACT, **options))}

    assert answer(sources=[1], among=[1, 9]) == {("dst", 1), ("dst", 9)}
    assert answer(among=[4, 9]) == {("src", 4), ("dst", 9)}
    assert answer(among=pd.DataFrame({"id": [1], "side": ["src"]})) == {("src", 1)}
    with pytest.warns(FrogWildWarning, match="on both sides.*--answer-side both"):
        assert answer(among=[1]) == {("src", 1), ("dst", 1)}
    with pytest.warns(FrogWildWarning, match="1 of the ids .* not a vertex of the graph.*'99'"):
        answer(among=[4, 9, 99])


@slow
@pytest.mark.parametrize(
    ("name", "header", "ids", "options", "side"),
    [
        ("a.csv", "id", [4], {}, "src"),
        ("a.csv", "id", [7, 9, 10], {"answer_side": "src"}, "dst"),
        ("a.csv", "film_id", [1, 2, 3, 4], {"answer_side": "src"}, "dst"),
        ("a.csv", "userId", [1, 2, 3, 4, 7, 9, 10], {}, "src"),
        ("films.csv", "id", [1, 2, 3, 4], {}, "dst"),
        ("a.csv", "movieId", [1, 2], {"vertex_side": "src"}, "src"),
    ],
)
def test_a_vertex_list_is_attached_to_one_side(spark, tmp_path, name, header, ids, options, side):
    label = "title" if header == "id" else "name"
    vertices = saved(tmp_path, csv([(n, f"n{n}") for n in ids], f"{header},{label}"), name)
    options = {"vertices": vertices, "expect": "unlisted-ids", **options}
    result = top_k(saved(tmp_path, csv(RATINGS)), bipartite=True, **options)
    assert run_of(result)["vertex_side"] == side
    for row in rows_of(result):
        is_listed = row["side"] == side and row["id"] in ids
        assert row[label] == (f"n{row['id']}" if is_listed else None)


@slow
@pytest.mark.parametrize(
    ("edges", "last_id"),
    [
        ([(user, user % 70 + 1) for user in range(1, 96)], 100),  # More users than rated films.
        (RATINGS, 4),  # Exactly the users, but some films too.
        ([(user, 1000 + user % 3) for user in range(1, 7)], 50),  # Only users, but few of them.
    ],
)
def test_ids_that_overlap_by_chance_do_not_choose_a_side(spark, tmp_path, edges, last_id):
    path = saved(tmp_path, csv(edges))
    catalog = csv([(n, f"n{n}") for n in range(1, last_id + 1)], "id,title")
    vertices = saved(tmp_path, catalog, "catalog.csv")
    options = {"bipartite": True, "vertices": vertices, "expect": "unlisted-ids"}
    with pytest.warns(FrogWildWarning, match="read as the dst side.*confirm.*--vertex-side dst"):
        prepare(path, **options).close()
    prepare(path, vertex_side="dst", **options).close()


@slow
@pytest.mark.parametrize("sku", ["sku{}".format, int])
def test_a_column_with_the_name_of_a_side_outranks_id(spark, tmp_path, sku):
    edges = saved(tmp_path, csv([(user, sku(n)) for user, n in RATINGS], "userId,sku"))
    # One sku is missing, so that `id` has more of the edges' integers than `sku` has.
    catalog = [(n, sku(20 - n), f"n{20 - n}") for n in range(1, 19)]
    vertices = saved(tmp_path, csv(catalog, "id,sku,title"), "catalog.csv")
    result = top_k(edges, k=50, bipartite=True, vertices=vertices, expect="unlisted-ids", **EXACT)
    assert run_of(result)["vertex_side"] == "dst"
    titles = {(row["side"], row["id"]): row["title"] for row in rows_of(result) if row["title"]}
    assert titles == {("dst", sku(n)): f"n{n}" for n in range(2, 20)}


@slow
def test_a_column_of_owners_does_not_silently_give_the_side(spark, tmp_path):
    edges = saved(tmp_path, csv(RATINGS))
    header = "id,userId,title"
    films = saved(
        tmp_path, csv([(n, n % 4 + 1, f"n{n}") for n in range(1, 11)], header), "films.csv"
    )
    assert run_of(top_k(edges, bipartite=True, vertices=films, **EXACT))["vertex_side"] == "dst"
    films = saved(tmp_path, csv([(n, 11 - n, f"n{n}") for n in range(1, 11)], header), "films.csv")
    with pytest.warns(FrogWildWarning, match="named like the dst side.*--vertex-side src"):
        prepare(edges, bipartite=True, vertices=films).close()
    prepare(edges, bipartite=True, vertices=films, vertex_side="src").close()


@slow
def test_a_column_side_with_other_words_gets_a_warning(ratings):
    ids = pd.DataFrame({"id": [1], "side": ["movie"]})
    with pytest.warns(FrogWildWarning, match="neither src nor dst.*confirm.*--query-side src"):
        top_k(ratings, sources=ids, **EXACT)
    top_k(ratings, sources=ids, query_side="src", **EXACT)
    films = pd.DataFrame({"id": [9], "side": ["movie"]})
    with pytest.warns(FrogWildWarning, match="neither src nor dst.*confirm.*--answer-side both"):
        top_k(ratings, among=films, **EXACT)
    top_k(ratings, among=films, answer_side="both", **EXACT)


@slow
def test_a_row_of_a_side_that_is_not_allowed_is_called_so(ratings):
    with pytest.raises(InputError, match=r"side dst.*'1'.*not allowed.*--query-side dst") as caught:
        top_k(ratings, sources=pd.DataFrame({"id": [1], "side": ["dst"]}))
    assert "not a vertex" not in str(caught.value)
    with pytest.raises(InputError, match=r"1 of the ids.*not a vertex.*'99'.*1 of the rows.*'1'"):
        top_k(ratings, sources=pd.DataFrame({"id": [1, 99], "side": ["dst", "src"]}))


@slow
def test_a_symmetric_konect_network_cannot_be_bipartite(spark, tmp_path):
    path = saved(tmp_path, "% sym unweighted\n1 2\n2 3\n")
    with pytest.raises(InputError, match=r"half of its entries.*--bipartite"):
        prepare(path, bipartite=True)


@slow
def test_a_vertex_list_that_fits_both_sides_gets_a_warning_or_says_its_sides(spark, tmp_path):
    edges = saved(tmp_path, csv(RATINGS))
    options = {"bipartite": True, "expect": "unlisted-ids"}
    with pytest.warns(FrogWildWarning, match="read as the dst side.*--vertex-side src"):
        prepare(edges, vertices=pd.DataFrame({"id": [1], "side": ["left"]}), **options).close()
    vertices = saved(tmp_path, "id,side,name\n1,src,Ann\n1,DST,Up\n50,src,New\n", "v.csv")
    rows = rows_of(top_k(edges, vertices=vertices, **options, **EXACT))
    assert_rows(rows, oracle(RATINGS, vertices=[("src", 50)]))
    names = {(row["side"], row["id"]): row["name"] for row in rows if row["name"]}
    assert names == {("src", 1): "Ann", ("dst", 1): "Up", ("src", 50): "New"}
    with pytest.raises(InputError, match="v.csv has 1 row with a side that is neither"):
        prepare(edges, vertices=saved(tmp_path, "id,side\n1,src\n2,up\n", "v.csv"), **options)


@slow
@pytest.mark.parametrize(
    ("header", "separator", "isolated"),
    [
        ("% bip unweighted\n% 11 4 6", " ", []),
        ("%%MatrixMarket matrix coordinate pattern general\n4 10 11", " ", [4, 5, 6, 8]),
        (":START_ID(User),:END_ID(Film)", ",", []),
    ],
)
def test_a_file_that_declares_two_sides_is_read_so(spark, tmp_path, header, separator, isolated):
    path = saved(tmp_path, header + csv(RATINGS, "").replace(",", separator))
    expected = oracle(RATINGS, vertices=[("dst", n) for n in isolated])
    assert_rows(rows_of(top_k(path, **EXACT)), expected)
    assert "side" not in rows_of(top_k(path, bipartite=False))[0]


@slow
def test_id_spaces_are_two_sides_only_if_they_share_an_id(spark, tmp_path):
    header = ":START_ID(User),:END_ID(Film)"
    apart = [(n % 9, 100 + n % 20) for n in range(1200)]
    result = top_k(saved(tmp_path, csv(apart, header)), undirected=False, **EXACT)
    support.assert_scores(result, support.pagerank(apart))
    assert run_of(result)["bipartite"] is False
    late = [*apart, (1, 1)]
    assert_rows(rows_of(top_k(saved(tmp_path, csv(late, header)), **EXACT)), oracle(late))


@slow
def test_adjacency_lists_keep_a_src_without_neighbours(spark):
    edges = spark.createDataFrame([(1, [1, 2]), (2, [])], "user long, items array<long>")
    expected = oracle([(1, 1), (1, 2)], vertices=[("src", 2)])
    assert_rows(rows_of(top_k(edges, bipartite=True, **EXACT)), expected)


@slow
def test_warnings_name_the_flag_and_show_the_ids_of_the_user(spark, tmp_path):
    with pytest.warns(FrogWildWarning, match="pass --bipartite.*--no-bipartite"):
        prepare(saved(tmp_path, csv(RATINGS))).close()
    prepare(saved(tmp_path, csv(RATINGS)), bipartite=False).close()
    prepare(saved(tmp_path, csv([("ann", "Ann"), ("bo", "Bo")])), bipartite=True).close()
    prepare(saved(tmp_path, csv([(1, "0012"), (2, "0034")])), bipartite=True).close()
    with pytest.warns(FrogWildWarning) as caught:
        prepare(saved(tmp_path, csv([(1, "Up"), (2, "UP"), (2, "NA")])), bipartite=True).close()
    assert [str(w.message)[:14] for w in caught] == ["NA is a vertex", "'UP' and 'Up' "]


def test_a_side_is_refused_for_a_graph_without_sides(spark, lumpy, tmp_path):
    for edges in (lumpy, saved(tmp_path, csv(RATINGS))):
        with pytest.raises(OptionError, match="--answer-side names a side.*--bipartite"):
            top_k(edges, answer_side="dst")
    with pytest.raises(OptionError, match="--bipartite contradicts"):
        top_k(lumpy, bipartite=True)


@slow
def test_only_a_bipartite_graph_is_saved_in_format_3(ratings, lumpy, tmp_path, capsys):
    for name, graph, version in (("two", ratings, 3), ("one", lumpy, 2)):
        graph.save(tmp_path / name)
        manifest = (tmp_path / name / "generation-1" / "manifest.json").read_text()
        assert json.loads(manifest)["format_version"] == version
        assert ("bipartite" in manifest) == (version == 3)
    with load_graph(tmp_path / "two", bipartite=True) as graph:
        assert_rows(rows_of(top_k(graph, **EXACT)), oracle(RATINGS))
    load_graph(tmp_path / "one", bipartite=False).close()
    config = saved(tmp_path, "bipartite = true\nanswer-side = dst\n", "job.conf")
    main(["--input", str(saved(tmp_path, csv(RATINGS))), "--config", str(config), "--check"])
    assert "bipartite, undirected" in capsys.readouterr().out


@slow
def test_a_graphframe_has_unique_ids(ratings, monkeypatch):
    monkeypatch.setitem(sys.modules, "graphframes", SimpleNamespace(GraphFrame=lambda *both: both))
    vertices, edges = top_k(ratings).to_graphframe()
    assert {(row.id, row.original_id) for row in vertices.collect()} >= {("src:1", 1), ("dst:1", 1)}
    found = sorted((row.src, row.dst) for row in edges.collect())
    assert found == sorted((f"src:{user}", f"dst:{film}") for user, film in RATINGS)
    _, edges_within_one_side = top_k(ratings, sources=[1], **EXACT).to_graphframe()
    assert edges_within_one_side.count() == 0


@slow
def test_movielens_is_read_without_a_warning(spark, shared):
    path = shared / "files" / "movielens-100k.u.data"
    table = np.loadtxt(path, dtype=np.int64)
    result = top_k(path, k=10, bipartite=True, strict=True, sources=[5], **EXACT)
    scores = on_side(oracle(table[:, :2].tolist(), sources={("src", 5): 1}), "dst")
    assert_rows(rows_of(result), dict(sorted(scores.items(), key=lambda item: -item[1])[:10]))
