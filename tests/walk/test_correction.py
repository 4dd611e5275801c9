"""Frogs that carry the last hop's change, on small graphs that pass for large ones."""

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.in_process import engine_of
from frogwild_spark import prepare, top_k
from frogwild_spark.options import DEFAULT_TELEPORT
from frogwild_spark.rank import walk_plan
from frogwild_spark.rank.leaders import collect_leaders
from frogwild_spark.rank.scores import HopScores, ScoreRecords
from frogwild_spark.walk import limits
from frogwild_spark.walk.correction import correct
from frogwild_spark.walk.exact_hop import ExactHop
from frogwild_spark.walk.history import History
from frogwild_spark.walk.power_iteration import PowerIteration
from frogwild_spark.walk.superstep import WalkSettings
from tests.support import LUMPY, assert_scores, frame_of, pagerank, rows_of, run_of, scores_of

TREE = [(v, v // 2) for v in range(1, 200)] + [(v, v + 1) for v in range(100, 200)] + [(0, 0)]


@pytest.mark.core
@pytest.mark.parametrize("sync_prob", [1, 0.4])
def test_a_correction_is_in_expectation_as_many_hops(lumpy, sync_prob):
    engine, teleports = engine_of(lumpy)
    settings = WalkSettings(300, DEFAULT_TELEPORT, sync_prob, True, False, teleports)
    hop = ExactHop(lumpy.layout, teleports, DEFAULT_TELEPORT)

    def corrected(seed):
        iteration = PowerIteration.from_teleports(engine, hop, History())
        iteration.hop_once(is_last=False)
        correct(iteration, engine, settings, History(), seed=seed, steps=3)
        state = ScoreRecords(iteration.last_iterates(1), HopScores.read)
        leaders = collect_leaders(engine, state, 100, pa.int64())
        scores = dict(zip(leaders.ids.to_pylist(), leaders.values.score, strict=True))
        return [scores.get(vertex, 0) for vertex in before]

    before, after = pagerank(LUMPY, steps=1), np.array([*pagerank(LUMPY, steps=4).values()])
    runs = np.array([corrected(seed) for seed in range(40)])
    error = runs.std(axis=0) / np.sqrt(len(runs))
    assert np.median(runs.sum(axis=1)) == pytest.approx(1, abs=1e-9)
    assert np.abs((runs.mean(axis=0) - after) / error).max() < 4
    assert np.abs((runs.mean(axis=0) - [*before.values()]) / error).max() > 15


@pytest.mark.slow
def test_the_default_corrects_a_slow_graph_on_any_partitions_alike(spark, monkeypatch):
    monkeypatch.setattr(limits, "MIN_EDGES_FOR_CHEAP_STEPS", 0)
    monkeypatch.setattr(limits, "_EDGES_THAT_COST_A_FROG_MOVE", 0)
    monkeypatch.setattr(walk_plan, "may_finish_alone", lambda *_: False)
    monkeypatch.setattr(limits, "_SHARE_ALIVE_AFTER_A_CORRECTION", 0.45)
    results = []
    for partitions in (2, 3):
        with prepare(frame_of(spark, TREE), partitions=partitions) as graph:
            results.append(top_k(graph, k=300))
    assert "5 steps of 402,000 frogs in place of slow" in run_of(results[0])["ranked_by"]
    assert rows_of(results[0]) == rows_of(results[1])
    assert sum(scores_of(results[0]).values()) == pytest.approx(1, abs=1e-9)
    assert_scores(results[0], pagerank(TREE), rel=0.03)
