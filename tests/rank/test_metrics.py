import doctest

import pandas as pd
import pytest

import frogwild_spark as fw
from frogwild_spark import api
from frogwild_spark.rank import metrics, theory

EXACT = {"a": 0.4, "b": 0.25, "c": 0.25, "d": 0.1}


def test_mass_is_judged_by_the_true_scores():
    estimate = {"d": 0.9, "a": 0.1}
    assert fw.mass_captured(estimate, EXACT, 2) == pytest.approx(0.5)
    assert fw.mass_optimal(EXACT, 2) == pytest.approx(0.65)
    assert fw.mass_normalized(estimate, EXACT, 2) == pytest.approx(0.5 / 0.65)
    assert fw.exact_identification(estimate, EXACT, 2) == 0.5


def test_a_vertex_tied_with_the_kth_counts_as_found(spark):
    exact = spark.createDataFrame(list(EXACT.items()), ["id", "score"])
    assert fw.exact_identification(pd.DataFrame({"id": ["c", "a"], "score": [2, 1]}), exact, 2) == 1


def test_the_theorems_match_sums_done_by_hand():
    bound = fw.theorem_bound(k=10, frogs=1000, steps=1, teleport=0.5, sync_prob=0.5, meeting=0.02)
    assert bound == pytest.approx((0.5**0.5, 1.6**0.5))
    assert fw.theorem_bound(100, 800_000, 4).is_vacuous()
    assert fw.meeting_probability(1000, steps=3, largest_score=0.01) == pytest.approx(0.201)


def test_the_steps_and_frogs_needed_are_the_least_that_meet_the_bound():
    steps, frogs = fw.steps_needed(0.07), fw.frogs_needed(0.07, k=100)
    assert (
        max(fw.theorem_bound(100, frogs, steps))
        <= 0.035
        < min(fw.theorem_bound(100, frogs - 1, steps - 1))
    )
    assert fw.frogs_needed(0.07, k=100, sync_prob=0.5, meeting=0.1) is None


@pytest.mark.slow
@pytest.mark.parametrize("module", [metrics, theory, api])
def test_the_examples_in_docstrings_run(spark, module):
    outcome = doctest.testmod(module, extraglobs={"spark": spark})
    assert outcome.attempted and not outcome.failed
