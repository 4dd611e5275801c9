"""Sum what arrives on each vertex within a task, before it is shuffled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frogwild_spark.runtime.vectors import SparseVector, add_at, slices_between

_MAX_DENSE_VERTICES = 1 << 24
_ENTRIES_AT_ONCE = 4_600_000


class Combiner:
    """A few arrivals are sorted. Many are added to a vector of all vertices, if that fits."""

    def __init__(self, vertices: int) -> None:
        self._vertices = vertices
        self._totals: np.ndarray | None = None
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._count = 0

    def has_room(self, count: int) -> bool:
        return self._vertices <= _MAX_DENSE_VERTICES or self._count + count <= _ENTRIES_AT_ONCE

    def add(self, vertices: np.ndarray, amounts: np.ndarray) -> None:
        self._waiting.append((vertices, amounts))
        self._count += len(vertices)
        if self._totals is None and self._vertices <= min(4 * self._count, _MAX_DENSE_VERTICES):
            self._totals = np.zeros(self._vertices, np.int64)
        if self._totals is not None:
            for part in self._take_waiting():
                add_at(self._totals, *part)

    def drain(self, starts: np.ndarray) -> Iterator[tuple[int, SparseVector]]:
        """The sums between each two `starts` that have any, with vertices counted from there."""
        totals, self._totals = self._totals, None
        if totals is not None:
            for interval, (start, end) in enumerate(zip(starts[:-1], starts[1:], strict=True)):
                if len((own := SparseVector.of(totals[start:end])).indices):
                    yield interval, own
        elif self._count:
            summed = SparseVector.summed(
                *map(np.concatenate, zip(*self._take_waiting(), strict=True))
            )
            for interval, some in slices_between(summed.indices, starts):
                yield (
                    interval,
                    SparseVector(summed.indices[some] - starts[interval], summed.values[some]),
                )

    def _take_waiting(self) -> list[tuple[np.ndarray, np.ndarray]]:
        waiting, self._waiting, self._count = self._waiting, [], 0
        return waiting
