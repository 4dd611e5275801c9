"""Run functions of Arrow batches in Spark's Python workers."""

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

DEDICATED_WORKERS_VARIABLE = "FROGWILD_OWN_WORKERS"
"""An environment variable that says only our code runs in the workers. The commands set it."""
_UNCHANGING_ARCHIVES = re.compile(r"/(pyspark|py4j-|spark-core_|frogwild_spark)[^/]*\.(zip|jar)")

BatchKernel = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]
"""A function from one partition's Arrow batches to new ones, as `mapInArrow` takes it."""


def map_batches(frame: DataFrame, kernel: BatchKernel, schema: str | StructType) -> DataFrame:
    """Return `frame.mapInArrow(kernel, schema)`, with a plan that equals itself and no other.

    Spark finds a cache entry by comparing plans, which include the pickled function. That could go
    wrong in two ways:

    - Two runs on the same input would have equal plans and share one entry, so the first to end
      would release the other's data. A random token in the function makes their plans differ.
    - Spark Connect pickles the function anew for every request. If the bytes changed, Spark would
      no longer find the plan's own entry. So the kernel is pickled here, once.
    """
    token = uuid.uuid4().hex
    pickled_kernel = cloudpickle.dumps(kernel)

    # Spark's plans show this function's name. The unused default puts the token in its pickle.
    def frogwild(batches: Iterable[pa.RecordBatch], _: str = token) -> Iterator[pa.RecordBatch]:
        _exempt_modules_from_garbage_collection()
        _drop_archive_importers()
        return pickle.loads(pickled_kernel)(batches)

    return frame.mapInArrow(frogwild, schema)


def _exempt_modules_from_garbage_collection() -> None:
    """Have the collector skip the objects that exist at a worker's first task: mostly modules.

    PySpark collects garbage after each task, and visiting those objects takes longer than a small
    superstep. Workers that may also run a caller's code are left alone. The variable is removed, so
    that later tasks skip this.
    """
    if os.environ.pop(DEDICATED_WORKERS_VARIABLE, None) and not gc.get_freeze_count():
        gc.freeze()


def _drop_archive_importers() -> None:
    """Remove the importers of Spark's archives, and of ours, from Python's cache.

    Before each task, Spark 3.5 has every cached importer read its archive's whole index again,
    which takes longer than a small superstep. Python makes a new one if an import needs it.
    """
    for path in list(filter(_UNCHANGING_ARCHIVES.search, sys.path_importer_cache)):
        del sys.path_importer_cache[path]
