"""The one reader of the lists beside the edges: vertices, sources, queries and --among.

The user's flags are obeyed. What they leave open, the graph decides: the ids are in the column
whose values are vertices, and the first row is a header if it is no vertex.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.sample import ID_KINDS
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flagged_columns
from frogwild_spark.read.sniff.list_columns import (
    QUERIES,
    QUERY_FLAG,
    SOURCES,
    VERTICES,
    GraphIds,
    ListKind,
    doubts_about_groups,
    id_column,
    query_column,
    refuse_ids_on_one_line,
    weight_column,
)
from frogwild_spark.read.sniff.list_rows import with_best_delimiter, with_settled_header
from frogwild_spark.read.table import ColumnFlags, Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.read.typed.pandas_input import is_pandas, list_in_series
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
            refuse_ids_on_one_line(table, kind, graph)
        # A vertex list is matched against the whole graph later, in `graph/checks.py`.
        share = partial(graph.share_in, table) if graph and kind is not VERTICES else None
        ids, doubts = id_column(table, kind, taken if query is None else [*taken, query], share)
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
        frame = to_frame(spark, _collection_as_arrow(given, kind))
        return FrameTable(frame, f"the list of {kind.what}", "list"), []
    shared = Options(**{name: getattr(options, name) for name in _OPTIONS_SHARED_WITH_EDGES})
    return open_table(spark, given, shared, kind.what, glance), doubts


def _collection_as_arrow(given: Any, kind: ListKind) -> pa.Table:
    """Convert a list of ids, a dict of weighted sources, or a dict of queries and their ids."""
    forms = {SOURCES: "a dict from id to number, ", QUERIES: "a dict from query to its ids, "}
    try:
        if not isinstance(given, Mapping):
            columns = {"id": _id_array(given)}
        elif kind is SOURCES:
            columns = {"id": _id_array(given), "weight": pa.array(given.values(), pa.float64())}
        elif kind is QUERIES:
            columns = _basket_columns(given)
        else:
            raise TypeError
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"The {kind.what} must be a list of ids, {forms.get(kind, '')}a DataFrame or a path."
        ) from None
    if not len(columns["id"]):
        other = ", or leave sources out for global PageRank" if kind is SOURCES else ""
        raise InputError(f"The list of {kind.what} is empty. Name a vertex{other}.")
    return pa.table(columns)


def _basket_columns(baskets: Mapping[Any, Any]) -> dict[str, pa.Array]:
    """Convert {"q1": ["a", "b"], "q2": {"a": 3, "c": 1}}. An id in a list weighs 1."""
    rows = []
    for query, basket in baskets.items():
        basket = [basket] if isinstance(basket, str) else basket
        weights = basket if isinstance(basket, Mapping) else dict.fromkeys(basket, 1)
        if not weights:
            raise InputError(f"The query {query!r} has no ids. Give it one, or remove it.")
        rows += [(query, vertex, weight) for vertex, weight in weights.items()]
    return {
        "query": _id_array(row[0] for row in rows),
        "id": _id_array(row[1] for row in rows),
        "weight": pa.array([row[2] for row in rows], pa.float64()),
    }


def _id_array(given: Iterable[Any]) -> pa.Array:
    """Return the ids as 64-bit integers if all are such, and else as text."""
    ids = list(given)
    if any(isinstance(vertex, (list, tuple, set, dict)) for vertex in ids):
        raise TypeError
    if all(isinstance(v, numbers.Integral) and abs(int(v)) < 2**63 for v in ids):
        return pa.array(map(int, ids), pa.int64())
    return pa.array([None if vertex is None else str(vertex) for vertex in ids], pa.string())
