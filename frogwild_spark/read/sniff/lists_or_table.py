"""Decide whether a text file holds adjacency lists or a table with one edge in each row."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.sniff.adjacency import AdjacencyReading, possible_readings, split_as_lists
from frogwild_spark.read.sniff.names import (
    find_id_by_name,
    find_src_dst_by_name,
    is_neighbours_name,
)
from frogwild_spark.read.sniff.shapes import sif_error
from frogwild_spark.read.text.dialect import SPACES

_DELIMITERS = ("->", ":", "\t", "\x01", ";", "|", ",", SPACES)


class AdjacencyDecision(NamedTuple):
    """How a file is read as adjacency lists. Without a `reading`, it is read as a table."""

    reading: AdjacencyReading | None = None
    may_be_table: bool = False
    """It is read as lists, with a warning."""
    may_be_lists: bool = False
    """It is read as a table, and the error for a row of another width suggests lists."""


_TABLE = AdjacencyDecision()


def sniff_adjacency(rows: list[str], name: str, options: Options) -> AdjacencyDecision:
    """Decide between lists and a table. `rows` are the first rows that are not comments."""
    if options.format not in (None, "adjacency") or options.weight is not None:
        return _TABLE
    is_requested = options.format == "adjacency" or bool(re.search(r"(?i)\.adjlist(\.\w+)?$", name))
    # `--src 2 --dst 1` reverses the edges, so that each row lists its vertex's in-neighbours.
    lists_hold_srcs = is_requested and (str(options.src), str(options.dst)) == ("2", "1")
    has_column_flags = options.src is not None or options.dst is not None
    if has_column_flags and not lists_hold_srcs:
        return _TABLE
    if not is_requested and _is_clearly_a_table(rows):
        return _TABLE

    quotes = options.quotes is not False
    best = _best_reading_of_body(rows, options, quotes=quotes, is_requested=is_requested)
    if best is None:
        return _TABLE
    # Unless rows are like `1: 2 3` or `1 2 3`, those flags name two columns of a table.
    if lists_hold_srcs and not (best.has_explicit_delimiter or best.is_flat):
        return _TABLE
    # `best` may lack the first row, so split all rows in the same way.
    reading = split_as_lists(rows, best.delimiter, best.style, quotes)
    if not (is_requested or best.could_be_lists or reading.could_be_lists):
        return _TABLE

    first_row = [reading.row_vertices[0], *reading.neighbours[0]]
    has_header = options.header
    if has_header is None:
        are_surely_lists = is_requested or best.cannot_be_a_table
        has_header = _is_header(first_row, best, name, raise_if_unsure=are_surely_lists)
    if has_header and len(first_row) != 2:
        if options.format == "adjacency":
            raise InputError(
                f"{name} has a header of {len(first_row)} columns. If one of them holds the lists, "
                "name it with --dst, and the vertex with --src. If each of them holds a "
                "neighbour, pass --skip-lines 1 --no-header."
            )
        return _TABLE
    if has_header:
        body = split_as_lists(rows[1:], best.delimiter, best.style, quotes)
        reading = replace(body, header=first_row)

    has_edge_header = bool(has_header and find_src_dst_by_name(first_row))
    if not (
        is_requested
        or reading.cannot_be_a_table
        or (reading.is_tabbed_with_long_lists and not has_edge_header)
    ):
        return AdjacencyDecision(may_be_lists=reading.is_ragged_with_vertices)
    _refuse_further_columns(reading, name)
    _refuse_edge_types(reading, name, options)
    _refuse_numbers_that_are_no_ids(reading, name, options)
    # Under `src` and `dst`, `Paris,Texas` may be one id though both parts are vertices.
    lists_may_be_ids = has_edge_header and not (
        reading.has_integer_ids or reading.is_flat or reading.style.bracketed
    )
    may_be_table = not is_requested and (lists_may_be_ids or not reading.cannot_be_a_table)
    return AdjacencyDecision(reading, may_be_table=may_be_table)


def _is_clearly_a_table(rows: list[str]) -> bool:
    """Return whether the body has one delimiter, equally often in each row.

    Its first row must not be like `1: 2`, `1 -> 2` or `1,[2]`.
    """
    body = rows[1:] or rows
    sequences = {tuple(re.findall(r"[\x01\x02\t ,;|]+", row.strip())) for row in body}
    is_even = len(sequences) == 1 and len(set(sequences.pop())) <= 1
    return is_even and not re.search(r"^\S+(:(?!//)|\s?->)|\[", body[0])


def _best_reading_of_body(
    rows: list[str], options: Options, *, quotes: bool, is_requested: bool
) -> AdjacencyReading | None:
    """Return the likeliest reading of the rows, without the first if that may be a header."""
    may_have_header = len(rows) > 2 if options.header is None else options.header
    body = rows[1:] if may_have_header else rows
    if not body:
        return None
    readings: list[AdjacencyReading] = []
    for delimiter in (options.delimiter,) if options.delimiter else _DELIMITERS:
        readings += possible_readings(body, delimiter, quotes=quotes, is_requested=is_requested)
    return max(readings, key=lambda reading: reading.plausibility, default=None)


def _is_header(
    first_row: list[str], body: AdjacencyReading, name: str, *, raise_if_unsure: bool
) -> bool:
    """Return whether the first row holds column names, and not a vertex and its neighbours."""
    recurs = not set(first_row).isdisjoint({*body.row_vertices, *body.ids})
    if recurs or any(re.match(PLAIN_INTEGER, field) for field in first_row):
        return False
    if (
        body.has_integer_ids
        or find_src_dst_by_name(first_row)
        or find_id_by_name(first_row[:1]) == 0
        or any(map(is_neighbours_name, first_row[1:]))
    ):
        return True
    if raise_if_unsure and len(first_row) == 2 and all(map(str.isidentifier, first_row)):
        raise InputError(
            f"The first row of {name}, {' '.join(first_row)!r}, could be a header or a vertex and "
            "its neighbour. Pass --header or --no-header."
        )
    return False


def _refuse_further_columns(reading: AdjacencyReading, name: str) -> None:
    """Raise InputError for rows such as `a,note,b|c`, which would give the id `note,b`.

    A few ids may really look like that, so it takes more than one for every five rows.
    """
    row_vertices = set(reading.row_vertices)
    unknown_ids = (vertex for vertex in reading.ids if vertex not in row_vertices)
    split_ids = (re.split("[,;|\t]", vertex) for vertex in unknown_ids)
    merged_count = sum(len(parts) > 1 and parts[-1] in row_vertices for parts in split_ids)
    if merged_count > 0.2 * len(reading.neighbours):
        raise InputError(
            f"{name} has other columns beside its lists of neighbours, as in "
            f"{reading.list_texts[0][:100]!r}. Pass --format adjacency, and name the columns of "
            "the vertex and of its list with --src and --dst."
        )


def _refuse_edge_types(reading: AdjacencyReading, name: str, options: Options) -> None:
    """Raise InputError for SIF rows such as `a likes b c`, whose second field is no vertex."""
    if not reading.is_flat or reading.has_integer_ids or options.format:
        return
    lists = reading.neighbours
    second_fields = {row[0] for row in lists if row}
    later_fields = {vertex for row in lists for vertex in row[1:]}
    if (
        later_fields
        and second_fields.isdisjoint({*reading.row_vertices, *later_fields})
        and len(second_fields) < len(lists)  # Edge types repeat,
        and 1 not in reading.length_counts  # and each has a target behind it.
    ):
        raise sif_error(name, f"{reading.row_vertices[0]} {reading.list_texts[0]}")


def _refuse_numbers_that_are_no_ids(reading: AdjacencyReading, name: str, options: Options) -> None:
    """Raise InputError if each list ends with -1, or starts with its length or a score."""
    lists = reading.neighbours
    if len(lists) <= 2 or not all(lists):
        return
    if all(row[-1] == "-1" for row in lists) and "-1" not in (options.null or ()):
        raise InputError(
            f"Each list of neighbours in {name} ends with -1. To pass over it, give --format "
            "adjacency --null=-1 --skip-bad-rows."
        )
    lengths_differ = len(reading.length_counts) > 1
    has_counts = lengths_differ and all(row[0] == str(len(row) - 1) for row in lists)
    ids_have_dots = any("." in vertex for vertex in reading.row_vertices)
    has_scores = not ids_have_dots and all(re.match(r"\d*\.\d+(\s|$)", row[0]) for row in lists)
    if has_counts or has_scores:
        raise InputError(
            f"{name} is an adjacency list with a {'count' if has_counts else 'score'} between "
            f"each vertex and its neighbours, as in {reading.row_vertices[0]} "
            f"{reading.list_texts[0][:100]!r}. Remove that column."
        )
