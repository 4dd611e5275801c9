"""Rank a prepared graph, and judge the answer."""

from __future__ import annotations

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
from frogwild_spark.rank.estimate.warnings import accuracy_warnings, not_evaluated
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.metrics import Accuracy
from frogwild_spark.rank.program import ExactScores, evaluation_options, run_rounds
from frogwild_spark.rank.theory import meeting_probability, theorem_bound
from frogwild_spark.runtime.failures import MORE_MEMORY, lost_checkpoint
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.history import SuperstepRow, describe_steps
from frogwild_spark.walk.limits import max_hops

_CUT_OFFS = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000)
_ATTEMPTS = 4

Ranked = TypeVar("Ranked")


@dataclass
class Ranking:
    options: Options
    estimate: Estimate
    steps: list[SuperstepRow]
    accuracy: list[dict[str, Any]]
    lists: VertexLists
    warnings: list[str]
    seconds: dict[str, float]
    replays: int
    truth: ExactScores | None
    scores: DataFrame | None


def rank(
    graph: PreparedGraph,
    options: Options,
    keep_scores_in: Store | None = None,
    also: np.ndarray | None = None,
    has_top_k: bool = True,
) -> Ranking:
    """Rank a graph. An evaluation also finds the true scores of the vertices numbered in `also`.

    A caller that shows only the kept scores turns `has_top_k` off, so that no warning is about k.
    """
    attempt = partial(_rank_once, graph, options, keep_scores_in, also, has_top_k)
    return with_replays(graph, options, attempt)


def with_replays(
    graph: PreparedGraph,
    options: Options,
    attempt: Callable[[Store, dict[str, float], int], Ranked],
) -> Ranked:
    """Every draw is a hash, so a ranking that lost its state is replayed to the same answer.

    `attempt` gets a store, the seconds by phase to add to, and the number of replays so far.
    """
    seconds: dict[str, float] = {}
    for replays in range(_ATTEMPTS):
        try:
            with Store(graph.spark, options.scratch) as store:
                return attempt(store, seconds, replays)
        except Exception as failure:
            if not lost_checkpoint(failure):
                raise
            log.warning("An executor was lost with the walk's state; replaying the ranking")
    raise PlatformError(
        f"Executors were lost in all {_ATTEMPTS} attempts to rank. One that runs out of memory is "
        f"killed, and looks just so. {MORE_MEMORY} If they are spot instances, pass --scratch "
        "with a shared folder, where every superstep outlives its executors."
    )


def _rank_once(
    graph: PreparedGraph,
    options: Options,
    keep_scores_in: Store | None,
    also: np.ndarray | None,
    has_top_k: bool,
    store: Store,
    seconds: dict[str, float],
    replays: int,
) -> Ranking:
    with timed(seconds, "sources"):
        lists = VertexLists.located(graph, options, store)
    seconds["sources"] *= bool(lists.records)
    start = time.perf_counter()
    outcome, state = run_rounds(graph, options, lists, store, also, keep_scores_in is not None)
    estimate, truth, scores = outcome.estimate, outcome.truth, None
    log.info("Ranked by %s", describe_steps(outcome.steps, estimate.frogs))
    if keep_scores_in:
        scores = keep_scores(graph, state, keep_scores_in)
    seconds |= outcome.seconds
    # What the rounds did not time themselves is starting their task, and keeping the scores.
    seconds["select"] += time.perf_counter() - start - sum(outcome.seconds.values())

    is_global = not lists.records
    accuracy = [
        {
            "k": k,
            "estimated_identification": estimate.identification(k),
            "certain_share": estimate.certain_share(k),
            **_theorem(estimate, options, k, graph.vertex_count if is_global else None),
            **(measured(estimate, truth, k)._asdict() if truth and len(truth.best) else {}),
        }
        for k in cut_offs(options.k, graph.vertex_count)
    ]
    warnings = lists.warnings + accuracy_warnings(estimate, outcome.ending, options, has_top_k)
    if options.evaluate and truth is None:
        warnings.append(not_evaluated(max_hops(evaluation_options(options))))
    found = (estimate, outcome.steps, accuracy, lists, warnings)
    return Ranking(options, *found, seconds, replays, truth, scores)


def cut_offs(k: int, vertices: int) -> list[int]:
    """The rows of the `accuracy` table."""
    return [own for own in _CUT_OFFS if own < min(k, vertices)] + [k]


def measured(estimate: Estimate, truth: ExactScores, k: int) -> Accuracy:
    positions = np.searchsorted(truth.judged.vertices, estimate.leaders.vertices[:k])
    return Accuracy.of(truth.judged.scores[positions], truth.best[:k])


def _theorem(
    estimate: Estimate, options: Options, k: int, uniform_over: int | None
) -> dict[str, Any]:
    if estimate.frogs is None:
        return {"theorem_note": "Theorem 1 is about frogs; see l1_error_bound in the run table."}
    notes, meeting = [], 1.0
    if options.share_synced < 1 and uniform_over:
        meeting = meeting_probability(
            uniform_over, estimate.steps, estimate.scores[0], options.teleport
        )
        notes.append("It rests on the estimated largest score.")
    bound = theorem_bound(
        k, estimate.frogs, estimate.steps, options.teleport, options.share_synced, meeting
    )
    vacuous = bound.is_vacuous(float(estimate.scores[:k].sum()))
    if vacuous:
        notes.insert(0, "The bound is vacuous: it exceeds the mass of the top k.")
    if options.method != "paper" or estimate.hops or uniform_over is None:
        notes.append("It describes the paper's plain walk with the same frogs and steps.")
    return {
        "theorem_bound": bound.epsilon,
        "theorem_vacuous": vacuous,
        "theorem_note": " ".join(notes) or None,
    }
