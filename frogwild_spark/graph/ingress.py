"""Ingress: read the input once, and leave a partitioned vertex cut in the cluster's memory."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.batches import (
    EDGE_BATCHES,
    Coding,
    IdBatch,
    cut_into_batches,
    spread_over_edge_blocks,
)
from frogwild_spark.graph.blocks import GraphRecords, VertexBlock, VertexIds
from frogwild_spark.graph.checks import warnings_about, with_better_vertex_ids
from frogwild_spark.graph.distinct_ids import DistinctIds, keep_distinct
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.graph_stats import GraphStats, IdLookup
from frogwild_spark.graph.input_size import InputSize, refuse_too_large
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.numbering import (
    Numbered,
    Numbers,
    ZeroSrcNumbers,
    finish_edge_block,
    finish_zero_edges,
    number_vertices,
)
from frogwild_spark.graph.plan import Plan
from frogwild_spark.graph.prepared import PreparedGraph, settle, settle_zero_edges
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.unnumbered import (
    Dsts,
    EdgeRules,
    Srcs,
    UnnumberedEdgeBlock,
    UnnumberedZeroEdges,
    ZeroSrcs,
    draft_edge_block,
)
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.options import DEFAULT_REPLICA_SIZE, Oddity, Options, without_expected
from frogwild_spark.read.row_counts import NOT_INTEGERS, RowCounts
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports
from frogwild_spark.runtime.one_task import in_one_task
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.records import for_each_inbox
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import SparseVector

_ESTIMATE_MARGIN, _GUESS_MARGIN = 1.3, 10


class Read(NamedTuple):
    """The input as it was accepted, and for each of its scans the pieces and a tally."""

    given: GraphInput
    pieces: list[FrameRecords]
    all_row_counts: list[RowCounts]
    input_size: InputSize


class Index(NamedTuple):
    layout: Layout
    graph_stats: GraphStats
    conflicts: int
    collided: bool
    has_zero_edges: bool


class _Built(NamedTuple):
    """The records of an indexed graph. They are lazy, except for a graph that fits one task."""

    parts: GraphRecords
    zero_edges: Records | None
    held_from_one_task: Records | None
    """For a graph that fits one task, all of its records, which the store holds already."""


def build_graph(given: GraphInput, options: Options, store: Store) -> PreparedGraph:
    refuse_known_excess(given)
    rules = EdgeRules(
        replica_size=options.replica_size or DEFAULT_REPLICA_SIZE,
        distinct_edges=bool(options.distinct_edges),
        drop_self_loops=bool(options.drop_self_loops),
    )
    seconds: dict[str, float] = {}
    salt = 0
    while True:
        with Store(given.spark, options.scratch) as passing:
            with timed(seconds, "read"):
                read = read_input(given, salt, passing)
            given = read.given
            log.info("Read %s rows in %.1f s", f"{read.all_row_counts[0].rows:,}", seconds["read"])
            with timed(seconds, "index"):
                plan = _plan(read, rules, options)
                coding = Coding(given.text_ids, salt)
                index, (parts, zeros, held) = _index(read, plan, coding, rules, store)
                if index.collided:
                    log.info("Two ids share a hash; reading again with another")
                    salt += 1
                elif revised := with_better_vertex_ids(given, index.graph_stats):
                    given = revised
                else:
                    refuse_too_large(given.edges.name, vertices=index.layout.vertices)
                    facts = Provenance(**given.provenance(read.all_row_counts, options))
                    facts.warnings += warnings_about(given, index.graph_stats) + _conflicts(index)
                    facts.warnings = without_expected(facts.warnings, options.expect)
                    parts = parts if held else settle(parts, index.layout, plan.partitions, store)
                    if zeros and not held:
                        zeros = settle_zero_edges(zeros, index.layout, store)
                    break
                if held:
                    held.release()

    facts.settings["replica_size"], layout = rules.replica_size, index.layout
    counts = (layout.vertices, layout.edges, layout.replicas, plan.partitions)
    log.info(
        "Indexed %s vertices and %s edges (%s replicas, %s partitions) in %.1f s",
        *(f"{count:,}" for count in counts),
        seconds["index"],
    )
    kept = (plan.partitions, parts, given.attributes(), store)
    return PreparedGraph(
        given.spark, layout, facts, *kept, options, seconds, given.files, zero_edges=zeros
    )


def refuse_known_excess(given: GraphInput) -> None:
    """Before any row is read, from what the input says of itself."""
    table, name = given.edges.table, given.edges.name
    refuse_too_large(name, vertices=table.declared_vertices or 0)
    with read_errors(name):
        size = table.rough_size()
    refuse_too_large(name, edges=size.rows or 0, margin=1 if size.is_counted else _GUESS_MARGIN)


def read_input(given: GraphInput, salt: int, store: Store) -> Read:
    """Cut every scan into pieces. A guess that the whole input disproves is revised."""
    while True:
        pieces, all_row_counts, input_sizes = [], [], []
        cut = partial(_cut, Coding(given.text_ids, salt), given.undirected, store)
        for name in ("edges", "vertices", "declared"):
            if scan := getattr(given, name):
                scan, (held, reports) = scan.read(cut)
                given = replace(given, **{name: scan})
                pieces.append(held)
                all_row_counts.append(RowCounts.merged(reports.of(RowCounts)))
                input_sizes += reports.of(InputSize)
        if any(row_counts.counts[NOT_INTEGERS] for row_counts in all_row_counts):
            revised: GraphInput | None = given.with_text_ids()
        else:
            revised = given.reviewed(all_row_counts)
        if revised is None:
            return Read(given, pieces, all_row_counts, InputSize.merged(input_sizes))
        store.release(*(held.frame for held in pieces))
        given = revised


def _cut(
    coding: Coding, undirected: bool, store: Store, scan: Scan
) -> tuple[FrameRecords, Reports]:
    pieces = cut_into_batches(scan, coding, undirected, store).cache()
    return pieces, pieces.collect_reports()


def _plan(read: Read, rules: EdgeRules, options: Options) -> Plan:
    given, input_size = read.given, read.input_size
    refuse_too_large(given.edges.name, edges=input_size.edges)
    refuse_too_large(
        given.edges.name, 0, input_size.vertices, input_size.id_bytes, _ESTIMATE_MARGIN
    )
    weighted, cores = given.edges.reader.weighted, core_count(given.spark)
    return Plan.of(input_size, weighted, rules.replica_size, options.partitions, cores)


def _index(
    read: Read, plan: Plan, coding: Coding, rules: EdgeRules, store: Store
) -> tuple[Index, _Built]:
    """Build the parts and the zero-weight edges, if there are any."""
    pieces = read.pieces[0].union(*read.pieces[1:])
    edges, is_spread = pieces.of_kind(*EDGE_BATCHES), plan.bucket_edge_blocks > 1
    sent = edges.readdress(np.where(is_spread, -1, plan.first_edge_blocks))
    if is_spread.any():
        crowded = edges.readdress(np.where(is_spread, np.arange(BUCKETS), -1))
        sent = sent.union(crowded.map(partial(spread_over_edge_blocks, plan)))
    ids = (
        pieces.of_kind(IdBatch).readdress(plan.bucket_vertex_blocks)
        if read.input_size.ids
        else None
    )
    passes = partial(index_batches, plan, coding, rules, read.given.edges.reader.weighted)
    held = None
    if plan.partitions == plan.edge_block_count == 1:
        both = FrameRecords((sent.union(ids) if ids else sent).frame, store)
        index, held = in_one_task(
            lambda own: passes(own.of_kind(*EDGE_BATCHES), own.of_kind(IdBatch)),
            both,
            FrameRecords.cache,
        )
        made: list[Records] = [*GraphRecords.from_union(held), held.of_kind(ZeroEdges)]
    else:
        index, made = passes(sent, ids)
    for records in read.pieces:
        records.release()
    edge_blocks, vertex_blocks, vertex_ids, *zero_edges = made
    parts = GraphRecords(edge_blocks, vertex_blocks, vertex_ids)
    return index, _Built(parts, zero_edges[0] if index.has_zero_edges else None, held)


def index_batches(
    plan: Plan,
    coding: Coding,
    rules: EdgeRules,
    weighted: bool,
    edges: Records,
    ids: Records | None,
) -> tuple[Index, list[Records]]:
    """Build the edge blocks, vertex blocks, ids and any zero-weight edges from pieces addressed to them."""
    built = edges.repartition(plan.edge_block_count).map(
        for_each_inbox(partial(draft_edge_block, plan, rules))
    )
    if ids:
        distinct = partial(keep_distinct, coding, plan.vertex_block_count)
        built = built.union(ids.repartition(plan.vertex_block_count).map(distinct))
    built = built.cache()
    asked = built.of_kind(Srcs, Dsts, ZeroSrcs, DistinctIds, IdLookup).repartition(
        plan.vertex_block_count
    )
    numbered = asked.map(for_each_inbox(partial(number_vertices, coding.text_ids))).cache()
    reports = numbered.collect_reports()
    vertex_blocks = reports.of(Numbered)
    edge_block_sizes = {
        edge_block: count
        for vertex_block in vertex_blocks
        for edge_block, count in vertex_block.edge_block_sizes.items()
    }
    layout = Layout(
        *coding,
        weighted,
        bucket_sizes=SparseVector.merged([s.bucket_sizes for s in vertex_blocks])
        .dense(BUCKETS)
        .tolist(),
        edge_block_counts=plan.edge_block_counts,
        edge_block_sizes=[
            edge_block_sizes.get(edge_block, 0) for edge_block in range(plan.edge_block_count)
        ],
        replicas=sum(vertex_block.replicas for vertex_block in vertex_blocks),
    )
    index = Index(
        layout,
        GraphStats.merged(reports.of(GraphStats)),
        conflicts=sum(vertex_block.conflicts for vertex_block in vertex_blocks),
        collided=any(vertex_block.collided for vertex_block in vertex_blocks),
        has_zero_edges=any(vertex_block.has_zero_edges for vertex_block in vertex_blocks),
    )
    answered = (
        built.of_kind(UnnumberedEdgeBlock)
        .union(numbered.of_kind(Numbers))
        .repartition(plan.edge_block_count)
    )
    edge_blocks = answered.map(for_each_inbox(partial(finish_edge_block, layout)))
    made = [edge_blocks, numbered.of_kind(VertexBlock), numbered.of_kind(VertexIds)]
    if index.has_zero_edges:
        zeros = built.of_kind(UnnumberedZeroEdges).union(numbered.of_kind(Numbers, ZeroSrcNumbers))
        finish = for_each_inbox(partial(finish_zero_edges, layout))
        made.append(zeros.repartition(plan.edge_block_count).map(finish))
    return index, made


def _conflicts(index: Index) -> list[str]:
    if not index.conflicts:
        return []
    return [
        f"--distinct-edges met {index.conflicts:,} repeats with another weight, and kept the "
        "largest weight of each edge. Without the option, their weights add up. "
        + Oddity.REPEATED_EDGES.how_to_confirm
    ]
