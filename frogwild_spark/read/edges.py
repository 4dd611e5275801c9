"""Read a table as edges: one in each row, or a vertex and a list of its neighbours."""

from __future__ import annotations

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.neighbour_lists import ListStyle
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import ValueKind
from frogwild_spark.read.scan import DIRECTED, UNDIRECTED, Scan
from frogwild_spark.read.sniff.adjacency import list_style_in_columns
from frogwild_spark.read.sniff.columns import edge_columns, flag_value, shared_ids_in_sample
from frogwild_spark.read.sniff.names import (
    SrcDst,
    are_different_entity_types,
    is_in_neighbours_name,
    neo4j_id_space,
)
from frogwild_spark.read.table import Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.runtime.sessions import core_count


def edge_scan(table: Table, options: Options) -> Scan:
    """Return the scan of a table's edges.

    This chooses the columns, and finds whether they hold lists of neighbours or undirected edges.
    """
    src_dst, weight, warnings = edge_columns(table, options.src, options.dst, options.weight)
    list_style = _find_list_style(table, src_dst, options)
    if list_style and weight is not None:
        raise InputError(
            f"{table.name} holds adjacency lists, which cannot have --weight. Write one edge and "
            "its weight in each row."
        )
    dst_name = table.columns[src_dst[1]]
    columns_were_inferred = options.src is None and options.dst is None
    if list_style and columns_were_inferred and is_in_neighbours_name(dst_name):
        vertex_column, list_column = (flag_value(table, position) for position in src_dst)
        warnings.append(
            f"The edges of {table.name} were read as going to the vertices in "
            f"{dst_name!r}. If they come from them, pass --format adjacency --src "
            f"{list_column} --dst {vertex_column}; to confirm this reading, swap the two."
        )
    direction_column = None
    if not list_style and options.undirected is None:
        direction_column = _gephi_direction_column(table, src_dst)
    undirected = table.undirected
    if direction_column is not None:
        undirected |= UNDIRECTED in map(str.lower, table.sample.values(direction_column))
    return Scan(
        table,
        ids=list(src_dst),
        weight=weight,
        null_markers=options.null,
        lists=list_style,
        warnings=[*table.sniff_warnings, *warnings],
        direction=direction_column,
        undirected=undirected,
        # The side of the vertices that own the lists: dst (1) if the lists hold srcs, else src (0).
        side=int(list_style.holds_srcs) if list_style else None,
    )


def refuse_mixed_directions(scan: Scan, row_counts: RowCounts) -> None:
    """Raise InputError if Gephi's column `Type` calls some edges directed and others undirected."""
    directed = row_counts.noted[DIRECTED]
    undirected = row_counts.noted[UNDIRECTED]
    if directed and undirected:
        raise InputError(
            f"The column Type of {scan.name} declares {directed:,} directed and "
            f"{undirected:,} undirected edges, which cannot be mixed. Write each "
            "undirected edge once each way, or pass --undirected or --no-undirected for all."
        )


def is_bipartite(scan: Scan, options: Options) -> bool:
    """Return whether the user, the file's format or its first rows say that there are two sides.

    Two Neo4j id spaces count only if they share an id. Otherwise their ids tell the vertices apart
    by themselves, and the file is an ordinary directed graph, as it has been in every release.
    """
    if options.bipartite is not None:
        return options.bipartite
    if has_two_id_spaces(scan):
        return bool(shared_ids_in_sample(scan.table, (scan.ids[0], scan.ids[1])))
    return scan.table.bipartite


def has_two_id_spaces(scan: Scan) -> bool:
    """Return whether a Neo4j header puts the srcs and the dsts into different id spaces."""
    src_space, dst_space = (neo4j_id_space(scan.table.columns[position]) for position in scan.ids)
    return src_space != dst_space


def shares_an_id(scan: Scan, row_counts: RowCounts, text_ids: bool) -> bool:
    """Return whether any id is both a src and a dst. This may read the edges once more."""
    may_share = text_ids or row_counts.id_ranges_overlap
    return may_share and _smallest_shared_id(scan, text_ids) is not None


def check_shared_ids(
    scan: Scan, row_counts: RowCounts, text_ids: bool, options: Options
) -> list[str]:
    """Return a warning if an id seems to mean two things, such as user 1 and film 1.

    It is for a graph that is not read as bipartite, where such an id is one vertex.
    """
    names = [scan.table.columns[position] for position in scan.ids]
    is_settled = options.bipartite is False or Oddity.SHARED_IDS.value in (options.expect or ())
    if is_settled or has_two_id_spaces(scan) or not are_different_entity_types(*names):
        return []
    if not text_ids and not row_counts.id_ranges_overlap:
        return []
    shared: str | int | None
    shared = min(shared_ids_in_sample(scan.table, (scan.ids[0], scan.ids[1])), default=None)
    # Where the sample shows no shared id, only integer ids are worth another pass over the edges.
    if shared is None and not (text_ids or scan.table.sample.is_whole):
        shared = _smallest_shared_id(scan, text_ids)
    if shared is None:
        return []
    return [
        f"The columns {names[0]!r} and {names[1]!r} of {scan.name} are named for different "
        f"things, as in a bipartite graph, but the id {shared!r} is in both and is one vertex. "
        "If it stands for two, pass --bipartite, and if not, --no-bipartite. "
        + Oddity.SHARED_IDS.how_to_confirm
    ]


def _smallest_shared_id(scan: Scan, text_ids: bool) -> str | int | None:
    """Return the smallest id that is both a src and a dst. This reads the edges once more."""
    ids = scan.checked_rows(text_ids).selectExpr("posexplode(array(src, dst)) AS (side, id)")
    by_id = ids.repartition(core_count(scan.table.spark), "id").groupBy("id")
    in_both = by_id.agg(F.expr("min(side) < max(side) AS is_shared")).where("is_shared")
    return in_both.agg(F.min("id")).collect()[0][0]


def _gephi_direction_column(table: Table, src_dst: SrcDst) -> int | None:
    """Return the position of the column `Type`, if it calls each edge directed or undirected.

    The graph editor Gephi exports such a column beside `Source` and `Target`.
    """
    names = [name.strip().lower() for name in table.columns]
    if {names[i] for i in src_dst} != {"source", "target"} or "type" not in names:
        return None
    position = names.index("type")
    values = table.sample.values(position) if table.kind(position) is ValueKind.TEXT else []
    return position if values and set(map(str.lower, values)) <= {DIRECTED, UNDIRECTED} else None


def _find_list_style(table: Table, src_dst: SrcDst, options: Options) -> ListStyle | None:
    """Return how the src or the dst column holds lists of neighbours, or None if neither does."""
    if isinstance(table, TextTable) and table.lists:
        return table.lists.style._replace(holds_srcs=src_dst[0] == 1)
    are_arrays = [table.element_kind(position) is not None for position in src_dst]
    if all(are_arrays):
        raise InputError(
            f"Both {' and '.join(repr(table.columns[i]) for i in src_dst)} of {table.name} hold "
            "lists. Name a column of single vertices with --src, or explode one of them."
        )
    if any(are_arrays):
        return ListStyle(holds_srcs=are_arrays[0])
    is_requested = options.format == "adjacency"
    may_detect_lists = options.format is None and options.weight is None and table.samples_on_driver
    if is_requested or (may_detect_lists and any(table.kind(i) is ValueKind.TEXT for i in src_dst)):
        return list_style_in_columns(table.sample, src_dst, is_requested)
    return None
