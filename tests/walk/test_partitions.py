"""Rounds that Spark runs on several partitions give what one task does."""

import pytest

from frogwild_spark import prepare, top_k
from frogwild_spark.walk import engine
from tests.support import LUMPY, frame_of, rows_of, run_of, scores_of
from tests.walk.test_hops import TRAPS

pytestmark = pytest.mark.slow


def test_a_long_walk_on_several_partitions_equals_that_in_one_task(spark, lumpy):
    options = {"method": "paper", "steps": 14, "frogs": 2000, "teleport": 0.05}
    spread = top_k(frame_of(spark, LUMPY), replica_size=2, partitions=3, **options)
    assert rows_of(spread) == rows_of(top_k(lumpy, **options))
    assert sum(round(score * 2000) for score in scores_of(spread).values()) == 2000


def test_extrapolation_on_several_partitions_equals_that_in_one_task(spark):
    edges, options = (
        frame_of(spark, TRAPS),
        {"method": "exact", "teleport": 0.02, "tolerance": 1e-6},
    )
    spread = top_k(edges, partitions=2, **options)
    assert rows_of(spread) == rows_of(top_k(edges, **options))
    assert run_of(spread)["steps"] > 9


def test_merge_tasks_do_not_change_a_ranking(spark, lumpy, monkeypatch):
    options = {"steps": 1, "refine": 1, "frogs": 300}
    monkeypatch.setattr(engine, "merge_task_count", lambda *_: 2)
    with prepare(frame_of(spark, LUMPY), replica_size=2, partitions=3) as graph:
        assert rows_of(top_k(graph, **options)) == rows_of(top_k(lumpy, **options))
