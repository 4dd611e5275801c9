"""Inside the executors: from lines to fields, refusing every line that does not fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.dialect import (
    BLANK,
    COMMENT_MARK,
    INTEGER,
    SPACED_COMMENT,
    SPACES,
    URL_ESCAPE,
    Dialect,
)
from frogwild_spark.read.head import LONGEST_LINE
from frogwild_spark.read.lines import Lines, lines_in
from frogwild_spark.read.table import Decoded
from frogwild_spark.read.tally import Fault, Tally
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, mask_of

COMMENTS, MARKED_IDS, PADDED_IDS = "comments", "marked ids", "padded ids"

WRONG_WIDTH = Fault(
    "too few or too many fields", "Check --delimiter and --skip-lines, or correct those rows"
)
BROKEN_QUOTES = Fault(
    "a quoted field that does not fit the row",
    'Write a quote inside quotes as "", or pass --no-quotes if quotes are part of the ids',
)
_UNDECODABLE = Fault(
    "bytes that are not valid in its encoding", "Name the encoding, for example --encoding cp1252"
)
_LONG_LINE = Fault(f"a line of more than {LONGEST_LINE:,} bytes", "Put one edge on each line")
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


def decode_text(
    dialect: Dialect, positions: list[int], batches: Iterable[pa.RecordBatch], tally: Tally
) -> Iterator[Decoded]:
    opened, to_skip, header_due = None, 0, False
    for lines in lines_in(batches, dialect):
        if lines.from_the_top and lines.file != opened:
            opened, to_skip, header_due = lines.file, dialect.skip_lines, dialect.header is not None
        if lines.from_the_top and to_skip:
            lines, to_skip = (
                lines.only(np.arange(len(lines.text)) >= to_skip),
                max(to_skip - len(lines.text), 0),
            )
        lines = _without_comments(lines, dialect, tally)
        if dialect.header is not None:
            is_header = mask_of(pc.equal(lines.text, dialect.header))
            first = (np.arange(len(is_header)) == 0) & header_due & lines.from_the_top
            header_due &= not first.any()
            tally.refuse(_OTHER_HEADER, first & ~is_header, lines.describe)
            tally.refuse(_HEADER_AGAIN, is_header & ~first, lines.describe)
            lines = lines.only(~(is_header | first))
        too_long = as_numpy(pc.binary_length(lines.text)) > LONGEST_LINE
        tally.refuse(_LONG_LINE, too_long, lines.describe)
        tally.refuse(_UNDECODABLE, lines.undecodable & ~too_long, lines.describe)
        lines = lines.only(~(too_long | lines.undecodable))

        columns, fits, padded = split_fields(lines.text, dialect, positions)
        if not fits.all():
            quoted = _matches(lines.text, rf'(^|[{dialect.separator}]) *"|[\r\n]') & dialect.quotes
            tally.refuse(BROKEN_QUOTES, ~fits & quoted, lines.describe)
            tally.refuse(WRONG_WIDTH, ~fits & ~quoted, lines.describe)
            columns, lines = [column.filter(pa.array(fits)) for column in columns], lines.only(fits)
        tally.counts[PADDED_IDS] += padded
        yield Decoded(columns, lines.describe)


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
    (second,), fits, _ = split_fields(lines.text, dialect, [min(1, dialect.width - 1)])
    spaced = _matches(lines.text, SPACED_COMMENT)
    comment = ~fits | (spaced & bool(dialect.opening_mark))
    if dialect.integer_ids:
        comment |= ~_matches(second, INTEGER)
    doubtful = spaced | dialect.integer_ids
    if dialect.opening_mark:
        doubtful |= mask_of(pc.starts_with(lines.text, dialect.opening_mark))
    tally.refuse(_COMMENT_OR_ROW, marked & ~comment & doubtful, lines.describe)
    tally.counts[MARKED_IDS] += int(np.sum(marked & ~comment & ~doubtful))
    return marked & comment


def split_fields(
    text: pa.Array, dialect: Dialect, positions: list[int]
) -> tuple[list[pa.Array], np.ndarray, int]:
    """The fields at `positions` (null if empty), the rows that fit, and how many ids are padded."""
    if dialect.delimiter == SPACES:
        text = pc.utf8_trim(text, " \t")
    columns, fits = _split_bare(text, dialect, positions)
    quoted = mask_of(pc.match_substring(text, '"')) & dialect.quotes
    if quoted.any():
        found = pc.extract_regex(text.filter(pa.array(quoted)), dialect.row_pattern(positions))
        fits[quoted] = mask_of(found.is_valid())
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
            inner = pc.replace_substring(pc.utf8_slice_codeunits(bare, 1, -1), '""', '"')
            column = pc.if_else(enclosed, inner, column)
        empty = pc.equal(column, "")
        cleaned.append(pc.if_else(empty, None, column) if pc.any(empty).as_py() else column)
    return cleaned, fits, padded


def _split_bare(
    text: pa.Array, dialect: Dialect, positions: list[int]
) -> tuple[list[pa.Array], np.ndarray]:
    split = (
        pc.ascii_split_whitespace(text)
        if dialect.delimiter == SPACES
        else pc.split_pattern(text, dialect.delimiter)
    )
    offsets = as_numpy(split.offsets).astype(np.int64)
    widths = np.diff(offsets)
    fits = widths == dialect.width
    if (widths > dialect.width).any():  # Spreadsheets pad rows with empty cells.
        filled = np.append(0, np.cumsum(as_numpy(pc.binary_length(split.values))))
        after = np.minimum(offsets[:-1] + dialect.width, offsets[1:])
        fits = (widths >= dialect.width) & (filled[offsets[1:]] == filled[after])
    return [split.values.take(offsets[:-1] + np.minimum(i, widths - 1)) for i in positions], fits


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return mask_of(pc.match_substring_regex(text, pattern))
