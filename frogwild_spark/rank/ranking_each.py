"""Answer all queries, wave after wave, and say how good the answers are."""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.each import in_rounds, in_tasks
from frogwild_spark.each.edge_blocks import index_edge_blocks
from frogwild_spark.each.effort import PAIRS_PER_HOME, Effort, efforts, waves_of
from frogwild_spark.each.iteration import QueryPowerIteration
from frogwild_spark.each.queries import Pending, Queries, QueryCount, locate_queries
from frogwild_spark.each.sample import evaluate, sample_of
from frogwild_spark.each.step import Walk
from frogwild_spark.each.verdict import DOUBTFUL_IDENTIFICATION, Judged, Jury
from frogwild_spark.each.wave import Brief, Effect, Ground, by_step
from frogwild_spark.errors import ConvergenceError
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import Options
from frogwild_spark.rank.all_scores import keep_rows
from frogwild_spark.rank.answers_each import Answers, Drawn, as_rows, row_schema
from frogwild_spark.rank.estimate.warnings import as_percent, not_evaluated
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.program import evaluation_options
from frogwild_spark.rank.ranking import cut_offs, with_replays
from frogwild_spark.runtime.exchange import FrameRecords, sum_fields
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches
from frogwild_spark.walk.history import SuperstepRow
from frogwild_spark.walk.limits import max_hops

_ROWS_PER_PARTITION = 2_000_000
_DOUBTFUL_MEAN = 0.9


@dataclass
class EachRanking:
    options: Options
    answers: DataFrame
    sample: list[pa.Table]
    label_type: str
    steps: list[SuperstepRow]
    accuracy: list[dict[str, Any]]
    lists: VertexLists
    warnings: list[str]
    seconds: dict[str, float]
    replays: int


@dataclass
class _Waves:
    """The queries that a wave leaves unsure walk again at once, so the time left is known early."""

    ground: Ground
    briefs: list[Brief]
    is_in_tasks: bool
    cores: int
    total: int
    start: float = field(default_factory=time.perf_counter)
    answers: list[FrameRecords] = field(default_factory=list)
    judged: list[Judged] = field(default_factory=list)
    drawn: list[Drawn] = field(default_factory=list)
    tried: dict[int, int] = field(default_factory=lambda: defaultdict(int))
    effects: dict[int, list[Effect]] = field(default_factory=lambda: defaultdict(list))

    def answer(self, pending: Pending, attempt: int = 0) -> None:
        brief, partitions = self.briefs[attempt], self.ground.partitions
        run, pairs, fewest, most = in_tasks.run_in_tasks, PAIRS_PER_HOME, self.cores, self.cores
        if self.is_in_tasks:
            pairs *= in_tasks.HOMES_PER_TASK
        else:
            run, fewest = in_rounds.run_in_rounds, partitions
            most = min(partitions * in_rounds.HOMES_PER_PARTITION, in_rounds.MAX_HOMES)
        self.tried[attempt] += pending.size
        for wave in waves_of(pending, brief.walk.effort, pairs, fewest, most):
            records, reports, effects = run(self.ground, brief, wave)
            self.answers.append(records.of_kind(Answers))
            self.judged += reports.of(Judged)
            self.drawn += reports.of(Drawn)
            self.effects[attempt] = by_step(self.effects[attempt] + effects)
            unsure = Pending(records.of_kind(Queries), reports.of(QueryCount))
            self._say_progress(unsure.size)
            if unsure.size:
                self.answer(unsure, attempt + 1)

    def _say_progress(self, unsure: int) -> None:
        done = sum(own.queries for own in self.judged)
        line = f"Answered {done:,} of {self.total:,} queries"
        if unsure:
            line += f"; {unsure:,} unsure ones walk again with more frogs"
        elif done < self.total:
            left = (time.perf_counter() - self.start) * (self.total - done) / max(done, 1)
            line += f"; about {_duration(left)} left"
        log.info("%s", line)

    def steps(self) -> list[SuperstepRow]:
        steps: list[SuperstepRow] = []
        for attempt, effects in sorted(self.effects.items()):
            frogs = self.briefs[attempt].walk.effort.frogs
            for own in effects:
                counts = (
                    own.frogs,
                    (frogs or 0) * self.tried[attempt] - own.frogs,
                    own.pairs,
                    None,
                )
                costs = (own.replica_messages, own.seconds, own.shuffle_bytes, 0)
                steps.append(
                    SuperstepRow(len(steps) + 1, "walk" if frogs else "exact", *counts, *costs)
                )
        return steps

    def in_words(self) -> str:
        tries = ((self.briefs[attempt].walk.effort, count) for attempt, count in self.tried.items())
        return ", then ".join(_in_words(*own) for own in tries)


def rank_each(
    graph: PreparedGraph, queries: Any, options: Options, keep_answers_in: Store
) -> EachRanking:
    attempt = partial(_rank_once, graph, queries, options, keep_answers_in)
    return with_replays(graph, options, attempt)


def juries_for(
    options: Options,
    tries: list[Effort],
    reach: np.ndarray,
    ks: list[int],
    allowed: int,
    last_ticket: int,
) -> list[Jury]:
    """Return a jury for each try, with the walk that the options ask for."""
    kind = QueryPowerIteration if options.method == "exact" and options.steps else Walk
    walk = partial(kind, options.teleport, options.share_synced, options.seed, reach)
    return [Jury(walk(effort), ks, allowed, effort is tries[-1], last_ticket) for effort in tries]


def _rank_once(
    graph: PreparedGraph,
    queries: Any,
    options: Options,
    keep_answers_in: Store,
    store: Store,
    seconds: dict[str, float],
    replays: int,
) -> EachRanking:
    layout, (edge_blocks, vertex_blocks, ids) = graph.layout, graph.records_in(store)
    tries = efforts(options, layout)
    with timed(seconds, "sources"):
        asked = locate_queries(graph, queries, options, store)
        lists = VertexLists.located(graph, options, store)
        lists.note(asked.facts, asked.warnings)
    rows = cut_offs(options.k, layout.vertices)
    allowed = lists.among.size if lists.among else layout.vertices
    ks = [min(k, allowed) for k in rows]
    with timed(seconds, "walk"):
        indexes = index_edge_blocks(layout, vertex_blocks, ids, options.share_synced)
        juries = juries_for(options, tries, indexes.reach, ks, allowed, asked.last_ticket)
        waves = _Waves(
            Ground(
                edge_blocks,
                indexes.records,
                ids,
                lists.among.excluded if lists.among else None,
                graph.partitions,
                graph.zero_edges_to_exclude(options, store),
            ),
            [Brief(layout, jury, options.exclude, graph.ordered_id_type) for jury in juries],
            in_tasks.fits_a_worker(layout, indexes.id_bytes),
            core_count(graph.spark),
            asked.pending.size,
        )
        waves.answer(asked.pending)
    log.info("Ranked by %s", waves.in_words())

    sample, judged = sample_of(waves.drawn, options.seed), sum_fields(waves.judged)
    found = judged.mean_found
    accuracy = [
        {"k": k, "estimated_identification": own} for k, own in zip(rows, found, strict=True)
    ]
    doubts, evaluated = _doubts(judged, found[-1], options), 0
    if options.evaluate:
        try:
            with timed(seconds, "evaluate"):
                measured = evaluate(graph, options, lists, asked.pending.records, sample, ks)
        except ConvergenceError:  # The answers are worth more than their evaluation.
            doubts.append(not_evaluated(max_hops(evaluation_options(options))))
        else:
            accuracy = [row | more for row, more in zip(accuracy, measured, strict=True)]
            evaluated = len(sample)
    with timed(seconds, "select"):
        partitions = max(
            judged.queries * ks[-1] // _ROWS_PER_PARTITION + 1, min(waves.cores, judged.queries)
        )
        records = waves.answers[0].union(*waves.answers[1:]).coalesce(partitions)
        answers = map_batches(records.frame, as_rows, row_schema(layout))
        answers = answers.withColumn("query", F.col("query").cast(asked.label_type))
        answers = keep_rows(graph, answers, keep_answers_in, partitions)
    steps = waves.steps()
    lists.facts |= {
        "frogs": tries[max(waves.tried)].frogs,
        "steps": len(steps),
        "refine": 0,
        "ranked_by": waves.in_words(),
        "queries_empty": judged.empty,
        "queries_doubtful": judged.doubtful,
        "queries_evaluated": evaluated,
    }
    warnings = lists.warnings + doubts
    described = (sample, asked.label_type, steps, accuracy, lists, warnings)
    return EachRanking(options, answers, *described, seconds, replays)


def _doubts(judged: Judged, found: float, options: Options) -> list[str]:
    if judged.counted == 0:
        return [
            "No query has an answer: their sources reach no vertex that --among and --exclude "
            "allow. For a graph of users and items, pass --undirected."
        ]
    if found >= _DOUBTFUL_MEAN:
        return []
    cure = "Raise --frogs, or on a graph of long paths --steps."
    if options.method == "exact":
        cure = "Raise --steps, or leave it out." if options.steps else "Lower --tolerance."
    return [
        f"The answers are doubtful: on average an estimated {as_percent(found)} of each true "
        f"top {options.k:,} was found, and for {judged.doubtful:,} of the queries under "
        f"{DOUBTFUL_IDENTIFICATION:.0%}. {cure}"
    ]


def _in_words(effort: Effort, queries: int) -> str:
    moves = f"steps of {effort.frogs:,} frogs" if effort.frogs else "exact hops"
    each = "1 query" if queries == 1 else f"each of {queries:,} queries"
    return f"up to {effort.steps:,} {moves} for {each}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
