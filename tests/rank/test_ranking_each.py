import logging
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from frogwild_spark import FrogWildWarning, load_graph, prepare, read_result, top_k_each
from frogwild_spark.cli.job import main
from frogwild_spark.graph.ingress import plan
from frogwild_spark.rank import query_batches, query_graph
from frogwild_spark.walk import engine, frog_walk_each
from tests.support import LUMPY, cached_blocks, frame_of, pagerank, rows_of, run_of

slow = pytest.mark.slow
BASKETS = {"pair": {2: 3.0, 29: 1.0}, "hub": {0: 1.0}, "far": {7: 1.0, 8: 0.5, 23: 2.0}}
AS_TABLE = pd.DataFrame(
    [(q, v, w) for q, basket in BASKETS.items() for v, w in basket.items()],
    columns=["query", "id", "weight"],
)


def collected(answers):
    rows = sorted(map(tuple, answers.collect()))
    answers.unpersist()
    return rows


def best(edges, sources, k, allowed):
    truth = pagerank(edges, sources=sources)
    ids = sorted((v for v in allowed if truth[v] > 1e-14), key=lambda v: (-round(truth[v], 12), v))
    return [(rank, v, pytest.approx(truth[v], abs=1e-10)) for rank, v in enumerate(ids[:k], 1)]


@pytest.mark.core
def test_every_vertex_gets_its_own_top_k_with_ties_by_id(spark, lumpy):
    blocks, vertices = cached_blocks(spark), pagerank(LUMPY)
    answers = top_k_each(lumpy, "all", 6, method="exact")
    assert answers.columns == ["query", "rank", "id", "score", "score_low", "score_high"]
    assert answers.sparkSession is spark
    assert [row[:4] for row in collected(answers)] == [
        (source, *row) for source in vertices for row in best(LUMPY, {source: 1}, 6, vertices)
    ]
    assert cached_blocks(spark) == blocks


def test_baskets_leave_out_their_neighbours_and_the_unlisted_before_the_cut(lumpy):
    among = [v for v in pagerank(LUMPY) if v % 3]
    options = {"method": "exact", "exclude": "neighbours", "among": among}
    expected = []
    for query, sources in sorted(BASKETS.items()):
        had = {*sources, *(dst for src, dst in LUMPY if src in sources)}
        expected += [(query, *row) for row in best(LUMPY, sources, 4, set(among) - had)]
    assert [row[:4] for row in collected(top_k_each(lumpy, AS_TABLE, 4, **options))] == expected


def test_a_discount_ranks_by_score_over_a_power_of_the_in_degree(lumpy):
    answers = top_k_each(lumpy, [2], 8, discount=0.7, evaluate=True)
    assert answers.columns[-1] == "relevance"
    assert "iterations" in run_of(answers.result)["ranked_by"]  # They are cheaper than frogs here.
    assert rows_of(answers.result, "accuracy")[-1]["exact_identification"] == 1
    scores, in_degrees = pagerank(LUMPY, sources={2: 1}), Counter(dst for _, dst in LUMPY)
    relevance = {v: score / max(in_degrees[v], 1) ** 0.7 for v, score in scores.items()}
    top = sorted(relevance, key=lambda v: (-round(relevance[v], 9), v))[:8]
    assert top != sorted(scores, key=scores.get, reverse=True)[:8]
    rows = collected(answers)
    assert [row[2] for row in rows] == top
    assert [row[3] for row in rows] == pytest.approx([scores[v] for v in top], rel=1e-5)
    assert [row[-1] for row in rows] == pytest.approx([relevance[v] for v in top], rel=1e-5)


@slow
def test_the_work_follows_the_target_and_the_hop_saves_most_of_it(spark):
    from benchmarks.ratings import Ratings
    from benchmarks.shop import draw_ratings

    ratings = Ratings(draw_ratings(60_000))
    users = ratings.random_users(60)
    with prepare(spark.createDataFrame(ratings.table), bipartite=True) as graph:

        def rank(**options):
            answers = top_k_each(graph, users, 10, exclude="neighbours", **options)
            most_frogs = answers.result.to_pandas("run")["frogs"][0]
            return {"Most frogs": most_frogs, **ratings.judge(answers)}

        low, high, no_hop = rank(target=0.7), rank(target=0.99), rank(frogs=333, refine=0)
    assert 0.7 <= low["Found"] < 0.98 <= high["Found"]
    assert low["Most frogs"] < high["Most frogs"] / 10
    assert no_hop["Found"] < low["Found"] - 0.15


@slow
@pytest.mark.parametrize("discount", [0, 0.5])
def test_the_default_meets_its_target_on_movielens(spark, shared, discount):
    from benchmarks.ratings import MOVIELENS, Ratings, read_movielens

    ratings = Ratings(read_movielens())
    options = {"bipartite": True, "exclude": "neighbours", "discount": discount}
    with warnings.catch_warnings():
        warnings.simplefilter("error", FrogWildWarning)
        figures = ratings.judge(top_k_each(MOVIELENS, ratings.random_users(200), 10, **options))
    assert figures["Found"] >= 0.95 and figures["Coverage"] >= 0.9
    assert figures["Estimated"] <= figures["Found"] + 0.02


@slow
@pytest.mark.parametrize(
    "variant", [pytest.param({"discount": 0.5}, marks=pytest.mark.core), {"sync_prob": 0.5}]
)
def test_rounds_batches_hot_edge_blocks_and_a_saved_graph_change_no_answer(
    spark, tmp_path, monkeypatch, variant
):
    """Edge blocks of a few edges cut the hubs up, as those of a huge graph do."""
    monkeypatch.setattr(plan, "MAX_EDGES_PER_EDGE_BLOCK", 12)
    edges = frame_of(spark, [(f"v{s}", f"v{d}", 1.0 + (s + d) % 3) for s, d in LUMPY])
    among = [f"v{v}" for v in pagerank(LUMPY) if v % 5]
    options = {"frogs": 9, "steps": 3, "exclude": "neighbours", "among": among}
    options |= variant
    with prepare(edges, weight="weight", replica_size=4) as graph:
        expected = collected(top_k_each(graph, "all", 3, **options))
        exact = collected(top_k_each(graph, ["v0"], 30, method="exact"))
        graph.save(tmp_path / "graph")
    truth = pagerank([tuple(row) for row in edges.collect()], sources={"v0": 1})
    assert {row[2]: row[3] for row in exact} == pytest.approx(
        {v: s for v, s in truth.items() if s > 1e-14}
    )

    monkeypatch.setattr(query_graph, "_MAX_GRAPH_BYTES", 0)
    monkeypatch.setattr(query_batches, "LOAD_PER_QUERY_BLOCK", 300)
    monkeypatch.setattr(query_batches, "_QUERY_BLOCKS_PER_PARTITION", 1)
    monkeypatch.setattr(frog_walk_each, "MAX_UNSUMMED_STEPS", 3)
    monkeypatch.setattr(engine, "_HOT_LOAD_FACTOR", 0.4)
    monkeypatch.setattr(engine, "_MIN_HOT_FROGS", 0)
    with load_graph(tmp_path / "graph", partitions=3, scratch=tmp_path / "scratch") as graph:
        answers = top_k_each(graph, "all", 3, **options)
        assert all(step["shuffle_bytes"] for step in rows_of(answers.result, "supersteps"))
        assert collected(answers) == expected
    assert len(expected) > 50 and not list((tmp_path / "scratch").iterdir())


@slow
def test_unsure_queries_walk_again_and_progress_is_told(spark, monkeypatch, caplog):
    rng = np.random.default_rng(0)
    edges = [tuple(map(int, e)) for e in rng.integers(400, size=(12_000, 2))] + [(500, 501)]
    monkeypatch.setattr(query_batches, "LOAD_PER_QUERY_BLOCK", 2000)
    with caplog.at_level(logging.INFO, "frogwild_spark"), prepare(frame_of(spark, edges)) as graph:
        answers = top_k_each(graph, [500, 501, *range(60)], exclude="sources", evaluate=True)
    run, accuracy = run_of(answers.result), rows_of(answers.result, "accuracy")[-1]
    assert "for each of 62 queries, then" in run["ranked_by"] and "s left" in caplog.text
    assert (run["queries_empty"], run["queries_evaluated"]) == (1, 10)
    assert accuracy["exact_identification"] >= 0.95 <= accuracy["estimated_identification"] + 0.1
    assert len(collected(answers)) == 60 * 20 + 1


@slow
def test_a_walk_that_is_cut_short_of_k_says_so(spark):
    chain = frame_of(spark, [(v, v + 1) for v in range(200)])
    with pytest.warns(FrogWildWarning, match="doubtful.*--steps"):
        assert len(collected(top_k_each(chain, [0], 150))) < 100


@slow
def test_the_job_replaces_any_result_and_shows_a_few_queries(spark, tmp_path, capsys):
    frame_of(spark, LUMPY).createOrReplaceTempView("links")
    AS_TABLE.replace("hub", "<b>hub").to_csv(tmp_path / "baskets.csv", index=False)
    pd.DataFrame({"id": range(30), "name": [f"n{v}" for v in range(30)]}).to_csv(
        tmp_path / "names.csv", index=False
    )
    out = tmp_path / "out"
    job = ["--table", "links", "--output", str(out), "--overwrite"]
    each = ["--each", str(tmp_path / "baskets.csv"), "--vertices", str(tmp_path / "names.csv")]
    main([*job, "--all-scores"])
    main([*job, *each, "--k", "2", "--report", "--evaluate", "--output-table", "near"])
    tables = ["accuracy", "run", "supersteps", "top_k_each", "top_k_sample"]
    assert sorted(path.name for path in out.iterdir()) == sorted([*tables, "report.html"])
    result = read_result(out)
    rows = sorted(result.top_k_each.collect())
    assert [(row.id, row.name) for row in rows[:1]] == [(0, "n0")] and len(rows) == 6
    assert rows == sorted(spark.table("near_top_k_each").collect())
    assert run_of(result)["format_version"] == 2
    assert "on 3 queries: 100.0% found" in capsys.readouterr().out
    assert "&lt;b&gt;hub" in (out / "report.html").read_text()
    main([*job, "--output-table", "near"])
    assert not (out / "top_k_each").exists() and not spark.catalog.tableExists("near_top_k_each")
    assert run_of(read_result(out))["format_version"] == 1
    for name in ("top_k", *tables[:3]):
        spark.sql(f"DROP TABLE near_{name}")


@slow
@pytest.mark.parametrize("name", ["p2p-Gnutella31.e", "wiki-Vote.txt"])
def test_the_default_meets_its_targets_on_public_graphs(spark, shared, name, tmp_path, monkeypatch):
    from benchmarks import each

    monkeypatch.setattr(each, "CACHE", tmp_path)
    monkeypatch.setattr(each, "JUDGED_SOURCES", 60)
    truth = each.truth_of(path := shared / "graphs" / name)
    answers = top_k_each(path, list(truth["query"].unique()), exclude="sources")
    figures = each.judged(answers.toPandas(), truth)
    answers.unpersist()
    assert figures["Found"] >= 0.95 and figures["Mass"] >= 0.995 and figures["Coverage"] >= 0.9


def test_queries_without_a_row_are_counted_though_a_longer_walk_would_answer_them(spark):
    chain = frame_of(spark, [(v, v + 1) for v in range(30)])
    with pytest.warns(FrogWildWarning, match="doubtful.*for 2 of the queries"):
        answers = top_k_each(chain, [0, 1, 19], among=[20], steps=3)
    assert [row[:3] for row in collected(answers)] == [(19, 1, 20)]
    assert run_of(answers.result)["queries_empty"] == 2
    assert rows_of(answers.result, "accuracy")[-1]["estimated_identification"] == 1 / 3


@pytest.mark.parametrize("in_one_task", [True, pytest.param(False, marks=slow)])
def test_exact_with_steps_makes_that_many_power_iterations(lumpy, monkeypatch, in_one_task):
    if not in_one_task:
        monkeypatch.setattr(query_graph, "_MAX_GRAPH_BYTES", 0)
        monkeypatch.setattr(frog_walk_each, "MAX_UNSUMMED_STEPS", 3)
    answers = top_k_each(lumpy, AS_TABLE, 30, method="exact", steps=3)
    rows, steps = collected(answers), rows_of(answers.result, "supersteps")
    iterates = [{q: pagerank(LUMPY, t, sources=BASKETS[q]) for q in BASKETS} for t in range(4)]
    held = [{(q, v): s for q in BASKETS for v, s in at[q].items() if s} for at in iterates]
    assert {(row[0], row[2]): row[3] for row in rows} == pytest.approx(held[3], abs=1e-14)
    assert [step["occupied_vertices"] for step in steps] == [*map(len, held[:3])]


@slow
def test_a_limit_on_the_hops_does_not_apply_to_the_evaluation_of_queries(lumpy):
    answers = top_k_each(lumpy, [0], 3, max_iterations=2, evaluate=True)
    optimal = sum(sorted(pagerank(LUMPY, sources={0: 1}).values())[-3:])
    assert len(collected(answers)) == 3
    assert rows_of(answers.result, "accuracy")[-1]["mass_optimal"] == pytest.approx(optimal)
