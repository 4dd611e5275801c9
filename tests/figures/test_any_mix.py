"""Every reported figure is true, for seeded graphs and mixes of options."""

from dataclasses import replace

import numpy as np
import pytest

from frogwild_spark.rank import query_graph
from tests.figures import in_driver
from tests.figures.cases import ENTRY_POINTS, draw_case, draw_graph, draw_sources
from tests.figures.checks import (
    answers_by_query,
    check_each,
    check_measured,
    check_pagerank,
    check_top_k,
)
from tests.figures.through_api import prepared, run_each, run_pagerank, run_top_k


def seeds(quick, total):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, total))]


def draw_queries(rng, graph):
    return {f"q{number}": draw_sources(rng, graph) for number in range(rng.integers(1, 4))}


@pytest.mark.parametrize("seed", seeds(quick=1, total=12))
def test_every_figure_of_every_entry_point_is_true(spark, monkeypatch, seed):
    rng = np.random.default_rng([1, seed])
    graph, is_spread = draw_graph(rng), seed % 4 == 3
    if is_spread:
        monkeypatch.setattr(query_graph, "_MAX_GRAPH_BYTES", 0)
    with prepared(spark, graph, partitions=3 if is_spread else 1) as indexed:
        for entry_point in ENTRY_POINTS if is_spread else ("top_k", *ENTRY_POINTS):
            case = draw_case(rng, graph, entry_point)
            while is_spread and not takes_few_rounds(case.options):
                case = draw_case(rng, graph, entry_point)
            print(entry_point, case)
            if entry_point == "top_k":
                reported, steps = run_top_k(indexed, case)
                check_top_k(case, reported)
                check_counts(case, reported)
                check_steps(reported.run, steps)
            elif entry_point == "top_k_each":
                queries = draw_queries(rng, graph)
                reported = run_each(indexed, case, queries)
                check_each(case, queries, reported)
                check_counts(case, reported)
                check_sample(case, queries, reported)
            else:
                check_pagerank(case, *run_pagerank(indexed, case))


@pytest.mark.core
@pytest.mark.parametrize("seed", seeds(quick=1, total=12))
def test_every_figure_is_true_for_many_more_mixes_in_the_driver(spark, seed):
    rng = np.random.default_rng([2, seed])
    local = in_driver.copy_of(spark, graph := draw_graph(rng))
    for _ in range(40):
        print(case := unevaluated(draw_case(rng, graph, "top_k")))
        check_top_k(case, local.top_k(case))
    for _ in range(15):
        case, queries = draw_case(rng, graph, "top_k_each"), draw_queries(rng, graph)
        print(case, queries)
        check_each(case, queries, local.top_k_each(case, queries))


def unevaluated(case):
    return replace(case, options=case.options | {"evaluate": False})


def takes_few_rounds(options):
    """On several partitions, each step and each hop is a Spark job."""
    return options["teleport"] >= 0.5 and (options["method"] != "exact" or "steps" in options)


def check_counts(case, reported):
    graph, options, run = case.graph, case.options, reported.run
    assert (run["vertices"], run["edges"]) == (len(graph.ids), len(graph.links))
    assert run["rows_read"] == len(graph.edges)
    assert run["source_count"] == (len(options.get("sources", ())) or None)
    assert run["among_count"] == (len(options.get("among", ())) or None)
    if graph.isolated:
        assert all(row["name"] == f"v{row['id']}" for row in reported.rows)


def check_steps(run, steps):
    assert [step["step"] for step in steps] == list(range(1, run["steps"] + run["refine"] + 1))
    assert all(step["frogs_alive"] + step["frogs_stopped"] == (run["frogs"] or 0) for step in steps)


def check_sample(case, queries, reported):
    """There are so few queries that all with an answer are evaluated."""
    answers = [
        (query, [row["id"] for row in rows])
        for query, rows in answers_by_query(case, queries, reported)
        if rows and case.options.get("evaluate")
    ]
    assert reported.run["queries_evaluated"] == len(answers)
    for row in reported.accuracy if answers else ():
        check_measured(row, answers)
    if reported.says("No query has an answer"):
        assert not reported.rows
