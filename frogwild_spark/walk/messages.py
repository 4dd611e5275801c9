"""What vertex blocks and edge blocks send each other in a round."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Float64s, Int64s, SmallInts, SortedInts
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import SparseVector, concatenated_ranges, is_run_start

_ENTRIES_AT_ONCE = 1 << 21


class Spans(NamedTuple):
    """Frogs that are about to cross one of some consecutive edges: a replica's, or just one."""

    first_edges: np.ndarray
    sizes: np.ndarray
    frogs: np.ndarray
    shares: np.ndarray
    """With independent erasures, each replica's part of its vertex's weight. Else empty."""

    def subset(self, chosen: np.ndarray | slice) -> Spans:
        return Spans(*(values[chosen] if len(values) else values for values in self))


@dataclass(frozen=True)
class FrogMessage(Record):
    """Spans, and the segments that they touch. The edge block's kernel gets only those segments."""

    segments: np.ndarray
    """None at all stands for the whole edge block."""
    starts: SortedInts
    """Where the spans start among the edges that the kernel gets."""
    sizes: SmallInts
    frogs: SmallInts
    shares: Float64s

    @classmethod
    def for_whole(cls, edge_block: int, spans: Spans, layout: Layout) -> FrogMessage:
        starts = spans.first_edges - layout.first_edges[edge_block]
        return cls(edge_block, starts[:0], starts, *spans[1:])

    @classmethod
    def for_segments(cls, edge_block: int, spans: Spans, layout: Layout) -> FrogMessage:
        size = layout.segment_size
        first, offsets = np.divmod(spans.first_edges - layout.first_edges[edge_block], size)
        segments = concatenated_ranges(first, (offsets + spans.sizes - 1) // size + 1)
        segments = segments[is_run_start(segments)]
        return cls(
            edge_block, segments, np.searchsorted(segments, first) * size + offsets, *spans[1:]
        )

    def spans(self, layout: Layout) -> Spans:
        starts = self.starts
        if len(self.segments):
            segment, offsets = np.divmod(starts, layout.segment_size)
            starts = self.segments[segment] * layout.segment_size + offsets
        return Spans(
            layout.first_edges[self.block_id] + starts, self.sizes, self.frogs, self.shares
        )


@dataclass(frozen=True)
class MassMessage(Record):
    """For each of an edge block's replicas. The edge block's kernel gets all of its edges."""

    sizes: SmallInts
    mass: Int64s
    """For each of the replica's edges, or on a weighted graph for all of them."""


@dataclass(frozen=True)
class OnVertices(Record):
    """Frogs or mass on some of a vertex block's vertices."""

    vertices: SortedInts
    amounts: SmallInts

    @property
    def sparse(self) -> SparseVector:
        return SparseVector(self.vertices, self.amounts)


class Arrivals(OnVertices):
    """What crossed an edge."""


def total_of(records: Iterable[OnVertices]) -> SparseVector:
    """Their sum, with no more than a few million entries waiting at a time."""
    parts, waiting = [], 0
    for record in records:
        parts.append(record.sparse)
        waiting += len(record.vertices)
        if waiting > _ENTRIES_AT_ONCE:
            parts, waiting = [SparseVector.merged(parts)], 0
    return SparseVector.merged(parts)
