"""Describe how far the leaders' scores may be from PageRank, and what that means for the top k.

The share of the true top k that an answer holds depends on the errors of many scores at once, and
has no simple formula. So it is simulated. An error model draws plausible truths, each of which is a
vector that the true scores might be, and the answer is checked against the top k of each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.rank.metrics import TIE_TOLERANCE

Z_95 = 1.96
"""A normal variable is within this many standard deviations of its mean 95% of the time."""
_MIN_DRAWS = 8
_MAX_DRAWS = 200
_MAX_DRAWN_SCORES = 1_000_000


@dataclass
class ErrorModel:
    """Holds an interval for each leader's true score, best first, and a way to draw such scores."""

    low: np.ndarray
    high: np.ndarray
    draw: Callable[[], np.ndarray]
    """Returns a row for each plausible truth, with a column for each leader.

    Any further columns stand for vertices outside the leaders, which may be in the true top k too.
    """

    @cached_property
    def _draws(self) -> np.ndarray:
        return self.draw()

    def hit_counts(self, k: int) -> np.ndarray:
        """Count, for each plausible truth, the vertices of its top k among the first k leaders."""
        return count_hits(self._draws, k, reported=len(self.low))

    def hit_shares(self, k: int) -> np.ndarray:
        """Return, for each plausible truth, the share of its top k among the first k leaders."""
        k = min(k, self._draws.shape[1])
        return self.hit_counts(k) / k if k else np.ones(1)


def count_hits(draws: np.ndarray, k: int, reported: int | np.ndarray) -> np.ndarray:
    """Count, for each plausible truth, how many of the reported top k are in its own top k.

    `draws` has a row for each plausible truth, and a column for each vertex in reported order.
    `reported` says how many leading columns are real answers, for all rows or for each row. The
    other columns compete for the top k, but are never hits. A vertex that ties with a row's k-th
    largest value is a hit, and k is capped at the number of columns.

    >>> count_hits(np.array([[4.0, 3.0, 2.0], [4.0, 1.0, 2.0]]), k=2, reported=3).tolist()
    [2, 1]
    """
    k = min(k, draws.shape[1])
    if k == 0:
        return np.zeros(len(draws), np.int64)
    kth_largest = np.partition(draws, -k, axis=1)[:, [-k]]
    is_in_top_k = draws[:, :k] >= kth_largest * (1 - TIE_TOLERANCE)
    is_reported = np.arange(k) < np.reshape(reported, (-1, 1))
    return np.asarray((is_in_top_k & is_reported).sum(axis=1))


def leader_count(k: int) -> int:
    """Return how many of the best vertices to examine, so as to include the top k's rivals."""
    return 2 * k + 200


def draw_count(vertices: int) -> int:
    """Return how many plausible truths to draw: fewer for many vertices, to limit the work."""
    return int(np.clip(_MAX_DRAWN_SCORES // vertices, _MIN_DRAWS, _MAX_DRAWS))


def seeded_generator() -> np.random.RandomState:
    """Return a generator with a fixed seed, so that equal scores always get equal estimates."""
    return np.random.RandomState(0)
