from contextlib import contextmanager

import numpy as np
import pytest

from frogwild_spark import PlatformError, prepare, top_k
from frogwild_spark.graph.keys import keys_of
from frogwild_spark.rank.leaders import preselect, rank_order
from tests.support import frame_of, rows_of, scores_of, sparse_pagerank


@contextmanager
def most_result_bytes(spark, size):
    conf = spark.sparkContext._jsc.sc().conf()
    conf.set("spark.driver.maxResultSize", size)
    try:
        yield
    finally:
        conf.remove("spark.driver.maxResultSize")


@pytest.mark.slow
def test_the_driver_receives_about_k_vertices_and_not_k_from_each_vertex_block(spark):
    """8 vertex blocks of 4,200 leaders each would be 940 kB."""
    ends = ["id % 200000 AS src", "pmod(xxhash64(id), 1 + id % 200000) AS dst"]
    edges = spark.range(600_000).selectExpr(*ends)
    with most_result_bytes(spark, "300k"), prepare(edges, partitions=8) as graph:
        found = scores_of(top_k(graph, k=2000, method="exact", steps=1))
        assert len(scores_of(top_k(graph, k=2000, steps=1, frogs=10**6, teleport=0.9))) == 2000
        with pytest.raises(PlatformError, match="maxResultSize.*--all-scores"):
            top_k(graph, k=50_000, method="exact", steps=1)
    truth = sparse_pagerank([tuple(row) for row in edges.toPandas().values], range(200_000), 1)
    assert list(found.values()) == pytest.approx(sorted(truth.values())[::-1][:2000])
    assert found == pytest.approx({vertex: truth[vertex] for vertex in found})


@pytest.mark.slow
def test_leaders_that_crowd_into_one_vertex_block_are_all_found_and_ties_go_by_id(spark):
    ids = np.arange(4000)
    is_first_vertex_block = keys_of(ids) < 2**62
    pairs = zip(
        ids[~is_first_vertex_block].tolist(),
        np.resize(ids[is_first_vertex_block], 9999),
        strict=False,
    )
    edges = frame_of(spark, [(src, int(dst)) for src, dst in pairs])
    options = {"k": 300, "steps": 1, "teleport": 0.9}
    assert rows_of(top_k(edges, partitions=3, **options)) == rows_of(top_k(edges, **options))
    found = list(scores_of(top_k(edges, k=300, method="exact", steps=1, partitions=3)))
    truth = sparse_pagerank([tuple(row) for row in edges.collect()], ids.tolist(), 1)
    assert found == sorted(truth, key=lambda v: (-round(truth[v], 12), v))[:300]


@pytest.mark.core
@pytest.mark.parametrize("query_count", [None, 1, 7])
@pytest.mark.parametrize("size", [20, 5000])
def test_preselecting_and_sorting_gives_each_querys_best_with_ties_by_id(query_count, size):
    rng = np.random.default_rng(0)
    scores, ids = rng.integers(40, size=size) ** 8, rng.permutation(size)
    queries = rng.integers(query_count or 1, size=size)
    best = preselect(scores, 30, query_count and queries)
    order, ranks = rank_order(scores[best], ids[best], query_count and queries[best])
    expected = []
    for query in range(query_count or 1):
        rows = [row for row in range(size) if queries[row] == query and scores[row] > 0]
        expected += sorted(rows, key=lambda row: (-scores[row], ids[row]))[:30]
    assert best[order[ranks < 30]].tolist() == expected
    assert len(best) < max(size / 4, 21)
