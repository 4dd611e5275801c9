"""Rank a prepared graph, and judge the answer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frogwild_spark.errors import PlatformError
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import Sources, locate_sources
from frogwild_spark.options import Options
from frogwild_spark.rank.doubts import doubts_about
from frogwild_spark.rank.methods import Estimate, by_power_iteration, by_walking
from frogwild_spark.rank.metrics import Accuracy
from frogwild_spark.rank.theory import meeting_probability, theorem_bound
from frogwild_spark.runtime.failures import MORE_MEMORY, lost_checkpoint
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.history import History, Step
from frogwild_spark.walk.teleports import Teleports

_CUT_OFFS = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 100_000)
_ATTEMPTS = 4


@dataclass
class Ranking:
    options: Options
    estimate: Estimate
    steps: list[Step]
    accuracy: list[dict[str, Any]]
    sources: Sources | None
    warnings: list[str]
    seconds: dict[str, float]
    replays: int


def rank(graph: PreparedGraph, options: Options, also: np.ndarray | None = None) -> Ranking:
    """Every draw is a hash, so a ranking that lost its state is replayed to the same answer.

    With the exact method, the vertices numbered in `also` are among the leaders.
    """
    seconds: dict[str, float] = {}
    for attempt in range(_ATTEMPTS):
        try:
            with Store(graph.spark, options.scratch) as store:
                return _rank_once(graph, options, also, store, seconds, attempt)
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
    also: np.ndarray | None,
    store: Store,
    seconds: dict[str, float],
    replays: int,
) -> Ranking:
    sources = None
    if options.sources is not None:
        with timed(seconds, "sources"):
            sources = locate_sources(graph, options, store)
    teleports = Teleports(graph.layout, sources.bucket_weights if sources else None)

    def new_engine() -> Engine:
        return Engine(graph, store, options.broadcast_mb, [sources.letters] if sources else [])

    history = History()
    if options.method == "exact":
        estimate = by_power_iteration(new_engine(), teleports, options, history, seconds, also)
    else:
        estimate = by_walking(new_engine(), teleports, options, history, seconds)

    truth = None
    if options.evaluate and options.method == "exact" and not options.steps:
        truth = estimate
    elif options.evaluate:
        log.info("Evaluating against exact PageRank")
        with timed(seconds, "evaluate"):
            converging, reported = (
                replace(options, steps=None),
                estimate.leaders.vertices[: options.k],
            )
            truth = by_power_iteration(new_engine(), teleports, converging, History(), {}, reported)

    cut_offs = [k for k in _CUT_OFFS if k < min(options.k, graph.vertex_count)] + [options.k]
    accuracy = [
        {
            "k": k,
            "estimated_identification": estimate.belief.identification(k),
            **_theorem(estimate, options, k, None if sources else graph.vertex_count),
            **(measured(estimate, truth, k)._asdict() if truth else {}),
        }
        for k in cut_offs
    ]
    could_be_more = sources is None and len(estimate.scores) < graph.vertex_count
    warnings = (sources.warnings if sources else []) + doubts_about(
        estimate, options, could_be_more
    )
    return Ranking(options, estimate, history.steps, accuracy, sources, warnings, seconds, replays)


def measured(estimate: Estimate, truth: Estimate, k: int) -> Accuracy:
    true_score = dict(zip(truth.leaders.vertices.tolist(), truth.scores, strict=True))
    found = [true_score[vertex] for vertex in estimate.leaders.vertices[:k].tolist()]
    return Accuracy.of(np.array(found), truth.scores[:k])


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
