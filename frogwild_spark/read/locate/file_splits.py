"""Share files among tasks whose workers open them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.runtime.files import Entry
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.uris import scheme_of

BYTES_PER_TASK = 128 << 20
_FEWEST_BYTES_FOR_A_CORE = 1 << 20


class Share(NamedTuple):
    """One of so many equal parts of a file."""

    path: str
    size: int
    part: int = 0
    parts: int = 1


def workers_can_open(spark: SparkSession, path: str) -> bool:
    """A Volume has no scheme, and is left to Spark."""
    return scheme_of(path) == "file" and not is_connect(spark)


def tasks_for(spark: SparkSession, entries: list[Entry]) -> tuple[DataFrame, list[list[Share]]]:
    """A frame with a row for each task, and the shares of each."""
    total, cores = sum(entry.size for entry in entries), core_count(spark)
    waves = -(-total // (cores * BYTES_PER_TASK))
    count = max(1, min(waves * cores, total // _FEWEST_BYTES_FOR_A_CORE))
    shares: list[Share] = []
    for entry in entries:
        parts = -(-entry.size * count // total)
        shares += [Share(entry.path, entry.size, part, parts) for part in range(parts)]
    return spark.range(0, count, 1, count), [shares[task::count] for task in range(count)]


def shares_in(tasks: list[list[Share]], batches: Iterable[pa.RecordBatch]) -> Iterator[Share]:
    for batch in batches:
        for task in batch["id"].to_pylist():
            yield from tasks[task]
