"""Ids as 64-bit keys, whose order numbers the vertices whatever the partitioning.

An integer id is its own code, and a text id's code is a hash that ingress checks for collisions.
A key is a code times an odd constant: a bijection that spreads the codes over the buckets.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from frogwild_spark.runtime.arrow import as_numpy, bytes_of
from frogwild_spark.runtime.hashing import GOLDEN, hash_text
from frogwild_spark.runtime.vectors import is_run_start, slices_between, sorted_with_order

BUCKETS = 2048
_BUCKET_SHIFT = np.uint64(64 - (BUCKETS - 1).bit_length())
_MAX_HASHED = 900_000
"""Arrow's hash table takes up to 130 bytes for each distinct key."""
_SAMPLED_ONE_IN = 1024
_SAMPLED_BITS = np.uint64(_SAMPLED_ONE_IN - 1 << 40)
_INVERSE = np.uint64(pow(int(GOLDEN), -1, 2**64))


def codes_of_text(texts: pa.Array, salt: int) -> np.ndarray:
    return hash_text(*bytes_of(texts), salt)


def keys_of(codes: np.ndarray) -> np.ndarray:
    return codes.astype(np.int64, copy=False).view(np.uint64) * GOLDEN


def codes_of(keys: np.ndarray) -> np.ndarray:
    return (keys * _INVERSE).view(np.int64)


def buckets_of(keys: np.ndarray) -> np.ndarray:
    return (keys >> _BUCKET_SHIFT).astype(np.uint16)


def first_buckets(vertex_blocks: int) -> np.ndarray:
    """Where each vertex block's run of buckets starts: bucket b is in vertex block `b * vertex_blocks // BUCKETS`."""
    return -(-np.arange(vertex_blocks + 1) * BUCKETS // vertex_blocks)


def slices_by_vertex_block(
    sorted_keys: np.ndarray, vertex_blocks: int
) -> Iterator[tuple[int, slice]]:
    return slices_between(buckets_of(sorted_keys), first_buckets(vertex_blocks).astype(np.uint16))


def dictionary_of(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each code's position among them."""
    codes = codes.astype(np.int64, order="C", copy=False)
    if (largest := int(codes.view(np.uint64).max(initial=0))) < 4 * len(codes):
        seen = np.zeros(largest + 1, bool)
        seen[codes] = True
        keys = np.sort(keys_of(np.flatnonzero(seen)))
        position = np.empty(len(seen), np.uint32)
        position[codes_of(keys)] = np.arange(len(keys))
        return keys, position.take(codes)
    keys = keys_of(codes)
    # The keys of one edge block's srcs share their high bits, so the sample goes by the middle ones.
    sample = keys[(keys & _SAMPLED_BITS) == 0]
    if len(np.unique(sample)) > _MAX_HASHED // _SAMPLED_ONE_IN:
        return _dictionary_by_sorting(keys)
    encoded = pa.array(keys).dictionary_encode()
    keys, position = _dictionary_by_sorting(as_numpy(encoded.dictionary))
    return keys, position.take(as_numpy(encoded.indices))


def _dictionary_by_sorting(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The keys' high bits sort quickly, and leave few out of order.
    order = sorted_with_order((keys >> np.uint64(len(keys).bit_length() + 2)).view(np.int64))[1]
    keys = keys.take(order)
    if np.any(keys[1:] < keys[:-1]):
        mended = np.argsort(keys, kind="stable")
        keys, order = keys[mended], order[mended]
    is_first, position = is_run_start(keys), np.empty(len(keys), np.uint32)
    position[order] = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return keys[is_first], position
