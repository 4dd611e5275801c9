"""Random numbers that are the same on any partitioning and on every retry.

A generator's output depends on how many numbers were drawn before, and so on the partitioning.
Here each number is a hash of the seed, the step, its purpose, and the vertex or edge it is for.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.hashing import GOLDEN_GAMMA, mix64


class RandomKeys(NamedTuple):
    """The randomness of one superstep. A *random key* seeds one vertex's or edge's draws."""

    seed: int
    step: int

    def seed_for(self, purpose: str) -> int:
        """Return 64 bits that differ for each seed, step and purpose."""
        label = f"{self.seed}/{self.step}/{purpose}".encode()
        return int.from_bytes(hashlib.sha256(label).digest()[:8], "little")

    def keys(self, purpose: str, numbers: np.ndarray) -> np.ndarray:
        """Return an independent random key for each of some vertex, edge or bucket numbers."""
        return mix64(numbers.astype(np.uint64) * GOLDEN_GAMMA + np.uint64(self.seed_for(purpose)))


def uniform(keys: np.ndarray, draw: np.ndarray | int = 0) -> np.ndarray:
    """Return each key's `draw`-th random number in [0, 1)."""
    counter = np.atleast_1d(draw).astype(np.uint64) + np.uint64(1)
    top_53_bits = mix64(keys + counter * GOLDEN_GAMMA) >> np.uint64(11)
    return top_53_bits.view(np.int64) * 2.0**-53


def round_at_random(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Round each value up or down, with such chances that its mean stays the same."""
    floor = np.floor(values)
    return floor.astype(np.int64) + (uniform(keys) < values - floor)
