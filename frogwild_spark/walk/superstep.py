"""One FrogWild superstep (section 2.2 of the paper): gather, die, sync, scatter.

A vertex block gathers its vertices' frogs, lets some die and syncs the rest to their replicas. An edge block
scatters them along the replicas' edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.blocks import Edges, VertexBlock
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import SparseVector, offsets_of, slices_between
from frogwild_spark.walk.messages import Arrivals, FrogMessage, Spans, total_of
from frogwild_spark.walk.sampling import (
    Groups,
    RandomKeys,
    binomial,
    rare_binomial,
    round_at_random,
    running_weights,
    split,
    uniform,
)
from frogwild_spark.walk.teleports import Teleports

_EDGES_AT_ONCE = 1 << 20
_EDGES_FOR_A_SEGMENT = 250
"""The JVM copies so many edges of a whole edge block in the time that it takes to pick one segment."""


@dataclass(frozen=True)
class WalkSettings:
    """What stays the same from step to step."""

    frogs: int
    teleport: float
    sync_prob: float
    stratified: bool
    independent_erasures: bool
    teleports: Teleports

    def stopped(self, frogs: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """c(i), were the walk cut off now. A stratified walk counts visits, worth p_T each."""
        return frogs + counted * (self.teleport if self.stratified else 1.0)


@dataclass(frozen=True)
class Superstep:
    layout: Layout
    rules: WalkSettings
    dice: RandomKeys
    born: np.ndarray
    """Frogs that enter each bucket now: the births, or those that left a dangling vertex."""

    @classmethod
    def of(cls, rules: WalkSettings, dice: RandomKeys, entering: int) -> Superstep:
        born = rules.teleports.to_buckets(abs(entering), dice, rules.stratified)
        return cls(rules.teleports.layout, rules, dice, born * np.sign(entering))

    def gather(self, inbox: Inbox) -> SparseVector:
        """The frogs on each vertex."""
        born = self.rules.teleports.to_vertices(inbox, self.born, self.dice, self.rules.stratified)
        return SparseVector.merged([total_of(inbox.of_kind(Arrivals)), born])

    def die(
        self, vertex_block: VertexBlock, frogs: SparseVector
    ) -> tuple[SparseVector, SparseVector]:
        """The survivors, and what is counted towards each vertex's score."""
        keys = self.dice.keys(
            "die", frogs.indices + self.layout.first_vertices[vertex_block.block_id]
        )
        if self.rules.stratified:
            alive = round_at_random(keys, frogs.values * (1 - self.rules.teleport))
            return SparseVector(frogs.indices, alive).nonzero(), frogs
        dead = binomial(keys, frogs.values, self.rules.teleport)
        return SparseVector(frogs.indices, frogs.values - dead).nonzero(), SparseVector(
            frogs.indices, dead
        ).nonzero()

    def sync(self, vertex_block: VertexBlock, leaving: SparseVector) -> Spans:
        """Share each vertex's frogs among about p_s of its replicas, and at least one.

        Evenly spaced points along the vertex's edges pick the replicas, and the frogs follow
        the points. A coin for each replica would favour the edges of small replicas.
        """
        vertices = leaving.indices + self.layout.first_vertices[vertex_block.block_id]
        replicas, keys = replicas_of(vertex_block, leaving), self.dice.keys("sync", vertices)
        if self.rules.sync_prob == 1:
            return self._spans(
                vertex_block, split(keys, leaving.values, replicas, self.rules.stratified)
            )
        wanted = self.rules.sync_prob * vertex_block.replica_counts[leaving.indices]
        points = np.maximum(round_at_random(self.dice.keys("points", vertices), wanted), 1)
        hit = split(self.dice.keys("pick", vertices), points, replicas, stratified=True)
        low, high = (
            np.searchsorted(hit.indices, replicas.low),
            np.searchsorted(hit.indices, replicas.high),
        )
        picked = Groups(low, high, offsets_of(hit.values))
        shared = split(keys, leaving.values, picked, self.rules.stratified)
        return self._spans(vertex_block, SparseVector(hit.indices[shared.indices], shared.values))

    def sync_independently(self, vertex_block: VertexBlock, leaving: SparseVector) -> Spans:
        """The pseudocode's sync: a coin for each replica, which then learns all of K(i)."""
        groups = replicas_of(vertex_block, leaving)
        replicas, vertex = groups.items()
        spans = self._spans(vertex_block, SparseVector(replicas, leaving.values[vertex]))
        is_kept = uniform(self.dice.keys("sync", spans.first_edges)) < self.rules.sync_prob
        return spans._replace(shares=groups.shares(replicas, vertex)).subset(is_kept)

    def send(self, spans: Spans) -> Iterator[FrogMessage]:
        if np.any(spans.first_edges[1:] < spans.first_edges[:-1]):
            spans = spans.subset(np.argsort(spans.first_edges))
        for edge_block, own in slices_between(spans.first_edges, self.layout.first_edges):
            yield self._message(edge_block, spans.subset(own))

    def scatter(
        self, message: FrogMessage, edges: Edges
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Split each replica's frogs over its edges."""
        spans, weights = message.spans(self.layout), running_weights(edges.shares)
        every = Groups(message.starts, message.starts + spans.sizes, weights)
        for _, some in slices_between(
            every.low, np.arange(0, len(edges) + _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        ):
            crossed = self._cross(spans.subset(some), every.subset(some))
            yield edges.dsts(crossed.indices), crossed.values

    def _cross(self, spans: Spans, groups: Groups) -> SparseVector:
        keys = self.dice.keys("scatter", spans.first_edges)
        if not self.rules.independent_erasures:
            return split(keys, spans.frogs, groups, self.rules.stratified)
        # Bin(K, 1 / (d p_s)) for each edge. A chance above 1 is spread over more trials.
        edges, span = groups.items()
        chance = groups.shares(edges, span) * spans.shares[span] / self.rules.sync_prob
        tries = np.ceil(chance)
        edge_keys = keys[span] ^ self.dice.keys("edge", edges - groups.low[span])
        sent = rare_binomial(edge_keys, spans.frogs[span] * tries, chance / tries)
        return SparseVector(edges, sent).nonzero()

    def _message(self, edge_block: int, spans: Spans) -> FrogMessage:
        layout = self.layout
        is_blind = not (layout.weighted or self.rules.independent_erasures)
        segments, frogs = -(-spans.sizes // layout.segment_size), np.abs(spans.frogs)
        picks = int((np.minimum(segments, frogs) if is_blind else segments).sum())
        if picks * _EDGES_FOR_A_SEGMENT >= layout.edge_block_sizes[edge_block]:
            return FrogMessage.for_whole(edge_block, spans, layout)
        spans = self._scatter_ahead(spans, frogs <= segments) if is_blind else spans
        return FrogMessage.for_segments(edge_block, spans, layout)

    def _scatter_ahead(self, spans: Spans, are_few: np.ndarray) -> Spans:
        """Equal edges need not be seen to be drawn, so a few frogs pick theirs in the vertex block.

        The edge block would make the same draws, after fetching all the segments of their replica.
        """
        few, rest = spans.subset(are_few), spans.subset(~are_few)
        crossed = self._cross(few, Groups(few.first_edges, few.first_edges + few.sizes))
        single = Spans(crossed.indices, np.ones_like(crossed.indices), crossed.values, rest.shares)
        both = Spans(*map(np.concatenate, zip(single, rest, strict=True)))
        return both.subset(np.argsort(both.first_edges, kind="stable"))

    def _spans(self, vertex_block: VertexBlock, on_replicas: SparseVector) -> Spans:
        first_edges = (
            vertex_block.first_edges[on_replicas.indices]
            + self.layout.edges_of(vertex_block.block_id).start
        )
        sizes = vertex_block.replica_sizes[on_replicas.indices]
        return Spans(first_edges, sizes, on_replicas.values, np.zeros(0))


def replicas_of(vertex_block: VertexBlock, frogs: SparseVector) -> Groups:
    is_weighted = len(vertex_block.replica_shares) > 0
    weights = (
        running_weights(vertex_block.replica_shares) if is_weighted else vertex_block.edge_offsets
    )
    return Groups(
        vertex_block.replica_offsets[frogs.indices],
        vertex_block.replica_offsets[frogs.indices + 1],
        weights,
    )
