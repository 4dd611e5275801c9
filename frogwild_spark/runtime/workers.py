"""Run Arrow kernels in Spark's Python workers."""

from __future__ import annotations

import gc
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

OWN_WORKERS = "FROGWILD_OWN_WORKERS"
_FIXED_ARCHIVES = re.compile(r"/(pyspark|py4j-|spark-core_|frogwild_spark)[^/]*\.(zip|jar)")

BatchKernel = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]


def map_batches(frame: DataFrame, kernel: BatchKernel, schema: str | StructType) -> DataFrame:
    """`mapInArrow`, with a plan that equals no other.

    Spark shares one cache entry among equal plans, so two runs would release each other's data.
    Connect pickles the function for every request, so the kernel is pickled here, once: were it to
    change, Spark would no longer find the plan's cache entry.
    """
    token, pickled = uuid.uuid4().hex, cloudpickle.dumps(kernel)

    def frogwild(batches: Iterable[pa.RecordBatch], _: str = token) -> Iterator[pa.RecordBatch]:
        _spare_modules_from_collection()
        _forget_archive_finders()
        return pickle.loads(pickled)(batches)

    return frame.mapInArrow(frogwild, schema)


def _spare_modules_from_collection() -> None:
    """PySpark collects garbage after each task, which takes longer than a small superstep.

    Only workers that the job started for itself are changed.
    """
    if os.environ.pop(OWN_WORKERS, None) and not gc.get_freeze_count():
        gc.freeze()


def _forget_archive_finders() -> None:
    """Before each task, Spark 3.5 has every one of them read its whole archive's index again.

    That takes longer than a small superstep. Python makes them anew if an import needs them.
    """
    for path in list(filter(_FIXED_ARCHIVES.search, sys.path_importer_cache)):
        del sys.path_importer_cache[path]
