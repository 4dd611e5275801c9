"""Rank a graph every day, with spark-submit or as an EMR step. docs/airflow.md has the set-up.

The Airflow Variables are read when a task runs, so parsing this file needs none of them.
"""

from datetime import datetime, timedelta, timezone
from typing import Any

from airflow.providers.amazon.aws.operators.emr import EmrAddStepsOperator
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG

# Runs that an asset or a person triggers may have no logical date, and so no `ds`.
DAY = "{{ (dag_run.logical_date or dag_run.run_after).strftime('%Y-%m-%d') }}"
JOB_FLAGS = [
    # A template's last characters must not be ".json", or Airflow loads it as a file.
    "--input={{ var.value.frogwild_input }}",
    "--output={{ var.value.frogwild_output }}/" + DAY,
    "--k={{ params.k }}",
    # A cleared task replaces its own day's result, which stays whole if the rerun fails.
    "--overwrite",
]
HOURS_ALLOWED = 6
DAILY: dict[str, Any] = {
    "schedule": "@daily",
    "start_date": datetime(2026, 1, 1, tzinfo=timezone.utc),
    "catchup": False,
    "max_active_runs": 1,
    "params": {"k": 100},
    "default_args": {
        "retries": 2,
        "execution_timeout": timedelta(hours=HOURS_ALLOWED),
    },
}

with DAG("frogwild_spark_submit", **DAILY):
    SparkSubmitOperator(
        task_id="rank",
        name="frogwild",
        conn_id="spark_default",
        application="{{ var.value.frogwild_home }}/jobs/frogwild.py",
        py_files="{{ var.value.frogwild_home }}/dist/frogwild_spark.zip",
        application_args=JOB_FLAGS,
    )

with DAG("frogwild_emr", **DAILY):
    EmrAddStepsOperator(
        task_id="rank",
        job_flow_id="{{ var.value.frogwild_emr_cluster }}",
        steps=[
            {
                "Name": "frogwild " + DAY,
                "ActionOnFailure": "CONTINUE",
                "HadoopJarStep": {
                    "Jar": "command-runner.jar",
                    "Args": [
                        "spark-submit",
                        *("--deploy-mode", "cluster"),
                        *("--conf", "spark.pyspark.python=/usr/bin/python3.11"),
                        *("--conf", "spark.executor.memoryOverhead=5g"),
                        *("--conf", "spark.yarn.maxAppAttempts=1"),
                        *("--py-files", "{{ var.value.frogwild_stage }}/frogwild_spark.zip"),
                        "{{ var.value.frogwild_stage }}/frogwild.py",
                        *JOB_FLAGS,
                    ],
                },
            }
        ],
        # By default the task would succeed at once, or give up after 30 minutes.
        wait_for_completion=True,
        waiter_delay=30,
        waiter_max_attempts=HOURS_ALLOWED * 120,
    )
