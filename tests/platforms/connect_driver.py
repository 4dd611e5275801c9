"""Run by test_databricks.py: starts a Spark Connect server, uses it, and writes what it saw.

Usage: connect_driver.py FOLDER [JARS]
"""

import json
import os
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.request import urlopen

import pandas as pd
import pyspark
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.connect.client import core
from pyspark.sql.connect.conf import RuntimeConf

from benchmarks.servers import SPARK_HOME, server
from frogwild_spark import FrogWildError, pagerank, prepare, read_result, top_k, top_k_each
from frogwild_spark.cli.job import main
from tests.platforms.databricks_limits import Limits, WorkerWatch
from tests.platforms.processes import CLIENT_PYTHON, QUICK_JVM, run
from tests.runtime.test_cancellation import interrupt, once_slow_job_runs, slow_ids
from tests.support import LUMPY, ROOT, frame_of, rows_of, scores_of

PORT, UI = 15002, 4040
folder, seen, limits = Path(sys.argv[1]), {}, Limits()
scratch = folder / "scratch"
ONE_HOP = {"method": "exact", "steps": 1, "scratch": scratch}


def failure_of(action):
    try:
        action()
    except (FrogWildError, RuntimeError) as failure:
        return f"{type(failure).__name__}: {failure}"


def from_ui(page):
    def get(path):
        with urlopen(f"http://127.0.0.1:{UI}/api/v1/applications{path}") as reply:
            return json.load(reply)

    return get(f"/{get('')[0]['id']}/{page}")


def stored_blocks():
    return [rdd["name"] for rdd in from_ui("storage/rdd")]


def cancelled(spark, cancel):
    """Cancel a ranking once its graph is cached, and return its error and what it left."""
    started = folder / f"started-{time.monotonic_ns()}"
    error = None
    # A process that was started in the background ignores SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    spark.addTag("ranking")
    once_slow_job_runs(started, cancel)
    try:
        top_k(spark.table("payments"), sources=slow_ids(spark, started), scratch=scratch)
    except (KeyboardInterrupt, FrogWildError) as failure:
        error = type(failure).__name__
    # The server cancels in the background, and the cleaner removes what its last tasks wrote.
    deadline = time.monotonic() + 30
    while (from_ui("jobs?status=running") or os.listdir(scratch)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = from_ui("jobs?status=running") + stored_blocks() + os.listdir(scratch)
    left += [path.name for path in folder.glob("finished")]
    tags = sorted(spark.getTags())
    spark.removeTag("ranking")
    return {"error": error, "left": left, "tags": tags}


def use_client_package():
    """Run the job and the library in a Python that has only pyspark-client."""
    environment = os.environ | {"SPARK_REMOTE": f"sc://127.0.0.1:{PORT}"}
    (folder / "edges.csv").write_text("src,dst\n" + "".join(f"{s},{d}\n" for s, d in LUMPY))
    job = [CLIENT_PYTHON, "-m", "frogwild_spark", "--input", folder / "edges.csv"]
    job += ["--output", folder / "client", "--method", "exact", "--steps", "1"]
    seen["client check"] = run([*job, "--check"], ROOT, environment)
    run(job, ROOT, environment)
    run([CLIENT_PYTHON, "-m", "tests.platforms.client_driver", folder], ROOT, environment)
    seen["client"] = json.loads((folder / "client.json").read_text())


def notebook(spark, **values):
    def widget(name, default, *_):
        values.setdefault(name, default)

    shown = []
    widgets = SimpleNamespace(text=widget, dropdown=widget, get=values.get)
    sys.modules["databricks.sdk.runtime"] = SimpleNamespace(
        spark=spark,
        dbutils=SimpleNamespace(widgets=widgets),
        display=lambda frame: shown.append(len(frame.collect())),
        displayHTML=lambda page: shown.append("Top vertices" in page),
    )
    source = (ROOT / "deploy" / "databricks" / "frogwild_notebook.py").read_text()
    assert source.startswith("# Databricks notebook source\n")
    names = {}
    for cell in source.split("# COMMAND ----------"):
        exec(cell, names)
    return shown, names["result"]


def notebook_once(spark, **values):
    shown, result = notebook(spark, **values)
    saved = spark.table("frogwild_top_k").orderBy("rank").collect()
    again = failure_of(lambda: result.save_as_tables("frogwild"))
    return {"shown": shown, "ids": [row.id for row in saved], "again": again}


def notebook_daily(spark, **values):
    """Run the notebook twice, with its own output as the previous run."""
    values |= {"method": "refined", "all_scores": "true", "overwrite": "true"}
    runs = []
    for _ in range(2):
        notebook(spark, output_prefix="daily", previous_prefix="daily", **values)
        runs += spark.table("daily_run").select("warm_start", "compared_k").collect()
    return runs


def use_paths(spark):
    edges = frame_of(spark, LUMPY).coalesce(1)
    edges.withColumn("day", F.expr("concat('0:', src % 2)")).write.partitionBy("day").parquet(
        str(folder / "edges")
    )
    pd.DataFrame({"id": [2, 77], "name": ["two", "lone"]}).to_json(
        folder / "vertices.json", orient="records", lines=True
    )
    (folder / "sources.csv").write_text("id,weight\n2,3\n77,1\n")
    with prepare(folder / "edges", vertices=folder / "vertices.json", scratch=scratch) as graph:
        graph.save(folder / "graph")
    top_k(folder / "graph", sources=folder / "sources.csv", **ONE_HOP).write(folder / "out")
    result = read_result(folder / "out")
    seen["paths"] = list(scores_of(result).items())
    seen["names"] = {row["id"]: row["name"] for row in rows_of(result) if row["name"]}
    edges.write.orc(str(folder / "orc"))
    with prepare(folder / "orc", scratch=scratch) as graph:
        seen["orc edges"] = graph.edge_count


def use(spark, watch):
    frame_of(spark, LUMPY).toDF("payer", "payee").write.saveAsTable("payments")
    edges = spark.table("payments")
    seen["blocked"] = failure_of(edges.select(F.input_file_name()).collect)
    seen["standard"] = list(scores_of(top_k(edges, partitions=2, **ONE_HOP)).items())
    seen["blocks with scratch"] = stored_blocks()
    seen["interrupted"] = cancelled(spark, interrupt)
    seen["cancelled by tag"] = cancelled(spark, lambda: spark.interruptTag("ranking"))
    seen["without scratch"] = failure_of(
        lambda: top_k(edges, method="exact", steps=1, partitions=2)
    )
    seen["blocks without scratch"] = stored_blocks()

    limits.serverless = not pyspark.__version__.startswith("3.")
    if limits.serverless:
        seen["refusal"] = failure_of(lambda: top_k(edges))
        # As many edges as one worker ever holds, with the ids that cost it most.
        ids = (f"concat('user-', pmod(xxhash64(id, {end}), 1000000))" for end in (0, 1))
        large = spark.range(0, 4_000_000, 1, 2).selectExpr(*ids).toDF("src", "dst")
        seen["large"] = top_k(large, partitions=1, **ONE_HOP).to_pandas("run")["edges"].item()
        seen["worker bytes"] = watch.peak
    options = {"edges_table": "payments", "k": "5", "method": "paper", "scratch": str(scratch)}
    seen["notebook"] = notebook_once(spark, **options)
    seen["daily notebook"] = notebook_daily(spark, **options)
    use_paths(spark)
    scores = pagerank(edges, partitions=2, **ONE_HOP)
    seen["all scores"] = [tuple(row) for row in scores.collect()]
    scores.unpersist()
    baskets = pd.DataFrame({"query": ["a", "a", "b"], "id": [2, 29, 1]})
    answers = top_k_each(edges, baskets, 3, exclude="sources", among=range(20), scratch=scratch)
    seen["each"] = [(row.query, row.id, row.score) for row in answers.collect()]
    answers.unpersist()
    main(["--input", str(folder / "edges"), "--scratch", str(scratch), "--check"])
    seen["left in scratch"] = os.listdir(scratch)


settings = {
    "spark.connect.grpc.binding.port": PORT,
    "spark.ui.port": UI,
    "spark.ui.liveUpdate.period": 0,
    "spark.driver.memory": "3g",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.sql.shuffle.partitions": 2,
    "spark.jars": ",".join(sys.argv[2:]),
}
command = [SPARK_HOME / "bin" / "spark-submit", "--master", "local[2]"]
command += [part for name, value in settings.items() for part in ("--conf", f"{name}={value}")]
command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
environment = os.environ | {"SPARK_HOME": str(SPARK_HOME), "PYSPARK_PYTHON": sys.executable}
limits.impose_on(getattr(core, "DefaultChannelBuilder", core.ChannelBuilder), RuntimeConf)
with server(command, PORT, folder, environment) as process:
    watch = WorkerWatch(process.pid)
    watch.start()
    use(SparkSession.builder.remote(f"sc://127.0.0.1:{PORT}").getOrCreate(), watch)
    if not pyspark.__version__.startswith("3."):
        use_client_package()
(folder / "seen.json").write_text(json.dumps(seen))
os._exit(0)  # PySpark would try to reach the server once more.
