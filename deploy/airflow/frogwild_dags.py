"""Rank a graph every day, with spark-submit or as an EMR step. docs/airflow.md has the set-up.

The Airflow Variables are read when a task runs, so parsing this file needs none of them.
"""

import re
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from airflow.providers.amazon.aws.operators.emr import EmrAddStepsOperator
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG

# Runs that an asset or a person triggers may have no logical date, and so no `ds`.
RUN_DATE = "(dag_run.logical_date or dag_run.run_after)"
DAY = "{{ " + RUN_DATE + ".strftime('%Y-%m-%d') }}"
DAY_BEFORE = "{{ (" + RUN_DATE + " - macros.timedelta(days=1)).strftime('%Y-%m-%d') }}"
JOB_FLAGS = [
    # A template's last characters must not be ".json", or Airflow loads it as a file.
    "--input={{ var.value.frogwild_input }}",
    "--output={{ var.value.frogwild_output }}/" + DAY,
    "--k={{ params.k }}",
    # A cleared task replaces its own day's result, which stays whole if the rerun fails.
    "--overwrite",
    # The job shows what changed since the day before. It only warns if that day has no result.
    "--previous={{ var.value.frogwild_output }}/" + DAY_BEFORE,
    # With every vertex's score in today's result, tomorrow's job starts from there. That saves time
    # only on a large graph that needs many iterations, so it is off by default.
    "--{{ '' if params.all_scores else 'no-' }}all-scores",
    "--method=refined",
]
TIME_ALLOWED = timedelta(hours=6)
POLL_SECONDS = 30
DAILY: dict[str, Any] = {
    "schedule": "@daily",
    "start_date": datetime(2026, 1, 1, tzinfo=timezone.utc),
    "catchup": False,
    "max_active_runs": 1,
    "params": {"k": 100, "all_scores": False},
    "default_args": {
        "retries": 2,
        "execution_timeout": TIME_ALLOWED,
        # On YARN, SparkSubmitOperator can be durable only through the ResourceManager's REST API.
        "durable": False,
    },
}


def spark_properties(*names: str) -> dict[str, str]:
    """From files of conf/, which lie beside this one or in the checkout around it."""
    here = Path(__file__).resolve().parent
    properties: dict[str, str] = {}
    for name in names:
        found = [
            path for path in (here / name, here.parent.parent / "conf" / name) if path.exists()
        ]
        if not found:
            raise FileNotFoundError(f"{name} is missing. Copy conf/{name} to {here}.")
        properties.update(re.findall(r"^(spark\S+?)[ \t=]+(.*\S)", found[0].read_text(), re.M))
    return properties


class EmrStepOperator(EmrAddStepsOperator):  # type: ignore[misc]
    """Runs one step, and never two of one name. A step ends with its task, or is joined again."""

    def execute(self, context: Any) -> Any:
        wanted = self.steps[0]["HadoopJarStep"]["Args"]
        try:
            # A worker that died could not cancel its step.
            for step in self._own_steps("PENDING", "RUNNING"):
                if step["Config"]["Args"] == wanted:
                    return self._join(step["Id"])
            self.on_kill()
            while self._own_steps("PENDING", "RUNNING", "CANCEL_PENDING"):
                self.log.info("Waiting for an earlier step to be cancelled")
                time.sleep(self.waiter_delay)
            return super().execute(context)
        except BaseException:
            self.on_kill()
            raise

    def on_kill(self) -> None:
        if ids := [step["Id"] for step in self._own_steps("PENDING", "RUNNING")]:
            self.log.info("Cancelling %s", ids)
            self.hook.conn.cancel_steps(ClusterId=self.job_flow_id, StepIds=ids)

    def _join(self, step_id: str) -> list[str]:
        self.log.info("Waiting for %s, which an earlier try started", step_id)
        pace = {"Delay": self.waiter_delay, "MaxAttempts": self.waiter_max_attempts}
        waiter = self.hook.conn.get_waiter("step_complete")
        waiter.wait(ClusterId=self.job_flow_id, StepId=step_id, WaiterConfig=pace)
        return [step_id]

    def _own_steps(self, *states: str) -> list[dict[str, Any]]:
        pages = self.hook.conn.get_paginator("list_steps").paginate(
            ClusterId=self.job_flow_id, StepStates=list(states)
        )
        return [s for page in pages for s in page["Steps"] if s["Name"] == self.steps[0]["Name"]]


with DAG("frogwild_spark_submit", **DAILY):
    SparkSubmitOperator(
        task_id="rank",
        name="frogwild",
        conn_id="spark_default",
        conf=spark_properties("spark-executors.conf"),
        application="{{ var.value.frogwild_home }}/jobs/frogwild.py",
        py_files="{{ var.value.frogwild_home }}/dist/frogwild_spark.zip",
        application_args=JOB_FLAGS,
    )

with DAG("frogwild_emr", **DAILY):
    on_emr = spark_properties("spark-executors.conf", "spark-emr.conf")
    EmrStepOperator(
        task_id="rank",
        job_flow_id="{{ var.value.frogwild_emr_cluster }}",
        steps=[
            {
                "Name": "{{ dag.dag_id }} " + DAY,
                "ActionOnFailure": "CONTINUE",
                "HadoopJarStep": {
                    "Jar": "command-runner.jar",
                    "Args": [
                        "spark-submit",
                        # Cancelling signals the step's own process, so that must be the driver.
                        *("--deploy-mode", "client"),
                        *(part for pair in on_emr.items() for part in ("--conf", "=".join(pair))),
                        *("--py-files", "{{ var.value.frogwild_stage }}/frogwild_spark.zip"),
                        "{{ var.value.frogwild_stage }}/frogwild.py",
                        *JOB_FLAGS,
                    ],
                },
            }
        ],
        # By default the task would succeed at once, or give up after 30 minutes.
        wait_for_completion=True,
        deferrable=False,
        waiter_delay=POLL_SECONDS,
        waiter_max_attempts=int(TIME_ALLOWED.total_seconds() / POLL_SECONDS) + 1,
    )
