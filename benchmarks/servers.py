"""Spark standalone and an S3 mock on loopback, for the benchmark and the platform tests."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

ROOT = Path(__file__).parent.parent
SPARK_HOME = Path(pyspark.__file__).parent
DUMMY_AWS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def jars(*names: str) -> str:
    found = [str(jar) for name in names for jar in (ROOT / ".cache" / "jars" / name).glob("*.jar")]
    assert found, "run scripts/fetch_jars.sh, or make test-platforms"
    return ",".join(found)


@contextmanager
def server(
    command: Sequence[object], port: int, folder: Path, environment: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    log = folder / f"server-{port}.log"
    with log.open("w") as sink:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=environment,
            stdout=sink,
            stderr=sink,
            start_new_session=True,
        )
    try:
        for _ in range(600):
            assert process.poll() is None, log.read_text()[-3000:]
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.2)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def standalone(folder: Path, environment: Mapping[str, str], memory: str) -> Iterator[str]:
    """The URL of a cluster with two cores."""
    port, worker_port = free_port(), free_port()
    url, loopback = f"spark://127.0.0.1:{port}", ["--host", "127.0.0.1", "--webui-port", "0"]
    environment = {
        **environment,
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1",
    }
    master, worker = (
        [SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{name}", *loopback]
        for name in ("master.Master", "worker.Worker")
    )
    room = ["--port", worker_port, "--cores", 2, "--memory", memory, "--work-dir", folder, url]
    with (
        server([*master, "--port", port], port, folder, environment),
        server([*worker, *room], worker_port, folder, environment),
    ):
        yield url


@contextmanager
def s3_mock(folder: Path) -> Iterator[tuple[str, Callable[[str], str]]]:
    """moto's endpoint, and a function that runs boto3 code against it in moto's environment."""
    port, tools = free_port(), ROOT / ".cache" / "moto" / "bin"
    environment = os.environ | DUMMY_AWS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}

    def boto(code: str) -> str:
        script = f"import boto3, json\ns3 = boto3.client('s3')\n{code}"
        command = [str(tools / "python"), "-c", script]
        return subprocess.check_output(command, env=environment, text=True).strip()

    with server([tools / "moto_server", "-H", "127.0.0.1", "-p", port], port, folder, environment):
        yield environment["AWS_ENDPOINT_URL"], boto


def s3a_settings(endpoint: str) -> dict[str, str]:
    s3a = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": "testing",
        "secret.key": "not-for-logs",
    }
    path = jars("s3").replace(",", ":")
    class_paths = {f"spark.{side}.extraClassPath": path for side in ("driver", "executor")}
    return {f"spark.hadoop.fs.s3a.{name}": value for name, value in s3a.items()} | class_paths
