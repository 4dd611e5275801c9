"""The three methods, each from a graph's engine to an estimate and the state behind it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.estimate.after_hops import ConvergenceTrend
from frogwild_spark.rank.estimate.error_model import watched
from frogwild_spark.rank.estimate.rising import RisingScores, count_rising
from frogwild_spark.rank.estimate.stopping import USUAL_WIDTH, StopReason, stop_reason_of
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.leaders import (
    Candidates,
    Leaders,
    collect_leaders,
    first_quota,
    observe_leaders,
)
from frogwild_spark.rank.scores import HopScores, Scores, State, WalkScores
from frogwild_spark.runtime.progress import timed
from frogwild_spark.walk.correction import Correction
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.exact_hop import Hop
from frogwild_spark.walk.frog_walk import Counted, Standing, Survivors, walk
from frogwild_spark.walk.frontier import Frontier
from frogwild_spark.walk.history import History
from frogwild_spark.walk.iterates import from_sparse_walk, from_walk
from frogwild_spark.walk.limits import correcting_steps, max_hops
from frogwild_spark.walk.power_iteration import TREND, PowerIteration
from frogwild_spark.walk.sampling import RandomKeys
from frogwild_spark.walk.statistics import Histogram
from frogwild_spark.walk.superstep import WalkSettings
from frogwild_spark.walk.teleports import Teleports

_FROGS_FOR_EACH_RANK, _EDGES_FOR_EACH_FROG = 2_000, 200
_MIN_CHOSEN_FROGS, _MAX_DEFAULT_FROGS = 200_000, 20_000_000


@dataclass
class Method:
    """One run of the method that `options` name."""

    engine: Engine
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    ending: StopReason = StopReason.AS_ASKED
    history: History = field(default_factory=History)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(self) -> tuple[Estimate, State[Any]]:
        if self.options.method == "exact":
            return self._iterate()
        if self.options.steps == 0:  # No user can ask for it: it shows what the frogs are worth.
            return self._refine(
                PowerIteration.from_scratch(self.engine, self._hop, self.history), None
            )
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
            _MIN_CHOSEN_FROGS if self._chooses else PAPER_FROGS,
            min(options.k, layout.vertices) * _FROGS_FOR_EACH_RANK,
            layout.edges // _EDGES_FOR_EACH_FROG,
        )
        return min(wanted, _MAX_DEFAULT_FROGS)

    def _walk(self) -> tuple[Estimate, State[Any]]:
        """`paper` and `refined`, which differ in their sampling and their defaults."""
        options, frogs, teleport = self.options, self._frogs, self.options.teleport
        refined, independent = options.method == "refined", options.erasure == "independent"
        rules = WalkSettings(
            frogs, teleport, options.share_synced, refined, independent, self.teleports
        )
        steps = options.steps if refined else options.steps or PAPER_STEPS
        has_hops = options.refine != 0 if refined else bool(options.refine or options.certify)
        then = partial(from_walk, self._hop) if has_hops else None
        if self._chooses and self.teleports.source_weights is None:
            # Further steps pay only where the graph mixes slowly, which the hops will show.
            steps, then = 1, partial(from_sparse_walk, self._hop, frogs)
        with timed(self.seconds, "walk"):
            walked = walk(self.engine, rules, options.seed, steps, then, self.history)
        if has_hops:
            return self._refine(
                PowerIteration(self.engine, self._hop, walked.last, self.history, frogs), rules
            )
        records = walked.last.records.of_kind(Standing, Counted, Survivors)
        counts = State([records], partial(WalkScores.read, rules))
        estimate = Estimate(
            self._select(counts),
            may_miss_vertices=self._is_open(Frontier.total(walked.last.reports)),
            teleport=teleport,
            frogs=frogs,
            steps=self.history.walked,
            hops=0,
            histogram=Histogram.total(walked.last.reports),
            dispersion=walked.dispersion,
        )
        return estimate, counts

    def _is_open(self, frontier: Frontier) -> bool:
        """Tell whether a vertex without a score may have a true one. Without sources, all have."""
        return self.teleports.source_weights is None or any(frontier)

    def _refine(
        self, iteration: PowerIteration, rules: WalkSettings | None
    ) -> tuple[Estimate, State[Any]]:
        if self.options.refine:
            with timed(self.seconds, "refine"):
                iteration.run(self.options.refine)
        else:
            self.ending = self._hop_until_done(iteration, rules)
        state = State(iteration.iterates(TREND), HopScores.read)
        return self._after_hops(self._select(state), iteration, rules), state

    def _after_hops(
        self, leaders: Leaders[Any], iteration: PowerIteration, rules: WalkSettings | None
    ) -> Estimate:
        return Estimate(
            leaders,
            may_miss_vertices=self._is_open(iteration.frontier),
            teleport=self.options.teleport,
            frogs=rules.frogs if rules else None,
            steps=self.history.walked,
            hops=iteration.count,
            bound=iteration.bound,
            trend=ConvergenceTrend(iteration.slowest_rate, iteration.uncorrected),
        )

    def _hop_until_done(self, iteration: PowerIteration, rules: WalkSettings | None) -> StopReason:
        layout, options, most = self.engine.layout, self.options, max_hops(self.options)
        observers = (
            partial(observe_leaders, layout, self._watched),
            partial(
                RisingScores.of,
                first_quota(self._watched, layout.vertex_block_count),
                options.teleport,
            ),
        )
        first_judged = 1 if options.certify else TREND
        while iteration.count < most:
            is_last = iteration.count + 1 == most
            is_judged = is_last or (iteration.count + 1 >= first_judged and not iteration.will_jump)
            with timed(self.seconds, "refine"):
                iteration.hop_once(observers if is_judged else (), is_last)
                if not is_judged:
                    continue
                estimate = self._observed(iteration, rules)
                if ending := self._ending_of(estimate):
                    return ending
            may_correct = self._chooses and TREND <= iteration.count <= most - TREND
            if rules and may_correct and self._correct(iteration, rules, estimate):
                first_judged = iteration.count + TREND - 1
        return StopReason.OUT_OF_HOPS

    def _correct(self, iteration: PowerIteration, rules: WalkSettings, estimate: Estimate) -> bool:
        """If that pays."""
        engine, options = self.engine, self.options
        excess = estimate.relative_width(options.k) / USUAL_WIDTH
        if steps := correcting_steps(engine.layout, options.teleport, iteration.rate, excess):
            dice = RandomKeys(options.seed, len(self.history.steps))
            with timed(self.seconds, "walk"):
                Correction(engine, rules, self._hop, self.history).apply(iteration, dice, steps)
        return steps > 0

    def _ending_of(self, estimate: Estimate) -> StopReason | None:
        return stop_reason_of(estimate, self.options)

    def _iterate(self) -> tuple[Estimate, State[Any]]:
        options = self.options
        with timed(self.seconds, "refine"):
            iteration = PowerIteration.from_scratch(self.engine, self._hop, self.history)
            if options.steps:
                iteration.run(options.steps)
            else:
                iteration.converge(options.tolerance, max_hops(options))
        state = State(iteration.iterates(TREND if options.steps else 1), HopScores.read)
        estimate = self._after_hops(self._select(state), iteration, None)
        ending = self._ending_of(estimate) if options.certify else StopReason.AS_ASKED
        if ending is None:
            ending = self._hop_until_done(iteration, None)
            state = State(iteration.iterates(1), HopScores.read)
            estimate = self._after_hops(self._select(state), iteration, None)
        self.ending = ending
        trend = estimate.trend if options.steps else None
        return replace(estimate, steps=iteration.count, hops=0, trend=trend), state

    @property
    def _watched(self) -> int:
        return min(watched(self.options.k), self.engine.layout.vertices)

    def _select(self, state: State[Scores]) -> Leaders[Scores]:
        with timed(self.seconds, "select"):
            return collect_leaders(self.engine, state, self._watched, self.id_type)

    def _observed(self, iteration: PowerIteration, rules: WalkSettings | None) -> Estimate:
        """From the reports of the last hop."""
        reports, options = iteration.last.reports, self.options
        state = State(iteration.iterates(TREND), HopScores.read)
        leaders = collect_leaders(self.engine, state, self._watched, None, reports.of(Candidates))
        rising_count = count_rising(
            reports.of(RisingScores), leaders.values, options.k, options.teleport
        )
        return replace(self._after_hops(leaders, iteration, rules), rising_count=rising_count)
