"""One task of each kind on a graph that is too large to build, run by the real kernels.

The graph is Chung-Lu with Twitter's skew: an edge starts on vertex n * u^2.3 and ends on vertex
n * v^2.8, for uniform u and v. All other vertex blocks and partitions are taken to be like these.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import cloudpickle

from benchmarks.measure import high_water_mark
from frogwild_spark.graph.blocks import NO_TEXTS, EdgeBlock, Edges, VertexBlock, segment_layout_of
from frogwild_spark.graph.ingress.batches import (
    EdgeArrays,
    encode_edge_batches,
    spread_over_edge_blocks,
)
from frogwild_spark.graph.ingress.distinct_ids import DistinctIds
from frogwild_spark.graph.ingress.input_size import InputSize
from frogwild_spark.graph.ingress.numbering import VertexBlockSummary, number_vertices
from frogwild_spark.graph.ingress.plan import Plan
from frogwild_spark.graph.ingress.unnumbered import (
    DstKeys,
    EdgeRules,
    SrcReplicas,
    UnnumberedEdgeBlock,
    build_unnumbered_edge_block,
)
from frogwild_spark.graph.keys import BUCKET_COUNT, buckets_of, first_buckets, keys_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import (
    DEFAULT_REPLICA_SIZE,
    DEFAULT_SEED,
    DEFAULT_TELEPORT,
    PAPER_FROGS,
    PAPER_STEPS,
)
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import (
    Record,
    cell_bytes,
    decode_records,
    encode_records,
    for_each_inbox,
    group_into_inboxes,
)
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.runtime.workers import BatchKernel
from frogwild_spark.walk.arrivals import merge_arrivals, merge_task_count, scatter_partition
from frogwild_spark.walk.engine import Gather, gather_vertex_block
from frogwild_spark.walk.exact_hop import ExactHop, Iterate
from frogwild_spark.walk.extrapolation import EXTRAPOLATION_WINDOW, ChangeProducts
from frogwild_spark.walk.frog_walk import CountedFrogs, DepartedFrogs, move_frogs
from frogwild_spark.walk.messages import TOTAL_MASS, Arrivals, FrogMessage, MassMessage
from frogwild_spark.walk.power_iteration import HopGather
from frogwild_spark.walk.random_keys import RandomKeys
from frogwild_spark.walk.rounds import with_traffic_report
from frogwild_spark.walk.statistics import FrogCounts
from frogwild_spark.walk.superstep import Superstep, WalkSettings
from frogwild_spark.walk.teleports import Teleports

SRC_SKEW, DST_SKEW = 2.3, 2.8
_VERTEX_BLOCK = 1
"""Vertex block 0 has vertex 0, the largest hub, and is like no other."""
_IDS_AT_ONCE = 1 << 22
_LZ4_FRAME = 42


class TaskBytes(NamedTuple):
    """In bytes. The input reaches a fresh process as one batch, as it may on Spark 3.5."""

    input: int
    largest_row: int
    worker: int


@dataclass
class Model:
    vertices: int
    edges: int
    partitions: int | None
    tasks: dict[str, TaskBytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(0)
        counts = np.full(BUCKET_COUNT, self.edges // BUCKET_COUNT)
        smallest = np.arange(1, 257, dtype=np.uint64) * np.uint64(2**64 // self.vertices)
        input_size = InputSize(counts, smallest)
        self.plan = Plan.of(input_size, False, DEFAULT_REPLICA_SIZE, self.partitions, cores=1)
        self._find_vertices()
        self._build_vertex_block()

    @property
    def driver_bytes(self) -> int:
        """The plan and the layout. Reports add a few hundred bytes for each vertex block."""
        return len(pickle.dumps((self.plan, self.layout)))

    def frog_bytes(self) -> list[float]:
        """For each of the paper's steps, all that is shuffled over the frogs that hop.

        The survivors that the default method compares with the next arrivals are counted too.
        """
        layout, plan, frogs, costs = self.layout, self.plan, PAPER_FROGS, []
        rules = WalkSettings(frogs, DEFAULT_TELEPORT, 1.0, False, False, Teleports(layout))
        arrived: list[Record] = []
        entering = frogs
        for number in range(PAPER_STEPS):
            step = Superstep.with_births(rules, RandomKeys(DEFAULT_SEED, number), entering)
            sent = self._gather("frog step, vertex block", partial(move_frogs, step), arrived)
            frogs, counts = (
                round(frogs * (1 - rules.teleport)),
                sent.collect_reports().total(FrogCounts),
            )
            entering = frogs * counts.dangling // counts.alive
            merge_tasks = merge_task_count(plan.partitions, plan.vertex_block_count, frogs)
            kernel = partial(scatter_partition, layout, FrogMessage, step.scatter, merge_tasks)
            hopped = self._scatter("frog step, partition", sent, FrogMessage, kernel)
            size = (
                _shuffled(sent.of_kind(FrogMessage, CountedFrogs, DepartedFrogs))
                * plan.vertex_block_count
                + hopped
            )
            size += self._merged_bytes(frogs - entering) if merge_tasks else 0
            costs.append(size / frogs)
            landed = SparseVector.counted(
                self._dsts_in_block((frogs - entering) // plan.vertex_block_count)
            )
            arrived = [Arrivals(_VERTEX_BLOCK, *landed)]
        return costs

    def hop_bytes(self) -> float:
        """All that one exact hop shuffles. Its vertex block is measured while it extrapolates."""
        layout, hop = self.layout, ExactHop(self.layout, Teleports(self.layout), DEFAULT_TELEPORT)
        scale = TOTAL_MASS / self.edges
        masses = (
            self._rng.random(len(self._keys)) * scale * 20 for _ in range(EXTRAPOLATION_WINDOW)
        )
        inbox: list[Record] = [
            Iterate(_VERTEX_BLOCK, n, m.astype(np.int64)) for n, m in enumerate(masses)
        ]
        for at in self._dsts_from_each(self.plan.edge_block_count):
            inbox.append(
                Arrivals(_VERTEX_BLOCK, at, (self._rng.random(len(at)) * scale).astype(np.int64))
            )
        gather = HopGather(
            hop, EXTRAPOLATION_WINDOW, 0, observers=[partial(ChangeProducts.of, layout)]
        )
        sent = self._gather("exact hop, vertex block", gather, inbox)
        kernel = partial(scatter_partition, layout, MassMessage, hop.scatter, 0)
        hopped = self._scatter("exact hop, partition", sent, MassMessage, kernel)
        return _shuffled(sent.of_kind(MassMessage, Iterate)) * self.plan.vertex_block_count + hopped

    def _find_vertices(self) -> None:
        low, high = first_buckets(self.plan.vertex_block_count)[_VERTEX_BLOCK : _VERTEX_BLOCK + 2]
        found = []
        for start in range(0, self.vertices, _IDS_AT_ONCE):
            ids = np.arange(start, min(start + _IDS_AT_ONCE, self.vertices))
            buckets = buckets_of(keys_of(ids))
            found.append(ids[(buckets >= low) & (buckets < high)])
        ids = np.concatenate(found)
        self._ids = ids[np.argsort(keys_of(ids))]
        self._keys = keys_of(self._ids)
        self._dst_chances = np.cumsum(self._chances(DST_SKEW))

    def _chances(self, skew: float) -> np.ndarray:
        low, high = (((self._ids + end) / self.vertices) ** (1 / skew) for end in (0, 1))
        return (high - low) / (high - low).sum()

    def _any_dsts(self, count: int) -> np.ndarray:
        return (self.vertices * self._rng.random(count) ** DST_SKEW).astype(np.int64)

    def _dsts_in_block(self, count: int) -> np.ndarray:
        draws = np.sort(self._rng.random(count)) * self._dst_chances[-1]
        return np.searchsorted(self._dst_chances, draws)

    def _dsts_from_each(self, edge_blocks: int) -> Iterator[np.ndarray]:
        """Yield the dsts from each edge block. If a bucket has several, only one reaches here."""
        senders = edge_blocks // int(self.plan.edge_blocks_per_bucket[0])
        for _ in range(senders):
            yield SparseVector.counted(
                self._dsts_in_block(self.edges // self.plan.vertex_block_count // senders)
            ).indices

    def _numbers_of(self, keys: np.ndarray) -> np.ndarray:
        return (keys >> np.uint64(32)).astype(np.int64) * self.vertices >> 32

    def _build_vertex_block(self) -> None:
        plan, count = self.plan, self.edges // self.plan.vertex_block_count
        src = np.repeat(self._ids, self._rng.multinomial(count, self._chances(SRC_SKEW)))
        batches = encode_edge_batches(
            EdgeArrays(src, self._any_dsts(count), None), buckets_of(keys_of(src))
        )
        by_edge_block = TaskRecords.of(spread_over_edge_blocks(plan, [batches]))
        rules = EdgeRules(DEFAULT_REPLICA_SIZE, False, False)
        unnumbered = for_each_inbox(partial(build_unnumbered_edge_block, plan, rules))
        first = by_edge_block.rows[0][1]
        self._run(
            "ingress, edge block",
            unnumbered,
            TaskRecords([r for r in by_edge_block.rows if r[1] == first]),
        )
        built = by_edge_block.map(unnumbered)

        flags = np.ones(len(self._keys), np.uint8)
        asked: list[Record] = [
            DistinctIds(_VERTEX_BLOCK, self._keys, flags, flags, NO_TEXTS, False)
        ]
        dsts = enumerate(self._dsts_from_each(plan.edge_block_count))
        asked += [DstKeys(_VERTEX_BLOCK, edge_block, self._keys[at]) for edge_block, at in dsts]
        inbox = built.of_kind(SrcReplicas).union(TaskRecords.of(encode_records(asked)))
        numbered = self._run(
            "ingress, vertex block", for_each_inbox(partial(number_vertices, False)), inbox
        )
        self._vertex_block, (summary,) = (
            numbered.of_kind(VertexBlock),
            numbered.collect_reports().of(VertexBlockSummary),
        )

        sizes = np.full(BUCKET_COUNT, self.vertices // BUCKET_COUNT + 1)
        sizes[summary.bucket_sizes.indices] = summary.bucket_sizes.values
        usual = self.edges // plan.edge_block_count
        edge_block_sizes = [
            summary.edge_block_sizes.get(edge_block, usual)
            for edge_block in range(plan.edge_block_count)
        ]
        replicas = summary.replicas * plan.vertex_block_count
        self.layout = Layout(
            False,
            0,
            False,
            sizes.tolist(),
            plan.edge_blocks_per_vertex_block,
            edge_block_sizes,
            replicas,
        )
        self._edge_blocks = TaskRecords.of(encode_records(self._finished(built)))

    def _finished(self, built: TaskRecords) -> Iterator[EdgeBlock]:
        dsts = [
            d
            for _, block_id, rows in built.of_kind(DstKeys).rows
            for d in decode_records(DstKeys, block_id, rows)
        ]
        for inbox in group_into_inboxes(built.of_kind(UnnumberedEdgeBlock).batches):
            (unnumbered,), edge_block = inbox.of_kind(UnnumberedEdgeBlock), inbox.block_id
            keys = np.concatenate([asked.keys for asked in dsts if asked.edge_block == edge_block])
            numbers = np.minimum(self._numbers_of(keys), self.layout.vertices - 1)
            yield EdgeBlock(
                edge_block,
                Edges.of(numbers[unnumbered.dst_positions], None, self.layout),
                self.layout.page_size,
            )

    def _gather(self, name: str, gather: Gather, inbox: list[Record]) -> TaskRecords:
        records = self._vertex_block.union(TaskRecords.of(encode_records(inbox)))
        return self._run(
            name,
            for_each_inbox(
                partial(with_traffic_report, partial(gather_vertex_block, self.layout, gather))
            ),
            records,
        )

    def _scatter(
        self, name: str, sent: TaskRecords, kind: type[Record], kernel: BatchKernel
    ) -> float:
        """Return the bytes that all partitions send. Edge blocks repeat to fill a partition."""
        segments = segment_layout_of(self.layout) if kind is FrogMessage else None
        met = (
            sent.of_kind(kind)
            .join_edges(self._edge_blocks, self.plan.partitions, False, segments)
            .rows
        )
        count = -(-self.plan.edge_block_count // self.plan.partitions)
        rows = [met[number % len(met)] for number in range(count)]
        edges = sum(self.layout.edge_block_sizes[edge_block] for _, edge_block, _ in rows)
        return _shuffled(self._run(name, kernel, TaskRecords(rows))) * self.edges / edges

    def _merged_bytes(self, frogs: int) -> int:
        numbers = self._numbers_of(keys_of(self._any_dsts(frogs)))
        parts = np.array_split(numbers, self.plan.partitions)
        inbox = TaskRecords.of(
            encode_records(Arrivals(0, *SparseVector.counted(part)) for part in parts)
        )
        return _shuffled(
            self._run("merge task", for_each_inbox(partial(merge_arrivals, self.layout)), inbox)
        )

    def _run(self, name: str, kernel: BatchKernel, inbox: TaskRecords) -> TaskRecords:
        made = inbox.map(kernel)
        if name not in self.tasks:
            rows = (
                batch.slice(n, 1)
                for batch in inbox.batches + made.batches
                for n in range(len(batch))
            )
            table = pa.Table.from_batches(inbox.batches)
            largest = max(row.nbytes for row in rows)
            self.tasks[name] = TaskBytes(table.nbytes, largest, _worker_peak(kernel, table))
        return made


def _shuffled(records: TaskRecords) -> int:
    """Spark's rows, each in an LZ4 frame of its own that saves nothing."""
    size = 0
    for kind, _, rows in records.rows:
        cells = len(rows["cells"].flatten())
        segments = pc.sum(pc.list_value_length(rows["segments"])).as_py() or 0
        envelope = _LZ4_FRAME + 4 + 40 + -(-len(kind) // 8) * 8 + 16 + 16 * bool(segments)
        size += len(rows) * envelope + 12 * cells + cell_bytes(rows) + 4 * segments
    return size


def _worker_peak(kernel: BatchKernel, table: pa.Table) -> int:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "batch")
        with pa.ipc.new_stream(path, table.schema) as writer:
            writer.write_table(table.combine_chunks())
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(_work, (cloudpickle.dumps(kernel), path))


def _work(kernel: bytes, path: str) -> int:
    for _ in pickle.loads(kernel)(pa.ipc.open_stream(pa.OSFile(path))):
        pass
    return high_water_mark(os.getpid(), 0)
