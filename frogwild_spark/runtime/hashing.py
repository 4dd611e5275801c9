"""Vectorised hashes of integers and text, and the inverse of Spark's own hash.

Saved graphs depend on the exact values of all of them.

The inverse solves a problem of placement. Each block of the graph must go to a partition of our
choosing, so that no task gets more blocks than fit its memory. But DataFrames have no custom
partitioner: `repartition(n, column)` puts a row in partition `pmod(hash(column), n)`, which would
give some partitions several blocks and others none. On 32-bit integers that hash is a bijection.
So a row for block b holds the one integer whose hash is b, its address, and Spark itself then puts
the row in partition b % n. In SQL, `hash(address)` gives b back.
"""

from __future__ import annotations

import numpy as np

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's increment, 2^64 over the golden ratio. It is odd, so products can be undone."""
_LOW_BYTE_MASKS = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
"""Entry n keeps the lowest n bytes of a word."""

_U32 = np.uint32
# The constants of 32-bit Murmur3, as Spark uses it.
_SPARK_SEED = 42
_INPUT_BYTES = 4
_INPUT_FACTOR_1 = 0xCC9E2D51
_INPUT_FACTOR_2 = 0x1B873593
_STATE_FACTOR = 5
_STATE_INCREMENT = 0xE6546B64
_FINAL_FACTOR_1 = 0x85EBCA6B
_FINAL_FACTOR_2 = 0xC2B2AE35


def mix64(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit words with SplitMix64's finaliser.

    It is a bijection in which every bit of the input affects every bit of the output.
    """
    mixed = values ^ (values >> np.uint64(30))
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def hash_text(data: np.ndarray, offsets: np.ndarray, salt: int) -> np.ndarray:
    """Return a signed 64-bit hash of each text `data[offsets[i] : offsets[i + 1]]`.

    Each `salt` gives a different hash function. A Python loop over the texts would be slow, so each
    pass takes the next eight bytes of all the texts that have any left.
    """
    padded = np.concatenate([data, np.zeros(8, np.uint8)])
    positions = offsets[:-1]
    bytes_left = np.diff(offsets)
    hashes = mix64((bytes_left + (salt << 32)).astype(np.uint64) + GOLDEN_GAMMA)

    # Ids are often alike in length. The words that come before the last one of even the shortest
    # text are fetched in one piece, and need no mask.
    common_words = max(int(bytes_left.min()) - 1, 0) // 8 if len(bytes_left) else 0
    if common_words:
        for word in _words_at(padded, positions, common_words).T:
            hashes = mix64(hashes ^ word)
        positions = positions + 8 * common_words
        bytes_left -= 8 * common_words

    unfinished = np.arange(len(hashes))
    while len(unfinished):
        word = _words_at(padded, positions, 1)[:, 0] & _LOW_BYTE_MASKS.take(bytes_left, mode="clip")
        hashes[unfinished] = mix64(hashes.take(unfinished) ^ word)
        with_more = np.flatnonzero(bytes_left > 8)
        unfinished = unfinished.take(with_more)
        positions = positions.take(with_more) + 8
        bytes_left = bytes_left.take(with_more) - 8
    return hashes.view(np.int64)


def _words_at(data: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Return a matrix whose row i has the `count` 64-bit words from byte `positions[i]` on."""
    size = 8 * count
    # The items of this view overlap: item i is the `size` bytes that start at byte i.
    items = np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))
    return items[positions].view("<u8").reshape(-1, count)


def spark_hash(values: np.ndarray) -> np.ndarray:
    """Return Spark's `hash()` of 32-bit integers, which turns addresses into block ids."""
    word = _rotate_left(values.astype(_U32) * _U32(_INPUT_FACTOR_1), 15) * _U32(_INPUT_FACTOR_2)
    state = _rotate_left(word ^ _U32(_SPARK_SEED), 13) * _U32(_STATE_FACTOR)
    state = (state + _U32(_STATE_INCREMENT)) ^ _U32(_INPUT_BYTES)
    state = (state ^ (state >> _U32(16))) * _U32(_FINAL_FACTOR_1)
    state = (state ^ (state >> _U32(13))) * _U32(_FINAL_FACTOR_2)
    return (state ^ (state >> _U32(16))).view(np.int32)


def invert_spark_hash(hashes: np.ndarray) -> np.ndarray:
    """Return the integers that Spark hashes to `hashes`, which turns block ids into addresses.

    This undoes the steps of `spark_hash` from last to first. `x ^ (x >> 16)` is its own inverse,
    and `y = x ^ (x >> 13)` is undone by `y ^ (y >> 13) ^ (y >> 26)`.
    """
    state = hashes.astype(_U32)
    state = (state ^ (state >> _U32(16))) * _modular_inverse(_FINAL_FACTOR_2)
    state = (state ^ (state >> _U32(13)) ^ (state >> _U32(26))) * _modular_inverse(_FINAL_FACTOR_1)
    state = (state ^ (state >> _U32(16)) ^ _U32(_INPUT_BYTES)) - _U32(_STATE_INCREMENT)
    word = _rotate_left(state * _modular_inverse(_STATE_FACTOR), 32 - 13) ^ _U32(_SPARK_SEED)
    word = _rotate_left(word * _modular_inverse(_INPUT_FACTOR_2), 32 - 15)
    return (word * _modular_inverse(_INPUT_FACTOR_1)).view(np.int32)


def _rotate_left(words: np.ndarray, bits: int) -> np.ndarray:
    return (words << _U32(bits)) | (words >> _U32(32 - bits))


def _modular_inverse(factor: int) -> np.uint32:
    """Return the factor that undoes a multiplication by this odd one, modulo 2^32."""
    return _U32(pow(factor, -1, 2**32))
