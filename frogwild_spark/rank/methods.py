"""The three methods of one ranking. Each is a walk, exact hops, or a walk and then hops.

    method    walk                               exact hops
    paper     independent frogs, for 4 steps     none, unless --refine or --certify asks
    refined   stratified frogs, for 1 step       until the target share of the top k is found
    exact     none                               until the error is within --tolerance

--steps fixes the length of the walk, or for `exact` the number of hops. --refine fixes the hops
after a walk, and 0 means none. --certify hops until the top k is proved, and the options refuse it
if the hops are fixed. With sources, --refine or --steps, `refined` walks until its counts settle
or for --steps. If its hops converge slowly on a large graph, it replaces many of them by a
correction (walk/correction.py). A *plain* hop is one that does not extrapolate.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.estimate.after_hops import ConvergenceTrend
from frogwild_spark.rank.estimate.error_model import leader_count
from frogwild_spark.rank.estimate.rising import RisingScores, count_rising
from frogwild_spark.rank.estimate.stopping import MAX_RELATIVE_WIDTH, StopReason, stop_reason_of
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.leaders import (
    Candidates,
    Leaders,
    candidates_after_hop,
    collect_leaders,
    first_quota,
)
from frogwild_spark.rank.scores import HopScores, ScoreRecords, Scores, WalkScores
from frogwild_spark.runtime.progress import timed
from frogwild_spark.walk.correction import correct
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.exact_hop import ExactHop
from frogwild_spark.walk.frog_walk import (
    CountedFrogs,
    CutOffFrogs,
    DepartedFrogs,
    FinishedWalk,
    StartHops,
    walk,
)
from frogwild_spark.walk.history import History
from frogwild_spark.walk.limits import correction_steps, max_hops
from frogwild_spark.walk.power_iteration import ITERATES_FOR_A_TREND, PowerIteration
from frogwild_spark.walk.statistics import CountHistogram, Frontier
from frogwild_spark.walk.superstep import WalkSettings
from frogwild_spark.walk.teleports import Teleports

_FROGS_PER_RANK = 2_000
_EDGES_PER_FROG = 200
_MIN_DEFAULT_FROGS = 200_000
_MAX_DEFAULT_FROGS = 20_000_000

MethodResult = tuple[Estimate, ScoreRecords[Any]]
"""The leaders with their error, which are on the driver, and all scores, which are not."""


@dataclass
class Method:
    """One run of the method that `options` name. The last three fields record how it went."""

    engine: Engine
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    """The type in which ids break ties."""
    stop_reason: StopReason = StopReason.GOAL_MET
    history: History = field(default_factory=History)
    seconds: dict[str, float] = field(default_factory=dict)

    def run(self) -> MethodResult:
        if self.options.method == "exact":
            return self._run_exact()
        if self.options.steps == 0:  # Only benchmarks can ask for this, to show what frogs save.
            iteration = PowerIteration.from_teleports(self.engine, self._hop, self.history)
            return self._refine(iteration, walk_settings=None)
        return self._run_walk()

    def _run_walk(self) -> MethodResult:
        """Run `paper` or `refined`, which differ in their sampling and their defaults."""
        options = self.options
        settings = WalkSettings(
            frogs=self._frog_count(),
            teleport=options.teleport,
            sync_prob=options.effective_sync_prob,
            stratified=options.method == "refined",
            independent_erasures=options.erasure == "independent",
            teleports=self.teleports,
        )
        if options.method == "refined":
            steps = options.steps
            has_hops = options.refine != 0
        else:
            steps = options.steps or PAPER_STEPS
            has_hops = bool(options.refine or options.certify)
        start_hops: StartHops | None = self._hop.start_from_scores if has_hops else None
        if self._chooses_its_own_steps and not self.teleports.is_personalised:
            # Further steps pay only where the graph mixes slowly, which the hops will show.
            steps = 1
            start_hops = partial(self._hop.start_from_smoothed_scores, settings.frogs)
        with timed(self.seconds, "walk"):
            finished = walk(
                self.engine,
                settings,
                self.history,
                seed=options.seed,
                steps=steps,
                start_hops=start_hops,
            )
        if not has_hops:
            return self._result_of_walk(finished, settings)
        iteration = PowerIteration(
            self.engine, self._hop, self.history, finished.last_round, settings.frogs
        )
        return self._refine(iteration, settings)

    def _run_exact(self) -> MethodResult:
        options = self.options
        with timed(self.seconds, "refine"):
            iteration = PowerIteration.from_teleports(self.engine, self._hop, self.history)
            if options.steps:
                iteration.run_plain_hops(options.steps)
            else:
                iteration.converge(options.tolerance, max_hops(options))
        # A converged run takes its intervals from its bound, and needs no trend.
        iterates = ITERATES_FOR_A_TREND if options.steps else 1
        estimate, scores = self._result_of_hops(iteration, iterates, walk_settings=None)
        if options.certify:
            stop_reason = self._stop_reason(estimate)
            if stop_reason is None:
                stop_reason = self._hop_until_done(iteration, walk_settings=None)
                estimate, scores = self._result_of_hops(iteration, 1, walk_settings=None)
            self.stop_reason = stop_reason
        trend = estimate.trend if options.steps else None
        # The `run` table counts this method's hops as its `steps`.
        return replace(estimate, steps=iteration.hops, hops=0, trend=trend), scores

    def _refine(
        self, iteration: PowerIteration, walk_settings: WalkSettings | None
    ) -> MethodResult:
        """Make the hops that follow a walk: as many as --refine says, or as the target needs."""
        if self.options.refine:
            with timed(self.seconds, "refine"):
                iteration.run_plain_hops(self.options.refine)
        else:
            self.stop_reason = self._hop_until_done(iteration, walk_settings)
        return self._result_of_hops(iteration, ITERATES_FOR_A_TREND, walk_settings)

    def _hop_until_done(
        self, iteration: PowerIteration, walk_settings: WalkSettings | None
    ) -> StopReason:
        """Hop, and judge the leaders after each plain hop, until there is a reason to stop."""
        layout = self.engine.layout
        options = self.options
        quota = first_quota(self._leader_count, layout.vertex_block_count)
        observers = (
            partial(candidates_after_hop, layout, self._leader_count),
            partial(RisingScores.of, quota, options.teleport),
        )
        hop_limit = max_hops(options)
        # A proof needs only the last hop's change, but an estimate needs a trend.
        first_judged_hop = 1 if options.certify else ITERATES_FOR_A_TREND
        while iteration.hops < hop_limit:
            hop_number = iteration.hops + 1
            is_last = hop_number == hop_limit
            can_judge = hop_number >= first_judged_hop and not iteration.next_hop_extrapolates
            with timed(self.seconds, "refine"):
                if not (can_judge or is_last):
                    iteration.hop_once(is_last=False)
                    continue
                iteration.hop_once(is_last=is_last, observers=observers)
                estimate = self._estimate_from_reports(iteration, walk_settings)
                stop_reason = self._stop_reason(estimate)
            if stop_reason:
                return stop_reason
            has_room = ITERATES_FOR_A_TREND <= hop_number <= hop_limit - ITERATES_FOR_A_TREND
            may_correct = self._chooses_its_own_steps and has_room
            if walk_settings and may_correct and self._correct(iteration, walk_settings, estimate):
                # The corrected iterate is the first of the new trend.
                first_judged_hop = hop_number + ITERATES_FOR_A_TREND - 1
        return StopReason.OUT_OF_HOPS

    def _correct(
        self, iteration: PowerIteration, settings: WalkSettings, estimate: Estimate
    ) -> bool:
        """Replace the slow hops by a frog walk if that is cheaper. Return whether it did."""
        options = self.options
        # The factor by which the intervals must still shrink.
        excess = estimate.relative_width(options.k) / MAX_RELATIVE_WIDTH
        steps = correction_steps(self.engine.layout, options.teleport, iteration.rate, excess)
        if steps == 0:
            return False
        with timed(self.seconds, "walk"):
            correct(iteration, self.engine, settings, self.history, seed=options.seed, steps=steps)
        return True

    def _stop_reason(self, estimate: Estimate) -> StopReason | None:
        """Return why to stop now, if at all. The benchmark that fits the estimates overrides it."""
        return stop_reason_of(estimate, self.options)

    def _result_of_walk(self, finished: FinishedWalk, settings: WalkSettings) -> MethodResult:
        last_round = finished.last_round
        records = last_round.records.of_kind(CutOffFrogs, CountedFrogs, DepartedFrogs)
        scores = ScoreRecords([records], partial(WalkScores.read, settings))
        estimate = Estimate(
            self._collect_leaders(scores),
            may_miss_vertices=self._may_miss_vertices(Frontier.total(last_round.reports)),
            teleport=settings.teleport,
            frogs=settings.frogs,
            steps=self.history.frog_steps,
            hops=0,
            histogram=CountHistogram.total(last_round.reports),
            dispersion=finished.dispersion,
        )
        return estimate, scores

    def _result_of_hops(
        self, iteration: PowerIteration, iterates: int, walk_settings: WalkSettings | None
    ) -> MethodResult:
        """Collect the leaders with their ids, and judge them by so many of the last iterates."""
        scores = ScoreRecords(iteration.last_iterates(iterates), HopScores.read)
        return self._estimate(self._collect_leaders(scores), iteration, walk_settings), scores

    def _estimate_from_reports(
        self, iteration: PowerIteration, walk_settings: WalkSettings | None
    ) -> Estimate:
        """Judge the leaders that the last hop reported, which usually takes no further round."""
        reports = iteration.last_round.reports
        leaders = collect_leaders(
            self.engine,
            ScoreRecords(iteration.last_iterates(ITERATES_FOR_A_TREND), HopScores.read),
            self._leader_count,
            id_type=None,
            reported=reports.of(Candidates),
        )
        rising_count = count_rising(
            reports.of(RisingScores), leaders.values, self.options.k, self.options.teleport
        )
        return replace(self._estimate(leaders, iteration, walk_settings), rising_count=rising_count)

    def _estimate(
        self, leaders: Leaders[Any], iteration: PowerIteration, walk_settings: WalkSettings | None
    ) -> Estimate:
        return Estimate(
            leaders,
            may_miss_vertices=self._may_miss_vertices(Frontier.total(iteration.last_round.reports)),
            teleport=self.options.teleport,
            frogs=walk_settings.frogs if walk_settings else None,
            steps=self.history.frog_steps,
            hops=iteration.hops,
            bound=iteration.bound,
            trend=ConvergenceTrend(iteration.slowest_rate, iteration.uncorrected_error),
        )

    def _may_miss_vertices(self, frontier: Frontier) -> bool:
        """Tell whether a vertex without a score may have a true one. Without sources, all have."""
        return not (self.teleports.is_personalised and frontier.is_empty)

    def _collect_leaders(self, scores: ScoreRecords[Scores]) -> Leaders[Scores]:
        with timed(self.seconds, "select"):
            return collect_leaders(self.engine, scores, self._leader_count, self.id_type)

    def _frog_count(self) -> int:
        options = self.options
        if options.frogs:
            return options.frogs
        if options.method == "paper":
            return PAPER_FROGS
        layout = self.engine.layout
        wanted = max(
            _MIN_DEFAULT_FROGS if self._chooses_its_own_steps else PAPER_FROGS,
            min(options.k, layout.vertices) * _FROGS_PER_RANK,
            layout.edges // _EDGES_PER_FROG,
        )
        return min(wanted, _MAX_DEFAULT_FROGS)

    @property
    def _chooses_its_own_steps(self) -> bool:
        options = self.options
        return options.method == "refined" and options.steps is None and options.refine is None

    @property
    def _leader_count(self) -> int:
        return min(leader_count(self.options.k), self.engine.layout.vertices)

    @property
    def _hop(self) -> ExactHop:
        return ExactHop(self.engine.layout, self.teleports, self.options.teleport)
