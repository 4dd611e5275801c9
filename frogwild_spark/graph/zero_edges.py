"""Edges of weight 0. No score depends on them, but --exclude neighbours leaves out their dsts.

They are kept apart from the tiles' edges, so they change no draw and travel in no round.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Ascending, Counts, Integer
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import offsets_of, ranges, slices_between


@dataclass(frozen=True)
class ZeroEdges(Record):
    """The zero-weight edges that ingress sent to one tile, grouped by src, as vertex numbers."""

    srcs: Ascending
    sizes: Counts
    dsts: Counts


@dataclass(frozen=True)
class ZeroEdgesWanted(Record):
    """A request to a tile for the zero-weight edges that start on some vertices."""

    sender: Integer
    vertices: Ascending


def ask_for_zero_edges(
    layout: Layout, sender: int, vertices: np.ndarray
) -> Iterator[ZeroEdgesWanted]:
    """Send each of these distinct, ascending vertices to all the tiles of its shard."""
    first_tiles = offsets_of(np.array(layout.shard_tiles))
    for shard, in_shard in slices_between(vertices, layout.first_vertices):
        for tile in range(first_tiles[shard], first_tiles[shard + 1]):
            yield ZeroEdgesWanted(tile, sender, vertices[in_shard])


def wanted_zero_edges(inbox: Inbox) -> Iterator[ZeroEdges]:
    """Yield the edges that each request to a tile asks for, addressed to its sender."""
    requests = list(inbox.each(ZeroEdgesWanted))
    if not requests or (edges := inbox.one(ZeroEdges)) is None:
        return
    starts = offsets_of(edges.sizes)
    for request in requests:
        at = np.minimum(np.searchsorted(edges.srcs, request.vertices), len(edges.srcs) - 1)
        at = at[edges.srcs[at] == request.vertices]
        if len(at):
            dsts = edges.dsts[ranges(starts[at], edges.sizes[at])]
            yield ZeroEdges(request.sender, edges.srcs[at], edges.sizes[at], dsts)
