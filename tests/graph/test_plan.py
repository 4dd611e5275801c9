import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frogwild_spark import InputError, prepare
from frogwild_spark.graph.ingress import input_size as input_size_module
from frogwild_spark.graph.ingress.input_size import InputSize
from frogwild_spark.graph.ingress.plan import MAX_EDGES_PER_EDGE_BLOCK, Plan
from frogwild_spark.graph.keys import BUCKET_COUNT, first_buckets, keys_of
from tests.read.reading import saved
from tests.support import LUMPY, frame_of


def input_size_of(edges, vertices, hub=0):
    counts = np.random.default_rng(0).multinomial(edges, np.full(BUCKET_COUNT, 1 / BUCKET_COUNT))
    counts[700] += hub
    return InputSize(counts, np.arange(1, 257, dtype=np.uint64) * np.uint64(2**64 // vertices))


@given(
    st.integers(3, 10).map(lambda power: 2 * 10**power),
    st.sampled_from([2, 16, 500]),
    st.sampled_from([0, 3_000_000, 50_000_000]),
    st.none() | st.integers(1, 2048),
    st.booleans(),
)
def test_no_edge_block_vertex_block_or_partition_outgrows_a_worker(
    edges, degree, hub, requested, weighted
):
    vertices = min(max(edges // degree, 300), 2 * 10**9)
    input_size = input_size_of(edges, vertices, hub)
    plan = Plan.of(input_size, weighted, 1024, requested, cores=16)
    edge_blocks = np.zeros(plan.edge_block_count)
    for first, spread, count in zip(
        plan.first_edge_blocks,
        plan.edge_blocks_per_bucket,
        input_size.edges_per_bucket,
        strict=True,
    ):
        edge_blocks[first : first + spread] += count / spread
    assert edge_blocks.sum() == pytest.approx(edges + hub)
    assert edge_blocks.max() <= MAX_EDGES_PER_EDGE_BLOCK
    assert [plan.vertex_block_of(edge_block) for edge_block in plan.first_edge_blocks[::97]] == [
        *plan.bucket_vertex_blocks[::97]
    ]
    buckets = np.diff(first_buckets(plan.vertex_block_count))
    assert buckets.max() <= 1.07 * buckets.min()
    assert vertices / plan.vertex_block_count <= 2.2e6
    edges_per_partition = np.bincount(
        np.arange(plan.edge_block_count) % plan.partitions, edge_blocks
    )
    assert edges_per_partition.max() * (12 if weighted else 4) < 260e6
    assert plan.partitions >= (requested or 1)


@pytest.mark.parametrize("ids", [np.arange(300_000), np.arange(300_000) * 10**9 - 7, np.arange(9)])
def test_the_smallest_keys_count_the_vertices(ids):
    halves = [InputSize(), InputSize()]
    for half, its_ids in zip(halves, (ids[::-1], ids[::2]), strict=True):
        half.add_ids(keys_of(np.repeat(its_ids, 2)), 0)
    assert InputSize.merged(halves).vertices == pytest.approx(len(ids), rel=0.15)


@pytest.mark.core
def test_a_graph_that_says_it_is_too_large_is_refused_unread(spark, tmp_path):
    with pytest.raises(InputError, match="has 1,000,000,000,000 edges.* at most 32,000,000,000"):
        prepare(spark.range(10**12).selectExpr("id AS src", "id + 1 AS dst"))
    header = "%%MatrixMarket matrix coordinate pattern general\n3000000000 3000000000 1\n1 2\n"
    with pytest.raises(InputError, match="3,000,000,000 vertices"):
        prepare(saved(tmp_path, header, "huge.mtx"), spark=spark)


@pytest.mark.parametrize(("limit", "most"), [("MAX_EDGES", 83), ("MAX_VERTICES", 26)])
def test_any_other_is_refused_once_it_is_counted(spark, monkeypatch, limit, most):
    monkeypatch.setattr(input_size_module, limit, most)
    with pytest.raises(InputError, match=f"has {most + 1} .* at most {most} are supported"):
        prepare(frame_of(spark, LUMPY))
