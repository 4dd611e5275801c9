"""What a run says about an answer that has fewer than k rows."""

import re

import pytest

import frogwild_spark
from frogwild_spark import FrogWildWarning, prepare, top_k
from frogwild_spark.cli.console import summary
from tests.support import frame_of, pagerank, rows_of, run_of, scores_of

EDGES = [(v, v + 1) for v in range(60)] + [(70, 71), (71, 72), (72, 70)]
"""A chain of 61 vertices, and a cycle of 3."""


@pytest.fixture(scope="module")
def chain(spark):
    with prepare(frame_of(spark, EDGES)) as graph:
        yield graph


def shares(result):
    last = rows_of(result, "accuracy")[-1]
    return last["certain_share"], last["estimated_identification"]


def test_a_walk_proves_nothing_about_the_vertices_that_it_has_not_reached(chain):
    with pytest.warns(FrogWildWarning, match="Only 5 vertices got a score.*Raise --steps"):
        result = top_k(chain, sources=[0], method="paper")
    assert shares(result) == (5 / 64, 5 / 64)
    assert "Certain, by a true error bound: 7.8%" in summary(result)


@pytest.mark.slow
def test_a_walk_that_reaches_nothing_allowed_has_found_nothing(chain):
    with pytest.warns(FrogWildWarning, match="No vertex that.*looks further"):
        result = top_k(chain, sources=[0], among=[30, 40], method="paper")
    assert rows_of(result) == [] and shares(result) == (0, 0)


@pytest.mark.parametrize("partitions", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_excluded_vertices_are_not_missing_from_the_answer(spark, partitions):
    options = {"sources": [0], "teleport": 0.5}
    with prepare(frame_of(spark, EDGES), partitions=partitions) as graph:
        result = top_k(graph, among=[0, 2, 3], exclude="sources", **options)
    assert list(scores_of(result)) == [2, 3]
    assert shares(result) == (1, 1) and result.warnings == []
    assert run_of(result)["refine"] < 10


def test_a_limit_on_the_hops_does_not_apply_to_the_evaluation(chain):
    with pytest.warns(FrogWildWarning, match="iterations ran out"):
        result = top_k(chain, k=3, max_iterations=2, evaluate=True)
    optimal = sum(sorted(pagerank(EDGES).values())[-3:])
    assert run_of(result)["refine"] == 2
    assert rows_of(result, "accuracy")[-1]["mass_optimal"] == pytest.approx(optimal)


@pytest.mark.slow
def test_an_evaluation_that_cannot_converge_keeps_the_answer(spark, monkeypatch):
    """On several partitions the driver runs the rounds, so the patch reaches them."""
    monkeypatch.setattr("frogwild_spark.walk.limits._MAX_DEFAULT_HOPS", 2)
    options = {"k": 3, "steps": 1, "evaluate": True}
    with prepare(frame_of(spark, EDGES), partitions=2) as graph:
        with pytest.warns(FrogWildWarning, match="not evaluated.* in 2 iterations"):
            one = top_k(graph, method="exact", **options)
        with pytest.warns(FrogWildWarning, match="not evaluated.* in 2 iterations"):
            answers = frogwild_spark.top_k_each(graph, [0], **options)
    assert len(rows_of(one)) == 3 and answers.count() == 2
    answers.unpersist()
    assert run_of(answers.result)["queries_evaluated"] == 0
    for result in (one, answers.result):
        assert rows_of(result, "accuracy")[-1]["exact_identification"] is None


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ""),
        pytest.param(
            {"method": "paper"}, "Only 5 vertices got a score: .*--steps.*", marks=pytest.mark.slow
        ),
    ],
)
def test_pagerank_gives_no_advice_about_k(chain, recwarn, options, expected):
    frogwild_spark.pagerank(chain, sources=[0], teleport=0.5, **options).unpersist()
    said = " ".join(str(w.message) for w in recwarn if w.category is FrogWildWarning)
    assert re.fullmatch(expected, said) and "--k" not in said
