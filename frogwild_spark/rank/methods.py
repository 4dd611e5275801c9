"""The three methods, each from a graph's engine to an estimate and the state behind it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.belief import watched
from frogwild_spark.rank.climbers import Prospects, count_climbers
from frogwild_spark.rank.estimate import Estimate
from frogwild_spark.rank.hop_belief import Trend
from frogwild_spark.rank.leaders import (
    Candidates,
    Leaders,
    collect_leaders,
    first_quota,
    observe_leaders,
)
from frogwild_spark.rank.scores import HopScores, Scores, State, WalkScores
from frogwild_spark.rank.stopping import USUAL_WIDTH, Ending, ending_of
from frogwild_spark.runtime.progress import timed
from frogwild_spark.walk.correction import Correction
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.frogs import Counted, Standing, Survivors, walk
from frogwild_spark.walk.frontier import Frontier
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import Hop
from frogwild_spark.walk.iterates import from_sparse_walk, from_walk
from frogwild_spark.walk.length import correcting_steps, most_hops
from frogwild_spark.walk.power import TREND, Hopper
from frogwild_spark.walk.sampling import Dice
from frogwild_spark.walk.statistics import Histogram
from frogwild_spark.walk.superstep import Rules
from frogwild_spark.walk.teleports import Teleports

_FROGS_FOR_EACH_RANK, _EDGES_FOR_EACH_FROG = 2_000, 200
_FEWEST_CHOSEN_FROGS, _MOST_DEFAULT_FROGS = 200_000, 20_000_000


@dataclass
class Method:
    """One run of the method that `options` name."""

    engine: Engine
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    ending: Ending = Ending.AS_ASKED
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
        has_hops = options.refine != 0 if refined else bool(options.refine or options.certify)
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
        estimate = Estimate(
            self._select(counts),
            is_open=self._is_open(Frontier.total(walked.last.reports)),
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

    def _refine(self, hopper: Hopper, rules: Rules | None) -> tuple[Estimate, State[Any]]:
        if self.options.refine:
            with timed(self.seconds, "refine"):
                hopper.run(self.options.refine)
        else:
            self.ending = self._hop_until_done(hopper, rules)
        state = State(hopper.iterates(TREND), HopScores.read)
        return self._after_hops(self._select(state), hopper, rules), state

    def _after_hops(self, leaders: Leaders[Any], hopper: Hopper, rules: Rules | None) -> Estimate:
        return Estimate(
            leaders,
            is_open=self._is_open(hopper.frontier),
            teleport=self.options.teleport,
            frogs=rules.frogs if rules else None,
            steps=self.history.walked,
            hops=hopper.count,
            bound=hopper.bound,
            trend=Trend(hopper.slowest_rate, hopper.uncorrected),
        )

    def _hop_until_done(self, hopper: Hopper, rules: Rules | None) -> Ending:
        layout, options, most = self.engine.layout, self.options, most_hops(self.options)
        observers = (
            partial(observe_leaders, layout, self._watched),
            partial(Prospects.of, first_quota(self._watched, layout.shards), options.teleport),
        )
        first_judged = 1 if options.certify else TREND
        while hopper.count < most:
            is_last = hopper.count + 1 == most
            is_judged = is_last or (hopper.count + 1 >= first_judged and not hopper.will_jump)
            with timed(self.seconds, "refine"):
                hopper.hop_once(observers if is_judged else (), is_last)
                if not is_judged:
                    continue
                estimate = self._observed(hopper, rules)
                if ending := self._ending_of(estimate):
                    return ending
            may_correct = self._chooses and TREND <= hopper.count <= most - TREND
            if rules and may_correct and self._correct(hopper, rules, estimate):
                first_judged = hopper.count + TREND - 1
        return Ending.OUT_OF_HOPS

    def _correct(self, hopper: Hopper, rules: Rules, estimate: Estimate) -> bool:
        """If that pays."""
        engine, options = self.engine, self.options
        excess = estimate.relative_width(options.k) / USUAL_WIDTH
        if steps := correcting_steps(engine.layout, options.teleport, hopper.rate, excess):
            dice = Dice(options.seed, len(self.history.steps))
            with timed(self.seconds, "walk"):
                Correction(engine, rules, self._hop, self.history).apply(hopper, dice, steps)
        return steps > 0

    def _ending_of(self, estimate: Estimate) -> Ending | None:
        return ending_of(estimate, self.options)

    def _iterate(self) -> tuple[Estimate, State[Any]]:
        options = self.options
        with timed(self.seconds, "refine"):
            hopper = Hopper.from_scratch(self.engine, self._hop, self.history)
            if options.steps:
                hopper.run(options.steps)
            else:
                hopper.converge(options.tolerance, most_hops(options))
        state = State(hopper.iterates(TREND if options.steps else 1), HopScores.read)
        estimate = self._after_hops(self._select(state), hopper, None)
        ending = self._ending_of(estimate) if options.certify else Ending.AS_ASKED
        if ending is None:
            ending = self._hop_until_done(hopper, None)
            state = State(hopper.iterates(1), HopScores.read)
            estimate = self._after_hops(self._select(state), hopper, None)
        self.ending = ending
        trend = estimate.trend if options.steps else None
        return replace(estimate, steps=hopper.count, hops=0, trend=trend), state

    @property
    def _watched(self) -> int:
        return min(watched(self.options.k), self.engine.layout.vertices)

    def _select(self, state: State[Scores]) -> Leaders[Scores]:
        with timed(self.seconds, "select"):
            return collect_leaders(self.engine, state, self._watched, self.id_type)

    def _observed(self, hopper: Hopper, rules: Rules | None) -> Estimate:
        """From the reports of the last hop."""
        reports, options = hopper.last.reports, self.options
        state = State(hopper.iterates(TREND), HopScores.read)
        leaders = collect_leaders(self.engine, state, self._watched, None, reports.of(Candidates))
        climbers = count_climbers(
            reports.of(Prospects), leaders.values, options.k, options.teleport
        )
        return replace(self._after_hops(leaders, hopper, rules), climbers=climbers)
