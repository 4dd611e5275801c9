"""What must hold for the figures that a run reports, whatever the graph and the options."""

from typing import NamedTuple

import pytest

SLACK = 1e-13
"""The dense solver's own error."""


class Reported(NamedTuple):
    """The rows of a result's tables, as dicts."""

    rows: list
    accuracy: list
    run: dict

    @property
    def ids(self):
        return [row["id"] for row in self.rows]

    def says(self, *phrases):
        return any(phrase in warning for warning in self.run["warnings"] for phrase in phrases)


def converges(options):
    return options.get("method") == "exact" and "steps" not in options


def check_rows(case, rows):
    """Check what the rows of `top_k` and those of one query have in common."""
    options, ids = case.options, [row["id"] for row in rows]
    assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
    assert len(set(ids)) == len(ids) <= options["k"] and set(ids) <= set(case.candidates)
    assert rows == sorted(rows, key=lambda row: (-row["score"], row["id"]))
    for row in rows:
        assert 0 <= row["score_low"] <= row["score"] <= row["score_high"] <= 1 + SLACK
        assert row["score"] > 0
    if options.get("method") == "exact" and "steps" in options:
        iterate = case.scores(options["steps"])
        best = sorted((iterate[v] for v in case.allowed if iterate[v] > 0), reverse=True)
        scores = pytest.approx([row["score"] for row in rows], abs=SLACK)
        assert [iterate[v] for v in ids] == scores and best[: options["k"]] == scores
    if converges(options):
        assert all(holds_truth(case, row) for row in rows)
        assert l1_error(case, rows) <= options.get("tolerance", 1e-10) + SLACK


def holds_truth(case, row):
    return row["score_low"] - SLACK <= case.truth[row["id"]] <= row["score_high"] + SLACK


def l1_error(case, rows):
    return sum(abs(row["score"] - case.truth[row["id"]]) for row in rows)


def check_top_k(case, reported):
    options, (rows, accuracy, run) = case.options, reported
    k, bound = options["k"], run["l1_error_bound"]
    check_rows(case, rows)
    certain = [row["id"] for row in rows if row["certain"]]
    assert all(case.is_in_top(vertex, k) for vertex in certain)
    assert accuracy[-1]["k"] == k
    for row in accuracy:
        best = case.candidates[: row["k"]]
        provable = sum(case.is_in_top(vertex, row["k"]) for vertex in reported.ids[: row["k"]])
        assert round(row["certain_share"] * len(best), 9) <= provable
        assert 0 <= row["certain_share"] <= row["estimated_identification"] <= 1
        if options.get("evaluate") and best:
            check_measured(row, [(case, reported.ids)])

    share, estimated = accuracy[-1]["certain_share"], accuracy[-1]["estimated_identification"]
    size, is_full = min(k, len(case.candidates)), len(rows) == min(k, len(case.allowed))
    if is_full:
        assert share == (len(certain) / size if size else 1)
        assert not reported.says("Only ", "looks further")
    if is_full and len(case.allowed) <= k:
        assert share == estimated == 1
    if bound is None:
        assert not certain or len(case.allowed) <= k
        assert is_full or share < 1
        return
    assert l1_error(case, rows) <= bound + SLACK
    if converges(options):
        assert bound <= options.get("tolerance", 1e-10)
    if len(rows) < size:
        assert reported.says("Only ", "No vertex", "ran out")
        assert estimated <= len(rows) / size
    if options.get("certify") and not reported.says("tie at the cut", "Rounding hides", "Only "):
        assert len(certain) == size and share == 1
    if reported.says("tie at the cut"):
        last, rival = (case.truth[vertex] for vertex in case.candidates[k - 1 : k + 1])
        assert last == pytest.approx(rival, rel=1e-8, abs=SLACK)


def check_measured(row, answers):
    """Check a row of `accuracy` against the means over some cases and their ids."""
    k, expected = row["k"], []
    for case, ids in answers:
        captured, optimal = (sum(case.truth[v] for v in top[:k]) for top in (ids, case.candidates))
        expected.append((captured, optimal, captured / optimal, case.found(ids, k)))
    names = ("mass_captured", "mass_optimal", "mass_normalized", "exact_identification")
    means = [sum(column) / len(answers) for column in zip(*expected, strict=True)]
    assert [row[name] for name in names] == pytest.approx(means, rel=1e-6, abs=1e-9)


def answers_by_query(case, queries, reported):
    """Pair each query's case with its rows."""
    rows = sorted(reported.rows, key=lambda row: row["rank"])
    assert {row["query"] for row in rows} <= queries.keys()
    return [
        (case.from_sources(sources), [row for row in rows if row["query"] == label])
        for label, sources in queries.items()
    ]


def check_each(case, queries, reported):
    answers, run, k = answers_by_query(case, queries, reported), reported.run, case.options["k"]
    for query, rows in answers:
        check_rows(query, rows)
        if case.options.get("method") == "exact":
            assert all(holds_truth(query, row) for row in rows)
    assert run["query_count"] == len(queries)
    assert run["queries_empty"] == sum(not rows for _, rows in answers)
    assert 0 <= run["queries_doubtful"] <= sum(bool(query.allowed) for query, _ in answers)
    assert all(0 <= row["estimated_identification"] <= 1 for row in reported.accuracy)
    is_complete = all(len(rows) == len(query.allowed) <= k for query, rows in answers)
    # A walk with few frogs may not have seen all of the neighbours that it excludes.
    if is_complete and (case.options.get("exclude") != "neighbours" or "frogs" not in case.options):
        assert reported.accuracy[-1]["estimated_identification"] == 1
        assert run["queries_doubtful"] == 0


def check_pagerank(case, rows, warnings):
    options, scores = case.options, {row["id"]: row["score"] for row in rows}
    assert sorted(row["id"] for row in rows) == case.graph.ids
    assert {vertex for vertex, score in scores.items() if score} <= set(case.candidates)
    assert min(scores.values()) >= 0
    # A stratified walk's visits add up to its frogs only on average.
    if options.get("refine") != 0:
        assert sum(scores.values()) == pytest.approx(1, abs=1e-9)
    if converges(options):
        assert l1_error(case, rows) <= options.get("tolerance", 1e-6) + SLACK
        assert not warnings
    elif options["method"] == "exact":
        assert scores == pytest.approx(case.scores(options["steps"]), abs=SLACK)
    assert not any("--k" in warning or "k = " in warning for warning in warnings)
