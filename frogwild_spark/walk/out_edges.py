"""Fetch the out-edges of some vertices, which `--exclude neighbours` needs for the sources.

A vertex block or a query block sends requests to the edge blocks, and gets `OutEdges` back. Edges
of weight 0 count as well. They are stored apart from the others, so they have their own lookup.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.runtime.cells import Integer, SmallInts, SortedInts
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of
from frogwild_spark.walk.edge_index import IndexedEdgeBlock, SrcRange, SrcRanges


@dataclass(frozen=True)
class OutEdgesRequest(Record):
    """Asks an edge block for its edges that start on some vertices."""

    sender: Integer
    vertices: SortedInts


@dataclass(frozen=True)
class OutEdges(Record):
    """Edges in groups that share a src, as vertex numbers. A src may have several groups."""

    srcs: SortedInts
    edge_counts: SmallInts
    dsts: SmallInts


def request_out_edges(
    src_ranges: SrcRanges, sender: int, vertices: np.ndarray
) -> Iterator[OutEdgesRequest]:
    """Yield a request to each edge block that may have edges of some vertices."""
    vertices = np.unique(vertices)
    for edge_block, rows in src_ranges.slices_of(vertices):
        yield OutEdgesRequest(edge_block, sender, vertices[rows])


def look_up_out_edges(block: IndexedEdgeBlock, request: OutEdgesRequest) -> OutEdges:
    """Answer a request, with a group for each replica. Those in other edge blocks are empty."""
    starts, ends = block.replicas_of(request.vertices)
    replicas = concatenated_ranges(starts, ends - starts)
    edge_counts = np.where(block.holds(replicas), block.replica_sizes[replicas], 0)
    dsts = block.edges.dsts(concatenated_ranges(block.replica_starts[replicas], edge_counts))
    return OutEdges(request.sender, np.repeat(request.vertices, ends - starts), edge_counts, dsts)


def fetch_out_edges(
    layout: Layout, edge_blocks: Records, indexes_and_requests: Records, partitions: int
) -> Records:
    """Return the replies to some requests, lazily. Each edge block asked must get its index too."""
    inboxes = edge_blocks.union_by_partition([indexes_and_requests], partitions)
    return inboxes.map(for_each_inbox(partial(_reply_with_edges, layout)))


def zero_edge_ranges(layout: Layout) -> SrcRanges:
    """Return where zero-weight edges may be, which is in any edge block of their vertex block."""
    owners = np.repeat(np.arange(layout.vertex_block_count), layout.edge_blocks_per_vertex_block)
    bounds = layout.first_vertices
    return SrcRanges.of(
        [SrcRange(block, bounds[owner], bounds[owner + 1]) for block, owner in enumerate(owners)]
    )


def fetch_zero_edges(layout: Layout, zero_edges: Records, requests: Records) -> Records:
    """Return the replies to requests that were routed by `zero_edge_ranges`, lazily."""
    inboxes = zero_edges.union_by_partition([requests], layout.edge_block_count)
    return inboxes.map(for_each_inbox(_reply_with_zero_edges))


def _reply_with_edges(layout: Layout, inbox: Inbox) -> Iterator[OutEdges]:
    requests = list(inbox.of_kind(OutEdgesRequest))
    if requests:
        block = IndexedEdgeBlock(inbox, layout)
        for request in requests:
            yield look_up_out_edges(block, request)


def _reply_with_zero_edges(inbox: Inbox) -> Iterator[OutEdges]:
    requests = list(inbox.of_kind(OutEdgesRequest))
    edges = inbox.first(ZeroEdges) if requests else None
    if edges is None:
        return
    starts = offsets_of(edges.sizes)
    for request in requests:
        nearest = np.minimum(np.searchsorted(edges.srcs, request.vertices), len(edges.srcs) - 1)
        groups = nearest[edges.srcs[nearest] == request.vertices]
        if len(groups):
            dsts = edges.dsts[concatenated_ranges(starts[groups], edges.sizes[groups])]
            yield OutEdges(request.sender, edges.srcs[groups], edges.sizes[groups], dsts)
