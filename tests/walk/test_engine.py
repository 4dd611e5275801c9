from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pytest

from frogwild_spark import prepare, top_k
from frogwild_spark.graph.blocks import EdgeBlock, Edges, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import ROW_SCHEMA, encode_records
from frogwild_spark.walk.arrivals import merge_task_count
from frogwild_spark.walk.messages import FrogMessage, FrogsOnEdges
from frogwild_spark.walk.random_keys import RandomKeys
from frogwild_spark.walk.superstep import Superstep, WalkSettings
from tests.support import LUMPY, frame_of, rows_of

pytestmark = pytest.mark.core

EDGES = 1_000_000


def totals(spark):
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    summary = context.statusStore().executorSummary("driver")
    return np.array([summary.totalShuffleWrite(), summary.completedTasks()])


@contextmanager
def settings(spark, **values):
    names = {"adaptive": "spark.sql.adaptive.enabled", "partitions": "spark.sql.shuffle.partitions"}
    before = {name: spark.conf.get(names[name]) for name in values}
    try:
        for name, value in values.items():
            spark.conf.set(names[name], value)
        yield
    finally:
        for name, value in before.items():
            spark.conf.set(names[name], value)


def test_a_superstep_shuffles_messages_and_no_edges(spark):
    ends = ["pmod(xxhash64(id), 5000) AS src", "pmod(xxhash64(id, 1), 5000) AS dst"]
    edges = spark.range(EDGES).selectExpr(*ends)
    with prepare(edges, partitions=2) as graph:
        for broadcast_mb, frogs in ((8, 5000), (None, 100)):
            before = totals(spark)
            result = top_k(graph, method="paper", frogs=frogs, steps=2, broadcast_mb=broadcast_mb)
            assert 0 < (totals(spark) - before)[0] < EDGES / 5
            assert bool(rows_of(result, "supersteps")[0]["broadcast_bytes"]) == bool(broadcast_mb)
    # So few frogs have their segments picked in the JVM.
    assert rows_of(result) == rows_of(top_k(edges, method="paper", frogs=100, steps=2))


@pytest.mark.parametrize("partitions", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_no_stage_follows_the_sessions_shuffle_partitions(spark, tmp_path, partitions):
    names = spark.createDataFrame([(0, "hub")], "id long, name string")
    with settings(spark, adaptive="false", partitions="500"):
        before = totals(spark)
        with prepare(frame_of(spark, LUMPY), vertices=names, partitions=partitions) as graph:
            graph.save(tmp_path / "graph")
        options = {"method": "exact", "steps": 1, "sources": [2], "scratch": tmp_path / "scratch"}
        top_k(tmp_path / "graph", partitions=partitions, **options)
        assert (totals(spark) - before)[1] < 150


def test_only_a_few_arrivals_among_many_partitions_go_through_merge_tasks():
    assert merge_task_count(2000, 128, 800_000) == merge_task_count(200, 128, 800_000) == 1
    assert merge_task_count(2000, 128, 1_400_000_000) == merge_task_count(8, 8, 100) == 0


@pytest.mark.parametrize("vertices", [1 << 24, (1 << 24) + 1, 2 * 10**9])
@pytest.mark.parametrize("weighted", [False, True])
def test_an_edge_block_holds_every_vertex_number(vertices, weighted):
    layout = Layout(False, 0, weighted, [vertices], [1], [5], 1)
    dst, shares = np.array([0, 2**16 - 1, 2**16, 2**23 + 5, vertices - 1]), np.arange(5) / 10
    edges = Edges.from_cells(EdgeBlock(0, Edges.of(dst, shares, layout), 2).cells()[1:], layout)
    assert edges.dsts(slice(None)).tolist() == dst[2:].tolist()
    assert edges.dsts(np.array([2, 0])).tolist() == [vertices - 1, 2**16]
    assert edges.shares.tolist() == [0.2, 0.3, 0.4] if weighted else edges.shares is None


def test_a_few_frogs_on_a_large_replica_fetch_one_segment_each():
    layout = Layout(False, 0, False, [1], [1], [4_000_000], 4)
    step = Superstep(layout, WalkSettings(0, 0.15, 1, False, False, None), RandomKeys(1, 0), None)
    firsts = np.arange(4) * 1_000_000
    (message,) = step.messages(
        FrogsOnEdges(firsts, np.full(4, 1_000_000), np.full(4, 3), np.zeros(0))
    )
    assert len(message.segments) == message.frogs.sum() == 12
    assert (message.groups(layout).first_edges // 1_000_000 == np.repeat(range(4), 3)).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_an_edge_block_gives_just_the_segments_that_a_message_names(spark, weighted):
    layout, dst = Layout(False, 0, weighted, [5000], [1], [4100], 1), np.arange(4100)
    edge_block = EdgeBlock(0, Edges.of(dst, dst / 2, layout), layout.page_size)
    groups = FrogsOnEdges(
        np.array([3, 2047, 4099]), np.array([1, 2, 1]), np.ones(3, int), np.zeros(0)
    )
    message = FrogMessage.for_segments(0, groups, layout)
    expected = dst[np.isin(dst // layout.segment_size, message.segments)]

    def in_spark(record):
        rows = pa.Table.from_batches(encode_records([record])).to_pylist()
        return FrameRecords(spark.createDataFrame(rows, ROW_SCHEMA), None)

    met = (
        in_spark(message)
        .join_edges(in_spark(edge_block), 2, True, segment_layout_of(layout))
        .frame.first()
    )
    here = TaskRecords.of(encode_records([message])).join_edges(
        TaskRecords.of(encode_records([edge_block])), 1, False, segment_layout_of(layout)
    )
    for cells in (pa.array(map(bytes, met.edges)), here.batches[0]["edges"].flatten()):
        edges = Edges.from_cells(cells, layout)
        assert edges.dsts(slice(None)).tolist() == expected.tolist()
        assert edges.dsts(message.starts).tolist() == [3, 2047, 4099]
