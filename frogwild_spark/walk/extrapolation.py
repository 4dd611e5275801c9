"""Reduced rank extrapolation, which shortens power iteration on graphs that mix slowly.

Of all blends of the last few iterates, it jumps to the one with the smallest change. The error
bound is untouched, because it is only ever taken from a plain hop.
"""

from __future__ import annotations

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import offsets_of

WINDOW = 6
"""How many changes are blended."""


class Products(NamedTuple):
    """Of every two changes. Whole numbers add up the same in any order of the vertex blocks."""

    sums: list[int]

    @classmethod
    def of(cls, layout: Layout, inbox: Inbox, masses: list[np.ndarray]) -> Products:
        sizes = np.array(layout.bucket_sizes[layout.buckets_in(inbox.block_id)])
        starts = offsets_of(sizes[sizes > 0])[:-1]
        changes = [(after - before).astype(np.float64) for before, after in pairwise(masses)]
        pairs = combinations_with_replacement(changes, 2)
        return cls([sum(map(int, np.add.reduceat(a * b, starts).tolist())) for a, b in pairs])


def blend(products: list[Products]) -> np.ndarray:
    """Coefficients that sum to 1 and minimise the blended change."""
    gram, upper = np.zeros((WINDOW, WINDOW)), np.triu_indices(WINDOW)
    sums = [
        float(sum(own))
        for own in zip(*(vertex_block.sums for vertex_block in products), strict=True)
    ]
    gram[upper] = gram.T[upper] = sums
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1))
    regular = gram * np.outer(scale, scale) + 1e-13 * np.eye(WINDOW)
    weights: np.ndarray = scale * np.linalg.solve(regular, scale)
    return weights / weights.sum()


def extrapolated(masses: list[np.ndarray], coefficients: np.ndarray) -> np.ndarray:
    """Blend the last `WINDOW` iterates. The coefficients are a hop old, which linearity allows."""
    back = np.zeros(len(masses[-1]))
    for (before, after), weight in zip(pairwise(masses), np.cumsum(coefficients)[:-1], strict=True):
        back += weight * (after - before)
    # No score is negative, and a wild blend must stay inside the fixed point's range.
    return np.maximum(masses[-1] - np.rint(np.clip(back, -(2.0**60), 2.0**60)).astype(np.int64), 0)
