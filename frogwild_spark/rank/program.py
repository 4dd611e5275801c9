"""All the rounds of one ranking. The driver runs them, or for one partition a single task does."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.stopping import StopReason
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.exclusion import excluded, zero_weight_neighbours
from frogwild_spark.rank.leaders import ScoresOf, collect_scores
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.scores import State
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of
from frogwild_spark.runtime.one_task import in_one_task
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.records import Inbox, Report
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.history import SuperstepRow
from frogwild_spark.walk.limits import max_hops
from frogwild_spark.walk.teleports import Teleports

_BROADCAST_MB_WITHOUT_A_CACHE = 8.0


class ExactScores(NamedTuple):
    """Converged scores: the best ones, and those of the vertices to be judged."""

    best: np.ndarray
    judged: ScoresOf


class Outcome(NamedTuple):
    estimate: Estimate
    ending: StopReason
    steps: list[SuperstepRow]
    truth: ExactScores | None
    """None without --evaluate, and if exact PageRank did not converge for it."""
    seconds: dict[str, float]
    read: Callable[[Inbox, int], Any]


@dataclass(frozen=True)
class _Program:
    """It holds nothing of the session, so that it can travel to a worker."""

    layout: Layout
    partitions: int
    cores: int
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    broadcast_mb: float
    also: np.ndarray | None

    def run(
        self, parts: GraphRecords, lists: Sequence[Records]
    ) -> tuple[Outcome, Sequence[Records]]:
        engine = Engine(
            self.layout, self.partitions, parts, lists, self.broadcast_mb * 2**20, self.cores
        )
        if exclude := self.options.exclude:
            engine = replace(engine, lists=[*lists, *excluded(engine, exclude == "neighbours")])
        method = Method(engine, self.teleports, self.options, self.id_type)
        estimate, state = method.run()
        truth = None
        if self.options.evaluate:
            with timed(method.seconds, "evaluate"):
                truth = self._truth(engine, estimate, state)
        found = (estimate, method.ending, method.history.steps, truth)
        return Outcome(*found, method.seconds, state.read), state.records

    def run_here(self, records: Records) -> tuple[Outcome, Sequence[Records]]:
        return self.run(
            GraphRecords.from_union(records), [records.of_kind(SourceWeights, ExcludedVertices)]
        )

    def _truth(self, engine: Engine, estimate: Estimate, state: State[Any]) -> ExactScores | None:
        options, judged = self.options, estimate.leaders.vertices[: self.options.k]
        if not estimate.has_converged or options.tolerance > Options.tolerance:
            log.info("Evaluating against exact PageRank")
            method = Method(engine, self.teleports, evaluation_options(options), self.id_type)
            try:
                estimate, state = method.run()
            except ConvergenceError:  # The answer is worth more than its evaluation.
                return None
        judged = judged if self.also is None else np.append(judged, self.also)
        return ExactScores(estimate.scores[: options.k], collect_scores(engine, state, judged))


def evaluation_options(options: Options) -> Options:
    """Return the options of the exact run that --evaluate compares with.

    It takes the tighter tolerance, and the higher limit on hops, of the caller's and the defaults.
    """
    return replace(
        options,
        method="exact",
        steps=None,
        certify=False,
        tolerance=min(options.tolerance, Options.tolerance),
        max_iterations=max(max_hops(options), max_hops(replace(options, max_iterations=None))),
    )


def broadcast_mb(graph: PreparedGraph, options: Options) -> float:
    """A broadcast passes through the driver. It pays where edge blocks would be shuffled instead."""
    if options.broadcast_mb is not None:
        return options.broadcast_mb
    return _BROADCAST_MB_WITHOUT_A_CACHE * graph.store.cache_was_refused


def run_rounds(
    graph: PreparedGraph,
    options: Options,
    lists: VertexLists,
    store: Store,
    also: np.ndarray | None,
    keep_state: bool,
) -> tuple[Outcome, State[Any]]:
    """The state can be used only with `keep_state`, and while `store` is open."""
    layout, parts = graph.layout, GraphRecords(*graph.records_in(store))
    program = _Program(
        layout,
        graph.partitions,
        core_count(graph.spark),
        Teleports(layout, lists.sources.bucket_weights if lists.sources else None),
        replace(options, sources=None, vertices=None, among=None),
        graph.ordered_id_type,
        broadcast_mb(graph, options),
        also,
    )
    listed = lists.records + zero_weight_neighbours(graph, options, lists.sources, store)
    if graph.partitions > 1:
        outcome, records = program.run(parts, listed)
        return outcome, State(records, outcome.read)
    given = FrameRecords(frame_of(parts.edge_blocks.union(*parts[1:], *listed)), store)
    outcome, made = in_one_task(
        program.run_here, given, FrameRecords.checkpoint if keep_state else None
    )
    return outcome, State([made.without(Report)], outcome.read)
