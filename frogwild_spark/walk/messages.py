"""What shards and tiles send each other in a round."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Ascending, Counts, Float64s, Int64s
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import Sparse, ranges, run_starts

_ENTRIES_AT_ONCE = 1 << 21


class Spans(NamedTuple):
    """Frogs that are about to cross one of some consecutive edges: a replica's, or just one."""

    first_edges: np.ndarray
    sizes: np.ndarray
    frogs: np.ndarray
    shares: np.ndarray
    """With independent erasures, each replica's part of its vertex's weight. Else empty."""

    def only(self, chosen: np.ndarray | slice) -> Spans:
        return Spans(*(values[chosen] if len(values) else values for values in self))


@dataclass(frozen=True)
class FrogsToTile(Record):
    """Spans, and the strips that they touch. The tile's kernel gets only those strips."""

    strips: np.ndarray
    """None at all stands for the whole tile."""
    starts: Ascending
    """Where the spans start among the edges that the kernel gets."""
    sizes: Counts
    frogs: Counts
    shares: Float64s

    @classmethod
    def for_whole(cls, tile: int, spans: Spans, layout: Layout) -> FrogsToTile:
        starts = spans.first_edges - layout.first_edges[tile]
        return cls(tile, starts[:0], starts, *spans[1:])

    @classmethod
    def for_strips(cls, tile: int, spans: Spans, layout: Layout) -> FrogsToTile:
        size = layout.strip_size
        first, offsets = np.divmod(spans.first_edges - layout.first_edges[tile], size)
        strips = ranges(first, (offsets + spans.sizes - 1) // size + 1)
        strips = strips[run_starts(strips)]
        return cls(tile, strips, np.searchsorted(strips, first) * size + offsets, *spans[1:])

    def spans(self, layout: Layout) -> Spans:
        starts = self.starts
        if len(self.strips):
            strip, offsets = np.divmod(starts, layout.strip_size)
            starts = self.strips[strip] * layout.strip_size + offsets
        return Spans(layout.first_edges[self.to] + starts, self.sizes, self.frogs, self.shares)


@dataclass(frozen=True)
class MassToTile(Record):
    """For each of a tile's replicas. The tile's kernel gets all of its edges."""

    sizes: Counts
    mass: Int64s
    """For each of the replica's edges, or on a weighted graph for all of them."""


@dataclass(frozen=True)
class OnVertices(Record):
    """Frogs or mass on some of a shard's vertices."""

    vertices: Ascending
    amounts: Counts

    @property
    def sparse(self) -> Sparse:
        return Sparse(self.vertices, self.amounts)


class Arrivals(OnVertices):
    """What crossed an edge."""


def total_of(records: Iterable[OnVertices]) -> Sparse:
    """Their sum, with no more than a few million entries waiting at a time."""
    parts, waiting = [], 0
    for record in records:
        parts.append(record.sparse)
        waiting += len(record.vertices)
        if waiting > _ENTRIES_AT_ONCE:
            parts, waiting = [Sparse.merged(parts)], 0
    return Sparse.merged(parts)
