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
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.frogs import Counted, Standing, Survivors, walk
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import Hop
from frogwild_spark.walk.iterates import from_walk
from frogwild_spark.walk.power import TREND, Hopper
from frogwild_spark.walk.statistics import Histogram
from frogwild_spark.walk.superstep import Rules
from frogwild_spark.walk.teleports import Teleports

FEWEST_HOPS, MOST_HOPS = 3, 24
_FROGS_FOR_EACH_RANK, _MOST_DEFAULT_FROGS = 2_000, 20_000_000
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
        return self._iterate() if self.options.method == "exact" else self._walk()

    @property
    def _hop(self) -> Hop:
        return Hop(self.engine.layout, self.teleports, self.options.teleport)

    def _walk(self) -> tuple[Estimate, State[Any]]:
        """`paper` and `refined`, which differ in their sampling and their defaults."""
        options, layout = self.options, self.engine.layout
        refined, teleport = options.method == "refined", options.teleport
        frogs, steps, hops = options.frogs or PAPER_FROGS, options.steps, options.refine
        if refined:
            wanted = min(options.k, layout.vertices) * _FROGS_FOR_EACH_RANK
            frogs = options.frogs or min(max(frogs, wanted), _MOST_DEFAULT_FROGS)
        else:
            steps, hops = steps or PAPER_STEPS, hops or 0
        independent = options.erasure == "independent"
        rules = Rules(frogs, teleport, options.share_synced, refined, independent, self.teleports)
        then = None if hops == 0 else partial(from_walk, self._hop)
        with timed(self.seconds, "walk"):
            walked = walk(self.engine, rules, options.seed, steps, then, self.history)

        if hops == 0:
            records = walked.last.records.only(Standing, Counted, Survivors)
            counts = State([records], partial(WalkScores.read, rules))
            estimate = Estimate(self._select(counts), teleport, frogs, walked.steps, 0)
            estimate.histogram = Histogram.total(walked.last.reports)
            estimate.dispersion = walked.dispersion
            return estimate, counts

        hopper = Hopper(self.engine, self._hop, walked.last, self.history, frogs)
        with timed(self.seconds, "refine"):
            if hops:
                hopper.run(hops)
            else:
                observe = partial(observe_leaders, layout, self._watched)
                hopper.run_until(partial(self._is_stable, frogs), observe, FEWEST_HOPS, MOST_HOPS)
        state = State(hopper.iterates(TREND), HopScores.read)
        counted = (frogs, walked.steps, hopper.count)
        return Estimate(self._select(state), teleport, *counted, hopper.bound), state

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

    def _is_stable(self, frogs: int, hopper: Hopper) -> bool:
        state, k = State(hopper.iterates(TREND), HopScores.read), self.options.k
        observed = hopper.last.reports.of(Candidates)
        leaders = collect_leaders(self.engine, state, self._watched, None, observed)
        estimate = Estimate(leaders, self.options.teleport, frogs, 0, hopper.count, hopper.bound)
        is_found = estimate.belief.identification(k) >= _ENOUGH_IDENTIFICATION
        return estimate.relative_width(k) <= (_ENOUGH_WIDTH if is_found else _NEGLIGIBLE_WIDTH)
