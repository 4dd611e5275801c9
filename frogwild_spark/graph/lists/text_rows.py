"""Let the graph settle the delimiter and the header of a text file that lists ids."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import MIN_VERTEX_SHARE, VERTICES, GraphIds, ListKind
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.columns import flag_value
from frogwild_spark.read.sniff.delimiters import FIRST_SPACE, split_fields
from frogwild_spark.read.sniff.header import POSSIBLE_COLUMN_NAME, is_named_by_flag
from frogwild_spark.read.sniff.names import (
    ColumnRole,
    find_id_by_name,
    role_from_name,
    words_in_name,
)
from frogwild_spark.read.table import Table
from frogwild_spark.read.text.dialect import NO_DELIMITER, SPACES
from frogwild_spark.read.text.table import TextTable


def with_best_delimiter(table: TextTable, kind: ListKind, graph: GraphIds) -> TextTable:
    """Return the table, opened again with another delimiter if its lines then hold vertices.

    `Austin, Texas` may be one id, and `7 red fox` an id and a name.
    """
    id_per_line = _try_delimiter(table, NO_DELIMITER)
    id_and_name = _try_delimiter(table, FIRST_SPACE)
    vertex_names = []
    if id_and_name:
        vertex_names = [row[1] for row in id_and_name.sample.rows if len(row) > 1 and row[1]]
    second_words = [name.split()[0] for name in vertex_names]
    # Looking up the cells of all three tables takes one Spark job, and the later lookups take none.
    cells = set(second_words)
    for reading in filter(None, (table, id_per_line, id_and_name)):
        cells.update(_first_row(reading))
        cells.update(cell.strip() for row in reading.sample.rows for cell in row)
    graph.vertices_among(cells)

    def share(reading: TextTable, position: int) -> float:
        return graph.vertex_share(reading.sample.values(position))

    best_share = max(share(table, position) for position in range(len(table.columns)))
    is_split = len(table.columns) > 1
    if id_per_line and is_split and share(id_per_line, 0) >= max(best_share, MIN_VERTEX_SHARE):
        return id_per_line
    if not id_and_name or not vertex_names or best_share >= MIN_VERTEX_SHARE:
        return table
    names_are_ids = kind is not VERTICES and graph.vertex_share(second_words) >= MIN_VERTEX_SHARE
    if names_are_ids or share(id_and_name, 0) < MIN_VERTEX_SHARE:
        return table
    # Split at all spaces where that is the same, since it also takes the quotes off a name.
    if all(len(split_fields(name, SPACES)) == 1 for name in vertex_names):
        return _try_delimiter(table, SPACES) or id_and_name
    return id_and_name


def with_settled_header(
    table: TextTable,
    kind: ListKind,
    flag_values: list[str],
    graph: GraphIds | None,
    *,
    skip_unknown: bool,
) -> tuple[TextTable, list[str]]:
    """Return the table with its first row as a header or as data, and any warning about that.

    `flag_values` are the columns that the user gave. One that is a name in the first row proves it
    to be the header. Otherwise a row that holds no vertex may be a header.
    """
    first_row = _first_row(table)
    if is_named_by_flag(first_row, flag_values):
        return _with_header(table, has_header=True), []
    if graph is None or not first_row or not first_row[0]:
        return table, []
    if table.dialect.header is not None:
        if table.dialect.skip_lines:  # A header below a title is sure enough.
            return table, []
        return _recheck_header(table, first_row, kind, graph)

    could_be_names = all(POSSIBLE_COLUMN_NAME.fullmatch(cell) for cell in first_row if cell)
    if not could_be_names or len(table.sample.rows) < 2 or graph.vertices_among(set(first_row)):
        return table, []
    # In a vertex list, `ann,student` may be a vertex with no edges, so only the first cell counts.
    if any(map(_is_usual_column_name, first_row[:1] if kind is VERTICES else first_row)):
        return _with_header(table, has_header=True), []
    # An unknown first id is what a vertex list is for, and is an error or skipped in other lists.
    first_cell = first_row[0]
    may_be_an_id = kind is VERTICES or skip_unknown or flag_values or re.search(r"\d", first_cell)
    if may_be_an_id or graph.similar_vertex(first_cell):
        return table, []
    table = _with_header(table, has_header=True)
    return table, [
        f"The first row of {table.name} was read as a header, because {first_cell!r} is no vertex. "
        f"If it is an id, correct it. To confirm the header, pass {kind.id_flag} with the name of "
        f"the ids' column, such as {flag_value(table, 0)}."
    ]


def check_single_line(table: Table, kind: ListKind, graph: GraphIds) -> list[str]:
    """Raise InputError for a file such as `ann,bob,cy`, of which only `ann` would be read.

    `3,7` may also be one source and its weight, so it only gets a warning, which is returned.
    """
    if table.has_names or not table.is_text or len(table.sample.rows) != 1:
        return []
    later_cells = [cell.strip() for cell in table.sample.rows[0][1:] if cell.strip()]
    if graph.vertex_share(later_cells) < MIN_VERTEX_SHARE:
        return []
    message = (
        f"{table.name} has several vertices on its one line. Put one id on each line. If only "
        f"the first field is an id, pass {kind.id_flag} 1."
    )
    if kind.weight_flag and len(later_cells) == 1 and table.is_numeric(1):
        return [message]
    raise InputError(message)


def _recheck_header(
    table: TextTable, names: list[str], kind: ListKind, graph: GraphIds
) -> tuple[TextTable, list[str]]:
    """Read the header as data, or warn about it, if one of its names is a vertex."""
    vertices = graph.vertices_among({name for name in names if not is_number(name)})
    other_names = set(names) - vertices
    if not vertices or any(role_from_name(name) is not ColumnRole.UNKNOWN for name in other_names):
        return table, []
    position = find_id_by_name(names)
    if position is None or any(map(is_number, names)):
        return _with_header(table, has_header=False), []
    return table, [
        f"The first row of {table.name} was read as a header, though {min(vertices)!r} is a "
        "vertex. If it is an id, put a header above it. To confirm this reading, pass "
        f"{kind.id_flag} {flag_value(table, position)}."
    ]


def _is_usual_column_name(cell: str) -> bool:
    """Return whether a cell is like `user_id` or `country`, and unlike `Main_Page` or `user7`."""
    words = words_in_name(cell)
    may_be_a_code = len(cell) <= 3 and not cell.islower()  # Such as `AD`.
    if not words or re.search(r"\d", cell) or may_be_a_code:
        return False
    are_known = all(role_from_name(word) is not ColumnRole.UNKNOWN for word in words)
    return (are_known and len(cell) > 2) or (len(words) > 1 and words[-1] in ("id", "name"))


def _first_row(table: TextTable) -> list[str]:
    """Return the fields of the header, or else those of the first row of data."""
    header = table.dialect.header
    if header is not None:
        return [field.strip() for field in split_fields(header, table.dialect.delimiter)]
    return [field.strip() for row in table.sample.rows[:1] for field in row]


def _with_header(table: TextTable, *, has_header: bool) -> TextTable:
    if has_header == (table.dialect.header is not None):
        return table
    return table.reopen(replace(table.options, header=has_header))


def _try_delimiter(table: TextTable, delimiter: str) -> TextTable | None:
    """Return the table opened with this delimiter, or None if its lines do not fit that."""
    with suppress(InputError):
        return table.reopen(replace(table.options, delimiter=delimiter))
    return None
