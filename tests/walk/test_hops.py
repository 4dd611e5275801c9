import pytest

from frogwild_spark import ConvergenceError, FrogWildWarning, top_k
from tests.support import LUMPY, assert_scores, frame_of, pagerank, rows_of, run_of, scores_of

pytestmark = pytest.mark.core

TRAPS = [(v, v + 1) for v in range(4)] + [(4, 2), (10, 11), (11, 10), (0, 10)]


def test_steps_gives_exactly_that_many_iterations(lumpy):
    result = top_k(lumpy, method="exact", steps=3)
    assert_scores(result, pagerank(LUMPY, steps=3), abs=1e-14)
    assert len(rows_of(result, "supersteps")) == 3


def test_the_stopping_bound_is_true_on_a_graph_that_mixes_slowly(spark):
    result = top_k(frame_of(spark, TRAPS), method="exact", teleport=0.02, tolerance=1e-8)
    error = sum(abs(scores_of(result)[v] - p) for v, p in pagerank(TRAPS, teleport=0.02).items())
    assert error <= run_of(result)["l1_error_bound"] <= 1e-8
    # Plain power iteration would need about a thousand.
    assert run_of(result)["steps"] < 40


def test_failure_to_converge_names_the_cure(lumpy):
    with pytest.raises(ConvergenceError, match="--max-iterations"):
        top_k(lumpy, method="exact", max_iterations=2)


def test_exact_hops_continue_the_walk(lumpy):
    result = top_k(lumpy, steps=2, refine=2)
    assert_scores(result, pagerank(LUMPY, steps=4), abs=3e-5)
    assert sum(scores_of(result).values()) == pytest.approx(1, abs=1e-12)


def test_a_tolerance_below_the_rounding_still_stops(lumpy):
    """Rounding is as large here as at the usual p_T on a billion edges."""
    result = top_k(lumpy, method="exact", teleport=1e-6)
    assert 1e-10 < run_of(result)["l1_error_bound"] < 5e-9
    assert_scores(result, pagerank(LUMPY, teleport=1e-6), abs=5e-9)


def test_a_loose_tolerance_is_evaluated_against_a_converged_run_and_is_blamed(lumpy):
    with pytest.warns(FrogWildWarning, match="--tolerance 0.9 is too loose") as caught:
        result = top_k(lumpy, k=5, method="exact", tolerance=0.9, evaluate=True)
    assert not any("--steps" in str(warning.message) for warning in caught)
    accuracy, truth = rows_of(result, "accuracy")[-1], pagerank(LUMPY)
    assert accuracy["mass_optimal"] == pytest.approx(sum(sorted(truth.values())[-5:]), abs=1e-9)
    assert accuracy["estimated_identification"] <= accuracy["exact_identification"]
    assert all(row["score_low"] <= truth[row["id"]] <= row["score_high"] for row in rows_of(result))
