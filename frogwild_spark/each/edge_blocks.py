"""Edge blocks that know their own replicas, so that a home can write to them without a vertex block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import EdgeBlock, Edges, VertexBlock, require_unchanged
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.vectors import is_run_start, offsets_of, slices_between
from frogwild_spark.walk.sampling import running_weights


@dataclass(frozen=True)
class EdgeBlockIndex(Record):
    """All replicas of the vertices from an edge block's first src to its last."""

    first_vertex: Integer
    replica_counts: SmallInts
    replica_sizes: SmallInts
    replica_shares: Float64s
    starts: SmallInts
    """Of each replica among the edge block's edges, if some lie in other edge blocks. Else empty."""


class Reach(NamedTuple):
    """The vertices that an edge block's index holds."""

    edge_block: int
    first: int
    end: int


class _IdBytes(NamedTuple):
    size: int


class Indexes(NamedTuple):
    records: FrameRecords
    reach: np.ndarray
    """A row for each `Reach`."""
    id_bytes: int


def index_edge_blocks(
    layout: Layout, vertex_blocks: FrameRecords, ids: FrameRecords, sync_prob: float
) -> Indexes:
    kernel = for_each_inbox(partial(index_vertex_block, layout, sync_prob))
    reports = (
        records := vertex_blocks.union_by_partition([ids], layout.vertex_block_count)
        .map(kernel)
        .checkpoint()
    ).collect_reports()
    reach = np.array(reports.of(Reach), np.int64).reshape(-1, 3)
    return Indexes(records.of_kind(EdgeBlockIndex), reach, reports.total(_IdBytes).size)


def index_vertex_block(layout: Layout, sync_prob: float, inbox: Inbox) -> Iterator[Record]:
    vertex_block = VertexBlock.of(inbox, layout)
    yield Report(vertex_block.block_id, _IdBytes(inbox.size(VertexBlock)))
    edge_block_starts = layout.first_edges - layout.edges_of(vertex_block.block_id).start
    if sync_prob == 1 and not layout.weighted:
        vertex_block = _with_merged_replicas(vertex_block, edge_block_starts)
    in_order = vertex_block.in_edge_order(np.arange(len(vertex_block.replica_sizes)))
    for edge_block, own in slices_between(vertex_block.first_edges[in_order], edge_block_starts):
        ends = (in_order[own].min(), in_order[own].max())
        first, last = np.searchsorted(vertex_block.replica_offsets, ends, "right") - 1
        replicas = slice(
            vertex_block.replica_offsets[first], vertex_block.replica_offsets[last + 1]
        )
        starts = vertex_block.first_edges[replicas] - edge_block_starts[edge_block]
        vertex = int(first + layout.first_vertices[vertex_block.block_id])
        yield EdgeBlockIndex(
            edge_block,
            vertex,
            vertex_block.replica_counts[first : last + 1],
            vertex_block.replica_sizes[replicas],
            vertex_block.replica_shares[replicas],
            starts[:0] if replicas == own and len(vertex_block.edge_order) == 0 else starts,
        )
        yield Report(
            vertex_block.block_id, Reach(edge_block, vertex, int(vertex + last + 1 - first))
        )


def _with_merged_replicas(vertex_block: VertexBlock, edge_block_starts: np.ndarray) -> VertexBlock:
    """Where none is dropped or weighed, a vertex's replicas in one edge block can be sent to as one."""
    vertices, starts = (
        np.repeat(np.arange(vertex_block.size), vertex_block.replica_counts),
        vertex_block.first_edges,
    )
    is_first = is_run_start(vertices) | is_run_start(
        np.searchsorted(edge_block_starts, starts, "right")
    )
    is_first[1:] |= starts[1:] != (starts + vertex_block.replica_sizes)[:-1]
    firsts = np.flatnonzero(is_first)
    sizes = np.diff(vertex_block.edge_offsets[np.append(firsts, len(starts))])
    order = np.argsort(starts[firsts]) if len(vertex_block.edge_order) else vertex_block.edge_order
    counts = np.bincount(vertices[firsts], minlength=vertex_block.size)
    return VertexBlock(vertex_block.block_id, counts, sizes, vertex_block.replica_shares, order)


class IndexedEdgeBlock:
    def __init__(self, inbox: Inbox, layout: Layout) -> None:
        index = inbox.first(EdgeBlockIndex)
        assert index is not None
        self.edges = Edges.in_cells(inbox.cells(EdgeBlock), layout)
        require_unchanged(len(self.edges) == layout.edge_block_sizes[inbox.block_id])
        self.first_vertex, self.sizes = index.first_vertex, index.replica_sizes
        self.replica_offsets, self._edges_before = map(
            offsets_of, (index.replica_counts, self.sizes)
        )
        self.is_whole = len(index.starts) == 0
        self.starts = self._edges_before if self.is_whole else index.starts
        self.replica_shares = index.replica_shares if layout.weighted else None

    def replicas_of(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each one's replicas begin and end."""
        own = vertices - self.first_vertex
        return self.replica_offsets[own], self.replica_offsets[own + 1]

    def holds(self, replicas: np.ndarray) -> np.ndarray:
        starts = self.starts[replicas]
        return np.asarray((starts >= 0) & (starts < len(self.edges)))

    @cached_property
    def replica_weights(self) -> np.ndarray:
        weights = running_weights(self.replica_shares)
        return self._edges_before if weights is None else weights

    @cached_property
    def edge_weights(self) -> np.ndarray | None:
        return running_weights(self.edges.shares)
