"""What can be learned about the caller's session without changing it."""

from __future__ import annotations

from pyspark.sql import SparkSession

from frogwild_spark.errors import OptionError

_ASSUMED_REMOTE_CORES = 8


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_frame(value: object) -> bool:
    """Whether this is a Spark DataFrame. Before Spark 4, Connect's is an unrelated class."""
    return hasattr(type(value), "mapInArrow")


def core_count(spark: SparkSession) -> int:
    return _ASSUMED_REMOTE_CORES if is_connect(spark) else spark.sparkContext.defaultParallelism


def active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except Exception:
        raise OptionError(
            "There is no active Spark session. Start one with "
            "SparkSession.builder.getOrCreate(), or pass spark=."
        ) from None
