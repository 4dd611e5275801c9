"""Tell the titles and the header of a text file from its first rows of data."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.names import (
    Meaning,
    meaning_of,
    named_ends,
    named_id,
    names_dst,
    names_src,
)
from frogwild_spark.read.text.dialect import looks_like_comment

_MAX_TITLE_ROWS = 8
COLUMN_NAME = re.compile(r"[^\W\d][\w .:()-]{0,40}")


class Row(NamedTuple):
    """One of the first rows of a file, with the number of its line from 0."""

    number: int
    text: str
    fields: list[str]

    @property
    def filled(self) -> int:
        """The number of fields, without empty ones at the end."""
        return max((i + 1 for i, field in enumerate(self.fields) if field.strip()), default=0)


def is_known_header(row: Row, for_edges: bool) -> bool:
    return bool(named_ends(row.fields)) if for_edges else named_id(row.fields) is not None


def has_row_names(rows: list[Row]) -> bool:
    """Whether each row has a quoted name in front and the header has none, as R writes them."""
    header, *data = rows
    return (
        len({row.fields[0] for row in data}) == len(data) > 0
        and len(header.fields) > 1
        and all(row.text.startswith('"') for row in rows)
        and all(len(row.fields) == len(header.fields) + 1 for row in data)
        and header.text.count('"') == 2 * len(header.fields)
    )


def title_rows(rows: list[Row], name: str, options: Options, for_edges: bool) -> int:
    """Return how many rows stand above the header, or above rows of numbers."""
    if is_known_header(rows[0], for_edges):
        return 0
    for count in range(1, min(_MAX_TITLE_ROWS + 1, len(rows))):
        above, row, below = rows[:count], rows[count], rows[count + 1 :]
        if any(r.filled and all(map(is_number, r.fields[: r.filled])) for r in above):
            break
        numbers_below = bool(below) and all(is_number(f) for r in below[-20:] for f in r.fields[:2])
        # A header is also wider than rows whose last columns are empty.
        other_shape = all(
            r.filled != row.filled and not row.filled < r.filled == len(row.fields) for r in above
        )
        if is_known_header(row, for_edges) and options.header is not False:
            follows_a_blank = row.number > above[-1].number + 1 or not above[-1].filled
            if other_shape or numbers_below or follows_a_blank:
                return count
            if for_edges and not _recurs(row, above + below):
                raise InputError(
                    f"Line {row.number + 1} of {name}, {row.text[:200]!r}, looks like a header, "
                    f"and the lines above it like edges. Pass --skip-lines {row.number} if they "
                    "are a title, or --skip-lines 0 --no-header if all are edges."
                )
        elif other_shape and row.filled > 1 and below and row.filled == below[-1].filled:
            is_header = options.header or _words_over_numbers(row, below)
            if is_header or (numbers_below and not any(is_number(r.fields[0]) for r in above)):
                return count
    return 0


def _words_over_numbers(first: Row, rest: list[Row]) -> bool:
    """Whether the first row has no number, though some column below has nothing else."""
    rest = [
        row for row in rest if len(row.fields) >= first.filled and not looks_like_comment(row.text)
    ]
    if not rest or any(map(is_number, first.fields)):
        return False
    return any(
        field.strip() and sum(is_number(row.fields[i]) for row in rest) >= 0.9 * len(rest)
        for i, field in enumerate(first.fields[: first.filled])
    )


def _recurs(first: Row, rest: list[Row]) -> bool:
    """Whether one of the first two fields comes again, in a column with values like its own."""
    columns: dict[int, set[str]] = defaultdict(set)
    for row in (row for row in rest if row.text != first.text):
        for position, field in enumerate(row.fields):
            columns[position].add(field.strip())
    return any(
        field.strip() in values and (position < 2 or not values.isdisjoint(columns[own]))
        for own, field in enumerate(first.fields[:2])
        if field.strip()
        for position, values in list(columns.items())
    )


def opens_with_header(
    rows: list[Row], name: str, flagged_names: list[str], for_edges: bool
) -> tuple[bool, tuple[str, ...]]:
    """Return whether the first row is a header, and any warning about that.

    `flagged_names` are the columns that the user gave by name. For a list of ids, this is only
    the first answer: `graph/lists/text_rows.py` then asks the graph.
    """
    first, rest = rows[0], rows[1:]
    fields = [field.strip() for field in first.fields]
    is_flagged = any(field.lower() in map(str.lower, flagged_names) for field in fields)
    doubt = f"The first row of {name}, {first.text[:200]!r}, could be a header or an edge."
    if is_flagged:
        return True, ()
    recurs = _recurs(first, rest)
    if is_known_header(first, for_edges):
        if for_edges and recurs and set(named_ends(fields)[0]) == {0, 1}:  # As in user1,user2.
            return True, (f"{doubt} It was read as a header. Pass --header or --no-header.",)
        return True, ()
    if _words_over_numbers(first, rest) and not recurs:
        return True, ()
    # pandas numbers the columns that have no names, and leaves the index's name empty.
    numbers = [str(i) for i in range(len(fields))]
    if len(fields) > (2 if for_edges else 1) and fields == ["", *numbers[:-1]]:
        return True, ()
    if fields == numbers and len(fields) > 1 and rest and not recurs:
        return not any(is_number(field) for row in rest for field in row.fields[:2]), ()
    if not for_edges:
        return first.filled > 1 and not fields[0], ()
    if recurs or first.filled < 2 or not all(map(COLUMN_NAME.fullmatch, fields[: first.filled])):
        return False, ()
    if len({re.sub(r"\d+", "0", field) for row in rows for field in row.fields[:2]}) == 1:
        return False, ()  # Every id, the first row's too, has one pattern, such as v17.
    if not rest:
        return all(field.lower().endswith("_id") for field in fields[:2]), ()
    name_ends = any(map(names_src, fields)) and any(map(names_dst, fields))
    if name_ends or all(meaning_of(field) is Meaning.ID for field in fields[:2]):
        return True, ()
    # A word that comes again once in a later column may be an id. A label would come often.
    if sum(field.strip() in fields[:2] for row in rest for field in row.fields) == 1:
        return False, (f"{doubt} It was read as an edge. Pass --header or --no-header.",)
    raise InputError(f"{doubt} Pass --header or --no-header.")
