"""Intervals and the estimated share found are near the truth, on graphs where they can be wrong."""

import numpy as np
import pytest

from tests.figures.cases import Graph
from tests.figures.checks import answers_by_query, check_each, holds_truth
from tests.figures.graphs import BATCHES, FUNNEL, RING, SKEWED


def estimated(reported):
    return reported.accuracy[-1]["estimated_identification"]


def judged(answers, k):
    """Return the true share found, the coverage, and the median width over the median error."""
    found = np.mean([case.found([row["id"] for row in rows], k) for case, rows in answers])
    pairs = [(case, row) for case, rows in answers for row in rows]
    width = np.median([(row["score_high"] - row["score_low"]) / row["score"] for _, row in pairs])
    error = np.median([abs(case.truth[row["id"]] / row["score"] - 1) for case, row in pairs])
    return found, np.mean([holds_truth(*pair) for pair in pairs]), width / error


def for_each(ranked, graph, sources, **options):
    case, reported = ranked(graph, sources, **options)
    queries = {str(source): {source: 1.0} for source in sources}
    check_each(case, queries, reported)
    return reported, answers_by_query(case, queries, reported)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "options", "most_too_low", "most_slack"),
    [
        (SKEWED, {"method": "paper", "frogs": 3000, "steps": 8}, 0.1, 9),
        (SKEWED, {"method": "paper", "frogs": 100_000, "steps": 8}, 0.03, 9),
        (SKEWED, {"method": "paper", "frogs": 100_000, "steps": 8, "sync_prob": 0.4}, 0.5, 13),
        (SKEWED, {"method": "paper", "frogs": 200_000, "steps": 2}, 0.15, 25),
        (SKEWED, {"method": "paper", "frogs": 3000, "refine": 2}, 0.33, 130),
        (SKEWED, {"method": "exact", "steps": 3}, 0.33, 130),
        (RING, {"method": "paper", "frogs": 30_000, "refine": 8}, 0.42, 105),
        (RING, {"method": "exact", "steps": 8}, 0.1, 20),
    ],
)
def test_a_rough_ranking_knows_how_rough_it_is(ranked, graph, options, most_too_low, most_slack):
    """The estimates err on the safe side. Each case says how far they may."""
    runs = [ranked(graph, k=60, seed=seed, **options) for seed in range(2)]
    found, coverage, slack = judged([(case, reported.rows) for case, reported in runs], 60)
    assert 0 <= found - np.mean([estimated(reported) for _, reported in runs]) <= most_too_low
    assert coverage >= 0.97 and slack <= most_slack


def test_a_walk_that_has_seen_all_that_its_sources_reach_estimates_so_and_proves_nothing(ranked):
    _, reported = ranked(BATCHES, k=10, sources={100: 1.0}, method="paper", frogs=1000, steps=20)
    assert len(reported.rows) == 3 and not reported.says("Only")
    assert (estimated(reported), reported.accuracy[-1]["certain_share"]) == (1, 0)


def test_a_walk_whose_frogs_ran_out_does_not_take_that_for_the_end_of_the_graph(ranked):
    _, reported = ranked(BATCHES, k=60, sources={0: 1.0}, method="paper", frogs=100, steps=80)
    assert reported.says("Only") and estimated(reported) <= len(reported.rows) / 60 < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "options", "most_off", "most_slack"),
    [
        (SKEWED, {"frogs": 60}, 0.14, 17),
        (SKEWED, {"frogs": 600}, 0.08, 24),
        (SKEWED, {"frogs": 600, "sync_prob": 0.4}, 0.14, 10),
        (SKEWED, {"frogs": 100_000, "steps": 5, "refine": 0}, 0.1, 9),
        (SKEWED, {"frogs": 100_000, "steps": 5}, 0.12, 60),
        (SKEWED, {"method": "exact", "steps": 3}, 0.1, 200),
        (SKEWED, {"method": "exact", "tolerance": 0.1}, 0.07, 350),
        (RING, {"method": "exact", "steps": 14}, 0.07, 370),
        (RING, {"frogs": 30, "refine": 0}, 0.04, 15),
        (RING, {"frogs": 30}, 0.04, 16),
    ],
)
def test_rough_answers_to_queries_know_how_rough_they_are(
    ranked, graph, options, most_off, most_slack
):
    reported, answers = for_each(ranked, graph, range(0, 400, 40), k=20, **options)
    found, coverage, slack = judged(answers, 20)
    assert estimated(reported) == pytest.approx(found, abs=most_off)
    assert coverage >= 0.97 and slack <= most_slack


def test_near_ties_across_a_querys_cut_lower_its_estimate(ranked):
    reported, answers = for_each(ranked, SKEWED, range(0, 400, 40), k=20, frogs=600)
    assert estimated(reported) < judged(answers, 20)[0] < 1


def test_a_querys_upper_end_allows_for_the_steps_that_were_not_made(ranked):
    """The loop at the fork's end has a true score of 1/4, and 2 steps bring it 1/6."""
    options = {"k": 4, "frogs": 10**6, "steps": 2, "teleport": 0.5, "refine": 0}
    _, [(case, rows)] = for_each(ranked, BATCHES, [120], **options)
    (loop,) = (row for row in rows if row["id"] == 123)
    assert 1.2 * loop["score"] < case.truth[123] <= loop["score_high"]


def test_a_querys_excluded_vertices_are_not_missing_from_its_answer(ranked):
    options = {"k": 5, "among": [0, 1, 2, 3], "exclude": "neighbours"}
    reported, [(_, rows)] = for_each(ranked, BATCHES, [0], **options)
    assert [row["id"] for row in rows] == [2, 3]
    assert (estimated(reported), reported.run["tries"]) == (1, 1)


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_iterations_for_queries_are_bounded_by_the_rises_of_the_last(ranked, steps):
    """Vertex 80 has no edge, and from 78 the mass reaches it and teleports."""
    _, answers = for_each(
        ranked, BATCHES, [78, 80, 120], k=9, method="exact", steps=steps, teleport=0.8
    )
    for case, rows in answers:
        before, after = case.scores(steps - 1), case.scores(steps)
        half = sum(max(after[v] - before[v], 0) for v in after) * 0.2 / 0.8
        for row in rows:
            expected = (max(row["score"] - half, 0), min(row["score"] + half, 1))
            assert (row["score_low"], row["score_high"]) == pytest.approx(expected, abs=1e-11)


def test_the_exact_bounds_of_a_query_are_what_the_hops_not_made_could_add(ranked):
    """The tolerance asks for 3 hops. They place 15/16 of the mass, and 1/16 is left."""
    options = {"k": 4, "method": "exact", "teleport": 0.5, "tolerance": 0.6}
    _, [(_, rows)] = for_each(ranked, BATCHES, [0], **options)
    scores = np.array([8, 4, 2, 1]) / 15
    assert [row["score"] for row in rows] == pytest.approx(scores)
    assert [row["score_low"] for row in rows] == pytest.approx(scores * 14 / 15)
    assert [row["score_high"] for row in rows] == pytest.approx(scores * 16 / 15 + 1 / 15)


@pytest.mark.parametrize("method", ["refined", "exact"])
def test_queries_that_are_cut_short_count_what_they_lack(ranked, method):
    """From 0 and 30 the chain goes on, from 100 there is only a cycle, and from 80 nothing."""
    options = {"k": 10, "steps": 4, "teleport": 0.8, "method": method, "exclude": "sources"}
    options |= {"frogs": 10**6} if method == "refined" else {}
    reported, answers = for_each(ranked, BATCHES, [0, 30, 100, 80], **options)
    assert [len(rows) for _, rows in answers] == [4, 4, 2, 0]
    assert estimated(reported) == pytest.approx((0.4 + 0.4 + 1) / 3)
    assert (reported.run["queries_empty"], reported.run["queries_doubtful"]) == (1, 2)


def test_a_query_whose_frogs_ran_out_does_not_take_that_for_the_end_of_the_graph(ranked):
    reported, answers = for_each(ranked, SKEWED, [0], k=600, frogs=2, steps=6, teleport=0.5)
    assert estimated(reported) <= len(answers[0][1]) / 500


@pytest.fixture
def always_frogs(monkeypatch):
    monkeypatch.setattr("frogwild_spark.rank.methods_each._EXACT_EDGES_PER_FROG_STEP", 0)


def test_only_a_query_that_is_unsure_walks_again(ranked, always_frogs):
    assert for_each(ranked, BATCHES, [100], k=3)[0].run["tries"] == 1
    assert for_each(ranked, BATCHES, [0], k=30)[0].run["tries"] == 2
    # Its order is plain, but the scores of vertices that so few frogs reach are not.
    assert for_each(ranked, BATCHES, [0], k=2, among=[20, 21])[0].run["tries"] == 2


def test_a_query_that_walks_several_times_is_counted_once(ranked, always_frogs):
    """The first attempt makes 22 steps and the last 39. Only from 25 does one reach vertex 50."""
    reported, answers = for_each(ranked, BATCHES, [0, 25, 100], k=1, among=[50])
    assert [len(rows) for _, rows in answers] == [0, 1, 0] and reported.run["tries"] == 4
    assert (reported.run["queries_empty"], reported.run["queries_doubtful"]) == (2, 1)
    assert estimated(reported) == 0.5


def test_a_small_graph_is_iterated_exactly_at_the_first_attempt(ranked):
    reported, [(case, rows)] = for_each(ranked, BATCHES, [0], k=1, among=[50])
    assert reported.run["tries"] == 1 and rows[0]["score"] == pytest.approx(case.truth[50])


def test_a_query_lacks_only_what_is_listed_and_not_excluded(ranked):
    options = {"k": 9, "among": [1, 2, 3, 70], "exclude": "neighbours", "steps": 8}
    assert estimated(for_each(ranked, BATCHES, [0], **options)[0]) == pytest.approx(2 / 3)


def test_a_query_with_nothing_to_find_lacks_nothing(ranked):
    reported, _ = for_each(ranked, BATCHES, [80], k=3, exclude="sources")
    assert (reported.rows, estimated(reported)) == ([], 1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"frogs": 100}, {"method": "exact"}])
def test_true_ties_across_a_querys_cut_do_not_lower_its_estimate(ranked, options):
    reported, _ = for_each(ranked, FUNNEL, [0], k=3, among=list(range(10, 16)), **options)
    assert [row["id"] for row in reported.rows] == [10, 11, 12] and estimated(reported) == 1
    reported, _ = for_each(ranked, BATCHES, [110], k=3, method="exact")
    assert estimated(reported) == 1


@pytest.mark.slow
def test_a_query_has_no_row_for_a_score_that_rounds_to_nothing(ranked):
    reported, _ = for_each(ranked, FUNNEL, [1], k=9, method="exact")
    assert [row["id"] for row in reported.rows] == [1, *range(10, 16)]


def test_a_query_doubts_a_leader_that_a_rising_vertex_will_pass(ranked):
    options = {"k": 1, "frogs": 10**6, "steps": 3, "teleport": 0.345, "refine": 0}
    reported, [(case, rows)] = for_each(ranked, BATCHES, [120], **options)
    assert rows[0]["id"] != case.candidates[0] and estimated(reported) < 0.2


def test_without_sources_every_vertex_that_no_frog_stopped_on_is_missing(ranked):
    _, reported = ranked(BATCHES, k=50, method="paper", frogs=5)
    assert reported.says("too few frogs") and estimated(reported) <= 5 / 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "exact", "tolerance": 1}, "--tolerance 1 is too loose"),
        ({"method": "exact", "steps": 1}, "The iteration was cut short"),
        ({"method": "paper", "frogs": 500}, "raise --frogs"),
    ],
)
def test_a_doubtful_answer_names_its_cause(ranked, options, cause):
    assert ranked(SKEWED, k=60, **options)[1].says(cause)


@pytest.mark.slow
def test_a_query_is_short_of_k_if_some_vertices_had_one_frog_and_not_if_all_had_many(ranked):
    reported, [(case, rows)] = for_each(ranked, FUNNEL, [0], k=400, frogs=100)
    assert estimated(reported) == round(len(rows) / len(case.candidates), 9) < 0.5
    reported, [(_, rows)] = for_each(ranked, BATCHES, [110], k=10, frogs=6, teleport=0.01)
    assert len(rows) == 7 and estimated(reported) == 1


@pytest.mark.slow
def test_iterations_end_at_once_for_a_query_that_sends_nothing(ranked):
    _, [(_, rows)] = for_each(ranked, Graph([(0, 1)]), [1], k=3, method="exact", steps=4)
    assert [(row["id"], row["score"]) for row in rows] == [(1, 1)]


@pytest.mark.slow
def test_vertices_that_got_one_frog_each_are_not_taken_for_a_true_tie(ranked):
    reported, _ = for_each(ranked, FUNNEL, [0], k=5, among=list(range(100, 400)), frogs=100)
    assert estimated(reported) < 0.5
