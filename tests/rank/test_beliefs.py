"""The models of the error, on scores whose true values are known by construction."""

import math

import numpy as np
import pytest

from frogwild_spark.rank.climbers import Prospects, count_climbers
from frogwild_spark.rank.hop_belief import Trend, after_hops
from frogwild_spark.rank.scores import HopScores, WalkScores
from frogwild_spark.rank.walk_belief import after_walk
from frogwild_spark.walk.bound import Bound, Changes
from frogwild_spark.walk.hops import ONE
from frogwild_spark.walk.statistics import COUNT_BINS, count_bins

TRUTH = 1 / np.arange(10, 410) / 10


def believed(errors, rates, hops, truth=TRUTH):
    """Each error shrinks at its rate."""
    masses = [np.rint((truth + errors * rates**t) * ONE).astype(int) for t in range(hops + 1)]
    bound = Bound(Changes.of(*masses[-2:]), 0.15, 1e-15)
    values = HopScores.of(masses)
    return values.score, after_hops(values, bound, Trend(np.median(np.abs(rates)), math.inf))


def noise(size):
    return TRUTH * np.random.default_rng(1).normal(0, size, len(TRUTH))


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.85, -0.85])
def test_intervals_hold_errors_that_shrink_geometrically_and_shrink_with_them(rate):
    widths = []
    for hops in (3, 7):
        _, belief = believed(noise(0.1), np.full(len(TRUTH), rate), hops)
        assert np.all((belief.low <= TRUTH) & (belief.high >= TRUTH))
        widths.append(np.sum(belief.high - belief.low))
    assert widths[1] / widths[0] == pytest.approx(rate**4, rel=0.3)


def test_a_trap_in_a_fast_graph_gets_a_wide_interval_and_the_others_do_not():
    errors, rates = noise(0.1), np.full(len(TRUTH), 0.2)
    errors[200], rates[200] = -0.5 * TRUTH[200], 0.85
    scores, belief = believed(errors, rates, 5)
    assert belief.high[200] >= TRUTH[200] > 1.25 * scores[200]
    assert np.median((belief.high - belief.low) / scores) < 0.01


def test_near_ties_lower_the_estimate_and_twins_do_not():
    flat, rates = np.full(len(TRUTH), 1e-3), np.full(len(TRUTH), 0.5)
    apart = np.sort(np.random.default_rng(1).normal(0, 1e-5, len(flat)))[::-1]
    assert believed(apart, rates, 3, flat)[1].found(100).mean() < 0.8
    assert believed(flat / 100, rates, 3, flat)[1].found(100).mean() == 1


def test_only_a_vertex_outside_the_leaders_that_would_pass_the_cut_is_a_climber():
    leaders = HopScores(np.array([0.3, 0.2, 0.1]), np.array([0, 0, 0.1]), np.zeros(3))
    rising_leader = 0.1 + 0.1 * 0.85**2 / (1 - 0.85**2)
    own = Prospects(np.array([0.3, 0.2, rising_leader]))
    assert count_climbers([own, Prospects(np.array([0.19]))], leaders, 2, 0.15) == 0
    assert count_climbers([own, Prospects(np.array([0.21]))], leaders, 2, 0.15) == 1


def test_after_a_walk_the_estimate_matches_sampled_counts():
    rng, frogs, k = np.random.default_rng(2), 100_000, 50
    truth = (weights := 1 / np.arange(30, 5030)) / weights.sum()
    found, estimated, covered = [], [], []
    for _ in range(5):
        counts = rng.multinomial(frogs, truth)
        best = np.argsort(-counts)[:300]
        values = WalkScores(counts[best] / frogs, counts[best] / 2, counts[best] / 2)
        histogram = np.bincount(count_bins(counts), minlength=COUNT_BINS + 1)
        belief = after_walk(values, histogram, frogs, 1, 0.15)
        found.append(np.mean(best[:k] < k))
        estimated.append(belief.found(k).mean())
        covered.append(np.mean((belief.low <= truth[best]) & (truth[best] <= belief.high)))
    assert np.mean(estimated) == pytest.approx(np.mean(found), abs=0.025)
    assert np.mean(found) < 0.97 and 0.92 < np.mean(covered) < 0.99
