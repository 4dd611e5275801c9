"""The hops stop when they have done what was asked, and neither before nor long after."""

from collections import Counter

import pytest

from frogwild_spark import ConvergenceError
from tests.figures.checks import check_top_k, holds_truth
from tests.figures.graphs import BATCHES, FUNNEL, RING, SKEWED, TRAP


def half_widths(rows):
    return [(row["score_high"] - row["score_low"]) / 2 for row in rows]


def test_a_trap_that_is_not_yet_among_the_leaders_is_waited_for(ranked):
    assert ranked(TRAP, k=3, teleport=0.002)[1].ids[0] == 800
    # After a step of frogs the other leaders settle early, so only the trap keeps the hops going.
    options = {"k": 3, "teleport": 0.002, "frogs": 200_000}
    case, reported = ranked(TRAP, **options)
    assert reported.ids == case.candidates[:3] and reported.ids[0] == 800
    assert not reported.run["warnings"]
    _, without = ranked(TRAP, **options, among=case.graph.ids[:-1])
    assert without.ids == case.candidates[1:4]
    assert without.run["refine"] < reported.run["refine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (SKEWED, {"k": 1}),
        (SKEWED, {"k": 100}),
        (SKEWED, {"k": 600}),
        (SKEWED, {"k": 20, "sources": {7: 1.0}}),
        (RING, {"k": 100}),
        (RING, {"k": 30, "sources": {7: 1.0}}),
    ],
)
def test_the_default_meets_its_target_and_its_widths_sooner_than_exact(ranked, graph, options):
    case, reported = ranked(graph, **options)
    check_top_k(case, reported)
    rows, estimated = reported.rows, reported.accuracy[-1]["estimated_identification"]
    assert not reported.run["warnings"]
    assert min(case.found(reported.ids, options["k"]), estimated) >= 0.99
    assert all(holds_truth(case, row) for row in rows)
    assert sum(half_widths(rows)) <= 0.03 * sum(row["score"] for row in rows)
    assert all(row["score"] <= 1.1 * row["score_low"] for row in rows)
    assert all(row["score"] >= 0.9 * row["score_high"] for row in rows)
    assert reported.run["refine"] < ranked(graph, method="exact", **options)[1].run["steps"] / 2


def test_the_hops_go_on_while_they_reach_new_vertices(ranked):
    _, reported = ranked(BATCHES, among=[12], sources={0: 1.0}, frogs=1000, steps=1, teleport=0.5)
    assert reported.ids == [12] and not reported.run["warnings"]


def test_an_iteration_that_is_cut_short_is_not_sure_of_what_it_has_not_reached(ranked):
    _, reported = ranked(BATCHES, k=30, sources={0: 1.0}, method="exact", steps=14, teleport=0.5)
    assert len(reported.rows) == 15 and reported.says("Only 15 vertices")
    assert reported.accuracy[-1]["estimated_identification"] == 0.5
    assert reported.accuracy[-1]["certain_share"] <= 0.5


def test_vertices_whose_scores_round_to_nothing_are_said_to_be_missing(ranked):
    case, reported = ranked(BATCHES, k=60, sources={0: 1.0}, teleport=0.75)
    check_top_k(case, reported)
    assert reported.says("too far from the sources") and len(reported.rows) < 60


@pytest.mark.parametrize("method", ["refined", "exact"])
@pytest.mark.parametrize(("source", "size"), [(100, 3), (78, 3), (80, 1)])
def test_all_that_the_sources_reach_is_a_whole_answer(ranked, method, source, size):
    _, reported = ranked(BATCHES, k=10, sources={source: 1.0}, method=method)
    assert len(reported.rows) == size and not reported.run["warnings"]
    assert reported.accuracy[-1]["certain_share"] == 1


def test_a_list_of_allowed_vertices_proves_nothing_unless_all_fit_the_answer(ranked):
    for k, proved in ((6, 0), (7, 7)):
        _, reported = ranked(SKEWED, k=k, among=list(range(7)), method="paper", frogs=5000)
        assert sum(row["certain"] for row in reported.rows) == proved


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_certify_stops_at_the_first_hop_that_proves_all(ranked, method):
    case, reported = ranked(SKEWED, k=50, certify=True, method=method, frogs=5000)
    assert set(reported.ids) == set(case.candidates[:50])
    assert all(row["certain"] for row in reported.rows)
    _, short = ranked(SKEWED, **case.options, max_iterations=reported.run["refine"] - 1)
    assert not all(row["certain"] for row in short.rows) and short.says("ran out before the proof")


def test_certify_hops_on_from_a_loose_tolerance(ranked):
    case, reported = ranked(SKEWED, k=50, certify=True, method="exact", tolerance=0.5)
    check_top_k(case, reported)
    assert all(row["certain"] for row in reported.rows)


def test_a_proof_without_a_rival_still_waits_for_the_scores(ranked):
    case, reported = ranked(SKEWED, k=3, among=[1, 2, 3], certify=True, frogs=10)
    assert not reported.run["warnings"]
    assert all(row["score"] == pytest.approx(case.truth[row["id"]], 0.1) for row in reported.rows)


def test_a_tie_ends_the_proof_once_it_is_within_a_billionth(ranked):
    case, reported = ranked(BATCHES, k=3, sources={110: 1.0}, certify=True, teleport=0.5)
    assert [row["certain"] for row in reported.rows] == [True, False, False]
    assert reported.says("ranks 2 to 4")
    assert half_widths(reported.rows)[1] <= 1e-9 * case.truth[111]


@pytest.mark.parametrize(
    ("graph", "dangling"), [(BATCHES, 80), pytest.param(FUNNEL, 10, marks=pytest.mark.slow)]
)
def test_the_least_bound_is_half_a_unit_for_each_rounding(ranked, graph, dangling):
    """No mass moves. With weights, a replica of up to two edges rounds too."""
    _, reported = ranked(graph, sources={dangling: 1.0}, method="exact", teleport=0.25)
    roundings = len(graph.edges) + 2 * len(graph.ids)
    if graph.is_weighted:
        roundings += sum(-(-n // 2) for n in Counter(src for src, _ in graph.links).values())
    expected = (roundings / 2 / 2**61 + 2**-50) / 0.25
    assert reported.run["l1_error_bound"] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("tolerance", [0.02, 1e-3, 1e-5])
def test_exact_stops_at_the_first_hop_within_the_tolerance(ranked, tolerance):
    options = {"k": 5, "method": "exact", "teleport": 0.5, "tolerance": tolerance}
    case, reported = ranked(BATCHES, **options)
    check_top_k(case, reported)
    assert ranked(BATCHES, **options, max_iterations=reported.run["steps"])[1].rows == reported.rows
    with pytest.raises(ConvergenceError):
        ranked(BATCHES, **options, max_iterations=reported.run["steps"] - 1)


@pytest.mark.parametrize("most", [1, 2, 8, 9, 10])
def test_a_limit_on_the_hops_is_kept_and_the_last_hop_is_a_plain_one(ranked, most):
    """The ninth hop would end in a jump, after which the bound would not hold."""
    options = {"k": 40, "sources": {0: 1.0}, "steps": 1, "frogs": 100}
    _, limited = ranked(BATCHES, **options, max_iterations=most)
    assert limited.run["refine"] == most and limited.says("iterations ran out")
    if most < 10:
        assert limited.rows == ranked(BATCHES, **options, refine=most)[1].rows


def test_a_proof_can_take_one_hop_and_an_estimate_takes_three(ranked):
    options = {"k": 1, "sources": {120: 1.0}, "teleport": 0.9, "frogs": 1000}
    assert ranked(BATCHES, **options, certify=True)[1].run["refine"] == 1
    assert ranked(BATCHES, **options)[1].run["refine"] == 3


def test_exact_gives_true_bounds_and_with_steps_a_narrower_estimate(ranked):
    _, converged = ranked(SKEWED, k=3, method="exact", tolerance=0.1)
    _, iterated = ranked(SKEWED, k=3, method="exact", steps=converged.run["steps"])
    assert [row["score"] for row in iterated.rows] == [row["score"] for row in converged.rows]
    assert sum(half_widths(iterated.rows)) < sum(half_widths(converged.rows))


@pytest.mark.slow
def test_no_run_stops_on_a_jump(ranked):
    """A limit makes its last hop a plain one, so it changes only a run that ended in a jump."""
    mixes = [{"method": "exact", "tolerance": 0.5**power} for power in range(3, 14)]
    mixes += [{"k": k, "certify": True, "frogs": 1000} for k in range(1, 14)]
    for options in mixes:
        _, free = ranked(SKEWED, **options, teleport=0.05)
        hops = free.run["refine"] or free.run["steps"]
        assert ranked(SKEWED, **options, teleport=0.05, max_iterations=hops)[1].rows == free.rows


def test_the_last_hop_that_is_allowed_may_meet_the_target(ranked):
    _, reported = ranked(BATCHES, k=1, sources={120: 1.0}, teleport=0.9, max_iterations=2)
    assert not reported.run["warnings"]


@pytest.mark.slow
def test_only_the_default_corrects_and_only_with_hops_to_spare(ranked, monkeypatch):
    monkeypatch.setattr("frogwild_spark.walk.limits.MIN_EDGES_FOR_CHEAP_STEPS", 0)
    monkeypatch.setattr("frogwild_spark.walk.limits._EDGES_THAT_COST_A_FROG_MOVE", 0)
    options = {"k": 20, "frogs": 5000}
    assert ranked(BATCHES, **options, steps=1)[1].run["steps"] == 1
    for most, is_corrected in ((3, False), (5, False), (6, True)):
        case, reported = ranked(BATCHES, **options, max_iterations=most)
        check_top_k(case, reported)
        assert (reported.run["steps"] > 1) == is_corrected


def test_a_query_whose_mass_rounds_to_nothing_is_not_called_complete(ranked):
    _, reported = ranked(BATCHES, queries=[0], k=25, teleport=0.9, method="exact", steps=40)
    assert 10 < len(reported.rows) < 25
    assert reported.accuracy[-1]["estimated_identification"] <= len(reported.rows) / 25


def test_a_warning_gives_the_size_of_a_true_top_that_is_short(ranked):
    _, reported = ranked(BATCHES, k=10, sources={100: 1.0}, method="exact", steps=5)
    assert len(reported.rows) == 3 and reported.says("of the true top 3 was found")


def test_an_allowed_vertex_that_is_too_far_is_not_called_unreachable(ranked):
    _, reported = ranked(BATCHES, sources={0: 1.0}, among=[60], method="exact", teleport=0.75)
    assert not reported.rows and reported.says("too far from the sources")
