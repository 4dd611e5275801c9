"""Read a table as edges: one in each row, or a vertex and a list of its neighbours."""

from __future__ import annotations

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.neighbour_lists import ListStyle
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.scan import DIRECTED, UNDIRECTED, Scan
from frogwild_spark.read.sniff.adjacency import list_style
from frogwild_spark.read.sniff.columns import edge_columns, flag_value, shared_ids_in_sample
from frogwild_spark.read.sniff.names import (
    Ends,
    id_space,
    name_different_things,
    names_in_neighbours,
)
from frogwild_spark.read.table import Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.runtime.sessions import core_count

_ADD_PREFIXES = "Put a different prefix in front of each column's ids."


def edge_scan(table: Table, options: Options) -> Scan:
    """Choose the table's columns, and find whether they hold lists or undirected edges."""
    ends, weight, warnings = edge_columns(table, options.src, options.dst, options.weight)
    lists = _lists_in(table, ends, options)
    if lists and weight is not None:
        raise InputError(
            f"{table.name} holds adjacency lists, which cannot have --weight. Write one edge and "
            "its weight in each row."
        )
    is_guessed = (options.src, options.dst) == (None, None)
    if lists and is_guessed and names_in_neighbours(table.columns[ends[1]]):
        vertex, others = (flag_value(table, position) for position in ends)
        warnings.append(
            f"The edges of {table.name} were read as going to the vertices in "
            f"{table.columns[ends[1]]!r}. If they come from them, pass --format adjacency --src "
            f"{others} --dst {vertex}; to confirm this reading, swap the two."
        )
    direction = None if lists or options.undirected is not None else _gephi_type(table, ends)
    declared = set() if direction is None else set(map(str.lower, table.sample.values(direction)))
    return Scan(
        table,
        list(ends),
        weight,
        options.null,
        lists,
        warnings=[*table.doubts, *warnings],
        direction=direction,
        undirected=table.undirected or UNDIRECTED in declared,
    )


def refuse_mixed_directions(scan: Scan, row_counts: RowCounts) -> None:
    if row_counts.counts[DIRECTED] and row_counts.counts[UNDIRECTED]:
        raise InputError(
            f"The column Type of {scan.name} declares {row_counts.counts[DIRECTED]:,} directed and "
            f"{row_counts.counts[UNDIRECTED]:,} undirected edges, which cannot be mixed. Write each "
            "undirected edge once each way, or pass --undirected or --no-undirected for all."
        )


def check_shared_ids(
    scan: Scan, row_counts: RowCounts, text_ids: bool, options: Options
) -> list[str]:
    """Look for an id that means two things, such as user 1 and film 1, and would be one vertex.

    Raise InputError if a Neo4j header declares two id spaces. If only the names of the columns
    suggest two, return a warning.
    """
    names = [scan.table.columns[position] for position in scan.ids]
    start, end = map(id_space, names)
    if start != end and (shared := _smallest_shared_id(scan, text_ids)) is not None:
        raise InputError(
            f"{scan.name} declares two id spaces, {start or 'the global one'} and "
            f"{end or 'the global one'}, and the id {shared!r} is in both, where it means "
            f"two vertices. {_ADD_PREFIXES}"
        )
    is_expected = Oddity.SHARED_IDS.value in (options.expect or ())
    if start != end or is_expected or not name_different_things(*names):
        return []
    if not text_ids and not row_counts.ends_overlap:
        return []
    shared = min(shared_ids_in_sample(scan.table, (scan.ids[0], scan.ids[1])), default=None)
    if shared is None and not (text_ids or scan.table.sample.is_whole):
        shared = _smallest_shared_id(scan, text_ids)
    if shared is None:
        return []
    return [
        f"The columns {names[0]!r} and {names[1]!r} of {scan.name} are named for different "
        f"things, as in a bipartite graph, but the id {shared!r} is in both and is one vertex. "
        f"{_ADD_PREFIXES} {Oddity.SHARED_IDS.how_to_confirm}"
    ]


def _smallest_shared_id(scan: Scan, text_ids: bool) -> str | int | None:
    """Read the edges once more, for an id that both starts and ends one."""
    ends = scan.checked_rows(text_ids).selectExpr("posexplode(array(src, dst)) AS (side, id)")
    sides = ends.repartition(core_count(scan.table.spark), "id").groupBy("id")
    in_both = sides.agg(F.expr("min(side) < max(side) AS is_shared")).where("is_shared")
    return in_both.agg(F.min("id")).collect()[0][0]


def _gephi_type(table: Table, ends: Ends) -> int | None:
    """Return the column `Type` beside `Source` and `Target`, if it declares directions."""
    names = [name.strip().lower() for name in table.columns]
    if {names[i] for i in ends} != {"source", "target"} or "type" not in names:
        return None
    position = names.index("type")
    values = table.sample.values(position) if table.kind(position) is Kind.TEXT else []
    return position if values and set(map(str.lower, values)) <= {DIRECTED, UNDIRECTED} else None


def _lists_in(table: Table, ends: Ends, options: Options) -> ListStyle | None:
    """Return how one of the two ends holds lists of neighbours, or None if neither does."""
    if isinstance(table, TextTable) and table.lists:
        return table.lists.style._replace(holds_srcs=ends[0] == 1)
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
