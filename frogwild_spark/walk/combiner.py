"""Sum the values that cross a partition's edges for each vertex, in bounded memory.

The quickest way is a dense vector of all vertices. That does not pay for a few values, which are
sorted instead. Nor does it fit a worker for a very large graph. In such a graph the values are
first grouped by the high bits of their vertices, into 256 *ranges*. Each range is then summed by
itself, within the processor's cache.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from frogwild_spark.runtime.vectors import (
    ADD_AT_IS_FAST,
    DENSE_SLOTS_PER_ENTRY,
    SparseVector,
    add_at,
    slices_between,
)

# Before NumPy 1.25, adding to a dense vector takes two temporary vectors of the same size.
_MAX_DENSE_VERTICES = 48_000_000 if ADD_AT_IS_FAST else 1 << 24
_MAX_ENTRIES_BEFORE_DENSE = 1 << 22
"""More would take much memory while they wait, on top of that of the dense vector."""
_MAX_GROUPED_ENTRIES = 20_000_000
"""Each takes 12 bytes."""
_ENTRIES_GROUPED_AT_ONCE = 1 << 18
_RANGE_COUNT = 256

Entries = tuple[np.ndarray, np.ndarray]
"""Some vertices, in any order and with repeats, and a value for each."""


class Combiner:
    """Sums values by vertex. Call `add` many times, and `drain` at the end or when it is full."""

    def __init__(self, vertex_count: int) -> None:
        self._vertex_count = vertex_count
        self._pending: list[Entries] = []
        self._pending_count = 0
        self._dense: np.ndarray | None = None
        self._entries_by_range: dict[int, list[Entries]] = defaultdict(list)
        self._grouped_count = 0

    @property
    def is_full(self) -> bool:
        return self._grouped_count >= _MAX_GROUPED_ENTRIES

    def add(self, vertices: np.ndarray, values: np.ndarray) -> None:
        """Add integer values. The arrays may be kept, so the caller must not change them."""
        self._pending.append((vertices, values))
        self._pending_count += len(vertices)
        if self._vertex_count > _MAX_DENSE_VERTICES:
            if self._pending_count >= _ENTRIES_GROUPED_AT_ONCE:
                self._group_pending()
            return
        entries_for_dense = min(
            self._vertex_count / DENSE_SLOTS_PER_ENTRY, _MAX_ENTRIES_BEFORE_DENSE
        )
        if self._dense is None and self._pending_count >= entries_for_dense:
            self._dense = np.zeros(self._vertex_count, np.int64)
        if self._dense is not None:
            for entries in self._pop_pending():
                add_at(self._dense, *entries)

    def drain(self, bounds: np.ndarray) -> Iterator[tuple[int, SparseVector]]:
        """Empty the combiner. Yield i and the sums from `bounds[i]` up to `bounds[i + 1]`, if any.

        The vertices in the sums are numbered from `bounds[i]`. The caller must take all of them.
        """
        dense = self._dense
        self._dense = None
        if dense is not None:
            for interval, (start, end) in enumerate(pairwise(bounds)):
                sums = SparseVector.from_dense(dense[start:end])
                if len(sums.indices):
                    yield interval, sums
            return
        # An interval may have a part in several ranges, and those come one after the other.
        parts = (
            (interval, (vertices[rows] - bounds[interval], values[rows]))
            for vertices, values in self._pop_sums_by_range()
            for interval, rows in slices_between(vertices, bounds)
        )
        for interval, its_parts in groupby(parts, key=lambda part: part[0]):
            yield interval, SparseVector(*_concatenated([entries for _, entries in its_parts]))

    def _group_pending(self) -> None:
        """Move the pending entries to their ranges."""
        vertices, values = _concatenated(self._pop_pending())
        low_bits = ((self._vertex_count - 1) // _RANGE_COUNT).bit_length()
        ranges = (vertices >> low_bits).astype(np.uint8)
        # For bytes, this is a counting sort, which is quick with every NumPy and processor.
        order = np.argsort(ranges, kind="stable")
        # A graph has at most 2B vertices, so their numbers fit 32 bits.
        vertices = vertices.astype(np.int32, copy=False).take(order)
        values = values.take(order)
        range_starts = np.arange(_RANGE_COUNT + 1) << low_bits
        # A binary search for a range's start works although the vertices in each range are mixed.
        for range_number, rows in slices_between(vertices, range_starts):
            self._entries_by_range[range_number].append((vertices[rows], values[rows]))
        self._grouped_count += len(vertices)

    def _pop_sums_by_range(self) -> Iterator[SparseVector]:
        """Yield the sums of each range in turn, or of all entries if they were too few to group."""
        if self._pending and self._entries_by_range:
            self._group_pending()
        elif self._pending:
            yield SparseVector.from_entries(*_concatenated(self._pop_pending()))
        self._grouped_count = 0
        for range_number in sorted(self._entries_by_range):
            entries = _concatenated(self._entries_by_range.pop(range_number))
            yield SparseVector.from_entries(*entries)

    def _pop_pending(self) -> list[Entries]:
        pending = self._pending
        self._pending = []
        self._pending_count = 0
        return pending


def _concatenated(parts: list[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    vertices, values = map(np.concatenate, zip(*parts, strict=True))
    return vertices, values
