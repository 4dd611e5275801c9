"""Vectorised hashes of integers and text. Saved graphs depend on their exact values."""

from __future__ import annotations

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_U32 = np.uint32
_C1, _C2, _ADDED, _F1, _F2 = 0xCC9E2D51, 0x1B873593, 0xE6546B64, 0x85EBCA6B, 0xC2B2AE35


def mix(values: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser: a bijection of 64-bit words in which every bit moves all others."""
    mixed = values ^ (values >> np.uint64(30))
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def hash_text(data: np.ndarray, offsets: np.ndarray, salt: int) -> np.ndarray:
    """A signed 64-bit hash of each run of bytes, taking eight bytes of all of them at a time."""
    padded = data.tobytes() + bytes(8)
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    position, left = offsets[:-1], np.diff(offsets)
    hashes = mix((left + (salt << 32)).astype(np.uint64) + GOLDEN)
    active = np.arange(len(left))
    while len(active):
        word = words[position] & _LOW_BYTES[np.minimum(left, 8)]
        hashes[active] = mix(hashes[active] ^ word)
        more = left > 8
        active, position, left = active[more], position[more] + 8, left[more] - 8
    return hashes.view(np.int64)


def spark_hash(values: np.ndarray) -> np.ndarray:
    """Spark's `hash()` of 32-bit integers (Murmur3, seed 42), which picks a row's partition."""
    block = _rotate(values.astype(_U32) * _U32(_C1), 15) * _U32(_C2)
    state = (_rotate(block ^ _U32(42), 13) * _U32(5) + _U32(_ADDED)) ^ _U32(4)
    state = (state ^ (state >> _U32(16))) * _U32(_F1)
    state = (state ^ (state >> _U32(13))) * _U32(_F2)
    return (state ^ (state >> _U32(16))).view(np.int32)


def invert_spark_hash(hashes: np.ndarray) -> np.ndarray:
    """The inverse of `spark_hash`, which lets a row choose its partition."""
    state = hashes.astype(_U32)
    state = (state ^ (state >> _U32(16))) * _inverse(_F2)
    state = (state ^ (state >> _U32(13)) ^ (state >> _U32(26))) * _inverse(_F1)
    state = (state ^ (state >> _U32(16)) ^ _U32(4)) - _U32(_ADDED)
    block = _rotate(state * _inverse(5), 32 - 13) ^ _U32(42)
    return (_rotate(block * _inverse(_C2), 32 - 15) * _inverse(_C1)).view(np.int32)


def _rotate(words: np.ndarray, bits: int) -> np.ndarray:
    return (words << _U32(bits)) | (words >> _U32(32 - bits))


def _inverse(factor: int) -> np.uint32:
    return _U32(pow(factor, -1, 2**32))
