from decimal import Decimal

import pandas as pd
import pytest

import frogwild_spark
from frogwild_spark import ConvergenceError, OptionError, prepare, top_k
from tests.support import LUMPY, cached_blocks, frame_of, pagerank, scores_of


@pytest.mark.core
def test_every_score_is_within_the_bound_and_unpersist_frees_them(spark):
    before = cached_blocks(spark)
    scores = frogwild_spark.pagerank(frame_of(spark, LUMPY))
    found, truth = dict(scores.collect()), pagerank(LUMPY)
    assert scores.dtypes == [("id", "bigint"), ("score", "double")]
    assert found.keys() == truth.keys()
    assert 1e-12 < sum(abs(found[v] - truth[v]) for v in truth) <= 1e-6
    assert cached_blocks(spark) == before + 1
    assert scores.unpersist() is scores
    assert cached_blocks(spark) == before


@pytest.mark.core
@pytest.mark.parametrize("partitions", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_scores_carry_the_vertex_list_and_outlive_their_graph(spark, tmp_path, partitions):
    edges = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "b")]
    people = pd.DataFrame({"id": ["a", "b", "lone"], "x.`y": [1, 2, 3], "score": list("pqr")})
    with prepare(frame_of(spark, edges), vertices=people, partitions=partitions) as graph:
        scores = frogwild_spark.pagerank(graph, steps=2, sources=["a"], scratch=tmp_path)
    assert scores.columns == ["id", "score", "x.`y", "vertex_score"]
    rows, truth = sorted(scores.collect()), pagerank(edges, 2, sources={"a": 1}, vertices=["lone"])
    assert {row.id: row.score for row in rows} == pytest.approx(truth)
    assert [row[2:] for row in rows] == [(1, "p"), (2, "q"), (None, None), (3, "r")]
    scores.unpersist()
    assert list(tmp_path.iterdir()) == []


def test_a_named_method_gives_the_scores_of_its_top_k_and_zeros(lumpy):
    options = {"method": "paper", "frogs": 20, "steps": 2}
    scores = frogwild_spark.pagerank(lumpy, **options)
    found = dict(scores.collect())
    scores.unpersist()
    assert len(found) == lumpy.vertex_count
    assert {v: score for v, score in found.items() if score} == scores_of(top_k(lumpy, **options))


@pytest.mark.parametrize(
    ("kind", "ids"), [("int", [9, 10]), ("decimal(20,0)", [Decimal(2**64), Decimal(9)])]
)
def test_ids_keep_their_type(spark, kind, ids):
    scores = frogwild_spark.pagerank(spark.createDataFrame([ids, ids[::-1]], f"a {kind}, b {kind}"))
    assert scores.dtypes[0] == ("id", kind)
    assert dict(scores.collect()) == pytest.approx(dict.fromkeys(ids, 0.5))
    scores.unpersist()


def test_a_failure_leaves_nothing(spark, lumpy):
    before = cached_blocks(spark)
    with pytest.raises(ConvergenceError):
        frogwild_spark.pagerank(lumpy, max_iterations=1)
    with pytest.raises(OptionError, match="top_k"):
        frogwild_spark.pagerank(lumpy, evaluate=True)
    assert cached_blocks(spark) == before
