import warnings

import numpy as np
import pytest

from frogwild_spark import FrogWildWarning, exact_identification, prepare, top_k
from tests.support import LUMPY, frame_of, pagerank, rows_of, run_of, scores_of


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


def test_running_out_of_hops_is_always_said(lumpy):
    with pytest.warns(FrogWildWarning, match="ran out before --target 0.99.*--max-iterations"):
        top_k(lumpy, k=12, frogs=100, max_iterations=2)


def test_a_lower_target_takes_fewer_hops_and_is_met(spark):
    rng = np.random.default_rng(4)
    edges = [(v, (v + step) % 600) for v in range(600) for step in (1, -1)]
    edges += map(tuple, rng.integers(600, size=(12, 2)).tolist())
    with prepare(frame_of(spark, edges)) as graph:
        rough, fine = (top_k(graph, k=200, target=target) for target in (0.7, 1))
    assert run_of(rough)["refine"] < run_of(fine)["refine"]
    assert exact_identification(scores_of(rough), pagerank(edges), 200) >= 0.7
    assert exact_identification(scores_of(fine), pagerank(edges), 200) == 1


def test_traps_that_fill_slowly_are_waited_for(spark):
    """For the first hops, hundreds of vertices lead each trap, and the rest has settled."""
    rng = np.random.default_rng(5)
    edges = [(v % 3000, int(3000 * u**2)) for v, u in enumerate(rng.random(120_000))]
    edges += [(trap, trap) for trap in (3000, 3001)]
    edges += [(v, 3000 + v % 2) for v in range(2970, 3000)]
    result = top_k(frame_of(spark, edges), k=5, teleport=0.01)
    assert exact_identification(scores_of(result), pagerank(edges, teleport=0.01), 5) == 1
    assert {3000, 3001} <= scores_of(result).keys()
