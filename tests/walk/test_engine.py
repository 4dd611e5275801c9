import pytest

from frogwild_spark import prepare, top_k

pytestmark = pytest.mark.core

EDGES = 1_000_000


def bytes_shuffled(spark):
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    return context.statusStore().executorSummary("driver").totalShuffleWrite()


def test_a_superstep_shuffles_letters_and_no_edges(spark):
    ends = ["pmod(xxhash64(id), 5000) AS src", "pmod(xxhash64(id, 1), 5000) AS dst"]
    with prepare(spark.range(EDGES).selectExpr(*ends), partitions=2) as graph:
        for broadcast_mb in (8, 0):
            before = bytes_shuffled(spark)
            top_k(graph, method="paper", frogs=5000, steps=2, broadcast_mb=broadcast_mb)
            assert 0 < bytes_shuffled(spark) - before < EDGES / 5
