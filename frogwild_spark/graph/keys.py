"""Turn ids into 64-bit keys, whose order numbers the vertices whatever the partitioning.

An id becomes a key in two steps:

1. It becomes an int64, called `int_id` in this package. An integer id is one already. A text id
   is hashed, and `ingress/` checks that no two texts share a hash.
2. The int64 is multiplied by an odd constant, modulo 2^64. That can be undone, and it spreads
   ids such as 1, 2, 3, ... evenly over the whole range.

The high bits of a key name its bucket, and a vertex block holds consecutive buckets.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from frogwild_spark.runtime.arrow import bytes_and_offsets
from frogwild_spark.runtime.hashing import GOLDEN_GAMMA, hash_text
from frogwild_spark.runtime.vectors import is_run_start, slices_between, sorted_with_order

BUCKET_COUNT = 2048
"""A saved graph records the size of each bucket, so this number is part of its format."""
_BUCKET_SHIFT = np.uint64(64 - (BUCKET_COUNT - 1).bit_length())
_INVERSE_OF_GOLDEN = np.uint64(pow(int(GOLDEN_GAMMA), -1, 2**64))

_MAX_KEYS_IN_HASH_TABLE = 1_300_000
"""With more distinct keys than this, an edge block has too few repeats for the table to pay."""
_SLOTS_PER_KEY = 3
_KEYS_PER_SAMPLED_KEY = 1024
_SAMPLE_MASK = np.uint64((_KEYS_PER_SAMPLED_KEY - 1) << 40)
"""A key is sampled if these bits are 0. High bits will not do: an edge block's srcs share them."""


def text_hashes(texts: pa.Array, salt: int) -> np.ndarray:
    """Return the int64 that stands for each text. Another salt gives other values."""
    return hash_text(*bytes_and_offsets(texts), salt)


def keys_of(int_ids: np.ndarray) -> np.ndarray:
    return int_ids.astype(np.int64, copy=False).view(np.uint64) * GOLDEN_GAMMA


def int_ids_of(keys: np.ndarray) -> np.ndarray:
    """Undo `keys_of`."""
    return (keys * _INVERSE_OF_GOLDEN).view(np.int64)


def buckets_of(keys: np.ndarray) -> np.ndarray:
    return (keys >> _BUCKET_SHIFT).astype(np.uint16)


def first_buckets(vertex_block_count: int) -> np.ndarray:
    """Return the first bucket of each vertex block, followed by the number of buckets.

    Bucket b is in vertex block `b * vertex_block_count // BUCKET_COUNT`, so the division here
    rounds up.
    """
    return -(-np.arange(vertex_block_count + 1) * BUCKET_COUNT // vertex_block_count)


def slices_by_vertex_block(
    sorted_keys: np.ndarray, vertex_block_count: int
) -> Iterator[tuple[int, slice]]:
    """Yield each vertex block that has some of these keys, and where they are among them."""
    starts = first_buckets(vertex_block_count).astype(np.uint16)
    return slices_between(buckets_of(sorted_keys), starts)


def dictionary_encode(int_ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys of these ids in order, and each id's position among them.

    That is `np.unique(keys_of(int_ids), return_inverse=True)`, by the fastest of three methods.
    """
    int_ids = int_ids.astype(np.int64, order="C", copy=False)
    largest_id = int(int_ids.view(np.uint64).max(initial=0))  # A negative id counts as huge.
    if largest_id < 4 * len(int_ids):  # An array indexed by id is then not much longer than these.
        return _encode_by_direct_lookup(int_ids, largest_id)
    keys = keys_of(int_ids)
    sample = keys[(keys & _SAMPLE_MASK) == 0]
    distinct_keys = (len(np.unique(sample)) + 1) * _KEYS_PER_SAMPLED_KEY
    if distinct_keys > _MAX_KEYS_IN_HASH_TABLE:
        return _encode_by_sorting(keys)
    return _encode_by_hash_table(keys, slot_bits=(_SLOTS_PER_KEY * distinct_keys).bit_length())


def _encode_by_hash_table(keys: np.ndarray, slot_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Encode keys that have many repeats. A hash table drops most, and the rest are sorted."""
    slots = (keys * GOLDEN_GAMMA >> np.uint64(64 - slot_bits)).view(np.int64)
    table = np.zeros(1 << slot_bits, np.uint64)
    table[slots] = keys  # Of the different keys that share a slot, one stays.
    left_out = np.flatnonzero((table.take(slots) != keys) | (keys == 0))  # 0 marks an empty slot.
    occupied = np.flatnonzero(table != 0)
    distinct, positions = _encode_by_sorting(np.concatenate([table[occupied], keys[left_out]]))
    position_by_slot = np.empty(len(table), np.uint32)
    position_by_slot[occupied] = positions[: len(occupied)]
    all_positions = position_by_slot.take(slots)
    all_positions[left_out] = positions[len(occupied) :]
    return distinct, all_positions


def _encode_by_direct_lookup(int_ids: np.ndarray, largest_id: int) -> tuple[np.ndarray, np.ndarray]:
    """Encode ids that are small enough to be indices into an array."""
    is_present = np.zeros(largest_id + 1, bool)
    is_present[int_ids] = True
    keys = np.sort(keys_of(np.flatnonzero(is_present)))
    position_of_id = np.empty(len(is_present), np.uint32)
    position_of_id[int_ids_of(keys)] = np.arange(len(keys))
    return keys, position_of_id.take(int_ids)


def _encode_by_sorting(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # `sorted_with_order` is fast only if a value and its position fit one int64 together. So drop
    # enough low bits for the position and the sign, sort, and then mend the few keys out of order.
    dropped_bits = np.uint64(len(keys).bit_length() + 2)
    order = sorted_with_order((keys >> dropped_bits).view(np.int64))[1]
    keys = keys.take(order)
    if np.any(keys[1:] < keys[:-1]):
        mended_order = np.argsort(keys, kind="stable")
        keys = keys[mended_order]
        order = order[mended_order]
    is_first = is_run_start(keys)
    positions = np.empty(len(keys), np.uint32)
    positions[order] = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return keys[is_first], positions
