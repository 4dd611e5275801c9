"""Remember the text ids that a task has read, so that it sends each of them about once.

An edge travels as the hashes of its ends, and the texts travel apart. Most rows repeat ids that the
task has read before. An id is left out only if the very same text is held, and not just its hash.
So two texts that share a hash both reach their vertex block, which notices the collision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets

_MAX_TEXTS = 1 << 21
_MAX_TEXT_BYTES = 48 << 20
_SLOT_BITS = 22
"""This gives the hash table twice as many slots as there can be texts."""


class HeldIds(NamedTuple):
    """The contents of a `TextDictionary`."""

    int_ids: np.ndarray
    texts: pa.Array
    is_src: np.ndarray
    """1 for an id that starts an edge."""


class TextDictionary:
    """Texts end to end, and a hash table of their rows.

    Arrow's `dictionary_encode` does the same for one array. But it cannot go on from one array to
    the next, and on a large one it waits for memory at every value. NumPy looks up a whole vector
    of hashes at once, which hides that wait.

    A hash has two slots in the table. If both are taken, the text in the second is forgotten, and
    will be held twice if it comes again. That does no harm.
    """

    def __init__(self) -> None:
        self._rows_by_slot = np.zeros(1 << _SLOT_BITS, np.int32)
        # Row 0 holds no id, and is what an empty slot points to.
        self._row_count = 1
        self._int_ids = np.zeros(1, np.int64)
        self._is_src = np.zeros(1, np.uint8)
        self._offsets = np.zeros(2, np.int64)
        self._text = np.zeros(0, np.uint8)

    def __len__(self) -> int:
        return self._row_count - 1

    @property
    def is_full(self) -> bool:
        return len(self) >= _MAX_TEXTS or self._offsets[self._row_count] >= _MAX_TEXT_BYTES

    def contents(self) -> HeldIds:
        rows = slice(1, self._row_count)
        return HeldIds(self._int_ids[rows], self._texts()[rows], self._is_src[rows])

    def add(self, texts: pa.Array, hashes: np.ndarray, *, are_srcs: bool) -> None:
        """Hold those of the texts that are new. They must have the type `large_string`."""
        first_slots = _slots_of(hashes, choice=0)
        rows = self._rows_by_slot.take(first_slots)
        missing = np.flatnonzero(self._differs(rows, texts))

        # The few that are not in their first slot may be in their second.
        texts = texts.take(missing)
        second_slots = _slots_of(hashes[missing], choice=1)
        slots_to_fill = np.where(rows[missing] == 0, first_slots[missing], second_slots)
        rows[missing] = self._rows_by_slot.take(second_slots)
        is_new = self._differs(rows[missing], texts)

        new = missing[is_new]
        rows[new] = self._append(texts.filter(pa.array(is_new)), hashes[new])
        self._rows_by_slot[slots_to_fill[is_new]] = rows[new]
        if are_srcs:
            self._is_src[rows] = 1

    def _differs(self, rows: np.ndarray, texts: pa.Array) -> np.ndarray:
        """Return a mask of the texts that these rows do not hold."""
        # Arrow would wait for memory at each row in turn. NumPy waits for many at once, so reading
        # each text's first and last byte here brings the texts into the processor's cache sooner.
        if len(self._text):
            self._text.take(self._offsets.take(rows), mode="clip")
            self._text.take(self._offsets.take(rows + 1) - 1, mode="clip")
        return np.asarray(as_numpy(pc.not_equal(self._texts().take(rows), texts)) | (rows == 0))

    def _append(self, texts: pa.Array, hashes: np.ndarray) -> np.ndarray:
        """Give each distinct text a new row, and return the row of each of `texts`."""
        encoded = texts.dictionary_encode()
        data, offsets = bytes_and_offsets(encoded.dictionary)
        first_row = self._row_count
        first_byte = self._offsets[first_row]
        self._row_count += len(encoded.dictionary)

        self._int_ids = _with_room(self._int_ids, self._row_count)
        self._is_src = _with_room(self._is_src, self._row_count)
        self._offsets = _with_room(self._offsets, self._row_count + 1)
        self._text = _with_room(self._text, first_byte + len(data))
        rows = as_numpy(encoded.indices) + first_row
        self._int_ids[rows] = hashes
        self._offsets[first_row : self._row_count + 1] = first_byte + offsets
        self._text[first_byte : first_byte + len(data)] = data
        return rows

    def _texts(self) -> pa.Array:
        """View all rows as an Arrow array, without a copy."""
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._text)]
        return pa.Array.from_buffers(pa.large_string(), self._row_count, buffers)


def _slots_of(hashes: np.ndarray, choice: int) -> np.ndarray:
    """Return each hash's first or second slot, which are different bits of it."""
    return (hashes >> choice * _SLOT_BITS) & ((1 << _SLOT_BITS) - 1)


def _with_room(values: np.ndarray, size: int) -> np.ndarray:
    """Return the array, or if it is shorter than `size`, a copy with zeros up to twice that."""
    if size <= len(values):
        return values
    larger = np.zeros(2 * size, values.dtype)
    larger[: len(values)] = values
    return larger
