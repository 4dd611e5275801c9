"""Prove how far the scores can be from PageRank, from the changes that one exact hop made.

Let c = 1 - p_T be the damping factor, and P the link matrix. If a hop changed the scores by r, then
their error is the sum of (cP)^t r over t >= 1: all that further hops would add. This file bounds
that sum for the whole graph in L1, and for each vertex. docs/proof.md has the argument.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.messages import TOTAL_MASS

# A 64-bit float is a sign bit, 11 bits of biased exponent, and the mantissa.
_MANTISSA_BITS = 52
_EXPONENT_COUNT = 2048
_EXPONENT_BIAS = 1023

_GRID_OCTAVES = 64
_GRID_POINTS_PER_OCTAVE = 8
_SCORE_GRID = 2.0 ** np.linspace(-_GRID_OCTAVES, 0, _GRID_OCTAVES * _GRID_POINTS_PER_OCTAVE + 1)
"""The bound is computed for these scores. It grows with the score, so others take the next up."""

_TIGHTENING_ITERATIONS = 8
_FLOAT_SAFETY_FACTOR = 1 + 1e-9
"""This widens a bound by more than the floating-point error in computing it."""
_MIN_DIVISOR = 1e-200
_MAX_L1_ERROR = 2.0
"""No two vectors of scores that each sum to 1 are further apart."""


class ScoreChanges(NamedTuple):
    """Holds a histogram of one hop's changes, by their sign and their ratio to the new score.

    The driver cannot receive every vertex's change, and the bound needs only these sums. A bin
    spans an octave of the ratio, from one power of two to the next. Empty bins are omitted.
    """

    bins: np.ndarray
    """The sign and exponent bits of the ratio as a float, in ascending order."""
    change: np.ndarray
    """The sum of the absolute changes in each bin, in fixed point."""
    mass: np.ndarray
    """The sum of the new scores in each bin, in fixed point."""

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray) -> ScoreChanges:
        """Return the histogram of one vertex block, from its mass before and after the hop."""
        change = after - before
        mass = np.maximum(after, 1)
        bins = ((change / mass).view(np.uint64) >> np.uint64(_MANTISSA_BITS)).view(np.int64)
        return cls._summed_by_bin(bins, np.abs(change), mass)

    @classmethod
    def merged(cls, parts: list[ScoreChanges]) -> ScoreChanges:
        """Add up the histograms of several vertex blocks."""
        bins, change, mass = map(np.concatenate, zip(*parts, strict=True))
        return cls._summed_by_bin(bins, change, mass)

    @classmethod
    def _summed_by_bin(cls, bins: np.ndarray, change: np.ndarray, mass: np.ndarray) -> ScoreChanges:
        change_sums = np.zeros(2 * _EXPONENT_COUNT, np.int64)
        mass_sums = np.zeros(2 * _EXPONENT_COUNT, np.int64)
        add_at(change_sums, bins, change)
        add_at(mass_sums, bins, mass)
        occupied = np.flatnonzero(change_sums)
        return cls(
            bins=occupied.astype(np.int16), change=change_sums[occupied], mass=mass_sums[occupied]
        )

    def with_sign(self, is_negative: bool) -> ScoreChanges:
        """Return only the falls or only the rises, with bins that are exponents without a sign."""
        has_sign = (self.bins >= _EXPONENT_COUNT) == is_negative
        return ScoreChanges(
            bins=self.bins[has_sign] % _EXPONENT_COUNT,
            change=self.change[has_sign],
            mass=self.mass[has_sign],
        )

    @property
    def total(self) -> float:
        """Return the L1 norm of the changes, on the scale where all scores sum to 1."""
        return sum(self.change.tolist()) / TOTAL_MASS


@dataclass(frozen=True)
class ErrorBound:
    """Gives proven bounds on the scores that a plain hop with these `changes` ended on."""

    changes: ScoreChanges
    teleport: float
    rounding: float
    """The most L1 error that rounding causes, which no further hop removes."""

    @property
    def unconverged(self) -> float:
        """Return the most L1 error that further hops could remove.

        Each hop's L1 change is at most c times the one before, whatever the size of the graph. So
        those to come add up to at most c / (1 - c) times the last.
        """
        return self.changes.total * (1 - self.teleport) / self.teleport

    @property
    def l1(self) -> float:
        """Return the most that the errors of all scores can add up to."""
        return min(self.unconverged + self.rounding, _MAX_L1_ERROR)

    def low(self, scores: np.ndarray) -> np.ndarray:
        """Return a lower bound on the true score of a vertex with each of these scores."""
        # The possible fall grows with the true score. Only a true score below the score matters
        # here, and the fall at the score is enough for that.
        return np.asarray(np.maximum(scores - self._max_fall[_grid_indices(scores)], 0))

    def high(self, scores: np.ndarray) -> np.ndarray:
        """Return an upper bound on the true score of any vertex that scores at most each.

        How far a score can rise depends on the true score, which is what we want to bound. So this
        starts from 1, which no score exceeds, and uses each upper bound to find a tighter one.
        """
        high = np.ones(len(scores))
        for _ in range(_TIGHTENING_ITERATIONS):
            high = np.minimum(scores + self._max_rise[_grid_indices(high)], 1)
        return np.asarray(np.maximum(high, scores))

    @cached_property
    def _max_rise(self) -> np.ndarray:
        return self._max_remaining_move(self.changes.with_sign(is_negative=False))

    @cached_property
    def _max_fall(self) -> np.ndarray:
        return self._max_remaining_move(self.changes.with_sign(is_negative=True))

    def _max_remaining_move(self, changes: ScoreChanges) -> np.ndarray:
        """Return the most that these rises, or these falls, can yet move a vertex.

        The result has an entry for each score s of the grid, which holds for true scores up to s.

        For any ratio, the changes are at most that ratio times the true scores, plus an excess. Hop
        after hop, the first part stays within the ratio times the true scores. The excess may all
        land on one vertex, but shrinks by c in each hop. So the t-th hop from now moves a vertex by
        at most

            ratio * s + c^t * excess.

        That holds for every ratio, so each hop takes the best: a large ratio with a small excess at
        first, and the ratio 0 once c^t is small. The result is the sum over all t >= 1.
        """
        damping = 1 - self.teleport
        if damping == 0:
            return np.full(len(_SCORE_GRID), self.rounding)
        ratios, excesses = self._ratios_and_excesses(changes)

        # A ratio beats the next smaller one for as long as c^t >= s * break_even. The matrices have
        # a row for each score s, and a column for each ratio.
        break_even = np.diff(-ratios) / np.maximum(np.diff(excesses), _MIN_DIVISOR)
        log_damping = math.log1p(-self.teleport)
        last_hop = np.floor(np.log(np.outer(_SCORE_GRID, break_even)) / log_damping)
        last_hop = np.maximum.accumulate(np.maximum(last_hop, 0), axis=1)
        # Ratio j serves the hops after `hops_before[j]`, up to `hops_before[j + 1]`. The last ratio
        # is 0, and serves all that remain.
        hops_before = np.pad(last_hop, ((0, 0), (1, 0)))
        hop_counts = np.diff(hops_before)
        # This is the sum of c^t over the hops that each ratio serves.
        damping_sums = -np.diff(damping ** (hops_before + 1), append=0) / self.teleport
        max_move = hop_counts @ ratios[:-1] * _SCORE_GRID + damping_sums @ excesses

        # What holds for a higher score holds for a lower one.
        max_move = np.minimum.accumulate(max_move[::-1])[::-1]
        return np.asarray(max_move * _FLOAT_SAFETY_FACTOR + self.rounding)

    def _ratios_and_excesses(self, changes: ScoreChanges) -> tuple[np.ndarray, np.ndarray]:
        """Return descending ratios, and how far the changes can exceed each times the true scores.

        The ratios are the upper end of the highest bin, the lower end of every bin, and 0. An
        excess is a sum over all vertices.
        """
        exponents = np.append(changes.bins, changes.bins[-1:] + 1)[::-1]
        ratios = np.append(np.ldexp(1.0, exponents - _EXPONENT_BIAS), 0)
        change_above = _sums_above_ratios(changes.change)
        mass_above = _sums_above_ratios(changes.mass)
        excess_over_scores = np.maximum(
            change_above * _FLOAT_SAFETY_FACTOR - ratios * mass_above, 0
        )
        # The histogram compares changes with the current scores, and not with the true ones. In
        # all, the current ones are too high by at most the falls that are still to come.
        falls = self.changes.with_sign(is_negative=True).total
        overstatement = falls * (1 - self.teleport) / self.teleport + 2 * self.rounding
        return ratios, excess_over_scores + ratios * overstatement


def _sums_above_ratios(bin_sums: np.ndarray) -> np.ndarray:
    """Sum the bins at or above each ratio of `_ratios_and_excesses`, as a share of all mass."""
    from_the_top = np.cumsum(bin_sums[::-1] / TOTAL_MASS)
    return np.concatenate([[0], from_the_top, from_the_top[-1:]])


def _grid_indices(scores: np.ndarray) -> np.ndarray:
    """Return the index of the first grid score that is at least each score, or else of the last."""
    return np.asarray(np.minimum(np.searchsorted(_SCORE_GRID, scores), len(_SCORE_GRID) - 1))
