"""Judge a graph by its census: one that makes no sense was probably misread.

Each warning names a flag that confirms the reading, and is not given once that flag is.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.graph_stats import FIRST_PART, LAST_PART, SIMILAR, GraphStats
from frogwild_spark.graph.lists.columns import (
    VERTICES,
    id_column,
    matches_only_by_chance,
    possible_ids,
)
from frogwild_spark.graph.similar_ids import difference
from frogwild_spark.options import Oddity
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flag_value
from frogwild_spark.read.sniff.names import named_ends
from frogwild_spark.runtime.progress import log

_NEARLY_ALL, _MOST, _MORE_THAN_A_FEW = 0.9, 0.5, 0.05


def with_better_vertex_ids(given: GraphInput, graph_stats: GraphStats) -> GraphInput | None:
    """Return another reading if the edges' ids are in another column of the vertex list.

    The list is opened before there is a graph to ask, so its names choose the column at first.
    The other columns are searched only if that one lacks some ids or looks like row numbers.
    """
    vertices, sampled = given.vertices, len(graph_stats.edge_ids)
    if not vertices or given.options.vertex_id is not None or not sampled:
        return None
    table, (current,), listed = vertices.table, vertices.ids, sum(graph_stats.edge_ids.values())
    is_doubtful = table.sample_is_free and matches_only_by_chance(table, current, VERTICES)
    if listed == sampled and not is_doubtful:
        return None
    found = _ids_found_by_column(vertices, list(graph_stats.edge_ids))
    # A column such as `manager_id` holds some of the ids too.
    shares = {i: count / sampled for i, count in found.items() if count >= _NEARLY_ALL * sampled}
    if not shares:
        return None
    shares[current] = listed / sampled
    best, doubts = id_column(table, VERTICES, [], lambda position: shares.get(position, 0))
    vertices.warnings += [doubt for doubt in doubts if doubt not in vertices.warnings]
    if best == current or best not in shares:
        return None
    log.info("The edges use the ids in %r of %s; reading again", table.columns[best], table.name)
    return given.with_scans(vertices=replace(vertices, ids=[best]))


def _ids_found_by_column(vertices: Scan, ids: list[str]) -> dict[int, int]:
    """Count how many of `ids` each of the vertex list's other columns holds."""
    others = [i for i in possible_ids(vertices.table) if i not in vertices.ids]
    if not others:
        return {}
    with read_errors(vertices.name):
        frame = vertices.columns(others)
        texts = (F.col(name).cast("string") for name in frame.columns)
        found = frame.agg(*(F.size(F.collect_set(F.when(t.isin(ids), t))) for t in texts))
        return dict(zip(others, found.collect()[0], strict=True))


def warnings_about(given: GraphInput, graph_stats: GraphStats) -> list[str]:
    """Return the warnings about the graph. Raise InputError for a vertex list that is ambiguous."""
    found = [*_about_ids(given, graph_stats), *_about_vertex_list(given, graph_stats)]
    return found if given.undirected else [*_about_columns(given, graph_stats), *found]


def _are_ends_stated(given: GraphInput) -> bool:
    """Whether the user or the file has said which columns hold the ends."""
    table, options = given.edges.table, given.options
    is_named = named_ends([table.columns[position] for position in given.edges.ids])
    return bool(is_named or table.declared_ends or None not in (options.src, options.dst))


def _about_columns(given: GraphInput, graph_stats: GraphStats) -> Iterator[str]:
    counts, examples, table = graph_stats.counts, graph_stats.examples, given.edges.table
    start, end = (repr(table.columns[position]) for position in given.edges.ids)
    other_columns = "name the right columns with --src and --dst"
    if counts["srcs"] and not counts["both"]:
        if given.options.undirected is None:
            cure = other_columns if len(table.columns) > 2 else "write both columns' ids alike"
            yield (
                f"No id in {table.name} both starts an edge ({start}, such as {examples['srcs']!r})"
                f" and ends one ({end}, such as {examples['dsts']!r}), so no walk gets beyond one "
                "edge. If the graph is bipartite, pass --undirected, or --no-undirected to confirm "
                f"this reading. If not, {cure}."
            )
    elif counts["row keys"] >= _NEARLY_ALL * counts["srcs"] > 0 and not _are_ends_stated(given):
        src, dst = (flag_value(table, position) for position in given.edges.ids)
        yield (
            f"{counts['row keys']:,} of the {counts['srcs']:,} ids in the column {start} of "
            f"{table.name} have one edge out and none in, for example {examples['row keys']!r}. "
            f"If that column holds row numbers or times, {other_columns}. To confirm this "
            f"reading, pass --src {src} --dst {dst}."
        )


def _about_ids(given: GraphInput, graph_stats: GraphStats) -> Iterator[str]:
    counts, examples, options = graph_stats.counts, graph_stats.examples, given.options
    name, several = given.edges.name, max(_MORE_THAN_A_FEW * counts["sampled"], 1)
    if (markers := sorted(graph_stats.null_markers)) and "" not in (options.null or ()):
        flags = " ".join(f"--null={shlex.quote(marker)}" for marker in markers)
        yield (
            f"{' and '.join(markers)} {'is a vertex' if len(markers) == 1 else 'are vertices'} of "
            f"{name}, and may stand for a missing id. To leave such rows out, pass {flags} "
            "--skip-bad-rows. If only an empty id is missing, pass --null ''."
        )
    if counts[SIMILAR]:
        first, second = sorted((examples[SIMILAR], examples[f"{SIMILAR} to"]))
        cure = "write each id in one way"
        if re.fullmatch(r"-?\d+\.0+", second):
            cure += ": pandas makes floats of a column with gaps, unless its dtype is Int64"
        yield (
            f"{first!r} and {second!r} are two vertices of {name}, and differ only in "
            f"{difference(first, second)}. If such ids are one vertex, {cure}. "
            + Oddity.SIMILAR_IDS.how_to_confirm
        )
    if counts["dates"] >= several and None in (options.src, options.dst):
        yield (
            f"Ids in {name} are dates or times, for example {examples['dates']!r}. Name the "
            "columns of the edges with --src and --dst."
        )
    if options.format in (None, "adjacency"):  # Any other format says that each row is one edge.
        yield from _about_lists_in_ids(given, graph_stats, several)


def _about_lists_in_ids(
    given: GraphInput, graph_stats: GraphStats, several: float
) -> Iterator[str]:
    """Warn if `several` ids look like lists of neighbours that were not cut into their parts."""
    counts, examples, name = graph_stats.counts, graph_stats.examples, given.edges.name
    cure = "If rows hold lists of neighbours, pass --format adjacency"
    if given.edges.lists:
        cure = "Check the marks between the neighbours"
    enough = max(several, _MOST * counts[f"{LAST_PART} asked"])
    if counts["brackets"] >= several:
        yield (
            f"Ids in {name} carry brackets, for example {examples['brackets']!r}. {cure}. If they "
            f"are printed tuples, write the edges as CSV. {Oddity.ODD_IDS.how_to_confirm}"
        )
    elif min(counts[FIRST_PART], counts[LAST_PART]) >= enough:
        is_phrase = not re.search("[,;|]", examples[LAST_PART])
        if not (is_phrase and _are_ends_stated(given)):
            yield (
                f"Ids in {name} look like lists, for example {examples[LAST_PART]!r}. {cure}. "
                + Oddity.ODD_IDS.how_to_confirm
            )


def _about_vertex_list(given: GraphInput, graph_stats: GraphStats) -> Iterator[str]:
    if not (vertices := given.vertices):
        return
    counts, examples, table = graph_stats.counts, graph_stats.examples, vertices.table
    cure = ""
    if vertices.other_columns:
        cure = f" If its ids are not in {table.columns[vertices.ids[0]]!r}, pass --vertex-id."
    if counts["repeated"] and vertices.other_columns:
        raise InputError(
            f"{vertices.name} lists {counts['repeated']:,} of its ids again, for "
            f"example {examples['repeated']!r}, so its other columns are ambiguous. Keep one row "
            f"for each id.{cure}"
        )
    if counts["unlisted"]:
        yield (
            f"{counts['unlisted']:,} ids on edges are not in {vertices.name}, for example "
            f"{examples['unlisted']!r}. They and their edges are kept, with no attributes.{cure} "
            + Oddity.UNLISTED_IDS.how_to_confirm
        )
    if table.is_text and not table.has_names and given.options.vertex_id is None:
        first = table.sample.rows[0][vertices.ids[0]].strip()
        if first in graph_stats.isolated and re.fullmatch(r"[^\W\d][^\d]{0,40}", first):
            yield (
                f"The first row of {vertices.name} was read as the vertex {first!r}, which is on "
                f"no edge. If that row is a header, pass --vertex-id {shlex.quote(first)}. To "
                f"confirm this reading, pass --vertex-id {vertices.ids[0] + 1}."
            )
