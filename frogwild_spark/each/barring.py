"""The pairs that --among and --exclude leave out of a home's answers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.each.edge_blocks import IndexedEdgeBlock
from frogwild_spark.each.pairs import slot_bits, taken_apart
from frogwild_spark.each.queries import Queries
from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.zero_edges import ask_for_zero_edges, wanted_zero_edges
from frogwild_spark.runtime.cells import Integer, SmallInts, SortedInts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of, slices_between

_EDGES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class EdgesWanted(Record):
    """A home asks an edge block for the neighbours of its sources, each of which it names once."""

    home: Integer
    vertices: SortedInts


@dataclass(frozen=True)
class OutEdges(Record):
    srcs: SortedInts
    """Of each replica."""
    sizes: SmallInts
    dsts: SmallInts


def ask_for_edges(reach: np.ndarray, queries: Queries) -> Iterator[EdgesWanted]:
    sources = np.unique(queries.vertices)
    for edge_block, (low, high) in zip(
        reach[:, 0], np.searchsorted(sources, reach[:, 1:]), strict=True
    ):
        if high > low:
            yield EdgesWanted(int(edge_block), queries.block_id, sources[low:high])


def out_edges(edge_block: IndexedEdgeBlock, wanted: EdgesWanted) -> OutEdges:
    low, high = edge_block.replicas_of(wanted.vertices)
    replicas, srcs = concatenated_ranges(low, high - low), np.repeat(wanted.vertices, high - low)
    sizes = edge_block.sizes[replicas] * edge_block.holds(replicas)
    return OutEdges(
        wanted.home,
        srcs,
        sizes,
        edge_block.edges.dsts(concatenated_ranges(edge_block.starts[replicas], sizes)),
    )


def zero_weight_out_edges(
    zero_edges: FrameRecords | None, layout: Layout, queries: FrameRecords
) -> list[FrameRecords]:
    """Send the zero-weight edges of the queries' sources to where the queries are answered."""
    if zero_edges is None:
        return []
    requests = queries.map(for_each_inbox(partial(_ask_edge_blocks, layout)))
    return [
        zero_edges.union_by_partition([requests], layout.edge_block_count).map(
            for_each_inbox(_reply)
        )
    ]


def _ask_edge_blocks(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    sources = np.unique(np.concatenate([queries.vertices for queries in inbox.of_kind(Queries)]))
    return ask_for_zero_edges(layout, inbox.block_id, sources)


def _reply(inbox: Inbox) -> Iterator[Record]:
    for edges in wanted_zero_edges(inbox):
        yield OutEdges(edges.block_id, edges.srcs, edges.sizes, edges.dsts)


@dataclass(frozen=True)
class Barring:
    layout: Layout
    queries: Queries
    bars_sources: bool
    neighbours: Iterable[OutEdges]
    others: Sequence[ExcludedVertices]

    def __call__(self, at: np.ndarray) -> np.ndarray:
        """A mask of these ascending pairs."""
        is_excluded, vertices = np.zeros(len(at), bool), taken_apart(at, len(self.queries))[0]
        for excluded in self.others:
            first, end = self.layout.first_vertices[excluded.block_id : excluded.block_id + 2]
            own = slice(*np.searchsorted(vertices, [first, end]))
            places = vertices[own] - first
            is_excluded[own] |= (excluded.bits[places >> 3] << (places & 7) & 128) > 0
        for pairs in self._excluded():
            found = np.minimum(np.searchsorted(at, pairs), len(at) - 1)
            is_excluded[found[at[found] == pairs]] = True
        return is_excluded

    def _excluded(self) -> Iterator[np.ndarray]:
        queries, bits = self.queries, slot_bits(len(self.queries))
        slots = np.repeat(np.arange(len(queries)), queries.sizes)
        if self.bars_sources:
            yield queries.vertices << bits | slots
        for edges in self.neighbours:
            starts = offsets_of(edges.sizes)
            low, high = (
                starts[np.searchsorted(edges.srcs, queries.vertices, side)]
                for side in ("left", "right")
            )
            before = offsets_of(high - low)
            slabs = np.arange(0, before[-1] + _EDGES_AT_ONCE, _EDGES_AT_ONCE)
            for _, own in slices_between(before[:-1], slabs):
                sizes = (high - low)[own]
                dsts = edges.dsts[concatenated_ranges(low[own], sizes)].astype(np.int64)
                yield dsts << bits | np.repeat(slots[own], sizes)
