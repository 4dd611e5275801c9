"""Decide a text file's dialect from its first lines. Where two readings fit, stop and ask."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.columns import named_ends, named_id
from frogwild_spark.read.delimiters import choose_delimiter, fields_of, is_number, usual_width
from frogwild_spark.read.dialect import (
    BLANK,
    COMMENT_MARK,
    INTEGER,
    SPACED_COMMENT,
    Dialect,
    looks_like_comment,
)
from frogwild_spark.read.sample import Sample

_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 1000, 300_000
_MOST_TITLE_ROWS = 8
_COLUMN_NAME = re.compile(r"[^\W\d][\w .:()-]{0,40}")
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*$')


class Sniffed(NamedTuple):
    dialect: Dialect
    columns: list[str]
    sample: Sample


class _Row(NamedTuple):
    number: int
    text: str
    fields: list[str]

    @property
    def filled(self) -> int:
        """The number of fields, without empty ones at the end."""
        return max((i + 1 for i, field in enumerate(self.fields) if field.strip()), default=0)


def sniff(lines: list[str], encoding: str, name: str, options: Options, for_edges: bool) -> Sniffed:
    skip, delimiter, quotes = (
        options.skip_lines or 0,
        options.delimiter,
        options.quotes is not False,
    )
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0] if lines else ""):
        skip, delimiter = max(skip, 1), delimiter or declared.group(1)
    comment = "" if options.comment == "none" else options.comment
    content, opening = _sample(lines, skip, comment, quotes)
    if not content:
        raise InputError(
            f"{name} is empty: it has no rows, so there is no graph. Check the step that made it."
        )
    plain = [text for _, text in content if not looks_like_comment(text)]
    delimiter = delimiter or choose_delimiter(
        plain or [t for _, t in content], name, quotes, for_edges
    )
    rows = [_Row(number, text, fields_of(text, delimiter, quotes)) for number, text in content]
    rows = _without_prose(rows, comment)

    title = 0 if options.skip_lines is not None else _title_rows(rows, name, options, for_edges)
    skip, rows = rows[title - 1].number + 1 if title else skip, rows[title:]
    has_header = _has_header(rows, name, for_edges) if options.header is None else options.header
    header, data = (rows[0], rows[1:]) if has_header else (None, rows)
    width = header.filled if header else usual_width([row.fields for row in data])[0]
    if header and data and usual_width([row.fields for row in data])[0] == len(header.fields):
        width = max(width, min(max(row.filled for row in data), len(header.fields)))
    elif not header:
        width = max(min(width, max(row.filled for row in data)), min(width, 2))
    sample = [row.fields[:width] for row in data if len(row.fields) >= width]

    columns = [str(i + 1) for i in range(width)]
    if header:
        columns = [f.strip() or c for f, c in zip(header.fields, columns, strict=False)]
    elif opening and for_edges:
        names = fields_of(re.sub(COMMENT_MARK + r"\s*", "", opening[-1]).strip(), delimiter, quotes)
        columns = (
            [n.strip() for n in names]
            if len(names) == width and len(named_ends(names)) == 1
            else columns
        )
    ends = (named_ends(columns) or [(0, 1)])[0] if for_edges else [named_id(columns) or 0]
    ids = [row[i] for row in sample if not looks_like_comment(row[0]) for i in ends if i < width]
    integer_ids = bool(ids) and all(re.match(INTEGER, value) for value in ids)
    trim = options.trim
    if trim is None:
        trim = _is_padded([row.text for row in rows], ids, delimiter, integer_ids)
    mark = re.match(COMMENT_MARK, opening[0]) if opening else None
    dialect = Dialect(
        encoding, delimiter, width, skip, header and header.text, quotes, trim=trim, comment=comment
    )
    dialect = replace(
        dialect,
        opening_mark=mark.group(1) if mark else "",
        integer_ids=integer_ids and set(ends) <= {0, 1},
    )
    return Sniffed(dialect, columns, Sample(name, sample, rows[0].number))


def _sample(
    lines: list[str], skip: int, comment: str | None, quotes: bool
) -> tuple[list[tuple[int, str]], list[str]]:
    """Numbered lines that may be rows, and the comments above the first."""
    content: list[tuple[int, str]] = []
    opening: list[str] = []
    number, size = skip, 0
    while number < len(lines) and len(content) < _SAMPLE_ROWS and size < _SAMPLE_CHARACTERS:
        first, text = number, lines[number]
        number += 1
        is_comment = (
            re.match(SPACED_COMMENT, text)
            if comment is None
            else comment and text.lstrip(" \t").startswith(comment)
        )
        if is_comment:
            opening += [] if content else [text]
        elif not re.match(BLANK, text):
            if quotes and text.count('"') % 2 and _OPEN_QUOTE.search(text):
                closing = next(
                    (
                        n
                        for n in range(number, min(number + 100, len(lines)))
                        if lines[n].count('"') % 2
                    ),
                    first,
                )
                text, number = "\n".join(lines[first : closing + 1]), closing + 1
            content.append((first, text))
            size += len(text)
    return content, opening


def _without_prose(rows: list[_Row], comment: str | None) -> list[_Row]:
    """Drop comments with no space after their mark, as the executors will."""
    plain = [row for row in rows if not looks_like_comment(row.text)]
    if comment is not None or not plain:
        return rows
    width = usual_width([row.fields for row in plain])[0]
    numeric = all(is_number(field) for row in plain[1:] or plain for field in row.fields[:2])

    def is_prose(row: _Row) -> bool:
        if not looks_like_comment(row.text):
            return False
        return len(row.fields) != width or (
            numeric and not is_number(row.fields[:2][-1]) and not named_ends(row.fields)
        )

    return [row for row in rows if not is_prose(row)]


def _is_known_header(row: _Row, for_edges: bool) -> bool:
    return bool(named_ends(row.fields)) if for_edges else named_id(row.fields) is not None


def _title_rows(rows: list[_Row], name: str, options: Options, for_edges: bool) -> int:
    """How many rows stand above the header, or above rows of numbers."""
    if _is_known_header(rows[0], for_edges):
        return 0
    for count in range(1, min(_MOST_TITLE_ROWS + 1, len(rows))):
        above, row, below = rows[:count], rows[count], rows[count + 1 :]
        if any(all(map(is_number, r.fields[: r.filled])) for r in above):
            break
        numbers_below = bool(below) and all(is_number(f) for r in below[-20:] for f in r.fields[:2])
        other_shape = all(r.filled != row.filled for r in above)
        if _is_known_header(row, for_edges) and options.header is not False:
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


def _words_over_numbers(first: _Row, rest: list[_Row]) -> bool:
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


def _recurs(first: _Row, rest: list[_Row]) -> bool:
    seen = {field.strip() for row in rest if row.text != first.text for field in row.fields}
    return any(field.strip() in seen for field in first.fields[:2] if field.strip())


def _has_header(rows: list[_Row], name: str, for_edges: bool) -> bool:
    first, rest = rows[0], rows[1:]
    if _is_known_header(first, for_edges):
        return True
    recurs = _recurs(first, rest)
    if _words_over_numbers(first, rest) and not recurs:
        return True
    could_be_names = all(
        _COLUMN_NAME.fullmatch(field.strip()) for field in first.fields[: first.filled]
    )
    if recurs or not could_be_names or not for_edges or not rest or first.filled < 2:
        return False
    if len({re.sub(r"\d+", "0", field) for row in rows for field in row.fields[:2]}) == 1:
        return False  # Every id, the first row's too, has one pattern, such as v17.
    raise InputError(
        f"The first row of {name}, {first.text[:200]!r}, could be a header or an edge. "
        "Pass --header or --no-header."
    )


def _is_padded(lines: list[str], ids: list[str], delimiter: str, integer_ids: bool) -> bool:
    """Spaces are layout where ids are numbers, or where every row has them at the same place."""
    stripped = {value.strip() for value in ids}
    if integer_ids:
        return any(value != value.strip() for value in ids)
    after = f"{re.escape(delimiter)}[ \t]"
    body = lines[1:] or lines
    everywhere = any(all(re.search(place, line) for line in body) for place in (after, " $", "^ "))
    return (
        everywhere
        and "" not in stripped
        and (len(body) > 2 or all(re.search(after, line) for line in lines))
    )
