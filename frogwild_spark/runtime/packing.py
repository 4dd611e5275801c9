"""NumPy arrays as compact bytes, so that Spark moves one binary cell and not a row a value."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

Arrays = dict[str, np.ndarray]

_HEADER_LENGTH = struct.Struct("<Q")
_COMPRESSED = 1 << 63
_ALIGNMENT = 8
_ESCAPE = 255


def pack(**arrays: np.ndarray) -> bytes:
    """Lay named arrays end to end behind a JSON list of their names, types and shapes."""
    header = json.dumps([[name, a.dtype.str, a.shape] for name, a in arrays.items()]).encode()
    header += b" " * (-len(header) % _ALIGNMENT)
    parts: list[Any] = [_HEADER_LENGTH.pack(len(header)), header]
    for array in arrays.values():
        parts += [array.ravel().view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT)]
    return b"".join(parts)


def compressed(payload: bytes) -> bytes:
    """A smaller form of what `pack` made, which `unpack` also reads."""
    return _HEADER_LENGTH.pack(_COMPRESSED + len(payload)) + pa.compress(payload, "zstd", True)


def unpack(payload: Any) -> Arrays:
    """Read-only views of the arrays in any buffer that `pack` made."""
    (length,) = _HEADER_LENGTH.unpack_from(payload)
    if length >= _COMPRESSED:
        return unpack(pa.decompress(payload[_HEADER_LENGTH.size :], length - _COMPRESSED, "zstd"))
    position = _HEADER_LENGTH.size + length
    arrays = {}
    for name, dtype, shape in json.loads(bytes(payload[_HEADER_LENGTH.size : position])):
        array = np.ndarray(shape, dtype, payload, position)
        position += array.nbytes + -array.nbytes % _ALIGNMENT
        arrays[name] = array
    return arrays


def squeeze(name: str, values: np.ndarray) -> Arrays:
    """Integers that are mostly small as a byte each, with the exceptions kept apart."""
    large = values.astype(np.int64, copy=False).view(np.uint64) >= _ESCAPE
    if 8 * np.count_nonzero(large) > 7 * len(values):
        return {name: values.astype(np.int64, copy=False)}
    small = values.astype(np.uint8)
    small[large] = _ESCAPE
    return {name: small, name + "+": values[large].astype(np.int64)}


def expand(arrays: Arrays, name: str) -> np.ndarray:
    """The inverse of `squeeze`."""
    values = arrays[name].astype(np.int64, copy=False)
    if len(arrays.get(name + "+", ())):
        values[arrays[name] == _ESCAPE] = arrays[name + "+"]
    return values


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    """Where each of consecutive groups starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(start, start + size)` for every pair, end to end."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def run_starts(values: np.ndarray) -> np.ndarray:
    """A mask of the first of each run of equal values."""
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def add_at(totals: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    """`totals[index] += values` with repeats, exact in 64-bit integers."""
    if np.lib.NumpyVersion(np.__version__) >= "1.25.0":
        np.add.at(totals, index, values)
        return
    # Older `add.at` is very slow. `bincount` sums in floats, which is exact on 22-bit limbs.
    for shift in (0, 22, 44):
        limb = values >> shift if shift == 44 else (values >> shift) & ((1 << 22) - 1)
        totals += np.bincount(index, limb, len(totals)).astype(np.int64) << shift


class Sparse(NamedTuple):
    """Integer amounts at distinct, ascending places: frogs on vertices, replicas or edges."""

    at: np.ndarray
    amount: np.ndarray

    @classmethod
    def of(cls, dense: np.ndarray, first: int = 0) -> Sparse:
        at = np.flatnonzero(dense)
        return cls(at + first, dense[at])

    @classmethod
    def summed(cls, at: np.ndarray, amount: np.ndarray) -> Sparse:
        """Combine amounts given in any order and with repeats."""
        if len(at) == 0:
            return cls(at.astype(np.int64), amount.astype(np.int64))
        first, span = int(at.min()), int(at.max() - at.min()) + 1
        if span <= 16 * len(at):
            totals = np.zeros(span, np.int64)
            add_at(totals, at - first, amount)
            return cls.of(totals, first)
        order = np.argsort(at)
        at = at[order]
        starts = np.flatnonzero(run_starts(at))
        return cls(at[starts], np.add.reduceat(amount[order], starts)).nonzero()

    @classmethod
    def counted(cls, at: np.ndarray) -> Sparse:
        """How often each place occurs."""
        at = np.sort(at)
        starts = np.flatnonzero(run_starts(at))
        return cls(at[starts], np.diff(starts, append=len(at)))

    @classmethod
    def merged(cls, parts: list[Sparse]) -> Sparse:
        parts = [part for part in parts if len(part.at)]
        if len(parts) == 1:
            return parts[0]
        nothing = [np.zeros(0, np.int64)]
        places, amounts = [part.at for part in parts], [part.amount for part in parts]
        return cls.summed(np.concatenate(places + nothing), np.concatenate(amounts + nothing))

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "") -> Sparse:
        """The vector stored under `prefix`, which is empty if there is none."""
        if prefix + "gap" not in arrays:
            return cls.merged([])
        return cls(np.cumsum(expand(arrays, prefix + "gap")), expand(arrays, prefix + "amount"))

    def to_arrays(self, prefix: str = "") -> Arrays:
        gaps = np.diff(self.at, prepend=0)
        return squeeze(prefix + "gap", gaps) | squeeze(prefix + "amount", self.amount)

    def dense(self, size: int) -> np.ndarray:
        values = np.zeros(size, np.int64)
        values[self.at] = self.amount
        return values

    def nonzero(self) -> Sparse:
        kept = self.amount != 0
        return Sparse(self.at[kept], self.amount[kept])

    def cut(self, starts: np.ndarray) -> Iterator[tuple[int, Sparse]]:
        """Each non-empty part between two `starts`, with places counted from its start."""
        bounds = np.searchsorted(self.at, starts)
        for part in np.flatnonzero(np.diff(bounds)):
            span = slice(bounds[part], bounds[part + 1])
            yield int(part), Sparse(self.at[span] - starts[part], self.amount[span])
