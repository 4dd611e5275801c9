"""The library's entry points."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark.errors import FrogWildWarning, InputError, OptionError
from frogwild_spark.graph.ingress import build_graph
from frogwild_spark.graph.loading import open_saved_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.saved import is_saved_graph
from frogwild_spark.options import Options
from frogwild_spark.rank.ranking import rank
from frogwild_spark.read.inputs import GraphInput
from frogwild_spark.read.locate import is_spark_format
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import tables_of
from frogwild_spark.runtime.failures import worker_errors
from frogwild_spark.runtime.sessions import active_session, is_frame
from frogwild_spark.runtime.store import Store


def top_k(edges: Any, k: int = 100, *, spark: SparkSession | None = None, **options: Any) -> Result:
    """Find the k vertices with the highest PageRank.

    `edges` is a Spark or pandas DataFrame, a GraphFrame, a path, or a graph from `prepare`.
    `options` are the job's flags with underscores, such as `method`, `teleport`, `weight`,
    `undirected`, `seed` and `evaluate`. `sources` is a list of ids, a dict from id to weight, a
    DataFrame or a path; `vertices` is a DataFrame or a path.

    Scores sum to 1 over all vertices. A repeated edge counts each time, a self-loop is an edge,
    and a vertex with no out-edge teleports (to the sources, if there are any). Ties go by id,
    and vertices that score 0 are left out. The default method stops once it estimates that it
    has 98.5% of the top k; `method="exact"` stops on a true bound on the L1 error. The same
    graph, options and seed give the same ranking on any cluster.

    Raises OptionError, InputError, ConvergenceError or PlatformError, and warns with
    FrogWildWarning when the input or the answer is doubtful; `strict=True` raises InputError for
    a doubtful input. The session is left as it was found.

    >>> edges = spark.createDataFrame([("a", "b"), ("c", "b"), ("b", "a")], ["src", "dst"])
    >>> top_k(edges, k=2).to_pandas()["id"].tolist()
    ['b', 'a']
    """
    checked = Options.of({"k": k, **options})
    if isinstance(edges, PreparedGraph):
        edges.require_open()
        edges.provenance.refuse_contradictions(checked)
        refuse_if_strict(edges.provenance.warnings, checked)
        if checked.partitions not in (None, edges.partitions):
            raise OptionError(
                f"The graph was prepared with {edges.partitions} partitions. Pass partitions to "
                "prepare()."
            )
        inherited = {
            name: value
            for name, value in edges.options.given("cluster", "checks").items()
            if options.get(name) is None
        }
        result, notices = rank_to_result(edges, replace(checked, **inherited), {})
    else:
        with open_graph(edges, checked, spark) as graph:
            result, _ = rank_to_result(graph, checked, graph.seconds)
        notices = result.warnings
    _warn(notices)
    return result


def prepare(edges: Any, *, spark: SparkSession | None = None, **options: Any) -> PreparedGraph:
    """Read and index a graph once, to rank it many times with `top_k`.

    It takes the inputs of `top_k`, and its options for reading and building a graph. The graph
    stays cached until its `with` block ends or `close` is called.

    >>> edges = spark.createDataFrame([("a", "b"), ("b", "c")], ["src", "dst"])
    >>> with prepare(edges) as graph:
    ...     top_k(graph, k=1, sources=["c"]).to_pandas()["id"].tolist()
    ['c']
    """
    checked = Options.of(options)
    if misplaced := list(checked.given("ranking")):
        raise OptionError(f"{misplaced[0]} shapes a ranking, not a graph. Pass it to top_k().")
    graph = open_graph(edges, checked, spark)
    try:
        _warn(graph.provenance.warnings)
    except BaseException:  # The caller turned warnings into errors.
        graph.close()
        raise
    return graph


def load_graph(
    path: str | os.PathLike[str], *, spark: SparkSession | None = None, **options: Any
) -> PreparedGraph:
    """Open a graph that `PreparedGraph.save` or `--save-graph` wrote.

    Raises InputError if it is unfinished, damaged or from a newer release, and OptionError if
    `options` contradict how it was built.
    """
    if not is_saved_graph(spark or active_session(), os.fspath(path)):
        raise InputError(
            f"{path} is not a saved graph. Make one with --save-graph or graph.save()."
        )
    return prepare(path, spark=spark, **options)


def open_graph(edges: Any, options: Options, spark: SparkSession | None) -> PreparedGraph:
    if type(edges).__name__.startswith("GraphFrame") and hasattr(edges, "vertices"):
        vertices = edges.vertices if options.vertices is None else options.vertices
        vertex_id = "id" if options.vertices is None else options.vertex_id
        edges, options = edges.edges, replace(options, vertices=vertices, vertex_id=vertex_id)
    edges = os.fspath(edges) if isinstance(edges, os.PathLike) else edges
    spark = edges.sparkSession if is_frame(edges) else spark or active_session()
    store = Store(spark, options.scratch)
    try:
        with worker_errors():
            if names_saved_graph(spark, edges, options):
                graph = open_saved_graph(spark, edges, options, store)
            else:
                graph = build_graph(GraphInput.open(spark, edges, options), options, store)
        refuse_if_strict(graph.provenance.warnings, options)
    except BaseException:
        store.close()
        raise
    graph.edges = edges if is_frame(edges) else None
    return graph


def names_saved_graph(spark: SparkSession, edges: Any, options: Options) -> bool:
    return isinstance(edges, str) and not is_spark_format(options) and is_saved_graph(spark, edges)


def rank_to_result(
    graph: PreparedGraph, options: Options, ingress_seconds: dict[str, float]
) -> tuple[Result, list[str]]:
    """The result, and the warnings that are about this ranking and not the graph."""
    with worker_errors():
        ranking = rank(graph, options)
        tables = tables_of(graph, ranking, ingress_seconds | ranking.seconds)
    return Result(tables, graph.spark, graph.edges, graph.input_files), ranking.warnings


def _warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, FrogWildWarning, stacklevel=3)
