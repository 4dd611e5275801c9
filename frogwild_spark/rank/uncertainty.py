"""How far the leading scores may be from PageRank, judged without an exact run.

Both models give intervals and plausible true scores. They are estimates: docs/accuracy.md has
their measured coverage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.metrics import TIE
from frogwild_spark.rank.scores import HopScores, WalkScores
from frogwild_spark.walk.power import Leftover
from frogwild_spark.walk.statistics import COUNT_BINS, count_bins

_Z = 1.96
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 200, 8, 2_000_000
_SHRINK_BELOW = 100  # Counts above this speak for themselves.

# Safety factors, fitted on public web, social, citation and peer-to-peer graphs and on R-MAT.
_SLOWING = 0.3  # How far a rate of decay is moved towards the slowest possible one.
_PEERS = 0.7  # The part of the leaders' median error that each of them is given on top.
_SEEPAGE = 0.1  # The part of the L1 bound that is taken as a relative error of every score.
_CARRIED_NOISE = 0.3  # How much of the noise of independent frogs outlasts a hop.
_HOP_Z = 3.0  # Standard deviations in the half-width after hops.
_OWN_TREND, _SHARED_TREND = 0.6, 0.5  # The parts of the worst-case cut-off error that are kept.


class Belief(NamedTuple):
    """For the leading vertices, best first. `draws` has a row for each plausible truth.

    Its first columns are those vertices, and any others are rivals from outside them.
    """

    low: np.ndarray
    high: np.ndarray
    draws: np.ndarray

    def identification(self, k: int) -> float:
        """The expected share of the true top k that is in the first k."""
        if (k := min(k, self.draws.shape[1])) == 0:
            return 1.0
        kth = np.partition(self.draws, -k, axis=1)[:, [-k]]
        found = self.draws[:, : min(k, len(self.low))] >= kth * (1 - TIE)
        return float(found.sum(axis=1).mean() / k)


def watched(k: int) -> int:
    """How many leading vertices to look at, so that rivals for the top k are among them."""
    return 2 * k + 200


def after_hops(
    values: HopScores, teleport: float, bound: float, frogs: int | None, leftover: Leftover | None
) -> Belief:
    """The error is the sum of all changes still to come: continue each as a geometric series.

    Changes shrink by 1 - p_T a hop at the slowest, and the last two show how fast they do here.
    `bound` is the true bound on the L1 error.
    """
    follow, score = 1 - teleport, values.score
    change, earlier = values.change.astype(float), values.earlier_change.astype(float)
    size, before = np.abs(change), np.abs(earlier)
    common = min(size.sum() / before.sum(), follow) if before.any() else follow * 0.75
    own = np.divide(size, before, out=np.full(len(size), common), where=before > 0)
    rate = np.clip(own, common, follow)
    rate += (follow - rate) * _SLOWING
    to_come = size * rate / (1 - rate)
    # Mass that swings back and forth mostly cancels; the drift it hides shows over two hops.
    swing = np.maximum(size, np.abs(change + earlier) * rate / (1 - rate))
    apart = np.where(change * earlier < 0, np.minimum(swing, to_come), to_come)
    # A score that happens to be turning is as unsure as its peers.
    apart = np.minimum(apart + _PEERS * score * np.median(apart / score), bound)
    # After a correction, most of the bound is the frogs' noise, which has no one direction.
    deviation, seeping = np.zeros(len(score)), bound
    if leftover and frogs:
        deviation = _CARRIED_NOISE * leftover.carried * np.sqrt(score / frogs)
        seeping = min(bound, leftover.unmoved)
    # Mass that seeps into or out of distant traps moves all leaders alike, and keeps their order.
    together = abs(np.median(change / score)) * follow / teleport + _SEEPAGE * seeping
    together += 1 / np.sqrt(frogs) if frogs else 0
    half = np.minimum(np.hypot(apart, _Z * deviation) + score * together, bound)
    # Equal scores come from equal neighbourhoods, so they err together.
    _, twin = np.unique(score, return_inverse=True)
    noise = _generator().standard_normal((_draw_count(len(score)), twin.max() + 1))[:, twin]
    draws = np.maximum(score + noise * np.hypot(apart / _HOP_Z, deviation), 0)
    return Belief(np.maximum(score - half, 0), np.clip(score + half, score, 1), draws)


def after_walk(
    values: WalkScores, histogram: np.ndarray, frogs: int, dispersion: float, teleport: float
) -> Belief:
    """Sampling noise, the luck of being picked as a leader, and the cut-off.

    `arrived - left` at the last step estimates one power iteration's change. `dispersion` is the
    counts' variance over their mean, which dropping replicas raises above 1.
    """
    counts = values.score * frogs
    arrived, left = values.arrived.astype(float), values.left.astype(float)
    rng, rows = _generator(), _draw_count(len(counts))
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
    return Belief(low * np.exp(-cut_off) / frogs, high, draws / frogs)


def _cut_off(
    counts: np.ndarray, trend: np.ndarray, variance: np.ndarray, teleport: float
) -> np.ndarray:
    """The log of the factor by which further steps may move each count."""
    own = np.sqrt(np.maximum(trend**2 - 4 * variance, 0)) / counts
    # 0.455 is the median of a squared standard normal, so this is the median trend less its noise.
    shared = np.sqrt(max(np.median((trend**2 - 0.455 * variance) / counts**2), 0))
    still_to_come = (1 - teleport) / teleport
    factor: np.ndarray = np.log1p(
        still_to_come * np.hypot(_OWN_TREND * own, _SHARED_TREND * shared)
    )
    return factor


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


def _draw_count(vertices: int) -> int:
    return int(np.clip(_MOST_VALUES // vertices, _FEWEST_DRAWS, _MOST_DRAWS))


def _generator() -> np.random.RandomState:
    return np.random.RandomState(0)
