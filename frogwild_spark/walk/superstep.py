"""One FrogWild superstep (section 2.2 of the paper): gather, die, sync, scatter.

A shard gathers its vertices' frogs, lets some die and syncs the rest to their replicas. A tile
scatters them along the replicas' edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Shard
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import Sparse, offsets_of, slices_between
from frogwild_spark.walk.messages import Arrivals, FrogsToTile, Spans, total_of
from frogwild_spark.walk.sampling import (
    Dice,
    Groups,
    binomial,
    rare_binomial,
    round_at_random,
    running_weights,
    split,
    uniform,
)
from frogwild_spark.walk.teleports import Teleports

_EDGES_AT_ONCE = 1 << 20
_EDGES_FOR_A_STRIP = 250
"""The JVM copies so many edges of a whole tile in the time that it takes to pick one strip."""


@dataclass(frozen=True)
class Rules:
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
    rules: Rules
    dice: Dice
    born: np.ndarray
    """Frogs that enter each bucket now: the births, or those that left a dangling vertex."""

    @classmethod
    def of(cls, rules: Rules, dice: Dice, entering: int) -> Superstep:
        born = rules.teleports.to_buckets(abs(entering), dice, rules.stratified)
        return cls(rules.teleports.layout, rules, dice, born * np.sign(entering))

    def gather(self, inbox: Inbox) -> Sparse:
        """The frogs on each vertex."""
        born = self.rules.teleports.to_vertices(inbox, self.born, self.dice, self.rules.stratified)
        return Sparse.merged([total_of(inbox.each(Arrivals)), born])

    def die(self, shard: Shard, frogs: Sparse) -> tuple[Sparse, Sparse]:
        """The survivors, and what is counted towards each vertex's score."""
        keys = self.dice.keys("die", frogs.at + self.layout.first_vertices[shard.to])
        if self.rules.stratified:
            alive = round_at_random(keys, frogs.amount * (1 - self.rules.teleport))
            return Sparse(frogs.at, alive).nonzero(), frogs
        dead = binomial(keys, frogs.amount, self.rules.teleport)
        return Sparse(frogs.at, frogs.amount - dead).nonzero(), Sparse(frogs.at, dead).nonzero()

    def sync(self, shard: Shard, leaving: Sparse) -> Spans:
        """Share each vertex's frogs among about p_s of its replicas, and at least one.

        Evenly spaced points along the vertex's edges pick the replicas, and the frogs follow
        the points. A coin for each replica would favour the edges of small replicas.
        """
        vertices = leaving.at + self.layout.first_vertices[shard.to]
        replicas, keys = replicas_of(shard, leaving), self.dice.keys("sync", vertices)
        if self.rules.sync_prob == 1:
            return self._spans(shard, split(keys, leaving.amount, replicas, self.rules.stratified))
        wanted = self.rules.sync_prob * shard.replica_counts[leaving.at]
        points = np.maximum(round_at_random(self.dice.keys("points", vertices), wanted), 1)
        hit = split(self.dice.keys("pick", vertices), points, replicas, stratified=True)
        low, high = np.searchsorted(hit.at, replicas.low), np.searchsorted(hit.at, replicas.high)
        picked = Groups(low, high, offsets_of(hit.amount))
        shared = split(keys, leaving.amount, picked, self.rules.stratified)
        return self._spans(shard, Sparse(hit.at[shared.at], shared.amount))

    def sync_independently(self, shard: Shard, leaving: Sparse) -> Spans:
        """The pseudocode's sync: a coin for each replica, which then learns all of K(i)."""
        groups = replicas_of(shard, leaving)
        replicas, vertex = groups.items()
        spans = self._spans(shard, Sparse(replicas, leaving.amount[vertex]))
        is_kept = uniform(self.dice.keys("sync", spans.first_edges)) < self.rules.sync_prob
        return spans._replace(shares=groups.shares(replicas, vertex)).only(is_kept)

    def send(self, spans: Spans) -> Iterator[FrogsToTile]:
        if np.any(spans.first_edges[1:] < spans.first_edges[:-1]):
            spans = spans.only(np.argsort(spans.first_edges))
        for tile, own in slices_between(spans.first_edges, self.layout.first_edges):
            yield self._message(tile, spans.only(own))

    def scatter(
        self, message: FrogsToTile, edges: Edges
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Split each replica's frogs over its edges."""
        spans, weights = message.spans(self.layout), running_weights(edges.shares)
        every = Groups(message.starts, message.starts + spans.sizes, weights)
        for _, some in slices_between(
            every.low, np.arange(0, len(edges) + _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        ):
            crossed = self._cross(spans.only(some), every.only(some))
            yield edges.dsts(crossed.at), crossed.amount

    def _cross(self, spans: Spans, groups: Groups) -> Sparse:
        keys = self.dice.keys("scatter", spans.first_edges)
        if not self.rules.independent_erasures:
            return split(keys, spans.frogs, groups, self.rules.stratified)
        # Bin(K, 1 / (d p_s)) for each edge. A chance above 1 is spread over more trials.
        edges, span = groups.items()
        chance = groups.shares(edges, span) * spans.shares[span] / self.rules.sync_prob
        tries = np.ceil(chance)
        edge_keys = keys[span] ^ self.dice.keys("edge", edges - groups.low[span])
        sent = rare_binomial(edge_keys, spans.frogs[span] * tries, chance / tries)
        return Sparse(edges, sent).nonzero()

    def _message(self, tile: int, spans: Spans) -> FrogsToTile:
        layout = self.layout
        is_blind = not (layout.weighted or self.rules.independent_erasures)
        strips, frogs = -(-spans.sizes // layout.strip_size), np.abs(spans.frogs)
        picks = int((np.minimum(strips, frogs) if is_blind else strips).sum())
        if picks * _EDGES_FOR_A_STRIP >= layout.tile_edges[tile]:
            return FrogsToTile.for_whole(tile, spans, layout)
        spans = self._scatter_ahead(spans, frogs <= strips) if is_blind else spans
        return FrogsToTile.for_strips(tile, spans, layout)

    def _scatter_ahead(self, spans: Spans, are_few: np.ndarray) -> Spans:
        """Equal edges need not be seen to be drawn, so a few frogs pick theirs in the shard.

        The tile would make the same draws, after fetching all the strips of their replica.
        """
        few, rest = spans.only(are_few), spans.only(~are_few)
        crossed = self._cross(few, Groups(few.first_edges, few.first_edges + few.sizes))
        single = Spans(crossed.at, np.ones_like(crossed.at), crossed.amount, rest.shares)
        both = Spans(*map(np.concatenate, zip(single, rest, strict=True)))
        return both.only(np.argsort(both.first_edges, kind="stable"))

    def _spans(self, shard: Shard, on_replicas: Sparse) -> Spans:
        first_edges = shard.first_edges[on_replicas.at] + self.layout.edges_of(shard.to).start
        sizes = shard.replica_sizes[on_replicas.at]
        return Spans(first_edges, sizes, on_replicas.amount, np.zeros(0))


def replicas_of(shard: Shard, frogs: Sparse) -> Groups:
    is_weighted = len(shard.replica_shares) > 0
    weights = running_weights(shard.replica_shares) if is_weighted else shard.edges_before
    return Groups(shard.first_replicas[frogs.at], shard.first_replicas[frogs.at + 1], weights)
