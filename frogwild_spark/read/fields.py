"""Inside the executors: from lines to fields, refusing every line that does not fit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.dialect import (
    ATTRIBUTES,
    BLANK,
    COMMENT_MARK,
    QUOTED,
    SPACED_COMMENT,
    SPACES,
    URL_ESCAPE,
    Dialect,
)
from frogwild_spark.read.lines import Lines, lines_in
from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.table import Decoded
from frogwild_spark.read.tally import Fault, Tally
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, mask_of

COMMENTS, MARKED_IDS, PADDED_IDS = "comments", "marked ids", "padded ids"
SHORT_ROWS, QUOTED_MISFITS, ESCAPED_MISFITS = "short rows", "quoted misfits", "escaped misfits"
LEFT_TO_SKIP = "left to skip"

WRONG_WIDTH = Fault(
    "too few or too many fields", "Check --delimiter and --skip-lines, or correct those rows"
)
BROKEN_QUOTES = Fault(
    "a quoted field that does not fit the row",
    'Write a quote inside quotes as "" or \\", or pass --no-quotes if quotes are part of the ids',
)
_UNDECODABLE = Fault(
    "bytes that are not valid in its encoding", "Name the encoding, for example --encoding cp1252"
)
_HEADER_AGAIN = Fault("the header again", "Remove the repeated headers")
_OTHER_HEADER = Fault(
    "a first row that is not the first file's header",
    "Give all files the same header, or pick the right files with a glob",
    skippable=False,
)
_COMMENT_OR_ROW = Fault(
    "a line that could be a comment or data",
    "Pass --comment with its first character to skip such lines, or --comment none to read them",
    skippable=False,
)


class Fields(NamedTuple):
    columns: list[pa.Array]
    """Null where a field is empty."""
    fits: np.ndarray
    is_short: np.ndarray
    """Rows that fit, and lack last columns."""
    padded_ids: int


def decode_text(
    dialect: Dialect, positions: list[int], batches: Iterable[pa.RecordBatch], tally: Tally
) -> Iterator[Decoded]:
    long_line = Fault(
        f"a line of more than {dialect.longest_line:,} bytes", "Put one edge on each line"
    )
    for lines in _rows_in(batches, dialect, tally):
        too_long = as_numpy(pc.binary_length(lines.text)) > dialect.longest_line
        tally.refuse(long_line, too_long, lines.describe)
        lines = lines.only(~too_long)
        columns, fits, is_short, padded = split_fields(lines.text, dialect, positions)
        if lines.undecodable.any():
            in_use = np.any([_matches(column, "\ufffd") for column in columns], axis=0)
            damaged = lines.undecodable & (in_use | ~fits)
            tally.refuse(_UNDECODABLE, damaged, lines.describe)
        else:
            damaged = lines.undecodable
        tally.note(SHORT_ROWS, is_short, lines.describe)
        tally.counts[PADDED_IDS] += padded
        if not fits.all():
            _refuse_misfits(lines.only(~fits & ~damaged), dialect, tally)
        if not (kept := fits & ~damaged).all():
            columns, lines = [column.filter(pa.array(kept)) for column in columns], lines.only(kept)
        yield Decoded(columns, lines.describe)


def _rows_in(batches: Iterable[pa.RecordBatch], dialect: Dialect, tally: Tally) -> Iterator[Lines]:
    """The lines without titles, comments, blanks and headers."""
    opened, to_skip, header_due = None, 0, False
    for lines in lines_in(batches, dialect):
        if lines.from_the_top and lines.file != opened:
            opened, to_skip, header_due = lines.file, dialect.skip_lines, dialect.header is not None
            tally.counts[LEFT_TO_SKIP] += to_skip
        if lines.from_the_top and to_skip:
            skipped = min(to_skip, len(lines.text))
            lines, to_skip = lines.only(np.arange(len(lines.text)) >= skipped), to_skip - skipped
            tally.counts[LEFT_TO_SKIP] -= skipped
        lines = _without_comments(lines, dialect, tally)
        if dialect.header is not None:
            is_header = mask_of(pc.equal(lines.text, dialect.header))
            first = (np.arange(len(is_header)) == 0) & header_due & lines.from_the_top
            if first.any():
                header_due = False
                if lines.text[0].as_py().lower() != dialect.header.lower():
                    tally.refuse(_OTHER_HEADER, first, lines.describe)
            tally.refuse(_HEADER_AGAIN, is_header & ~first, lines.describe)
            lines = lines.only(~(is_header | first))
        yield lines


def _refuse_misfits(lines: Lines, dialect: Dialect, tally: Tally) -> None:
    quoted = _matches(lines.text, rf'(^|[{dialect.separator}]) *"|[\r\n]') & dialect.quotes
    broken = quoted & ~_matches(lines.text, dialect.row_pattern([], 1, None))
    tally.counts[QUOTED_MISFITS] += int(quoted.sum())
    tally.counts[ESCAPED_MISFITS] += int(np.sum(quoted & _matches(lines.text, r'\\"')))
    tally.refuse(BROKEN_QUOTES, broken, lines.describe)
    tally.refuse(WRONG_WIDTH, ~broken, lines.describe)


def _without_comments(lines: Lines, dialect: Dialect, tally: Tally) -> Lines:
    data, offsets = bytes_of(lines.text)
    opening = np.append(data, np.uint8(0))[offsets[:-1]]
    suspects = np.isin(opening, list(b" \t,;|\x1a#%/" + (dialect.comment or "").encode()[:1]))
    suspects |= np.diff(offsets) == 0
    if not suspects.any():
        return lines
    few = lines.only(suspects)
    if dialect.comment is None:
        comments = _judge_comments(few, dialect, tally)
    else:
        comments = mask_of(pc.starts_with(pc.utf8_ltrim(few.text, " \t"), dialect.comment)) & bool(
            dialect.comment
        )
    comments = comments & ~mask_of(pc.equal(few.text, dialect.header or ""))
    tally.counts[COMMENTS] += int(comments.sum())
    blank = _matches(few.text, rf"^[ \t\x1a{dialect.separator}]*$" if dialect.width > 1 else BLANK)
    kept = ~suspects
    kept[suspects] = ~(comments | blank)
    return lines.only(kept)


def _judge_comments(lines: Lines, dialect: Dialect, tally: Tally) -> np.ndarray:
    """Ids may start with #, % or //, so a line with a row's shape needs evidence either way."""
    marked = _matches(lines.text, COMMENT_MARK) & ~_matches(lines.text, URL_ESCAPE)
    marked &= ~mask_of(pc.equal(lines.text, dialect.header or ""))
    whole_rows = replace(dialect, short_rows=False)
    (second,), fits, *_ = split_fields(lines.text, whole_rows, [min(1, dialect.width - 1)])
    spaced = _matches(lines.text, SPACED_COMMENT)
    comment = ~fits | (spaced & bool(dialect.opening_mark))
    if dialect.has_lists:  # Any line has a list's shape.
        comment |= spaced | dialect.integer_ids
    elif dialect.integer_ids:
        comment |= ~_matches(second, INTEGER)
    doubtful = spaced | dialect.integer_ids
    if dialect.opening_mark:
        doubtful |= mask_of(pc.starts_with(lines.text, dialect.opening_mark))
    tally.refuse(_COMMENT_OR_ROW, marked & ~comment & doubtful, lines.describe)
    tally.counts[MARKED_IDS] += int(np.sum(marked & ~comment & ~doubtful))
    return marked & comment


def split_fields(text: pa.Array, dialect: Dialect, positions: list[int]) -> Fields:
    if dialect.has_lists:
        columns = split_at_mark(text, dialect.delimiter, dialect.quotes)
        everywhere = np.ones(len(text), bool)
        return Fields([columns[i] for i in positions], everywhere, ~everywhere, 0)
    if dialect.attribute_keys is None:
        return _split_row(text, dialect, positions)
    own = [i for i in positions if i < dialect.width]
    fields = _split_row(pc.replace_substring_regex(text, ATTRIBUTES, ""), dialect, own)
    columns = [
        fields.columns[own.index(i)]
        if i in own
        else _attribute(text, dialect.attribute_keys[i - dialect.width])
        for i in positions
    ]
    return fields._replace(columns=columns)


def split_at_mark(text: pa.Array, mark: str, quotes: bool) -> list[pa.Array]:
    """What stands before the first mark of each line, and all that follows it."""
    text = pc.utf8_trim(text, " \t" if mark == SPACES else " ")
    # A colon inside an id, as in a URL, has no space behind it.
    patterns = {SPACES: r"[ \t]+", ":": r":([ \t]+|$)"}
    split = pc.split_pattern_regex(text, patterns.get(mark, re.escape(mark)), max_splits=1)
    if mark == ":":
        tight = pc.split_pattern(text, mark, max_splits=1)
        split = pc.if_else(pc.match_substring_regex(text, r"^\w+:[^ \t/]"), tight, split)
    offsets = as_numpy(split.offsets).astype(np.int64)
    heads = pc.utf8_trim(split.values.take(offsets[:-1]), " ")
    rest = split.values.take(pa.array(offsets[:-1] + 1, mask=np.diff(offsets) < 2))
    if quotes and pc.any(pc.starts_with(text, '"')).as_py():
        end = r"[ \t]" if mark == SPACES else re.escape(mark)
        found = pc.extract_regex(text, f"^(?P<head>{QUOTED}) *(?:$|{end}(?P<rest>.*))")
        head, after = found.flatten()
        heads = pc.if_else(found.is_valid(), _unquoted(head, False), heads)
        rest = pc.if_else(found.is_valid(), after, rest)
    return [_null_if_empty(heads), rest]


def _split_row(text: pa.Array, dialect: Dialect, positions: list[int]) -> Fields:
    if dialect.delimiter == SPACES:
        text = pc.utf8_trim(text, " \t")
    fewest = max(positions, default=0) + 1 if dialect.short_rows else dialect.width
    columns, fits, is_short = _split_bare(text, dialect, positions, fewest)
    quoted = mask_of(pc.match_substring(text, '"')) & dialect.quotes
    if quoted.any():
        rows = text.filter(pa.array(quoted))
        found = pc.extract_regex(rows, dialect.row_pattern(positions, fewest, dialect.width))
        fits[quoted], is_short[quoted] = mask_of(found.is_valid()), False
        if fewest < dialect.width:
            is_short[quoted] = ~_matches(rows, dialect.row_pattern([], dialect.width, None))
        by_name = dict(zip((f.name for f in found.type), found.flatten(), strict=True))
        columns = [
            pc.replace_with_mask(column, pa.array(quoted), by_name[f"c{position}"])
            for column, position in zip(columns, positions, strict=True)
        ]
    cleaned: list[pa.Array] = []
    padded = 0
    for column in columns:
        bare = pc.utf8_trim(column, " \t\u00a0")
        enclosed = mask_of(pc.starts_with(bare, '"')) & quoted if quoted.any() else quoted
        if dialect.trim:
            column = bare
        elif len(cleaned) < 2:
            padded += int(np.sum(mask_of(pc.not_equal(bare, column)) & ~enclosed & fits))
        if enclosed.any():
            column = pc.if_else(enclosed, _unquoted(bare, dialect.escapes), column)
        cleaned.append(_null_if_empty(column))
    if dialect.integer_ids and is_short.any():  # A total or a remark is no edge.
        for column, position in zip(cleaned, positions, strict=True):
            fits &= ~is_short | (position > 1) | _matches(column, INTEGER)
    return Fields(cleaned, fits, is_short & fits, padded)


def _split_bare(
    text: pa.Array, dialect: Dialect, positions: list[int], fewest: int
) -> tuple[list[pa.Array], np.ndarray, np.ndarray]:
    split = (
        pc.ascii_split_whitespace(text)
        if dialect.delimiter == SPACES
        else pc.split_pattern(text, dialect.delimiter)
    )
    offsets = as_numpy(split.offsets).astype(np.int64)
    widths = np.diff(offsets)
    fits = widths >= fewest
    if (widths > dialect.width).any():  # Spreadsheets pad rows with empty cells.
        filled = np.append(0, np.cumsum(as_numpy(pc.binary_length(split.values))))
        after = np.minimum(offsets[:-1] + dialect.width, offsets[1:])
        fits &= filled[offsets[1:]] == filled[after]
    columns = [split.values.take(offsets[:-1] + np.minimum(i, widths - 1)) for i in positions]
    return columns, fits, widths < dialect.width


def _unquoted(column: pa.Array, escapes: bool) -> pa.Array:
    inner = pc.utf8_slice_codeunits(column, 1, -1)
    if escapes:
        return pc.replace_substring_regex(inner, r'\\(["\\])', r"\1")
    return pc.replace_substring(inner, '""', '"')


def _attribute(text: pa.Array, key: str) -> pa.Array:
    """A value of each line's dictionary. NumPy prints its numbers as np.float64(0.5)."""
    value = r"(?:np\.\w+\()?['\"]?(?P<value>[^,})'\"]*)"
    return pc.extract_regex(text, rf"""[{{ ]['"]{re.escape(key)}['"]: {value}""").flatten()[0]


def _null_if_empty(column: pa.Array) -> pa.Array:
    empty = pc.equal(column, "")
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return mask_of(pc.match_substring_regex(text, pattern))
