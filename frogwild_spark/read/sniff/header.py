"""Tell the titles and the header of a text file from its first rows of data."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.names import named_ends, named_id
from frogwild_spark.read.text.dialect import looks_like_comment

_MOST_TITLE_ROWS = 8
_COLUMN_NAME = re.compile(r"[^\W\d][\w .:()-]{0,40}")


class Row(NamedTuple):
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
    """R puts a quoted name in front of each row, and nothing in front of the header."""
    header, *data = rows
    return (
        len({row.fields[0] for row in data}) == len(data) > 0
        and len(header.fields) > 1
        and all(row.text.startswith('"') for row in rows)
        and all(len(row.fields) == len(header.fields) + 1 for row in data)
        and header.text.count('"') == 2 * len(header.fields)
    )


def title_rows(rows: list[Row], name: str, options: Options, for_edges: bool) -> int:
    """How many rows stand above the header, or above rows of numbers."""
    if is_known_header(rows[0], for_edges):
        return 0
    for count in range(1, min(_MOST_TITLE_ROWS + 1, len(rows))):
        above, row, below = rows[:count], rows[count], rows[count + 1 :]
        if any(all(map(is_number, r.fields[: r.filled])) for r in above):
            break
        numbers_below = bool(below) and all(is_number(f) for r in below[-20:] for f in r.fields[:2])
        # A header is also wider than rows whose last columns are empty.
        other_shape = all(
            r.filled != row.filled and not row.filled < r.filled == len(row.fields) for r in above
        )
        if is_known_header(row, for_edges) and options.header is not False:
            if other_shape or numbers_below or row.number > above[-1].number + 1:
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


def opens_with_header(rows: list[Row], name: str, for_edges: bool) -> bool:
    first, rest = rows[0], rows[1:]
    if is_known_header(first, for_edges):
        return True
    recurs = _recurs(first, rest)
    if _words_over_numbers(first, rest) and not recurs:
        return True
    # pandas numbers the columns that have no names, and leaves the index's name empty.
    numbers, fields = [str(i) for i in range(len(first.fields))], first.fields
    if len(fields) > 2 and fields == ["", *numbers[:-1]]:
        return True
    if fields == numbers and len(fields) > 1 and rest and not recurs:
        return not any(is_number(field) for row in rest for field in row.fields[:2])
    could_be_names = all(
        _COLUMN_NAME.fullmatch(field.strip()) for field in first.fields[: first.filled]
    )
    if could_be_names and not rest and all(f.lower().endswith("_id") for f in fields[:2]):
        return True
    if recurs or not could_be_names or not for_edges or not rest or first.filled < 2:
        return False
    if len({re.sub(r"\d+", "0", field) for row in rows for field in row.fields[:2]}) == 1:
        return False  # Every id, the first row's too, has one pattern, such as v17.
    raise InputError(
        f"The first row of {name}, {first.text[:200]!r}, could be a header or an edge. "
        "Pass --header or --no-header."
    )
