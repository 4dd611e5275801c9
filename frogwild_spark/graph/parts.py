"""The records that a prepared graph consists of: tiles of edges, shards of vertices, and ids."""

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
from frogwild_spark.runtime.cells import Counts, Float64s, Texts, UInt64s
from frogwild_spark.runtime.exchange import Records, Strips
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


def strips_of(layout: Layout) -> Strips:
    size = layout.strip_size
    return Strips(size * _edge_type(layout).itemsize, layout.page_size // size)


def _edge_type(layout: Layout) -> np.dtype:
    if layout.weighted:
        return _WEIGHTED_EDGE
    return _SHORT_EDGE if layout.vertices <= 1 << 24 else _EDGE


@dataclass(frozen=True)
class Tile(Record):
    """Its cells are pages of edges, so that the JVM can pick a strip without copying the rest."""

    edges: Edges
    page_size: int

    def cells(self) -> pa.Array:
        stored = self.edges.stored
        bounds = np.append(np.arange(0, len(stored), self.page_size), len(stored))
        return binary_cells(stored.view(np.uint8), bounds * stored.itemsize)


@dataclass(frozen=True)
class Shard(Record):
    """A range of vertices, and their replicas in the order of the vertices."""

    replica_counts: Counts
    replica_sizes: Counts
    replica_shares: Float64s
    """Each replica's part of its vertex's weight. Empty if the graph is unweighted."""
    tile_order: Counts
    """The replicas in the order of their edges. Empty unless a bucket has several tiles."""

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> Shard:
        shard, number = inbox.one(cls), inbox.number
        size, edges = layout.size_of(number), len(layout.edges_of(number))
        require_unchanged(
            shard is not None and (shard.size, shard.replica_sizes.sum()) == (size, edges)
        )
        assert shard is not None
        return shard

    @property
    def size(self) -> int:
        return len(self.replica_counts)

    @cached_property
    def first_replicas(self) -> np.ndarray:
        return offsets_of(self.replica_counts)

    @cached_property
    def edges_before(self) -> np.ndarray:
        """How many edges the earlier replicas have."""
        return offsets_of(self.replica_sizes)

    @cached_property
    def first_edges(self) -> np.ndarray:
        """Where each replica starts among the shard's edges."""
        if len(self.tile_order) == 0:
            return self.edges_before[:-1]
        firsts = np.empty(len(self.tile_order), np.int64)
        firsts[self.tile_order] = offsets_of(self.replica_sizes[self.tile_order])[:-1]
        return firsts

    def in_tile_order(self, values: np.ndarray) -> np.ndarray:
        return values[self.tile_order] if len(self.tile_order) else values


@dataclass(frozen=True)
class Ids(Record):
    """Those of a shard's vertices, in their order."""

    keys: UInt64s
    texts: Texts
    """Empty if the ids are integers."""

    @classmethod
    def of(cls, inbox: Inbox, layout: Layout) -> Ids:
        ids = inbox.one(cls) or cls(inbox.number, np.zeros(0, np.uint64), NO_TEXTS)
        require_unchanged(len(ids.keys) == layout.size_of(inbox.number))
        return ids

    def as_array(self, text_ids: bool) -> pa.Array:
        return self.texts if text_ids else pa.array(codes_of(self.keys))


class Parts(NamedTuple):
    tiles: Records
    shards: Records
    ids: Records

    @classmethod
    def among(cls, records: Records) -> Parts:
        return cls(records.only(Tile), records.only(Shard), records.only(Ids))


def require_unchanged(unchanged: bool) -> None:
    if not unchanged:
        raise InputError(
            "The edges changed after the graph was prepared, and Spark rebuilt its cache from "
            "them. Prepare the graph again, or save it and rank the saved graph."
        )
