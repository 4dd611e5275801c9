"""The three methods of one ranking. Each is a walk, exact hops, or a walk and then hops.

    method    walk                               exact hops
    paper     independent frogs, for 4 steps     none, unless --refine or --certify asks
    refined   stratified frogs, where they pay   until the target is met, if the walk has not
    exact     none                               until the error is within --tolerance

--steps fixes the length of the walk, or for `exact` the number of hops. --refine fixes the hops
after a walk, and 0 means none. --certify hops until the top k is proved, and the options refuse it
if the hops are fixed. A *plain* hop is one that does not extrapolate.

With neither --steps nor --refine, `refined` chooses for itself. On a large graph it may meet the
target by frogs alone (walk_plan.py). Otherwise it hops. Those hops start from a walk only with
sources, --frogs or p_s below 1. If they converge slowly on a large graph, it replaces many of them
by a *correction*: a walk whose frogs carry the last hop's change (walk/correction.py).

With --previous, `refined` and `exact` start their hops from an earlier run's scores, unless an
option asks for a walk (walk/warm_start.py). If those scores prove unfit, the run starts again cold.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank import walk_plan
from frogwild_spark.rank.estimate.after_hops import ConvergenceTrend
from frogwild_spark.rank.estimate.error_model import leader_count
from frogwild_spark.rank.estimate.rising import RisingScores, count_rising
from frogwild_spark.rank.estimate.stopping import (
    StopReason,
    max_relative_width,
    meets_target,
    stop_reason_of,
)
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
from frogwild_spark.walk.warm_start import MatchedScores

_FROGS_PER_RANK = 2_000
_EDGES_PER_FROG = 200
_MIN_DEFAULT_FROGS = 200_000
_MAX_DEFAULT_FROGS = 20_000_000
_MAX_FIRST_CHANGE_WHEN_WARM = 0.5
"""If a hop changes the previous scores by more in L1, a cold start is about as near to PageRank.

Such scores may also have lumps of mass, which travel as waves and can fool the error estimate.
"""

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
    needs_all_scores: bool = False
    """Whether every vertex's score is wanted. Frogs alone would leave most of them at 0."""
    warm_start: MatchedScores | None = None
    """The previous scores to start from, if any. `run` sets it to None if they prove unfit."""
    stop_reason: StopReason = StopReason.GOAL_MET
    history: History = field(default_factory=History)
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def started_warm(self) -> bool:
        """Whether the scores that `run` returned come from the previous scores."""
        return self.warm_start is not None

    def run(self) -> MethodResult:
        options = self.options
        if self.warm_start and (result := self._try_warm_start(self.warm_start)):
            return result
        if options.method == "exact":
            return self._run_exact(self._iteration_from_teleports())
        if options.steps == 0:  # Only benchmarks can ask for this, to show what frogs save.
            return self._refine(self._iteration_from_teleports())
        if not self._chooses_its_own_steps:
            return self._run_walk()
        if result := self.try_frogs_alone():
            return result
        # Frogs from a few sources are cheap and nearly exact. From all vertices they leave so much
        # noise that they seldom save a hop, so they walk only if the user sets --frogs or p_s.
        if self.teleports.is_personalised or options.frogs or options.effective_sync_prob < 1:
            return self._run_walk()
        return self._refine(self._iteration_from_teleports())

    def _try_warm_start(self, warm_start: MatchedScores) -> MethodResult | None:
        """Return the result of hops from the previous scores, or None if a cold start is safer."""
        with timed(self.seconds, "refine"):
            iteration = PowerIteration.from_previous(
                self.engine, self._hop, self.history, warm_start
            )
            iteration.hop_once(is_last=False)
        if iteration.l1_change <= _MAX_FIRST_CHANGE_WHEN_WARM:
            run_hops = self._run_exact if self.options.method == "exact" else self._refine
            estimate, scores = run_hops(iteration)
            if not self._may_rank_unreachable_vertices(estimate):
                return estimate, scores
        iteration.release()
        self.history.mark_as_trial()
        self.warm_start = None
        self.stop_reason = StopReason.GOAL_MET
        return None

    def _may_rank_unreachable_vertices(self, estimate: Estimate) -> bool:
        """Tell whether the top k may hold a vertex whose score is only left from the warm start.

        A vertex that the sources no longer reach has the true score 0, and must not be in the
        answer. But hops only shrink its previous score, and never remove it.
        """
        if not (self.warm_start and self.teleports.is_personalised):
            return False
        k = self.options.k
        low = estimate.error_model.low[:k]
        # If at most k vertices may be answers, all will be called certain, which needs a proof.
        if estimate.bound and estimate.allowed <= k:
            low = estimate.bound.low(estimate.scores)
        return bool((low <= 0).any())

    def try_frogs_alone(self) -> MethodResult | None:
        """Return the result of a walk that meets the target, or None to leave it to exact hops.

        Without --frogs, a short first walk only predicts the frogs that the next one needs. It is a
        trial, and so is any later walk that falls short. The hops do not start from a trial's
        scores, which are so noisy that they would seldom save a hop.
        """
        options = self.options
        edges = self.engine.layout.edges
        if self.needs_all_scores or not walk_plan.may_finish_alone(edges, options):
            return None
        if options.frogs:
            estimate, scores = self._walk_for_target(options.frogs)
            return None if scores is None else (estimate, scores)

        frogs = walk_plan.first_trial_frogs(edges)
        first_trial = self._walk(frogs, PAPER_STEPS, start_hops=None)
        estimate, _ = self._result_of_walk(first_trial, frogs)
        self._end_as_trial(first_trial)
        expected_hops = walk_plan.expected_hops(estimate, options)
        for _ in range(walk_plan.MAX_WALKS):
            frogs = walk_plan.frogs_for_target(estimate, options)
            if walk_plan.cost_in_hops(frogs, edges, options) > expected_hops:
                break
            estimate, scores = self._walk_for_target(frogs)
            if scores is not None:
                return estimate, scores
        return None

    def _walk_for_target(self, frogs: int) -> tuple[Estimate, ScoreRecords[Any] | None]:
        """Walk, and return the estimate. The scores are None if it does not meet the target."""
        finished = self._walk(frogs, walk_plan.steps_for_target(self.options), start_hops=None)
        estimate, scores = self._result_of_walk(finished, frogs)
        estimate = walk_plan.with_margin_for_cut_off(estimate)
        if meets_target(estimate, self.options):
            return estimate, scores
        self._end_as_trial(finished)
        return estimate, None

    def _end_as_trial(self, finished: FinishedWalk) -> None:
        """Free the counts of a walk that the scores will not come from, and record that."""
        finished.last_round.records.release()
        self.history.mark_as_trial()

    def _run_walk(self) -> MethodResult:
        """Walk once, and then make any exact hops. `paper` and `refined` differ in the defaults."""
        options = self.options
        frogs = self._frog_count()
        if options.method == "refined":
            steps = options.steps
            has_hops = options.refine != 0
        else:
            steps = options.steps or PAPER_STEPS
            has_hops = bool(options.refine or options.certify)
        if not has_hops:
            return self._result_of_walk(self._walk(frogs, steps, start_hops=None), frogs)
        start_hops: StartHops = self._hop.start_from_scores
        if self._chooses_its_own_steps and not self.teleports.is_personalised:
            # Further steps pay only where the graph mixes slowly, which the hops will show.
            steps = 1
            start_hops = partial(self._hop.start_from_smoothed_scores, frogs)
        last_round = self._walk(frogs, steps, start_hops).last_round
        return self._refine(PowerIteration(self.engine, self._hop, self.history, last_round, frogs))

    def _walk(self, frogs: int, steps: int | None, start_hops: StartHops | None) -> FinishedWalk:
        with timed(self.seconds, "walk"):
            return walk(
                self.engine,
                self._walk_settings(frogs),
                self.history,
                seed=self.options.seed,
                steps=steps,
                start_hops=start_hops,
            )

    def _iteration_from_teleports(self) -> PowerIteration:
        with timed(self.seconds, "refine"):
            return PowerIteration.from_teleports(self.engine, self._hop, self.history)

    def _run_exact(self, iteration: PowerIteration) -> MethodResult:
        options = self.options
        with timed(self.seconds, "refine"):
            if options.steps:
                iteration.run_plain_hops(options.steps)
            else:
                iteration.converge(options.tolerance, max_hops(options))
        # A converged run takes its intervals from its bound, and needs no trend.
        iterates = ITERATES_FOR_A_TREND if options.steps else 1
        estimate, scores = self._result_of_hops(iteration, iterates)
        if options.certify:
            stop_reason = self._stop_reason(estimate)
            if stop_reason is None:
                stop_reason = self._hop_until_done(iteration)
                estimate, scores = self._result_of_hops(iteration, 1)
            self.stop_reason = stop_reason
        trend = estimate.trend if options.steps else None
        # The `run` table counts this method's hops as its `steps`.
        return replace(estimate, steps=iteration.hops, hops=0, trend=trend), scores

    def _refine(self, iteration: PowerIteration) -> MethodResult:
        """Make the exact hops: as many as --refine says, or as the target needs."""
        if self.options.refine:
            with timed(self.seconds, "refine"):
                iteration.run_plain_hops(self.options.refine)
        else:
            self.stop_reason = self._hop_until_done(iteration)
        return self._result_of_hops(iteration, ITERATES_FOR_A_TREND)

    def _hop_until_done(self, iteration: PowerIteration) -> StopReason:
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
                estimate = self._estimate_from_reports(iteration)
                stop_reason = self._stop_reason(estimate)
            if stop_reason:
                return stop_reason
            has_room = ITERATES_FOR_A_TREND <= hop_number <= hop_limit - ITERATES_FOR_A_TREND
            may_correct = self._chooses_its_own_steps and has_room
            if may_correct and self._correct(iteration, estimate):
                # The corrected iterate is the first of the new trend.
                first_judged_hop = hop_number + ITERATES_FOR_A_TREND - 1
        return StopReason.OUT_OF_HOPS

    def _correct(self, iteration: PowerIteration, estimate: Estimate) -> bool:
        """Replace the slow hops by a frog walk if that is cheaper. Return whether it did."""
        options = self.options
        # The factor by which the intervals must still shrink.
        excess = estimate.relative_width(options.k) / max_relative_width(options)
        frogs = self._frog_count()
        edges = self.engine.layout.edges
        steps = correction_steps(edges, frogs, options.teleport, iteration.rate, excess)
        if steps == 0:
            return False
        settings = self._walk_settings(frogs)
        with timed(self.seconds, "walk"):
            correct(iteration, self.engine, settings, self.history, seed=options.seed, steps=steps)
        return True

    def _stop_reason(self, estimate: Estimate) -> StopReason | None:
        """Return why to stop now, if at all. The benchmark that fits the estimates overrides it."""
        options = self.options
        if self._may_rank_unreachable_vertices(estimate):
            # Once the large scores have settled, a cold start is cheaper than further hops.
            has_settled = estimate.relative_width(options.k) <= max_relative_width(options)
            return StopReason.NEEDS_COLD_START if has_settled else None
        return stop_reason_of(estimate, options)

    def _result_of_walk(self, finished: FinishedWalk, frogs: int) -> MethodResult:
        """Take the scores from the counts of a walk that no hops follow."""
        last_round = finished.last_round
        records = last_round.records.of_kind(CutOffFrogs, CountedFrogs, DepartedFrogs)
        scores = ScoreRecords([records], partial(WalkScores.read, self._walk_settings(frogs)))
        estimate = Estimate(
            self._collect_leaders(scores),
            may_miss_vertices=self._may_miss_vertices(Frontier.total(last_round.reports)),
            teleport=self.options.teleport,
            frogs=frogs,
            steps=self.history.frog_steps,
            hops=0,
            histogram=CountHistogram.total(last_round.reports),
            dispersion=finished.dispersion,
        )
        return estimate, scores

    def _result_of_hops(self, iteration: PowerIteration, iterates: int) -> MethodResult:
        """Collect the leaders with their ids, and judge them by so many of the last iterates."""
        scores = ScoreRecords(iteration.last_iterates(iterates), HopScores.read)
        return self._estimate(self._collect_leaders(scores), iteration), scores

    def _estimate_from_reports(self, iteration: PowerIteration) -> Estimate:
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
        return replace(self._estimate(leaders, iteration), rising_count=rising_count)

    def _estimate(self, leaders: Leaders[Any], iteration: PowerIteration) -> Estimate:
        return Estimate(
            leaders,
            may_miss_vertices=self._may_miss_vertices(Frontier.total(iteration.last_round.reports)),
            teleport=self.options.teleport,
            frogs=self.history.frogs_in_last_walk,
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

    def _walk_settings(self, frogs: int) -> WalkSettings:
        options = self.options
        return WalkSettings(
            frogs=frogs,
            teleport=options.teleport,
            sync_prob=options.effective_sync_prob,
            stratified=options.method == "refined",
            independent_erasures=options.erasure == "independent",
            teleports=self.teleports,
        )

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
