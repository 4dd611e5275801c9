"""Public graphs and files, against answers from other solvers."""

import json

import numpy as np
import pandas as pd
import pytest

from frogwild_spark import (
    FrogWildWarning,
    InputError,
    exact_identification,
    mass_normalized,
    prepare,
    top_k,
)
from tests.read.reading import read
from tests.support import (
    SHARED,
    assert_scores,
    expected_scores,
    frame_of,
    pagerank,
    rows_of,
    scores_of,
    sparse_pagerank,
)

CASES = json.loads((SHARED / "cases.json").read_text()) if SHARED.is_dir() else [{"name": "absent"}]
slow = pytest.mark.slow


def text_scores(result):
    return {str(vertex): score for vertex, score in scores_of(result).items()}


@slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_cases_hold_for_every_method(spark, shared, case):
    edges, sources, teleport = case["edges"], case.get("sources"), case.get("teleport", 0.15)
    with prepare(
        frame_of(spark, edges),
        weight="weight" if len(edges[0]) == 3 else None,
        vertices=pd.DataFrame({"id": case["vertices"]}) if "vertices" in case else None,
        undirected=case.get("undirected"),
        distinct_edges=case.get("distinct"),
        drop_self_loops=not case.get("loops", True),
    ) as graph:
        shared_options = {"sources": sources, "teleport": teleport}
        assert_scores(top_k(graph, method="exact", **shared_options), case["scores"], abs=1e-9)
        assert_scores(top_k(graph, **shared_options), case["scores"], abs=0.005)
        # Two hops are far from converged, so that walk is held to two iterations of the oracle.
        edges = [tuple(e) for e in edges if case.get("loops", True) or e[0] != e[1]]
        edges += [(d, s, *w) for s, d, *w in edges if case.get("undirected") and s != d]
        edges = set(edges) if case.get("distinct") else edges
        oracle = {"vertices": case.get("vertices", ()), **shared_options}
        assert pagerank(edges, **oracle) == pytest.approx(case["scores"], abs=1e-9)
        two = pagerank(edges, steps=2, **oracle)
        assert_scores(
            top_k(graph, method="paper", steps=2, frogs=200_000, **shared_options), two, abs=0.005
        )


@slow
@pytest.mark.parametrize(
    ("path", "expected", "options"),
    [
        ("graphs/wiki-Vote.txt", "wiki-Vote", {}),
        ("graphs/p2p-Gnutella31.e", "p2p-Gnutella31", {}),
        (
            "graphs/wikispeedia-links.tsv",
            "wikispeedia-articles",
            {"vertices": SHARED / "files/wikispeedia-articles.tsv"},
        ),
        ("files/openflights-routes.dat", "openflights-routes", {"src": "3", "dst": "5"}),
        ("files/soc-sign-bitcoinotc.csv.gz", "soc-sign-bitcoinotc", {}),
        ("files/out.opsahl-usairport", "opsahl-usairport", {"weight": 3}),
        ("files/out.moreno_lesmis", "moreno_lesmis", {"weight": 3}),
        ("files/karate.mtx", "karate", {}),
        ("files/GD01_b.mtx", "GD01_b", {}),
        ("files/crisis-edges.csv", "crisis-edges", {"weight": "Weight", "undirected": True}),
        ("files/person_knows_person_0_0.csv", "person_knows_person_0_0", {}),
        ("files/Person_knows_Person.csv", "Person_knows_Person", {}),
        ("files/clickstream.tsv", "clickstream", {"weight": 4}),
        ("files/gnutella08-count-line.txt", "gnutella08-count-line", {}),
    ],
    ids=lambda value: value if isinstance(value, str) and "/" in value else "",
)
def test_real_files_give_the_graph_that_igraph_ranked(spark, shared, path, expected, options):
    """The oracle ties the edges as read to igraph's scores, and to the engine's first hops."""
    found = scores_of(
        top_k(shared / path, k=10**6, method="exact", steps=3, strict=True, **options)
    )
    edges, facts = read(spark, shared / path, **options)
    if facts["settings"]["undirected"]:
        edges += [(d, s, *w) for s, d, *w in edges if s != d]
    assert found == pytest.approx(sparse_pagerank(edges, list(found), steps=3), rel=1e-9)
    converged = {str(v): score for v, score in sparse_pagerank(edges, list(found), 200).items()}
    truth = expected_scores(expected)
    assert {vertex: converged[vertex] for vertex in truth} == pytest.approx(truth, rel=1e-6)


@slow
@pytest.mark.parametrize(
    ("path", "expected", "options"),
    [
        ("graphs/wiki-Vote.txt", "wiki-Vote", {}),
        ("files/out.moreno_lesmis", "moreno_lesmis", {"weight": 3}),
    ],
)
def test_exact_agrees_with_igraph(spark, shared, path, expected, options):
    found = text_scores(top_k(shared / path, k=20_000, method="exact", **options))
    truth = expected_scores(expected)
    assert {vertex: found[vertex] for vertex in truth} == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("soc-sign-bitcoinotc.csv.gz", {"weight": 3}, "3,563 rows with a negative weight"),
        ("soc-Epinions1.truncated.txt.gz", {"skip_bad_rows": True}, "cut off"),
        ("openflights-routes.dat", {}, "--src and --dst"),
    ],
)
def test_real_files_that_must_be_refused_are(spark, shared, name, options, message):
    with pytest.raises(InputError, match=message):
        prepare(shared / "files" / name, **options)


@slow
@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_two_iterations_reproduce_graphalytics(spark, shared, kind):
    stem = shared / "graphalytics" / f"example-{kind}"
    result = top_k(
        f"{stem}.e", vertices=f"{stem}.v", undirected=kind == "undirected", method="exact", steps=2
    )
    assert_scores(result, {int(v): score for v, score in np.loadtxt(f"{stem}-PR")}, rel=1e-9)


@slow
@pytest.mark.parametrize(
    ("name", "papers_mass"),
    [
        ("cnr-2000.tsv.gz", 0.97),
        ("p2p-Gnutella31.e", None),
        ("wiki-Vote.txt", 0.99),
    ],
)
def test_accuracy_and_its_estimates_meet_their_targets(spark, shared, name, papers_mass):
    truth = expected_scores(name.split(".")[0])

    def assert_estimate_is_within(margin, result):
        estimated = rows_of(result, "accuracy")[-1]["estimated_identification"]
        assert estimated == pytest.approx(
            exact_identification(text_scores(result), truth, 100), abs=margin
        )

    with prepare(shared / "graphs" / name) as graph:
        for k in (1000, 100):
            result = top_k(graph, k=k)
            assert exact_identification(text_scores(result), truth, k) >= 0.99
            assert mass_normalized(text_scores(result), truth, k) >= 0.999
        top = rows_of(result)
        assert sum(r["score_low"] <= truth[str(r["id"])] <= r["score_high"] for r in top) >= 90
        assert np.median([(r["score_high"] - r["score_low"]) / 2 / r["score"] for r in top]) <= 0.06
        assert_estimate_is_within(0.05, result)
        with pytest.warns(FrogWildWarning, match="--frogs"):
            assert_estimate_is_within(0.15, top_k(graph, method="paper", frogs=20_000))
        if papers_mass:
            assert (
                mass_normalized(text_scores(top_k(graph, method="paper")), truth, 100)
                >= papers_mass
            )


@slow
@pytest.mark.parametrize(
    ("name", "k"),
    [("Slashdot", 1000), ("Deeper tree", 100), ("HepTh, undirected, log-normal weights", 100)],
)
def test_hard_graphs_are_ranked_well_and_judged_honestly(spark, shared, name, k):
    # The suite needs SciPy, which the oldest environment lacks.
    from benchmarks.suite import cases, report

    (case,) = (case for case in cases.FITTED + cases.REPORTED if (case.name, case.k) == (name, k))
    row, has_kept_its_word = report.row_of(case)
    assert has_kept_its_word and row[-1] == "no", row
