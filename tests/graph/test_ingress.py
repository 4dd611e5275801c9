import random
from decimal import Decimal
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frogwild_spark import FrogWildWarning, InputError, prepare, top_k
from frogwild_spark.graph import keys
from frogwild_spark.graph.ingress import plan
from frogwild_spark.graph.keys import buckets_of, dictionary_encode, int_ids_of, keys_of
from frogwild_spark.runtime.hashing import hash_text, mix64
from tests.support import LUMPY, assert_scores, frame_of, pagerank, rows_of, run_of, scores_of

TWO_HOPS = {"method": "exact", "steps": 2}


@pytest.mark.slow
@pytest.mark.core
@pytest.mark.parametrize("weighted_text", [False, True])
def test_the_ranking_ignores_row_order_partitions_and_edge_blocks(
    spark, monkeypatch, weighted_text
):
    edges = (
        [(f"v{s}", f"v{d}", 0.1 * (i % 7)) for i, (s, d) in enumerate(LUMPY)]
        if weighted_text
        else LUMPY
    )
    shared = {"replica_size": 2, "weight": "weight" if weighted_text else None}
    walks = [
        {"method": "paper", "steps": 2, "sync_prob": 0.5, "frogs": 5000},
        {"steps": 2, "refine": 1, "frogs": 777, "sources": [edges[0][0], edges[30][0]]},
    ]
    with prepare(frame_of(spark, edges), **shared) as graph:
        plain = [rows_of(top_k(graph, **walk)) for walk in walks]
    monkeypatch.setattr(plan, "_USUAL_EDGES_PER_EDGE_BLOCK", 9)
    shuffled = frame_of(spark, random.Random(1).sample(edges, len(edges))).repartition(3)
    with prepare(shuffled, partitions=3, **shared) as graph:
        assert graph.layout.edge_block_count > 6
        assert [rows_of(top_k(graph, **walk)) for walk in walks] == plain


@pytest.mark.core
@pytest.mark.parametrize("weighted", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_hub_is_cut_over_several_edge_blocks_with_the_other_vertices_of_its_bucket(
    spark, monkeypatch, weighted
):
    monkeypatch.setattr(plan, "MAX_EDGES_PER_EDGE_BLOCK", 100)
    ids = np.arange(20_000)
    beside = ids[buckets_of(keys_of(ids)) == 0][1:4].tolist()
    edges = [(0, v) for v in range(1, 400)] * 2 + [(s, v) for s in beside for v in range(9)]
    edges = [(s, d, 1.0 + d % 5) if weighted else (s, d) for s, d in edges + [(7, beside[0])]]
    options = {"weight": 3 if weighted else None, "distinct_edges": True, "replica_size": 30}
    walk = {"k": 500, "method": "paper", "steps": 2, "frogs": 10**6, "sources": [0, *beside]}
    with prepare(frame_of(spark, edges), **options) as graph:
        assert graph.layout.edge_block_count >= 9 and max(graph.layout.edge_block_sizes) <= 100
        assert_scores(top_k(graph, k=500, **TWO_HOPS), pagerank(set(edges), steps=2))
        walked = top_k(graph, **walk)
    assert_scores(
        walked, pagerank(set(edges), 2, sources=dict.fromkeys(walk["sources"], 1)), abs=0.002
    )
    if weighted:
        again = top_k(frame_of(spark, edges[::-1]), partitions=3, **options, **walk)
        assert rows_of(again) == rows_of(walked)


def test_too_few_partitions_are_raised(spark, monkeypatch):
    monkeypatch.setattr("frogwild_spark.graph.partitions._BYTES_PER_PARTITION", 400)
    with prepare(frame_of(spark, LUMPY), partitions=1) as graph:
        assert graph.partitions == 2


def test_a_small_graph_gets_one_partition(lumpy):
    assert (lumpy.partitions, lumpy.edge_count) == (1, len(LUMPY))


@pytest.mark.core
@pytest.mark.parametrize("most_hashed", [-1, 10**6])
@given(st.lists(st.integers(0, 9) | st.integers(0, 2**64 - 1)), st.booleans())
def test_ids_are_numbered_in_key_order(most_hashed, values, are_keys):
    """Small values as keys differ only in their low bits, which a quick sort does not see."""
    words = np.array(values, np.uint64)
    int_ids = int_ids_of(words) if are_keys else words.view(np.int64)
    with patch.object(keys, "_MAX_KEYS_IN_HASH_TABLE", most_hashed):
        distinct, position = dictionary_encode(int_ids)
    assert distinct.tolist() == sorted(set(keys_of(int_ids).tolist()))
    assert (distinct[position] == keys_of(int_ids)).all()


def _colliding_texts():
    """Two 16-byte ASCII ids with one hash under salt 0, found by solving for the second word."""
    rng = np.random.default_rng(0)
    start = mix64(np.array([16 + 0x9E3779B97F4A7C15], np.uint64))
    first_words = rng.integers(48, 122, (200_000, 8), dtype=np.uint8).view(np.uint64).ravel()
    states = mix64(start ^ first_words)
    tail = np.frombuffer(b"AAAAAAAA", np.uint64)
    tails = (states ^ states[0] ^ tail).view(np.uint8).reshape(-1, 8)
    other = np.flatnonzero(((tails > 32) & (tails < 127)).all(axis=1))[1]
    return [(first_words[i].tobytes() + tails[i].tobytes()).decode() for i in (0, other)]


def test_ids_that_share_a_hash_stay_apart(spark):
    a, b = _colliding_texts()
    hashes = hash_text(np.frombuffer((a + b).encode(), np.uint8), np.array([0, 16, 32]), salt=0)
    assert a != b and hashes[0] == hashes[1]
    edges = [(a, "x"), ("x", b), ("y", b)]
    assert_scores(top_k(frame_of(spark, edges), **TWO_HOPS), pagerank(edges, steps=2))


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.lists(st.integers(-(2**63), 2**63 - 1), min_size=30, max_size=30, unique=True),
    st.permutations(LUMPY),
    st.booleans(),
)
def test_relabelling_and_reordering_leave_exact_scores_unchanged(spark, labels, rows, as_text):
    labels = [f"{label}" for label in labels] if as_text else labels
    result = top_k(frame_of(spark, [(labels[s], labels[d]) for s, d in rows]), **TWO_HOPS)
    assert_scores(result, {labels[v]: p for v, p in pagerank(LUMPY, steps=2).items()}, abs=1e-14)


@pytest.mark.slow
@pytest.mark.core
@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        ("int", [9, 10, 11]),
        ("string", ["10", "9", "é"]),
        ("decimal(20,0)", [Decimal(9), Decimal(10), Decimal(2**64)]),
    ],
)
def test_ids_keep_their_type_and_ties_go_by_id(spark, kind, ids):
    ring = spark.createDataFrame(
        list(zip(ids, ids[1:] + ids[:1], strict=True)), f"src {kind}, dst {kind}"
    )
    top = top_k(ring, k=2, method="exact").top_k
    assert top.schema["id"].dataType.simpleString() == kind
    assert [(row["rank"], row.id) for row in top.collect()] == [(1, ids[0]), (2, ids[1])]


def test_undirected_comes_before_distinct_and_dropped_edges_keep_their_ends(spark):
    edges = [(1, 2, 2.0), (2, 1, 5.0), (2, 3, 1.0), (4, 4, 1.0), (3, 5, 0.0)]
    with pytest.warns(FrogWildWarning, match="largest weight"):
        result = top_k(
            frame_of(spark, edges),
            weight=3,
            undirected=True,
            distinct_edges=True,
            drop_self_loops=True,
            **TWO_HOPS,
        )
    assert_scores(
        result, pagerank([(1, 2, 5), (2, 1, 5), (2, 3, 1), (3, 2, 1)], 2, vertices=[4, 5])
    )
    assert (run_of(result)["vertices"], run_of(result)["edges"]) == (5, 4)


def test_a_graph_whose_edges_are_all_dropped_is_uniform(spark):
    assert_scores(top_k(frame_of(spark, [(1, 2, 0.0)]), weight="weight"), {1: 0.5, 2: 0.5})


def test_huge_and_tiny_weights_keep_their_ratios(spark):
    edges = [(1, 2, 1.5e308), (1, 3, 0.5e308), (2, 1, 1e-310), (2, 3, 3e-310)]
    result = top_k(frame_of(spark, edges), weight="weight", **TWO_HOPS)
    assert_scores(result, pagerank([(1, 2, 3), (1, 3, 1), (2, 1, 1), (2, 3, 3)], steps=2))


@pytest.mark.slow
@pytest.mark.core
def test_a_vertex_list_adds_vertices_and_attributes_and_drops_no_edge(spark):
    people = spark.createDataFrame(
        [(1, "Ann", [1]), (9, "Zed", [2, 3])], "id long, `a.b` string, score array<int>"
    )
    with pytest.warns(FrogWildWarning, match="1 ids on edges are not in .* '2'"):
        result = top_k(frame_of(spark, [(1, 2)]), vertices=people, **TWO_HOPS)
    assert_scores(result, pagerank([(1, 2)], steps=2, vertices=[9]))
    rows = [(row["id"], row["a.b"], row["vertex_score"]) for row in result.top_k.collect()]
    assert rows == [(2, None, None), (1, "Ann", [1]), (9, "Zed", [2, 3])]


@pytest.mark.parametrize("ids", [(1, 2), ("x", "y")])
def test_a_vertex_listed_twice_with_attributes_is_refused(spark, ids):
    people = frame_of(spark, [(ids[0], ids[0]), ids]).toDF("id", "friend").coalesce(1)
    with pytest.raises(InputError, match=f"1 of its ids again, for example '{ids[0]}'"):
        prepare(frame_of(spark, [ids]), vertices=people, vertex_id="id")


@pytest.mark.parametrize("partitions", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_table_that_changes_under_a_prepared_graph_is_not_misread(spark, partitions):
    frame_of(spark, LUMPY).write.saveAsTable("changing", mode="overwrite")
    table = spark.table("changing")
    with (
        prepare(table) as from_its_files,
        prepare(table.where("src >= 0"), partitions=partitions) as graph,
    ):
        frame_of(spark, [(500, 501)]).write.insertInto("changing")
        assert_scores(top_k(from_its_files, **TWO_HOPS), pagerank(LUMPY, steps=2))
        with pytest.raises(InputError, match="changed after the graph was prepared"):
            scores_of(top_k(graph, **TWO_HOPS))
