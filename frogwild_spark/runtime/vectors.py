"""Operations on NumPy vectors that the kernels share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

ADD_AT_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "1.25.0"
_SORT_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "2.0.0"


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    """Where each of consecutive groups starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(start, start + size)` for every pair, end to end."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def is_run_start(values: np.ndarray) -> np.ndarray:
    """A mask of the first of each run of equal values."""
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def sorted_with_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort integers that are not negative, stably, and tell where each came from.

    Sorting words that hold a value and its position is several times faster than `argsort`.
    """
    shift = max(len(values) - 1, 1).bit_length()
    bits = int(values.max(initial=0)).bit_length() + shift
    if bits > 63 or (values.itemsize <= 2 and not _SORT_IS_FAST):
        order = np.argsort(values, kind="stable")
        return values[order], order
    words: np.ndarray = values.astype(np.uint32 if bits <= 32 else np.int64)
    words <<= shift
    words |= np.arange(len(values), dtype=words.dtype)
    words.sort()
    order = (words & ((1 << shift) - 1)).astype(np.intp, copy=False)
    return (words >> shift).astype(values.dtype, copy=False), order


def slices_between(ascending: np.ndarray, starts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each interval between two `starts` that has values, and where those values are."""
    bounds = np.searchsorted(ascending, starts)
    for interval in np.flatnonzero(np.diff(bounds)).tolist():
        yield interval, slice(bounds[interval], bounds[interval + 1])


def add_at(totals: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    """`totals[index] += values` with repeats, exact in 64-bit integers."""
    index = index.astype(np.intp, copy=False)
    if ADD_AT_IS_FAST:
        np.add.at(totals, index, values)
        return
    # `bincount` sums in floats, which is exact up to 53 bits.
    bits = 53 - len(values).bit_length()
    for shift in (0, bits):
        limb = values >> shift if shift else values & ((1 << bits) - 1)
        if limb.any():
            sums = np.bincount(index, limb, len(totals)).astype(np.int64)
            totals += np.left_shift(sums, shift, out=sums)


class SparseVector(NamedTuple):
    """Integer amounts at distinct, ascending places: frogs on vertices, replicas or edges."""

    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, dense: np.ndarray, first: int = 0) -> SparseVector:
        at = np.flatnonzero(dense)
        return cls(at + first, dense[at])

    @classmethod
    def summed(cls, at: np.ndarray, amount: np.ndarray) -> SparseVector:
        """Combine amounts given in any order and with repeats."""
        at = at.astype(np.int64, copy=False)
        if len(at) == 0:
            return cls(at, amount.astype(np.int64))
        first, width = int(at.min()), int(at.max() - at.min()) + 1
        if width <= 4 * len(at):
            totals = np.zeros(width, np.int64)
            add_at(totals, at - first, amount)
            return cls.of(totals, first)
        at, order = sorted_with_order(at)
        starts = np.flatnonzero(is_run_start(at))
        return cls(at[starts], np.add.reduceat(amount.take(order), starts)).nonzero()

    @classmethod
    def counted(cls, at: np.ndarray) -> SparseVector:
        """How often each place occurs."""
        at = np.sort(at)
        starts = np.flatnonzero(is_run_start(at))
        return cls(at[starts], np.diff(starts, append=len(at)))

    @classmethod
    def merged(cls, parts: list[SparseVector]) -> SparseVector:
        parts = [part for part in parts if len(part.indices)]
        if len(parts) == 1:
            return parts[0]
        nothing = [np.zeros(0, np.int64)]
        places, amounts = [part.indices for part in parts], [part.values for part in parts]
        return cls.summed(np.concatenate(places + nothing), np.concatenate(amounts + nothing))

    def dense(self, size: int) -> np.ndarray:
        values = np.zeros(size, np.int64)
        values[self.indices] = self.values
        return values

    def amounts_at(self, places: np.ndarray) -> np.ndarray:
        low, high = (np.searchsorted(self.indices, places, side) for side in ("left", "right"))
        amounts = np.zeros(len(places), np.int64)
        amounts[high > low] = self.values[low[high > low]]
        return amounts

    def subset(self, chosen: np.ndarray) -> SparseVector:
        return SparseVector(self.indices[chosen], self.values[chosen])

    def unsigned(self) -> SparseVector:
        return SparseVector(self.indices, np.abs(self.values))

    def nonzero(self) -> SparseVector:
        return self.subset(self.values != 0)
