"""Where intermediate DataFrames live, how lineage is cut, and how both are released.

The graph is cached with its lineage, so Spark rebuilds what a lost executor held. A superstep's
state is a local checkpoint, which is fast but dies with its executor: the ranking is then
replayed, and gives the same answer. With a scratch folder, state is written there instead, and
so is the graph where Spark refuses to cache.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OutputError, PlatformError
from frogwild_spark.runtime.failures import cause_of, file_errors
from frogwild_spark.runtime.files import Files, open_files
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.tuning import for_records
from frogwild_spark.runtime.uris import child, literal

_SCRATCH_CURE = "Give a scratch folder that the driver and every executor can write to."


class Store:
    """Owns every cache entry and scratch file of one graph or one ranking."""

    def __init__(self, spark: SparkSession, scratch: str | os.PathLike[str] | None) -> None:
        self._spark = spark
        self.cache_was_refused = False
        self._releases: dict[int, tuple[DataFrame, Callable[[], Any]]] = {}
        self._scratch = _Scratch(spark, os.fspath(scratch)) if scratch else None

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def hold(self, frame: DataFrame) -> DataFrame:
        """Keep a frame for many uses. The first action on the result fills it."""
        try:
            held = frame.persist(StorageLevel.MEMORY_AND_DISK_DESER)
        except Exception as refusal:
            self.cache_was_refused = True
            return self._spill(frame, refusal)
        return self._own(held, lambda: held.unpersist(blocking=True))

    def cut(self, frame: DataFrame) -> DataFrame:
        """Keep a frame, and forget the plan that made it."""
        if self._scratch:
            return self._spill(frame)
        if is_connect(self._spark):
            try:
                if not self._releases:  # Ask on a trivial plan, where only a refusal can fail.
                    self._spark.range(1).localCheckpoint(eager=False)
            except Exception as refusal:
                return self._spill(frame, refusal)
            # Connect cannot free a checkpoint: the server does, once nothing refers to it.
            return self._own(frame.localCheckpoint(eager=False), lambda: None)
        kept: Any = frame.localCheckpoint(eager=False)
        # `unpersist` on the frame would leave the checkpoint's blocks in place.
        blocks = kept._jdf.queryExecution().logical().rdd().id()
        context = kept.sparkSession.sparkContext._jsc.sc()
        return self._own(kept, lambda: context.unpersistRDD(blocks, False))

    def hand_over(self, frame: DataFrame) -> DataFrame:
        """Make a frame's `unpersist` close this store. Spark's frees no checkpoint or file."""

        def unpersist(blocking: bool = False) -> DataFrame:
            self.close()
            return frame

        frame.unpersist = unpersist  # type: ignore[method-assign]
        return frame

    def release(self, *frames: DataFrame) -> None:
        for frame in frames:
            self._releases.pop(id(frame))[1]()

    def close(self) -> None:
        # Cleaning up must not hide the error that ended the run.
        for frame, _ in reversed(list(self._releases.values())):
            with suppress(Exception):
                self.release(frame)
        if self._scratch:
            with suppress(Exception):
                self._scratch.remove()

    def _own(self, frame: DataFrame, release: Callable[[], Any]) -> DataFrame:
        frame = for_records(frame)
        self._releases[id(frame)] = (frame, release)
        return frame

    def _spill(self, frame: DataFrame, refusal: Exception | None = None) -> DataFrame:
        if self._scratch is None:
            raise PlatformError(
                "This Spark session refuses to cache or checkpoint "
                f"({refusal and cause_of(refusal)}"
                "). Name a folder for intermediate data with scratch= or --scratch, such as "
                "/Volumes/catalog/schema/volume/tmp."
            ) from None
        return self._own(*self._scratch.write(frame))


class _Scratch:
    """A folder of our own inside the one that the user named."""

    def __init__(self, spark: SparkSession, parent: str) -> None:
        self._spark = spark
        with file_errors(OutputError, f"write to the scratch folder {parent}", _SCRATCH_CURE):
            self._files, full = open_files(spark, parent)
            self._folder = child(full, f"frogwild-{uuid.uuid4().hex}")
            self._files.write(child(self._folder, "_IN_USE"), b"")

    def write(self, frame: DataFrame) -> tuple[DataFrame, Callable[[], None]]:
        path = child(self._folder, uuid.uuid4().hex)
        write_cells(frame, self._files, path)
        read_back = self._spark.read.schema(frame.schema).parquet(literal(path))
        return read_back, lambda: self._files.delete(path, recursive=True)

    def remove(self) -> None:
        self._files.delete(self._folder, recursive=True)


def write_cells(frame: DataFrame, files: Files, path: str) -> None:
    """Write rows of large binary cells as Parquet, in row groups that fit in a task's memory."""
    settings = {
        "compression": "none",
        "parquet.enable.dictionary": "false",
        "parquet.block.size": str(16 << 20),
        "parquet.page.size.row.check.min": "1",
        "parquet.page.size.row.check.max": "16",
        "parquet.statistics.truncate.length": "64",
    }
    frame.write.options(**settings).parquet(path)
    if not any(entry.name.startswith("part-") for entry in files.children(path)):
        raise OutputError(
            f"The driver does not see what the executors wrote to {path}. Choose a folder that "
            "they share, such as one on S3, on HDFS or in a Volume."
        )
