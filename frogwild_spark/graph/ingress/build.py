"""Run all the stages of ingress, from a `GraphInput` to a `PreparedGraph`."""

from __future__ import annotations

from frogwild_spark.graph.ingress.checks import warnings_about_graph, with_better_vertex_id_column
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.indexing import IndexSummary, index_graph
from frogwild_spark.graph.ingress.input_size import refuse_too_large
from frogwild_spark.graph.ingress.plan import Plan
from frogwild_spark.graph.ingress.reading import (
    BatchedInput,
    read_input,
    refuse_too_large_before_reading,
)
from frogwild_spark.graph.ingress.unnumbered import EdgeRules
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.options import DEFAULT_REPLICA_SIZE, without_expected
from frogwild_spark.runtime.cancellation import cancel_jobs_on_failure
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store

_ESTIMATE_MARGIN = 1.3
"""The factor by which the first pass's estimate of the vertices must exceed a limit to count."""


def build_graph(graph_input: GraphInput, store: Store) -> PreparedGraph:
    """Read the input, build the graph's blocks, and cache them in `store`.

    The loop usually runs once. It runs again if two text ids share a hash, or if the edges show
    that the vertex list has its ids in another column.
    """
    options = graph_input.options
    refuse_too_large_before_reading(graph_input)
    rules = EdgeRules(
        replica_size=options.replica_size or DEFAULT_REPLICA_SIZE,
        distinct_edges=bool(options.distinct_edges),
        drop_self_loops=bool(options.drop_self_loops),
    )
    seconds: dict[str, float] = {}
    salt = 0
    while True:
        # What the passes cache is needed only until the finished blocks are cached in `store`.
        with (
            Store(graph_input.spark, options.scratch) as temporary_store,
            cancel_jobs_on_failure(graph_input.spark),
        ):
            with timed(seconds, "read"):
                batched = read_input(graph_input, salt, temporary_store)
            graph_input = batched.graph_input
            edge_rows = batched.all_row_counts[0].rows
            log.info("Read %s rows in %.1f s", f"{edge_rows:,}", seconds["read"])

            with timed(seconds, "index"):
                plan = _make_plan(batched, rules)
                indexed = index_graph(batched, plan, rules, salt, store)
                summary = indexed.summary
                if summary.has_hash_collision:
                    log.info("Two ids share a hash; reading again with another")
                    salt += 1
                elif revised := with_better_vertex_id_column(graph_input, summary.graph_stats):
                    graph_input = revised
                else:
                    refuse_too_large(graph_input.edges.name, vertices=summary.layout.vertices)
                    provenance = _make_provenance(batched, summary, rules)
                    records, zero_edges = indexed.cache(plan.partitions, store)
                    break
                indexed.discard()

    layout = summary.layout
    log.info(
        "Indexed %s vertices and %s edges into %s partition(s) in %.1f s",
        f"{layout.vertices:,}",
        f"{layout.edges:,}",
        f"{plan.partitions:,}",
        seconds["index"],
    )
    return PreparedGraph(
        spark=graph_input.spark,
        layout=layout,
        provenance=provenance,
        partitions=plan.partitions,
        records=records,
        attributes=graph_input.attributes(),
        store=store,
        options=options,
        seconds=seconds,
        input_files=graph_input.files,
        zero_edges=zero_edges,
    )


def _make_plan(batched: BatchedInput, rules: EdgeRules) -> Plan:
    """Plan the blocks for the size that the first pass measured, unless that is too large."""
    edges = batched.graph_input.edges
    size = batched.input_size
    refuse_too_large(edges.name, edges=size.edges)
    refuse_too_large(
        edges.name, vertices=size.vertices, id_bytes=size.id_bytes, margin=_ESTIMATE_MARGIN
    )
    return Plan.of(
        size,
        weighted=edges.reader.weighted,
        replica_size=rules.replica_size,
        requested_partitions=batched.graph_input.options.partitions,
        cores=core_count(batched.graph_input.spark),
    )


def _make_provenance(batched: BatchedInput, summary: IndexSummary, rules: EdgeRules) -> Provenance:
    """Describe how the graph was built, with the warnings about both its rows and its shape."""
    graph_input = batched.graph_input
    provenance = graph_input.provenance(batched.all_row_counts)
    provenance.settings["replica_size"] = rules.replica_size
    provenance.warnings += warnings_about_graph(
        graph_input, summary.graph_stats, summary.weight_conflicts
    )
    provenance.warnings = without_expected(provenance.warnings, graph_input.options.expect)
    return provenance
