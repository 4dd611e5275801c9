"""The job's own Spark session. The library never starts, tunes or stops one."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from frogwild_spark.cli.arguments import Job
from frogwild_spark.cli.executors import Sizing, is_one_process, reporting_waits
from frogwild_spark.cli.launch import LOCAL_JVM, PACKAGE, zip_package
from frogwild_spark.errors import PlatformError
from frogwild_spark.read.open_table import is_spark_format
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.tuning import FOR_RECORDS
from frogwild_spark.runtime.uris import local_path
from frogwild_spark.runtime.workers import OWN_WORKERS

_PROGRESS_BAR = "spark.ui.showConsoleProgress"
_MAX_LOCAL_HEAP_MB = 16 << 10
INSTALL_JAVA = (
    "Spark needs Java 17 or 21. Install it with `sudo apt-get install -y openjdk-17-jre-headless` "
    "(Debian, Ubuntu) or `brew install --cask temurin@17` (macOS)."
)

# Each gives way to a value from spark-submit or spark-defaults.conf.
TUNING = FOR_RECORDS | {
    "spark.sql.parquet.columnarReaderBatchSize": "1024",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    f"spark.executorEnv.{OWN_WORKERS}": "1",
}
_LOCAL_TUNING = {
    # Workers reuse freed memory, and do not fault it in again for each array.
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "spark.ui.enabled": "false",
    "spark.python.unix.domain.socket.enabled": str(os.name == "posix").lower(),
    "spark.shuffle.compress": "false",
    # They serve to recover from lost executors and damaged transfers.
    "spark.shuffle.checksum.enabled": "false",
    "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": "false",
}
_QUICK_COMPILER_ONLY = "-XX:TieredStopAtLevel=1"
_SMALL_INPUT = 12 << 20
_READ_BY_WORKERS = (".parquet", ".csv", ".tsv", ".txt", ".edges", ".e", ".mtx")


@contextmanager
def job_session(job: Job) -> Iterator[SparkSession]:
    """The active session if there is one, else a new one that is stopped afterwards."""
    if active := SparkSession.getActiveSession():
        yield active
        return
    if "SPARK_REMOTE" in os.environ or "DATABRICKS_RUNTIME_VERSION" in os.environ:
        yield SparkSession.builder.getOrCreate()
        return
    with tempfile.TemporaryDirectory(prefix="frogwild-") as folder:
        conf = _launch(Path(folder), job)
        sizing = Sizing.of(dict(conf.getAll()))
        if (shortfall := sizing.shortfall()) and not job.check:
            log.warning("%s", shortfall)
        is_local = is_one_process(conf.get("spark.master", "local"))
        with nullcontext() if is_local else reporting_waits(sizing):
            spark = _start(conf, Path(folder), job)
            try:
                yield spark
            finally:
                with suppress(Exception):
                    spark.stop()


def _launch(folder: Path, job: Job) -> SparkConf:
    """Start the JVM, and return the properties that it was given."""
    launch = SparkConf(loadDefaults=False)
    if "PYSPARK_GATEWAY_PORT" not in os.environ:  # Not under spark-submit: the JVM is ours.
        if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
            raise PlatformError(INSTALL_JAVA)
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        launch.setAll(_launch_settings(folder, job))
    try:
        SparkContext._ensure_initialized(conf=launch)
    except Exception:
        raise PlatformError(f"Spark's JVM did not start. {INSTALL_JAVA}") from None
    return SparkConf()


def _start(conf: SparkConf, folder: Path, job: Job) -> SparkSession:
    is_local = conf.get("spark.master", "local").startswith("local")
    tuning = TUNING | (_LOCAL_TUNING if is_local else {})
    if is_local:
        tuning["spark.sql.shuffle.partitions"] = str(os.cpu_count())
    if not job.verbose:
        _quieten(SparkContext._jvm)
        conf.set(_PROGRESS_BAR, "false")
    if job.table or job.output_table:
        tuning["spark.sql.catalogImplementation"] = "hive"
    for key, value in tuning.items():
        conf.setIfMissing(key, value)
    if conf.get("spark.app.name", "pyspark-shell") == "pyspark-shell":
        conf.setAppName("frogwild")
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if not job.verbose:  # On a cluster, lost executors are worth a line.
        spark.sparkContext.setLogLevel("OFF" if is_local else "ERROR")
    if PACKAGE.is_dir():  # Otherwise it came in an archive, which the executors have too.
        spark.sparkContext.addPyFile(zip_package(folder / "frogwild_spark_job.zip"))
    return spark


def _launch_settings(folder: Path, job: Job) -> list[tuple[str, str]]:
    java_options = LOCAL_JVM
    if _needs_no_row_loops(job):  # Its garbage is copies of cells, which die at once.
        java_options += f" {_QUICK_COMPILER_ONLY} -XX:MaxNewSize={_young_mb()}m"
    if not job.verbose:
        quiet = folder / "log4j2.properties"
        quiet.write_text(
            "rootLogger.level = off\nrootLogger.appenderRef.a.ref = a\n"
            "appender.a.type = Null\nappender.a.name = a\n"
        )
        java_options += f" {shlex.quote('-Dlog4j2.configurationFile=' + quiet.as_uri())}"
    settings = [("spark.driver.defaultJavaOptions", java_options), (_PROGRESS_BAR, "false")]
    if "SPARK_DRIVER_MEMORY" not in os.environ:
        settings.append(("spark.driver.memory", f"{_local_heap_mb()}m"))
    return settings


def _needs_no_row_loops(job: Job) -> bool:
    """Whether the JVM will only move large cells, so that its optimising compiler cannot pay."""
    path = Path(local_path(job.input or "") or "")
    if (
        not (job.input and local_path(job.input))
        or is_spark_format(job.options)
        or not path.exists()
    ):
        return False
    with suppress(OSError):
        files = [path] if path.is_file() else [f for f in path.rglob("[!._]*") if f.is_file()]
        is_read_by_workers = all(file.suffix in _READ_BY_WORKERS for file in files)
        return is_read_by_workers or sum(file.stat().st_size for file in files) < _SMALL_INPUT
    return False


def _young_mb() -> int:
    return min(200 * (os.cpu_count() or 1), _local_heap_mb() // 3)


def _local_heap_mb() -> int:
    """A third of the machine's or the container's memory, which leaves room for the workers."""
    limits = [3 * _MAX_LOCAL_HEAP_MB << 20]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return max(min(limits) // 3 >> 20, 1024)


def _quieten(jvm: Any) -> None:
    """Silence the JVM's log before the context starts, which `setLogLevel` cannot."""
    with suppress(Exception):
        getattr(getattr(jvm.org.apache.spark.util, "Utils$"), "MODULE$").log()
        log4j = jvm.org.apache.logging.log4j
        log4j.core.config.Configurator.setRootLevel(log4j.Level.OFF)
