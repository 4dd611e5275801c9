"""Each query's scores and their intervals, from the amounts that its steps left on the vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.each.pairs import Pairs, Swarm, Visited, taken_apart
from frogwild_spark.each.step import Walk
from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.exact_hop import TOTAL_MASS

_Z = 1.96
_REVISITS = 2.0
"""A frog that comes back adds the same noise again, which the sum of the steps' variances lacks."""
_ROUNDING = 1e-12


class Intervals(NamedTuple):
    """The scores of some pairs, and how far the true ones may be from them.

    `tail` and `deviation` are in fixed-point mass, unlike the other three.
    """

    score: np.ndarray
    low: np.ndarray
    high: np.ndarray
    tail: np.ndarray
    """The amount that the steps not made may add."""
    deviation: np.ndarray
    """The standard deviation of the amount's error, its tail aside."""


class SummedVisits:
    """The scores of a walk: the sum of its steps' amounts, scaled to 1."""

    def __init__(self, walk: Walk, swarm: Swarm, visits: list[Visited]) -> None:
        self._walk, self._grain, steps = walk, swarm.grain, walk.effort.steps
        self.total = Pairs.summed(visit.pairs for visit in visits)
        self._last, self._before = (
            Pairs.summed(v.pairs for v in visits if v.step == steps - back) for back in (0, 1)
        )

    def is_new(self, pairs: Pairs) -> np.ndarray:
        """Tell which of these pairs got all of their amount in the last step."""
        return np.asarray(pairs.values == self._last.amounts_at(pairs.indices))

    def intervals(self, pairs: Pairs) -> Intervals:
        """Estimate them from the sampling noise and the cut-off. Without frogs they are bounds."""
        count, follow, total = len(self._grain), 1 - self._walk.teleport, self.total
        slots, amount = taken_apart(pairs.indices, count)[1], pairs.values.astype(float)
        mass, noise = (_by_query(total.indices, values, count)[slots] for values in total[1:])
        # The steps not made would add at most so much, and perhaps where the last two did.
        rest = (
            _by_query(self._last.indices, self._last.values, count)[slots] * follow / (1 - follow)
        )
        recent = self._last.amounts_at(pairs.indices) + self._before.amounts_at(pairs.indices)
        tail = recent * follow**2 / (1 - follow**2) if self._walk.effort.frogs else rest
        deviation = np.sqrt(
            _REVISITS * (pairs.variance * float(TOTAL_MASS) + self._grain[slots] ** 2)
        )
        together = (_Z * np.sqrt(noise * float(TOTAL_MASS)) + rest) / mass + _ROUNDING
        half = _Z * deviation + amount * together
        low, high = np.maximum(amount - half, 0), np.minimum(amount + half + tail, mass)
        return Intervals(amount / mass, low / mass, high / mass, tail, deviation)


class LastIterate:
    """The scores of a fixed number of power iterations."""

    def __init__(self, walk: Walk, swarm: Swarm, visits: list[Visited]) -> None:
        self._teleport, self._count = walk.teleport, len(swarm.keys)
        # Sources without edges end the iteration at its start, where nothing would change.
        last_two = sorted(visits, key=lambda visit: visit.step)[-2:]
        self._before, self.total = last_two[0].pairs, last_two[-1].pairs

    def is_new(self, pairs: Pairs) -> np.ndarray:
        """Tell which of these pairs got their first amount in the last iteration."""
        return np.asarray(self._before.amounts_at(pairs.indices) == 0)

    def intervals(self, pairs: Pairs) -> Intervals:
        """Bound them by all the rises of the last iteration, which equal all its falls."""
        total, to_come = self.total, (1 - self._teleport) / self._teleport
        rises = np.maximum(total.values - self._before.amounts_at(total.indices), 0)
        risen = (
            _by_query(total.indices, rises, self._count)[taken_apart(pairs.indices, self._count)[1]]
            / TOTAL_MASS
        )
        score, half = pairs.values / TOTAL_MASS, risen * to_come + _ROUNDING
        low, high = np.maximum(score - half, 0), np.minimum(score + half, 1)
        # A score may go on as it has changed, and may get its share of the changes elsewhere.
        deviation = (
            np.abs(pairs.values - self._before.amounts_at(pairs.indices)) + pairs.values * risen
        )
        return Intervals(score, low, high, np.zeros(len(score)), deviation)


def _by_query(at: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Sum the values of some pairs for each of `count` queries."""
    totals = np.zeros(count, np.int64)
    add_at(totals, taken_apart(at, count)[1], values)
    return totals.astype(float)
