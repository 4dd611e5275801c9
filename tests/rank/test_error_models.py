"""The models of the error, on scores whose true values are known by construction."""

import math

import numpy as np
import pytest

from frogwild_spark.rank.estimate.after_hops import (
    ConvergenceTrend,
    error_model_after_hops,
    error_model_from_bound,
)
from frogwild_spark.rank.estimate.after_walk import error_model_after_walk
from frogwild_spark.rank.estimate.error_model import count_hits
from frogwild_spark.rank.estimate.rising import RisingScores, count_rising
from frogwild_spark.rank.scores import HopScores, WalkScores
from frogwild_spark.walk.error_bound import ErrorBound, ScoreChanges
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.statistics import COUNT_BINS, count_bins

TRUTH = 1 / np.arange(10, 410) / 10


def after_shrinking(errors, rates, hops, truth=TRUTH):
    """Return the scores and their error model after hops that shrink each error at its rate."""
    masses = [
        np.rint((truth + errors * rates**t) * TOTAL_MASS).astype(int) for t in range(hops + 1)
    ]
    bound = ErrorBound(ScoreChanges.of(*masses[-2:]), 0.15, 1e-15)
    values = HopScores.of(masses)
    return values.score, error_model_after_hops(
        values, bound, ConvergenceTrend(np.median(np.abs(rates)), math.inf)
    )


@pytest.mark.parametrize(
    ("k", "reported", "hits"),
    [
        (2, 4, [2, 1, 2, 0]),
        (2, 1, [1, 1, 1, 0]),
        (2, np.array([0, 4, 1, 2]), [0, 1, 1, 0]),
        (9, 3, [3, 3, 3, 3]),
        (0, 4, [0, 0, 0, 0]),
    ],
)
def test_a_hit_is_a_reported_vertex_that_reaches_or_ties_the_kth_value(k, reported, hits):
    draws = np.array([[4, 3, 2, 1], [4, 2, 3, 1], [4, 3 - 1e-10, 3, 1], [1, 2, 3, 4]])
    assert count_hits(draws, k, reported).tolist() == hits


def noise(size):
    return TRUTH * np.random.default_rng(1).normal(0, size, len(TRUTH))


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.85, -0.85])
def test_intervals_hold_errors_that_shrink_geometrically_and_shrink_with_them(rate):
    widths = []
    for hops in (3, 7):
        _, error_model = after_shrinking(noise(0.1), np.full(len(TRUTH), rate), hops)
        assert np.all((error_model.low <= TRUTH) & (error_model.high >= TRUTH))
        widths.append(np.sum(error_model.high - error_model.low))
    assert widths[1] / widths[0] == pytest.approx(rate**4, rel=0.3)


def test_a_trap_in_a_fast_graph_gets_a_wide_interval_and_the_others_do_not():
    errors, rates = noise(0.1), np.full(len(TRUTH), 0.2)
    errors[200], rates[200] = -0.5 * TRUTH[200], 0.85
    scores, error_model = after_shrinking(errors, rates, 5)
    assert error_model.high[200] >= TRUTH[200] > 1.25 * scores[200]
    assert np.median((error_model.high - error_model.low) / scores) < 0.01


def test_near_ties_lower_the_estimate_and_equal_scores_do_not():
    flat, rates = np.full(len(TRUTH), 1e-3), np.full(len(TRUTH), 0.5)
    apart = np.sort(np.random.default_rng(1).normal(0, 1e-5, len(flat)))[::-1]
    assert after_shrinking(apart, rates, 3, flat)[1].hit_shares(100).mean() < 0.8
    assert after_shrinking(flat / 100, rates, 3, flat)[1].hit_shares(100).mean() == 1


def test_only_a_vertex_outside_the_leaders_that_would_pass_the_cut_counts_as_rising():
    leaders = HopScores(np.array([0.3, 0.2, 0.1]), np.array([0, 0, 0.1]), np.zeros(3))
    rising_leader = 0.1 + 0.1 * 0.85**2 / (1 - 0.85**2)
    of_leaders = RisingScores(np.array([0.3, 0.2, rising_leader]))
    assert count_rising([of_leaders, RisingScores(np.array([0.19]))], leaders, 2, 0.15) == 0
    assert count_rising([of_leaders, RisingScores(np.array([0.21]))], leaders, 2, 0.15) == 1


def test_after_a_walk_the_estimate_matches_sampled_counts():
    rng, frogs, k = np.random.default_rng(2), 100_000, 50
    weights = 1 / np.arange(30, 5030)
    truth = weights / weights.sum()
    identified, estimated, covered = [], [], []
    for _ in range(5):
        counts = rng.multinomial(frogs, truth)
        best = np.argsort(-counts)[:300]
        values = WalkScores(counts[best] / frogs, counts[best] / 2, counts[best] / 2)
        histogram = np.bincount(count_bins(counts), minlength=COUNT_BINS + 1)
        error_model = error_model_after_walk(values, histogram, frogs, 1, 0.15)
        identified.append(np.mean(best[:k] < k))
        estimated.append(error_model.hit_shares(k).mean())
        covered.append(
            np.mean((error_model.low <= truth[best]) & (truth[best] <= error_model.high))
        )
    assert np.mean(estimated) == pytest.approx(np.mean(identified), abs=0.025)
    assert np.mean(identified) < 0.97 and 0.92 < np.mean(covered) < 0.99


@pytest.mark.parametrize("dispersion", [1, 20])
def test_after_a_walk_small_counts_that_lead_are_known_to_be_lucky(dispersion):
    """The scores are nearly flat, and each vertex gets about five clumps of frogs."""
    rng, frogs, k = np.random.default_rng(3), 25_000 * dispersion, 100
    weights = np.arange(1, 5001) ** -0.25
    truth = weights / weights.sum()
    excess, covered = [], []
    for _ in range(5):
        counts = rng.poisson(truth * frogs / dispersion) * dispersion
        best = np.lexsort((rng.random(len(counts)), -counts))[:400]
        values = WalkScores(counts[best] / frogs, counts[best] / 2, counts[best] / 2)
        histogram = np.bincount(count_bins(counts), minlength=COUNT_BINS + 1)
        error_model = error_model_after_walk(values, histogram, frogs, dispersion, 0.15)
        excess.append(error_model.hit_shares(k).mean() - np.mean(best[:k] < k))
        covered.append(
            np.mean((error_model.low <= truth[best]) & (truth[best] <= error_model.high))
        )
    # docs/accuracy.md allows the estimate to be 10 points too low.
    assert -0.1 < np.mean(excess) < 0.05 and np.mean(covered) > 0.9


def test_after_a_walk_a_large_count_gets_its_sampling_noise_and_half_of_its_trend():
    """The first count rose by 1% in the last step, and at p_T = 0.2 that could go on 4 times."""
    counts, frogs = np.array([4e8, 1e8, 1e8]), 10**9
    values = WalkScores(counts / frogs, np.array([5e6, 1e6, 1e6]), np.full(3, 1e6))
    histogram = np.bincount(count_bins(counts), minlength=COUNT_BINS + 1)
    error_model = error_model_after_walk(values, histogram, frogs, 4, 0.2)
    noise = 1 + 1.96 * np.sqrt(4 / counts)
    assert error_model.high / values.score == pytest.approx(noise * [1.02, 1, 1], abs=1e-6)
    assert values.score / error_model.low == pytest.approx(noise * [1.02, 1, 1], abs=1e-6)


def after_changes(change, earlier, rate=0.25, l1_error=0.0):
    """Return the margins of equal scores that changed by these shares, and the draws' spread.

    p_T is 0.5, and the true bound is too wide to matter.
    """
    scores = np.full(len(change), 0.01)
    masses = (np.rint(np.array(x) * TOTAL_MASS).astype(np.int64) for x in ([0.1, 0.9], [0.9, 0.1]))
    values = HopScores(scores, scores * change, scores * earlier)
    error_model = error_model_after_hops(
        values, ErrorBound(ScoreChanges.of(*masses), 0.5, 1e-9), ConvergenceTrend(rate, l1_error)
    )
    assert error_model.high - scores == pytest.approx(scores - error_model.low)
    return (error_model.high - 1e-9) / scores - 1, np.std(error_model.draw() / scores)


def test_after_hops_the_margin_is_the_series_twice_and_a_part_of_the_l1_error():
    """After changes of 0.4% and 0.1%, a third of 0.1% is to come, and as much for the peers."""
    signs = np.array([1, 1, -1, -1])
    margins, spread = after_changes(signs * 0.001, signs * 0.004, l1_error=0.002)
    # This graph mixes twice as fast as the slowest, so a quarter of the L1 error may arrive.
    individual = 2 * 0.001 / 3 + 0.002 / 4
    assert margins == pytest.approx(np.full(4, individual + 0.002 / 2))
    assert spread == pytest.approx(individual / 3, rel=0.1)


@pytest.mark.parametrize(
    ("change", "earlier", "rate", "series"),
    [
        (-0.001, -0.004, 0.1, 0.001 / 3),
        (0.0, -0.004, 0.25, 0.001 / 3),
        (0.001, 0.0, 0.25, 0.001),
        (0.001, 0.004, 0.9, 0.002),
        (0.004, 0.004, 0.25, 0.004),
    ],
    ids=["its own rate", "turning", "first hop", "a graph at its slowest", "no slower than that"],
)
def test_a_series_goes_on_at_a_rate_between_the_graphs_and_the_slowest(
    change, earlier, rate, series
):
    """All scores move alike, which could go on at the slowest rate and add one more change."""
    margins, _ = after_changes(np.full(3, change), np.full(3, earlier), rate)
    assert margins == pytest.approx(np.full(3, 2 * series + abs(change)))


def test_a_score_that_moves_far_more_than_its_peers_is_continued_at_the_slowest_rate():
    """It moved by 11%, of which 6 medians are usual. At p_T = 0.5, a third of the rest may come."""
    signs = np.array([1, -1] * 10)
    change, earlier = np.append(signs * 0.0001, -0.01), np.append(signs * 0.0009, -0.1)
    margins, _ = after_changes(change, earlier, rate=0.1)
    assert margins[-1] - margins[0] == pytest.approx((0.11 - 0.006) / 3 - 0.0001 / 8)


def test_no_estimated_interval_reaches_beyond_the_true_bound():
    scores = np.array([0.6, 0.4])
    masses = (np.rint(x * TOTAL_MASS).astype(np.int64) for x in (scores + [1e-6, -1e-6], scores))
    tight = ErrorBound(ScoreChanges.of(*masses), 0.15, 1e-15)
    error_model = error_model_after_hops(
        HopScores(scores, scores / 2, scores / 2), tight, ConvergenceTrend(0.85, math.inf)
    )
    assert np.all(error_model.low == tight.low(scores)) and np.all(
        error_model.high == tight.high(scores)
    )
    for bounded in (error_model, error_model_from_bound(scores, tight)):
        spread = np.std(bounded.draw(), axis=0) / (error_model.high - error_model.low)
        assert np.all((spread > 1 / 7) & (spread < 1 / 3))
