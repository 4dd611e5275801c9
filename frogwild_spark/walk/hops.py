"""An exact hop: multiply the estimate by the PageRank matrix, on the superstep engine.

Mass is a 64-bit fixed-point integer, so sums do not depend on their order or the partitioning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Shard
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import ADD_AT_IS_FAST, offsets_of, slices_between
from frogwild_spark.walk.messages import Arrivals, MassToTile
from frogwild_spark.walk.teleports import Teleports

ONE = 2**61
"""The whole mass."""
# Small slabs stay in the processor's cache, but the older way to add them passes all vertices.
_EDGES_AT_ONCE = 1 << 17 if ADD_AT_IS_FAST else 1 << 22


@dataclass(frozen=True)
class Hop:
    layout: Layout
    teleports: Teleports
    teleport: float

    def send(self, shard: Shard, mass: np.ndarray) -> Iterator[MassToTile]:
        if self.layout.weighted:
            sent = np.rint(np.repeat(mass, shard.replica_counts) * shard.replica_shares)
        else:
            degrees = np.maximum(np.diff(shard.edges_before[shard.first_replicas]), 1)
            sent = np.repeat((mass + degrees // 2) // degrees, shard.replica_counts)
        return to_tiles(self.layout, shard, sent.astype(np.int64, copy=False))

    def scatter(self, message: MassToTile, edges: Edges) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        starts = offsets_of(message.sizes)
        slabs = np.arange(0, starts[-1] + _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        for _, replicas in slices_between(starts[:-1], slabs):
            own = slice(starts[replicas.start], starts[replicas.stop])
            along = np.repeat(message.mass[replicas], message.sizes[replicas])
            if edges.shares is not None:
                along = np.rint(along * edges.shares[own]).astype(np.int64)
            yield edges.dsts(own), along

    def gather(self, shard: Shard, inbox: Inbox, dangling: int) -> np.ndarray:
        """`dangling` is the mass that the last estimate had on vertices with no edges."""
        arrived, follow = np.zeros(shard.size, np.int64), 1 - self.teleport
        for arrivals in inbox.each(Arrivals):
            arrived[arrivals.vertices] += arrivals.amounts
        teleported = self.teleports.spread(inbox, self.teleport * ONE + follow * dangling)
        return np.rint(follow * arrived).astype(np.int64) + teleported


def to_tiles(layout: Layout, shard: Shard, on_replicas: np.ndarray) -> Iterator[MassToTile]:
    sent, sizes, first_edges = map(
        shard.in_tile_order, (on_replicas, shard.replica_sizes, shard.first_edges)
    )
    starts = layout.first_edges - layout.edges_of(shard.to).start
    for tile, own in slices_between(first_edges, starts):
        if sent[own].any():
            yield MassToTile(tile, sizes[own], sent[own])
