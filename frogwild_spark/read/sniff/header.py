"""Tell the title rows and the header of a text file from its first rows of data."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.delimiters import is_known_header
from frogwild_spark.read.sniff.names import (
    find_src_dst_by_name,
    has_dst_word,
    has_src_word,
    is_id_name,
)
from frogwild_spark.read.sniff.sample_rows import SplitRow
from frogwild_spark.read.text.dialect import looks_like_comment

_MAX_TITLE_ROWS = 8
POSSIBLE_COLUMN_NAME = re.compile(r"[^\W\d][\w .:()-]{0,40}")
"""A short text that starts with a letter or an underscore, and has little punctuation."""


def is_named_by_flag(fields: list[str], flag_values: Iterable[str | int | None]) -> bool:
    """Return whether a flag such as --src names one of the fields, which proves them a header.

    A flag that gives a position proves nothing.
    """
    names = {
        value.lower() for value in flag_values if isinstance(value, str) and not value.isdigit()
    }
    return any(field.lower() in names for field in fields)


def has_r_row_names(rows: list[SplitRow]) -> bool:
    """Return whether each row but the header has a quoted name in front, as R writes them."""
    header, *body = rows
    return (
        len({row.fields[0] for row in body}) == len(body) > 0
        and len(header.fields) > 1
        and all(row.text.startswith('"') for row in rows)
        and all(len(row.fields) == len(header.fields) + 1 for row in body)
        and header.text.count('"') == 2 * len(header.fields)
    )


def count_title_rows(rows: list[SplitRow], name: str, options: Options, for_edges: bool) -> int:
    """Return how many rows stand above the header, or above rows of numbers.

    Raise InputError if the rows above a header could as well be edges.
    """
    if is_known_header(rows[0].fields, for_edges):
        return 0
    for count in range(1, min(_MAX_TITLE_ROWS + 1, len(rows))):
        titles = rows[:count]
        top = rows[count]  # The table would start with this row.
        body = rows[count + 1 :]
        if any(map(_holds_only_numbers, titles)):
            break
        # Only the last rows are tested, since those near the top may be further titles.
        has_numeric_ids = bool(body) and all(
            is_number(field) for row in body[-20:] for field in row.fields[:2]
        )
        widths_differ = not any(_could_share_a_table(title, top) for title in titles)
        if is_known_header(top.fields, for_edges) and options.header is not False:
            # A blank line or a comment sets the titles apart from the header.
            has_gap = top.line_number > titles[-1].line_number + 1 or not titles[-1].filled_width
            if widths_differ or has_numeric_ids or has_gap:
                return count
            if for_edges and not _recurs_as_id(top, titles + body):
                raise InputError(
                    f"Line {top.line_number + 1} of {name}, {top.text[:200]!r}, looks like a "
                    f"header, and the lines above it like edges. Pass --skip-lines "
                    f"{top.line_number} if they are a title, or --skip-lines 0 --no-header if all "
                    "are edges."
                )
        elif widths_differ and body and 1 < top.filled_width == body[-1].filled_width:
            if options.header or _is_words_over_numbers(top, body):
                return count
            if has_numeric_ids and not any(is_number(title.fields[0]) for title in titles):
                return count
    return 0


def detect_header(
    rows: list[SplitRow], name: str, options: Options, for_edges: bool
) -> tuple[bool, tuple[str, ...]]:
    """Return whether the first row is a header, and any warning about that.

    Raise InputError if it could as well be an edge. For a list of ids, this is only the first
    answer: `graph/lists/text_rows.py` then asks the graph.
    """
    first, *body = rows
    fields = [field.strip() for field in first.fields]
    if is_named_by_flag(fields, (options.src, options.dst, options.weight)):
        return True, ()
    ambiguity = f"The first row of {name}, {first.text[:200]!r}, could be a header or an edge."
    recurs = _recurs_as_id(first, body)
    if is_known_header(first.fields, for_edges):
        # Names such as `user1,user2` can be ids too.
        if for_edges and recurs and set(find_src_dst_by_name(fields)[0]) == {0, 1}:
            return True, (f"{ambiguity} It was read as a header. Pass --header or --no-header.",)
        return True, ()
    if _is_words_over_numbers(first, body) and not recurs:
        return True, ()

    # pandas numbers the columns that have no names, and leaves the index's name empty.
    pandas_names = [str(position) for position in range(len(fields))]
    id_column_count = 2 if for_edges else 1
    if len(fields) > id_column_count and fields == ["", *pandas_names[:-1]]:
        return True, ()
    if fields == pandas_names and len(fields) > 1 and body and not recurs:
        # `0,1` is an edge above numeric ids, and a header above others.
        return not any(is_number(field) for row in body for field in row.fields[:2]), ()
    if not for_edges:
        return first.filled_width > 1 and not fields[0], ()

    could_be_names = all(map(POSSIBLE_COLUMN_NAME.fullmatch, fields[: first.filled_width]))
    if recurs or first.filled_width < 2 or not could_be_names:
        return False, ()
    if len({re.sub(r"\d+", "0", field) for row in rows for field in row.fields[:2]}) == 1:
        return False, ()  # Every id, the first row's too, has one pattern, such as v17.
    if not body:
        return all(field.lower().endswith("_id") for field in fields[:2]), ()
    has_src_and_dst_words = any(map(has_src_word, fields)) and any(map(has_dst_word, fields))
    if has_src_and_dst_words or all(map(is_id_name, fields[:2])):
        return True, ()
    # A word that comes again once in a later column may be an id. A label would come often.
    if sum(field.strip() in fields[:2] for row in body for field in row.fields) == 1:
        return False, (f"{ambiguity} It was read as an edge. Pass --header or --no-header.",)
    raise InputError(f"{ambiguity} Pass --header or --no-header.")


def _holds_only_numbers(row: SplitRow) -> bool:
    return row.filled_width > 0 and all(map(is_number, row.fields[: row.filled_width]))


def _could_share_a_table(upper: SplitRow, lower: SplitRow) -> bool:
    """Return whether the widths allow both rows to belong to one table."""
    # The upper row may be the header of a row whose last columns are empty.
    could_be_header = lower.filled_width < upper.filled_width == len(lower.fields)
    return upper.filled_width == lower.filled_width or could_be_header


def _is_words_over_numbers(first: SplitRow, body: list[SplitRow]) -> bool:
    """Return whether the first row has no number, though a column below has little else."""
    width = first.filled_width
    body = [row for row in body if len(row.fields) >= width and not looks_like_comment(row.text)]
    if not body or any(map(is_number, first.fields)):
        return False
    return any(
        field.strip() and sum(is_number(row.fields[position]) for row in body) >= 0.9 * len(body)
        for position, field in enumerate(first.fields[:width])
    )


def _recurs_as_id(possible_header: SplitRow, other_rows: list[SplitRow]) -> bool:
    """Return whether one of a row's first two fields comes again, as an id would and a name not.

    The first two columns count. A later one counts only if it shares a value with the field's
    column. Copies of the whole row do not count, as they may be repeated headers.
    """
    values_by_column: dict[int, set[str]] = defaultdict(set)
    for row in other_rows:
        if row.text != possible_header.text:
            for position, field in enumerate(row.fields):
                values_by_column[position].add(field.strip())
    for field_position, field in enumerate(possible_header.fields[:2]):
        if not field.strip():
            continue
        values_below = values_by_column.get(field_position, set())
        for position, values in values_by_column.items():
            if field.strip() in values and (position < 2 or not values.isdisjoint(values_below)):
                return True
    return False
