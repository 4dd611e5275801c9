"""Settings for our own queries. They go into a private copy of the session, never the caller's.

Connect has no JVM to ask for a copy, and a platform may guard it. All then runs untuned.
"""

from __future__ import annotations

import copy
from contextlib import suppress
from typing import Any, cast

from pyspark.sql import DataFrame

_BATCH_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"

FOR_RECORDS = {
    # Every shuffle has a planned size, so planning again at each stage only costs time.
    "spark.sql.adaptive.enabled": "false",
    _BATCH_BYTES: str(2 << 20),
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
}
_FOR_NUMBERS = {
    # Under any other limit, Spark 4 measures the batch after each row.
    _BATCH_BYTES: str(2**31 - 1),
    "spark.sql.execution.arrow.maxRecordsPerBatch": str(1 << 16),
}


def with_record_settings(kept: DataFrame) -> DataFrame:
    """A frame that is kept already, so that the caller's own query has run as they tuned it."""
    with suppress(Exception):
        return _with_settings(kept, FOR_RECORDS)
    return kept


def with_large_batches(rows: DataFrame) -> DataFrame:
    """Small rows on their way to Python, unless the caller's own functions share the batches."""
    with suppress(Exception):
        frame = cast(Any, rows)
        patterns = frame.sparkSession._jvm.org.apache.spark.sql.catalyst.trees.TreePattern
        if not frame._jdf.logicalPlan().containsPattern(patterns.PYTHON_UDF()):
            return _with_settings(rows, _FOR_NUMBERS)
    return rows


def in_session(frame: Any, spark: Any) -> DataFrame:
    """The same query in another session of the same application, which shares its caches."""
    if frame.sparkSession is not spark:
        datasets = getattr(spark._jvm, frame._jdf.getClass().getName())
        frame = type(frame)(datasets.ofRows(spark._jsparkSession, frame._jdf.logicalPlan()), spark)
    return cast(DataFrame, frame)


def _with_settings(frame: Any, settings: dict[str, str]) -> DataFrame:
    current = frame.sparkSession._jsparkSession.conf()
    if all(current.get(name, None) == value for name, value in settings.items()):
        return cast(DataFrame, frame)
    private = copy.copy(frame.sparkSession)  # Its constructor would rebind `RDD.toDF`.
    private._jsparkSession = private._jsparkSession.cloneSession()
    # Its copies of the caller's views would keep earlier results alive. Our plans are resolved.
    private._jsparkSession.sessionState().catalog().clearTempTables()
    for name, value in settings.items():
        private._jsparkSession.conf().set(name, value)
    return in_session(frame, private)
