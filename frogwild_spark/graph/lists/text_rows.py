"""Let the graph settle the delimiter and the header of a text file that lists ids."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import MOSTLY, VERTICES, GraphIds, ListKind
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.columns import flag_value
from frogwild_spark.read.sniff.delimiters import fields_of
from frogwild_spark.read.sniff.header import COLUMN_NAME
from frogwild_spark.read.sniff.names import Meaning, meaning_of, named_id, words_in
from frogwild_spark.read.sniff.text_file import FIRST_SPACE
from frogwild_spark.read.text.dialect import NO_DELIMITER, SPACES
from frogwild_spark.read.text.table import TextTable


def with_best_delimiter(table: TextTable, kind: ListKind, graph: GraphIds) -> TextTable:
    """Return the table, or else the reading of its lines in which they hold vertices.

    `Austin, Texas` may be one id, and `7 red fox` an id and a name.
    """
    # In `whole` each line is one id. In `split` it is an id, a space, and then a name.
    whole, split = (_reopened(table, delimiter=d) for d in (NO_DELIMITER, FIRST_SPACE))
    names = [row[1] for row in split.sample.rows if row[1:] and row[1]] if split else []
    next_words = [name.split()[0] for name in names]
    readings = [reading for reading in (table, whole, split) if reading]
    # Asking about all readings now takes one Spark job, and the later questions then take none.
    graph.vertices_among({*next_words, *(cell for t in readings for cell in _cells(t))})

    best = max(graph.share_in(table, i) for i in range(len(table.columns)))
    if whole and len(table.columns) > 1 and graph.share_in(whole, 0) >= max(best, MOSTLY):
        return whole
    has_further_ids = kind is not VERTICES and graph.share_of(next_words) >= MOSTLY
    if not (split and names) or has_further_ids or not best < MOSTLY <= graph.share_in(split, 0):
        return table
    # Split at all spaces where that is the same, since it also takes the quotes off a name.
    are_single_fields = all(len(fields_of(name, SPACES)) == 1 for name in names)
    return (_reopened(table, delimiter=SPACES) if are_single_fields else None) or split


def with_settled_header(
    table: TextTable, kind: ListKind, flags: list[str], graph: GraphIds | None, skips_unknown: bool
) -> tuple[TextTable, list[str]]:
    """Return the table with its first row as a header or as data, and any warning about that.

    `flags` are the columns that the user gave. One that is a name in the first row proves it to
    be the header. Otherwise that row is a header if it holds no vertex.
    """
    has_header, first = table.dialect.header is not None, _first_row(table)
    if any(cell.lower() == flag.lower() for cell in first for flag in flags if not flag.isdigit()):
        return _with_header(table, True), []
    if graph is None or not first or not first[0] or (has_header and table.dialect.skip_lines):
        return table, []
    if has_header:
        return _checked_header(table, first, kind, graph)

    could_be_names = all(COLUMN_NAME.fullmatch(cell) for cell in first if cell)
    if not could_be_names or len(table.sample.rows) < 2 or graph.vertices_among(set(first)):
        return table, []
    # Beside an isolated vertex, a word such as `student` is an attribute and not a name.
    if any(map(_is_usual_name, first[:1] if kind is VERTICES else first)):
        return _with_header(table, True), []
    # An unknown first id is what a vertex list is for, and is an error or skipped in other lists.
    may_be_an_id = kind is VERTICES or skips_unknown or flags or re.search(r"\d", first[0])
    if may_be_an_id or graph.similar_to(first[0]):
        return table, []
    table = _with_header(table, True)
    return table, [
        f"The first row of {table.name} was read as a header, because {first[0]!r} is no vertex. "
        f"If it is an id, correct it. To confirm the header, pass {kind.id_flag} with the name of "
        f"the ids' column, such as {flag_value(table, 0)}."
    ]


def _checked_header(
    table: TextTable, names: list[str], kind: ListKind, graph: GraphIds
) -> tuple[TextTable, list[str]]:
    """Doubt a first row that was taken for a header, if one of its names is a vertex."""
    vertices = graph.vertices_among({name for name in names if not is_number(name)})
    if not vertices or any(meaning_of(name) is not Meaning.UNKNOWN for name in {*names} - vertices):
        return table, []
    position = named_id(names)
    if position is None or any(map(is_number, names)):
        return _with_header(table, False), []
    return table, [
        f"The first row of {table.name} was read as a header, though {min(vertices)!r} is a "
        "vertex. If it is an id, put a header above it. To confirm this reading, pass "
        f"{kind.id_flag} {flag_value(table, position)}."
    ]


def _is_usual_name(cell: str) -> bool:
    """Whether a cell is like `user_id` or `country`, and not like `Main_Page`, `user7` or `AD`."""
    words = words_in(cell)
    if not words or re.search(r"\d", cell) or (len(cell) <= 3 and not cell.islower()):
        return False
    are_known = all(meaning_of(word) is not Meaning.UNKNOWN for word in words)
    return (are_known and len(cell) > 2) or (len(words) > 1 and words[-1] in ("id", "name"))


def _first_row(table: TextTable) -> list[str]:
    header = table.dialect.header
    if header is not None:
        return [field.strip() for field in fields_of(header, table.dialect.delimiter)]
    return [field.strip() for row in table.sample.rows[:1] for field in row]


def _cells(table: TextTable) -> set[str]:
    return {*_first_row(table), *(cell.strip() for row in table.sample.rows for cell in row)}


def _with_header(table: TextTable, header: bool) -> TextTable:
    is_so_already = header == (table.dialect.header is not None)
    return table if is_so_already else table.reopen(replace(table.options, header=header))


def _reopened(table: TextTable, delimiter: str) -> TextTable | None:
    with suppress(InputError):  # The lines do not fit this delimiter.
        return table.reopen(replace(table.options, delimiter=delimiter))
    return None
