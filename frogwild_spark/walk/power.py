"""Drive exact hops: a fixed number, one at a time, or to convergence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.graph.parts import Shard
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.extrapolation import WINDOW, Products, blend, extrapolated
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import ONE, Hop
from frogwild_spark.walk.iterates import Iterate, Spread, from_teleports, masses_in, publish
from frogwild_spark.walk.messages import MassToTile

TREND = 3
"""How many iterates show the last two changes."""
_SLOW = 0.4
"""Extrapolation repays its traffic once a hop leaves more than this of the change."""

Observer = Callable[[Inbox, list[np.ndarray]], object]
"""From a shard's inbox and its last iterates to a report."""


@dataclass(frozen=True)
class HopKernel:
    hop: Hop
    hops: int
    dangling: int
    is_last: bool = False
    observe: Observer | None = None
    coefficients: np.ndarray | None = None

    def __call__(self, shard: Shard, inbox: Inbox) -> Iterator[Record]:
        masses = [*masses_in(inbox), mass := self.hop.gather(shard, inbox, self.dangling)]
        change = int(np.abs(mass - masses[-2]).sum())
        if self.observe:
            yield Report(shard.to, self.observe(inbox, masses))
        if self.coefficients is not None:
            mass = extrapolated(masses, self.coefficients)
        onward = None if self.is_last else self.hop
        yield from publish(onward, shard, Iterate(shard.to, self.hops, mass), change)


class Leftover(NamedTuple):
    """What remains of a correction by frogs, as parts of the whole mass."""

    carried: float
    """The most that they had to move, to which their noise is in proportion."""
    unmoved: float
    """The most that their cut-off left undone."""

    def after_a_hop(self, teleport: float) -> Leftover:
        return Leftover(*(mass * (1 - teleport) for mass in self))


class Hopper:
    """Exact hops from the iterate that a round published."""

    def __init__(
        self, engine: Engine, hop: Hop, first: Round, history: History, frogs: int = 0
    ) -> None:
        self._engine, self._hop, self._history, self._frogs = engine, hop, history, frogs
        self._rounds = [first]
        self.count = 0
        self.change = math.inf
        self.rate = 0.0
        """The last change over the one before."""
        self.leftover: Leftover | None = None

    @classmethod
    def from_scratch(cls, engine: Engine, hop: Hop, history: History) -> Hopper:
        first = engine.start(partial(from_teleports, hop), MassToTile)
        history.begin(first)
        return cls(engine, hop, first, history)

    @property
    def last(self) -> Round:
        return self._rounds[-1]

    @property
    def bound(self) -> float:
        """A true bound on the L1 error."""
        return min(self._unconverged + self._rounding, 2.0)

    @property
    def _unconverged(self) -> float:
        """Every hop shrinks the L1 error by 1 - p_T, whatever n is."""
        return self.change * (1 - self._hop.teleport) / self._hop.teleport

    @property
    def _rounding(self) -> float:
        """Half a unit of the fixed point for each edge, which no further hop removes."""
        layout = self._engine.layout
        roundings = layout.edges + layout.replicas * layout.weighted
        return ((roundings / 2 + layout.vertices) / ONE + 2.0**-50) / self._hop.teleport

    def iterates(self, count: int) -> list[Records]:
        return [own.records.only(Iterate) for own in self._rounds[-count:]]

    def run(self, hops: int) -> None:
        while self.count < hops:
            self._advance(1, TREND, is_last=self.count + 1 == hops)

    def hop_once(self, observe: Observer | None, is_last: bool) -> None:
        """`observe` reports on the trend."""
        self._advance(TREND - 1 if observe else 1, TREND, is_last, observe)

    def resume_from(self, corrected: Round, steps: int) -> None:
        self.leftover = Leftover(self.bound, self.bound * (1 - self._hop.teleport) ** steps)
        for own in self._rounds:
            own.records.release()
        self._rounds, self.change = [corrected], math.inf

    def converge(self, tolerance: float, most: int) -> None:
        plain_hops = None  # Since the graph proved slow, or since the last jump.
        while self.count < most:
            if plain_hops == WINDOW:
                self._advance(WINDOW - 1, 1, coefficients=blend(self.last.reports.of(Products)))
                plain_hops = 0
                continue
            if plain_hops == WINDOW - 1:
                self._advance(WINDOW, WINDOW, observe=partial(Products.of, self._engine.layout))
            else:
                self._advance(1, 1 if plain_hops is None else WINDOW)
            if self._unconverged <= max(tolerance - self._rounding, self._rounding):
                return
            if plain_hops is not None:
                plain_hops += 1
            elif self.rate > _SLOW:
                plain_hops = 0
        raise ConvergenceError(
            f"Exact PageRank did not converge in {most:,} iterations: its L1 error may still be "
            f"{self.bound:.1e}, above --tolerance {tolerance:g}. Raise --max-iterations, "
            "--tolerance or --teleport."
        )

    def _advance(
        self,
        given: int,
        kept: int,
        is_last: bool = False,
        observe: Observer | None = None,
        coefficients: np.ndarray | None = None,
    ) -> None:
        """One hop, whose shards are `given` so many iterates. Afterwards so many are `kept`."""
        sent, hop, engine = self.last, self._hop, self._engine
        self.count += 1
        dangling = sent.reports.total(Spread).dangling
        gather = HopKernel(hop, self.count, dangling, is_last, observe, coefficients)
        self._rounds.append(
            engine.advance(
                sent, MassToTile, hop.scatter, gather, self.iterates(given), engine.layout.edges
            )
        )
        change = self.last.reports.total(Spread).change / ONE
        self.change, self.rate = change, change / self.change if self.change else 0.0
        self.leftover = self.leftover and self.leftover.after_a_hop(hop.teleport)
        self._history.record_hop(sent, self.last, self._frogs, self.change)
        while len(self._rounds) > kept:
            self._rounds.pop(0).records.release()
