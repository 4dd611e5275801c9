"""Reduced rank extrapolation, which shortens power iteration on graphs that mix slowly.

Of all blends of the last few iterates, it jumps to the one with the smallest change. The error
bound is untouched, because it is only ever taken from a plain hop.
"""

from __future__ import annotations

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.packing import offsets_of

WINDOW = 6


def products_by_bucket(changes: np.ndarray, layout: Layout, shard: int) -> np.ndarray:
    """The newest change times each remembered one, summed in buckets to keep one order of sums."""
    sizes = np.array(layout.bucket_sizes[layout.buckets_in(shard)])
    starts = offsets_of(sizes[sizes > 0])[:-1]
    newest = changes[-1].astype(np.float64)
    return np.column_stack([np.add.reduceat(change * newest, starts) for change in changes])


def blend(products: list[np.ndarray]) -> np.ndarray:
    """Coefficients that sum to 1 and minimise the blended change, from rows of the Gram matrix."""
    gram = np.zeros((len(products), len(products)))
    for index, row in enumerate(products):
        gram[index, : index + 1] = gram[: index + 1, index] = row
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1))
    regular = gram * np.outer(scale, scale) + 1e-13 * np.eye(len(gram))
    weights: np.ndarray = scale * np.linalg.solve(regular, scale)
    return weights / weights.sum()


def extrapolated(mass: np.ndarray, changes: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Blend the newest iterates. The coefficients are one hop old, which linearity allows."""
    back = np.zeros(len(mass))
    for change, weight in zip(changes[2:], np.cumsum(coefficients)[:-1], strict=True):
        back += weight * change
    # No score is negative, and a wild blend must stay inside the fixed point's range.
    return np.maximum(mass - np.rint(np.clip(back, -(2.0**60), 2.0**60)).astype(np.int64), 0)
