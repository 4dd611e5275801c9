"""Tiles that know their own replicas, so that a home can write to them without a shard."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Shard, Tile, require_unchanged
from frogwild_spark.runtime.cells import Counts, Float64s, Integer
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.vectors import offsets_of, run_starts, slices_between
from frogwild_spark.walk.sampling import running_weights


@dataclass(frozen=True)
class TileIndex(Record):
    """All replicas of the vertices from a tile's first src to its last."""

    first_vertex: Integer
    replica_counts: Counts
    replica_sizes: Counts
    replica_shares: Float64s
    starts: Counts
    """Of each replica among the tile's edges, if some lie in other tiles. Else empty."""


class Reach(NamedTuple):
    """The vertices that a tile's index holds."""

    tile: int
    first: int
    end: int


class _IdBytes(NamedTuple):
    size: int


class Indexes(NamedTuple):
    records: FrameRecords
    reach: np.ndarray
    """A row for each `Reach`."""
    id_bytes: int


def index_tiles(
    layout: Layout, shards: FrameRecords, ids: FrameRecords, sync_prob: float
) -> Indexes:
    kernel = for_each_inbox(partial(index_shard, layout, sync_prob))
    reports = (records := shards.receiving([ids], layout.shards).map(kernel).cut()).reports()
    reach = np.array(reports.of(Reach), np.int64).reshape(-1, 3)
    return Indexes(records.only(TileIndex), reach, reports.total(_IdBytes).size)


def index_shard(layout: Layout, sync_prob: float, inbox: Inbox) -> Iterator[Record]:
    shard = Shard.of(inbox, layout)
    yield Report(shard.to, _IdBytes(inbox.size(Shard)))
    tile_starts = layout.first_edges - layout.edges_of(shard.to).start
    if sync_prob == 1 and not layout.weighted:
        shard = _with_merged_replicas(shard, tile_starts)
    in_order = shard.in_tile_order(np.arange(len(shard.replica_sizes)))
    for tile, own in slices_between(shard.first_edges[in_order], tile_starts):
        ends = (in_order[own].min(), in_order[own].max())
        first, last = np.searchsorted(shard.first_replicas, ends, "right") - 1
        replicas = slice(shard.first_replicas[first], shard.first_replicas[last + 1])
        starts = shard.first_edges[replicas] - tile_starts[tile]
        vertex = int(first + layout.first_vertices[shard.to])
        yield TileIndex(
            tile,
            vertex,
            shard.replica_counts[first : last + 1],
            shard.replica_sizes[replicas],
            shard.replica_shares[replicas],
            starts[:0] if replicas == own and len(shard.tile_order) == 0 else starts,
        )
        yield Report(shard.to, Reach(tile, vertex, int(vertex + last + 1 - first)))


def _with_merged_replicas(shard: Shard, tile_starts: np.ndarray) -> Shard:
    """Where none is dropped or weighed, a vertex's replicas in one tile can be sent to as one."""
    vertices, starts = np.repeat(np.arange(shard.size), shard.replica_counts), shard.first_edges
    is_first = run_starts(vertices) | run_starts(np.searchsorted(tile_starts, starts, "right"))
    is_first[1:] |= starts[1:] != (starts + shard.replica_sizes)[:-1]
    firsts = np.flatnonzero(is_first)
    sizes = np.diff(shard.edges_before[np.append(firsts, len(starts))])
    order = np.argsort(starts[firsts]) if len(shard.tile_order) else shard.tile_order
    counts = np.bincount(vertices[firsts], minlength=shard.size)
    return Shard(shard.to, counts, sizes, shard.replica_shares, order)


class IndexedTile:
    def __init__(self, inbox: Inbox, layout: Layout) -> None:
        index = inbox.one(TileIndex)
        assert index is not None
        self.edges = Edges.in_cells(inbox.cells(Tile), layout)
        require_unchanged(len(self.edges) == layout.tile_edges[inbox.number])
        self.first_vertex, self.sizes = index.first_vertex, index.replica_sizes
        self.first_replicas, self._edges_before = map(
            offsets_of, (index.replica_counts, self.sizes)
        )
        self.is_whole = len(index.starts) == 0
        self.starts = self._edges_before if self.is_whole else index.starts
        self.replica_shares = index.replica_shares if layout.weighted else None

    def replicas_of(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each one's replicas begin and end."""
        own = vertices - self.first_vertex
        return self.first_replicas[own], self.first_replicas[own + 1]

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
