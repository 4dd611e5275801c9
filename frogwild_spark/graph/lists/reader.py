"""Open one of the lists that `columns.py` defines, and choose its columns.

The user's flags are obeyed. What they leave open, the graph decides: the ids are in the column
whose values are vertices, and the first row may be a header if it holds no vertex. In a bipartite
graph, a column that has the name of a side comes before one whose values are vertices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import (
    PREVIOUS,
    QUERIES,
    VERTICES,
    GraphIds,
    ListKind,
    choose_id_column,
)
from frogwild_spark.graph.lists.python_objects import collection_as_arrow, series_as_frame
from frogwild_spark.graph.lists.text_rows import (
    check_single_line,
    with_best_delimiter,
    with_settled_header,
)
from frogwild_spark.graph.lists.weights_and_queries import (
    QUERY_FLAG,
    check_ungrouped_ids,
    choose_score_column,
    choose_weight_column,
    find_query_column,
)
from frogwild_spark.graph.sides import SIDE_COLUMN
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.sample import ID_KINDS, ValueKind
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flagged_columns
from frogwild_spark.read.sniff.names import find_id_by_name, is_id_name, side_by_name
from frogwild_spark.read.table import ColumnFlags, Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.read.typed.pandas_input import is_pandas
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.arrow import to_frame
from frogwild_spark.runtime.sessions import is_frame

_OPTIONS_SHARED_WITH_EDGES = ("encoding", "comment", "trim", "decimal", "skip_bad_rows")
_NO_COLUMN = "none"
"""The value of a flag for weights or queries that says that the list has no such column."""


class _ListColumns(NamedTuple):
    """The positions of the columns that a list is read from, and any warnings about that choice."""

    ids: list[int]
    """The column of the queries, if there is one, and then that of the ids."""
    weight: int | None
    warnings: list[str]


def open_list(
    spark: SparkSession,
    list_input: Any,
    kind: ListKind,
    options: Options,
    graph: GraphIds | None,
    describe_only: bool = False,
    edge_columns: Sequence[str] = (),
) -> Scan:
    """Return a scan of the list's ids, with their queries and their weights if it has them.

    `graph` is None for --check, which only tests the inputs. `describe_only` goes to `open_table`.
    `edge_columns` is empty unless the graph is bipartite. It then has the name of the edges'
    column, such as `userId`, for each side that the list may hold. A vertex list may hold both.
    """
    flags = _column_flags(kind, options)
    unset_flags = {flag for flag, value in flags.items() if value is None}
    for flag, value in flags.items():
        if value == _NO_COLUMN and flag != kind.id_flag and kind is not PREVIOUS:
            flags[flag] = None
    table, warnings = _open_as_table(spark, list_input, kind, options, graph, describe_only)
    with read_errors(table.name):
        if isinstance(table, TextTable):
            if graph:
                table = with_best_delimiter(table, kind, graph)
            flag_values = [str(value) for value in flags.values() if value is not None]
            table, header_warnings = with_settled_header(
                table, kind, flag_values, graph, skip_unknown=options.skip_unknown
            )
            warnings += header_warnings
        side_column = None
        if edge_columns:
            side_column = _find_side_column(table)
            if flags[kind.id_flag] is None and kind is VERTICES:
                flags[kind.id_flag] = _id_column_of_vertex_list(
                    table, edge_columns, options.vertex_side, has_sides=side_column is not None
                )
            elif flags[kind.id_flag] is None:
                flags[kind.id_flag] = _id_column_of_ranking_list(table, edge_columns, flags)
        columns = _choose_columns(table, kind, flags, unset_flags, graph, side_column)
    return Scan(
        table,
        ids=columns.ids,
        weight=columns.weight,
        null_markers=options.null,
        warnings=warnings + columns.warnings,
        weight_flag=kind.weight_flag or "",
        side_column=side_column,
    )


def columns_named_as_in_edges(table: Table, edge_columns: Sequence[str]) -> list[int]:
    """Return the positions of the columns that have exactly one of these names.

    The name `id` does not count, since a list of either side may have it.
    """
    if not table.has_names:
        return []
    return [
        i for i, name in enumerate(table.columns) if name in edge_columns and name.lower() != "id"
    ]


def _find_side_column(table: Table) -> int | None:
    """Return the position of a column `side` that holds src or dst, and not `left`, say."""
    for position, name in enumerate(table.columns):
        if name.strip().lower() == SIDE_COLUMN and table.kind(position) is ValueKind.TEXT:
            values = {value.strip().lower() for value in table.sample.values(position)}
            if values.intersection(SIDE_NAMES):
                return position
    return None


def _id_column_of_vertex_list(
    table: Table, edge_columns: Sequence[str], vertex_side: str | None, has_sides: bool
) -> str | None:
    """Return the name of the column that a side's name marks as the ids of --vertices, if any.

    A column with exactly the edges' name for a side outranks even `id`. A first column that is only
    like such a name, as `film_id` is like `movieId`, does not outrank `id`. It does outrank `name`,
    `label` and a later column for the other side, which then says who owns each vertex.
    """
    usual = find_id_by_name(table.columns)
    has_plain_id = usual is not None and table.columns[usual].lower() not in ("name", "label")
    if has_plain_id and has_sides:  # One side's column cannot hold the ids of both.
        return None
    wanted = edge_columns if vertex_side is None else [edge_columns[SIDE_NAMES.index(vertex_side)]]
    exact = columns_named_as_in_edges(table, wanted)
    if has_plain_id:
        # A column that repeats its values refers to other vertices, as `userId` to a film's owner.
        exact = [position for position in exact if not table.profile(position).has_repeats]
    else:
        first = table.columns[0]
        side = side_by_name(first, (edge_columns[0], edge_columns[1]))
        # The exact name of the same side, or of the side that the user gave, is surer.
        if is_id_name(first) and side is not None:
            exact = [i for i in exact if vertex_side or table.columns[i] == edge_columns[side]]
            if not exact:
                return first
    return table.columns[exact[0]] if len(exact) == 1 else None


def _id_column_of_ranking_list(
    table: Table, edge_columns: Sequence[str], flags: ColumnFlags
) -> str | None:
    """Return the name of the id column of sources, queries or --among, if their side's name tells.

    That is the one column that is named as in the edges, unless one of `flags` has taken it.
    The graph cannot choose between `userId` and `movieId` where both are numbered from 1.
    """
    names = [name for name in table.columns if name in edge_columns and name.lower() != "query"]
    if not table.has_names or len(names) != 1:
        return None
    flagged, _ = flagged_columns(table, flags)
    return None if table.columns.index(names[0]) in flagged.values() else names[0]


def _column_flags(kind: ListKind, options: Options) -> ColumnFlags:
    """Return the user's value, or None, for each flag that names a column of this kind of list."""
    flags = [kind.id_flag]
    if kind.weight_flag:
        flags.append(kind.weight_flag)
    if kind is QUERIES:
        flags.append(QUERY_FLAG)
    return {flag: getattr(options, flag.removeprefix("--").replace("-", "_")) for flag in flags}


def _choose_columns(
    table: Table,
    kind: ListKind,
    flags: ColumnFlags,
    unset_flags: set[str],
    graph: GraphIds | None,
    side_column: int | None,
) -> _ListColumns:
    """Take the columns that `flags` name, and infer those of `unset_flags`.

    A flag that the user set to `none` names no column, and is not among `unset_flags` either.
    """
    flagged, warnings = flagged_columns(table, flags)
    taken = list(flagged.values())
    if len(set(taken)) < len(taken):
        raise InputError(f"{' and '.join(flagged)} must name different columns of {table.name}.")

    query = flagged.get(QUERY_FLAG)
    if QUERY_FLAG in unset_flags:
        query = find_query_column(table, taken)
    if query is not None and table.kind(query) not in ID_KINDS:
        raise InputError(
            f"Column {table.columns[query]!r} of {table.name} must hold integers or strings to "
            "name the queries. Cast it."
        )

    id_position = flagged.get(kind.id_flag)
    if id_position is None:
        if graph and not taken:
            warnings += check_single_line(table, kind, graph)
        if query is not None:
            taken.append(query)
        if side_column is not None:
            taken.append(side_column)
        # A vertex list is matched against the whole graph later, in `graph/ingress/checks.py`.
        share = graph.vertex_share_by_column(table) if graph and kind is not VERTICES else None
        id_position, id_warnings = choose_id_column(table, kind, taken, share)
        warnings += id_warnings
    id_columns = [id_position] if query is None else [query, id_position]

    weight = flagged.get(kind.weight_flag) if kind.weight_flag else None
    if kind is QUERIES and query is None:
        if weight is not None:
            raise InputError(
                f"{kind.weight_flag} weighs the ids within a query, but each id of {table.name} is "
                f"a query by itself. Name the column that groups them with {QUERY_FLAG}."
            )
        if QUERY_FLAG in unset_flags:
            warnings += check_ungrouped_ids(table, id_position, side_column)
    elif kind is PREVIOUS:
        if weight is None:
            weight = choose_score_column(table, id_position)
    elif kind.weight_flag in unset_flags:
        weight, weight_warnings = choose_weight_column(table, kind, id_columns)
        warnings += weight_warnings
    return _ListColumns(id_columns, weight, warnings)


def _open_as_table(
    spark: SparkSession,
    list_input: Any,
    kind: ListKind,
    options: Options,
    graph: GraphIds | None,
    describe_only: bool,
) -> tuple[Table, list[str]]:
    """Open a path, a DataFrame, a Series or a Python collection. Return any warning too."""
    warnings: list[str] = []
    if is_pandas(list_input) and list_input.ndim == 1:
        list_input, warnings = series_as_frame(list_input, kind, graph)
    if not (isinstance(list_input, (str, Table)) or is_frame(list_input) or is_pandas(list_input)):
        frame = to_frame(spark, collection_as_arrow(list_input, kind))
        return FrameTable(frame, f"the list of {kind.noun}", "list"), []
    list_options = Options(**{name: getattr(options, name) for name in _OPTIONS_SHARED_WITH_EDGES})
    return open_table(spark, list_input, list_options, kind.noun, describe_only), warnings
