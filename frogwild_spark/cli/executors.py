"""What the job asks of a cluster, and what to say when that is too little or does not come."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from pyspark import SparkContext

from frogwild_spark.runtime.progress import log

WORKER_MB = 1024
_FIRST_REPORT_SECONDS, _SECONDS_BETWEEN_REPORTS = 20, 60
_OVERHEAD, _PYTHON_MEMORY = "spark.executor.memoryOverhead", "spark.executor.pyspark.memory"


class Sizing(NamedTuple):
    """One executor, with its memory in MB."""

    cores: int | None
    workers: int
    heap: int
    overhead: int
    python_limit: int
    is_enforced: bool
    """A container kills an executor that takes more."""

    @classmethod
    def of(cls, conf: Mapping[str, str]) -> Sizing:
        master = conf.get("spark.master", "local")
        is_local = is_one_process(master)
        heap = _megabytes(conf.get(f"spark.{'driver' if is_local else 'executor'}.memory", "1g"))
        factor = conf.get("spark.yarn.executor.memoryOverheadFactor") if master == "yarn" else None
        factor = conf.get(_OVERHEAD + "Factor", factor or ("0.4" if "k8s" in master else "0.1"))
        least = _megabytes(conf.get("spark.executor.minMemoryOverhead", "384m"))
        given = conf.get(_OVERHEAD, conf.get("spark.yarn.executor.memoryOverhead"))
        has_containers = master.startswith(("yarn", "k8s", "custom:"))
        cores = int(conf.get("spark.executor.cores", has_containers)) or None
        return cls(
            cores=cores,
            workers=max((cores or 1) // int(conf.get("spark.task.cpus", 1)), 1),
            heap=heap,
            overhead=_megabytes(given) if given else max(int(heap * float(factor)), least),
            python_limit=_megabytes(conf.get(_PYTHON_MEMORY, "0")),
            is_enforced=has_containers or (bool(given) and not is_local),
        )

    def shortfall(self) -> str | None:
        """Why the Python workers may be killed, if they may."""
        needed = self.workers * WORKER_MB
        workers = f"{self.workers} Python worker{'s' * (self.workers > 1)} of up to 1 GB"
        if 0 < self.python_limit < needed:
            return (
                f"{_PYTHON_MEMORY} is {self.python_limit:,} MB, too little for an executor's "
                f"{workers}. Leave it out, and set {_OVERHEAD}={self.workers + 1}g."
            )
        if self.is_enforced and self.overhead + self.python_limit < needed:
            return (
                f"Each executor has {self.overhead:,} MB outside its heap, too little for its "
                f"{workers}, so it may be killed. Set {_OVERHEAD}={self.workers + 1}g, and lower "
                "spark.executor.memory until both fit a node."
            )
        return None

    def why_none_starts(self) -> str:
        memory = f"{self.heap:,} MB of spark.executor.memory"
        memory += f" and {self.overhead:,} MB of {_OVERHEAD}" * self.is_enforced
        cores = f" with {self.cores} spark.executor.cores" * bool(self.cores)
        return (
            f"Each asks for {memory}{cores}. Lower these until one fits a node, or check that the "
            "cluster has workers and its queue has room."
        )


def is_one_process(master: str) -> bool:
    return bool(re.fullmatch(r"local(\[.*\])?", master))


def executor_count(context: Any) -> int:
    """Without the driver, which Spark lists among them."""
    return len(context._jsc.sc().statusTracker().getExecutorInfos()) - 1


@contextmanager
def reporting_waits(sizing: Sizing) -> Iterator[None]:
    """Say what the job waits for. Spark says so only in the warnings that the job hides."""
    done = threading.Event()

    def watch() -> None:
        since, due = time.monotonic(), _FIRST_REPORT_SECONDS
        while not done.wait(1):
            with suppress(Exception):  # The context is starting or stopping.
                context = SparkContext._active_spark_context
                if context and context._jsc and not _is_starved(context):
                    since, due = time.monotonic(), _FIRST_REPORT_SECONDS
            if (waited := time.monotonic() - since) >= due:
                why = sizing.why_none_starts()
                log.warning("Waiting for executors: none has started in %.0f s. %s", waited, why)
                due += _SECONDS_BETWEEN_REPORTS

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _is_starved(context: Any) -> bool:
    return bool(context.statusTracker().getActiveJobsIds()) and not executor_count(context)


def _megabytes(size: str) -> int:
    match = re.fullmatch(r"(\d+)([kmgtp]?)(i?b)?", size.strip().lower())
    if not match:  # Spark refuses it, with a message of its own.
        return 0
    unit = match[2] or ("b" if match[3] else "m")
    return int(int(match[1]) * 1024 ** ("bkmgtp".index(unit) - 2))
