"""Operations on NumPy vectors that the kernels share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

DENSE_SLOTS_PER_ENTRY = 4
"""Adding entries into a dense vector beats sorting them, if it is at most this much longer."""
ADD_AT_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "1.25.0"
"""Before that version, `np.add.at` is many times slower than `np.bincount`."""
_SORT_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "2.0.0"


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    """Return where each of some consecutive groups starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return `arange(start, start + size)` for every start and size, end to end."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def is_run_start(values: np.ndarray) -> np.ndarray:
    """Return a mask of the first of each run of equal values."""
    is_first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return is_first


def sorted_with_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort integers that are not negative, stably, and also return where each came from.

    `argsort` is several times slower than `sort`. So each value is packed into one word with its
    position in the low bits, and the words are sorted.
    """
    position_bits = max(len(values) - 1, 1).bit_length()
    word_bits = int(values.max(initial=0)).bit_length() + position_bits
    # For values of one or two bytes, `argsort` is a radix sort, which beats an old NumPy's `sort`.
    if word_bits > 63 or (values.itemsize <= 2 and not _SORT_IS_FAST):
        order = np.argsort(values, kind="stable")
        return values[order], order
    words: np.ndarray = values.astype(np.uint32 if word_bits <= 32 else np.int64)
    words <<= position_bits
    words |= np.arange(len(values), dtype=words.dtype)
    words.sort()
    order = (words & ((1 << position_bits) - 1)).astype(np.intp, copy=False)
    return (words >> position_bits).astype(values.dtype, copy=False), order


def slices_between(ascending: np.ndarray, bounds: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Yield i and the slice of the values from `bounds[i]` up to `bounds[i + 1]`, if it has any."""
    positions = np.searchsorted(ascending, bounds)
    for interval in np.flatnonzero(np.diff(positions)).tolist():
        yield interval, slice(positions[interval], positions[interval + 1])


def chunk_slices(starts: np.ndarray, chunk_size: int) -> Iterator[slice]:
    """Cut groups of items, which start at the ascending `starts`, into chunks of whole groups.

    Each slice selects the groups that start in one stretch of `chunk_size` items. Its last group
    may reach past that stretch, so a chunk can have more items than `chunk_size`.
    """
    end = starts[-1] + 1 if len(starts) else 0
    for _, groups in slices_between(starts, np.arange(0, end + chunk_size, chunk_size)):
        yield groups


def add_at(totals: np.ndarray, indices: np.ndarray, values: np.ndarray) -> None:
    """Do `totals[indices] += values`, exactly in 64-bit integers, although indices repeat."""
    indices = indices.astype(np.intp, copy=False)
    if ADD_AT_IS_FAST:
        np.add.at(totals, indices, values)
        return
    # `bincount` sums in floats, which are exact up to 53 bits. So it gets the low and the high
    # bits of the values apart.
    low_bits = 53 - len(values).bit_length()
    for shift in (0, low_bits):
        part = values >> shift if shift else values & ((1 << low_bits) - 1)
        if part.any():
            sums = np.bincount(indices, part, len(totals)).astype(np.int64)
            totals += np.left_shift(sums, shift, out=sums)


def sum_by_index(
    indices: np.ndarray, columns: Iterable[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the distinct indices, ascending, and each integer column summed for each of them."""
    indices, order = sorted_with_order(indices)
    bounds = np.append(np.flatnonzero(is_run_start(indices)), len(indices))
    # `offsets_of` is a running sum. It may overflow, but its differences are still right.
    sums = [np.diff(offsets_of(column.take(order)).take(bounds)) for column in columns]
    return indices.take(bounds[:-1]), sums


class SparseVector(NamedTuple):
    """Integers at distinct, ascending indices, such as the number of frogs on each vertex."""

    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def empty(cls) -> SparseVector:
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64))

    @classmethod
    def from_dense(cls, dense: np.ndarray, first_index: int = 0) -> SparseVector:
        indices = np.flatnonzero(dense != 0)  # NumPy scans a mask far more quickly than integers.
        return cls(indices + first_index, dense.take(indices))

    @classmethod
    def from_entries(cls, indices: np.ndarray, values: np.ndarray) -> SparseVector:
        """Add up entries that come in any order and may repeat an index. Zeros are dropped."""
        if len(indices) == 0:
            return cls.empty()
        indices = indices.astype(np.int64, copy=False)
        lowest = int(indices.min())
        width = int(indices.max()) - lowest + 1
        if width <= DENSE_SLOTS_PER_ENTRY * len(indices):
            totals = np.zeros(width, np.int64)
            add_at(totals, indices - lowest, values)
            return cls.from_dense(totals, lowest)
        indices, (sums,) = sum_by_index(indices, [values])
        return cls(indices, sums).nonzero()

    @classmethod
    def counted(cls, indices: np.ndarray) -> SparseVector:
        """Count how often each index occurs."""
        indices = np.sort(indices)
        starts = np.flatnonzero(is_run_start(indices))
        return cls(indices[starts], np.diff(starts, append=len(indices)))

    @classmethod
    def merged(cls, vectors: list[SparseVector]) -> SparseVector:
        """Return the sum of some vectors."""
        vectors = [vector for vector in vectors if len(vector.indices)]
        if len(vectors) <= 1:
            return vectors[0] if vectors else cls.empty()
        return cls.from_entries(
            np.concatenate([vector.indices for vector in vectors]),
            np.concatenate([vector.values for vector in vectors]),
        )

    def dense(self, size: int) -> np.ndarray:
        values = np.zeros(size, np.int64)
        values[self.indices] = self.values
        return values

    def values_at(self, wanted: np.ndarray) -> np.ndarray:
        """Return the value at each of the `wanted` indices, or 0 where the vector has none."""
        if len(self.indices) == 0:
            return np.zeros(len(wanted), np.int64)
        nearest = np.minimum(np.searchsorted(self.indices, wanted), len(self.indices) - 1)
        return np.where(self.indices[nearest] == wanted, self.values[nearest], 0)

    def subset(self, entries: np.ndarray) -> SparseVector:
        """Keep the entries that a mask, or an array of their positions, selects."""
        return SparseVector(self.indices[entries], self.values[entries])

    def absolute(self) -> SparseVector:
        return SparseVector(self.indices, np.abs(self.values))

    def nonzero(self) -> SparseVector:
        return self.subset(self.values != 0)
