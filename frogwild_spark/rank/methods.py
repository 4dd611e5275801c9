"""The three methods, each from a graph's engine to an estimate and the state behind it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.estimate import Estimate
from frogwild_spark.rank.leaders import Candidates, Leaders, collect_leaders, observe_leaders
from frogwild_spark.rank.scores import HopScores, Scores, State, WalkScores
from frogwild_spark.rank.uncertainty import watched
from frogwild_spark.runtime.progress import timed
from frogwild_spark.walk.correction import Correction
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.frogs import Counted, Standing, Survivors, walk
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import Hop
from frogwild_spark.walk.iterates import from_sparse_walk, from_walk
from frogwild_spark.walk.length import correcting_steps
from frogwild_spark.walk.power import TREND, Hopper
from frogwild_spark.walk.sampling import Dice
from frogwild_spark.walk.statistics import Histogram
from frogwild_spark.walk.superstep import Rules
from frogwild_spark.walk.teleports import Teleports

FEWEST_HOPS, MOST_HOPS = 3, 36
_FROGS_FOR_EACH_RANK, _EDGES_FOR_EACH_FROG = 2_000, 200
_FEWEST_CHOSEN_FROGS, _MOST_DEFAULT_FROGS = 200_000, 20_000_000
_ENOUGH_IDENTIFICATION, _ENOUGH_WIDTH, _NEGLIGIBLE_WIDTH = 0.985, 0.03, 0.003


@dataclass
class Method:
    """One run of the method that `options` name."""

    engine: Engine
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    history: History = field(default_factory=History)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(self) -> tuple[Estimate, State[Any]]:
        if self.options.method == "exact":
            return self._iterate()
        if self.options.steps == 0:  # No user can ask for it: it shows what the frogs are worth.
            return self._refine(Hopper.from_scratch(self.engine, self._hop, self.history), None)
        return self._walk()

    @property
    def _hop(self) -> Hop:
        return Hop(self.engine.layout, self.teleports, self.options.teleport)

    @property
    def _chooses(self) -> bool:
        options = self.options
        return options.method == "refined" and options.steps is None and options.refine is None

    @property
    def _frogs(self) -> int:
        options, layout = self.options, self.engine.layout
        if options.frogs or options.method == "paper":
            return options.frogs or PAPER_FROGS
        wanted = max(
            _FEWEST_CHOSEN_FROGS if self._chooses else PAPER_FROGS,
            min(options.k, layout.vertices) * _FROGS_FOR_EACH_RANK,
            layout.edges // _EDGES_FOR_EACH_FROG,
        )
        return min(wanted, _MOST_DEFAULT_FROGS)

    def _walk(self) -> tuple[Estimate, State[Any]]:
        """`paper` and `refined`, which differ in their sampling and their defaults."""
        options, frogs, teleport = self.options, self._frogs, self.options.teleport
        refined, independent = options.method == "refined", options.erasure == "independent"
        rules = Rules(frogs, teleport, options.share_synced, refined, independent, self.teleports)
        steps = options.steps if refined else options.steps or PAPER_STEPS
        has_hops = options.refine != 0 if refined else bool(options.refine)
        then = partial(from_walk, self._hop) if has_hops else None
        if self._chooses and self.teleports.source_weights is None:
            # Further steps pay only where the graph mixes slowly, which the hops will show.
            steps, then = 1, partial(from_sparse_walk, self._hop, frogs)
        with timed(self.seconds, "walk"):
            walked = walk(self.engine, rules, options.seed, steps, then, self.history)
        if has_hops:
            return self._refine(
                Hopper(self.engine, self._hop, walked.last, self.history, frogs), rules
            )
        records = walked.last.records.only(Standing, Counted, Survivors)
        counts = State([records], partial(WalkScores.read, rules))
        estimate = Estimate(self._select(counts), teleport, frogs, self.history.walked, 0)
        estimate.histogram = Histogram.total(walked.last.reports)
        estimate.dispersion = walked.dispersion
        return estimate, counts

    def _refine(self, hopper: Hopper, rules: Rules | None) -> tuple[Estimate, State[Any]]:
        if self.options.refine:
            with timed(self.seconds, "refine"):
                hopper.run(self.options.refine)
        else:
            self._hop_until_stable(hopper, rules)
        state = State(hopper.iterates(TREND), HopScores.read)
        return self._after_hops(self._select(state), hopper, rules), state

    def _after_hops(self, leaders: Leaders[Any], hopper: Hopper, rules: Rules | None) -> Estimate:
        counted = (rules.frogs if rules else None, self.history.walked, hopper.count, hopper.bound)
        return Estimate(leaders, self.options.teleport, *counted, leftover=hopper.leftover)

    def _hop_until_stable(self, hopper: Hopper, rules: Rules | None) -> None:
        layout, options, first_judged = self.engine.layout, self.options, FEWEST_HOPS
        observe = partial(observe_leaders, layout, self._watched)
        while hopper.count < MOST_HOPS:
            is_judged = hopper.count + 1 >= first_judged
            with timed(self.seconds, "refine"):
                hopper.hop_once(observe if is_judged else None, hopper.count + 1 == MOST_HOPS)
                if not is_judged:
                    continue
                estimate = self._after_hops(self._observed(hopper), hopper, rules)
            width = estimate.relative_width(options.k)
            is_found = estimate.belief.identification(options.k) >= _ENOUGH_IDENTIFICATION
            if width <= (_ENOUGH_WIDTH if is_found else _NEGLIGIBLE_WIDTH):
                return
            steps = correcting_steps(layout, options.teleport, hopper.rate, width / _ENOUGH_WIDTH)
            if steps and rules and self._chooses and hopper.count + TREND <= MOST_HOPS:
                correction = Correction(self.engine, rules, self._hop, self.history)
                with timed(self.seconds, "walk"):
                    correction.apply(hopper, Dice(options.seed, len(self.history.steps)), steps)
                first_judged = hopper.count + TREND - 1

    def _iterate(self) -> tuple[Estimate, State[Any]]:
        options = self.options
        with timed(self.seconds, "refine"):
            hopper = Hopper.from_scratch(self.engine, self._hop, self.history)
            if options.steps:
                hopper.run(options.steps)
            else:
                hopper.converge(options.tolerance, options.max_iterations)
        state = State(hopper.iterates(TREND if options.steps else 1), HopScores.read)
        counted = (None, hopper.count, 0)
        leaders, has_converged = self._select(state), not options.steps
        return Estimate(leaders, options.teleport, *counted, hopper.bound, has_converged), state

    @property
    def _watched(self) -> int:
        return min(watched(self.options.k), self.engine.layout.vertices)

    def _select(self, state: State[Scores]) -> Leaders[Scores]:
        with timed(self.seconds, "select"):
            return collect_leaders(self.engine, state, self._watched, self.id_type)

    def _observed(self, hopper: Hopper) -> Leaders[HopScores]:
        state = State(hopper.iterates(TREND), HopScores.read)
        observed = hopper.last.reports.of(Candidates)
        return collect_leaders(self.engine, state, self._watched, None, observed)
