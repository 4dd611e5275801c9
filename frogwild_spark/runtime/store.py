"""Where intermediate DataFrames live, how lineage is cut, and how both are released.

The graph is cached with its lineage, so Spark rebuilds what a lost executor held. A superstep's
state is a local checkpoint, which is fast but dies with its executor: the ranking is then
replayed, and gives the same answer. With a scratch folder, state is written there instead, and
so is the graph where Spark refuses to cache.
"""

from __future__ import annotations

import copy
import os
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OutputError, PlatformError
from frogwild_spark.runtime.cleaner import CLEANER, Watch, never, when_collected_in_jvm
from frogwild_spark.runtime.failures import cause_of, file_errors
from frogwild_spark.runtime.files import Files, open_files
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.tuning import in_session, with_record_settings
from frogwild_spark.runtime.uris import child, literal

_SCRATCH_CURE = "Give a scratch folder that the driver and every executor can write to."

_Releases = dict[int, tuple[DataFrame, Callable[[], Any]]]


class Store:
    """Owns every cache entry and scratch file of one graph or one ranking."""

    def __init__(self, spark: SparkSession, scratch: str | os.PathLike[str] | None) -> None:
        self._spark = spark
        self.cache_was_refused = False
        self._releases: _Releases = {}
        self._scratch = _Scratch(spark, os.fspath(scratch)) if scratch else None
        self._watch: Watch | None = None

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def cache(self, frame: DataFrame) -> DataFrame:
        """Keep a frame for many uses. The first action on the result fills it."""
        try:
            held = frame.persist(StorageLevel.MEMORY_AND_DISK_DESER)
        except Exception as refusal:
            self.cache_was_refused = True
            return self._spill(frame, refusal)
        return self._own(held, lambda: held.unpersist(blocking=True))

    def checkpoint(self, frame: DataFrame) -> DataFrame:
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
        """Give the caller a frame from `cut`, whose data lasts for as long as it is needed.

        Its `unpersist` closes this store, since Spark's frees no checkpoint or file. If that is
        never called, Spark frees a checkpoint once nothing refers to it, and we free the files.
        """
        if self._scratch:
            self._watch = CLEANER.watch(self._scratch.when_unread(), self._scratch.remove)
        uncache = frame.unpersist

        def unpersist(blocking: bool = False) -> DataFrame:
            # Code that caches a frame and then unpersists it expects to go on using it.
            if _is_cached(frame):
                uncache(blocking)
            else:
                self.close()
            return frame

        frame.unpersist = unpersist  # type: ignore[method-assign]
        return frame

    def close_when_unused(self) -> None:
        """Close this store once nothing refers to it, or at the latest when the program ends."""
        store = weakref.ref(self)
        self._watch = CLEANER.watch(
            lambda: store() is None, partial(_release_all, self._releases, self._scratch)
        )

    def release(self, *frames: DataFrame) -> None:
        for frame in frames:
            self._releases.pop(id(frame))[1]()

    def close(self) -> None:
        _release_all(self._releases, self._scratch)
        if self._watch:
            CLEANER.forget(self._watch)

    def _own(self, frame: DataFrame, release: Callable[[], Any]) -> DataFrame:
        frame = with_record_settings(frame)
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


def _release_all(releases: _Releases, scratch: _Scratch | None) -> None:
    # Cleaning up must not hide the error that ended the run.
    while releases:
        with suppress(Exception):
            releases.popitem()[1][1]()
    if scratch:
        with suppress(Exception):
            scratch.remove()


def _is_cached(frame: DataFrame) -> bool:
    with suppress(Exception):  # A session that refuses to cache may refuse the question too.
        if frame.is_cached:  # It remembers the caller's cache(), even after clearCache().
            return True
        level = frame.storageLevel
        return level.useMemory or level.useDisk
    return False


class _Scratch:
    """A folder of our own inside the one that the user named."""

    def __init__(self, spark: SparkSession, parent: str) -> None:
        self._spark = spark
        with file_errors(OutputError, f"write to the scratch folder {parent}", _SCRATCH_CURE):
            self._files, full = open_files(spark, parent)
            self._folder = child(full, f"frogwild-{uuid.uuid4().hex}")
            self._files.write(child(self._folder, "_IN_USE"), b"")
        # It must not refer to this object, which keeps `_reader` alive.
        self.remove = partial(self._files.delete, self._folder, recursive=True)

    @cached_property
    def _reader(self) -> Any:
        """A copy of the session that only opens our files, or None where Spark allows no copy.

        Every plan, view, cache entry and RDD that reads the files refers to the session that opened
        them. So the JVM collects this one exactly when nothing can read them any more.
        """
        with suppress(Exception):
            # Connect fails here, before the copy, which would close the connection when collected.
            clone = self._spark._jsparkSession.cloneSession()
            # Its copies of the caller's views would keep earlier results alive.
            clone.sessionState().catalog().clearTempTables()
            reader = copy.copy(self._spark)
            reader._jsparkSession = clone
            return reader
        return None

    def when_unread(self) -> Callable[[], bool]:
        """Return a function that tells whether the files are sure to be read no more."""
        with suppress(Exception):
            return when_collected_in_jvm(self._reader._jvm, self._reader._jsparkSession)
        return never  # Over Connect, the server may have a view of them that we cannot see.

    def write(self, frame: DataFrame) -> tuple[DataFrame, Callable[[], None]]:
        path = child(self._folder, uuid.uuid4().hex)
        write_cells(frame, self._files, path)
        read_back = (self._reader or self._spark).read.schema(frame.schema).parquet(literal(path))
        return in_session(read_back, self._spark), lambda: self._files.delete(path, recursive=True)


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
