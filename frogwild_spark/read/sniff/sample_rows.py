"""Take the first rows of a text file from its lines, and leave out comments and blank lines."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.sniff.delimiters import commonest_width
from frogwild_spark.read.sniff.names import find_src_dst_by_name
from frogwild_spark.read.text.dialect import BLANK_LINE, SPACED_COMMENT, Dialect, looks_like_comment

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


def take_first_rows(lines: list[str], dialect: Dialect) -> tuple[list[RowText], list[str], bool]:
    """Return the first rows, the comments above them, and whether the rows use up all `lines`.

    Unless the dialect says what starts a comment, a line such as `#tag,7` could be a row, so it
    stays until the delimiter is known and `drop_unspaced_comments` can judge it.
    """
    rows: list[RowText] = []
    opening_comments: list[str] = []
    line_number = dialect.skip_lines
    characters = 0
    while (
        line_number < len(lines) and len(rows) < SAMPLE_ROWS and characters < _MAX_SAMPLE_CHARACTERS
    ):
        line = lines[line_number]
        last_line = line_number
        if _is_surely_comment(line, dialect.comment):
            if not rows:
                opening_comments.append(line)
        elif not re.match(BLANK_LINE, line):
            if dialect.quotes and _ends_inside_quotes(line):
                last_line = _line_with_closing_quote(lines, line_number)
            text = "\n".join(lines[line_number : last_line + 1])
            rows.append(RowText(line_number, text))
            characters += len(text)
        line_number = last_line + 1
    return rows, opening_comments, not any(lines[line_number:])


def without_possible_comments(rows: list[RowText]) -> list[RowText]:
    """Return the rows that do not start like a comment, or all rows if every one does."""
    return [row for row in rows if not looks_like_comment(row.text)] or rows


def drop_unspaced_comments(rows: list[SplitRow]) -> list[SplitRow]:
    """Drop comments with no space after their mark, such as `#note`, as the full read will.

    Ids may start with `#` too, so such a line is a comment only if it is unlike the other rows.
    """
    uncommented_rows = [row for row in rows if not looks_like_comment(row.text)]
    if not uncommented_rows:
        return rows
    width, _ = commonest_width([row.fields for row in uncommented_rows])
    body = uncommented_rows[1:] or uncommented_rows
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
