"""The error that exact hops leave: all the changes still to come, judged from the last two."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.estimate.error_model import ErrorModel, draw_count, generator
from frogwild_spark.rank.scores import HopScores
from frogwild_spark.walk.error_bound import ErrorBound


class Margins(NamedTuple):
    peer_quantile: float
    """Every score also gets the relative margin of the leader at this quantile."""
    deviations: float
    """The standard deviations in a score's own margin."""


MARGINS = Margins(peer_quantile=0.9, deviations=3)
"""Fitted by `python -m benchmarks.suite.fit`."""
_UNLIKE_PEERS = 6
"""So many medians are four standard deviations of a normal."""
_Z = 1.96


class ConvergenceTrend(NamedTuple):
    rate: float
    """The most of the L1 change that any hop has left to the next."""
    uncorrected: float
    """The most L1 error that is not a correction's noise, which has no one direction."""


def after_hops(values: HopScores, bound: ErrorBound, trend: ConvergenceTrend) -> ErrorModel:
    """An estimate, which never reaches beyond the true bound."""
    score, follow = values.score, 1 - bound.teleport
    low, high = bound.low(score), bound.high(score)
    slowness = trend.rate / follow if trend.rate < follow and values.earlier_change.any() else 1
    adrift = min(bound.l1, trend.uncorrected)
    # Changes elsewhere are on their way here. The slower the graph, the more of them arrive.
    arriving = slowness**2 * adrift * score
    own = _continued(values, slowness * follow, follow) + arriving
    # Mass that seeps into or out of distant traps moves all leaders alike, and keeps their order.
    # Half of an L1 error is mass that is missing, and half is that mass where it should not be.
    shared = abs(np.median(values.change / score)) * follow / bound.teleport + adrift / 2
    half = own + score * shared + bound.rounding
    draw = partial(_draws, score, np.minimum(own, (high - low) / 2) / MARGINS.deviations)
    return ErrorModel(np.maximum(score - half, low), np.minimum(score + half, high), draw)


def within_bound(scores: np.ndarray, bound: ErrorBound) -> ErrorModel:
    """True intervals, for a run that stopped on its bound."""
    low, high = bound.low(scores), bound.high(scores)
    return ErrorModel(low, high, partial(_draws, scores, (high - low) / 2 / _Z))


def _continued(values: HopScores, rate: float, follow: float) -> np.ndarray:
    """Each score's changes as a geometric series, at its own rate between `rate` and `follow`."""
    score = values.score
    change, earlier = values.change.astype(float), values.earlier_change.astype(float)
    # A score that happens to be turning changes little in one hop, but not in two.
    size = np.maximum(np.abs(change), rate * np.abs(earlier))
    rates = np.divide(size, np.abs(earlier), out=np.full(len(size), rate), where=earlier != 0)
    rates = np.minimum(rates, follow)
    series = size * rates / (1 - rates) / score
    # One that moves far more than its peers is not mixing with them, as in a trap.
    moved = np.abs(change + earlier) / score
    trapped = (moved - _UNLIKE_PEERS * np.median(moved)) * slowest_series(follow)
    # One that is calm now may be next in the way of a wave that moves its peers.
    peers = np.quantile(series, MARGINS.peer_quantile)
    return np.asarray(score * (np.maximum(series, trapped) + peers))


def slowest_series(follow: float) -> float:
    """All the changes to come over the sum of the last two, at their slowest."""
    return follow**2 / (1 - follow**2)


def _draws(scores: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Equal scores come from equal neighbourhoods, so they err together."""
    _, first, twin = np.unique(scores, return_index=True, return_inverse=True)
    noise = generator().standard_normal((draw_count(len(scores)), len(first))) * deviation[first]
    return np.asarray(np.maximum(scores + noise[:, twin], 0))
