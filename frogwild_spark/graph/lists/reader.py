"""The one reader of the lists beside the edges: vertices, sources, queries and --among.

The user's flags are obeyed. What they leave open, the graph decides: the ids are in the column
whose values are vertices, and the first row is a header if it is no vertex.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import (
    QUERIES,
    QUERY_FLAG,
    VERTICES,
    GraphIds,
    ListKind,
    check_single_line,
    doubts_about_groups,
    id_column,
    query_column,
    weight_column,
)
from frogwild_spark.graph.lists.python_objects import collection_as_arrow, list_in_series
from frogwild_spark.graph.lists.text_rows import with_best_delimiter, with_settled_header
from frogwild_spark.options import Options
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.sample import ID_KINDS
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flagged_columns
from frogwild_spark.read.table import ColumnFlags, Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.read.typed.pandas_input import is_pandas
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.arrow import to_frame
from frogwild_spark.runtime.sessions import is_frame

_OPTIONS_SHARED_WITH_EDGES = ("encoding", "comment", "trim", "decimal", "skip_bad_rows")
_NO_COLUMN = "none"


def open_list(
    spark: SparkSession,
    given: Any,
    kind: ListKind,
    options: Options,
    graph: GraphIds | None,
    glance: bool = False,
) -> Scan:
    """Return a scan of the list's ids, behind the column that groups them into queries if any.

    `graph` is None for --check, which reads no graph. `glance` is as in `open_table`.
    """
    flags = _flags_of(kind, options)
    named: ColumnFlags = {
        flag: None if value == _NO_COLUMN and flag != kind.id_flag else value
        for flag, value in flags.items()
    }
    table, warnings = _as_table(spark, given, kind, options, graph, glance)
    with read_errors(table.name):
        if isinstance(table, TextTable):
            table = with_best_delimiter(table, kind, graph) if graph else table
            names = [str(value) for value in named.values() if value is not None]
            table, doubts = with_settled_header(table, kind, names, graph, options.skip_unknown)
            warnings += doubts
        positions, doubts = flagged_columns(table, named)
        columns = {f: i for f, i in zip(named, positions, strict=True) if i is not None}
        if len(set(columns.values())) < len(columns):
            raise InputError(
                f"{' and '.join(columns)} must name different columns of {table.name}."
            )
        open_flags = {flag for flag, value in flags.items() if value is None}
        ids, weight, more_doubts = _columns_of(table, kind, columns, open_flags, graph)
    return Scan(
        table,
        ids,
        weight,
        options.null,
        warnings=warnings + doubts + more_doubts,
        weight_flag=kind.weight_flag or "",
    )


def _flags_of(kind: ListKind, options: Options) -> ColumnFlags:
    flags = filter(None, (kind.id_flag, kind.weight_flag, QUERY_FLAG if kind is QUERIES else None))
    return {flag: getattr(options, flag[2:].replace("-", "_")) for flag in flags}


def _columns_of(
    table: Table,
    kind: ListKind,
    columns: dict[str, int],
    open_flags: set[str],
    graph: GraphIds | None,
) -> tuple[list[int], int | None, list[str]]:
    """Return the id columns, the weights and any warnings.

    `columns` holds what each flag names, and `open_flags` are those that were not given.
    """
    ids, query = columns.get(kind.id_flag), columns.get(QUERY_FLAG)
    weight, taken = columns.get(kind.weight_flag or ""), list(columns.values())
    doubts: list[str] = []
    if QUERY_FLAG in open_flags:
        query = query_column(table, taken)
    if query is not None and table.kind(query) not in ID_KINDS:
        raise InputError(
            f"Column {table.columns[query]!r} of {table.name} must hold integers or strings to "
            "name the queries. Cast it."
        )
    if ids is None:
        if graph and not taken:
            doubts += check_single_line(table, kind, graph)
        # A vertex list is matched against the whole graph later, in `graph/checks.py`.
        share = partial(graph.share_in, table) if graph and kind is not VERTICES else None
        taken += [] if query is None else [query]
        ids, more_doubts = id_column(table, kind, taken, share)
        doubts += more_doubts
    id_columns = [ids] if query is None else [query, ids]

    if kind is QUERIES and query is None:
        if weight is not None:
            raise InputError(
                f"{kind.weight_flag} weighs the ids within a query, but each id of {table.name} is "
                f"a query by itself. Name the column that groups them with {QUERY_FLAG}."
            )
        if QUERY_FLAG in open_flags:
            doubts += doubts_about_groups(table, ids)
    elif kind.weight_flag in open_flags:
        weight, more_doubts = weight_column(table, kind, id_columns)
        doubts += more_doubts
    return id_columns, weight, doubts


def _as_table(
    spark: SparkSession,
    given: Any,
    kind: ListKind,
    options: Options,
    graph: GraphIds | None,
    glance: bool,
) -> tuple[Table, list[str]]:
    """Open a path, a DataFrame, a Series or a Python collection. Return any warning too."""
    doubts: list[str] = []
    if is_pandas(given) and given.ndim == 1:
        given, doubts = list_in_series(given, kind, graph)
    if not (isinstance(given, str) or is_frame(given) or is_pandas(given)):
        frame = to_frame(spark, collection_as_arrow(given, kind))
        return FrameTable(frame, f"the list of {kind.what}", "list"), []
    shared = Options(**{name: getattr(options, name) for name in _OPTIONS_SHARED_WITH_EDGES})
    return open_table(spark, given, shared, kind.what, glance), doubts
