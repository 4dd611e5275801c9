"""Ids as 64-bit keys, whose order numbers the vertices whatever the partitioning.

An integer id is its own code, and a text id's code is a hash that ingress checks for collisions.
A key is a code times an odd constant: a bijection that spreads the codes over the buckets.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from frogwild_spark.options import MOST_PARTITIONS
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, cells_of
from frogwild_spark.runtime.hashing import GOLDEN, hash_text
from frogwild_spark.runtime.packing import Arrays, expand, offsets_of, squeeze

BUCKETS = MOST_PARTITIONS
_BUCKET_SHIFT = np.uint64(64 - (BUCKETS - 1).bit_length())
_INVERSE = np.uint64(pow(int(GOLDEN), -1, 2**64))


def codes_of_text(texts: pa.Array, salt: int) -> np.ndarray:
    return hash_text(*bytes_of(texts), salt)


def keys_of(codes: np.ndarray) -> np.ndarray:
    return codes.astype(np.int64, copy=False).view(np.uint64) * GOLDEN


def codes_of(keys: np.ndarray) -> np.ndarray:
    return (keys * _INVERSE).view(np.int64)


def buckets_of(keys: np.ndarray) -> np.ndarray:
    return (keys >> _BUCKET_SHIFT).astype(np.uint16)


def first_buckets(shards: int) -> np.ndarray:
    """Where each shard's run of buckets starts: bucket b is in shard `b * shards // BUCKETS`."""
    return -(-np.arange(shards + 1) * BUCKETS // shards)


def spans_by_shard(sorted_keys: np.ndarray, shards: int) -> list[tuple[int, slice]]:
    bounds = np.searchsorted(buckets_of(sorted_keys), first_buckets(shards))
    return [(int(s), slice(bounds[s], bounds[s + 1])) for s in np.flatnonzero(np.diff(bounds))]


def dictionary_of(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each code's position among them."""
    if len(codes) and codes.min() >= 0 and codes.max() < 4 * len(codes):
        seen = np.zeros(int(codes.max()) + 1, bool)
        seen[codes] = True
        keys = np.sort(keys_of(np.flatnonzero(seen)))
        position = np.empty(len(seen), np.uint32)
        position[codes_of(keys)] = np.arange(len(keys))
        return keys, position[codes]
    encoded = pa.array(codes).dictionary_encode()
    keys = keys_of(as_numpy(encoded.dictionary))
    order = np.argsort(keys)
    position = np.empty(len(keys), np.uint32)
    position[order] = np.arange(len(keys))
    return keys[order], position[as_numpy(encoded.indices)]


def names_to_arrays(names: pa.Array) -> Arrays:
    data, offsets = bytes_of(names)
    return {"text": data, **squeeze("length", np.diff(offsets))}


def names_from_arrays(arrays: Arrays) -> pa.Array:
    return cells_of(arrays["text"], offsets_of(expand(arrays, "length"))).view(pa.large_string())


def ids_in(stored: Arrays) -> pa.Array:
    """A shard's ids, in vertex order."""
    return names_from_arrays(stored) if "text" in stored else pa.array(codes_of(stored["keys"]))
