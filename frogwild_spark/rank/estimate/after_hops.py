"""Estimate the error that exact hops leave, from each leader's last two changes.

The error of a score is the sum of the changes that all further hops would make to it. Those shrink
about geometrically, and in the long run no more slowly than by the damping factor, 1 - p_T, in each
hop. A last change d that goes on shrinking at the rate q adds up to d * q / (1 - q). Margins are
added to that for mass that has not reached the vertex yet.

A trap is a set of vertices that few edges leave. Only teleports drain it, so its scores converge at
the slowest rate, however fast the rest of the graph mixes.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.estimate.error_model import Z_95, ErrorModel, draw_count, seeded_generator
from frogwild_spark.rank.scores import HopScores
from frogwild_spark.walk.error_bound import ErrorBound


class Margins(NamedTuple):
    """Holds the two fitted constants of this error model."""

    peer_quantile: float
    """Every score's margin also gets the relative margin of the leader at this quantile."""
    deviations: float
    """A score's individual margin counts as this many standard deviations in the draws."""


MARGINS = Margins(peer_quantile=0.9, deviations=3)
"""`python -m benchmarks.suite.fit` fits them."""
_OUTLIER_MEDIANS = 6
"""A move of over this many median moves is an outlier: four standard deviations, if normal."""


class ConvergenceTrend(NamedTuple):
    """Holds what the hops so far have shown about the graph as a whole."""

    rate: float
    """The largest ratio of any hop's L1 change to that of the hop before it."""
    uncorrected: float
    """The most L1 error that the last correction can have left, or infinity if none was made.

    The correction's sampling noise is not counted, since that has no one direction.
    """


def error_model_after_hops(
    leaders: HopScores, bound: ErrorBound, trend: ConvergenceTrend
) -> ErrorModel:
    """Return estimated intervals and draws. No interval reaches beyond the proved `bound`."""
    scores = leaders.score
    damping = 1 - bound.teleport
    proved_low = bound.low(scores)
    proved_high = bound.high(scores)

    # This is the graph's rate as a share of the slowest possible. One change shows no rate.
    has_two_changes = leaders.earlier_change.any()
    slowness = trend.rate / damping if trend.rate < damping and has_two_changes else 1
    l1_error = min(bound.l1, trend.uncorrected)

    # The individual margin is for errors that differ between leaders, and so can reorder them.
    # Besides a score's own changes, those elsewhere are on their way to it. It gets a part of them
    # in proportion to its size, and the slower the graph, the more of them arrive.
    from_elsewhere = slowness**2 * l1_error * scores
    individual_margin = _remaining_change(leaders, slowness * damping, damping) + from_elsewhere

    # Mass that seeps into or out of distant traps moves all leaders alike, and keeps their order.
    # So this margin, a share of each score, widens the intervals and is left out of the draws. It
    # continues the median change at the slowest rate, and adds the misplaced mass. That is half of
    # the L1 error, which counts it both where it is missing and where it should not be.
    median_change = abs(np.median(leaders.change / scores))
    common_margin = median_change * damping / bound.teleport + l1_error / 2

    half_width = individual_margin + scores * common_margin + bound.rounding
    deviation = np.minimum(individual_margin, (proved_high - proved_low) / 2) / MARGINS.deviations
    return ErrorModel(
        low=np.maximum(scores - half_width, proved_low),
        high=np.minimum(scores + half_width, proved_high),
        draw=partial(_draw_true_scores, scores, deviation),
    )


def error_model_from_bound(scores: np.ndarray, bound: ErrorBound) -> ErrorModel:
    """Return the proved intervals, for a run that converged. The draws treat them as 95% ones."""
    low = bound.low(scores)
    high = bound.high(scores)
    deviation = (high - low) / 2 / Z_95
    return ErrorModel(low=low, high=high, draw=partial(_draw_true_scores, scores, deviation))


def _remaining_change(leaders: HopScores, graph_rate: float, damping: float) -> np.ndarray:
    """Estimate how far further hops will move each score, by continuing its last two changes.

    Each score goes on at the ratio of those two, but between `graph_rate` and `damping`.
    """
    scores = leaders.score
    change = leaders.change.astype(float)
    earlier_change = leaders.earlier_change.astype(float)

    # A score that happens to be turning changes little in one hop, but not in two. So its last
    # change counts as at least what the graph's rate would have left of the one before.
    change_size = np.maximum(np.abs(change), graph_rate * np.abs(earlier_change))
    rates = np.divide(
        change_size,
        np.abs(earlier_change),
        out=np.full(len(change_size), graph_rate),
        where=earlier_change != 0,
    )
    rates = np.minimum(rates, damping)
    # This sum, and all that follows, is a share of the score.
    series_sum = change_size * rates / (1 - rates) / scores

    # A score that moves far more than the other leaders is not mixing with them, as in a trap. The
    # unusual part of its move is continued at the slowest rate.
    two_hop_move = np.abs(change + earlier_change) / scores
    unusual_move = two_hop_move - _OUTLIER_MEDIANS * np.median(two_hop_move)
    trap_sum = unusual_move * slowest_tail_ratio(damping)

    # A score that is calm now may be the next to be reached by the mass that is moving the others.
    peer_margin = np.quantile(series_sum, MARGINS.peer_quantile)
    return np.asarray(scores * (np.maximum(series_sum, trap_sum) + peer_margin))


def slowest_tail_ratio(damping: float) -> float:
    """Return the sum of all changes to come over the sum of the last two, at the slowest rate.

    With c for `damping`, the changes d and d * c are followed by d * c^2 / (1 - c) in all.
    """
    return damping**2 / (1 - damping**2)


def _draw_true_scores(scores: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Draw plausible truths by adding normal noise to the scores.

    Equal scores come from equal neighbourhoods and err together, so they get the same noise.
    """
    _, first_in_group, group = np.unique(scores, return_index=True, return_inverse=True)
    shape = (draw_count(len(scores)), len(first_in_group))
    noise = seeded_generator().standard_normal(shape) * deviation[first_in_group]
    return np.asarray(np.maximum(scores + noise[:, group], 0))
