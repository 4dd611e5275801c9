import json
import shlex
import subprocess

from tests.support import ROOT

AWKWARD = ["--input", "s3://b/my edges", "--source", 'a,b "c" $(id)', "--src", "it's"]


def dry_run(*arguments):
    command = [ROOT / "scripts" / "submit.sh", "--dry-run", *arguments]
    return [shlex.split(line) for line in subprocess.check_output(command, text=True).splitlines()]


def test_arguments_reach_spark_submit_whole():
    (command,) = dry_run("--master", "spark://host:7077", "--conf", "a.secret.key=hidden", *AWKWARD)
    assert command[:3] == ["spark-submit", "--master", "spark://host:7077"]
    assert command[-len(AWKWARD) :] == AWKWARD
    assert "a.secret.key=***" in command


def test_yarn_gets_the_executor_sizing_and_the_users_own_values_win():
    (command,) = dry_run("--master", "yarn", "--conf", "spark.executor.memory=9g", *AWKWARD)
    properties = dict(part.split("=") for part in command if part.startswith("spark."))
    assert properties["spark.executor.memoryOverhead"] == "5g"
    assert properties["spark.executor.memory"] == "9g"


def test_an_emr_step_ships_the_library_and_the_config():
    *uploads, add = dry_run(
        "--emr", "j-1", "--stage", "s3://b/fw/", "--config=conf/emr.conf", *AWKWARD
    )
    (step,) = json.loads(add[-1])
    staged = [
        f"s3://b/fw/{name}"
        for name in ("frogwild_spark.zip", "frogwild.py", "bootstrap.sh", "emr.conf")
    ]
    assert [upload[-1] for upload in uploads] == staged
    assert step["Args"][:3] == ["spark-submit", "--deploy-mode", "cluster"]
    assert "spark.pyspark.python=/usr/bin/python3.11" in step["Args"]
    assert "spark.executor.memoryOverhead=5g" in step["Args"]
    tail = ["--files", staged[3], "--py-files", *staged[:2], "--config", "emr.conf", *AWKWARD]
    assert step["Args"][-len(tail) :] == tail
