from concurrent.futures import ThreadPoolExecutor

import pytest

from frogwild_spark import ConvergenceError, InputError, OptionError, prepare, top_k
from frogwild_spark.walk.engine import Engine
from tests.support import LUMPY, cached_blocks, frame_of, rows_of, run_of

QUICK = {"method": "paper", "steps": 1, "frogs": 1000}


@pytest.mark.slow
def test_many_calls_leave_the_session_as_it_was(spark, tmp_path):
    edges = frame_of(spark, LUMPY).cache()
    edges.count()
    before = cached_blocks(spark)
    confs = dict(spark.sql("SET").collect())
    for call in range(22):
        scratch = tmp_path if call % 7 == 0 else None
        where = {"scratch": scratch, "partitions": 2 if call in (3, 4, 7) else None}
        if call % 5 == 1:
            with pytest.raises(InputError):
                top_k(frame_of(spark, [(1, None)]), **where)
        elif call % 10 == 4:
            with pytest.raises(ConvergenceError):
                top_k(edges, method="exact", max_iterations=1, **where)
        else:
            top_k(edges, **where, **QUICK)
        assert cached_blocks(spark) == before
        assert list(tmp_path.iterdir()) == []
    assert edges.storageLevel.useMemory
    assert dict(spark.sql("SET").collect()) == confs
    edges.unpersist()


@pytest.mark.core
def test_a_result_outlives_its_graph_and_holds_no_cache(spark, tmp_path):
    before = cached_blocks(spark)
    with prepare(frame_of(spark, LUMPY), partitions=2) as graph:
        in_memory, on_disk = top_k(graph, **QUICK), top_k(graph, scratch=tmp_path, **QUICK)
        with pytest.raises(InputError):
            top_k(graph, sources=[999], scratch=tmp_path)
    assert cached_blocks(spark) == before
    assert list(tmp_path.iterdir()) == []
    assert in_memory.top_k.collect() == on_disk.top_k.collect()
    with pytest.raises(OptionError, match="closed"):
        top_k(graph)


@pytest.mark.slow
def test_two_threads_rank_at_once(spark):
    edges = frame_of(spark, LUMPY)

    def ranking(seed):
        return rows_of(top_k(edges, method="paper", steps=2, seed=seed))

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(ranking, [1, 2])
    assert first == ranking(1) != second


@pytest.mark.slow
@pytest.mark.core
def test_lost_state_is_replayed_to_the_same_ranking(spark, lumpy, monkeypatch):
    options = {"method": "paper", "steps": 2}
    advance = Engine.advance
    calls = []

    def lose_the_checkpoint_once(engine, sent, *rest, **keywords):
        calls.append(None)
        if len(calls) == 2:
            sent.records.frame._jdf.queryExecution().logical().rdd().unpersist(True)
        return advance(engine, sent, *rest, **keywords)

    monkeypatch.setattr(Engine, "advance", lose_the_checkpoint_once)
    replayed = top_k(frame_of(spark, LUMPY), replica_size=2, partitions=2, **options)
    assert run_of(replayed)["replays"] == 1
    assert rows_of(replayed) == rows_of(top_k(lumpy, **options))
