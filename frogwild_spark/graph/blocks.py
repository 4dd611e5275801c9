"""The records that a prepared graph consists of: edge blocks of edges, vertex blocks of vertices, and ids."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import codes_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.arrow import bytes_of
from frogwild_spark.runtime.cells import Float64s, SmallInts, Texts, UInt64s
from frogwild_spark.runtime.exchange import Records, SegmentLayout
from frogwild_spark.runtime.records import Inbox, Record, binary_cells
from frogwild_spark.runtime.vectors import offsets_of

NO_TEXTS = pa.array([], pa.large_string())
_EDGE = np.dtype([("dst", "<i4")])
_SHORT_EDGE = np.dtype([("dst", "<u2"), ("dst_high", "u1")])
_WEIGHTED_EDGE = np.dtype([("dst", "<i4"), ("share", "<f8")])


@dataclass(frozen=True)
class Edges:
    """Every round copies them several times, so a dst takes three bytes where that is enough."""

    stored: np.ndarray

    @classmethod
    def of(cls, dst: np.ndarray, shares: np.ndarray | None, layout: Layout) -> Edges:
        stored = np.empty(len(dst), _edge_type(layout))
        stored["dst"] = dst
        if stored.dtype == _SHORT_EDGE:
            stored["dst_high"] = dst >> 16
        if layout.weighted:
            stored["share"] = shares
        return cls(stored)

    @classmethod
    def in_cells(cls, cells: pa.Array, layout: Layout) -> Edges:
        return cls(bytes_of(cells)[0].view(_edge_type(layout)))

    def __len__(self) -> int:
        return len(self.stored)

    @property
    def shares(self) -> np.ndarray | None:
        """Each edge's part of its replica's weight, or None if the graph is unweighted."""
        return self.stored["share"] if self.stored.dtype == _WEIGHTED_EDGE else None

    def dsts(self, edges: np.ndarray | slice) -> np.ndarray:
        """The numbers of the vertices that these edges end on."""
        # Picking whole edges misses the cache once for each, and picking fields twice.
        chosen = self.stored[edges] if isinstance(edges, slice) else self.stored.take(edges)
        if chosen.dtype != _SHORT_EDGE:
            return chosen["dst"]
        numbers = chosen["dst_high"].astype(np.intp)
        numbers <<= 16
        numbers |= chosen["dst"]
        return numbers


def segment_layout_of(layout: Layout) -> SegmentLayout:
    size = layout.segment_size
    return SegmentLayout(size * _edge_type(layout).itemsize, layout.page_size // size)


def _edge_type(layout: Layout) -> np.dtype:
    if layout.weighted:
        return _WEIGHTED_EDGE
    return _SHORT_EDGE if layout.vertices <= 1 << 24 else _EDGE


@dataclass(frozen=True)
class EdgeBlock(Record):
    """Its cells are pages of edges, so that the JVM can pick a segment without copying the rest."""

    STORED_AS = "Tile"

    edges: Edges
    page_size: int

    def cells(self) -> pa.Array:
        stored = self.edges.stored
        bounds = np.append(np.arange(0, len(stored), self.page_size), len(stored))
        return binary_cells(stored.view(np.uint8), bounds * stored.itemsize)


@dataclass(frozen=True)
class VertexBlock(Record):
    """A range of vertices, and their replicas in the order of the vertices."""

    STORED_AS = "Shard"

    replica_counts: SmallInts
    replica_sizes: SmallInts
    replica_shares: Float64s
    """Each replica's part of its vertex's weight. Empty if the graph is unweighted."""
    edge_order: SmallInts
    """The replicas in the order of their edges. Empty unless a bucket has several edge blocks."""

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> VertexBlock:
        vertex_block, number = inbox.first(cls), inbox.block_id
        size, edges = layout.vertex_count_of(number), len(layout.edges_of(number))
        require_unchanged(
            vertex_block is not None
            and (vertex_block.size, vertex_block.replica_sizes.sum()) == (size, edges)
        )
        assert vertex_block is not None
        return vertex_block

    @property
    def size(self) -> int:
        return len(self.replica_counts)

    @cached_property
    def replica_offsets(self) -> np.ndarray:
        return offsets_of(self.replica_counts)

    @cached_property
    def edge_offsets(self) -> np.ndarray:
        """How many edges the earlier replicas have."""
        return offsets_of(self.replica_sizes)

    @cached_property
    def first_edges(self) -> np.ndarray:
        """Where each replica starts among the vertex block's edges."""
        if len(self.edge_order) == 0:
            return self.edge_offsets[:-1]
        firsts = np.empty(len(self.edge_order), np.int64)
        firsts[self.edge_order] = offsets_of(self.replica_sizes[self.edge_order])[:-1]
        return firsts

    def in_edge_order(self, values: np.ndarray) -> np.ndarray:
        return values[self.edge_order] if len(self.edge_order) else values


@dataclass(frozen=True)
class VertexIds(Record):
    """Those of a vertex block's vertices, in their order."""

    STORED_AS = "Ids"

    keys: UInt64s
    texts: Texts
    """Empty if the ids are integers."""

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> VertexIds:
        ids = inbox.first(cls) or cls(inbox.block_id, np.zeros(0, np.uint64), NO_TEXTS)
        require_unchanged(len(ids.keys) == layout.vertex_count_of(inbox.block_id))
        return ids

    def as_array(self, text_ids: bool) -> pa.Array:
        return self.texts if text_ids else pa.array(codes_of(self.keys))


class GraphRecords(NamedTuple):
    edge_blocks: Records
    vertex_blocks: Records
    ids: Records

    @classmethod
    def from_union(cls, records: Records) -> GraphRecords:
        return cls(
            records.of_kind(EdgeBlock), records.of_kind(VertexBlock), records.of_kind(VertexIds)
        )


def require_unchanged(unchanged: bool) -> None:
    if not unchanged:
        raise InputError(
            "The edges changed after the graph was prepared, and Spark rebuilt its cache from "
            "them. Prepare the graph again, or save it and rank the saved graph."
        )
