import warnings

import pytest

from frogwild_spark import FrogWildWarning, top_k
from tests.support import LUMPY, pagerank, rows_of, scores_of


@pytest.mark.core
def test_the_default_is_nearly_exact_and_its_intervals_hold_the_truth(lumpy):
    with warnings.catch_warnings():
        warnings.simplefilter("error", FrogWildWarning)
        result = top_k(lumpy, k=12)
    truth = pagerank(LUMPY)
    assert list(scores_of(result)) == sorted(truth, key=truth.get, reverse=True)[:12]
    assert all(row["score_low"] <= truth[row["id"]] <= row["score_high"] for row in rows_of(result))
    accuracy = rows_of(result, "accuracy")
    assert [row["k"] for row in accuracy] == [1, 3, 10, 12]
    assert accuracy[-1]["mass_captured"] is None
    assert accuracy[-1]["theorem_vacuous"]


@pytest.mark.slow
def test_evaluation_agrees_with_the_oracle_and_a_starved_run_warns(lumpy):
    with pytest.warns(FrogWildWarning, match="doubtful.*--frogs"):
        result = top_k(lumpy, k=10, method="paper", frogs=60, steps=2, evaluate=True, sync_prob=0.5)
    truth = pagerank(LUMPY)
    best = sorted(truth, key=truth.get, reverse=True)[:10]
    last = rows_of(result, "accuracy")[-1]
    assert last["mass_captured"] == pytest.approx(sum(truth[v] for v in scores_of(result)))
    assert last["mass_optimal"] == pytest.approx(sum(truth[v] for v in best))
    assert last["exact_identification"] == len(set(best) & set(scores_of(result))) / 10 < 1
    assert "estimated largest score" in last["theorem_note"]


def test_a_walk_cut_short_on_a_long_chain_asks_for_steps(spark):
    chain = (
        spark.range(1, 63)
        .selectExpr("id AS src", "id DIV 2 AS dst")
        .union(spark.sql("SELECT 0L, 0L"))
    )
    with pytest.warns(FrogWildWarning, match="--steps"):
        top_k(chain, k=5, method="paper", steps=1)
