import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

from tests.support import ROOT

SPARK_HOME = Path(pyspark.__file__).parent
OLDEST_PYTHON = ROOT / ".cache" / "oldest" / "bin" / "python"
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def spark_class(name, *arguments):
    return [SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{name}", *arguments]


def jars(*names):
    found = [str(jar) for name in names for jar in (ROOT / ".cache" / "jars" / name).glob("*.jar")]
    assert found, "run scripts/fetch_jars.sh, or make test-platforms"
    return ",".join(found)


def run(command, folder, environment=None, succeeds=True):
    """A command's combined output."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment,
        text=True,
        timeout=600,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-5000:]
    return done.stdout


@contextmanager
def server(command, port, folder, environment):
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
