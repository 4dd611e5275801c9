"""Drive exact hops: a fixed number, one at a time, or to convergence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.error_bound import ErrorBound, ScoreChanges
from frogwild_spark.walk.exact_hop import TOTAL_MASS, Hop
from frogwild_spark.walk.extrapolation import WINDOW, Products, blend, extrapolated
from frogwild_spark.walk.frontier import Frontier
from frogwild_spark.walk.history import History
from frogwild_spark.walk.iterates import Iterate, MassCounts, from_teleports, masses_in, publish
from frogwild_spark.walk.messages import MassMessage

TREND = 3
"""How many iterates show the last two changes."""
_SLOW = 0.4
"""Extrapolation repays its traffic once a hop leaves more than this of the change."""

Observer = Callable[[Inbox, list[np.ndarray]], object]
"""From a vertex block's inbox and its last iterates to a report."""


@dataclass(frozen=True)
class HopKernel:
    hop: Hop
    hops: int
    dangling: int
    is_last: bool = False
    observers: Sequence[Observer] = ()
    coefficients: np.ndarray | None = None

    def __call__(self, vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
        masses = [*masses_in(inbox), mass := self.hop.gather(vertex_block, inbox, self.dangling)]
        yield Report(vertex_block.block_id, ScoreChanges.of(masses[-2], mass))
        if self.hop.teleports.source_weights is not None:
            yield Report(vertex_block.block_id, Frontier.after_hop(vertex_block, masses[-2], mass))
        yield from (
            Report(vertex_block.block_id, observe(inbox, masses)) for observe in self.observers
        )
        if self.coefficients is not None:
            mass = extrapolated(masses, self.coefficients)
        onward = None if self.is_last else self.hop
        yield from publish(onward, vertex_block, Iterate(vertex_block.block_id, self.hops, mass))


class PowerIteration:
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
        self.slowest_rate = 0.0
        self.uncorrected = math.inf
        """The most L1 error that the last correction left undone, its noise aside."""
        self.plain_hops = 0
        """Since the start, or since the last jump or correction."""
        self._jump_after: int | None = None
        """So many plain hops, once the graph has proved slow."""

    @classmethod
    def from_scratch(cls, engine: Engine, hop: Hop, history: History) -> PowerIteration:
        first = engine.start(partial(from_teleports, hop), MassMessage)
        history.begin(first)
        return cls(engine, hop, first, history)

    @property
    def last(self) -> Round:
        return self._rounds[-1]

    @property
    def bound(self) -> ErrorBound:
        """It holds only after a plain hop. Rounding costs half a unit for each edge."""
        layout, teleport = self._engine.layout, self._hop.teleport
        roundings = layout.edges + layout.replicas * layout.weighted
        rounding = ((roundings / 2 + layout.vertices) / TOTAL_MASS + 2.0**-50) / teleport
        return ErrorBound(
            ScoreChanges.merged(self.last.reports.of(ScoreChanges)), teleport, rounding
        )

    @property
    def frontier(self) -> Frontier:
        return Frontier.total(self.last.reports)

    @property
    def will_jump(self) -> bool:
        return self.plain_hops == self._jump_after

    def iterates(self, count: int) -> list[Records]:
        return [own.records.of_kind(Iterate) for own in self._rounds[-count:]]

    def run(self, hops: int) -> None:
        """Plain ones."""
        while self.count < hops:
            self._advance(1, is_last=self.count + 1 == hops)

    def hop_once(self, observers: Sequence[Observer], is_last: bool) -> None:
        """A plain hop, or one that ends in a jump. The `observers` report on the trend."""
        if self.will_jump and not is_last:
            self._advance(WINDOW - 1, coefficients=blend(self.last.reports.of(Products)))
            self.plain_hops, self._jump_after = 0, WINDOW
        elif self.plain_hops + 1 == self._jump_after:
            self._advance(WINDOW, is_last, [*observers, partial(Products.of, self._engine.layout)])
        else:
            self._advance(TREND - 1 if observers else 1, is_last, observers)
        if self._jump_after is None and self.rate > _SLOW:
            self._jump_after = self.plain_hops + WINDOW

    def resume_from(self, corrected: Round, steps: int) -> None:
        left = min(self.bound.l1, self.uncorrected)
        self.uncorrected = left * (1 - self._hop.teleport) ** steps
        for own in self._rounds:
            own.records.release()
        self._rounds, self.change = [corrected], math.inf
        self.plain_hops, self._jump_after = 0, None

    def converge(self, tolerance: float, most: int) -> None:
        while self.count < most:
            self.hop_once((), self.count + 1 == most)
            bound = self.bound
            if self.plain_hops and bound.unconverged <= max(
                tolerance - bound.rounding, bound.rounding
            ):
                return
        raise ConvergenceError(
            f"Exact PageRank did not converge in {most:,} iterations: its L1 error may still be "
            f"{self.bound.l1:.1e}, above --tolerance {tolerance:g}. Raise --max-iterations, "
            "--tolerance or --teleport."
        )

    def _advance(
        self,
        given: int,
        is_last: bool = False,
        observers: Sequence[Observer] = (),
        coefficients: np.ndarray | None = None,
    ) -> None:
        """One hop, whose vertex blocks are `given` so many iterates."""
        sent, hop, engine = self.last, self._hop, self._engine
        self.count, self.plain_hops = self.count + 1, self.plain_hops + 1
        dangling = sent.reports.total(MassCounts).dangling
        gather = HopKernel(hop, self.count, dangling, is_last, observers, coefficients)
        self._rounds.append(
            engine.advance(
                sent, MassMessage, hop.scatter, gather, self.iterates(given), engine.layout.edges
            )
        )
        change = self.bound.changes.total
        self.change, self.rate = change, change / self.change if self.change else 0.0
        self.slowest_rate = max(self.slowest_rate, self.rate)
        self.uncorrected *= 1 - hop.teleport or 1
        self._history.record_hop(sent, self.last, self._frogs, self.change)
        while len(self._rounds) > (TREND if self._jump_after is None else WINDOW):
            self._rounds.pop(0).records.release()
