"""Judge a graph by its census: one that makes no sense was probably misread."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.graph.census import FLOAT_TWINS, LISTS, Census
from frogwild_spark.read.graph_input import GraphInput
from frogwild_spark.read.id_lists import VERTEX_ID, possible_ids
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import flag_value, listing
from frogwild_spark.runtime.progress import log

_NEARLY_ALL, _MOST, _MORE_THAN_A_FEW = 0.9, 0.5, 0.05


def with_better_vertex_ids(given: GraphInput, census: Census) -> GraphInput | None:
    """Another reading, if the edges use the ids in another column of the vertex list."""
    vertices, sampled = given.vertices, len(census.edge_ids)
    listed = sum(census.edge_ids.values())
    if not vertices or given.options.vertex_id is not None or listed == sampled:
        return None
    hits = _ids_found_by_column(vertices, list(census.edge_ids))
    better = [i for i, found in hits.items() if found > listed and found >= _NEARLY_ALL * sampled]
    if not better:
        return None
    table, best = vertices.table, max(better, key=hits.__getitem__)
    if listed or len(better) > 1:
        raise InputError(
            f"Cannot tell which column of {table.name} holds the ids: it has {listing(table)}. Of "
            f"{sampled} ids on edges, {table.columns[vertices.ids[0]]!r} has {listed} and "
            f"{table.columns[best]!r} has {hits[best]}. Name the column, as in {VERTEX_ID} "
            f"{flag_value(table, best)}."
        )
    log.info("The edges use the ids in %r of %s; reading again", table.columns[best], table.name)
    return given.with_scans(vertices=replace(vertices, ids=[best], warnings=[]))


def _ids_found_by_column(vertices: Scan, ids: list[str]) -> dict[int, int]:
    others = [i for i in possible_ids(vertices.table) if i not in vertices.ids]
    if not others:
        return {}
    with read_errors(vertices.name):
        frame = vertices.columns(others)
        texts = (F.col(name).cast("string") for name in frame.columns)
        found = frame.agg(*(F.size(F.collect_set(F.when(t.isin(ids), t))) for t in texts))
        return dict(zip(others, found.collect()[0], strict=True))


def warnings_about(given: GraphInput, census: Census) -> list[str]:
    """Raises InputError for a vertex list that cannot be used."""
    found = [*_about_ids(given, census), *_about_vertex_list(given, census)]
    return found if given.undirected else [*_about_columns(given, census), *found]


def _about_columns(given: GraphInput, census: Census) -> Iterator[str]:
    counts, examples, table = census.counts, census.examples, given.edges.table
    start, end = (repr(table.columns[position]) for position in given.edges.ids)
    other_columns = "name the right columns with --src and --dst"
    if counts["srcs"] and not counts["both"]:
        cure = other_columns if len(table.columns) > 2 else "write both columns' ids alike"
        yield (
            f"No id in {table.name} both starts an edge ({start}, such as {examples['srcs']!r}) "
            f"and ends one ({end}, such as {examples['dsts']!r}), so no walk gets beyond one "
            f"edge. If the graph is bipartite, pass --undirected. If not, {cure}."
        )
    elif counts["row keys"] >= _NEARLY_ALL * counts["srcs"] > 0:
        yield (
            f"{counts['row keys']:,} of the {counts['srcs']:,} ids in the column {start} of "
            f"{table.name} have one edge out and none in, for example {examples['row keys']!r}. "
            f"If that column holds row numbers or times, {other_columns}."
        )


def _about_ids(given: GraphInput, census: Census) -> Iterator[str]:
    counts, examples, options = census.counts, census.examples, given.options
    name, several = given.edges.name, max(_MORE_THAN_A_FEW * counts["sampled"], 1)
    if (markers := sorted(census.null_markers)) and "" not in (options.null or ()):
        flags = " ".join(f"--null={shlex.quote(marker)}" for marker in markers)
        yield (
            f"{' and '.join(markers)} {'is a vertex' if len(markers) == 1 else 'are vertices'} of "
            f"{name}, and may stand for a missing id. To leave such rows out, pass {flags} "
            "--skip-bad-rows. If only an empty id is missing, pass --null ''."
        )
    if counts[FLOAT_TWINS]:
        twin = examples[FLOAT_TWINS]
        yield (
            f"{twin.partition('.')[0]!r} and {twin!r} are two vertices of {name}. If they are one, "
            "write all ids as integers: pandas makes floats of a column with gaps, unless its "
            "dtype is Int64."
        )
    lists_cure = "If rows hold lists of neighbours, pass --format adjacency"
    if given.edges.lists:
        lists_cure = "Check the marks between the neighbours"
    if counts["brackets"] >= several:
        yield (
            f"Ids in {name} carry brackets, for example {examples['brackets']!r}. {lists_cure}. "
            "If they are printed tuples, write the edges as CSV."
        )
    elif counts[LISTS] >= max(several, _MOST * counts[f"{LISTS} asked"]):
        yield f"Ids in {name} look like lists, for example {examples[LISTS]!r}. {lists_cure}."
    if counts["dates"] >= several and None in (options.src, options.dst):
        yield (
            f"Ids in {name} are dates or times, for example {examples['dates']!r}. Name the "
            "columns of the edges with --src and --dst."
        )


def _about_vertex_list(given: GraphInput, census: Census) -> Iterator[str]:
    if not (vertices := given.vertices):
        return
    counts, examples = census.counts, census.examples
    column = vertices.table.columns[vertices.ids[0]]
    cure = f" If its ids are not in {column!r}, pass {VERTEX_ID}." * bool(vertices.other_columns)
    if counts["repeated"] and vertices.other_columns:
        raise InputError(
            f"{vertices.name} lists {counts['repeated']:,} of its ids again, for "
            f"example {examples['repeated']!r}, so its other columns are ambiguous. Keep one row "
            f"for each id.{cure}"
        )
    if counts["unlisted"]:
        yield (
            f"{counts['unlisted']:,} ids on edges are not in {vertices.name}, for example "
            f"{examples['unlisted']!r}. They and their edges are kept, with no attributes.{cure}"
        )
