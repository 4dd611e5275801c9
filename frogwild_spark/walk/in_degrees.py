"""Count each vertex's in-edges, by which --discount divides. The graph stores only out-edges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.graph.blocks import EdgeBlock, Edges
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import SmallInts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.vectors import SparseVector, slices_between
from frogwild_spark.walk.messages import Arrivals, sum_records


@dataclass(frozen=True)
class InDegrees(Record):
    """The in-degree of each vertex of a block. Each edge counts once, unless its weight is 0."""

    in_degrees: SmallInts

    def divisors(self, vertices: np.ndarray | slice, discount: float) -> np.ndarray:
        """Return what some vertices' scores are divided by. Without in-edges, that is 1."""
        return np.asarray(np.maximum(self.in_degrees[vertices], 1) ** float(discount))


def count_in_degrees(layout: Layout, edge_blocks: FrameRecords) -> FrameRecords:
    """Return the `InDegrees` of each vertex block that has an in-edge, after one action."""
    counts = edge_blocks.map(for_each_inbox(partial(_count_dsts, layout)))
    in_blocks = counts.repartition(layout.vertex_block_count)
    in_degrees = in_blocks.map(for_each_inbox(partial(_sum_counts, layout))).checkpoint()
    in_degrees.collect_reports()
    return in_degrees


def divisors_of(
    layout: Layout, in_degrees: Iterable[InDegrees], vertices: np.ndarray, discount: float
) -> np.ndarray:
    """Return the in-degree to the power of `discount` for some ascending vertices."""
    divisors = np.ones(len(vertices))
    for block in in_degrees:
        first, end = layout.first_vertices[block.block_id : block.block_id + 2]
        rows = slice(*np.searchsorted(vertices, [first, end]))
        divisors[rows] = block.divisors(vertices[rows] - first, discount)
    return divisors


def _count_dsts(layout: Layout, inbox: Inbox) -> Iterator[Arrivals]:
    edges = Edges.from_cells(inbox.cells(EdgeBlock), layout)
    dsts, counts = SparseVector.from_entries(edges.dsts(slice(None)), np.ones(len(edges), np.int64))
    for block_id, rows in slices_between(dsts, layout.first_vertices):
        yield Arrivals(block_id, dsts[rows] - layout.first_vertices[block_id], counts[rows])


def _sum_counts(layout: Layout, inbox: Inbox) -> Iterator[InDegrees]:
    counts = sum_records(inbox.of_kind(Arrivals))
    yield InDegrees(inbox.block_id, counts.dense(layout.vertex_count_of(inbox.block_id)))
