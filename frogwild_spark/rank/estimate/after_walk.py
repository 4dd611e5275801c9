"""The error of a walk that no exact hop follows."""

from __future__ import annotations

from functools import partial

import numpy as np

from frogwild_spark.rank.estimate.error_model import ErrorModel, draw_count, generator
from frogwild_spark.rank.scores import WalkScores
from frogwild_spark.walk.statistics import COUNT_BINS, count_bins

_Z = 1.96
_SHRINK_BELOW = 100  # Counts above this speak for themselves.
CUT_OFF_SHARE = 0.5
"""The part of the cut-off's worst error that counts. `python -m benchmarks.suite.fit` fits it."""


def after_walk(
    values: WalkScores, histogram: np.ndarray, frogs: int, dispersion: float, teleport: float
) -> ErrorModel:
    """Sampling noise, the luck of being picked as a leader, and the cut-off.

    `arrived - left` at the last step estimates one power iteration's change. `dispersion` is the
    counts' variance over their mean, which dropping replicas raises above 1.
    """
    counts = values.score * frogs
    arrived, left = values.arrived.astype(float), values.left.astype(float)
    rng, rows = generator(), draw_count(len(counts))
    # The square root of a count has the same noise at every size.
    deviation = np.sqrt(dispersion) / 2
    draws = (np.sqrt(counts) + rng.standard_normal((rows, len(counts))) * deviation) ** 2
    low = np.maximum(np.sqrt(counts) - _Z * deviation, 0) ** 2
    high = (np.sqrt(counts + 1) + _Z * deviation) ** 2

    # A low count that leads was probably lucky: judge it by the counts of all vertices.
    bins, posterior = count_bins(counts), _posterior(histogram, dispersion)
    for level in np.unique(bins[(counts < _SHRINK_BELOW * dispersion) & (bins < COUNT_BINS)]):
        members, cumulative = bins == level, np.cumsum(posterior[level])
        picks = np.searchsorted(
            cumulative, rng.random_sample((rows, members.sum())) * cumulative[-1]
        )
        draws[:, members] = _count_at(picks + rng.uniform(-0.5, 0.5, picks.shape))
        low[members] = np.minimum(low[members], _count_at(np.searchsorted(cumulative, [0.025])))

    cut_off = _cut_off(counts, arrived - left, dispersion * (arrived + left), teleport)
    outside = np.maximum(histogram - np.bincount(bins, minlength=len(histogram)), 0)
    rivals = _best_of(outside @ posterior, rows, int(min(len(counts), outside.sum())), rng)
    draws = np.hstack([draws, rivals])
    spread = np.append(cut_off, np.full(rivals.shape[1], np.median(cut_off)))
    draws *= np.exp(rng.standard_normal(draws.shape) * spread / _Z)
    high = np.maximum(np.minimum(high * np.exp(cut_off) / frogs, 1), values.score)
    return ErrorModel(low * np.exp(-cut_off) / frogs, high, partial(np.divide, draws, frogs))


def _cut_off(
    counts: np.ndarray, trend: np.ndarray, variance: np.ndarray, teleport: float
) -> np.ndarray:
    """The log of the factor by which further steps may move each count."""
    own = np.sqrt(np.maximum(trend**2 - 4 * variance, 0)) / counts
    # 0.455 is the median of a squared standard normal, so this is the median trend less its noise.
    shared = np.sqrt(max(np.median((trend**2 - 0.455 * variance) / counts**2), 0))
    still_to_come = (1 - teleport) / teleport
    return np.asarray(np.log1p(CUT_OFF_SHARE * still_to_come * np.hypot(own, shared)))


def _count_at(bins: np.ndarray) -> np.ndarray:
    return (np.maximum(bins, 0.1) / 4) ** 2


def _posterior(histogram: np.ndarray, dispersion: float) -> np.ndarray:
    """P(true mean's bin | count's bin), with the prior fitted to all counts by smoothed EM."""
    seen = np.flatnonzero(histogram)
    means = _count_at(np.arange(min(seen[-1] + 10, len(histogram)))) / dispersion
    log_chance = np.outer((seen / 4) ** 2 / dispersion, np.log(means)) - means
    chance = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
    prior = np.ones(len(means))
    blur = np.clip(np.arange(len(means)) / 400, 0, 0.25)
    for _ in range(400):
        prior = prior * ((histogram[seen] / (chance @ prior)) @ chance) + 1e-12
        spill = prior * blur
        prior += np.convolve(spill, [1, -2, 1], "same")
    posterior = np.zeros((len(histogram), len(histogram)))
    posterior[seen, : len(means)] = chance * prior / (chance @ prior)[:, None]
    return posterior


def _best_of(expected: np.ndarray, rows: int, count: int, rng: np.random.RandomState) -> np.ndarray:
    """Draws of the `count` largest means among vertices, `expected` of which lie in each bin."""
    places = np.cumsum(rng.exponential(size=(rows, count)), axis=1)
    from_the_top = np.append(0, np.cumsum(expected[::-1]))
    edges = np.arange(len(expected), -1, -1) - 0.5
    return _count_at(np.interp(places, from_the_top, edges))
