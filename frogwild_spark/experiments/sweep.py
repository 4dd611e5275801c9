"""Rank a graph with every setting, then score all rankings against one converged PageRank."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OptionError
from frogwild_spark.experiments.graphs import all_vertex_ids, replica_size_like_paper, sparsified
from frogwild_spark.experiments.table import SETTING_COLUMNS
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.reading import read_input
from frogwild_spark.graph.opening import open_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.evaluation import ExactScores
from frogwild_spark.rank.ranking import rank
from frogwild_spark.runtime.failures import translate_worker_errors
from frogwild_spark.runtime.progress import log, progress_hidden
from frogwild_spark.runtime.store import Store

_SCORED_KS = (30, 100, 300, 1000)
"""Each ranking is scored at every one of these values of k."""


class Sweep(NamedTuple):
    """The values to try for each setting, beside the paper's frogs and steps."""

    sync_probs: tuple[float, ...]
    frogs: tuple[int, ...]
    steps: tuple[int, ...]
    keep_probs: tuple[float, ...]
    """The chances with which sparsification keeps an edge."""

    def walk_options(self) -> Iterator[dict[str, Any]]:
        """Yield the options of each walk: --method paper with each value in turn, then refined."""
        paper = {"method": "paper", "frogs": PAPER_FROGS, "steps": PAPER_STEPS}
        for erasure in ("at-least-one", "independent"):
            for sync_prob in self.sync_probs:
                yield paper | {"erasure": erasure, "sync_prob": sync_prob}
        for frogs in self.frogs:
            yield paper | {"frogs": frogs}
        for steps in self.steps:
            yield paper | {"steps": steps}
        yield {"method": "refined"}


FULL_SWEEP = Sweep(
    sync_probs=(1.0, 0.7, 0.4, 0.1),
    frogs=(100_000, 200_000, 400_000, 1_600_000),
    steps=(2, 3, 6, 8),
    keep_probs=(0.7, 0.4, 0.1),
)
QUICK_SWEEP = Sweep(sync_probs=(1.0, 0.4), frogs=(100_000,), steps=(2,), keep_probs=(0.4,))


class _Trial(NamedTuple):
    """One ranking with one setting and one seed, before it is scored."""

    row: dict[str, Any]
    """Its setting and its costs, as columns of the `experiments` table."""
    estimate: Estimate
    exact_scores: ExactScores | None
    """Only the converged trial has them."""


def run_sweep(
    spark: SparkSession, input_edges: Any, options: Options, sweep: Sweep, seed_count: int
) -> pa.Table:
    """Run the experiments, and return a table with a row for each setting, seed and k."""
    options = _check_input(spark, input_edges, options)
    with Store(spark, options.scratch) as store, translate_worker_errors():
        edges, options = _cache_input(spark, input_edges, options, store)
        with open_graph(edges, options, spark) as graph:
            with progress_hidden():
                rank(graph, replace(options, method="paper"))  # Warms up the JVM and the workers.
            trials: list[_Trial] = []
            for seed in range(options.seed, options.seed + seed_count):
                trials += _run_trials_of_seed(graph, edges, options, sweep, seed)
            # Exact PageRank runs last, to collect the score of every vertex in any trial's top k.
            top_vertices = [trial.estimate.leaders.vertices[: options.k] for trial in trials]
            converged = _run_trial(
                graph,
                replace(options, method="exact", evaluate=True),
                method_label="converged",
                vertices_to_score=np.unique(np.concatenate(top_vertices)),
            )

    exact_scores = converged.exact_scores
    assert exact_scores is not None
    rows = [
        trial.row
        | {"k": k}
        | exact_scores.accuracy_of(trial.estimate.leaders.vertices, k)._asdict()
        for trial in [*trials, converged]
        for k in _SCORED_KS
    ]
    return pa.Table.from_pylist(rows)


def _check_input(spark: SparkSession, input_edges: Any, options: Options) -> Options:
    """Log the input's warnings, and return the options with the vertex list's id column settled.

    It builds the graph and drops it again, because only ingress finds the warnings and the column.
    """
    with progress_hidden(), open_graph(input_edges, options, spark) as graph:
        if graph.sides:
            raise OptionError(
                f"{graph.provenance.input} is read as bipartite, which the experiments do not "
                "support. Put a different prefix before each column's ids, and pass --undirected."
            )
        for warning in graph.provenance.warnings:
            log.warning("%s", warning)
        return replace(options, vertex_id=graph.provenance.settings.get("vertex_id"))


def _cache_input(
    spark: SparkSession, input_edges: Any, options: Options, store: Store
) -> tuple[DataFrame, Options]:
    """Cache the input as a DataFrame of edges, which can be sparsified.

    Return it with the options that build a graph from it, or from any subset of its rows.
    """
    # A whole read may revise what was guessed from a sample, such as the type of the ids.
    with Store(spark, options.scratch) as temporary_store:
        guessed_input = GraphInput.open(spark, input_edges, options)
        graph_input = read_input(guessed_input, salt=0, store=temporary_store).graph_input
    text_ids = graph_input.text_ids
    edges, *vertex_lists = (scan.checked_rows(text_ids) for scan in graph_input.scans)
    if graph_input.edges.lists:  # An adjacency list may have a vertex with no neighbours.
        vertex_lists.append(graph_input.edges.checked_rows(text_ids, vertices_only=True))
    edges = store.cache(edges)

    replica_size = options.replica_size or replica_size_like_paper(
        edges, undirected=graph_input.undirected, frogs=PAPER_FROGS, teleport=options.teleport
    )
    # The options for reading files and choosing columns have been applied, so they are left out.
    return edges, Options(
        **options.non_defaults("ranking", "cluster"),
        weight="weight" if graph_input.edges.reader.weighted else None,
        vertices=store.cache(all_vertex_ids(edges, vertex_lists)),
        undirected=graph_input.undirected,
        distinct_edges=options.distinct_edges,
        drop_self_loops=options.drop_self_loops,
        replica_size=replica_size,
        k=max(_SCORED_KS),
    )


def _run_trials_of_seed(
    graph: PreparedGraph, edges: DataFrame, options: Options, sweep: Sweep, seed: int
) -> list[_Trial]:
    """Run every walk of the sweep, and the baselines that the paper compares them with.

    Those are one and two power iterations on the whole graph, and two on each sparsified graph.
    """
    trials = []
    for walk_options in sweep.walk_options():
        trials.append(_run_trial(graph, replace(options, seed=seed, **walk_options)))
    one_iteration = replace(options, seed=seed, method="exact", steps=1)
    two_iterations = replace(options, seed=seed, method="exact", steps=2)
    trials.append(_run_trial(graph, one_iteration, method_label="power"))
    trials.append(_run_trial(graph, two_iterations, method_label="power"))
    for keep_prob in sweep.keep_probs:
        with progress_hidden():
            sparse_graph = open_graph(sparsified(edges, keep_prob, seed), options, graph.spark)
        with sparse_graph:
            trial = _run_trial(
                sparse_graph, two_iterations, method_label="sparsified", keep_prob=keep_prob
            )
            trials.append(trial)
    return trials


def _run_trial(
    graph: PreparedGraph,
    options: Options,
    *,
    method_label: str | None = None,
    keep_prob: float = 1.0,
    vertices_to_score: np.ndarray | None = None,
) -> _Trial:
    """Rank the graph once and log the time. `method_label` replaces the method's name."""
    with progress_hidden():
        ranking = rank(graph, options, extra_vertices=vertices_to_score)
    steps = ranking.steps
    walk_steps = [step for step in steps if step.occupied_replicas is not None]
    replication_factor = None
    if walk_steps:
        occupied_replicas = sum(step.occupied_replicas or 0 for step in walk_steps)
        occupied_vertices = sum(step.occupied_vertices for step in walk_steps)
        replication_factor = occupied_replicas / occupied_vertices
    row = {
        "method": method_label or options.method,
        "erasure": options.erasure if walk_steps else "none",
        "sync_prob": options.effective_sync_prob,
        "frogs": ranking.estimate.frogs or 0,
        "steps": ranking.estimate.steps,
        "keep_prob": keep_prob,
        "seed": options.seed,
        "seconds": sum(step.seconds for step in steps),
        "bytes": sum(step.shuffle_bytes + step.broadcast_bytes for step in steps),
        "replica_messages": sum(step.replica_messages for step in steps),
        "replica_size": options.replica_size,
        "replication_factor": replication_factor,
    }
    setting = ", ".join(f"{column} {row[column]}" for column in [*SETTING_COLUMNS, "seed"])
    log.info("%s: %.1f s", setting, row["seconds"])
    return _Trial(row, ranking.estimate, exact_scores=ranking.exact_scores)
