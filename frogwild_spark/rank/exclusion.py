"""--exclude: leave the sources out of the answer, and with "neighbours" the dsts of their edges.

One ranking and many queries fetch those edges alike, with walk/out_edges.py. One ranking then marks
the dsts in a bitmap for each vertex block, as --among does. A bitmap for each of many queries would
be too large, so a query block looks the dsts up among the pairs that it has visited.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.runtime.cells import SortedInts
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.vectors import (
    chunk_slices,
    concatenated_ranges,
    offsets_of,
    slices_between,
)
from frogwild_spark.walk.edge_index import EdgeIndex, SrcRange, SrcRanges, edge_indexes_of
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.out_edges import (
    OutEdges,
    OutEdgesRequest,
    fetch_out_edges,
    fetch_zero_edges,
    request_out_edges,
    zero_edge_ranges,
)
from frogwild_spark.walk.queries import Queries, pack_pairs, vertices_of

_EDGES_PER_CHUNK = 1 << 20


@dataclass(frozen=True)
class _Neighbours(Record):
    """Some vertices of one vertex block on which the sources' edges end."""

    vertices: SortedInts


def request_edges_of_sources(
    layout: Layout, src_ranges: SrcRanges, inbox: Inbox
) -> Iterator[OutEdgesRequest]:
    """Ask for the out-edges of the sources in the inbox of a vertex block or a query block."""
    sources = [queries.sources for queries in inbox.of_kind(Queries)]
    for weights in inbox.of_kind(SourceWeights):
        sources.append(weights.vertices + layout.first_vertices[inbox.block_id])
    if sources:
        yield from request_out_edges(src_ranges, inbox.block_id, np.concatenate(sources))


def zero_edges_of_sources(
    layout: Layout, zero_edges: Records | None, sources: Records
) -> list[Records]:
    """Return the zero-weight `OutEdges` of some `SourceWeights` or `Queries`, if there are any."""
    if zero_edges is None:
        return []
    request = partial(request_edges_of_sources, layout, zero_edge_ranges(layout))
    return [fetch_zero_edges(layout, zero_edges, sources.map(for_each_inbox(request)))]


def exclude_sources(
    engine: Engine, *, with_neighbours: bool, zero_edges: Sequence[Records]
) -> list[Records]:
    """Return the `ExcludedVertices` of one ranking.

    `zero_edges` comes from `zero_edges_of_sources`, which runs on Spark even for a small graph.
    """
    layout = engine.layout
    first_round = engine.start(partial(_exclude_sources, layout, with_neighbours))
    sources = first_round.records.of_kind(ExcludedVertices)
    out_edges = list(zero_edges)
    asked = SrcRanges.of(first_round.reports.of(SrcRange)).edge_blocks
    if asked:
        edge_blocks = engine.graph.edge_blocks.addressed_to(asked)
        requests = first_round.records.of_kind(EdgeIndex, OutEdgesRequest)
        out_edges.append(fetch_out_edges(layout, edge_blocks, requests, engine.partitions))
    if not out_edges:
        return [sources]
    dsts = out_edges[0].union(*out_edges[1:]).map(for_each_inbox(partial(_send_dsts, layout)))
    in_blocks = dsts.repartition(layout.vertex_block_count)
    neighbours = in_blocks.map(for_each_inbox(partial(_exclude_dsts, layout))).checkpoint()
    neighbours.collect_reports()  # An action, so that later rounds need not carry this plan.
    return [sources, neighbours]


def _exclude_sources(
    layout: Layout, with_neighbours: bool, block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    """Exclude a block's sources. For their neighbours, send edge blocks requests and indexes."""
    sources = inbox.first(SourceWeights)
    if sources is None:
        return
    yield ExcludedVertices.of(block.block_id, block.size, sources.vertices)
    if with_neighbours:
        indexes = {i.block_id: i for i in edge_indexes_of(layout, block, merge_replicas=False)}
        src_ranges = SrcRanges.of([index.src_range for index in indexes.values()])
        for request in request_edges_of_sources(layout, src_ranges, inbox):
            index = indexes[request.block_id]
            yield from (request, index, Report(block.block_id, index.src_range))


def _send_dsts(layout: Layout, inbox: Inbox) -> Iterator[_Neighbours]:
    for edges in inbox.of_kind(OutEdges):
        dsts = np.unique(edges.dsts)
        for block_id, rows in slices_between(dsts, layout.first_vertices):
            yield _Neighbours(block_id, dsts[rows] - layout.first_vertices[block_id])


def _exclude_dsts(layout: Layout, inbox: Inbox) -> Iterator[ExcludedVertices]:
    is_dst = np.zeros(layout.vertex_count_of(inbox.block_id), bool)
    for neighbours in inbox.of_kind(_Neighbours):
        is_dst[neighbours.vertices] = True
    yield ExcludedVertices(inbox.block_id, np.packbits(is_dst))


@dataclass(frozen=True)
class QueryExclusions:
    """What --among and --exclude leave out of the answers of one query block."""

    layout: Layout
    queries: Queries
    unlisted: Sequence[ExcludedVertices]
    """The vertices that are not on the --among list, for all vertex blocks."""
    excludes_sources: bool
    out_edges: Iterable[OutEdges]
    """The sources' edges, if neighbours are excluded. They can be read only once."""

    def is_unlisted(self, pairs: np.ndarray) -> np.ndarray:
        """Tell which of some ascending pairs --among leaves out."""
        mask = np.zeros(len(pairs), bool)
        vertices = vertices_of(pairs, len(self.queries))
        for block in self.unlisted:
            first, end = self.layout.first_vertices[block.block_id : block.block_id + 2]
            rows = slice(*np.searchsorted(vertices, [first, end]))
            mask[rows] |= block.contains(vertices[rows] - first)
        return mask

    def is_source_or_neighbour(self, pairs: np.ndarray) -> np.ndarray:
        """Tell which of some ascending pairs --exclude leaves out."""
        mask = np.zeros(len(pairs), bool)
        for excluded in self._excluded_pairs():
            nearest = np.minimum(np.searchsorted(pairs, excluded), len(pairs) - 1)
            mask[nearest[pairs[nearest] == excluded]] = True
        return mask

    def _excluded_pairs(self) -> Iterator[np.ndarray]:
        """Yield them in chunks, since a hub may be a source of many queries."""
        queries = self.queries
        if self.excludes_sources:
            yield queries.source_pairs()
        query_of_source = queries.query_of_each_source()
        for edges in self.out_edges:
            edge_offsets = offsets_of(edges.edge_counts)
            starts = edge_offsets[np.searchsorted(edges.srcs, queries.sources, "left")]
            degrees = edge_offsets[np.searchsorted(edges.srcs, queries.sources, "right")] - starts
            for chunk in chunk_slices(offsets_of(degrees)[:-1], _EDGES_PER_CHUNK):
                dsts = edges.dsts[concatenated_ranges(starts[chunk], degrees[chunk])]
                query_numbers = np.repeat(query_of_source[chunk], degrees[chunk])
                yield pack_pairs(dsts, query_numbers, len(queries))
