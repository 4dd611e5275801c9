"""True bounds on the error that an exact hop leaves. docs/proof.md has the argument."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.exact_hop import TOTAL_MASS

_EXPONENTS, _BIAS = 2048, 1023
_SCORES = 2.0 ** np.linspace(-64, 0, 64 * 8 + 1)
"""The bound grows with the score, so it is worked out for these and a score takes the next."""
_TIGHTENINGS = 8
_FLOAT_SLACK = 1 + 1e-9


class ScoreChanges(NamedTuple):
    """A hop's changes, summed by their sign and the octave of their ratio to the score."""

    bins: np.ndarray
    """The sign and exponent bits of the ratio."""
    change: np.ndarray
    mass: np.ndarray

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray) -> ScoreChanges:
        change, mass = after - before, np.maximum(after, 1)
        bins = ((change / mass).view(np.uint64) >> np.uint64(52)).view(np.int64)
        return cls._binned(bins, np.abs(change), mass)

    @classmethod
    def merged(cls, parts: list[ScoreChanges]) -> ScoreChanges:
        return cls._binned(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def _binned(cls, bins: np.ndarray, change: np.ndarray, mass: np.ndarray) -> ScoreChanges:
        sums = np.zeros((2, 2 * _EXPONENTS), np.int64)
        add_at(sums[0], bins, change)
        add_at(sums[1], bins, mass)
        used = np.flatnonzero(sums[0])
        return cls(used.astype(np.int16), *sums[:, used])

    def with_sign(self, is_negative: bool) -> ScoreChanges:
        own = (self.bins >= _EXPONENTS) == is_negative
        return ScoreChanges(self.bins[own] % _EXPONENTS, self.change[own], self.mass[own])

    @property
    def total(self) -> float:
        """As a share of the whole mass."""
        return sum(self.change.tolist()) / TOTAL_MASS


@dataclass(frozen=True)
class ErrorBound:
    changes: ScoreChanges
    teleport: float
    rounding: float
    """The most L1 error that rounding causes, which no further hop removes."""

    @property
    def unconverged(self) -> float:
        """Every hop shrinks the L1 error by 1 - p_T, whatever n is."""
        return self.changes.total * (1 - self.teleport) / self.teleport

    @property
    def l1(self) -> float:
        return min(self.unconverged + self.rounding, 2.0)

    def low(self, scores: np.ndarray) -> np.ndarray:
        """No true score is lower."""
        return np.asarray(np.maximum(scores - self._falls[_places(scores)], 0))

    def high(self, scores: np.ndarray) -> np.ndarray:
        """No vertex with such a score, or a lower one, has a higher true score."""
        high = np.ones(len(scores))
        for _ in range(_TIGHTENINGS):
            high = np.minimum(scores + self._rises[_places(high)], 1)
        return np.asarray(np.maximum(high, scores))

    @cached_property
    def _rises(self) -> np.ndarray:
        return self._still_to_come(self.changes.with_sign(False))

    @cached_property
    def _falls(self) -> np.ndarray:
        return self._still_to_come(self.changes.with_sign(True))

    def _still_to_come(self, changes: ScoreChanges) -> np.ndarray:
        """The most that they yet move a vertex whose true score is up to each of `_SCORES`.

        They are at most `ratio` times the true scores, plus a `rest`. So t hops later they bring a
        vertex at most ratio * its score + (1 - p_T)^t * rest. Any ratio is right for any hop.
        """
        follow = 1 - self.teleport
        if follow == 0:
            return np.full(len(_SCORES), self.rounding)
        exponents = np.append(changes.bins, changes.bins[-1:] + 1)[::-1]
        ratios = np.append(np.ldexp(1.0, exponents - _BIAS), 0)
        above = (np.cumsum(own[::-1] / TOTAL_MASS) for own in changes[1:])
        change, mass = (np.concatenate([[0], own, own[-1:]]) for own in above)
        overstated = self.changes.with_sign(True).total * follow / self.teleport + 2 * self.rounding
        rests = np.maximum(change * _FLOAT_SLACK - ratios * mass, 0) + ratios * overstated

        # Later hops do better with the next smaller ratio, from where the two bounds cross.
        crossing = np.diff(-ratios) / np.maximum(np.diff(rests), 1e-200)
        last = np.floor(np.log(np.outer(_SCORES, crossing)) / math.log1p(-self.teleport))
        last = np.maximum.accumulate(np.maximum(last, 0), axis=1)
        hops = np.pad(last, ((0, 0), (1, 0)))
        decay = -np.diff(follow ** (hops + 1), append=0) / self.teleport
        most = np.diff(hops) @ ratios[:-1] * _SCORES + decay @ rests
        # What holds for a higher score holds for a lower one.
        return np.asarray(np.minimum.accumulate(most[::-1])[::-1] * _FLOAT_SLACK + self.rounding)


def _places(scores: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(np.searchsorted(_SCORES, scores), len(_SCORES) - 1))
