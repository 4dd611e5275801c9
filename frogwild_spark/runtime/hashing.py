"""Vectorised hashes of integers and text. Saved graphs depend on their exact values."""

from __future__ import annotations

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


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
    u32 = np.uint32

    def rotate(words: np.ndarray, bits: int) -> np.ndarray:
        return (words << u32(bits)) | (words >> u32(32 - bits))

    block = rotate(values.astype(u32) * u32(0xCC9E2D51), 15) * u32(0x1B873593)
    state = (rotate(block ^ u32(42), 13) * u32(5) + u32(0xE6546B64)) ^ u32(4)
    state = (state ^ (state >> u32(16))) * u32(0x85EBCA6B)
    state = (state ^ (state >> u32(13))) * u32(0xC2B2AE35)
    return (state ^ (state >> u32(16))).view(np.int32)
