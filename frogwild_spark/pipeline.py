"""The steps from an open graph and checked options to a `Result`.

The library (`api.py`) and the job (`cli/job.py`) both take them. They differ in how they open the
graph, and in what they do with the result and its warnings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.saved.manifest import SAVE_AGAIN
from frogwild_spark.graph.sides import answer_sides
from frogwild_spark.options import (
    InputFacts,
    Invocation,
    Operation,
    Options,
    unused_option_warnings,
)
from frogwild_spark.rank.ranking import rank
from frogwild_spark.rank.ranking_each import rank_each
from frogwild_spark.report.previous import open_previous
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import (
    EACH_TABLE,
    SCORES_TABLE,
    LargeTable,
    result_tables,
    result_tables_for_each,
)
from frogwild_spark.runtime.failures import translate_worker_errors
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.limits import max_hops


def compute_result(
    graph: PreparedGraph, invocation: Invocation, *, is_new_graph: bool, store: Store | None = None
) -> tuple[Result, list[str]]:
    """Compute one top k, or a top k for each query.

    Return the result, and the warnings about the options and the ranking. `Result.warnings` has
    those about the input as well. `is_new_graph` says that the graph was opened for this invocation
    and not prepared earlier, so that the time of its ingress counts towards the result.

    `store` keeps the one table that is too large for the driver. Many queries need it for their
    answers. One ranking keeps every vertex's score in it, and keeps only the top k without it.
    """
    warnings = option_warnings(invocation, graph, is_new_graph=is_new_graph)
    ingress_seconds = graph.seconds if is_new_graph else {}
    if invocation.operation is Operation.TOP_K_EACH:
        assert store is not None
        return _rank_each_to_result(
            graph, invocation.queries, invocation.options, ingress_seconds, store, warnings=warnings
        )
    return rank_to_result(graph, invocation.options, ingress_seconds, store, warnings=warnings)


def rank_to_result(
    graph: PreparedGraph,
    options: Options,
    ingress_seconds: dict[str, float],
    scores_store: Store | None = None,
    warnings: Sequence[str] = (),
) -> tuple[Result, list[str]]:
    """Rank a graph once. Return the result, and `warnings` followed by the ranking's."""
    with translate_worker_errors():
        previous = open_previous(graph.spark, options)
        # Not `graph.showing(...)`: --all-scores has both sides, whatever the side of the answers.
        ranking = rank(graph, options, scores_store, previous=previous)
        ranking.warnings = [*warnings, *ranking.warnings]
        tables = result_tables(
            graph.showing(answer_sides(options)),
            ranking,
            ingress_seconds | ranking.seconds,
            previous,
        )
    open_scores = (
        None if ranking.scores is None else partial(LargeTable, SCORES_TABLE, ranking.scores)
    )
    result = Result(tables, graph.spark, graph.edges, graph.input_files, open_scores)
    return result, ranking.warnings


def _rank_each_to_result(
    graph: PreparedGraph,
    queries: Any,
    options: Options,
    ingress_seconds: dict[str, float],
    answers_store: Store,
    warnings: Sequence[str],
) -> tuple[Result, list[str]]:
    """Answer all queries. Return the result, and `warnings` followed by the ranking's."""
    graph = graph.showing(answer_sides(options))
    with translate_worker_errors():
        ranking = rank_each(graph, queries, options, answers_store)
        ranking.warnings = [*warnings, *ranking.warnings]
        tables = result_tables_for_each(graph, ranking, ingress_seconds | ranking.seconds)
    answers = LargeTable(EACH_TABLE, ranking.answers)
    result = Result(tables, graph.spark, graph.edges, graph.input_files, lambda: answers)
    return result, ranking.warnings


def option_warnings(
    invocation: Invocation, graph: PreparedGraph | None = None, *, is_new_graph: bool = False
) -> list[str]:
    """Return a warning for each option that has no effect, or less effect than it promises.

    Without a `graph`, as under --check, the warnings that depend on one are left out.
    """
    options = invocation.options
    warnings = unused_option_warnings(
        invocation,
        input_facts=_input_facts(graph) if graph and is_new_graph else None,
        exceeds_default_hops=_exceeds_default_hops(options),
    )
    excludes_neighbours = invocation.ranks and options.exclude == "neighbours"
    if graph and graph.may_lack_zero_edges and excludes_neighbours:
        warnings.append(
            "--exclude neighbours cannot leave out the ends of edges of weight 0, if there were "
            f"any, because release 1.1 or earlier saved this graph without them. {SAVE_AGAIN}"
        )
    return warnings


def _input_facts(graph: PreparedGraph) -> InputFacts | None:
    """Return how a graph's edges were read, or None if it was loaded from a saved graph.

    Loading reads no edges. An option for reading them is then refused if it contradicts how the
    graph was built, and otherwise gets no warning.
    """
    settings = graph.provenance.settings
    if "saved_graph" in settings:
        return None
    return InputFacts(
        format=settings["format"],
        used_encoding="encoding" in settings,
        used_decimal_mark=settings["decimal"] is not None,
        vertex_id=graph.options.vertex_id,
    )


def _exceeds_default_hops(options: Options) -> bool:
    """Return whether --max-iterations allows more exact hops than the default would."""
    if options.max_iterations is None:
        return False
    return options.max_iterations > max_hops(replace(options, max_iterations=None))
