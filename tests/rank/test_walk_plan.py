"""Frogs alone meet a low target where they can, on small graphs that pass for large ones."""

from dataclasses import replace

import numpy as np
import pytest

from frogwild_spark import pagerank as all_scores
from frogwild_spark import prepare, top_k
from frogwild_spark.options import Options
from frogwild_spark.rank.walk_plan import may_finish_alone
from frogwild_spark.runtime.progress import log
from tests.support import frame_of, pagerank, rows_of, run_of


def skewed_edges():
    """The lower a vertex's id, the more edges lead to it, so the top scores are distinct."""
    rng = np.random.default_rng(5)
    dsts = (300 * rng.random(3000) ** 3).astype(int)
    return list(zip(rng.integers(300, size=3000).tolist(), dsts.tolist(), strict=True))


SKEWED = skewed_edges()
LOW_TARGET = {"k": 10, "target": 0.9}


@pytest.fixture(scope="module")
def skewed(spark):
    # With two partitions the driver chooses the walks, so that `cheap_walks` takes effect.
    with prepare(frame_of(spark, SKEWED), partitions=2) as graph:
        yield graph


@pytest.fixture
def walks_are_cheap():
    # The suite needs SciPy, which the environment with the oldest libraries lacks.
    from benchmarks.suite.frogs_alone import cheap_walks

    with cheap_walks():
        yield


def test_only_a_large_graph_with_a_low_target_gets_a_trial_walk():
    assert may_finish_alone(2**28, Options(target=0.9))
    assert may_finish_alone(2**35, Options(target=0.97))
    assert not may_finish_alone(2**26, Options(target=0.9))
    assert not may_finish_alone(2**30, Options())
    assert not may_finish_alone(2**35, Options(target=1))
    assert not may_finish_alone(2**28, Options(target=0.9, k=10_000))
    assert not may_finish_alone(2**28, Options(target=0.9, certify=True))
    assert not may_finish_alone(2**28, Options(target=0.9, frogs=1000))


@pytest.mark.slow
@pytest.mark.usefixtures("walks_are_cheap")
def test_frogs_alone_meet_the_target_on_any_partitions_alike(spark, skewed):
    result = top_k(skewed, **LOW_TARGET)
    run, rows, truth = run_of(result), rows_of(result), pagerank(SKEWED)
    assert run["refine"] == 0 and "hop" not in run["ranked_by"] and not run["warnings"]
    best = sorted(truth, key=truth.get, reverse=True)[:10]
    assert len({row["id"] for row in rows} & set(best)) >= 9
    assert all(row["score_low"] <= truth[row["id"]] <= row["score_high"] for row in rows)
    assert not any(row["certain"] for row in rows)
    with prepare(frame_of(spark, SKEWED), partitions=3) as other:
        assert rows_of(top_k(other, **LOW_TARGET)) == rows


@pytest.mark.slow
@pytest.mark.usefixtures("walks_are_cheap")
def test_hops_take_over_after_the_trial_walk_where_the_top_scores_nearly_tie(spark):
    ring = [(v, (v + step) % 20_000) for v in range(20_000) for step in (1, 7)]
    edges = ring + [(v, v + 100) for v in range(0, 2000, 50)] + [(v, v + 1) for v in range(9)]
    with prepare(frame_of(spark, edges), partitions=2) as graph:
        run = run_of(top_k(graph, k=30, target=0.95, teleport=0.9))
    assert (
        run["ranked_by"] == f"4 steps of 800,000 frogs as a trial, then {run['refine']} iterations"
    )
    assert (run["frogs"], run["steps"]) == (0, 0)


@pytest.mark.slow
@pytest.mark.usefixtures("walks_are_cheap")
def test_all_scores_never_come_from_frogs_alone(skewed, caplog):
    caplog.set_level("INFO", log.name)
    scores = all_scores(skewed, method="refined", **LOW_TARGET)
    assert dict(map(tuple, scores.collect())) == pytest.approx(pagerank(SKEWED), rel=0.1)
    scores.unpersist()
    assert "an iteration" in caplog.text and "frogs" not in caplog.text


@pytest.mark.slow
def test_the_estimate_of_frogs_alone_is_honest_on_deep_trees(spark):
    from benchmarks.suite.cases import FITTED, REPORTED
    from benchmarks.suite.frogs_alone import walks_alone

    cases = {case.name: case for case in FITTED + REPORTED}
    trees = (cases["Deep tree"], replace(cases["Deeper tree"], seed=5))
    walks = [walk for tree in trees for walk in walks_alone(tree)]
    assert walks
    for target, judged, estimated in walks:
        assert judged.found >= target and judged.bears_out(estimated)
