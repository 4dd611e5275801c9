"""One FrogWild superstep (section 2.2 of the paper): gather, die, sync, scatter.

A vertex shard gathers its frogs, lets some die and syncs the rest to its replicas. A tile
scatters them along the replicas' edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.tiles import Shard, Tile, ticks_of
from frogwild_spark.runtime.mail import REPORT, Letter, Resident
from frogwild_spark.runtime.packing import Arrays, Sparse, offsets_of
from frogwild_spark.walk.engine import (
    ARRIVALS,
    MESSAGE,
    STATE,
    messages_to_tiles,
)
from frogwild_spark.walk.sampling import (
    Dice,
    Groups,
    binomial,
    rare_binomial,
    round_at_random,
    split,
    uniform,
)
from frogwild_spark.walk.teleports import Teleports

COUNT_BINS = 600


def count_bins(counts: np.ndarray) -> np.ndarray:
    """Bins of equal width in the square root, where a count's noise is constant."""
    return np.minimum(np.rint(4 * np.sqrt(counts)), COUNT_BINS).astype(np.int64)


@dataclass(frozen=True)
class Rules:
    """What stays the same from step to step."""

    frogs: int
    teleport: float
    sync_prob: float
    stratified: bool
    independent_erasures: bool
    teleports: Teleports

    def stopped(self, frogs: np.ndarray, tally: np.ndarray) -> np.ndarray:
        """c(i), were the walk cut off now. A stratified tally counts visits, worth p_T each."""
        return frogs + tally * (self.teleport if self.stratified else 1.0)


@dataclass(frozen=True)
class Superstep:
    rules: Rules
    dice: Dice
    born: np.ndarray
    """Frogs that enter each bucket now: the births, or those that left a dangling vertex."""
    remember_survivors: bool = False

    def gather(self, resident: Resident) -> tuple[Sparse, Sparse, Sparse]:
        """The frogs on each vertex, its tally so far, and the survivors that last left it."""
        teleported = self.rules.teleports.to_vertices(
            resident, self.born, self.dice, self.rules.stratified
        )
        frogs = Sparse.merged([resident.sparse(ARRIVALS), teleported])
        state = next(iter(resident.letters[STATE]), {})
        return frogs, Sparse.from_arrays(state, "tally_"), Sparse.from_arrays(state, "left_")

    def die(self, shard: Shard, frogs: Sparse) -> tuple[Sparse, Sparse]:
        """The survivors, and what the tally gains."""
        keys = self.dice.keys("die", frogs.at + shard.first_vertex)
        if self.rules.stratified:
            alive = round_at_random(keys, frogs.amount * (1 - self.rules.teleport))
            return Sparse(frogs.at, alive).nonzero(), frogs
        dead = binomial(keys, frogs.amount, self.rules.teleport)
        return Sparse(frogs.at, frogs.amount - dead).nonzero(), Sparse(frogs.at, dead).nonzero()

    def sync(self, shard: Shard, leaving: Sparse) -> Sparse:
        """Share each vertex's frogs among about p_s of its replicas, and at least one.

        Evenly spaced points along the vertex's edges pick the replicas, and the frogs follow
        the points. A coin for each replica would favour the edges of small replicas.
        """
        vertices, stratified = leaving.at + shard.first_vertex, self.rules.stratified
        replicas, keys = _replicas_of(shard, leaving), self.dice.keys("sync", vertices)
        if self.rules.sync_prob == 1:
            return split(keys, leaving.amount, replicas, stratified)
        wanted = self.rules.sync_prob * shard.replica_counts[leaving.at]
        points = np.maximum(round_at_random(self.dice.keys("points", vertices), wanted), 1)
        hit = split(self.dice.keys("pick", vertices), points, replicas, stratified=True)
        low, high = np.searchsorted(hit.at, replicas.low), np.searchsorted(hit.at, replicas.high)
        shared = split(keys, leaving.amount, Groups(low, high, offsets_of(hit.amount)), stratified)
        return Sparse(hit.at[shared.at], shared.amount)

    def sync_independently(self, shard: Shard, leaving: Sparse) -> tuple[Sparse, Arrays]:
        """The pseudocode's sync: a coin for each replica, which then learns all of K(i)."""
        groups = _replicas_of(shard, leaving)
        replicas, vertex = groups.items()
        kept = (
            uniform(self.dice.keys("sync", replicas + shard.first_replica)) < self.rules.sync_prob
        )
        replicas, vertex = replicas[kept], vertex[kept]
        return Sparse(replicas, leaving.amount[vertex]), {"share": groups.shares(replicas, vertex)}

    def scatter(self, resident: Resident) -> Sparse:
        """The tile kernel: split each replica's frogs over its edges, and combine arrivals."""
        layout = self.rules.teleports.layout
        tile, frogs = Tile(resident, layout), resident.sparse(MESSAGE)
        cumulative = None if tile.shares is None else offsets_of(ticks_of(tile.shares))
        edges = Groups(tile.edge_starts[frogs.at], tile.edge_starts[frogs.at + 1], cumulative)
        keys = self.dice.keys("scatter", frogs.at + tile.first_replica)
        if self.rules.independent_erasures:
            hops = self._draw_for_each_edge(
                keys, frogs, edges, resident.letters[MESSAGE][0]["share"]
            )
        else:
            hops = split(keys, frogs.amount, edges, self.rules.stratified)
        landed = Sparse.summed(tile.neighbours(hops.at), hops.amount)
        return Sparse(tile.targets[landed.at], landed.amount)

    def _draw_for_each_edge(
        self, keys: np.ndarray, frogs: Sparse, groups: Groups, replica_shares: np.ndarray
    ) -> Sparse:
        """Bin(K, 1 / (d p_s)) for each edge. A chance above 1 is spread over more trials."""
        edges, replica = groups.items()
        chance = groups.shares(edges, replica) * replica_shares[replica] / self.rules.sync_prob
        tries = np.ceil(chance)
        edge_keys = keys[replica] ^ self.dice.keys("edge", edges - groups.low[replica])
        sent = rare_binomial(edge_keys, frogs.amount[replica] * tries, chance / tries)
        return Sparse(edges, sent).nonzero()

    def apply(self, resident: Resident) -> Iterator[Letter]:
        """The shard kernel."""
        layout = self.rules.teleports.layout
        shard = Shard(resident, layout)
        frogs, tally, left = self.gather(resident)
        alive, counted = self.die(shard, frogs)
        has_edges = shard.replica_counts[alive.at] > 0
        leaving = Sparse(alive.at[has_edges], alive.amount[has_edges])
        if self.rules.independent_erasures:
            sent, extras = self.sync_independently(shard, leaving)
        else:
            sent, extras = self.sync(shard, leaving), {}
        yield from messages_to_tiles(
            Sparse(sent.at + shard.first_replica, sent.amount), layout, **extras
        )

        state = Sparse.merged([tally, counted]).to_arrays("tally_")
        state |= alive.to_arrays("left_") if self.remember_survivors else {}
        yield Letter.of_counts(shard.number, STATE, **state)
        shift = Sparse.merged([frogs, Sparse(left.at, -left.amount)]).amount
        yield Letter.of(
            shard.number,
            REPORT,
            arrived=frogs.amount.sum(),
            alive=alive.amount.sum(),
            dangling=alive.amount[~has_edges].sum(),
            occupied=len(frogs.at),
            messages=len(sent.at),
            occupied_replicas=shard.replica_counts[frogs.at].sum(),
            crowding=frogs.amount @ frogs.amount,
            shift=shift @ shift,
            clumping=self._clumping(shard, leaving),
        )

    def halt(self, resident: Resident) -> Iterator[Letter]:
        """The shard kernel after t hops, when every frog stops where it is."""
        size = Shard(resident, self.rules.teleports.layout).size
        frogs, tally, left = self.gather(resident)
        state = frogs.to_arrays("frogs_") | tally.to_arrays("tally_") | left.to_arrays("left_")
        yield Letter.of_counts(resident.slot, STATE, **state)
        bins = count_bins(self.rules.stopped(frogs.dense(size), tally.dense(size)))
        yield Letter.of(
            resident.slot,
            REPORT,
            arrived=frogs.amount.sum(),
            occupied=len(frogs.at),
            histogram=np.bincount(bins, minlength=COUNT_BINS + 1),
        )

    def _clumping(self, shard: Shard, leaving: Sparse) -> int:
        """The variance that dropping replicas adds to the arrivals, summed over all edges."""
        if self.rules.sync_prob == 1:
            return 0
        replicas = shard.replica_counts[leaving.at]
        kept = np.full(len(replicas), self.rules.sync_prob)
        if not self.rules.independent_erasures:
            kept = np.maximum(kept, 1 / replicas)
        edges = _replicas_of(shard, leaving).totals()
        if self.rules.teleports.layout.weighted:
            edges = replicas
        pairs = leaving.amount * (leaving.amount - 1.0)
        return int(np.rint(pairs / edges * (1 / kept - 1)).sum())


def _replicas_of(shard: Shard, frogs: Sparse) -> Groups:
    starts = shard.replica_starts
    return Groups(starts[frogs.at], starts[frogs.at + 1], shard.weight_before)
