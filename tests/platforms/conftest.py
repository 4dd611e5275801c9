"""Real parts of the platforms, each a process that listens on loopback only."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.platforms.processes import free_port, server, spark_class
from tests.support import ROOT

DUMMY_AWS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.platform)


@pytest.fixture(scope="session")
def bare_python(tmp_path_factory):
    """A Python with our dependencies, but without the library, as on a cluster's nodes."""
    folder = tmp_path_factory.mktemp("python")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (next(folder.glob("lib/*/site-packages")) / "shared.pth").write_text(
        sysconfig.get_path("purelib")
    )
    python = folder / "bin" / "python"
    assert subprocess.run(
        [python, "-I", "-c", "import frogwild_spark"], capture_output=True
    ).returncode
    return python


@pytest.fixture(scope="session")
def node_environment(bare_python):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return (
        environment
        | DUMMY_AWS
        | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "PYSPARK_PYTHON": str(bare_python),
            "SPARK_SCALA_VERSION": "2.13",
        }
    )


@pytest.fixture(scope="session")
def master(tmp_path_factory, node_environment):
    """Spark standalone, with room for two executors of one core."""
    folder, port, worker_port = tmp_path_factory.mktemp("cluster"), free_port(), free_port()
    url, loopback = f"spark://127.0.0.1:{port}", ["--host", "127.0.0.1", "--webui-port", "0"]
    environment = node_environment | {
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1"
    }
    worker = ["--port", worker_port, "--cores", 2, "--memory", "4g", "--work-dir", folder, url]
    with (
        server(spark_class("master.Master", *loopback, "--port", port), port, folder, environment),
        server(spark_class("worker.Worker", *loopback, *worker), worker_port, folder, environment),
    ):
        yield url


@pytest.fixture(scope="session")
def aws(tmp_path_factory):
    """moto's endpoint, and a function that runs boto3 code against it in moto's environment."""
    port, tools = free_port(), ROOT / ".cache" / "moto" / "bin"
    environment = os.environ | DUMMY_AWS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}

    def boto(code):
        script = f"import boto3, json\ns3 = boto3.client('s3')\n{code}"
        return subprocess.check_output(
            [tools / "python", "-c", script], env=environment, text=True
        ).strip()

    with server(
        [tools / "moto_server", "-H", "127.0.0.1", "-p", port],
        port,
        tmp_path_factory.mktemp("moto"),
        environment,
    ):
        yield environment["AWS_ENDPOINT_URL"], boto
