"""Rank a prepared graph for each of many queries, and judge the answers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import Options
from frogwild_spark.rank.all_scores import keep_rows
from frogwild_spark.rank.answers_each import (
    answer_schema,
    choose_sample,
    unpack_answers,
)
from frogwild_spark.rank.batch_runner import BatchRunner
from frogwild_spark.rank.estimate.warnings import as_percent, not_evaluated_warning
from frogwild_spark.rank.evaluation import evaluation_options
from frogwild_spark.rank.evaluation_each import evaluate_sample
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.methods_each import QuerySettings, plan_attempts, target_for_each
from frogwild_spark.rank.queries import locate_queries
from frogwild_spark.rank.query_graph import QueryGraph
from frogwild_spark.rank.ranking import RankingReport, reported_ks, with_replays
from frogwild_spark.rank.selection_each import DOUBTFUL_SHARE_FOUND, AnswerStats
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches
from frogwild_spark.walk.in_degrees import count_in_degrees
from frogwild_spark.walk.limits import max_hops

_ROWS_PER_PARTITION = 2_000_000


@dataclass(kw_only=True)
class EachRanking(RankingReport):
    """The result of many queries."""

    answers: DataFrame
    sample: list[pa.Table]
    """The answers of a few random queries."""
    label_type: str


def rank_each(
    graph: PreparedGraph, queries: Any, options: Options, keep_answers_in: Store
) -> EachRanking:
    """Find a top k for each query. The answers last for as long as `keep_answers_in` is open."""
    run = partial(_rank_once, graph, queries, options, keep_answers_in)
    return with_replays(graph, options, run)


def _rank_once(
    graph: PreparedGraph,
    queries: Any,
    options: Options,
    keep_answers_in: Store,
    store: Store,
    seconds: dict[str, float],
    replays: int,
) -> EachRanking:
    layout = graph.layout
    planned = plan_attempts(options, layout)  # First, since it may refuse the options.
    with timed(seconds, "sources"):
        located = locate_queries(graph, queries, options, store)
        lists = VertexLists.locate(graph, options, store)
        lists.add_to_result(located.run_columns, located.warnings)
    allowed = lists.among.size if lists.among else layout.vertices
    ks = reported_ks(options.k, layout.vertices)
    possible_ks = [min(k, allowed) for k in ks]

    with timed(seconds, "walk"):
        edge_blocks, _, _ = records = graph.records_in(store)
        indexed = replace(
            QueryGraph.build(layout, graph.partitions, records, options.effective_sync_prob),
            unlisted=lists.among.excluded if lists.among else None,
            zero_edges=graph.zero_edges_to_exclude(options, store),
            in_degrees=count_in_degrees(layout, edge_blocks) if options.discount else None,
        )
        attempts = [
            QuerySettings(
                layout=layout,
                src_ranges=indexed.src_ranges,
                options=replace(options, vertices=None, among=None),
                attempt=attempt,
                ks=possible_ks,
                allowed=allowed,
                id_type=graph.ordered_id_type,
                max_sample_key=located.max_sample_key,
            )
            for attempt in planned
        ]
        runner = BatchRunner(indexed, attempts, core_count(graph.spark), located.pending.size)
        runner.answer(located.pending)
    log.info("Ranked by %s", runner.describe())

    stats = runner.stats
    sample = choose_sample(runner.sampled_answers, options.seed)
    accuracy: list[dict[str, Any]] = [
        {"k": k, "estimated_identification": share_found}
        for k, share_found in zip(ks, stats.mean_shares_found, strict=True)
    ]
    warnings = lists.warnings + query_warnings(stats, options)
    queries_evaluated = 0
    if options.evaluate:
        try:
            with timed(seconds, "evaluate"):
                measured = evaluate_sample(
                    graph,
                    options,
                    lists,
                    located.pending.records,
                    indexed.in_degrees,
                    sample,
                    possible_ks,
                )
        except ConvergenceError:  # The answers are worth more than their evaluation.
            warnings.append(not_evaluated_warning(max_hops(evaluation_options(options))))
        else:
            accuracy = [row | columns for row, columns in zip(accuracy, measured, strict=True)]
            queries_evaluated = len(sample)

    with timed(seconds, "select"):
        answers = _keep_answers(graph, options, runner, located.label_type, keep_answers_in)
    steps = runner.superstep_rows()
    lists.run_columns |= {
        "frogs": runner.max_frogs,
        "steps": len(steps),
        "refine": int(attempts[0].has_exact_hop),
        "target": target_for_each(options),
        "ranked_by": runner.describe(),
        "queries_empty": stats.empty,
        "queries_doubtful": stats.doubtful,
        "queries_evaluated": queries_evaluated,
    }
    return EachRanking(
        options=options,
        steps=steps,
        accuracy=accuracy,
        lists=lists,
        warnings=warnings,
        seconds=seconds,
        replays=replays,
        answers=answers,
        sample=sample,
        label_type=located.label_type,
    )


def _keep_answers(
    graph: PreparedGraph, options: Options, runner: BatchRunner, label_type: str, store: Store
) -> DataFrame:
    """Turn the `Answers` of all batches into one DataFrame of rows."""
    query_count = runner.stats.queries
    partitions = max(
        query_count * runner.k // _ROWS_PER_PARTITION + 1,
        min(core_count(graph.spark), query_count),
    )
    records = runner.answers[0].union(*runner.answers[1:]).coalesce(partitions)
    schema = answer_schema(graph.layout, has_relevance=options.discount > 0)
    rows = map_batches(records.frame, unpack_answers, schema)
    rows = rows.withColumn("query", F.col("query").cast(label_type))
    return keep_rows(graph, rows, store, partitions)


def query_warnings(stats: AnswerStats, options: Options) -> list[str]:
    """Return a warning if no query has an answer, or if the answers fall short of the target."""
    if stats.answerable == 0:
        return [
            "No query has an answer: their sources reach no vertex that --among and --exclude "
            "allow. For a graph of users and items, pass --bipartite."
        ]
    share_found = stats.mean_shares_found[-1]
    if share_found >= target_for_each(options):
        return []
    cure = "Raise --frogs, or on a graph of long paths --steps."
    if options.method == "exact":
        cure = "Raise --steps, or leave it out." if options.steps else "Lower --tolerance."
    return [
        f"The answers are doubtful: on average an estimated {as_percent(share_found)} of each true "
        f"top {options.k:,} was found, where the target is {target_for_each(options):g}, and for "
        f"{stats.doubtful:,} of the queries under {DOUBTFUL_SHARE_FOUND:.0%}. {cure}"
    ]
