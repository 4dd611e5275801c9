"""Previous scores change what a ranking costs, and never what it promises."""

import warnings

import numpy as np
import pandas as pd
import pytest

from frogwild_spark import FrogWildWarning, InputError, OptionError, pagerank, prepare, top_k
from tests import support
from tests.support import LUMPY, assert_scores, cached_blocks, frame_of, rows_of, run_of, scores_of

slow = pytest.mark.slow
TRUTH = {vertex: float(score) for vertex, score in support.pagerank(LUMPY).items()}
YESTERDAY = support.pagerank(LUMPY[:-1])
SOURCES = {3: 2.0, 7: 1.0}
FEWEST_ITERATIONS_OF_THE_DEFAULT = 3
SO_LARGE_THAT_THE_SUM_OVERFLOWS = 1e308


def hop_from(start, edges, sources=None):
    """One power iteration, written out edge by edge."""
    teleports = sources or dict.fromkeys(start, 1.0)
    degrees = pd.Series([src for src, _ in edges]).value_counts()
    after = dict.fromkeys(start, 0.0)
    for src, dst in edges:
        after[dst] += 0.85 * start[src] / degrees[src]
    rest = (1 - sum(after.values())) / sum(teleports.values())
    return {vertex: score + rest * teleports.get(vertex, 0) for vertex, score in after.items()}


@pytest.mark.core
def test_new_vertices_get_their_teleport_share_and_vanished_ones_are_passed_over(lumpy):
    new = [20, 21]
    kept = {vertex: 7 * score for vertex, score in YESTERDAY.items() if vertex not in new}
    share_of_kept = 1 - len(new) / len(TRUTH)
    start = {v: kept[v] / sum(kept.values()) * share_of_kept for v in kept}
    start |= dict.fromkeys(new, 1 / len(TRUTH))
    result = top_k(lumpy, previous=kept | {999: 50.0}, method="exact", steps=1)
    assert run_of(result)["warm_start"]
    assert_scores(result, hop_from(start, LUMPY), abs=1e-12)


@slow
@pytest.mark.filterwarnings("ignore:The answer is doubtful")
def test_a_new_source_starts_with_its_weight(lumpy):
    previous = support.pagerank(LUMPY, sources=SOURCES)
    sources = SOURCES | {9: 0.3}
    del previous[9]
    start = {v: score / sum(previous.values()) * 3 / 3.3 for v, score in previous.items()}
    result = top_k(lumpy, k=3, sources=sources, previous=previous, method="exact", steps=6)
    expected = start | {9: 0.3 / 3.3}
    for _ in range(6):
        expected = hop_from(expected, LUMPY, sources)
    assert run_of(result)["warm_start"]
    assert scores_of(result) == pytest.approx({v: expected[v] for v in scores_of(result)}, 1e-9)


def test_right_scores_save_iterations_and_leave_nothing_cached(spark, lumpy):
    blocks = cached_blocks(spark)
    cold, warm = (top_k(lumpy, k=5, previous=previous) for previous in (None, TRUTH))
    assert run_of(warm)["refine"] == FEWEST_ITERATIONS_OF_THE_DEFAULT < run_of(cold)["refine"]
    assert (run_of(cold)["warm_start"], run_of(warm)["warm_start"]) == (False, True)
    assert list(scores_of(warm)) == sorted(TRUTH, key=TRUTH.get, reverse=True)[:5]
    assert cached_blocks(spark) == blocks


@slow
@pytest.mark.parametrize("sources", [None, SOURCES])
@pytest.mark.parametrize("seed", range(3))
def test_with_wrong_scores_the_proof_and_the_intervals_hold(lumpy, sources, seed):
    truth = support.pagerank(LUMPY, sources=sources)
    noise = np.random.default_rng(seed).lognormal(sigma=0.25, size=len(truth))
    wrong = dict(zip(truth, noise * [*truth.values()], strict=True))
    true_top = sorted(truth, key=truth.get, reverse=True)[:6]
    for options in ({}, {"certify": True}):
        result = top_k(lumpy, k=6, sources=sources, previous=wrong, **options)
        assert run_of(result)["warm_start"] and set(scores_of(result)) == set(true_top)
        for row in rows_of(result):
            assert row["score_low"] <= truth[row["id"]] <= row["score_high"]
    assert all(row["certain"] for row in rows_of(result))


@pytest.mark.parametrize(
    ("previous", "warning"),
    [
        (dict.fromkeys(TRUTH, 0.0) | {23: 1.0}, "do not fit today's graph"),
        pytest.param({"ann": 0.5, "bob": 0.5}, "under half of the vertices", marks=slow),
        pytest.param(dict.fromkeys(TRUTH, 0.0), "are all 0", marks=slow),
        pytest.param(
            dict.fromkeys(TRUTH, SO_LARGE_THAT_THE_SUM_OVERFLOWS), "too large", marks=slow
        ),
    ],
)
def test_useless_scores_give_the_answer_of_a_cold_start_and_a_warning(lumpy, previous, warning):
    with pytest.warns(FrogWildWarning, match=warning):
        result = top_k(lumpy, k=5, previous=previous)
    assert not run_of(result)["warm_start"]
    assert scores_of(result) == scores_of(top_k(lumpy, k=5))


@slow
@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"certify": True}, {"refine": 9}])
@pytest.mark.parametrize("among", [None, ["a", "x"]])
def test_a_vertex_that_the_sources_no_longer_reach_is_not_in_the_answer(spark, options, among):
    today = [("a", "b"), ("b", "a"), ("x", "y"), ("y", "x")]
    previous = support.pagerank([*today, *[("b", "a")] * 30, ("b", "x")], sources={"a": 1})
    with pytest.warns(FrogWildWarning, match="do not fit"):
        result = top_k(
            frame_of(spark, today), sources=["a"], among=among, previous=previous, **options
        )
    assert list(scores_of(result)) == (["a"] if among else ["a", "b"])
    assert len(rows_of(result, "supersteps")) < 200  # It did not run to the limit of 525.


@slow
def test_pagerank_also_starts_again_but_advises_no_other_k(spark):
    today = frame_of(spark, [("a", "b"), ("b", "a"), ("x", "y"), ("y", "x")])
    previous = {"a": 0.5, "b": 0.46, "x": 0.02, "y": 0.02}
    with pytest.warns(FrogWildWarning, match=r"the sources still reach them\.$"):
        scores = dict(pagerank(today, sources=["a"], previous=previous).collect())
    assert scores == pytest.approx({"a": 1 / 1.85, "b": 0.85 / 1.85, "x": 0, "y": 0}, abs=1e-6)


@slow
def test_an_option_that_asks_for_frogs_is_obeyed_and_the_comparison_stays(lumpy):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cold, result = (top_k(lumpy, k=3, method="paper", previous=p) for p in (None, TRUTH))
    assert "--method paper asks for a start with frogs" in " ".join(result.warnings)
    assert scores_of(result) == scores_of(cold)
    assert [row["previous_score"] for row in rows_of(result)] == [TRUTH[v] for v in scores_of(cold)]


@slow
@pytest.mark.core
def test_the_partitions_change_nothing(spark):
    rng = np.random.default_rng(5)
    edges = [(f"v{rng.integers(400)}", f"v{int(rng.random() ** 2 * 400)}") for _ in range(3000)]
    previous = support.pagerank([*edges[:-100], *((f"v{v}", "gone") for v in range(90))])
    results = []
    for partitions in (1, 5):
        with prepare(frame_of(spark, edges), partitions=partitions) as graph:
            result = top_k(graph, k=20, previous=previous)
        assert run_of(result)["warm_start"]
        results.append((rows_of(result), rows_of(result, "changes")))
    assert results[0] == results[1]
    ranks = {v: rank for rank, v in enumerate(sorted(previous, key=previous.get)[::-1], 1)}
    assert [row["previous_rank"] for row in rows_of(result)] == [
        ranks[v] for v in scores_of(result)
    ]
    assert ("left", "gone") in [(row["change"], row["id"]) for row in results[0][1]]


@slow
def test_pagerank_starts_from_its_own_scores_and_meets_its_tolerance(lumpy, caplog):
    caplog.set_level("INFO", "frogwild_spark")
    scores = pagerank(lumpy, previous=pagerank(lumpy, tolerance=1e-9))
    assert "Ranked by 1 iteration, starting from the previous scores" in caplog.text
    assert scores.columns == ["id", "score"]
    assert dict(scores.collect()) == pytest.approx(TRUTH, abs=1e-6)


def _as_text(lines):
    def write(spark, folder):
        rows = "".join(lines[1].format(v, score) + "\n" for v, score in TRUTH.items())
        (folder / "scores.txt").write_text(lines[0] + rows)
        return folder / "scores.txt"

    return write


def _as_parquet(spark, folder):
    spark.createDataFrame(TRUTH.items(), "id int, score double").write.parquet(str(folder / "p"))
    return folder / "p"


def _as_graphframes_gives_them(spark, folder):
    rows = [(v, f"n{v}", 0.5, score * len(TRUTH)) for v, score in TRUTH.items()]
    return spark.createDataFrame(rows, "id long, name string, weight double, pagerank double")


@slow
@pytest.mark.parametrize(
    "make",
    [
        _as_text(("id,score\n", "{},{}")),
        _as_text(("", "{}\t{}")),
        _as_text(("rank;page;pr\n", "1;{};{}")),
        _as_parquet,
        _as_graphframes_gives_them,
        lambda *_: pd.Series(TRUTH),
        lambda *_: pd.DataFrame({"pagerank": TRUTH.values(), "vertex": TRUTH.keys()}),
    ],
)
def test_any_table_of_ids_and_scores_will_do(spark, lumpy, tmp_path, make):
    result = top_k(lumpy, k=4, previous=make(spark, tmp_path))
    assert result.warnings == [] and run_of(result)["warm_start"]
    assert rows_of(result, "changes") == []
    for row in rows_of(result):
        assert row["previous_rank"] == row["rank"]
        assert row["previous_score"] == pytest.approx(TRUTH[row["id"]])


@slow
def test_a_doubtful_table_is_refused_or_warned_of(spark, lumpy):
    table = pd.DataFrame({"id": TRUTH.keys(), "a": TRUTH.values(), "b": 0.5, "rank": 1})
    table["weight"] = 0.25
    for columns in (["id", "a", "b"], ["id", "weight", "a"], ["id", "rank"], ["id"]):
        with pytest.raises(InputError, match="holds the previous scores.*--previous-score"):
            top_k(lumpy, previous=table[columns])
    assert run_of(top_k(lumpy, previous=table, previous_score="a"))["warm_start"]
    with pytest.raises(InputError, match="negative"):
        top_k(lumpy, previous={0: -1.0})
    with pytest.warns(FrogWildWarning, match=f"{len(TRUTH)} of the rows .* repeat an id"):
        top_k(lumpy, previous=pd.concat([table, table]), previous_score="a")
    with pytest.warns(FrogWildWarning, match="under half"):
        top_k(lumpy, previous=spark.createDataFrame([], "id long, score double"))
    with pytest.raises(OptionError, match="previous must be a Result.*not list"):
        top_k(lumpy, previous=[1, 2])
