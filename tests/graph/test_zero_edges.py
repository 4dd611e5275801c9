"""An edge of weight 0 moves no score, but --exclude neighbours leaves out what it ends on."""

import json
import zlib

import numpy as np
import pytest

from frogwild_spark import FrogWildWarning, InputError, load_graph, prepare, top_k, top_k_each
from frogwild_spark.graph.ingress import plan
from frogwild_spark.rank import query_graph
from tests.support import (
    LUMPY,
    ROOT,
    cached_blocks,
    frame_of,
    pagerank,
    rows_of,
    run_of,
    scores_of,
)

slow = pytest.mark.slow
WEIGHED = [(s, d, 1.0 + (s + d) % 3) for s, d in LUMPY]
_RANDOM = np.random.default_rng(5).integers(30, size=(40, 2)).tolist()
# Vertex 29 starts only such edges, 40 has no other, and 2 -> 3 is an edge with a weight too.
ZEROS = [(s, d, 0.0) for s, d in [*_RANDOM, (29, 0), (2, 0), (2, 0), (2, 3), (2, 2), (40, 1)]]
VERTICES = {vertex for edge in WEIGHED + ZEROS for vertex in edge[:2]}
SOURCES, STEPS = {2: 1, 29: 1, 7: 1}, 3
EXCLUDING = {"k": 50, "exclude": "neighbours", "method": "exact"}
RATINGS = [("u1", "tea", 5.0), ("u1", "rice", 0.0), ("u2", "rice", 3.0), ("u2", "tea", 4.0)]
RATINGS += [("u2", "milk", 2.0), ("u3", "milk", 1.0), ("u3", "salt", 2.0)]


def allowed_scores(edges, sources, steps=None):
    truth = pagerank(edges, steps, sources=sources)
    left_out = {*sources, *(dst for src, dst, _ in edges if src in sources)}
    return {v: score for v, score in truth.items() if v not in left_out and score > 1e-14}


def by_query(answers):
    found = {}
    for row in answers.collect():
        found.setdefault(row.query, {})[row.id] = row.score
    answers.unpersist()
    return found


def assert_one_ranking_excludes(graph):
    result = top_k(graph, sources=list(SOURCES), steps=STEPS, **EXCLUDING)
    expected = allowed_scores(WEIGHED + ZEROS, SOURCES, STEPS)
    assert expected.keys() < allowed_scores(WEIGHED, SOURCES, STEPS).keys()
    assert scores_of(result) == pytest.approx(expected)


@pytest.mark.core
def test_an_item_that_was_rated_0_is_not_recommended(spark):
    both_ways = RATINGS + [(dst, src, weight) for src, dst, weight in RATINGS]
    truth = pagerank(both_ways, sources={"u1": 1})
    expected = pytest.approx({item: truth[item] for item in ("u2", "u3", "milk", "salt")})
    with prepare(frame_of(spark, RATINGS), weight="weight", undirected=True, strict=True) as graph:
        assert graph.edge_count == 12
        assert by_query(top_k_each(graph, ["u1"], **EXCLUDING)) == {"u1": expected}
        assert scores_of(top_k(graph, sources=["u1"], **EXCLUDING)) == expected


@slow
@pytest.mark.core
def test_many_edge_blocks_a_saved_graph_and_both_ways_for_queries_exclude(
    spark, tmp_path, monkeypatch
):
    monkeypatch.setattr(plan, "MAX_EDGES_PER_EDGE_BLOCK", 12)
    edges, blocks = WEIGHED + ZEROS, cached_blocks(spark)
    with prepare(frame_of(spark, edges), weight="weight", partitions=2) as graph:
        assert_one_ranking_excludes(graph)
        answers = by_query(top_k_each(graph, "all", **EXCLUDING))
        graph.save(tmp_path)
    expected = {query: allowed_scores(edges, {query: 1}) for query in VERTICES}
    assert answers == {query: pytest.approx(scores) for query, scores in expected.items() if scores}

    monkeypatch.setattr(query_graph, "_MAX_GRAPH_BYTES", 0)
    with load_graph(tmp_path, partitions=1) as graph:
        assert_one_ranking_excludes(graph)
        in_rounds = by_query(top_k_each(graph, "all", steps=2, **EXCLUDING))
        graph.save(tmp_path.with_name("again"))
        graph.save(tmp_path.with_name("again"), overwrite=True)
    expected = {query: allowed_scores(edges, {query: 1}, 2).keys() for query in VERTICES}
    assert {query: set(in_rounds.get(query, ())) for query in VERTICES} == expected
    assert cached_blocks(spark) <= blocks


@slow
def test_a_zero_weight_changes_no_draw_and_no_count(spark):
    walk = {"method": "paper", "frogs": 500, "steps": 2, "sync_prob": 0.5, "replica_size": 2}
    only_vertices = spark.createDataFrame([(vertex,) for vertex in VERTICES], "id long")
    kept = top_k(frame_of(spark, WEIGHED + ZEROS), weight="weight", **walk)
    with prepare(
        frame_of(spark, WEIGHED), weight="weight", vertices=only_vertices, replica_size=2
    ) as graph:
        assert graph.zero_edges is None
        assert rows_of(kept) == rows_of(top_k(graph, **walk))
    assert run_of(kept)["edges"] == len(WEIGHED)


@slow
def test_damage_to_them_is_found_and_a_graph_that_was_saved_without_them_says_so(spark, tmp_path):
    old, again = tmp_path / "old", tmp_path / "again"
    with prepare(frame_of(spark, WEIGHED + ZEROS), weight="weight") as graph:
        graph.save(old)
    for part in old.glob("*/zero_edges/*.parquet"):
        part.unlink()
    with pytest.raises(InputError, match="damaged"):
        load_graph(old)

    # This makes the manifest the one that release 1.1 writes.
    path = old / "generation-1" / "manifest.json"
    manifest = json.loads(path.read_text())
    contents = manifest["graph"]
    del contents["keeps_zero_edges"]
    del contents["schemas"]["zero_edges"], contents["checksums"]["zero_edges"]
    manifest["crc32"] = zlib.crc32(json.dumps(contents, sort_keys=True).encode())
    path.write_text(json.dumps(manifest))
    with load_graph(old) as graph:
        graph.save(again)
        harmless = top_k(graph, sources=[2], exclude="sources", method="exact", steps=1)
    with pytest.warns(FrogWildWarning, match="edges of weight 0"):
        result = top_k(again, sources=[2], strict=True, steps=2, **EXCLUDING)
    assert any("weight 0" in warning for warning in result.warnings)
    assert not any("weight 0" in warning for warning in harmless.warnings)


@slow
@pytest.mark.parametrize("version", ["1", "2"])
def test_an_old_graph_in_which_every_row_became_an_edge_gets_no_warning(spark, version):
    path = ROOT / "tests" / "formats" / version / "graph"
    result = top_k(path, sources=["v2"], steps=2, **EXCLUDING)
    assert scores_of(result) and not any("weight 0" in warning for warning in result.warnings)
