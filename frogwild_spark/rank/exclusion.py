"""Bar the sources from the answer, and with them the vertices that their edges end on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import Edges, VertexBlock
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import Sources, SourceWeights
from frogwild_spark.graph.zero_edges import ask_for_zero_edges, wanted_zero_edges
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import SortedInts
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of, slices_between
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.exact_hop import to_edge_blocks
from frogwild_spark.walk.messages import Arrivals, MassMessage, total_of


@dataclass(frozen=True)
class _Neighbours(Record):
    """The vertices of one vertex block that the sources' zero-weight edges in one edge block end on."""

    vertices: SortedInts


def excluded(engine: Engine, with_neighbours: bool) -> list[Records]:
    rounds = [engine.start(partial(_bar_sources, engine.layout, with_neighbours), MassMessage)]
    if with_neighbours:
        edges = engine.layout.edges
        rounds.append(engine.advance(rounds[0], MassMessage, _mark, _bar_marked, [], edges))
    return [own.records.of_kind(ExcludedVertices) for own in rounds]


def zero_weight_neighbours(
    graph: PreparedGraph, options: Options, sources: Sources | None, store: Store
) -> list[Records]:
    """Bar the ends of the sources' zero-weight edges, which `excluded` cannot find in the edge blocks."""
    zero_edges, layout = graph.zero_edges_to_exclude(options, store), graph.layout
    if zero_edges is None or sources is None:
        return []
    weights = FrameRecords(frame_of(sources.weights), store)
    requests = weights.map(for_each_inbox(partial(_ask_edge_blocks, layout)))
    asked = zero_edges.union_by_partition([requests], layout.edge_block_count)
    found = asked.map(for_each_inbox(partial(_tell_vertex_blocks, layout))).repartition(
        layout.vertex_block_count
    )
    excluded = found.map(for_each_inbox(partial(_bar_neighbours, layout))).checkpoint()
    excluded.collect_reports()  # An action, so that the rounds need not carry the plan.
    return [excluded]


def _bar_sources(
    layout: Layout, with_neighbours: bool, vertex_block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    for sources in inbox.of_kind(SourceWeights):
        yield ExcludedVertices.of(vertex_block.block_id, vertex_block.size, sources.vertices)
        if with_neighbours:
            marks = np.zeros(vertex_block.size, np.int64)
            marks[sources.vertices] = 1
            yield from to_edge_blocks(
                layout, vertex_block, np.repeat(marks, vertex_block.replica_counts)
            )


def _mark(message: MassMessage, edges: Edges) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Mass would miss the edges whose weights round to nothing."""
    marked = np.flatnonzero(message.mass)
    dsts = edges.dsts(concatenated_ranges(offsets_of(message.sizes)[marked], message.sizes[marked]))
    yield dsts, np.ones(len(dsts), np.int64)


def _bar_marked(vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    yield ExcludedVertices.of(
        vertex_block.block_id, vertex_block.size, total_of(inbox.of_kind(Arrivals)).indices
    )


def _ask_edge_blocks(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    for sources in inbox.of_kind(SourceWeights):
        vertices = sources.vertices + layout.first_vertices[inbox.block_id]
        yield from ask_for_zero_edges(layout, inbox.block_id, vertices)


def _tell_vertex_blocks(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    for edges in wanted_zero_edges(inbox):
        dsts = np.unique(edges.dsts)
        for vertex_block, in_vertex_block in slices_between(dsts, layout.first_vertices):
            yield _Neighbours(
                vertex_block, dsts[in_vertex_block] - layout.first_vertices[vertex_block]
            )


def _bar_neighbours(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    is_excluded = np.zeros(layout.vertex_count_of(inbox.block_id), bool)
    for neighbours in inbox.of_kind(_Neighbours):
        is_excluded[neighbours.vertices] = True
    yield ExcludedVertices.of(inbox.block_id, len(is_excluded), np.flatnonzero(is_excluded))
