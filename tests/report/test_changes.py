"""The comparison with a previous run, from wherever that run is kept."""

import shutil
import warnings

import pandas as pd
import pytest

from frogwild_spark import FrogWildWarning, InputError, OptionError, read_result, top_k
from frogwild_spark.cli.console import summary
from frogwild_spark.cli.job import main
from tests import support
from tests.support import ROOT, frame_of, rows_of, run_of

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:There is only a top k")


def graph_of(**fans_by_hub):
    """Each hub has so many fans, which link to it and nowhere else."""
    hubs = [hub for hub, fans in fans_by_hub.items() for _ in range(fans)]
    return [(f"fan{number}", hub) for number, hub in enumerate(hubs)]


# With k = 4, `gone` vanishes, `d` is pushed out with the same score, `e` rises and `new` appears.
YESTERDAY = graph_of(a=30, b=20, gone=15, d=8, f=5, e=3, g=2)
TODAY = graph_of(a=30, b=14, new=12, e=10, d=8, f=5, g=4)
BEFORE, NOW = support.pagerank(YESTERDAY), support.pagerank(TODAY)
CHANGES = [
    ("entered", "new", 3, None),
    ("entered", "e", 4, 6),
    ("left", "gone", None, 3),
    ("left", "d", 5, 4),
    ("fell", "b", 2, 2),
]
# A top k alone does not say where `e` stood.
CHANGES_FROM_A_TOP_K = [CHANGES[0], ("entered", "e", 4, None), *CHANGES[2:]]


def changes_of(result):
    rows = rows_of(result, "changes")
    assert all(row["is_clear"] for row in rows)
    return [(row["change"], row["id"], row["rank"], row["previous_rank"]) for row in rows]


def write_csv(path, edges):
    pd.DataFrame(edges, columns=["src", "dst"]).to_csv(path, index=False)
    return str(path)


@pytest.fixture(scope="module")
def yesterday(spark):
    return top_k(frame_of(spark, YESTERDAY), k=4, all_scores=True)


@pytest.mark.core
@pytest.mark.parametrize("is_plain", [False, pytest.param(True, marks=slow)])
def test_who_entered_who_left_and_who_moved(spark, yesterday, is_plain):
    previous = yesterday.scores if is_plain else yesterday
    result = top_k(frame_of(spark, TODAY), k=4, method="exact", previous=previous)
    assert result.to_arrow().column_names[-2:] == ["previous_rank", "previous_score"]
    for row, previous_rank in zip(rows_of(result), [1, 2, None, 6], strict=True):
        assert row["score"] == pytest.approx(NOW[row["id"]])
        assert row["previous_rank"] == previous_rank
        assert row["previous_score"] == pytest.approx(BEFORE.get(row["id"]), abs=1e-6)
    assert changes_of(result) == CHANGES
    text = summary(result)
    assert "2 entered, 2 left, and 1 changed score" in text
    assert f"2     {NOW['b'] / BEFORE['b'] - 1:+.1%}" in text
    assert "What changed" in result.to_html() and "<td>gone</td>" in result.to_html()


@slow
@pytest.mark.parametrize("form", ["result", "top_k", "pandas"])
def test_a_top_k_alone_gives_the_comparison_and_says_how_to_start_warm(spark, form):
    earlier = top_k(frame_of(spark, YESTERDAY), k=4, method="exact")
    previous = {"result": earlier, "top_k": earlier.top_k, "pandas": earlier.to_pandas()}[form]
    with pytest.warns(FrogWildWarning, match="--all-scores --method refined"):
        result = top_k(frame_of(spark, TODAY), k=4, method="exact", previous=previous)
    assert not run_of(result)["warm_start"]
    assert changes_of(result) == CHANGES_FROM_A_TOP_K


@slow
def test_two_values_of_k_are_compared_as_far_as_both_reach(spark, yesterday):
    larger = top_k(frame_of(spark, TODAY), k=6, method="exact", previous=yesterday)
    assert run_of(larger)["compared_k"] == 4 and changes_of(larger) == CHANGES
    assert [row["previous_rank"] for row in rows_of(larger)] == [1, 2, None, 6, 4, 5]
    smaller = top_k(frame_of(spark, TODAY), k=3, method="exact", previous=yesterday)
    assert changes_of(smaller) == [CHANGES[0], CHANGES[2], CHANGES[4]]


def test_differences_within_the_intervals_are_not_shown_as_moves(spark):
    edges = frame_of(spark, graph_of(**{f"hub{number}": 5 for number in range(8)}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        earlier = top_k(edges, k=4, method="paper", frogs=3000, seed=1)
        result = top_k(edges, k=4, method="paper", frogs=3000, seed=2, previous=earlier)
    rows = rows_of(result, "changes")
    assert {(row["change"], row["is_clear"]) for row in rows} == {
        ("entered", False),
        ("left", False),
    }
    text = summary(result)
    assert "nothing changed by more than the error" in text and "Too close to call" in text


@slow
@pytest.mark.core
@pytest.mark.parametrize("is_catalog", [False, True])
def test_a_daily_job_may_name_its_own_output(spark, tmp_path, capsys, is_catalog):
    out = "daily_ranks" if is_catalog else str(tmp_path / "out")
    suffix = "-table" if is_catalog else ""
    flags = [f"--output{suffix}", out, f"--previous{suffix}", out, "--k", "4", "--strict"]
    flags += ["--overwrite", "--all-scores", "--no-undirected"]

    def table(name):
        frame = spark.table(f"{out}_{name}") if is_catalog else spark.read.parquet(f"{out}/{name}")
        return frame.toPandas()

    main(["--input", write_csv(tmp_path / "1.csv", YESTERDAY), *flags])
    assert "warning: There is no finished result" in capsys.readouterr().err
    assert table("top_k")["previous_rank"].isna().all() and table("changes").empty
    today = ["--input", write_csv(tmp_path / "2.csv", TODAY)]
    main([*today, *flags, "--check"])
    assert "the executors can read the scores" in capsys.readouterr().out
    main([*today, *flags])
    assert "2 entered, 2 left, and 1 changed score" in capsys.readouterr().out
    assert table("run")["warm_start"][0]
    assert set(table("changes")["id"]) == {row[1] for row in CHANGES}
    assert dict(table("scores").values) == pytest.approx(NOW, abs=1e-6)
    main([*today, f"--output{suffix}", out, "--overwrite"])
    assert "previous_rank" not in table("top_k")
    assert not spark.catalog.tableExists("daily_ranks_changes")
    assert not (tmp_path / "out" / "changes").exists()


@slow
def test_a_stored_comparison_opens_whole_and_a_table_stands_for_its_result(
    spark, yesterday, tmp_path
):
    yesterday.write(tmp_path / "1")
    today = frame_of(spark, TODAY)
    for name in ("top_k", "scores/"):
        result = top_k(today, k=4, method="exact", previous=f"{tmp_path}/1/{name}")
        assert run_of(result)["warm_start"] and changes_of(result) == CHANGES
    result.write(tmp_path / "2")
    assert changes_of(read_result(tmp_path / "2")) == CHANGES
    assert read_result(tmp_path / "2").changes.count() == len(CHANGES)
    with pytest.raises(OptionError, match="compared with nothing"):
        _ = yesterday.changes


@slow
def test_a_plain_table_in_the_catalog_will_do(spark):
    spark.createDataFrame(pd.Series(BEFORE).reset_index(), "id string, pagerank double").write.mode(
        "overwrite"
    ).saveAsTable("old_scores")
    result = top_k(frame_of(spark, TODAY), k=4, method="exact", previous_table="old_scores")
    assert changes_of(result) == CHANGES


@slow
def test_a_result_that_a_killed_job_was_replacing_is_read_from_its_backup(
    spark, yesterday, tmp_path
):
    yesterday.write(tmp_path / "whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "out" / "_frogwild" / "old")
    with pytest.warns(FrogWildWarning, match="missing or being replaced"):
        result = top_k(frame_of(spark, TODAY), k=4, method="exact", previous=tmp_path / "out")
    assert changes_of(result) == CHANGES_FROM_A_TOP_K


@slow
def test_an_empty_folder_is_a_first_day_and_a_result_of_many_queries_is_refused(lumpy, tmp_path):
    with pytest.warns(FrogWildWarning, match="no finished result"):
        assert run_of(top_k(lumpy, previous=tmp_path))["compared_k"] == 0
    for table in ("", "top_k_each", "top_k_sample"):
        with pytest.raises(InputError, match="each of many queries"):
            top_k(lumpy, previous=ROOT / "tests" / "formats" / "2" / "each" / table)


@slow
def test_the_cure_for_a_damaged_previous_result_works(yesterday, tmp_path, capsys):
    out = tmp_path / "out"
    yesterday.write(out)
    (top_k_file,) = (out / "top_k").glob("*.parquet")
    top_k_file.write_bytes(top_k_file.read_bytes()[:100])
    flags = ["--input", write_csv(tmp_path / "2.csv", TODAY), "--output", str(out), "--overwrite"]
    with pytest.raises(SystemExit):
        main([*flags, "--previous", str(out)])
    assert "leave out --previous" in capsys.readouterr().err
    main(flags)
    assert rows_of(read_result(out))[0]["id"] == "a"


@slow
@pytest.mark.filterwarnings("ignore:This run did not start")
@pytest.mark.parametrize("version", ["1", "2"])
def test_results_of_earlier_releases_can_be_the_previous_run(spark, version):
    """Format 3 is tested in tests/graph/test_saved.py, since its graph is bipartite."""
    stored = ROOT / "tests" / "formats" / version
    # Another teleport gives other scores, so that today's cannot pass for the stored ones.
    result = top_k(stored / "graph", k=3, spark=spark, teleport=0.16, previous=stored / "result")
    earlier = {r["id"]: (r["rank"], r["score"]) for r in rows_of(read_result(stored / "result"))}
    assert len(rows_of(result)) == 3
    for row in rows_of(result):
        assert (row["previous_rank"], row["previous_score"]) == earlier[row["id"]]


@slow
@pytest.mark.parametrize("is_plain", [False, True])
def test_the_same_id_on_two_sides_is_two_vertices(spark, is_plain):
    before = [(user, 1) for user in range(1, 9)] + [(1, item) for item in range(2, 5)]
    now = before + [(1, item) for item in range(5, 14)]
    earlier = top_k(frame_of(spark, before), k=2, bipartite=True, all_scores=True)
    previous = earlier.scores if is_plain else earlier
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = top_k(frame_of(spark, now), k=2, bipartite=True, previous=previous)
    rows = [(row["id"], row["side"], row["previous_rank"]) for row in rows_of(result)]
    assert rows == [(1, "src", 2), (1, "dst", 1)]
    moves = {(row["change"], row["id"], row["side"]) for row in rows_of(result, "changes")}
    assert moves == {("rose", 1, "src"), ("fell", 1, "dst")}


@slow
@pytest.mark.core
@pytest.mark.parametrize(
    ("answer_side", "left", "previous_rank_of_film_1"),
    [("both", [(7, "src", 1), (7, "dst", 2)], 3), ("dst", [(7, "dst", 1)], 2)],
)
def test_a_vanished_id_keeps_its_side(spark, answer_side, left, previous_rank_of_film_1):
    rows = [(7, "src", 0.4), (7, "dst", 0.3), (1, "dst", 0.15), (1, "src", 0.1), (2, "src", 0.05)]
    previous = pd.DataFrame(rows, columns=["id", "side", "score"])
    options = {"k": len(left), "answer_side": answer_side, "method": "exact", "strict": True}
    result = top_k(frame_of(spark, [(1, 1), (2, 1)]), bipartite=True, previous=previous, **options)
    changes = [row for row in rows_of(result, "changes") if row["change"] == "left"]
    assert [(row["id"], row["side"], row["previous_rank"]) for row in changes] == left
    assert rows_of(result)[0]["previous_rank"] == previous_rank_of_film_1


@slow
def test_the_new_columns_go_last_and_ids_stay_text_in_the_report(spark):
    vertices = pd.DataFrame({"id": ["<b>", "x"], "previous_rank": ["mine", "too"]})
    edges = frame_of(spark, [("x", "<b>")])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = top_k(edges, k=1, vertices=vertices, previous={"x": 0.6, "<b>": 0.4})
    last_columns = ["vertex_previous_rank", "previous_rank", "previous_score"]
    assert result.to_arrow().column_names[-3:] == last_columns
    assert "<td>entered</td><td>&lt;b&gt;</td>" in result.to_html()


@slow
def test_a_partial_table_says_nothing_of_the_ranks_below_it(lumpy):
    truth = support.pagerank(support.LUMPY, sources={3: 1})
    best = {v: truth[v] for v in sorted(truth, key=truth.get, reverse=True)[:4]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = top_k(lumpy, k=12, sources=[3], method="exact", previous=best)
    assert run_of(result)["compared_k"] == 4 and changes_of(result) == []


@slow
@pytest.mark.parametrize(
    ("scale", "share_kept"), [(0.6, 1), (83, 1), (len(NOW), 1), (len(NOW), 0.6), (len(NOW), 0.1)]
)
def test_scores_on_another_scale_have_not_moved(spark, scale, share_kept):
    best = sorted(NOW, key=NOW.get, reverse=True)[: int(share_kept * len(NOW))]
    previous = {vertex: scale * NOW[vertex] for vertex in best}
    result = top_k(frame_of(spark, TODAY), k=4, method="exact", previous=previous)
    assert changes_of(result) == []
    assert all(row["previous_score"] == pytest.approx(row["score"]) for row in rows_of(result))
    # A top 100 reaches the fans. They all tie, so some may swap places, but never clearly.
    result = top_k(frame_of(spark, TODAY), k=100, method="exact", previous=previous)
    assert run_of(result)["compared_k"] == (100 if share_kept == 1 else len(best))
    assert not any(row["is_clear"] for row in rows_of(result, "changes"))
    for row in rows_of(result)[:7]:  # The hubs are in every table, unlike the fans.
        assert row["previous_score"] == pytest.approx(row["score"])


@slow
def test_a_swap_within_the_error_stays_unclear_when_all_scores_shrink(spark):
    # The hubs tie in truth. The earlier run had their order by chance, and a smaller graph.
    hubs = graph_of(w=5, x=5, y=5, z=5)
    before = support.pagerank(hubs)
    before["z"] *= 1.002
    edges = frame_of(spark, hubs + [(f"p{number}", f"q{number}") for number in range(8)])
    result = top_k(edges, k=3, method="exact", previous=before)
    rows = {row["id"]: (row["change"], row["is_clear"]) for row in rows_of(result, "changes")}
    assert rows["y"] == ("entered", False)  # It replaces z only because ties are ordered by id.
    assert rows["w"] == ("fell", True)  # Every hub's score has in fact fallen.


@slow
def test_other_options_than_the_previous_run_had_are_warned_of(spark, yesterday):
    with pytest.warns(FrogWildWarning, match="differ in --teleport and --among"):
        top_k(frame_of(spark, TODAY), k=2, teleport=0.2, among=["a", "e"], previous=yesterday)
    weighted = frame_of(spark, TODAY).selectExpr("*", "2.0D AS minutes")
    with pytest.warns(FrogWildWarning, match="differ in --weight and --undirected"):
        top_k(weighted, k=2, weight="minutes", undirected=True, previous=yesterday)


@slow
def test_the_answers_to_many_queries_are_refused_as_a_table_too(spark, lumpy):
    answers = read_result(ROOT / "tests" / "formats" / "2" / "each", spark).top_k_each
    for previous in (answers, answers.toPandas()):
        with pytest.raises(InputError, match="several rankings"):
            top_k(lumpy, previous=previous)


@slow
def test_a_result_that_has_lost_its_optional_tables_still_compares(spark, yesterday):
    today = frame_of(spark, TODAY)
    top_k(today, k=4, previous=yesterday, all_scores=True).save_as_tables("pruned")
    for name in ("scores", "changes"):
        spark.sql(f"DROP TABLE pruned_{name}")
    with pytest.warns(FrogWildWarning, match="scores of the tables pruned_. is missing"):
        result = top_k(frame_of(spark, YESTERDAY), k=4, previous_table="pruned")
    assert [row["previous_rank"] for row in rows_of(result)] == [1, 2, None, None]


@slow
def test_a_vanished_id_counts_once_and_a_score_of_0_has_no_rank(spark):
    ids = ["gone", "gone", "b", "a"]
    previous = pd.DataFrame({"id": ids, "score": [0.5, 0.1, 0.5, 0.0]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = top_k(frame_of(spark, [("a", "b")]), k=3, method="exact", previous=previous)
    assert "1 of the rows" in " ".join(result.warnings)
    assert changes_of(result)[:2] == [("entered", "a", 2, None), ("left", "gone", None, 2)]
