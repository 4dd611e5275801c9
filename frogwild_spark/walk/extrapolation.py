"""Shorten power iteration on graphs that mix slowly, by reduced rank extrapolation.

On such a graph, a few slowly fading patterns make up most of the error, and they show in the last
few changes. A weighted sum of the last iterates can cancel them. A hop is linear, so for weights
that sum to 1, the change of such a sum is the same weighted sum of the iterates' changes. The best
weights are those that make it smallest, which is a least-squares problem:

1. Each vertex block reports the inner products of its last changes: `ChangeProducts`.
2. The driver adds them up and solves for the weights: `extrapolation_coefficients`.
3. In the next hop, each vertex block replaces its iterate by the weighted sum: `extrapolate`.

The error bound does not rely on any of this, because it is only ever taken from a plain hop.
"""

from __future__ import annotations

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import offsets_of

EXTRAPOLATION_WINDOW = 6
"""An extrapolation combines this many iterates."""
_RIDGE = 1e-13
"""Successive changes are nearly parallel. Adding this to the diagonal keeps the system solvable."""
_MAX_ADJUSTMENT_MASS = 2.0**60
"""Even with wild coefficients, a vertex's mass must stay within the range of 64-bit integers."""


class ChangeProducts(NamedTuple):
    """Holds the inner product of every two of the last changes, over one vertex block."""

    upper_triangle: list[int]
    """The upper triangle of the matrix of those products, row by row."""

    @classmethod
    def of(cls, layout: Layout, inbox: Inbox, masses: list[np.ndarray]) -> ChangeProducts:
        """Return the products of the changes between a vertex block's successive iterates.

        A sum of floats depends on how it is grouped, and the result must not depend on how many
        vertex blocks there are. So floats are summed only within a bucket, which is the same in any
        layout, and the buckets' sums are added as Python integers.
        """
        bucket_sizes = np.array(layout.bucket_sizes[layout.buckets_in(inbox.block_id)])
        bucket_starts = offsets_of(bucket_sizes[bucket_sizes > 0])[:-1]
        changes = [(after - before).astype(np.float64) for before, after in pairwise(masses)]
        products = []
        for first, second in combinations_with_replacement(changes, 2):
            bucket_sums = np.add.reduceat(first * second, bucket_starts)
            products.append(sum(map(int, bucket_sums.tolist())))
        return cls(products)


def extrapolation_coefficients(products: list[ChangeProducts]) -> np.ndarray:
    """Return the weights that sum to 1 and give the changes' weighted sum the least L2 norm.

    If G is the Gram matrix of the changes, they are in proportion to the solution of G w = 1.
    """
    triangles = (report.upper_triangle for report in products)
    totals = [float(sum(terms)) for terms in zip(*triangles, strict=True)]
    gram = np.zeros((EXTRAPOLATION_WINDOW, EXTRAPOLATION_WINDOW))
    upper = np.triu_indices(EXTRAPOLATION_WINDOW)
    gram[upper] = totals
    gram.T[upper] = totals
    # The changes differ much in size, so the system is solved with each scaled to a norm of 1.
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1))
    scaled_gram = gram * np.outer(scale, scale) + _RIDGE * np.eye(EXTRAPOLATION_WINDOW)
    weights: np.ndarray = scale * np.linalg.solve(scaled_gram, scale)
    return weights / weights.sum()


def extrapolate(masses: list[np.ndarray], coefficients: np.ndarray) -> np.ndarray:
    """Return the weighted sum of a vertex block's last `EXTRAPOLATION_WINDOW` iterates.

    The coefficients come from the changes up to the hop before. A hop is linear, so applying them
    to later iterates gives what further hops would have made of the earlier sum.
    """
    # Floats cannot hold a 64-bit mass exactly. So the sum is written as the last iterate less a
    # weighted sum of the changes, which are far smaller.
    adjustment = np.zeros(len(masses[-1]))
    change_weights = np.cumsum(coefficients)[:-1]
    for (before, after), weight in zip(pairwise(masses), change_weights, strict=True):
        adjustment += weight * (after - before)
    limit = _MAX_ADJUSTMENT_MASS
    return np.maximum(masses[-1] - np.rint(np.clip(adjustment, -limit, limit)).astype(np.int64), 0)
