"""Real Airflow 3, in an environment of its own."""

import json

import pandas as pd
import pytest

from tests.platforms.processes import QUICK_JVM, run
from tests.support import ROOT

AIRFLOW = ROOT / ".cache" / "airflow" / "bin" / "airflow"
DAY = "2026-03-01"


@pytest.fixture(scope="module")
def airflow(tmp_path_factory, node_environment, aws):
    home = tmp_path_factory.mktemp("airflow")
    # A name with a space, and the ending that Airflow takes for a template file.
    (home / "my edges.json").write_text('{"src": "a", "dst": "b"}\n{"src": "c", "dst": "b"}\n')
    amazon = {
        "conn_type": "aws",
        "login": "testing",
        "password": "testing",
        "extra": {"endpoint_url": aws[0]},
    }
    environment = node_environment | {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "deploy" / "airflow"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "1",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "AIRFLOW_CONN_AWS_DEFAULT": json.dumps(amazon),
        "AIRFLOW_VAR_FROGWILD_HOME": str(ROOT),
        "AIRFLOW_VAR_FROGWILD_INPUT": str(home / "my edges.json"),
        "AIRFLOW_VAR_FROGWILD_OUTPUT": str(home / "out"),
        "AIRFLOW_VAR_FROGWILD_STAGE": "s3://code/frogwild",
        "SPARK_SUBMIT_OPTS": QUICK_JVM,
    }

    def command(*arguments, succeeds=True, patch=None, **variables):
        program = [AIRFLOW.with_name("python"), "-c", patch] if patch else [AIRFLOW]
        return run([*program, *arguments], home, environment | variables, succeeds)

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


# moto never finishes a step, so this stands in for the wait, and records how long it would be.
FINISH_AT_ONCE = """
import sys
from airflow.__main__ import main
from airflow.providers.amazon.aws.hooks import emr
emr.wait = lambda **w: print("would wait", w["waiter_delay"] * w["waiter_max_attempts"], "s")
sys.exit(main())
"""


def test_the_emr_dag_submits_its_step_and_waits(airflow, aws):
    (command, home), (_, boto) = airflow, aws
    cluster = boto(
        "print(emr.run_job_flow(Name='c', ReleaseLabel='emr-7.10.0', Instances={'InstanceCount': 1,"
        "'MasterInstanceType': 'm5.xlarge', 'KeepJobFlowAliveWhenNoSteps': True})['JobFlowId'])"
    )
    log = command(
        "dags",
        "test",
        "frogwild_emr",
        DAY,
        patch=FINISH_AT_ONCE,
        AIRFLOW_VAR_FROGWILD_EMR_CLUSTER=cluster,
    )
    assert "would wait 21600 s" in log
    (step,) = json.loads(
        boto(f"print(json.dumps(emr.list_steps(ClusterId='{cluster}')['Steps'], default=str))")
    )
    flags = [
        f"--input={home}/my edges.json",
        f"--output={home}/out/{DAY}",
        "--k=100",
        "--overwrite",
    ]
    assert step["Config"]["Args"][-5:] == ["s3://code/frogwild/frogwild.py", *flags]
