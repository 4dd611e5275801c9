"""The library's entry points: `top_k`, `top_k_each`, `pagerank`, `prepare` and `load_graph`."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import FrogWildWarning, InputError, OptionError
from frogwild_spark.graph.opening import close_on_failure, graph_to_rank, open_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.saved.loading import is_saved_graph
from frogwild_spark.graph.sides import answer_sides
from frogwild_spark.options import (
    DEFAULT_K,
    DEFAULT_K_PER_QUERY,
    Invocation,
    Operation,
    Options,
    explicit_option_names,
    with_all_scores_defaults,
)
from frogwild_spark.options.keyword_signatures import (
    LoadGraphSignature,
    PageRankSignature,
    PrepareSignature,
    TopKEachSignature,
    TopKSignature,
    with_signature_of,
)
from frogwild_spark.pipeline import compute_result, option_warnings
from frogwild_spark.rank.ranking import rank
from frogwild_spark.report.previous import open_previous
from frogwild_spark.report.result import Result
from frogwild_spark.runtime.failures import translate_worker_errors
from frogwild_spark.runtime.sessions import active_session
from frogwild_spark.runtime.store import Store


@with_signature_of(TopKSignature)
def top_k(
    edges: Any,
    k: int = DEFAULT_K,
    *,
    spark: SparkSession | None = None,
    all_scores: bool = False,
    **options: Any,
) -> Result:
    """Find the k vertices with the highest PageRank.

    `edges` is a Spark or pandas DataFrame, a GraphFrame, a path, or a graph from `prepare`.
    The options are the job's flags with underscores. `sources` is a list of ids, a dict from id to
    weight, a DataFrame or a path; `among` is the same without weights; `vertices` is a DataFrame or
    a path.

    Scores sum to 1 over all vertices. A repeated edge counts each time, a self-loop is an edge,
    and a vertex with no out-edge teleports (to the sources, if there are any). Ties go by id,
    and vertices that score 0 are left out. The default method stops once it estimates that it
    has found the share `target` of the true top k; `method="exact"` stops on a true bound on the
    L1 error. The column `certain` marks the vertices that are proved to be in the top k, and
    `certify` goes on until all are. The same graph, options and seed give the same ranking on any
    cluster.

    `previous` is an earlier run: a `Result`, its folder, or a DataFrame, file or dict of ids and
    scores. `previous_table` names one in a catalog. The result is then compared with it, in the
    columns `previous_rank` and `previous_score` and in the table `changes`. If it has the score of
    every vertex, the iterations start from there. Often fewer are needed, and the guarantees hold.
    `all_scores` keeps those scores as `Result.scores`, with the defaults and the lifetime that they
    have in `pagerank`. That makes the method the slower "exact", so for a daily top k also pass
    `method="refined"`.

    With `bipartite`, the same id in the two columns is two vertices, edges go both ways, and the
    column `side` is "src" or "dst". Sources are of `query_side`, and the answer of `answer_side`.

    Raises OptionError, InputError, ConvergenceError or PlatformError, and warns with
    FrogWildWarning when the input or the answer is doubtful, or an option has no effect;
    `strict=True` raises InputError for a doubtful input. The session is left as it was found.

    >>> edges = spark.createDataFrame([("a", "b"), ("c", "b"), ("b", "a")], ["src", "dst"])
    >>> top_k(edges, k=2).to_pandas()["id"].tolist()
    ['b', 'a']
    """
    explicit_names = explicit_option_names(options)
    if all_scores:
        options = with_all_scores_defaults(options)
    with (
        graph_to_rank(edges, {"k": k, **options}, spark) as (graph, checked_options),
        close_on_failure(Store(graph.spark, checked_options.scratch)) as store,
    ):
        is_new_graph = graph is not edges
        invocation = Invocation(Operation.TOP_K, checked_options, explicit_names)
        result, ranking_warnings = compute_result(
            graph, invocation, is_new_graph=is_new_graph, store=store if all_scores else None
        )
        # For a prepared graph, prepare() has given the warnings about the input already.
        _warn(result.warnings if is_new_graph else ranking_warnings)
    if all_scores:
        store.return_to_caller(result.scores)
    else:
        store.close()
    return result


@with_signature_of(TopKEachSignature)
def top_k_each(
    edges: Any,
    queries: Any,
    k: int = DEFAULT_K_PER_QUERY,
    *,
    spark: SparkSession | None = None,
    **options: Any,
) -> DataFrame:
    """Find the top k by personalised PageRank for each of many queries, in one walk.

    `queries` is a list of ids, each a query by itself; "all", for every vertex; or a DataFrame or
    path with `id`, and optionally `query` and `weight`: the ids with the same `query` are that
    query's sources. The other inputs and the errors are those of `top_k`, and `frogs` is the number
    for each query. In a bipartite graph, queries are of `query_side` and answers of `answer_side`,
    which by default recommends dsts to srcs.

    It returns a DataFrame of `query`, `rank`, `id`, `score`, `score_low`, `score_high`, and the
    vertex list's other columns. A query's scores mean what they do in `top_k(sources=...)`, and
    depend on no other query. The DataFrame's attribute `result` is a `Result`, which has the tables
    `accuracy`, `supersteps` and `run`, and can write them with the answers as the job does.

    The answers are computed at once and stay on the executors, or in `scratch` if that is given.
    They are freed as the scores of `pagerank` are, and at once by the DataFrame's `unpersist()`.

    >>> edges = spark.createDataFrame([("a", "b"), ("b", "c"), ("c", "a")], ["src", "dst"])
    >>> answers = top_k_each(edges, ["a", "c"], k=1, exclude="sources")
    >>> [(row.query, row.id) for row in answers.orderBy("query").collect()]
    [('a', 'b'), ('c', 'a')]
    >>> _ = answers.unpersist()
    """
    if isinstance(queries, os.PathLike):
        queries = os.fspath(queries)
    with (
        graph_to_rank(edges, {"k": k, **options}, spark, for_each=True) as (graph, checked_options),
        close_on_failure(Store(graph.spark, checked_options.scratch)) as store,
    ):
        is_new_graph = graph is not edges
        invocation = Invocation(
            Operation.TOP_K_EACH, checked_options, explicit_option_names(options), queries
        )
        result, ranking_warnings = compute_result(
            graph, invocation, is_new_graph=is_new_graph, store=store
        )
        # Inside the block, so that the answers are freed if warnings are turned into errors.
        _warn(result.warnings if is_new_graph else ranking_warnings)
    answers = result.top_k_each
    answers.result = result  # type: ignore[attr-defined]
    return store.return_to_caller(answers)


@with_signature_of(PageRankSignature)
def pagerank(edges: Any, *, spark: SparkSession | None = None, **options: Any) -> DataFrame:
    """Compute every vertex's PageRank.

    It returns a DataFrame of `id`, `score` and the vertex list's other columns. It takes the inputs
    and options of `top_k`, raises its errors, and its scores mean the same. Unless a method is
    named, it is exact to an L1 error of 1e-6. The other methods aim only at the top `k`, and their
    lower scores are rough. A bipartite graph adds the column `side`, and gives both sides unless
    `answer_side` names one. With `previous`, the iteration starts from an earlier run's scores.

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
    explicit_names = explicit_option_names(options)
    for name in ("evaluate", "among", "exclude", "certify"):
        if name in explicit_names:
            raise OptionError(
                f"{name} is for a top k, which pagerank() has not. Pass it to top_k()."
            )
    with (
        graph_to_rank(edges, with_all_scores_defaults(options), spark) as (graph, checked_options),
        close_on_failure(Store(graph.spark, checked_options.scratch)) as store,
    ):
        is_new_graph = graph is not edges
        invocation = Invocation(Operation.PAGERANK, checked_options, explicit_names)
        _warn(option_warnings(invocation, graph, is_new_graph=is_new_graph))
        # Every vertex is wanted, even with sources, unless the caller names a side.
        checked_options = replace(
            checked_options, answer_side=checked_options.answer_side or "both"
        )
        with translate_worker_errors():
            shown = graph.showing(answer_sides(checked_options))
            previous = open_previous(graph.spark, checked_options)
            ranking = rank(shown, checked_options, store, has_top_k=False, previous=previous)
        if is_new_graph:
            _warn(graph.provenance.warnings)
        _warn(ranking.warnings)
    assert ranking.scores is not None
    return store.return_to_caller(ranking.scores)


@with_signature_of(PrepareSignature)
def prepare(edges: Any, *, spark: SparkSession | None = None, **options: Any) -> PreparedGraph:
    """Read and index a graph once, to rank it many times with `top_k`.

    It takes the inputs of `top_k`, and its options for reading and building a graph. The graph
    stays cached until its `with` block ends, `close` is called, or nothing refers to it any more.

    >>> edges = spark.createDataFrame([("a", "b"), ("b", "c")], ["src", "dst"])
    >>> with prepare(edges) as graph:
    ...     top_k(graph, k=1, sources=["c"]).to_pandas()["id"].tolist()
    ['c']
    """
    checked_options = Options.of(options)
    ranking_names = list(checked_options.non_defaults("ranking"))
    if ranking_names:
        raise OptionError(f"{ranking_names[0]} shapes a ranking, not a graph. Pass it to top_k().")
    invocation = Invocation(Operation.PREPARE, checked_options, explicit_option_names(options))
    graph = open_graph(edges, checked_options, spark)
    try:
        _warn(graph.provenance.warnings)
        _warn(option_warnings(invocation, graph, is_new_graph=True))
    except BaseException:  # The caller turned warnings into errors.
        graph.close()
        raise
    graph.store.close_when_unused()
    return graph


@with_signature_of(LoadGraphSignature)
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


def _warn(messages: list[str]) -> None:
    """Issue warnings that point at the user's line. Call it directly from an entry point."""
    for message in messages:
        warnings.warn(message, FrogWildWarning, stacklevel=3)
