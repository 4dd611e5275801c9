"""What a method found: the leading vertices, and all that the driver needs to judge them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from frogwild_spark.rank.estimate.after_hops import ConvergenceTrend, after_hops, within_bound
from frogwild_spark.rank.estimate.after_walk import after_walk
from frogwild_spark.rank.estimate.error_model import ErrorModel
from frogwild_spark.rank.leaders import Leaders
from frogwild_spark.rank.metrics import TIE
from frogwild_spark.rank.scores import WalkScores
from frogwild_spark.walk.error_bound import ErrorBound


@dataclass
class Estimate:
    leaders: Leaders[Any]
    may_miss_vertices: bool
    """Whether vertices without a score may have a true one. After a walk alone it is a guess."""
    teleport: float
    frogs: int | None
    steps: int
    hops: int
    bound: ErrorBound | None = None
    trend: ConvergenceTrend | None = None
    """None for a converged run, whose intervals are its bound's, and for a walk alone."""
    histogram: np.ndarray | None = None
    dispersion: float = 1.0
    rising_count: int = 0
    """How many vertices may yet rise into the top k from outside the leaders."""

    @property
    def scores(self) -> np.ndarray:
        return self.leaders.values.score

    @property
    def allowed(self) -> int:
        """How many vertices may be in the answer."""
        return self.leaders.allowed

    @property
    def has_converged(self) -> bool:
        return self.bound is not None and self.trend is None

    @cached_property
    def error_model(self) -> ErrorModel:
        values, scores = self.leaders.values, self.scores
        if len(scores) == 0:
            return ErrorModel(scores, scores, partial(np.atleast_2d, scores))
        if isinstance(values, WalkScores):
            assert self.frogs and self.histogram is not None
            return after_walk(values, self.histogram, self.frogs, self.dispersion, self.teleport)
        assert self.bound is not None
        if self.trend is None:
            return within_bound(scores, self.bound)
        return after_hops(values, self.bound, self.trend)

    def certain(self, k: int) -> np.ndarray:
        """Which of the first k are proved to be in the true top k."""
        top = self.scores[:k]
        if self.allowed <= k or self.bound is None:
            return np.full(len(top), self.allowed <= k)
        rival = self.bound.high(np.append(self.scores[k : k + 1], 0)[:1])
        return np.asarray(self.bound.low(top) > rival * (1 + TIE))

    def may_lack_some(self, k: int) -> bool:
        return self.may_miss_vertices and len(self.scores) < min(k, self.allowed)

    def true_size(self, k: int) -> int:
        """The likely size of the true top k, which is under k if few vertices can be in it."""
        return min(k, self.allowed if self.may_miss_vertices else len(self.scores))

    def identification(self, k: int) -> float:
        """The estimated share of the true top k that is in the first k."""
        size = self.true_size(k)
        found = float(self.error_model.hits(size).mean()) / size if size else 1.0
        return max(found, self.certain_share(k))

    def certain_share(self, k: int) -> float:
        """The share of the true top k that is proved to be in the first k."""
        # An estimate may trust a walk's guess that no vertex is missing. A proof needs a hop.
        proved_none_missing = self.bound is not None and not self.may_miss_vertices
        size = min(k, len(self.scores) if proved_none_missing else self.allowed)
        return int(self.certain(k).sum()) / size if size else 1.0

    def relative_width(self, k: int) -> float:
        """The half-widths of the top k's intervals, as a share of their scores."""
        widths = (self.error_model.high - self.error_model.low)[:k]
        return float(widths.sum() / 2 / self.scores[:k].sum()) if len(widths) else 0.0

    def widest(self, k: int) -> float:
        """The most that one of the top k's scores may be off, as a share of the truth."""
        scores, low, high = self.scores[:k], self.error_model.low[:k], self.error_model.high[:k]
        off = np.maximum(scores / np.maximum(low, scores / 100) - 1, 1 - scores / high)
        return float(off.max(initial=0))
