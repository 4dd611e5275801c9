"""Edges of weight 0. No score depends on them, but --exclude neighbours leaves out their dsts.

They are kept apart from the edge blocks' edges, so they change no draw and travel in no round.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Integer, SmallInts, SortedInts
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of, slices_between


@dataclass(frozen=True)
class ZeroEdges(Record):
    """The zero-weight edges that ingress sent to one edge block, grouped by src, as vertex numbers."""

    STORED_AS = "ZeroEdges"

    srcs: SortedInts
    sizes: SmallInts
    dsts: SmallInts


@dataclass(frozen=True)
class ZeroEdgesWanted(Record):
    """A request to an edge block for the zero-weight edges that start on some vertices."""

    sender: Integer
    vertices: SortedInts


def ask_for_zero_edges(
    layout: Layout, sender: int, vertices: np.ndarray
) -> Iterator[ZeroEdgesWanted]:
    """Send each of these distinct, ascending vertices to all the edge blocks of its vertex block."""
    first_edge_blocks = offsets_of(np.array(layout.edge_block_counts))
    for vertex_block, in_vertex_block in slices_between(vertices, layout.first_vertices):
        for edge_block in range(
            first_edge_blocks[vertex_block], first_edge_blocks[vertex_block + 1]
        ):
            yield ZeroEdgesWanted(edge_block, sender, vertices[in_vertex_block])


def wanted_zero_edges(inbox: Inbox) -> Iterator[ZeroEdges]:
    """Yield the edges that each request to an edge block asks for, addressed to its sender."""
    requests = list(inbox.of_kind(ZeroEdgesWanted))
    if not requests or (edges := inbox.first(ZeroEdges)) is None:
        return
    starts = offsets_of(edges.sizes)
    for request in requests:
        at = np.minimum(np.searchsorted(edges.srcs, request.vertices), len(edges.srcs) - 1)
        at = at[edges.srcs[at] == request.vertices]
        if len(at):
            dsts = edges.dsts[concatenated_ranges(starts[at], edges.sizes[at])]
            yield ZeroEdges(request.sender, edges.srcs[at], edges.sizes[at], dsts)
