"""Open the lists that shape a ranking: its sources, its queries, and those of --among."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.id_lists import (
    AMONG_ID,
    EACH_WEIGHT,
    SOURCES_ID,
    SOURCES_WEIGHT,
    id_column,
    query_columns,
    weight_column,
)
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.scan import Scan, read_errors, side_options
from frogwild_spark.read.table import Table
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.arrow import to_frame
from frogwild_spark.runtime.sessions import is_frame


def open_sources(spark: SparkSession, options: Options, glance: bool = False) -> Scan:
    table = _open(spark, options.sources, options, "sources", glance)
    with read_errors(table.name):
        ids, id_doubts = id_column(table, options.sources_id, SOURCES_ID)
        weight, weight_doubts = weight_column(table, [ids], options.sources_weight, SOURCES_WEIGHT)
    doubts = id_doubts + weight_doubts
    return Scan(table, [ids], weight, options.null, warnings=doubts, weight_flag=SOURCES_WEIGHT)


def open_among(spark: SparkSession, options: Options, glance: bool = False) -> Scan:
    table = _open(spark, options.among, options, "possible answers", glance)
    with read_errors(table.name):
        ids, doubts = id_column(table, options.among_id, AMONG_ID)
    return Scan(table, [ids], None, options.null, warnings=doubts)


def open_queries(spark: SparkSession, given: Any, options: Options, glance: bool = False) -> Scan:
    """Its id columns are the query and the id, or only the id."""
    table = _open(spark, given, options, "queries", glance)
    with read_errors(table.name):
        columns, doubts = query_columns(table, options.each_query, options.each_id)
        weight = None
        if len(columns) == 2:
            weight, more = weight_column(table, columns, options.each_weight, EACH_WEIGHT)
            doubts += more
        elif options.each_weight not in (None, "none"):
            raise InputError(
                f"{EACH_WEIGHT} weighs the ids within a query, but each id of {table.name} is a "
                "query by itself. Name the column that groups them with --each-query."
            )
    return Scan(table, columns, weight, options.null, warnings=doubts, weight_flag=EACH_WEIGHT)


def _open(spark: SparkSession, given: Any, options: Options, what: str, glance: bool) -> Table:
    if not (isinstance(given, str) or is_frame(given) or hasattr(given, "iloc")):
        given = _listed(spark, given, what)
    return open_table(spark, given, side_options(options), what, glance)


def _listed(spark: SparkSession, given: Any, what: str) -> FrameTable:
    has_weights = isinstance(given, Mapping)
    forms = "a dict from id to number, " * (what == "sources")
    refusal = InputError(f"The {what} must be a list of ids, {forms}a DataFrame or a path.")
    try:
        ids = list(given)
        columns = {"id": pa.array([None if i is None else str(i) for i in ids], pa.string())}
        if has_weights:
            columns["weight"] = pa.array(list(given.values()), pa.float64())
    except (TypeError, ValueError):
        raise refusal from None
    if (has_weights and not forms) or any(isinstance(i, (list, tuple, set, dict)) for i in ids):
        raise refusal
    if not ids:
        other = ", or leave sources out for global PageRank" * (what == "sources")
        raise InputError(f"The list of {what} is empty. Name a vertex{other}.")
    return FrameTable(to_frame(spark, pa.table(columns)), f"the list of {what}", "list")
