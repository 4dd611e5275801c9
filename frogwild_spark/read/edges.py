"""A table as edges: one in each row, or a vertex and a list of its neighbours."""

from __future__ import annotations

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.neighbour_lists import ListStyle
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.sniff.adjacency import list_style
from frogwild_spark.read.sniff.columns import edge_columns, flag_value
from frogwild_spark.read.sniff.ends import Ends
from frogwild_spark.read.sniff.names import id_space, names_incoming
from frogwild_spark.read.table import Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.runtime.sessions import core_count


def edge_scan(table: Table, options: Options) -> Scan:
    ends, weight, warnings = edge_columns(table, options.src, options.dst, options.weight)
    lists = _lists_in(table, ends, options)
    if lists and weight is not None:
        raise InputError(
            f"{table.name} holds adjacency lists, which cannot have --weight. Write one edge and "
            "its weight in each row."
        )
    is_guessed = (options.src, options.dst) == (None, None)
    if lists and is_guessed and names_incoming(table.columns[ends[1]]):
        vertex, others = (flag_value(table, position) for position in ends)
        warnings.append(
            f"The edges of {table.name} were read as going to the vertices in "
            f"{table.columns[ends[1]]!r}. If they come from them, pass --format adjacency --src "
            f"{others} --dst {vertex}; to confirm this reading, swap the two."
        )
    return Scan(table, list(ends), weight, options.null, lists, warnings)


def refuse_shared_ids(scan: Scan, text_ids: bool) -> None:
    """Where a header declares two id spaces, one id in both is two vertices."""
    start, end = (id_space(scan.table.columns[position]) for position in scan.ids)
    if start == end:
        return
    rows = scan.checked_rows(text_ids)
    ends = rows.selectExpr("posexplode(array(src, dst)) AS (side, id)")
    sides = ends.repartition(core_count(scan.table.spark), "id").groupBy("id")
    in_both = sides.agg(F.expr("min(side) < max(side) AS is_shared")).where("is_shared")
    shared = in_both.agg(F.min("id")).collect()[0][0]
    if shared is not None:
        raise InputError(
            f"{scan.name} declares two id spaces, {start or 'the global one'} and "
            f"{end or 'the global one'}, and the id {shared!r} is in both, where it means "
            "two vertices. Put a different prefix in front of each column's ids."
        )


def _lists_in(table: Table, ends: Ends, options: Options) -> ListStyle | None:
    if isinstance(table, TextTable) and table.adjacency and table.adjacency.is_taken:
        return table.adjacency.lists.style._replace(holds_srcs=ends[0] == 1)
    are_arrays = [table.element_kind(position) is not None for position in ends]
    if all(are_arrays):
        raise InputError(
            f"Both {' and '.join(repr(table.columns[i]) for i in ends)} of {table.name} hold "
            "lists. Name a column of single vertices with --src, or explode one of them."
        )
    if any(are_arrays):
        return ListStyle(holds_srcs=are_arrays[0])
    is_asked = options.format == "adjacency"
    is_open = options.format is None and options.weight is None and table.sample_is_free
    if is_asked or (is_open and any(table.kind(position) is Kind.TEXT for position in ends)):
        return list_style(table.sample, ends, is_asked)
    return None
