"""Judge a graph by its graph stats: one that makes no sense was probably misread.

Each warning names a flag that confirms the reading, and that flag silences it.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.graph_stats import GraphStats, VertexStat
from frogwild_spark.graph.lists.columns import (
    VERTICES,
    choose_id_column,
    matches_only_by_chance,
    possible_id_columns,
)
from frogwild_spark.graph.lists.reader import columns_named_as_in_edges
from frogwild_spark.graph.similar_ids import describe_difference
from frogwild_spark.options import Oddity
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flag_value
from frogwild_spark.read.sniff.names import find_src_dst_by_name
from frogwild_spark.runtime.progress import log

_MIN_SHARE_OF_IDS_IN_COLUMN = 0.9
"""A column such as `manager_id` holds some of the ids too, but not nearly all."""
_MIN_SHARE_LIKE_ROW_NUMBERS = 0.9
_MIN_SHARE_OF_ODD_IDS = 0.05
_MIN_SHARE_OF_PARTS_THAT_ARE_VERTICES = 0.5
_LIKE_A_COLUMN_NAME = r"[^\W\d][^\d]{0,40}"
"""Matches a short text that starts with a letter or an underscore, and has no digit."""


def with_better_vertex_id_column(graph_input: GraphInput, stats: GraphStats) -> GraphInput | None:
    """Return a revised input if the edges' ids are in another column of the vertex list.

    The list is opened before there is a graph, so its id column was only guessed.
    The other columns are searched only if that one lacks some ids or looks like row numbers.
    Any doubts about the choice are added to the warnings of the list's scan.
    """
    vertices = graph_input.vertices
    if not vertices or graph_input.options.vertex_id is not None or not stats.ids_on_edges:
        return None
    table = vertices.table
    (current_column,) = vertices.ids
    sides = graph_input.sides
    if sides and current_column in columns_named_as_in_edges(table, sides.columns):
        return None  # The name is surer than ids, which row numbers can match by chance.
    sampled_count = len(stats.ids_on_edges)
    listed_count = sum(stats.ids_on_edges.values())
    is_doubtful = table.samples_on_driver and matches_only_by_chance(
        table, current_column, VERTICES
    )
    if listed_count == sampled_count and not is_doubtful:
        return None

    shares = {
        column: count / sampled_count
        for column, count in _count_ids_in_other_columns(vertices, list(stats.ids_on_edges)).items()
        if count >= _MIN_SHARE_OF_IDS_IN_COLUMN * sampled_count
    }
    if not shares:
        return None
    shares[current_column] = listed_count / sampled_count
    best_column, warnings = choose_id_column(
        table, VERTICES, [], lambda column: shares.get(column, 0)
    )
    vertices.warnings += [warning for warning in warnings if warning not in vertices.warnings]
    if best_column == current_column or best_column not in shares:
        return None
    log.info(
        "The edges use the ids in %r of %s; reading again", table.columns[best_column], table.name
    )
    return graph_input.with_vertices(replace(vertices, ids=[best_column]))


def _count_ids_in_other_columns(vertices: Scan, ids: list[str]) -> dict[int, int]:
    """Count how many of `ids` each of the vertex list's other columns holds."""
    columns = [
        column for column in possible_id_columns(vertices.table) if column in vertices.other_columns
    ]
    if not columns:
        return {}
    with read_errors(vertices.name):
        frame = vertices.columns(columns)
        texts = (F.col(name).cast("string") for name in frame.columns)
        counts = frame.agg(*(F.size(F.collect_set(F.when(text.isin(ids), text))) for text in texts))
        return dict(zip(columns, counts.collect()[0], strict=True))


def warnings_about_graph(
    graph_input: GraphInput, stats: GraphStats, weight_conflicts: int
) -> list[str]:
    """Return the warnings about the graph. Raise InputError for a vertex list that is ambiguous."""
    warnings: list[str] = []
    if not (graph_input.undirected or graph_input.sides):
        warnings += _check_edge_columns(graph_input, stats)
    warnings += _check_null_markers(graph_input, stats)
    warnings += _check_similar_ids(graph_input, stats)
    warnings += _check_dates(graph_input, stats)
    # By passing any other --format, the user has confirmed that no row holds a list.
    if graph_input.options.format in (None, "adjacency"):
        warnings += _check_lists_in_ids(graph_input, stats)
    warnings += _check_vertex_list(graph_input, stats)
    if weight_conflicts:
        warnings.append(
            f"--distinct-edges met {weight_conflicts:,} repeats with another weight, and kept the "
            "largest weight of each edge. Without the option, their weights add up. "
            + Oddity.REPEATED_EDGES.how_to_confirm
        )
    return warnings


def _check_edge_columns(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    """Warn if the srcs and dsts have no id in common, or if the srcs look like row numbers."""
    table = graph_input.edges.table
    src_name, dst_name = (repr(table.columns[column]) for column in graph_input.edges.ids)
    name_the_columns = "name the right columns with --src and --dst"
    src_count = stats.counts[VertexStat.SRC]
    if not src_count:
        return
    if not stats.counts[VertexStat.SRC_AND_DST]:
        if graph_input.options.undirected is None:
            advice = name_the_columns if len(table.columns) > 2 else "write both columns' ids alike"
            yield (
                f"No id in {table.name} both starts an edge ({src_name}, such as "
                f"{stats.examples[VertexStat.SRC]!r}) and ends one ({dst_name}, such as "
                f"{stats.examples[VertexStat.DST]!r}), so no walk gets beyond one edge. If the "
                "graph is bipartite, pass --bipartite or --undirected, or --no-undirected to "
                f"confirm this reading. If not, {advice}."
            )
        return
    row_number_count = stats.counts[VertexStat.LIKE_ROW_NUMBER]
    looks_like_row_numbers = row_number_count >= _MIN_SHARE_LIKE_ROW_NUMBERS * src_count
    if looks_like_row_numbers and not _are_edge_columns_stated(graph_input):
        src, dst = (flag_value(table, column) for column in graph_input.edges.ids)
        yield (
            f"{row_number_count:,} of the {src_count:,} ids in the column {src_name} of "
            f"{table.name} have one edge out and none in, for example "
            f"{stats.examples[VertexStat.LIKE_ROW_NUMBER]!r}. If that column holds row numbers or "
            f"times, {name_the_columns}. To confirm this reading, pass --src {src} --dst {dst}."
        )


def _check_null_markers(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    """Warn of ids such as "NA", unless --null '' has said that only an empty id is missing."""
    markers = sorted(stats.null_markers)
    if markers and "" not in (graph_input.options.null or ()):
        flags = " ".join(f"--null={shlex.quote(marker)}" for marker in markers)
        are_vertices = "is a vertex" if len(markers) == 1 else "are vertices"
        yield (
            f"{' and '.join(markers)} {are_vertices} of {graph_input.edges.name}, and may stand "
            f"for a missing id. To leave such rows out, pass {flags} --skip-bad-rows. If only an "
            "empty id is missing, pass --null ''."
        )


def _check_similar_ids(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    if stats.similar_pair is None:
        return
    first, second = sorted(stats.similar_pair)
    advice = "write each id in one way"
    if re.fullmatch(r"-?\d+\.0+", second):
        advice += ": pandas makes floats of a column with gaps, unless its dtype is Int64"
    yield (
        f"{first!r} and {second!r} are two vertices of {graph_input.edges.name}, and differ only "
        f"in {describe_difference(first, second)}. If such ids are one vertex, {advice}. "
        + Oddity.SIMILAR_IDS.how_to_confirm
    )


def _check_dates(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    options = graph_input.options
    has_dates = stats.counts[VertexStat.DATE_OR_TIME] >= _min_odd_ids(stats)
    if has_dates and None in (options.src, options.dst):
        yield (
            f"Ids in {graph_input.edges.name} are dates or times, for example "
            f"{stats.examples[VertexStat.DATE_OR_TIME]!r}. Name the columns of the edges with "
            "--src and --dst."
        )


def _check_lists_in_ids(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    """Warn if ids look like lists of neighbours that were not split into their parts."""
    name = graph_input.edges.name
    if graph_input.edges.lists:
        advice = "Check the marks between the neighbours"
    else:
        advice = "If rows hold lists of neighbours, pass --format adjacency"
    if stats.counts[VertexStat.BRACKETED] >= _min_odd_ids(stats):
        yield (
            f"Ids in {name} carry brackets, for example {stats.examples[VertexStat.BRACKETED]!r}. "
            f"{advice}. If they are printed tuples, write the edges as CSV. "
            + Oddity.ODD_IDS.how_to_confirm
        )
        return
    list_count = min(
        stats.counts[VertexStat.FIRST_PART_IS_VERTEX], stats.counts[VertexStat.LAST_PART_IS_VERTEX]
    )
    min_lists = _MIN_SHARE_OF_PARTS_THAT_ARE_VERTICES * stats.counts[VertexStat.MAY_BE_LIST]
    if list_count >= max(_min_odd_ids(stats), min_lists):
        example = stats.examples[VertexStat.LAST_PART_IS_VERTEX]
        # In a column that is known to hold ids, words with spaces between them are just a name.
        has_only_spaces = not re.search("[,;|]", example)
        if not (has_only_spaces and _are_edge_columns_stated(graph_input)):
            yield (
                f"Ids in {name} look like lists, for example {example!r}. {advice}. "
                + Oddity.ODD_IDS.how_to_confirm
            )


def _check_vertex_list(graph_input: GraphInput, stats: GraphStats) -> Iterator[str]:
    """Warn of ids that the list lacks, or of a header that was read as a vertex.

    Raise InputError if it has attributes and repeats an id.
    """
    vertices = graph_input.vertices
    if not vertices:
        return
    table = vertices.table
    advice = ""
    if vertices.other_columns:
        advice = f" If its ids are not in {table.columns[vertices.ids[0]]!r}, pass --vertex-id."
    if stats.counts[VertexStat.LISTED_AGAIN] and vertices.other_columns:
        raise InputError(
            f"{vertices.name} lists {stats.counts[VertexStat.LISTED_AGAIN]:,} of its ids again, "
            f"for example {stats.examples[VertexStat.LISTED_AGAIN]!r}, so its other columns are "
            f"ambiguous. Keep one row for each id.{advice}"
        )
    if stats.counts[VertexStat.UNLISTED]:
        yield (
            f"{stats.counts[VertexStat.UNLISTED]:,} ids on edges are not in {vertices.name}, for "
            f"example {stats.examples[VertexStat.UNLISTED]!r}. They and their edges are kept, "
            f"with no attributes.{advice} " + Oddity.UNLISTED_IDS.how_to_confirm
        )
    if table.is_text and not table.has_names and graph_input.options.vertex_id is None:
        first_id = table.sample.rows[0][vertices.ids[0]].strip()
        if first_id in stats.isolated_ids and re.fullmatch(_LIKE_A_COLUMN_NAME, first_id):
            yield (
                f"The first row of {vertices.name} was read as the vertex {first_id!r}, which is "
                f"on no edge. If that row is a header, pass --vertex-id {shlex.quote(first_id)}. "
                f"To confirm this reading, pass --vertex-id {vertices.ids[0] + 1}."
            )


def _min_odd_ids(stats: GraphStats) -> float:
    """Return how many of the sampled ids must look like dates, or like lists, for a warning."""
    return max(_MIN_SHARE_OF_ODD_IDS * stats.counts[VertexStat.SAMPLED], 1)


def _are_edge_columns_stated(graph_input: GraphInput) -> bool:
    """Return whether the user or the file has said which columns hold the srcs and dsts."""
    table = graph_input.edges.table
    options = graph_input.options
    is_named = find_src_dst_by_name([table.columns[column] for column in graph_input.edges.ids])
    return bool(is_named or table.declared_src_dst or None not in (options.src, options.dst))
