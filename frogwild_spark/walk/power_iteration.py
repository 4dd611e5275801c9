"""Make the exact hops of one ranking: a fixed number, one at a time, or until they converge.

A *plain* hop is a power iteration and no more. On a graph that converges slowly, every seventh hop
also extrapolates from the iterates before it (extrapolation.py). Error bounds hold only after a
plain hop.
"""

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
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.error_bound import ErrorBound, ScoreChanges
from frogwild_spark.walk.exact_hop import ExactHop, Iterate, iterates_in
from frogwild_spark.walk.extrapolation import (
    EXTRAPOLATION_WINDOW,
    ChangeProducts,
    extrapolate,
    extrapolation_coefficients,
)
from frogwild_spark.walk.history import History
from frogwild_spark.walk.messages import TOTAL_MASS, MassMessage
from frogwild_spark.walk.rounds import Round
from frogwild_spark.walk.statistics import Frontier, MassCounts
from frogwild_spark.walk.warm_start import MatchedScores, start_from_previous

ITERATES_FOR_A_TREND = 3
"""The error estimate needs the last two changes, and so three iterates."""
_SLOW_RATE = 0.4
"""Extrapolating repays its traffic once a hop's change is over this share of the one before."""

Observer = Callable[[Inbox, list[np.ndarray]], object]
"""Makes a report for the driver from a vertex block's inbox and its last iterates."""


@dataclass(frozen=True)
class HopGather:
    """The kernel that a vertex block runs in one hop."""

    hop: ExactHop
    hop_number: int
    dangling_mass: int
    is_last: bool = False
    observers: Sequence[Observer] = ()
    coefficients: np.ndarray | None = None
    """How to blend the last iterates, if this hop extrapolates."""

    def __call__(self, block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
        mass = self.hop.gather(block, inbox, self.dangling_mass)
        iterates = [*iterates_in(inbox), mass]
        yield Report(block.block_id, ScoreChanges.of(iterates[-2], mass))
        if self.hop.teleports.is_personalised:
            yield Report(block.block_id, Frontier.after_hop(block, iterates[-2], mass))
        for observe in self.observers:
            yield Report(block.block_id, observe(inbox, iterates))
        if self.coefficients is not None:
            mass = extrapolate(iterates, self.coefficients)
        iterate = Iterate(block.block_id, self.hop_number, mass)
        yield from self.hop.send(block, iterate, is_last=self.is_last)


class PowerIteration:
    """Drives exact hops from the iterate in `first_round`, and keeps the last few rounds."""

    def __init__(
        self,
        engine: Engine,
        hop: ExactHop,
        history: History,
        first_round: Round,
        frogs_stopped: int = 0,
    ) -> None:
        """`frogs_stopped` counts the frogs of the walk before, for the `supersteps` table."""
        self._engine = engine
        self._hop = hop
        self._history = history
        self._frogs_stopped = frogs_stopped
        self._rounds = [first_round]
        self.hops = 0
        self.l1_change = math.inf
        """The L1 change of the last hop, before any extrapolation."""
        self.rate = 0.0
        """The last L1 change divided by the one before."""
        self.slowest_rate = 0.0
        self.uncorrected_error = math.inf
        """The L1 error that a correction leaves on average. The estimate takes it as the bias."""
        self._plain_hops = 0
        """How many there have been since the start, the last extrapolation or a correction."""
        self._extrapolate_after: int | None = None
        """How many plain hops come before an extrapolation, or None if hops converge fast."""

    @classmethod
    def from_teleports(cls, engine: Engine, hop: ExactHop, history: History) -> PowerIteration:
        """Start without a walk, from the distribution of the teleports."""
        first_round = engine.start(hop.start_from_teleports, MassMessage)
        history.charge_to_next_step(first_round)
        return cls(engine, hop, history, first_round)

    @classmethod
    def from_previous(
        cls, engine: Engine, hop: ExactHop, history: History, previous: MatchedScores
    ) -> PowerIteration:
        """Start without a walk, from the scores of an earlier run."""
        start = partial(start_from_previous, hop, previous.totals)
        first_round = engine.start(start, MassMessage, [previous.records])
        history.charge_to_next_step(first_round)
        iteration = cls(engine, hop, history, first_round)
        # The first hops show how fast the new edges mix in. They hide the error that the earlier
        # run left, which is of the slowest kind. So the estimate must assume the slowest rate.
        iteration.slowest_rate = 1 - hop.teleport
        return iteration

    @property
    def last_round(self) -> Round:
        return self._rounds[-1]

    @property
    def bound(self) -> ErrorBound:
        """The bound on the last iterate's error. It holds only if the last hop was plain."""
        layout = self._engine.layout
        teleport = self._hop.teleport
        # A hop rounds by half a unit of mass on each edge and weighted replica, by one on each
        # vertex, and by 2^-50 of the whole in floats. All hops together add 1 / p_T times that.
        half_units = layout.edges + (layout.replicas if layout.weighted else 0)
        rounding = ((half_units / 2 + layout.vertices) / TOTAL_MASS + 2.0**-50) / teleport
        changes = ScoreChanges.merged(self.last_round.reports.of(ScoreChanges))
        return ErrorBound(changes, teleport, rounding)

    @property
    def next_hop_extrapolates(self) -> bool:
        return self._plain_hops == self._extrapolate_after

    def last_iterates(self, count: int) -> list[Records]:
        return [kept.records.of_kind(Iterate) for kept in self._rounds[-count:]]

    def run_plain_hops(self, hops: int) -> None:
        """Make `hops` iterations without extrapolating."""
        while self.hops < hops:
            self._advance(iterates_needed=1, is_last=self.hops + 1 == hops)

    def hop_once(self, *, is_last: bool, observers: Sequence[Observer] = ()) -> None:
        """Make one hop, which extrapolates if that is due. A plain hop runs the `observers`."""
        if self.next_hop_extrapolates and not is_last:
            coefficients = extrapolation_coefficients(self.last_round.reports.of(ChangeProducts))
            self._advance(iterates_needed=EXTRAPOLATION_WINDOW - 1, coefficients=coefficients)
            self._plain_hops = 0
            self._extrapolate_after = EXTRAPOLATION_WINDOW
        elif self._plain_hops + 1 == self._extrapolate_after:
            # The driver needs these products to choose the next hop's coefficients.
            observers = [*observers, partial(ChangeProducts.of, self._engine.layout)]
            self._advance(
                iterates_needed=EXTRAPOLATION_WINDOW, is_last=is_last, observers=observers
            )
        else:
            needed = ITERATES_FOR_A_TREND - 1 if observers else 1
            self._advance(iterates_needed=needed, is_last=is_last, observers=observers)
        if self._extrapolate_after is None and self.rate > _SLOW_RATE:
            self._extrapolate_after = self._plain_hops + EXTRAPOLATION_WINDOW

    def converge(self, tolerance: float, max_hops: int) -> None:
        """Hop until the L1 error is within `tolerance`, or within twice what rounding causes."""
        while not self._has_converged(tolerance):
            if self.hops >= max_hops:
                raise ConvergenceError(
                    f"Exact PageRank did not converge in {max_hops:,} iterations: its L1 error may "
                    f"still be {self.bound.l1:.1e}, above --tolerance {tolerance:g}. Raise "
                    "--max-iterations, --tolerance or --teleport."
                )
            self.hop_once(is_last=self.hops + 1 == max_hops)

    def _has_converged(self, tolerance: float) -> bool:
        if not self._plain_hops:  # Only a plain hop gives a bound.
            return False
        bound = self.bound
        return bound.unconverged <= max(tolerance - bound.rounding, bound.rounding)

    def release(self) -> None:
        """Free the iterates so far."""
        for kept in self._rounds:
            kept.records.release()

    def resume_after_correction(self, corrected: Round, steps: int) -> None:
        """Go on from the iterate that a correction of so many steps has made."""
        error_before = min(self.bound.l1, self.uncorrected_error)
        self.uncorrected_error = error_before * (1 - self._hop.teleport) ** steps
        self.release()
        self._rounds = [corrected]
        self.l1_change = math.inf
        self._plain_hops = 0
        self._extrapolate_after = None

    def _advance(
        self,
        *,
        iterates_needed: int,
        is_last: bool = False,
        observers: Sequence[Observer] = (),
        coefficients: np.ndarray | None = None,
    ) -> None:
        """Run one hop as a round. Each earlier iterate that it needs is shuffled to its block."""
        previous = self.last_round
        self.hops += 1
        self._plain_hops += 1
        gather = HopGather(
            self._hop,
            hop_number=self.hops,
            dangling_mass=previous.reports.total(MassCounts).dangling_mass,
            is_last=is_last,
            observers=observers,
            coefficients=coefficients,
        )
        finished = self._engine.advance(
            previous,
            MassMessage,
            scatter=self._hop.scatter,
            gather=gather,
            state=self.last_iterates(iterates_needed),
            max_arrivals=self._engine.layout.edges,
        )
        self._rounds.append(finished)

        l1_change = self.bound.changes.total
        self.rate = l1_change / self.l1_change if self.l1_change else 0.0
        self.l1_change = l1_change
        self.slowest_rate = max(self.slowest_rate, self.rate)
        if self._hop.teleport < 1:  # Infinity times 0 would be NaN.
            self.uncorrected_error *= 1 - self._hop.teleport
        self._history.record_hop(previous, finished, self._frogs_stopped, l1_change)

        rounds_needed = (
            ITERATES_FOR_A_TREND if self._extrapolate_after is None else EXTRAPOLATION_WINDOW
        )
        while len(self._rounds) > rounds_needed:
            self._rounds.pop(0).records.release()
