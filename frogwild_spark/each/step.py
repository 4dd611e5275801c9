"""The superstep with counts keyed by vertex and query.

A home gathers the frogs of its queries and lets some die. An edge block syncs them to replicas and
scatters them. A count need not be whole: a vertex with a frog for each edge gives each its share.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frogwild_spark.each.edge_blocks import IndexedEdgeBlock
from frogwild_spark.each.effort import Effort
from frogwild_spark.each.pairs import (
    Leaving,
    Pairs,
    Swarm,
    Visited,
    pairs_of_sources,
    slot_bits,
    taken_apart,
)
from frogwild_spark.each.queries import Queries
from frogwild_spark.runtime.hashing import GOLDEN, mix
from frogwild_spark.runtime.vectors import add_at, concatenated_ranges, offsets_of
from frogwild_spark.walk.exact_hop import TOTAL_MASS
from frogwild_spark.walk.sampling import Groups, RandomKeys, round_at_random, uniform

_JUST_BELOW_ONE = 1 - 2.0**-50
"""Rounding must not carry the last point past its group."""


class Moved(NamedTuple):
    """What a home makes of one step's arrivals."""

    visited: Visited
    swarm: Swarm
    messages: list[Leaving]
    frogs: int
    occupied: int
    """How many pairs the step reached."""


class _Flow(NamedTuple):
    """What is on its way from vertices to replicas, or from replicas to edges."""

    slots: np.ndarray
    keys: np.ndarray
    values: np.ndarray
    variance: np.ndarray

    def subset(self, chosen: np.ndarray) -> _Flow:
        return _Flow(*(values[chosen] for values in self))


@dataclass(frozen=True)
class Walk:
    """Frogs on a dangling vertex vanish. Scaling the scores to 1 then equals their teleport."""

    teleport: float
    sync_prob: float
    seed: int
    reach: np.ndarray
    effort: Effort

    def start(self, queries: Queries) -> Moved:
        amount = np.rint(queries.weights * self.teleport * TOTAL_MASS).astype(np.int64)
        born = Pairs(pairs_of_sources(queries.vertices, queries.sizes), amount, amount * 0)
        return self.gather(0, self.swarm_of(queries), Pairs.summed([born]))

    def swarm_of(self, queries: Queries) -> Swarm:
        """Return the state of some queries before their first step."""
        keys = np.add.reduceat(
            mix(queries.vertices.astype(np.uint64) + GOLDEN), offsets_of(queries.sizes)[:-1]
        )
        nothing = np.zeros(len(queries))
        return Swarm(queries.block_id, mix(keys), nothing, nothing)

    def gather(self, step: int, swarm: Swarm, arrived: Pairs) -> Moved:
        """A query's survivors share the rest of its mass, so they grow lighter as it leaks."""
        follow, visited = 1 - self.teleport, Visited(swarm.block_id, *arrived, step)
        vertices, slots = taken_apart(arrived.indices, len(swarm.keys))
        grain = _with_grain(swarm.grain, swarm.frog_mass, slots, arrived.variance > 0)
        if step == self.effort.steps or follow == 0:
            return Moved(visited, replace(swarm, grain=grain), [], 0, len(arrived.indices))
        totals, frogs = np.zeros(len(grain), np.int64), 0
        add_at(totals, slots, arrived.values)
        frog_mass = np.ones(len(grain))
        if self.effort.frogs:
            frogs = max(round(self.effort.frogs * follow ** (step + 1)), 1)
            frog_mass = np.maximum(totals * follow / frogs, 1)
        amount, whole = arrived.values * follow, frog_mass[slots]
        grain = _with_grain(grain, frog_mass, slots, amount < whole)
        # Less than a frog becomes one frog or none.
        chance = uniform(RandomKeys(self.seed, step).keys("die", vertices) ^ swarm.keys[slots])
        alive = np.flatnonzero(amount > chance * whole)
        amount, whole = amount[alive], whole[alive]
        variance = np.where(
            amount < whole, whole * whole / TOTAL_MASS, arrived.variance[alive] * follow**2
        )
        leaving = Pairs(arrived.indices[alive], *map(_whole, (np.maximum(amount, whole), variance)))
        swarm = replace(swarm, frog_mass=frog_mass, grain=grain)
        frogs *= int(np.count_nonzero(totals))
        return Moved(visited, swarm, self.send(swarm, leaving), frogs, len(arrived.indices))

    def send(self, swarm: Swarm, leaving: Pairs) -> list[Leaving]:
        bounds = np.searchsorted(leaving.indices, self.reach[:, 1:] << slot_bits(len(swarm.keys)))
        return [
            Leaving(
                edge_block,
                *leaving.subset(slice(low, high)),
                swarm.block_id,
                swarm.keys,
                swarm.frog_mass,
            )
            for edge_block, (low, high) in zip(
                self.reach[:, 0].tolist(), bounds.tolist(), strict=True
            )
            if high > low
        ]

    def scatter(
        self, step: int, edge_block: IndexedEdgeBlock, message: Leaving
    ) -> tuple[list[Pairs], int]:
        """What crosses the edges, in no order, and how many replicas were sent something."""
        vertices, slots = taken_apart(message.indices, len(message.keys))
        keys = RandomKeys(self.seed, step).keys("scatter", vertices) ^ message.keys[slots]
        flow = _Flow(slots, keys, message.values.astype(float), message.variance.astype(float))
        flow, replicas = self._sync(
            edge_block, flow, *edge_block.replicas_of(vertices), message.frog_mass
        )
        starts, bits = edge_block.starts[replicas], slot_bits(len(message.keys))
        groups = Groups(starts, starts + edge_block.sizes[replicas], edge_block.edge_weights)
        crossed = []
        for part in _divide(
            groups, flow.keys, _frogs(flow, message.frog_mass), edge_block.edges.shares
        ):
            at = edge_block.edges.dsts(part.items).astype(np.int64, copy=False) << bits
            at |= part.to_each(flow.slots)
            amount, variance = flow.values[part.groups], flow.variance[part.groups]
            if part.is_sampled:
                variance = np.maximum(variance, amount * amount / (part.counts * float(TOTAL_MASS)))
            crossed.append(Pairs(at, part.divided(amount, True), part.divided(variance, True)))
        return crossed, len(replicas)

    def _sync(
        self,
        edge_block: IndexedEdgeBlock,
        flow: _Flow,
        low: np.ndarray,
        high: np.ndarray,
        frog_mass: np.ndarray,
    ) -> tuple[_Flow, np.ndarray]:
        """Share each amount among about p_s of its vertex's replicas. Keep this edge block's."""
        counts = high - low
        single, several = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
        flows, replicas = [flow.subset(single)], [low[single]]
        if len(several):
            flow, groups = (
                flow.subset(several),
                Groups(low[several], high[several], edge_block.replica_weights),
            )
            points = _frogs(flow, frog_mass)
            if self.sync_prob < 1:
                kept = round_at_random(mix(flow.keys), self.sync_prob * counts[several])
                points = np.minimum(points, np.maximum(kept, 1))
            for part in _divide(groups, flow.keys, points, edge_block.replica_shares):
                slots, amount = part.to_each(flow.slots), part.divided(flow.values[part.groups])
                variance = part.divided(flow.variance[part.groups])
                if part.is_sampled:
                    lump = np.maximum(amount / edge_block.sizes[part.items], frog_mass[slots])
                    variance = np.maximum(variance, amount * lump / TOTAL_MASS)
                numbers = (concatenated_ranges(part.counts * 0, part.counts) + 2).astype(np.uint64)
                flows.append(
                    _Flow(slots, mix(part.to_each(flow.keys) + numbers * GOLDEN), amount, variance)
                )
                replicas.append(part.items)
            flows = [_Flow(*map(np.concatenate, zip(*flows, strict=True)))]
        flow, items = flows[0], np.concatenate(replicas)
        return (
            (flow, items)
            if edge_block.is_whole
            else (flow.subset(own := edge_block.holds(items)), items[own])
        )


class _Part(NamedTuple):
    """Some groups, and the items that share each one's amount."""

    groups: np.ndarray
    counts: np.ndarray
    items: np.ndarray
    shares: np.ndarray | None
    """None for equal ones."""
    is_sampled: bool

    def to_each(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values[self.groups], self.counts)

    def divided(self, amounts: np.ndarray, in_units: bool = False) -> np.ndarray:
        """`amounts` has one for each of these groups."""
        finish = _whole if in_units else np.asarray
        if self.shares is None:
            return np.repeat(finish(amounts / self.counts), self.counts)
        return finish(np.repeat(amounts, self.counts) * self.shares)


def _divide(
    groups: Groups, keys: np.ndarray, points: np.ndarray, shares: np.ndarray | None
) -> Iterator[_Part]:
    """A group with a point for each item is divided exactly. Groups may overlap.

    In any other, the points are evenly spaced along the weights from one random offset.
    """
    sizes = groups.high - groups.low
    if len(own := np.flatnonzero(points >= sizes)):
        items = concatenated_ranges(groups.low[own], sizes[own])
        weights = None if shares is None else shares[items]
        if weights is None and groups.cumulative is not None:
            weights = groups.subset(own).shares(items, np.repeat(np.arange(len(own)), sizes[own]))
        yield _Part(own, sizes[own], items, weights, False)
    if len(own := np.flatnonzero(points < sizes)):
        some, counts = groups.subset(own), points[own]
        spacing = some.totals() / counts * _JUST_BELOW_ONE
        along = concatenated_ranges(counts * 0, counts) + np.repeat(uniform(keys[own]), counts)
        along *= np.repeat(spacing, counts)
        items = along.astype(np.int64) + np.repeat(some.weight_before(some.low), counts)
        if groups.cumulative is not None:
            items = np.searchsorted(groups.cumulative, items, "right") - 1
        yield _Part(own, counts, items, None, True)


def _frogs(flow: _Flow, frog_mass: np.ndarray) -> np.ndarray:
    return _whole(np.maximum(flow.values / frog_mass[flow.slots], 1))


def _whole(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(values).astype(np.int64))


def _with_grain(
    grain: np.ndarray, frog_mass: np.ndarray, slots: np.ndarray, is_sampled: np.ndarray
) -> np.ndarray:
    if grain.all():
        return grain
    has_sampled = np.zeros(len(grain), bool)
    has_sampled[slots[is_sampled]] = True
    return np.where(has_sampled & (grain == 0), frog_mass, grain)
