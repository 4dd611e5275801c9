"""Find a vertex's edges within an edge block.

An edge block stores only dsts. Which src they belong to is known to the vertex block, which tells
it in each message of one ranking. A message that comes from elsewhere names only vertices, so the
edge block needs an index from vertices to its edges. The vertex block makes that index.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import EdgeBlock, Edges, VertexBlock, require_unchanged
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import is_run_start, offsets_of, slices_between
from frogwild_spark.walk.sampling import cumulative_weights_of


class SrcRange(NamedTuple):
    """The vertex numbers, from `first` up to `end`, on which an edge block's edges may start."""

    edge_block: int
    first: int
    end: int


@dataclass(frozen=True)
class SrcRanges:
    """A routing table from vertices to edge blocks.

    Ranges overlap where a bucket has so many edges that they are spread over several edge blocks.
    """

    table: np.ndarray
    """A row for each `SrcRange`."""

    @classmethod
    def of(cls, ranges: list[SrcRange]) -> SrcRanges:
        return cls(np.array(ranges, np.int64).reshape(-1, 3))

    @property
    def edge_blocks(self) -> list[int]:
        return list(self.table[:, 0].tolist())

    def slices_of(self, vertices: np.ndarray, low_bits: int = 0) -> Iterator[tuple[int, slice]]:
        """Yield each edge block that may have edges of some ascending vertices, and their slice.

        For pairs in place of vertices, `low_bits` says how many bits the query's number takes.
        """
        bounds = np.searchsorted(vertices, self.table[:, 1:] << low_bits).tolist()
        for edge_block, (start, end) in zip(self.edge_blocks, bounds, strict=True):
            if end > start:
                yield edge_block, slice(start, end)


@dataclass(frozen=True)
class EdgeIndex(Record):
    """The replicas of the vertices from an edge block's first src to its last.

    That includes their replicas in other edge blocks, which sync must know of.
    """

    first_vertex: Integer
    replica_counts: SmallInts
    replica_sizes: SmallInts
    replica_shares: Float64s
    replica_starts: SmallInts
    """Each replica's first edge, counted from this block's. Empty if all are here and in order."""

    @property
    def src_range(self) -> SrcRange:
        end = self.first_vertex + len(self.replica_counts)
        return SrcRange(self.block_id, self.first_vertex, end)


def edge_indexes_of(
    layout: Layout, block: VertexBlock, *, merge_replicas: bool
) -> Iterator[EdgeIndex]:
    """Yield an index for each edge block that has out-edges of a vertex block.

    With `merge_replicas`, a vertex's replicas in one edge block become one, which spares most of
    the sync. That is right only for a graph without weights, and if no replica is to be dropped.
    """
    edge_block_starts = layout.first_edges - layout.edges_of(block.block_id).start
    if merge_replicas:
        block = _with_merged_replicas(block, edge_block_starts)
    # A vertex block lists its replicas by vertex. That is also the order of their edges, and
    # `edge_order` is empty, unless some vertices have edges in several edge blocks.
    by_edge = block.in_edge_order(np.arange(len(block.replica_sizes)))
    for edge_block, rows in slices_between(block.first_edges[by_edge], edge_block_starts):
        outermost_replicas = (by_edge[rows].min(), by_edge[rows].max())
        first, last = np.searchsorted(block.replica_offsets, outermost_replicas, "right") - 1
        replicas = slice(block.replica_offsets[first], block.replica_offsets[last + 1])
        starts = block.first_edges[replicas] - edge_block_starts[edge_block]
        are_here_in_order = replicas == rows and len(block.edge_order) == 0
        yield EdgeIndex(
            edge_block,
            first_vertex=int(first + layout.first_vertices[block.block_id]),
            replica_counts=block.replica_counts[first : last + 1],
            replica_sizes=block.replica_sizes[replicas],
            replica_shares=block.replica_shares[replicas],
            replica_starts=starts[:0] if are_here_in_order else starts,
        )


def _with_merged_replicas(block: VertexBlock, edge_block_starts: np.ndarray) -> VertexBlock:
    """Join each run of replicas that have one vertex, one edge block and consecutive edges."""
    vertices = np.repeat(np.arange(block.size), block.replica_counts)
    starts = block.first_edges
    edge_blocks = np.searchsorted(edge_block_starts, starts, "right")
    begins_run = is_run_start(vertices) | is_run_start(edge_blocks)
    begins_run[1:] |= starts[1:] != (starts + block.replica_sizes)[:-1]
    firsts = np.flatnonzero(begins_run)
    return VertexBlock(
        block.block_id,
        replica_counts=np.bincount(vertices[firsts], minlength=block.size),
        replica_sizes=np.diff(block.edge_offsets[np.append(firsts, len(starts))]),
        replica_shares=block.replica_shares,
        edge_order=np.argsort(starts[firsts]) if len(block.edge_order) else block.edge_order,
    )


class IndexedEdgeBlock:
    """An edge block and its index, decoded from one inbox. Replicas are numbered by the index."""

    def __init__(self, inbox: Inbox, layout: Layout) -> None:
        index = inbox.first(EdgeIndex)
        assert index is not None
        self.edges = Edges.from_cells(inbox.cells(EdgeBlock), layout)
        require_unchanged(len(self.edges) == layout.edge_block_sizes[inbox.block_id])
        self.replica_sizes = index.replica_sizes
        self.replica_shares = index.replica_shares if layout.weighted else None
        self.first_vertex = index.first_vertex
        self.src_count = len(index.replica_counts)
        self._replica_offsets = offsets_of(index.replica_counts)
        self._edge_offsets = offsets_of(index.replica_sizes)
        self.has_all_replicas = len(index.replica_starts) == 0
        self.replica_starts = self._edge_offsets if self.has_all_replicas else index.replica_starts

    def replicas_of(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where each vertex's replicas start, and where they end."""
        positions = vertices - self.first_vertex
        return self._replica_offsets[positions], self._replica_offsets[positions + 1]

    def holds(self, replicas: np.ndarray) -> np.ndarray:
        """Tell which of some replicas have their edges in this block."""
        starts = self.replica_starts[replicas]
        return np.asarray((starts >= 0) & (starts < len(self.edges)))

    def srcs_and_shares(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some ascending edges, return their srcs and their shares of their srcs' weights.

        The srcs are numbered from `first_vertex`.
        """
        replicas = np.arange(len(self.replica_sizes))
        if not self.has_all_replicas:
            replicas = replicas[self.holds(replicas)]
        # The replicas that are here start in ascending order.
        counts = np.diff(np.searchsorted(edges, self.replica_starts[replicas]), append=len(edges))
        replica_counts = np.diff(self._replica_offsets)
        replica_srcs = np.repeat(np.arange(self.src_count), replica_counts)[replicas]
        srcs = np.repeat(replica_srcs, counts)
        if self.replica_shares is not None and self.edges.shares is not None:
            return srcs, np.repeat(self.replica_shares[replicas], counts) * self.edges.shares[edges]
        degrees = np.diff(self._edge_offsets[self._replica_offsets])
        return srcs, np.repeat(1 / degrees[replica_srcs], counts)

    @cached_property
    def replica_weights(self) -> np.ndarray:
        """The cumulative weights of the replicas, for `ItemRanges`."""
        weights = cumulative_weights_of(self.replica_shares)
        return self._edge_offsets if weights is None else weights

    @cached_property
    def edge_weights(self) -> np.ndarray | None:
        """The cumulative weights of the edges, for `ItemRanges`."""
        return cumulative_weights_of(self.edges.shares)
