"""The notebook against a real Spark Connect server."""

import json
import os
import sys
import time
from urllib.request import urlopen

import pytest

from tests.platforms.processes import QUICK_JVM, SPARK_HOME, free_port, run, server
from tests.support import LUMPY, ROOT, pagerank

TRUTH = pagerank(LUMPY)


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder, port, ui = tmp_path_factory.mktemp("connect"), free_port(), free_port()
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.ui.port": ui,
        "spark.driver.extraJavaOptions": QUICK_JVM,
    }
    command = [SPARK_HOME / "bin" / "spark-submit", "--master", "local[2]"]
    command += [part for name, value in settings.items() for part in ("--conf", f"{name}={value}")]
    command += [
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
        "spark-internal",
    ]

    def cells(refusals, succeeds=True, **widgets):
        widgets = json.dumps({"edges_table": "payments", "k": "5"} | widgets)
        runner = [sys.executable, "-m", "tests.platforms.notebook_runner", f"sc://127.0.0.1:{port}"]
        return run([*runner, widgets, refusals], ROOT, succeeds=succeeds).strip().splitlines()[-1]

    def cached():
        def get(path):
            with urlopen(f"http://127.0.0.1:{ui}/api/v1/applications{path}") as reply:
                return json.load(reply)

        # Connect has no call that frees a checkpoint: the server does so when it next collects
        # garbage. Whatever is still referenced, or was cached and not released, outlives this.
        for _ in range(20):
            if not (blocks := get(f"/{get('')[0]['id']}/storage/rdd")):
                break
            run(["jcmd", process.pid, "GC.run"], folder)
            time.sleep(0.5)
        return blocks

    with server(command, port, folder, os.environ | {"SPARK_HOME": str(SPARK_HOME)}) as process:
        yield cells, cached


@pytest.mark.parametrize("refusals", ["refuse", "allow"])
def test_the_notebook_ranks_shows_and_saves(notebook, tmp_path, refusals):
    cells, cached = notebook
    scratch = str(tmp_path) if refusals == "refuse" else ""
    outcome = json.loads(cells(refusals, scratch=scratch, output_prefix=refusals))
    assert outcome == {"shown": [5, 3, True], "ids": sorted(TRUTH, key=TRUTH.get, reverse=True)[:5]}
    assert list(tmp_path.iterdir()) == []
    assert cached() == []
    assert "overwrite" in cells(refusals, succeeds=False, output_prefix=refusals)


def test_a_refusal_to_cache_asks_for_a_scratch_folder(notebook):
    message = notebook[0]("refuse", succeeds=False)
    assert "PlatformError" in message and "scratch=" in message
