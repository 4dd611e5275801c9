"""Find the caller's Spark session, and learn about it without changing it."""

from __future__ import annotations

from pyspark.sql import SparkSession

from frogwild_spark.errors import OptionError

_ASSUMED_REMOTE_CORES = 8


def is_connect(spark: SparkSession) -> bool:
    """Tell whether this is a Spark Connect session, which has no JVM or SparkContext at hand."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_frame(value: object) -> bool:
    """Tell whether this is a Spark DataFrame. Before Spark 4, `isinstance` misses Connect's."""
    return hasattr(type(value), "mapInArrow")


def core_count(spark: SparkSession) -> int:
    """Return how many tasks can run at once. Spark Connect does not say, so there we guess."""
    return _ASSUMED_REMOTE_CORES if is_connect(spark) else spark.sparkContext.defaultParallelism


def active_session() -> SparkSession:
    """Return the active session, or raise an error that says how to start one."""
    try:
        return SparkSession.active()
    except Exception:
        raise OptionError(
            "There is no active Spark session. Start one with "
            "SparkSession.builder.getOrCreate(), or pass spark=."
        ) from None
