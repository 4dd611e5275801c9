"""How each contestant is started and measured. A run takes a folder of its own to write to."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.inputs import ROOT, as_large_files
from benchmarks.library_runs import figures_of
from benchmarks.measure import measure
from benchmarks.servers import DUMMY_AWS, s3_mock, s3a_settings, standalone
from benchmarks.tables import Figures
from frogwild_spark import read_result

Run = Callable[[Path], Figures]

SPARK_4, SPARK_3 = Path(sys.executable), ROOT / ".cache" / "oldest" / "bin" / "python"
_SUBMIT = [str(SPARK_4.with_name("spark-submit"))]
_JOB = str(ROOT / "jobs" / "frogwild.py")


@dataclass
class Contestants:
    heap: str

    def job(self, path: Path, *flags: str, python: Path = SPARK_4, checkout: Path = ROOT) -> Run:
        """The `frogwild` command of a checkout, which also chooses its JVM's flags."""
        start = [str(python), "-m", "frogwild_spark"]
        return lambda folder: self._job(start, str(path), flags, folder, python, checkout)

    def submitted(self, path: Path) -> Run:
        return lambda folder: self._job([*_SUBMIT, _JOB], str(path), [], folder, SPARK_4)

    def on_a_cluster(self, path: Path) -> Run:
        def run(folder: Path) -> Figures:
            environment = _environment(SPARK_4) | DUMMY_AWS
            with (
                standalone(folder, os.environ | environment, "12g") as master,
                s3_mock(folder) as (endpoint, boto),
            ):
                boto("s3.create_bucket(Bucket='data')")
                for file in as_large_files(path, folder / "edges"):
                    boto(f"s3.upload_file({str(file)!r}, 'data', 'edges/{file.name}')")
                settings = s3a_settings(endpoint) | {
                    "spark.master": master,
                    "spark.driver.host": "127.0.0.1",
                    "spark.driver.memory": "2g",
                    "spark.executor.cores": "1",
                    "spark.executor.memory": "5g",
                    "spark.executor.memoryOverhead": "1g",
                    "spark.scheduler.minRegisteredResourcesRatio": "1",
                    "spark.cores.max": "2",
                }
                confs = [part for pair in settings.items() for part in ("--conf", "=".join(pair))]
                figures = self._job(
                    [*_SUBMIT, *confs, _JOB], "s3a://data/edges", [], folder, SPARK_4
                )
            # The executors are not the driver's children.
            return {key: figures[key] for key in figures.keys() - {"cpu", "memory", "worker"}}

        return run

    def script(self, module: str, name: str, path: Path, *arguments: object) -> Run:
        def run(folder: Path) -> Figures:
            start = [sys.executable, "-m", f"benchmarks.{module}", name, str(path)]
            command = [*start, str(folder / "figures"), *map(str, arguments)]
            measured = measure(command, folder, self.heap, _environment(SPARK_4))
            return measured | json.loads((folder / "figures").read_text())

        return run

    def _job(
        self,
        start: list[str],
        edges: str,
        flags: Sequence[str],
        folder: Path,
        python: Path,
        checkout: Path = ROOT,
    ) -> Figures:
        command = [*start, "--input", edges, "--output", str(folder / "out"), *flags]
        # The driver and the workers both import the package from their working directory first.
        measured = measure(command, folder, self.heap, _environment(python) | DUMMY_AWS, checkout)
        return measured | figures_of(read_result(folder / "out"))


def run_once(run: Run) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        return run(Path(folder))


def _environment(python: Path) -> dict[str, str]:
    path = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    return {"PYSPARK_PYTHON": str(python), "PATH": path, "SPARK_SCALA_VERSION": "2.13"}
