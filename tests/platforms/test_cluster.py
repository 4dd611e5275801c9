"""Spark standalone, whose executors get the library only through --py-files."""

import json
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.servers import s3a_settings
from tests.platforms.processes import QUICK_JVM, run
from tests.support import LUMPY, ROOT, pagerank

SUBMIT = ROOT / "scripts" / "submit.sh"
TWO_EXECUTORS = {
    "spark.executor.cores": 1,
    "spark.scheduler.minRegisteredResourcesRatio": 1,
    "spark.cores.max": 2,
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.executor.extraJavaOptions": QUICK_JVM,
    "spark.shuffle.io.maxRetries": 0,
}
EDGE_BYTES = 3 * 3_000_000


def confs(settings):
    return [
        part
        for name, value in (TWO_EXECUTORS | settings).items()
        for part in ("--conf", f"{name}={value}")
    ]


@pytest.fixture(scope="module")
def observed(master, node_environment, tmp_path_factory):
    """What the driver saw, and the tasks of each job group from Spark's event log."""
    folder = tmp_path_factory.mktemp("observed")
    library = run([SUBMIT, "--package"], folder).strip()
    log = {
        "enabled": "true",
        "dir": folder.as_uri(),
        "compress": "false",
        "rolling.enabled": "false",
    }
    settings = confs({f"spark.eventLog.{name}": value for name, value in log.items()})
    driver = Path(__file__).with_name("cluster_driver.py")
    run(
        ["spark-submit", "--master", master, *settings, "--py-files", library, driver, folder],
        folder,
        node_environment,
    )
    groups, tasks = {}, defaultdict(list)
    for event in map(json.loads, next(folder.glob("app-*")).read_text().splitlines()):
        if event["Event"] == "SparkListenerStageSubmitted":
            groups[event["Stage Info"]["Stage ID"]] = event["Properties"].get("spark.jobGroup.id")
        elif event["Event"] == "SparkListenerTaskEnd":
            tasks[groups[event["Stage ID"]]].append(event)
    return json.loads((folder / "seen.json").read_text()), tasks, folder


def shuffled(tasks):
    return sum(
        task["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks
    )


@pytest.mark.parametrize("path", ["broadcast", "shuffle"])
def test_edges_never_move_after_ingress(observed, path):
    seen, tasks, _ = observed
    assert shuffled(tasks["ingress"]) > EDGE_BYTES
    assert shuffled(tasks[path]) < EDGE_BYTES / 10
    assert (seen[path]["broadcast"] > 0) == (path == "broadcast")
    # Each of four edge blocks is read in each of three steps, on the executor that holds it.
    readers = [
        t["Task Info"]
        for t in tasks[path]
        if t["Task Metrics"]["Input Metrics"]["Bytes Read"] > EDGE_BYTES / 8
    ]
    assert Counter(task["Locality"] for task in readers) == {"PROCESS_LOCAL": 12}
    assert len({task["Executor ID"] for task in readers}) == 2
    assert seen[path]["top"] == seen["broadcast"]["top"]


def test_a_killed_executor_does_not_change_the_ranking(observed):
    seen, _, folder = observed
    assert seen["killed"]["top"] == seen["killed, scratch"]["top"] == seen["broadcast"]["top"]
    assert seen["killed"]["replays"] >= 1
    assert seen["killed, scratch"]["replays"] == 0
    assert list((folder / "scratch").iterdir()) == []


def test_a_check_says_what_it_waits_for_and_fails_when_no_executor_fits(
    master, node_environment, tmp_path
):
    too_large = confs(
        {"spark.executor.memory": "64g", "spark.scheduler.minRegisteredResourcesRatio": 0}
    )
    command = [SUBMIT, "--master", master, *too_large, "--input", "edges", "--check"]
    output = run(command, tmp_path, node_environment, succeeds=False)
    assert re.search("warning: Waiting for executors.*65,536 MB of spark.executor.memory", output)
    assert "error: No executor started" in output and "\tat " not in output


def test_a_check_names_a_python_that_the_executors_lack(master, node_environment, tmp_path):
    pythons = {"spark.pyspark.driver.python": sys.executable, "spark.pyspark.python": "/no/python"}
    command = [SUBMIT, "--master", master, *confs(pythons), "--input", "edges", "--check"]
    output = run(command, tmp_path, node_environment, succeeds=False)
    assert re.search("error: .*workers cannot start.*/no/python.*spark.pyspark.python", output)
    assert "\tat " not in output


def test_the_job_reads_and_writes_s3(master, node_environment, aws, tmp_path):
    endpoint, boto = aws
    odd = 'from, "here"'
    for name, rows in (("a", LUMPY[::2]), ("b", LUMPY[1::2])):
        pd.DataFrame(rows, columns=[odd, "to"]).to_parquet(tmp_path / name)
    boto(
        "s3.create_bucket(Bucket='data');"
        f"s3.upload_file('{tmp_path}/a', 'data', 'my edges/at=noon/a.parquet');"
        f"s3.upload_file('{tmp_path}/b', 'data', 'my edges/at=13%3A00/b.parquet');"
        "s3.put_object(Bucket='data', Key='sources.csv', Body=b'id\\n2\\n');"
        "s3.put_object(Bucket='data', Key='out/top_k/part-00000.frogwild.parquet', Body=b'half')"
    )
    submit = [
        SUBMIT,
        "--master",
        master,
        *confs(s3a_settings(endpoint)),
        "--output",
        "s3a://data/out",
        "--method",
        "exact",
    ]

    def keys():
        listed = "[o['Key'] for o in s3.list_objects_v2(Bucket='data')['Contents']]"
        return json.loads(boto(f"print(json.dumps({listed}))"))

    def scores(key="out/top_k/part-00000.frogwild.parquet"):
        boto(f"s3.download_file('data', '{key}', '{tmp_path}/top')")
        return pd.read_parquet(tmp_path / "top").set_index("id")["score"].to_dict()

    first = [
        "--input",
        "s3a://data/my edges",
        "--src",
        odd,
        "--dst=to",
        "--steps",
        2,
        "--save-graph",
        "s3a://data/graph",
        "--all-scores",
    ]
    checked = run(
        [*submit, *first, "--scratch", "s3a://data/tmp", "--check"], tmp_path, node_environment
    )
    assert re.search(r"2 file.* roughly 8\d rows", checked) and "The check passed" in checked
    assert "not-for-logs" not in run(submit + first, tmp_path, node_environment)
    assert scores() == pytest.approx(pagerank(LUMPY, steps=2))
    (part,) = (key for key in keys() if key.startswith("out/scores/part"))
    assert scores(part) == scores()
    again = ["--input", "s3a://data/graph", "--sources", "s3a://data/sources.csv", "--steps", 1]
    run([*submit, *again, "--overwrite", "--scratch", "s3a://data/tmp"], tmp_path, node_environment)
    assert scores() == pytest.approx(
        {v: p for v, p in pagerank(LUMPY, 1, sources={2: 1}).items() if p}
    )
    assert (
        len([key for key in keys() if key.startswith(("out/", "tmp/")) and not key.endswith("/")])
        == 4
    )
