"""Each clause of the proof, the shares and the stopping rule, on figures that are easy to check."""

import numpy as np
import pytest

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.error_model import ErrorModel
from frogwild_spark.rank.estimate.rising import RisingScores, count_rising
from frogwild_spark.rank.estimate.stopping import StopReason, stop_reason_of
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.leaders import Leaders
from frogwild_spark.rank.scores import HopScores
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.walk.messages import TOTAL_MASS

SCORES = [0.4, 0.3, 0.2, 0.1]


class UniformBound:
    """A true bound that is the same for every score."""

    def __init__(self, margin, only_rounding_is_left=False):
        self._margin, self.rounding = margin, 1e-15
        self.unconverged = self.rounding if only_rounding_is_left else 1e-3

    def low(self, scores):
        return scores - self._margin

    def high(self, scores):
        return scores + self._margin


def estimate_of(scores=SCORES, bound=None, low=1, high=1, draws=None, allowed=99, **fields):
    """`low` and `high` are the intervals' ends as multiples of the scores."""
    scores = np.array(scores, float)
    leaders = Leaders(None, None, HopScores(scores, None, None), allowed)
    fields = {
        "may_miss_vertices": True,
        "teleport": 0.15,
        "frogs": None,
        "steps": 0,
        "hops": 3,
    } | fields
    estimate = Estimate(leaders, bound=bound, **fields)
    estimate.error_model = ErrorModel(
        scores * low, scores * high, lambda: np.array(draws or [scores])
    )
    return estimate


@pytest.mark.parametrize(
    ("margin", "k", "certain"),
    [
        (0.04, 2, [True, True]),
        (0.06, 2, [True, False]),
        (0.11, 2, [False, False]),
        (0.05 - 1e-11, 2, [True, False]),
        (0.04, 4, [True, True, True, True]),
        (0.06, 5, [True, True, True, False]),
    ],
)
def test_a_vertex_is_certain_if_its_lower_bound_passes_the_upper_of_the_next_rank(
    margin, k, certain
):
    assert estimate_of(bound=UniformBound(margin)).certain(k).tolist() == certain


@pytest.mark.parametrize(
    ("bound", "may_miss_vertices", "allowed", "certain", "estimated"),
    [
        (UniformBound(0.06), True, 99, 3 / 8, 4 / 8),
        (UniformBound(0.06), False, 99, 3 / 4, 1),
        (UniformBound(0.06), True, 5, 4 / 5, 4 / 5),
        (UniformBound(0.06), True, 8, 4 / 8, 4 / 8),
        (None, True, 99, 0, 4 / 8),
        (None, False, 99, 0, 1),
        (None, False, 5, 4 / 5, 1),
        (None, True, 4, 1, 1),
    ],
)
def test_the_shares_of_four_rows_in_a_top_8(bound, may_miss_vertices, allowed, certain, estimated):
    estimate = estimate_of(bound=bound, may_miss_vertices=may_miss_vertices, allowed=allowed)
    assert (estimate.certain_share(8), estimate.identification(8)) == (certain, estimated)
    assert estimate.may_be_incomplete(8) == (may_miss_vertices and allowed > 4)


@pytest.mark.parametrize(
    ("may_miss_vertices", "allowed", "share"), [(True, 9, 0), (False, 9, 1), (True, 0, 1)]
)
def test_an_empty_answer_is_whole_only_if_there_is_nothing_to_find(
    may_miss_vertices, allowed, share
):
    estimate = estimate_of(
        [], UniformBound(0.1), may_miss_vertices=may_miss_vertices, allowed=allowed
    )
    assert estimate.certain_share(3) == estimate.identification(3) == share
    assert estimate.relative_width(3) == estimate.largest_relative_error(3) == 0
    assert estimate.error_model.hit_shares(3).tolist() == [1]


def test_the_estimate_is_the_mean_over_the_plausible_truths_and_never_below_the_proof():
    draws = [[4, 3, 2, 1], [4, 2, 3, 1], [4, 3 - 1e-10, 3, 1], [1, 2, 3, 4]]
    estimate = estimate_of(draws=draws)
    assert estimate.error_model.hit_shares(2).tolist() == [1, 0.5, 1, 0]
    assert estimate.identification(2) == 0.625
    assert estimate_of(bound=UniformBound(0.01), draws=draws).identification(2) == 1
    with_rivals = estimate_of(draws=[[9, 8, 7, 1, 5, 0]])
    assert (with_rivals.identification(4), with_rivals.identification(5)) == (3 / 4, 4 / 5)


def test_widths_are_shares_of_the_scores_and_errors_shares_of_the_truth():
    assert estimate_of(low=0.9, high=1.3).relative_width(2) == pytest.approx(0.2)
    assert estimate_of(low=0.8, high=1.1).largest_relative_error(2) == pytest.approx(0.25)
    assert estimate_of(low=0.9, high=1.25).largest_relative_error(2) == pytest.approx(0.2)
    assert estimate_of(low=0).largest_relative_error(2) == pytest.approx(99)


def one_loose(high):
    return np.array([1, 1, high, 1])


def missed(times):
    """Return 100 plausible truths, so many of which have another third vertex."""
    return [[4, 3, 1, 2]] * times + [[4, 3, 2, 1]] * (100 - times)


@pytest.mark.parametrize(
    ("fields", "target", "is_met"),
    [
        ({}, None, True),
        ({}, 1, True),
        ({"scores": SCORES[:3]}, None, True),
        ({"scores": SCORES[:2]}, None, False),
        ({"scores": SCORES[:2], "may_miss_vertices": False}, None, True),
        ({"rising_count": 1}, None, False),
        ({"rising_count": 1}, 0.4, False),
        ({"rising_count": 1}, 0.3, True),
        ({"low": 0.971, "high": 1.029}, None, True),
        ({"low": 0.969, "high": 1.031}, None, False),
        ({"high": one_loose(1.11)}, None, True),
        ({"high": one_loose(1.12)}, None, False),
        ({"draws": missed(2)}, None, True),
        ({"draws": missed(3)}, None, False),
        ({"draws": missed(50)}, 0.6, True),
    ],
)
def test_the_default_stops_only_if_every_clause_of_the_target_holds(fields, target, is_met):
    for only_rounding_is_left, otherwise in ((False, None), (True, StopReason.ROUNDING_FLOOR)):
        estimate = estimate_of(bound=UniformBound(1, only_rounding_is_left), **fields)
        stop_reason = stop_reason_of(estimate, Options(k=3, target=target))
        assert stop_reason == (StopReason.GOAL_MET if is_met else otherwise)


@pytest.mark.parametrize(
    ("scores", "bound", "low", "stop_reason"),
    [
        (SCORES, UniformBound(0.04), 0.5, StopReason.GOAL_MET),
        (SCORES, UniformBound(0.06), 1, None),
        (SCORES[:2], UniformBound(0.04), 1, StopReason.GOAL_MET),
        (SCORES[:2], UniformBound(0.04), 0.5, None),
        (
            SCORES[:2],
            UniformBound(0.04, only_rounding_is_left=True),
            0.5,
            StopReason.ROUNDING_FLOOR,
        ),
        ([0.7, 0.1, 0.1], UniformBound(0.6e-10), 1, None),
        ([0.7, 0.1, 0.1], UniformBound(0.4e-10), 1, StopReason.TIED),
        ([0.7, 0.1, 0.1], UniformBound(1e-6, only_rounding_is_left=True), 1, StopReason.TIED),
    ],
)
def test_certify_stops_at_the_proof_or_at_a_tie(scores, bound, low, stop_reason):
    assert (
        stop_reason_of(estimate_of(scores, bound, low), Options(k=2, certify=True)) == stop_reason
    )


def test_a_rising_score_is_continued_as_a_trap_would_and_a_falling_one_is_kept():
    """At p_T = 0.5, a trap that gained 0.08 and then 0.04 has 0.04 to come."""
    iterates = [[0.18, 0.4, 0.01], [0.26, 0.3, 0.01], [0.3, 0.2, 0.01]]
    masses = [np.rint(np.array(iterate) * TOTAL_MASS).astype(np.int64) for iterate in iterates]
    for quota, highest in ((2, [0.2, 0.34]), (3, [0.01, 0.2, 0.34]), (9, [0.01, 0.2, 0.34])):
        rising = RisingScores.of(quota, 0.5, Inbox(0), masses)
        assert sorted(rising.highest) == pytest.approx(highest)


@pytest.mark.parametrize(
    ("outside", "k", "rising_count"),
    [([0.3], 2, 0), ([0.3 + 1e-11], 2, 0), ([0.31, 0.29], 2, 1), ([0.5] * 9, 2, 3), ([0.5], 4, 0)],
)
def test_a_rising_vertex_must_pass_rank_k_by_more_than_a_tie(outside, k, rising_count):
    leaders = HopScores(np.array(SCORES), np.zeros(4), np.zeros(4))
    vertex_blocks = [RisingScores(np.array(SCORES)), RisingScores(np.array(outside))]
    assert count_rising(vertex_blocks, leaders, k, 0.15) == rising_count
