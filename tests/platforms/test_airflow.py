"""Real Airflow 3, in an environment of its own."""

import json
import re
import shutil

import pandas as pd
import pytest

from tests.platforms.emr_steps import Cluster, serve
from tests.support import ROOT

DAY = "2026-03-01"
DAY_BEFORE = "2026-02-28"


def test_the_dag_writes_a_dated_result_and_can_be_cleared_and_rerun(airflow):
    command, home = airflow
    command("dags", "test", "frogwild_spark_submit", DAY, "--conf", '{"all_scores": true}')
    assert pd.read_parquet(home / "out" / DAY / "top_k")["id"].tolist() == ["b", "a", "c"]
    shutil.copytree(home / "out" / DAY, home / "out" / DAY_BEFORE)
    command("tasks", "clear", "frogwild_spark_submit", "--yes")
    command("dags", "test", "frogwild_spark_submit", DAY, "--conf", '{"k": 1}')
    top_k = pd.read_parquet(home / "out" / DAY / "top_k")
    assert top_k[["id", "previous_rank"]].values.tolist() == [["b", 1]]
    assert pd.read_parquet(home / "out" / DAY / "run")["warm_start"][0]
    assert not (home / "out" / DAY / "scores").exists()


def test_a_failed_job_is_retried_and_fails_the_dag(airflow):
    command, _ = airflow
    log = command(
        "dags", "test", "frogwild_spark_submit", "2026-03-02", "--conf", '{"k": 0}', succeeds=False
    )
    assert log.count("--k must be a whole number") >= 3


@pytest.fixture
def emr(airflow):
    cluster = Cluster()
    server = serve(cluster)
    amazon = {"conn_type": "aws", "login": "testing", "password": "testing"}
    amazon["extra"] = {"endpoint_url": f"http://127.0.0.1:{server.server_port}"}
    variables = {"AIRFLOW_CONN_AWS_DEFAULT": json.dumps(amazon)}
    variables["AIRFLOW_VAR_FROGWILD_EMR_CLUSTER"] = "j-1"
    yield cluster, lambda dag: airflow[0]("dags", "test", dag, DAY, **variables)
    server.shutdown()


def test_the_emr_dag_runs_its_step_and_a_retry_joins_one_that_still_runs(airflow, emr):
    (_, home), (cluster, run_dag) = airflow, emr
    run_dag("frogwild_emr")
    (step,) = cluster.steps
    arguments = step["Config"]["Args"]
    flags = [
        f"--input={home}/my edges.json",
        f"--output={home}/out/{DAY}",
        "--k=100",
        "--overwrite",
        f"--previous={home}/out/{DAY_BEFORE}",
        "--no-all-scores",
        "--method=refined",
    ]
    assert arguments[-8:] == ["s3://code/frogwild/frogwild.py", *flags]
    assert {"spark.executor.memory=4g", "spark.executor.memoryOverhead=5g"} <= set(arguments)
    step["Status"]["State"] = "RUNNING"
    run_dag("frogwild_emr")
    assert cluster.states() == ["COMPLETED"]


def test_a_stale_or_timed_out_step_is_cancelled_before_the_next_starts(emr):
    cluster, run_dag = emr
    cluster.add(f"hasty_emr {DAY}", ["other flags"])
    cluster.hanging = {0, 1}
    run_dag("hasty_emr")
    assert cluster.states() == ["CANCELLED", "CANCELLED", "COMPLETED"]
    assert cluster.most_at_once == 1
    documented = re.findall(r"elasticmapreduce:(\w+)", (ROOT / "docs" / "airflow.md").read_text())
    assert cluster.actions == set(documented)
