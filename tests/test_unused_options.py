"""Every option has an effect at every entry point, or is refused, or gets a warning."""

import warnings
from types import SimpleNamespace

import pandas as pd
import pytest

from frogwild_spark import (
    OptionError,
    api,
    load_graph,
    pagerank,
    pipeline,
    prepare,
    read_result,
    top_k,
    top_k_each,
)
from frogwild_spark.cli.arguments import parse_job
from frogwild_spark.cli.job import main
from frogwild_spark.options import OPTION_SPECS, flag
from frogwild_spark.pipeline import option_warnings
from tests.support import LUMPY, ROOT, frame_of, rows_of, run_of

slow = pytest.mark.slow
ENTRY_POINTS = ("top_k", "pagerank", "top_k_each", "prepare", "load_graph")
JOBS = {
    "job": ["--output", "out"],
    "--all-scores": ["--output", "out", "--all-scores"],
    "--each": ["--output", "out", "--each", "queries.csv"],
    "--save-graph": ["--save-graph", "graph"],
}
EXACT = {"method": "exact"}
PAPER = {"method": "paper"}
SOURCES = {"sources": "sources.csv"}

# The option's value, other options, and what becomes of it: it is Used, Warned of or Refused.
# The letters go with ENTRY_POINTS, and after the space with JOBS.
DECISIONS = [
    ("k", 5, {}, "UWURR UUUW"),
    ("k", 100, {"method": "refined"}, "UUUWW UUUW"),
    ("method", "exact", {}, "UUURR UUUW"),
    ("method", "paper", {}, "UURRR UURW"),
    ("frogs", 9, {}, "URURR URUW"),
    ("steps", 2, {}, "UUURR UUUW"),
    ("refine", 2, {}, "URRRR URRW"),
    ("target", 0.9, {}, "UWURR UUUW"),
    ("target", 0.9, {"certify": True}, "WRRRR WWRW"),
    ("certify", True, {}, "URRRR UURW"),
    ("teleport", 0.3, {}, "UUURR UUUW"),
    ("sync_prob", 0.5, {}, "URURR URUW"),
    ("drop_fraction", 0.5, {}, "URURR URUW"),
    ("erasure", "independent", PAPER, "UURRR UURW"),
    ("seed", 1, {}, "UWURR UWUW"),
    ("seed", 1, EXACT, "WWURR WWUW"),
    ("tolerance", 1e-3, {}, "WUWRR WUWW"),
    ("tolerance", 1e-6, PAPER, "WWRRR WWRW"),
    ("tolerance", 1e-3, EXACT, "UUURR UUUW"),
    ("tolerance", 1e-3, EXACT | {"steps": 2}, "WWWRR WWWW"),
    ("tolerance", 1e-3, {"evaluate": True}, "WRWRR WUWW"),
    ("tolerance", 1e-12, {"evaluate": True}, "URURR UUUW"),
    ("max_iterations", 9, {}, "UUWRR UUWW"),
    ("max_iterations", 9, EXACT, "UUURR UUUW"),
    ("max_iterations", 9, EXACT | {"steps": 2}, "WWWRR WWWW"),
    ("max_iterations", 9, {"method": "refined", "refine": 2}, "WWRRR WWRW"),
    ("max_iterations", 9, PAPER, "WWRRR WWRW"),
    ("max_iterations", 9, PAPER | {"certify": True}, "URRRR UURW"),
    ("max_iterations", 9000, PAPER | {"evaluate": True}, "URRRR UURW"),
    ("evaluate", True, {}, "URURR UUUW"),
    ("sources", "sources.csv", {}, "UURRR UURW"),
    ("sources_id", "id", SOURCES, "UURRR UURW"),
    ("sources_id", "id", {"sources": ["a"]}, "WWRRR WWRW"),
    ("sources_weight", "none", SOURCES, "UURRR UURW"),
    ("sources_weight", "none", {"sources": ["a"]}, "WWRRR WWRW"),
    ("exclude", "sources", {}, "RRURR RRUR"),
    ("exclude", "sources", SOURCES, "URRRR UURW"),
    ("among", "among.csv", {}, "URURR UUUW"),
    ("among_id", "id", {"among": "among.csv"}, "URURR UUUW"),
    ("skip_unknown", True, {}, "WWURR WWUW"),
    ("skip_unknown", True, SOURCES, "UURRR UURW"),
    ("query_side", "dst", {}, "WWURR WWUW"),
    ("query_side", "dst", SOURCES, "UURRR UURW"),
    ("answer_side", "src", {}, "UUURR UUUW"),
    ("previous", "old", {}, "UURRR UURW"),
    ("previous_table", "old", {}, "UURRR UURW"),
    ("previous_table", "old", {"previous": "old"}, "RRRRR RRRR"),
    ("previous_id", "id", {}, "RRRRR RRRR"),
    ("previous_id", "id", {"previous": "old"}, "UURRR UURW"),
    ("previous_score", "pr", {"previous_table": "old"}, "UURRR UURW"),
    ("each_id", "id", {}, "RRURR RRUR"),
    ("each_query", "basket", {}, "RRURR RRUR"),
    ("each_weight", "share", {}, "RRURR RRUR"),
    ("discount", 0.5, {}, "RRURR RRUR"),
    ("broadcast_mb", 1, {}, "UUWUU UUWW"),
    ("broadcast_mb", 1, {"evaluate": True}, "URURR UUUW"),
]
# These shape how a weighted text file is read or kept. Other inputs have tests of their own below.
USED_EVERYWHERE = {
    **{"src": "a", "dst": "b", "weight": "w", "vertices": "vertices.csv", "vertex_id": "id"},
    **{"undirected": True, "distinct_edges": True, "drop_self_loops": True, "replica_size": 4},
    **{"format": "csv", "delimiter": ";", "header": True, "skip_lines": 1, "encoding": "cp1252"},
    **{"quotes": True, "comment": "#", "trim": True, "decimal": "comma", "null": "NA"},
    **{"skip_bad_rows": True, "strict": True, "expect": "odd-ids", "partitions": 2},
    **{"scratch": "scratch", "bipartite": True, "vertex_side": "dst"},
}
DECISIONS += [(name, value, {}, "UUUUU UUUU") for name, value in USED_EVERYWHERE.items()]


class StubGraph(SimpleNamespace):
    """Stands for the graph of a weighted text file, so that no case needs Spark."""

    def __enter__(self):
        return self

    def showing(self, _):
        return self

    def __exit__(self, *_):
        pass


class ReachedRanking(Exception):
    pass


@pytest.fixture
def without_spark(monkeypatch):
    def open_graph(edges, options, spark):
        settings = {"format": "csv", "encoding": "utf-8", "decimal": "comma"}
        return StubGraph(
            options=options,
            provenance=SimpleNamespace(settings=settings, warnings=[]),
            store=SimpleNamespace(close_when_unused=lambda: None),
            may_lack_zero_edges=False,
            spark=None,
            seconds={},
        )

    def stop(*_, warnings=(), **__):
        api._warn(warnings)
        raise ReachedRanking

    monkeypatch.setattr("frogwild_spark.graph.opening.open_graph", open_graph)
    monkeypatch.setattr(api, "open_graph", open_graph)
    monkeypatch.setattr(api, "is_saved_graph", lambda *_: True)
    monkeypatch.setattr(api, "Store", lambda *_: SimpleNamespace(close=lambda: None))
    monkeypatch.setattr(api, "open_previous", lambda *_: None)
    monkeypatch.setattr(api, "rank", stop)
    monkeypatch.setattr(pipeline, "rank_to_result", stop)
    monkeypatch.setattr(pipeline, "_rank_each_to_result", stop)


def unused_in(messages):
    return [str(m).split()[0] for m in messages if " has no effect: " in str(m)]


def unused_by(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            returned = call()
        except ReachedRanking:
            returned = None
    return returned, unused_in(warning.message for warning in caught)


def unused_at(entry_point, options):
    if entry_point in JOBS:
        flags = ["--input", "edges.csv", *JOBS[entry_point]]
        for name, value in options.items():
            if isinstance(value, list):
                flags += ["--source", *value]
            else:
                flags += [flag(name)] if value is True else [flag(name), str(value)]
        return unused_in(option_warnings(parse_job(flags).invocation))
    inputs = ["edges.csv", "queries.csv"] if entry_point == "top_k_each" else ["edges.csv"]
    return unused_by(lambda: getattr(api, entry_point)(*inputs, spark="stub", **options))[1]


def test_every_option_has_a_decision_at_every_entry_point(without_spark):
    assert {name for name, *_ in DECISIONS} == OPTION_SPECS.keys()

    def decision(entry_point, name, options):
        try:
            return "W" if flag(name) in unused_at(entry_point, options) else "U"
        except OptionError:
            return "R"

    for name, value, others, expected in DECISIONS:
        letters = [decision(at, name, others | {name: value}) for at in (*ENTRY_POINTS, *JOBS)]
        assert "".join(letters) == expected.replace(" ", ""), (name, value, others)


def test_defaults_and_values_that_ask_for_nothing_get_no_warning(without_spark):
    for entry_point in (*ENTRY_POINTS, *JOBS):
        assert unused_at(entry_point, {}) == []
    for entry_point in ("pagerank", "--all-scores"):
        assert unused_at(entry_point, PAPER) == unused_at(entry_point, {"steps": 2}) == []
    assert unused_at("top_k", {"skip_unknown": False, "tolerance": None}) == []


@pytest.mark.parametrize("config", ["local", "emr", "paper"])
@pytest.mark.parametrize("flags", [[], ["--all-scores"]])
def test_the_shipped_config_files_get_no_warning(config, flags):
    path = str(ROOT / "conf" / f"{config}.conf")
    job = parse_job(["--input", "in", "--output", "out", "--config", path, *flags])
    assert option_warnings(job.invocation) == []


def test_columns_of_all_queries_are_warned_of_and_stay_out_of_the_run_table(lumpy):
    columns = {"each_id": 1, "each_query": 2, "each_weight": 3}
    options = {"k": 1, "steps": 1, "frogs": 9, "max_iterations": 10**30, "strict": True}
    answers, unused = unused_by(lambda: top_k_each(lumpy, "all", **options, **columns))
    answers.unpersist()
    run = run_of(answers.result)
    assert unused == unused_in(run["warnings"]) == ["--max-iterations", *map(flag, columns)]
    assert [run[name] for name in columns] == [None] * 3 and run["input_warnings"] == []


def test_the_job_logs_and_stores_the_warning_and_strict_passes(spark, tmp_path, capsys):
    frame_of(spark, LUMPY).createOrReplaceTempView("links")
    job = ["--table", "links", "--strict", "--method", "exact", "--steps", "1", "--format", "csv"]
    main([*job, "--tolerance", "0.1", "--output", str(tmp_path)])
    assert capsys.readouterr().err.count("warning: --tolerance has no effect") == 1
    assert unused_in(read_result(tmp_path).warnings) == ["--tolerance", "--format"]


@slow
def test_a_job_that_ranks_nothing_logs_the_warning(spark, tmp_path, capsys):
    frame_of(spark, LUMPY).createOrReplaceTempView("links")
    main(["--table", "links", "--save-graph", str(tmp_path), "--k", "5"])
    assert "warning: --k has no effect" in capsys.readouterr().err
    main(["--table", "links", "--check", "--tolerance", "0.1"])
    assert "warning: --tolerance has no effect" in capsys.readouterr().err
    graph, unused = unused_by(lambda: load_graph(tmp_path, k=100))
    graph.close()
    assert unused == ["--k"]


@slow
def test_options_for_reading_are_warned_of_only_where_nothing_is_read_with_them(spark, tmp_path):
    edges = frame_of(spark, LUMPY)
    reading = {"encoding": "cp1252", "decimal": "comma"}
    (tmp_path / "sources.csv").write_text("id;weight\n2;0,5\n3;1,5\n")
    (tmp_path / "edges.csv").write_text("src;dst;w\n1;2;0,5\n2;1;1\n")

    def unused(edges, **options):
        return unused_by(lambda: top_k(edges, method="exact", steps=1, **options))[1]

    assert unused(edges, **reading) == ["--encoding", "--decimal"]
    assert unused(edges, sources=tmp_path / "sources.csv", **reading) == []
    assert unused(tmp_path / "edges.csv", **reading) == ["--decimal"]
    with prepare(tmp_path / "edges.csv", weight="w", broadcast_mb=1, **reading) as graph:
        assert unused(graph, weight="w", **reading) == []
        assert unused_by(lambda: top_k_each(graph, [1], steps=1).unpersist())[1] == []
    graph_frame = type("GraphFrame", (), {"edges": edges, "vertices": spark.range(30)})()
    assert unused(graph_frame, vertex_id="name") == ["--vertex-id"]


@slow
def test_columns_given_by_position_reach_the_run_table_by_name(spark):
    id_table = pd.DataFrame({"v": [2, 3], "w": [1.0, 2.0]})
    positions = {"src": 1, "dst": 2, "vertex_id": 1, "sources_id": 1, "sources_weight": 2}
    lists = dict.fromkeys(("vertices", "sources", "among"), id_table)
    run = run_of(top_k(frame_of(spark, LUMPY), among_id=1, **positions, **lists))
    assert [run[name] for name in (*positions, "among_id")] == ["src", "dst", "v", "v", "w", "v"]


@slow
@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({}, {"tolerance": 0.5, "skip_unknown": True}),
        (PAPER, {"tolerance": 0.5, "max_iterations": 1}),
        ({"refine": 3}, {"max_iterations": 1}),
        (EXACT | {"steps": 3}, {"seed": 1, "tolerance": 0.5, "max_iterations": 1}),
        ({"certify": True}, {"target": 0.1}),
    ],
)
def test_an_option_that_is_warned_of_changes_no_row(lumpy, options, unused):
    result, warned = unused_by(lambda: top_k(lumpy, k=5, **options, **unused))
    assert warned == list(map(flag, unused))
    assert rows_of(result) == rows_of(top_k(lumpy, k=5, **options))


@slow
def test_k_and_target_change_no_score_of_pagerank(lumpy):
    scores, warned = unused_by(lambda: pagerank(lumpy, k=1, target=0.5))
    plain = pagerank(lumpy)
    assert warned == ["--k", "--target"] and sorted(scores.collect()) == sorted(plain.collect())
    scores.unpersist()
    plain.unpersist()
