"""`certain` is a proof: no graph, method or number of hops may make it wrong."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.in_process import engine_of
from frogwild_spark import FrogWildWarning, OptionError, prepare, top_k
from frogwild_spark.options import Options
from frogwild_spark.rank.methods import Method
from frogwild_spark.walk.error_bound import ErrorBound
from tests.support import LUMPY, frame_of, pagerank, rows_of, run_of

STAR = [(leaf, 0) for leaf in range(1, 7)] + [(0, leaf) for leaf in range(1, 7)] + [(7, 0)]


def random_edges(rng, weighted):
    """Two copies of a tangle, so that scores tie; chains that end in traps; dangling vertices."""
    tangle = [(*ends, rng.lognormal(sigma=2)) for ends in rng.integers(12, size=(22, 2)).tolist()]
    edges = tangle + [(src + 12, dst + 12, weight) for src, dst, weight in tangle]
    for start in range(30, 90, 10):
        end = start + int(rng.integers(2, 10))
        edges += [(v, v + 1, 1.0) for v in range(start, end)]
        edges += [(end, end - int(rng.integers(3)), 1.0)] * int(rng.integers(2))
    return edges if weighted else [edge[:2] for edge in edges]


def random_options(rng):
    hops, frogs = int(rng.integers(1, 14)), int(10 ** rng.uniform(1, 4))
    ways = [
        {"method": "exact", "steps": hops},
        {"method": "exact", "tolerance": 10 ** rng.uniform(-3, 0)},
        {"method": "paper", "frogs": frogs, "refine": hops},
        {"frogs": frogs, "max_iterations": 2 * hops},
        {"frogs": frogs, "certify": True, "max_iterations": 30},
    ]
    drawn = {"k": int(rng.integers(1, 30)), "seed": int(rng.integers(1000))}
    return Options(teleport=rng.choice([0.02, 0.15, 0.5]), **drawn, **ways[rng.integers(5)])


@pytest.fixture(scope="module")
def runs(spark):
    """Estimates, each with the true scores of its leaders and of all vertices."""
    rng, made = np.random.default_rng(15), []
    for weighted in (False, True, False, True):
        edges = random_edges(rng, weighted)
        basket = {edges[0][0]: 1.0, edges[0][0] + 12: 1.0, 30: 0.3, 50: 2.0}
        with prepare(frame_of(spark, edges), weight="weight" if weighted else None) as graph:
            engines = [(sources, engine_of(graph, sources)) for sources in (None, basket)]
        for sources, engine in engines * 12:
            options = random_options(rng)
            estimate = Method(*engine, options, pa.int64()).run()[0]
            truth = pagerank(edges, teleport=options.teleport, sources=sources)
            true = np.array([truth[v] for v in estimate.leaders.ids.to_pylist()])
            made.append((estimate, true, np.array([*truth.values()])))
    return made


def claims(runs):
    """For each `certain` at each k, whether it is right. A vertex tied across the cut is not."""
    for estimate, true, everyone in runs:
        fresh = replace(estimate, bound=replace(estimate.bound))
        worst_rank = (everyone >= true[:, None] * (1 - 1e-11)).sum(axis=1)
        for k in range(1, len(true)):
            yield from worst_rank[:k][fresh.certain(k)] <= k


@pytest.mark.core
def test_no_vertex_is_falsely_certain_and_the_bound_holds_every_score(runs):
    made = list(claims(runs))
    assert all(made) and len(made) > 10_000
    for estimate, true, _ in runs:
        assert np.all(estimate.bound.low(estimate.scores) <= true + 1e-14)
        assert np.all(estimate.bound.high(estimate.scores) >= true - 1e-14)


def test_half_of_the_bound_is_caught(runs, monkeypatch):
    whole = ErrorBound._max_remaining_move
    monkeypatch.setattr(ErrorBound, "_max_remaining_move", lambda *given: whole(*given) / 2)
    assert not all(claims(runs))


@pytest.mark.core
def test_certify_stops_at_the_first_hop_that_proves_all(lumpy):
    result, truth = top_k(lumpy, k=10, certify=True), pagerank(LUMPY)
    best = sorted(truth, key=truth.get, reverse=True)[:10]
    assert {row["id"] for row in rows_of(result) if row["certain"]} == set(best)
    assert rows_of(result, "accuracy")[-1]["certain_share"] == 1
    with pytest.warns(FrogWildWarning, match="ran out before the proof"):
        short = top_k(lumpy, k=10, certify=True, max_iterations=run_of(result)["refine"] - 1)
    assert not all(row["certain"] for row in rows_of(short))


@pytest.mark.parametrize("method", ["refined", "exact"])
def test_a_tie_at_the_cut_ends_the_proof_and_is_said(spark, method):
    with pytest.warns(FrogWildWarning, match="tie at the cut.*ranks 2 to 4.*first 1 are certain"):
        result = top_k(frame_of(spark, STAR), k=3, certify=True, method=method)
    assert [row["certain"] for row in rows_of(result)] == [True, False, False]
    assert len(rows_of(result, "supersteps")) < 30


def test_a_walk_alone_proves_nothing(lumpy):
    assert not any(row["certain"] for row in rows_of(top_k(lumpy, k=5, method="paper")))


@pytest.mark.parametrize("fixed", [{"refine": 2}, {"method": "exact", "steps": 2}])
def test_certify_refuses_a_fixed_number_of_hops(fixed):
    with pytest.raises(OptionError, match="fixes how often"):
        Options.of({"certify": True, **fixed})
