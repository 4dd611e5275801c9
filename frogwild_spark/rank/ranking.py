"""Rank a prepared graph once, and judge the answer."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pyspark.sql import DataFrame

from frogwild_spark.errors import PlatformError
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import Options
from frogwild_spark.rank.all_scores import keep_scores
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.estimate.warnings import accuracy_warnings, not_evaluated_warning
from frogwild_spark.rank.evaluation import ExactScores, evaluation_options
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.previous import LocatedPrevious, PreviousMatches, PreviousRun
from frogwild_spark.rank.previous_warnings import cold_start_warning, comparison_warnings
from frogwild_spark.rank.program import run_program
from frogwild_spark.rank.theory import meeting_probability, theorem_bound
from frogwild_spark.runtime.cancellation import cancel_jobs_on_failure
from frogwild_spark.runtime.failures import MORE_MEMORY_ADVICE, is_lost_checkpoint
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.history import SuperstepRow, describe_steps
from frogwild_spark.walk.limits import max_hops

_SMALLER_KS = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000)
_MAX_RUNS = 4

Ranked = TypeVar("Ranked")


@dataclass(kw_only=True)
class RankingReport:
    """What one ranking and many queries both report about themselves."""

    options: Options
    steps: list[SuperstepRow]
    accuracy: list[dict[str, Any]]
    """The rows of the `accuracy` table."""
    lists: VertexLists
    warnings: list[str]
    seconds: dict[str, float]
    """The time that each phase took."""
    replays: int
    """How often the ranking was started again because an executor was lost."""


@dataclass(kw_only=True)
class Ranking(RankingReport):
    """The result of one ranking. Its top k is the head of `estimate.leaders`."""

    estimate: Estimate
    exact_scores: ExactScores | None
    """Only with --evaluate."""
    scores: DataFrame | None
    """Every vertex's score, if the caller asked to keep them."""
    started_warm: bool
    """Whether the scores come from hops that started from the previous scores."""
    previous_matches: PreviousMatches | None
    """Only if the previous run has more than a top k."""


def rank(
    graph: PreparedGraph,
    options: Options,
    keep_scores_in: Store | None = None,
    extra_vertices: np.ndarray | None = None,
    has_top_k: bool = True,
    previous: PreviousRun | None = None,
) -> Ranking:
    """Rank a graph. With --evaluate, the exact scores of `extra_vertices` are found too.

    A caller that shows only the kept scores turns `has_top_k` off, so that no warning advises
    another k. The experiments pass `extra_vertices`, to judge many answers by one exact run.
    """
    run = partial(_rank_once, graph, options, keep_scores_in, extra_vertices, has_top_k, previous)
    return with_replays(graph, options, run)


def with_replays(
    graph: PreparedGraph, options: Options, run: Callable[[Store, dict[str, float], int], Ranked]
) -> Ranked:
    """Call `run`, and again if an executor is lost with a round's checkpoint.

    Every draw is a hash, so a replay gives the same answer. `run` gets a store that is closed after
    it, the seconds by phase to add to, and the number of replays so far.
    """
    seconds: dict[str, float] = {}
    for replays in range(_MAX_RUNS):
        try:
            with Store(graph.spark, options.scratch) as store, cancel_jobs_on_failure(graph.spark):
                return run(store, seconds, replays)
        except Exception as failure:
            if not is_lost_checkpoint(failure):
                raise
            log.warning("An executor was lost with part of the state, so the ranking starts again")
    raise PlatformError(
        f"Executors were lost in all {_MAX_RUNS} attempts to rank. One that runs out of memory is "
        f"killed, and looks just so. {MORE_MEMORY_ADVICE} If they are spot instances, pass "
        "--scratch with a shared folder, where the state outlives the executors."
    )


def reported_ks(k: int, vertex_count: int) -> list[int]:
    """Return the values of k that get a row in the `accuracy` table."""
    return [smaller for smaller in _SMALLER_KS if smaller < min(k, vertex_count)] + [k]


def _rank_once(
    graph: PreparedGraph,
    options: Options,
    keep_scores_in: Store | None,
    extra_vertices: np.ndarray | None,
    has_top_k: bool,
    previous: PreviousRun | None,
    store: Store,
    seconds: dict[str, float],
    replays: int,
) -> Ranking:
    with timed(seconds, "sources"):
        lists = VertexLists.locate(graph, options, store)
    if not lists.records:
        seconds["sources"] = 0.0
    located = None
    reading_seconds: dict[str, float] = {}
    if previous and previous.scores is not None:
        with timed(reading_seconds, "previous"):
            located = LocatedPrevious.of(graph, previous, options, store, is_compared=has_top_k)

    start_time = time.perf_counter()
    output, score_records = run_program(
        graph,
        options,
        lists,
        store,
        extra_vertices=extra_vertices,
        keep_scores=keep_scores_in is not None,
        located_previous=located,
    )
    estimate = output.estimate
    start = ", starting from the previous scores" if output.started_warm else ""
    log.info("Ranked by %s%s", describe_steps(output.steps), start)
    scores = keep_scores(graph, score_records, keep_scores_in) if keep_scores_in else None
    seconds |= output.seconds
    if located:
        seconds["previous"] += reading_seconds["previous"]
    # What the program did not time itself is starting its task, and keeping the scores.
    seconds["select"] += time.perf_counter() - start_time - sum(output.seconds.values())

    accuracy = []
    for k in reported_ks(options.k, graph.vertex_count):
        row = {
            "k": k,
            "estimated_identification": estimate.identification(k),
            "certain_share": estimate.certain_share(k),
            **_theorem_columns(estimate, options, k, graph, is_global=not lists.records),
        }
        if output.exact_scores and len(output.exact_scores.best):
            row |= output.exact_scores.accuracy_of(estimate.leaders.vertices, k)._asdict()
        accuracy.append(row)
    warnings = lists.warnings + accuracy_warnings(estimate, output.stop_reason, options, has_top_k)
    if previous:
        warnings += previous.warnings + (located.warnings if located else [])
        if has_top_k:
            warnings += comparison_warnings(previous, graph, options)
        if output.previous_totals and not output.started_warm:
            warnings.append(
                cold_start_warning(previous, output.previous_totals, options, has_top_k)
            )
    if options.evaluate and output.exact_scores is None:
        warnings.append(not_evaluated_warning(max_hops(evaluation_options(options))))
    return Ranking(
        options=options,
        steps=output.steps,
        accuracy=accuracy,
        lists=lists,
        warnings=warnings,
        seconds=seconds,
        replays=replays,
        estimate=estimate,
        exact_scores=output.exact_scores,
        scores=scores,
        started_warm=output.started_warm,
        previous_matches=output.previous_matches,
    )


def _theorem_columns(
    estimate: Estimate, options: Options, k: int, graph: PreparedGraph, *, is_global: bool
) -> dict[str, Any]:
    """Return the paper's bound for the top k. It assumes a global ranking, which has no lists."""
    if estimate.frogs is None:
        note = "Theorem 1 is about frogs; see l1_error_bound in the run table."
        if options.method == "exact":
            return {"theorem_note": note}
        # The default method chose 0 frogs, for which the theorem's bound is infinite.
        return {"theorem_bound": math.inf, "theorem_vacuous": True, "theorem_note": note}
    notes = []
    meeting = 1.0
    if options.effective_sync_prob < 1 and is_global:
        meeting = meeting_probability(
            graph.vertex_count, estimate.steps, estimate.scores[0], options.teleport
        )
        notes.append("It rests on the estimated largest score.")
    bound = theorem_bound(
        k, estimate.frogs, estimate.steps, options.teleport, options.effective_sync_prob, meeting
    )
    is_vacuous = bound.is_vacuous(float(estimate.scores[:k].sum()))
    if is_vacuous:
        notes.insert(0, "The bound is vacuous: it exceeds the mass of the top k.")
    if options.method != "paper" or estimate.hops or not is_global:
        notes.append("It describes the paper's plain walk with the same frogs and steps.")
    return {
        "theorem_bound": bound.epsilon,
        "theorem_vacuous": is_vacuous,
        "theorem_note": " ".join(notes) or None,
    }
