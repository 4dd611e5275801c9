"""A real Spark Connect server under Databricks' limits: serverless on Spark 4, standard on both."""

import json
import sys

import pytest

from benchmarks.servers import jars
from tests.platforms.databricks_limits import WORKER_BYTES
from tests.platforms.processes import CLIENT_PYTHON, OLDEST_PYTHON, run
from tests.support import LUMPY, ROOT, pagerank

# Spark 3.5's server listens on every interface, so it gets a network that has only loopback.
LOOPBACK_ONLY = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
]


def observe(python, folder, *more):
    run([*LOOPBACK_ONLY, python, "-m", "tests.platforms.connect_driver", folder, *more], ROOT)
    return json.loads((folder / "seen.json").read_text())


@pytest.fixture(scope="module")
def spark_4(tmp_path_factory):
    return observe(sys.executable, tmp_path_factory.mktemp("connect"))


@pytest.fixture(scope="module")
def spark_3(tmp_path_factory):
    return observe(OLDEST_PYTHON, tmp_path_factory.mktemp("connect"), jars("connect"))


@pytest.fixture(params=["spark_4", "spark_3"])
def seen(request):
    return request.getfixturevalue(request.param)


def test_the_notebook_ranks_shows_and_saves(seen):
    truth = pagerank(LUMPY, steps=4)
    assert seen["notebook"]["shown"] == [5, 3, True]
    assert seen["notebook"]["ids"][:3] == sorted(truth, key=truth.get, reverse=True)[:3]
    assert "--overwrite" in seen["notebook"]["again"]


def test_the_notebook_starts_from_its_own_tables_on_the_second_day(seen):
    assert seen["daily notebook"] == [[False, 0], [True, 5]]


def test_paths_vertices_sources_a_saved_graph_and_a_result_pass_the_limits(seen):
    assert "UC_COMMAND_NOT_SUPPORTED" in seen["blocked"]
    expected = pagerank(LUMPY, steps=1, sources={2: 3, 77: 1}, vertices=[77])
    assert dict(seen["paths"]) == pytest.approx({v: s for v, s in expected.items() if s})
    assert seen["names"] == {"2": "two", "77": "lone"}
    assert seen["orc edges"] == len(LUMPY)


def test_with_scratch_nothing_is_left(seen):
    assert dict(seen["standard"]) == pytest.approx(pagerank(LUMPY, steps=1))
    assert dict(seen["all scores"]) == dict(seen["standard"])
    assert seen["blocks with scratch"] == seen["left in scratch"] == []


def test_many_queries_pass_the_limits(seen):
    sources = {"a": {2: 1, 29: 1}, "b": {1: 1}}
    assert sorted(query for query, _, _ in seen["each"]) == list("aaabbb")
    for query, vertex, score in seen["each"]:
        assert vertex < 20 and vertex not in sources[query]
        assert score == pytest.approx(pagerank(LUMPY, sources=sources[query])[vertex], rel=0.05)


def test_without_scratch_only_checkpoints_are_left(spark_4):
    assert spark_4["without scratch"] is None
    assert set(spark_4["blocks without scratch"]) <= {"MapPartitionsRDD"}


def test_compute_that_cannot_keep_state_asks_for_a_scratch_folder(spark_4, spark_3):
    for message in (spark_4["refusal"], spark_3["without scratch"]):
        assert message.startswith("PlatformError") and "scratch=" in message
    assert spark_3["blocks without scratch"] == []


def test_a_full_edge_block_fits_a_serverless_worker(spark_4):
    assert spark_4["large"] == 4_000_000
    assert WORKER_BYTES / 5 < spark_4["worker bytes"] <= WORKER_BYTES


def test_a_cancelled_ranking_leaves_no_job_cache_file_or_tag(seen):
    clean = {"left": [], "tags": ["ranking"]}
    assert seen["interrupted"] == {"error": "KeyboardInterrupt", **clean}
    assert seen["cancelled by tag"] == {"error": "PlatformError", **clean}


def test_the_job_and_the_library_run_under_pyspark_client(spark_4):
    client = spark_4["client"]
    assert not client["has py4j"]
    assert "The check passed" in spark_4["client check"]
    assert dict(client["job"]) == pytest.approx(pagerank(LUMPY, steps=1))
    assert client["each"] == [["a", "b"]]


def test_missing_values_are_missing_in_pandas_3(spark_4):
    client = spark_4["client"]
    assert int(client["pandas"].split(".")[0]) >= 3
    assert "dense adjacency matrix" in client["matrix"]
    assert "null or empty id" in client["missing source"]


def test_pyspark_client_without_a_server_says_what_to_set():
    job = [CLIENT_PYTHON, "-m", "frogwild_spark", "--input", "edges.csv", "--check"]
    output = run(job, ROOT, succeeds=False)
    assert "SPARK_REMOTE" in output and "Traceback" not in output
