"""Take the first rows of a text file from its lines, and leave out comments and blank lines."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.sniff.delimiters import commonest_width
from frogwild_spark.read.sniff.names import find_src_dst_by_name
from frogwild_spark.read.text.dialect import BLANK_LINE, SPACED_COMMENT, looks_like_comment

_MAX_SAMPLE_CHARACTERS = 300_000
_MAX_CONTINUATION_LINES = 100
_UNCLOSED_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*$')


class RowText(NamedTuple):
    """One of the first rows of a text file, before it is split into fields."""

    line_number: int
    """The line where the row starts, counted from 0. A quoted field may span several lines."""
    text: str


class SplitRow(NamedTuple):
    """One of the first rows of a text file, with its fields."""

    line_number: int
    text: str
    fields: list[str]

    @property
    def filled_width(self) -> int:
        """The number of fields, without empty ones at the end."""
        return max((i + 1 for i, field in enumerate(self.fields) if field.strip()), default=0)


class FirstRows(NamedTuple):
    """The rows at the top of a text file."""

    rows: list[RowText]
    opening_comments: list[str]
    """The comments above the first row."""
    covers_all_lines: bool
    """No line with any text was left over."""


def take_first_rows(
    lines: list[str], skip_lines: int, comment: str | None, quotes: bool
) -> FirstRows:
    """Return the first rows, without blank lines and without lines that are surely comments.

    `comment` is as in `Dialect`. If it is None, a line such as `#tag,7` could be a row, so it stays
    until the delimiter is known and `drop_unspaced_comments` can judge it.
    """
    rows: list[RowText] = []
    opening_comments: list[str] = []
    line_number = skip_lines
    characters = 0
    while (
        line_number < len(lines) and len(rows) < SAMPLE_ROWS and characters < _MAX_SAMPLE_CHARACTERS
    ):
        line = lines[line_number]
        last_line = line_number
        if _is_surely_comment(line, comment):
            if not rows:
                opening_comments.append(line)
        elif not re.match(BLANK_LINE, line):
            if quotes and _ends_inside_quotes(line):
                last_line = _line_with_closing_quote(lines, line_number)
            text = "\n".join(lines[line_number : last_line + 1])
            rows.append(RowText(line_number, text))
            characters += len(text)
        line_number = last_line + 1
    return FirstRows(rows, opening_comments, covers_all_lines=not any(lines[line_number:]))


def without_possible_comments(rows: list[RowText]) -> list[RowText]:
    """Return the rows that do not start like a comment, or all rows if every one does."""
    return [row for row in rows if not looks_like_comment(row.text)] or rows


def drop_unspaced_comments(rows: list[SplitRow]) -> list[SplitRow]:
    """Drop comments with no space after their mark, such as `#note`, as the executors will.

    Ids may start with `#` too, so such a line is a comment only if it is unlike the other rows.
    """
    sure_rows = [row for row in rows if not looks_like_comment(row.text)]
    if not sure_rows:
        return rows
    width, _ = commonest_width([row.fields for row in sure_rows])
    body = sure_rows[1:] or sure_rows
    ids_are_numbers = all(is_number(field) for row in body for field in row.fields[:2])

    def is_comment(row: SplitRow) -> bool:
        if not looks_like_comment(row.text):
            return False
        if len(row.fields) != width:
            return True
        # The first field has the comment mark, so only the second can still be a number.
        last_id = row.fields[:2][-1]
        return ids_are_numbers and not is_number(last_id) and not find_src_dst_by_name(row.fields)

    return [row for row in rows if not is_comment(row)]


def _is_surely_comment(line: str, comment: str | None) -> bool:
    if comment is None:
        return bool(re.match(SPACED_COMMENT, line))
    return bool(comment) and line.lstrip(" \t").startswith(comment)


def _ends_inside_quotes(line: str) -> bool:
    """Return whether a field's quotes stay open, whether or not a backslash escapes a quote."""
    has_odd_quotes = all(text.count('"') % 2 for text in (line, line.replace('\\"', "")))
    return has_odd_quotes and bool(_UNCLOSED_QUOTE.search(line))


def _line_with_closing_quote(lines: list[str], opening_line: int) -> int:
    """Return the line that closes the quotes, or `opening_line` if none does so soon."""
    stop = min(opening_line + 1 + _MAX_CONTINUATION_LINES, len(lines))
    for line_number in range(opening_line + 1, stop):
        if lines[line_number].count('"') % 2:
            return line_number
    return opening_line
