"""From whatever a caller gives as edges to a prepared graph."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark.errors import OptionError
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.ingress import build_graph
from frogwild_spark.graph.loading import open_saved_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.saved import is_saved_graph
from frogwild_spark.options import Options
from frogwild_spark.read.open_table import is_spark_format
from frogwild_spark.runtime.failures import worker_errors
from frogwild_spark.runtime.sessions import active_session, is_frame
from frogwild_spark.runtime.store import Store


def open_graph(edges: Any, options: Options, spark: SparkSession | None) -> PreparedGraph:
    if type(edges).__name__.startswith("GraphFrame") and hasattr(edges, "vertices"):
        vertices = edges.vertices if options.vertices is None else options.vertices
        vertex_id = "id" if options.vertices is None else options.vertex_id
        edges, options = edges.edges, replace(options, vertices=vertices, vertex_id=vertex_id)
    edges = os.fspath(edges) if isinstance(edges, os.PathLike) else edges
    spark = edges.sparkSession if is_frame(edges) else spark or active_session()
    with handed_over(Store(spark, options.scratch)) as store:
        with worker_errors():
            if names_saved_graph(spark, edges, options):
                graph = open_saved_graph(spark, edges, options, store)
            else:
                graph = build_graph(GraphInput.open(spark, edges, options), options, store)
        refuse_if_strict(graph.provenance.warnings, options)
    graph.edges = edges if is_frame(edges) else None
    return graph


def names_saved_graph(spark: SparkSession, edges: Any, options: Options) -> bool:
    return isinstance(edges, str) and not is_spark_format(options) and is_saved_graph(spark, edges)


@contextmanager
def handed_over(store: Store) -> Iterator[Store]:
    """A store that outlives the block, unless that fails."""
    try:
        yield store
    except BaseException:
        store.close()
        raise


@contextmanager
def graph_to_rank(
    edges: Any, given: dict[str, Any], spark: SparkSession | None, for_each: bool = False
) -> Iterator[tuple[PreparedGraph, Options]]:
    """A prepared graph is borrowed, with its options for the cluster. Any other is closed after."""
    options = Options.of(given, for_each)
    if not isinstance(edges, PreparedGraph):
        with open_graph(edges, options, spark) as graph:
            yield graph, options
        return
    edges.require_open()
    edges.provenance.refuse_contradictions(options)
    refuse_if_strict(edges.provenance.warnings, options)
    if options.partitions not in (None, edges.partitions, edges.options.partitions):
        raise OptionError(
            f"The graph was prepared with {edges.partitions} partitions. Pass partitions to "
            "prepare()."
        )
    inherited = edges.options.given("cluster", "checks")
    yield edges, replace(options, **{n: v for n, v in inherited.items() if given.get(n) is None})
