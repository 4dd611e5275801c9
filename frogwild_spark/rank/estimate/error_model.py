"""How far the leading scores may be from PageRank, judged without an exact run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.rank.metrics import TIE

_MAX_DRAWS, _MIN_DRAWS, _MAX_VALUES = 200, 8, 1_000_000


@dataclass
class ErrorModel:
    """For the leading vertices, best first."""

    low: np.ndarray
    high: np.ndarray
    draw: Callable[[], np.ndarray]
    """A row for each plausible truth. Any columns after the leaders' are rivals from outside."""

    @cached_property
    def _draws(self) -> np.ndarray:
        return self.draw()

    def found(self, k: int) -> np.ndarray:
        """For each plausible truth, the share of its top k that is in the first k."""
        k = min(k, self._draws.shape[1])
        return self.hits(k) / k if k else np.ones(1)

    def hits(self, k: int) -> np.ndarray:
        """For each plausible truth, count the vertices of its top k that are in the first k."""
        if (k := min(k, self._draws.shape[1])) == 0:
            return np.zeros(1)
        kth = np.partition(self._draws, -k, axis=1)[:, [-k]]
        return np.asarray((self._draws[:, : min(k, len(self.low))] >= kth * (1 - TIE)).sum(1))


def watched(k: int) -> int:
    """How many leading vertices to look at, so that rivals for the top k are among them."""
    return 2 * k + 200


def draw_count(vertices: int) -> int:
    return int(np.clip(_MAX_VALUES // vertices, _MIN_DRAWS, _MAX_DRAWS))


def generator() -> np.random.RandomState:
    return np.random.RandomState(0)
