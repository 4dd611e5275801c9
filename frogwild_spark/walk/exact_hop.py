"""An exact hop: multiply the estimate by the PageRank matrix, on the superstep engine.

Mass is a 64-bit fixed-point integer, so sums do not depend on their order or the partitioning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.blocks import Edges, VertexBlock
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import ADD_AT_IS_FAST, offsets_of, slices_between
from frogwild_spark.walk.messages import Arrivals, MassMessage
from frogwild_spark.walk.teleports import Teleports

TOTAL_MASS = 2**61
"""The whole mass."""
# Small slabs stay in the processor's cache, but the older way to add them passes all vertices.
_EDGES_AT_ONCE = 1 << 17 if ADD_AT_IS_FAST else 1 << 22


@dataclass(frozen=True)
class Hop:
    layout: Layout
    teleports: Teleports
    teleport: float

    def send(self, vertex_block: VertexBlock, mass: np.ndarray) -> Iterator[MassMessage]:
        if self.layout.weighted:
            sent = np.rint(
                np.repeat(mass, vertex_block.replica_counts) * vertex_block.replica_shares
            )
        else:
            degrees = np.maximum(
                np.diff(vertex_block.edge_offsets[vertex_block.replica_offsets]), 1
            )
            sent = np.repeat((mass + degrees // 2) // degrees, vertex_block.replica_counts)
        return to_edge_blocks(self.layout, vertex_block, sent.astype(np.int64, copy=False))

    def scatter(
        self, message: MassMessage, edges: Edges
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        starts = offsets_of(message.sizes)
        slabs = np.arange(0, starts[-1] + _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        for _, replicas in slices_between(starts[:-1], slabs):
            own = slice(starts[replicas.start], starts[replicas.stop])
            along = np.repeat(message.mass[replicas], message.sizes[replicas])
            if edges.shares is not None:
                along = np.rint(along * edges.shares[own]).astype(np.int64)
            yield edges.dsts(own), along

    def gather(self, vertex_block: VertexBlock, inbox: Inbox, dangling: int) -> np.ndarray:
        """`dangling` is the mass that the last estimate had on vertices with no edges."""
        arrived, follow = np.zeros(vertex_block.size, np.int64), 1 - self.teleport
        for arrivals in inbox.of_kind(Arrivals):
            arrived[arrivals.vertices] += arrivals.amounts
        teleported = self.teleports.spread(inbox, self.teleport * TOTAL_MASS + follow * dangling)
        return np.rint(follow * arrived).astype(np.int64) + teleported


def to_edge_blocks(
    layout: Layout, vertex_block: VertexBlock, on_replicas: np.ndarray
) -> Iterator[MassMessage]:
    sent, sizes, first_edges = map(
        vertex_block.in_edge_order,
        (on_replicas, vertex_block.replica_sizes, vertex_block.first_edges),
    )
    starts = layout.first_edges - layout.edges_of(vertex_block.block_id).start
    for edge_block, own in slices_between(first_edges, starts):
        if sent[own].any():
            yield MassMessage(edge_block, sizes[own], sent[own])
