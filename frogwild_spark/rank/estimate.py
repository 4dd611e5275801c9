"""What a method found: the leading vertices, and all that the driver needs to judge them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from frogwild_spark.rank.leaders import Leaders
from frogwild_spark.rank.scores import WalkScores
from frogwild_spark.rank.uncertainty import Belief, after_hops, after_walk
from frogwild_spark.walk.power import Leftover


@dataclass
class Estimate:
    leaders: Leaders[Any]
    teleport: float
    frogs: int | None
    steps: int
    hops: int
    l1_bound: float | None = None
    has_converged: bool = False
    histogram: np.ndarray | None = None
    dispersion: float = 1.0
    leftover: Leftover | None = None

    @property
    def scores(self) -> np.ndarray:
        return self.leaders.values.score

    @cached_property
    def belief(self) -> Belief:
        values, scores, bound = self.leaders.values, self.scores, self.l1_bound
        if len(scores) == 0:
            return Belief(scores, scores, scores[None, :])
        if isinstance(values, WalkScores):
            assert self.frogs and self.histogram is not None
            return after_walk(values, self.histogram, self.frogs, self.dispersion, self.teleport)
        assert bound is not None
        if self.has_converged:
            low, high = np.maximum(scores - bound, 0), np.clip(scores + bound, scores, 1)
            return Belief(low, high, scores[None, :])
        return after_hops(values, self.teleport, bound, self.frogs, self.leftover)

    def relative_width(self, k: int) -> float:
        """The half-widths of the top k's intervals, as a share of their scores."""
        widths = (self.belief.high - self.belief.low)[:k]
        return float(widths.sum() / 2 / self.scores[:k].sum()) if len(widths) else 0.0
