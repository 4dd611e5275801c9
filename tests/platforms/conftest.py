"""Real parts of the platforms, each a process that listens on loopback only."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from benchmarks.servers import DUMMY_AWS, s3_mock, standalone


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
    with standalone(tmp_path_factory.mktemp("cluster"), node_environment, "4g") as url:
        yield url


@pytest.fixture(scope="session")
def aws(tmp_path_factory):
    with s3_mock(tmp_path_factory.mktemp("moto")) as mock:
        yield mock
