"""Real Airflow 3, in an environment of its own."""

import json
import re
import shutil

import pandas as pd
import pytest

from tests.platforms.emr_steps import Cluster, serve
from tests.platforms.processes import QUICK_JVM, run
from tests.support import ROOT

AIRFLOW = ROOT / ".cache" / "airflow" / "bin" / "airflow"
DAY = "2026-03-01"


@pytest.fixture(scope="module")
def airflow(tmp_path_factory, node_environment):
    home, dags = (tmp_path_factory.mktemp(name) for name in ("airflow", "dags"))
    # A name with a space, and the ending that Airflow takes for a template file.
    (home / "my edges.json").write_text('{"src": "a", "dst": "b"}\n{"src": "c", "dst": "b"}\n')
    for name in (
        "deploy/airflow/frogwild_dags.py",
        "conf/spark-executors.conf",
        "conf/spark-emr.conf",
    ):
        shutil.copy(ROOT / name, dags)
    # The same DAGs under other names, with seconds in place of hours.
    hasty = (dags / "frogwild_dags.py").read_text().replace('DAG("frogwild', 'DAG("hasty')
    hasty = hasty.replace("hours=6", "seconds=15").replace("POLL_SECONDS = 30", "POLL_SECONDS = 1")
    (dags / "hasty_dags.py").write_text(hasty)
    environment = node_environment | {
        "PYTHONDONTWRITEBYTECODE": "",  # Airflow is installed uncompiled, and started many times.
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(dags),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "1",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "AIRFLOW_VAR_FROGWILD_HOME": str(ROOT),
        "AIRFLOW_VAR_FROGWILD_INPUT": str(home / "my edges.json"),
        "AIRFLOW_VAR_FROGWILD_OUTPUT": str(home / "out"),
        "AIRFLOW_VAR_FROGWILD_STAGE": "s3://code/frogwild",
        "SPARK_SUBMIT_OPTS": QUICK_JVM,
    }

    def command(*arguments, succeeds=True, **variables):
        return run([AIRFLOW, *arguments], home, environment | variables, succeeds)

    run([ROOT / "scripts" / "submit.sh", "--package"], home)
    command("db", "migrate")
    return command, home


def test_the_dag_writes_a_dated_result_and_can_be_cleared_and_rerun(airflow):
    command, home = airflow
    command("dags", "test", "frogwild_spark_submit", DAY)
    assert pd.read_parquet(home / "out" / DAY / "top_k")["id"].tolist() == ["b", "a", "c"]
    command("tasks", "clear", "frogwild_spark_submit", "--yes")
    command("dags", "test", "frogwild_spark_submit", DAY, "--conf", '{"k": 1}')
    assert pd.read_parquet(home / "out" / DAY / "top_k")["id"].tolist() == ["b"]


def test_a_failed_job_is_retried_and_fails_the_dag(airflow):
    command, _ = airflow
    log = command(
        "dags", "test", "frogwild_spark_submit", "2026-03-02", "--conf", '{"k": 0}', succeeds=False
    )
    assert log.count("--k must be a whole number") >= 3


@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_the_operator_submits_to_yarn_in_both_modes_with_the_sizing(airflow, tmp_path, mode):
    recorder = tmp_path / "spark-submit"
    recorder.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" >{tmp_path}/arguments\n')
    recorder.chmod(0o755)
    yarn = {"conn_type": "spark", "host": "yarn", "extra": {"deploy-mode": mode}}
    variables = {
        "PATH": f"{tmp_path}:/usr/bin:/bin",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps(yarn),
    }
    airflow[0]("dags", "test", "frogwild_spark_submit", "2026-03-03", **variables)
    arguments = (tmp_path / "arguments").read_text().splitlines()
    assert arguments[:2] == ["--master", "yarn"]
    assert arguments[arguments.index("--deploy-mode") + 1] == mode
    assert {"spark.executor.memory=6g", "spark.executor.memoryOverhead=5g"} <= set(arguments)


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
    ]
    assert arguments[-5:] == ["s3://code/frogwild/frogwild.py", *flags]
    assert {"spark.executor.memory=6g", "spark.executor.memoryOverhead=5g"} <= set(arguments)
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
