"""What the library hands to its caller lasts while it is used, and is not left behind."""

import gc
import subprocess
import sys
import time

import pytest

import frogwild_spark
from frogwild_spark import prepare, top_k, top_k_each
from frogwild_spark.runtime import cleaner
from frogwild_spark.runtime.cleaner import CLEANER
from tests.support import LUMPY, ROOT, frame_of, pagerank

slow = pytest.mark.slow
ONE_HOP = {"method": "exact", "steps": 1}
TRUTH = pytest.approx(pagerank(LUMPY, steps=1))


class Leftovers:
    """Counts the stored RDDs and the scratch folders that have appeared since it was made."""

    def __init__(self, spark, scratch):
        self._spark = spark
        self._scratch = scratch
        self._before = self._stored()

    def _stored(self):
        # Unlike `getPersistentRDDs`, this hands Python no RDD, which would keep it alive.
        return {info.id() for info in self._spark.sparkContext._jsc.sc().getRDDStorageInfo()}

    def count(self):
        return len(self._stored() - self._before) + len(list(self._scratch.iterdir()))

    def count_after_collection(self, attempts, enough=0):
        """Collect garbage in Python and the JVM until at most `enough` are left, if it can."""
        for _ in range(attempts):
            gc.collect()
            time.sleep(0.4)  # Py4J lets go of the JVM's objects once a second.
            self._spark._jvm.System.gc()
            CLEANER.sweep()
            if self.count() <= enough:
                break
        return self.count()

    def survive(self):
        return self.count_after_collection(4) > 0

    def vanish(self):
        return self.count_after_collection(60) == 0


@pytest.fixture
def leftovers(spark, lumpy, tmp_path):
    return Leftovers(spark, tmp_path)


def scores_in(lumpy, scratch):
    return frogwild_spark.pagerank(lumpy, scratch=scratch, **ONE_HOP)


@pytest.mark.core
@pytest.mark.parametrize("has_scratch", [pytest.param(False, marks=slow), True])
def test_unpersist_first_undoes_the_callers_cache(lumpy, leftovers, tmp_path, has_scratch):
    scores = scores_in(lumpy, tmp_path if has_scratch else None).cache()
    assert dict(scores.collect()) == TRUTH
    assert scores.unpersist(blocking=True) is scores
    assert not scores.is_cached and not scores.storageLevel.useMemory
    assert dict(scores.select("id", "score").collect()) == TRUTH and leftovers.count() == 1
    scores.unpersist()
    assert leftovers.vanish()


@slow
def test_unpersist_undoes_a_cache_that_was_cleared_since(spark):
    edges = spark.createDataFrame([(1, 2), (2, 1)], "src long, dst long")
    scores = frogwild_spark.pagerank(edges, **ONE_HOP).cache()
    scores._jdf.unpersist(True)  # As clearCache() does, without touching other tests' caches.
    scores.unpersist()
    assert dict(scores.select("id", "score").collect()) == pytest.approx({1: 0.5, 2: 0.5})
    scores.unpersist()


@slow
@pytest.mark.core
@pytest.mark.parametrize("has_scratch", [False, True])
def test_scores_last_as_long_as_a_derived_frame_a_view_or_an_rdd(
    spark, lumpy, leftovers, tmp_path, has_scratch
):
    renamed = scores_in(lumpy, tmp_path if has_scratch else None).withColumnRenamed("id", "user")
    assert leftovers.survive() and dict(renamed.collect()) == TRUTH
    renamed.createOrReplaceTempView("kept_scores")
    del renamed
    assert leftovers.survive()
    rdd = spark.table("kept_scores").rdd
    spark.catalog.dropTempView("kept_scores")
    assert leftovers.survive() and dict(rdd.collect()) == TRUTH
    del rdd
    assert leftovers.vanish()


@slow
@pytest.mark.core
@pytest.mark.parametrize("has_scratch", [False, True])
def test_a_view_that_is_replaced_keeps_only_the_last_scores(
    spark, leftovers, tmp_path, has_scratch
):
    for _ in range(2):
        scores = scores_in(frame_of(spark, LUMPY), tmp_path if has_scratch else None)
        scores.createOrReplaceTempView("latest_scores")
    del scores
    left = leftovers.count_after_collection(60, enough=1)
    assert dict(spark.table("latest_scores").collect()) == TRUTH
    spark.catalog.dropTempView("latest_scores")
    assert left == 1 and leftovers.vanish()


@slow
@pytest.mark.core
def test_answers_last_as_long_as_their_result(lumpy, leftovers, tmp_path):
    result = top_k_each(lumpy, [2], 1, method="exact", scratch=tmp_path).result
    truth = pagerank(LUMPY, sources={2: 1})
    assert leftovers.survive() and result.top_k_each.first().id == max(truth, key=truth.get)
    del result
    assert leftovers.vanish()


@slow
@pytest.mark.core
def test_an_unclosed_graph_is_freed_but_not_what_was_ranked_on_it(spark, leftovers, tmp_path):
    graph = prepare(frame_of(spark, LUMPY), partitions=2, scratch=tmp_path)
    assert leftovers.survive()
    result, scores = top_k(graph, **ONE_HOP), frogwild_spark.pagerank(graph, **ONE_HOP)
    del graph
    assert leftovers.count_after_collection(60, enough=1) == 1
    assert dict(scores.collect()) == dict(result.top_k.select("id", "score").collect()) == TRUTH
    scores.unpersist()
    assert leftovers.vanish()


_FORGETFUL_PROGRAM = """
import os, sys, types
from frogwild_spark.runtime.store import Store

for_a_graph, for_scores = Store(None, sys.argv[1]), Store(None, sys.argv[1])
for_a_graph.close_when_unused()
scores = for_scores.return_to_caller(types.SimpleNamespace(unpersist=None))
if os.fork() == 0:
    sys.exit()
os.wait()
print(len(os.listdir(sys.argv[1])))
"""


@slow
def test_the_end_of_the_program_leaves_nothing_and_that_of_a_fork_takes_nothing(tmp_path):
    command = [sys.executable, "-c", _FORGETFUL_PROGRAM, str(tmp_path)]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["2"] and "Traceback" not in ran.stderr
    assert list(tmp_path.iterdir()) == []


def test_the_cleaner_frees_by_itself_and_in_doubt_only_at_the_exit(monkeypatch):
    monkeypatch.setattr(cleaner, "_SECONDS_BETWEEN_SWEEPS", 0.01)
    fresh = cleaner.Cleaner()
    freed = []
    fresh.forget(fresh.watch(cleaner.never, lambda: freed.append("closed")))
    fresh.watch(lambda: 1 / 0, lambda: freed.append("in doubt"))
    fresh.watch(lambda: True, lambda: 1 / 0)
    fresh.watch(lambda: True, lambda: freed.append("unused"))
    for _ in range(1000):
        if freed:
            break
        time.sleep(0.01)
    fresh.sweep()
    assert freed == ["unused"]
    fresh.sweep(everything=True)
    assert freed == ["unused", "in doubt"]
