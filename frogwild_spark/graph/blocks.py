"""The records that a prepared graph consists of: edge blocks, vertex blocks and vertex ids.

A vertex block holds a range of vertices. Their out-edges, each from a src to a dst, are in one or
more edge blocks. The graph is a vertex cut, as in the paper: a vertex's out-edges are divided into
replicas, each of which is a run of consecutive edges in one edge block. An edge block stores no
srcs: the vertex block knows where each replica's edges are, and names them in its messages.

An edge block is stored as pages, each of which is one binary value (a cell) of its Spark row. A
page divides into segments, and a message can ask for only the segments that it needs.

These records are also the rows of a saved graph. So each `STORED_AS` value, and the order and the
types of the fields, must stay as they are. `saved/names.py` says why.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import int_ids_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.arrow import bytes_and_offsets
from frogwild_spark.runtime.cells import Float64s, SmallInts, Texts, UInt64s
from frogwild_spark.runtime.exchange import Records, SegmentLayout
from frogwild_spark.runtime.records import Inbox, Record, binary_cells
from frogwild_spark.runtime.vectors import offsets_of

NO_TEXTS = pa.array([], pa.large_string())

_THREE_BYTE_EDGE = np.dtype([("dst", "<u2"), ("dst_high", "u1")])
_FOUR_BYTE_EDGE = np.dtype([("dst", "<i4")])
_WEIGHTED_EDGE = np.dtype([("dst", "<i4"), ("share", "<f8")])
_MAX_VERTICES_FOR_THREE_BYTES = 1 << 24


@dataclass(frozen=True)
class Edges:
    """The dsts of some edges, and their `shares` if they are weighted, in one structured array.

    A walk copies edges several times in each step, so a dst takes three bytes where that is
    enough. The field "dst" then has its low 16 bits, and "dst_high" the rest.
    """

    array: np.ndarray

    @classmethod
    def of(cls, dst: np.ndarray, shares: np.ndarray | None, layout: Layout) -> Edges:
        """Pack the dsts' vertex numbers, and the `shares` if the graph is weighted."""
        array = np.empty(len(dst), _edge_dtype(layout))
        array["dst"] = dst
        if array.dtype == _THREE_BYTE_EDGE:
            array["dst_high"] = dst >> 16
        if layout.weighted:
            array["share"] = shares
        return cls(array)

    @classmethod
    def from_cells(cls, cells: pa.Array, layout: Layout) -> Edges:
        """View the pages or segments of an edge block as edges, without copying them."""
        return cls(bytes_and_offsets(cells)[0].view(_edge_dtype(layout)))

    def __len__(self) -> int:
        return len(self.array)

    @property
    def shares(self) -> np.ndarray | None:
        """Each edge's fraction of its replica's weight, or None if the graph is unweighted."""
        return self.array["share"] if self.array.dtype == _WEIGHTED_EDGE else None

    def dsts(self, positions: np.ndarray | slice) -> np.ndarray:
        """Return the numbers of the vertices that the edges at these positions end on."""
        # Taking whole edges misses the CPU's cache once for each. Field by field, it is twice.
        if isinstance(positions, slice):
            edges = self.array[positions]
        else:
            edges = self.array.take(positions)
        if edges.dtype != _THREE_BYTE_EDGE:
            return edges["dst"]
        numbers = edges["dst_high"].astype(np.intp)
        numbers <<= 16
        numbers |= edges["dst"]
        return numbers


def _edge_dtype(layout: Layout) -> np.dtype:
    if layout.weighted:
        return _WEIGHTED_EDGE
    if layout.vertices <= _MAX_VERTICES_FOR_THREE_BYTES:
        return _THREE_BYTE_EDGE
    return _FOUR_BYTE_EDGE


def segment_layout_of(layout: Layout) -> SegmentLayout:
    """Return what the JVM must know to cut segments out of this graph's pages."""
    bytes_per_segment = layout.segment_size * _edge_dtype(layout).itemsize
    segments_per_page = layout.page_size // layout.segment_size
    return SegmentLayout(bytes_per_segment, segments_per_page)


@dataclass(frozen=True)
class EdgeBlock(Record):
    """Out-edges of one vertex block's vertices, sorted by src and then by dst.

    Each page of edges is a binary cell, so the JVM can pick a segment without copying the rest.
    """

    STORED_AS = "Tile"

    edges: Edges
    page_size: int

    def cells(self) -> pa.Array:
        array = self.edges.array
        page_bounds = np.append(np.arange(0, len(array), self.page_size), len(array))
        return binary_cells(array.view(np.uint8), page_bounds * array.itemsize)


@dataclass(frozen=True)
class VertexBlock(Record):
    """A range of vertices, and their replicas in the order of the vertices."""

    STORED_AS = "Shard"

    replica_counts: SmallInts
    """The number of replicas of each vertex, which is 0 if it has no out-edge."""
    replica_sizes: SmallInts
    """The number of edges in each replica."""
    replica_shares: Float64s
    """Each replica's fraction of its vertex's weight. Empty if the graph is unweighted."""
    edge_order: SmallInts
    """The positions of the replicas in the arrays above, in the order of the edge blocks.

    Empty if that is the order of the vertices, as it is unless a bucket has several edge blocks.
    """

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> VertexBlock:
        """Return the vertex block in an inbox. Raise InputError unless it fits the layout."""
        vertex_block = inbox.first(cls)
        require_unchanged(
            vertex_block is not None
            and vertex_block.size == layout.vertex_count_of(inbox.block_id)
            and vertex_block.replica_sizes.sum() == len(layout.edges_of(inbox.block_id))
        )
        assert vertex_block is not None
        return vertex_block

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.replica_counts)

    @cached_property
    def replica_offsets(self) -> np.ndarray:
        """The first replica of each vertex, followed by the number of replicas."""
        return offsets_of(self.replica_counts)

    @cached_property
    def edge_offsets(self) -> np.ndarray:
        """The number of edges in the replicas before each replica, followed by the total."""
        return offsets_of(self.replica_sizes)

    @cached_property
    def first_edges(self) -> np.ndarray:
        """Where each replica starts, if the vertex block's edge blocks are put end to end."""
        if len(self.edge_order) == 0:
            return self.edge_offsets[:-1]
        starts = np.empty(len(self.edge_order), np.int64)
        starts[self.edge_order] = offsets_of(self.replica_sizes[self.edge_order])[:-1]
        return starts

    def in_edge_order(self, values: np.ndarray) -> np.ndarray:
        """Reorder one value for each replica as the edge blocks hold the replicas."""
        return values[self.edge_order] if len(self.edge_order) else values


@dataclass(frozen=True)
class VertexIds(Record):
    """The ids of one vertex block's vertices, in the order of the vertices."""

    STORED_AS = "Ids"

    keys: UInt64s
    texts: Texts
    """Empty if the ids are integers, which their keys give back."""

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> VertexIds:
        """Return the ids in an inbox. Raise InputError unless they fit the layout."""
        # A vertex block without vertices may have no record.
        ids = inbox.first(cls) or cls(inbox.block_id, keys=np.zeros(0, np.uint64), texts=NO_TEXTS)
        require_unchanged(len(ids.keys) == layout.vertex_count_of(inbox.block_id))
        return ids

    def as_array(self, text_ids: bool) -> pa.Array:
        """Return the ids themselves, as text or as int64."""
        return self.texts if text_ids else pa.array(int_ids_of(self.keys))


class GraphRecords(NamedTuple):
    """All the records of a graph, by kind."""

    edge_blocks: Records
    vertex_blocks: Records
    ids: Records

    @classmethod
    def from_union(cls, records: Records) -> GraphRecords:
        """Pick the three kinds out of one collection of records."""
        return cls(
            edge_blocks=records.of_kind(EdgeBlock),
            vertex_blocks=records.of_kind(VertexBlock),
            ids=records.of_kind(VertexIds),
        )


def require_unchanged(unchanged: bool) -> None:
    """Raise InputError if a record no longer fits the layout.

    Spark rebuilds a lost or invalidated cache from the input, which may have changed by then.
    """
    if not unchanged:
        raise InputError(
            "The edges changed after the graph was prepared, and Spark rebuilt its cache from "
            "them. Prepare the graph again, or save it and rank the saved graph."
        )
