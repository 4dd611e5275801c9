"""The library's entry points."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import FrogWildWarning, InputError, OptionError
from frogwild_spark.graph.opening import graph_to_rank, handed_over, open_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.saved import is_saved_graph
from frogwild_spark.options import K_FOR_EACH, Options
from frogwild_spark.options.keywords import (
    LoadCall,
    PageRankCall,
    PrepareCall,
    TopKCall,
    TopKEachCall,
    called_like,
    for_all_scores,
)
from frogwild_spark.rank.ranking import Ranking, rank
from frogwild_spark.rank.ranking_each import EachRanking, rank_each
from frogwild_spark.report.large_files import LargeTable
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import EACH, SCORES, tables_of, tables_of_each
from frogwild_spark.runtime.failures import worker_errors
from frogwild_spark.runtime.sessions import active_session
from frogwild_spark.runtime.store import Store
from frogwild_spark.unused_options import Request, Task, names_in, option_warnings


@called_like(TopKCall)
def top_k(
    edges: Any, k: int = Options.k, *, spark: SparkSession | None = None, **options: Any
) -> Result:
    """Find the k vertices with the highest PageRank.

    `edges` is a Spark or pandas DataFrame, a GraphFrame, a path, or a graph from `prepare`.
    The options are the job's flags with underscores. `sources` is a list of ids, a dict from id to
    weight, a DataFrame or a path; `among` is the same without weights; `vertices` is a DataFrame or
    a path.

    Scores sum to 1 over all vertices. A repeated edge counts each time, a self-loop is an edge,
    and a vertex with no out-edge teleports (to the sources, if there are any). Ties go by id,
    and vertices that score 0 are left out. The default method stops once it estimates that it
    has the `target` share of the top k; `method="exact"` stops on a true bound on the L1 error.
    The column `certain` marks the vertices that are proved to be in the top k, and `certify` goes
    on until all are. The same graph, options and seed give the same ranking on any cluster.

    Raises OptionError, InputError, ConvergenceError or PlatformError, and warns with
    FrogWildWarning when the input or the answer is doubtful, or an option has no effect;
    `strict=True` raises InputError for a doubtful input. The session is left as it was found.

    >>> edges = spark.createDataFrame([("a", "b"), ("c", "b"), ("b", "a")], ["src", "dst"])
    >>> top_k(edges, k=2).to_pandas()["id"].tolist()
    ['b', 'a']
    """
    with graph_to_rank(edges, {"k": k, **options}, spark) as (graph, checked):
        is_new = graph is not edges
        unused = option_warnings(Request(Task.TOP_K, checked, names_in(options)), graph, is_new)
        result, ranking = rank_to_result(
            graph, checked, graph.seconds if is_new else {}, about_options=unused
        )
    _warn(result.warnings if is_new else ranking.warnings)
    return result


@called_like(TopKEachCall)
def top_k_each(
    edges: Any,
    queries: Any,
    k: int = K_FOR_EACH,
    *,
    spark: SparkSession | None = None,
    **options: Any,
) -> DataFrame:
    """A top k by personalised PageRank for each of many queries, in one walk.

    `queries` is a list of ids, each a query by itself; "all", for every vertex; or a DataFrame or
    path with `id`, and optionally `query` and `weight` to group ids into weighted baskets. The
    other inputs and the errors are those of `top_k`, and `frogs` counts for each query.

    It returns `query`, `rank`, `id`, `score`, `score_low`, `score_high`, and the vertex list's
    other columns. A query's scores mean what they do in `top_k(sources=...)`, and depend on no
    other query. The DataFrame's attribute `result` has the tables `accuracy`, `supersteps` and
    `run`, and writes all as the job does.

    The answers are computed at once and stay on the executors, or in `scratch` if that is given.
    They are freed as the scores of `pagerank` are, and at once by the DataFrame's `unpersist()`.

    >>> edges = spark.createDataFrame([("a", "b"), ("b", "c"), ("c", "a")], ["src", "dst"])
    >>> answers = top_k_each(edges, ["a", "c"], k=1, exclude="sources")
    >>> [(row.query, row.id) for row in answers.orderBy("query").collect()]
    [('a', 'b'), ('c', 'a')]
    >>> _ = answers.unpersist()
    """
    queries = os.fspath(queries) if isinstance(queries, os.PathLike) else queries
    with graph_to_rank(edges, {"k": k, **options}, spark, for_each=True) as (graph, checked):
        is_new = graph is not edges
        request = Request(Task.EACH, checked, names_in(options), queries)
        unused = option_warnings(request, graph, is_new)
        with handed_over(Store(graph.spark, checked.scratch)) as store:
            result, ranking = each_to_result(
                graph,
                queries,
                checked,
                graph.seconds if is_new else {},
                store,
                about_options=unused,
            )
            _warn(result.warnings if is_new else ranking.warnings)
    ranking.answers.result = result  # type: ignore[attr-defined]
    return store.hand_over(ranking.answers)


@called_like(PageRankCall)
def pagerank(edges: Any, *, spark: SparkSession | None = None, **options: Any) -> DataFrame:
    """Every vertex's PageRank: a DataFrame of `id`, `score` and the vertex list's other columns.

    It takes the inputs and options of `top_k`, raises its errors, and its scores mean the same.
    Unless a method is named, it is exact to an L1 error of 1e-6. The other methods work for the
    top `k` alone, and their lower scores are rough.

    The scores are computed at once and stay on the executors, or in `scratch` if that is given.
    They are freed some time after the last DataFrame or view that uses them is gone, and at the
    latest when the program ends. The DataFrame's `unpersist()` frees them at once, after which
    nothing can use them; but if you have cached it, that call only undoes your `cache()`.
    Without `scratch` they do not outlive an executor, so write them out if you need them for long.

    >>> edges = spark.createDataFrame([("a", "b"), ("c", "b"), ("b", "a")], ["src", "dst"])
    >>> scores = pagerank(edges)
    >>> [(row.id, round(row.score, 2)) for row in scores.orderBy("id").collect()]
    [('a', 0.46), ('b', 0.49), ('c', 0.05)]
    >>> _ = scores.unpersist()
    """
    for name in ("evaluate", "among", "exclude", "certify"):
        if options.get(name) is not None and options[name] is not False:
            raise OptionError(
                f"{name} is for a top k, which pagerank() has not. Pass it to top_k()."
            )
    with (
        graph_to_rank(edges, for_all_scores(options), spark) as (graph, checked),
        handed_over(Store(graph.spark, checked.scratch)) as store,
    ):
        request = Request(Task.PAGERANK, checked, names_in(options))
        _warn(option_warnings(request, graph, is_new=graph is not edges))
        with worker_errors():
            ranking = rank(graph, checked, store, has_top_k=False)
        _warn(graph.provenance.warnings * (graph is not edges) + ranking.warnings)
    assert ranking.scores is not None
    return store.hand_over(ranking.scores)


@called_like(PrepareCall)
def prepare(edges: Any, *, spark: SparkSession | None = None, **options: Any) -> PreparedGraph:
    """Read and index a graph once, to rank it many times with `top_k`.

    It takes the inputs of `top_k`, and its options for reading and building a graph. The graph
    stays cached until its `with` block ends, `close` is called, or nothing refers to it any more.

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
        _warn(
            option_warnings(Request(Task.PREPARE, checked, names_in(options)), graph, is_new=True)
        )
    except BaseException:  # The caller turned warnings into errors.
        graph.close()
        raise
    graph.store.close_when_unused()
    return graph


@called_like(LoadCall)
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


def rank_to_result(
    graph: PreparedGraph,
    options: Options,
    ingress_seconds: dict[str, float],
    keep_scores_in: Store | None = None,
    about_options: Sequence[str] = (),
) -> tuple[Result, Ranking]:
    """Rank a graph and make its tables. The warnings `about_options` join the ranking's."""
    with worker_errors():
        ranking = rank(graph, options, keep_scores_in)
        ranking.warnings = [*about_options, *ranking.warnings]
        tables = tables_of(graph, ranking, ingress_seconds | ranking.seconds)
    scores = ranking.scores
    kept = None if scores is None else lambda: LargeTable(SCORES, scores)
    return Result(tables, graph.spark, graph.edges, graph.input_files, kept), ranking


def each_to_result(
    graph: PreparedGraph,
    queries: Any,
    options: Options,
    ingress_seconds: dict[str, float],
    keep_answers_in: Store,
    about_options: Sequence[str] = (),
) -> tuple[Result, EachRanking]:
    """Answer the queries and make the tables. The warnings `about_options` join the ranking's."""
    with worker_errors():
        ranking = rank_each(graph, queries, options, keep_answers_in)
        ranking.warnings = [*about_options, *ranking.warnings]
        tables = tables_of_each(graph, ranking, ingress_seconds | ranking.seconds)
    answers = LargeTable(EACH, ranking.answers)
    return Result(tables, graph.spark, graph.edges, graph.input_files, lambda: answers), ranking


def _warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, FrogWildWarning, stacklevel=3)
