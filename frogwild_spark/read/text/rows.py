"""Turn blocks into rows, and count every line that does not fit. This runs in the workers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.row_counts import Fault, RowCounts
from frogwild_spark.read.table import Decoded
from frogwild_spark.read.text.blocks import Block, BlockReader
from frogwild_spark.read.text.dialect import (
    BLANK,
    COMMENT_MARK,
    SPACED_COMMENT,
    URL_ESCAPE,
    Dialect,
    QuotePatterns,
)
from frogwild_spark.read.text.fields import matches, split_fields, with_short_delimiter
from frogwild_spark.read.text.lines import Lines, lines_in
from frogwild_spark.read.text.numeric_blocks import NumericBlocks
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


def decode_text(
    dialect: Dialect,
    positions: list[int],
    numeric: NumericBlocks | None,
    blocks_in: BlockReader,
    batches: Iterable[pa.RecordBatch],
    row_counts: RowCounts,
) -> Iterator[Decoded]:
    """Yield the columns at `positions` of the blocks that `blocks_in` finds in the batches."""
    opening = _Opening(dialect, row_counts)
    for block in blocks_in(batches, row_counts):
        if numeric and opening.is_over(block) and (decoded := numeric.decode(block)):
            yield decoded
            continue
        for lines in lines_in(block, dialect):
            yield _decode_rows(opening.rows_among(lines), dialect, positions, row_counts)


def _decode_rows(
    lines: Lines, dialect: Dialect, positions: list[int], row_counts: RowCounts
) -> Decoded:
    long_line = Fault(
        f"a line of more than {dialect.longest_line:,} bytes", "Put one edge on each line"
    )
    too_long = as_numpy(pc.binary_length(lines.text)) > dialect.longest_line
    row_counts.refuse(long_line, too_long, lines.describe)
    lines = lines.subset(~too_long)
    columns, fits, is_short, padded = split_fields(lines.text, dialect, positions)
    if lines.undecodable.any():
        in_use = np.any([matches(column, "\ufffd") for column in columns], axis=0)
        damaged = lines.undecodable & (in_use | ~fits)
        row_counts.refuse(_UNDECODABLE, damaged, lines.describe)
    else:
        damaged = lines.undecodable
    row_counts.note(SHORT_ROWS, is_short, lines.describe)
    row_counts.counts[PADDED_IDS] += padded
    if not fits.all():
        _refuse_misfits(lines.subset(~fits & ~damaged), dialect, row_counts)
    if not (kept := fits & ~damaged).all():
        columns, lines = [column.filter(pa.array(kept)) for column in columns], lines.subset(kept)
    return Decoded(columns, lines.describe)


@dataclass
class _Opening:
    """Tracks what is left of the title and the header of the file that a task is reading."""

    dialect: Dialect
    row_counts: RowCounts
    file: int | str | None = None
    to_skip: int = 0
    header_due: bool = False

    def is_over(self, block: Block) -> bool:
        is_passed = block.file == self.file and not (self.to_skip or self.header_due)
        return is_passed or not block.from_the_top

    def rows_among(self, lines: Lines) -> Lines:
        """Return the lines without titles, comments, blanks and headers."""
        header, row_counts = self.dialect.header, self.row_counts
        if lines.from_the_top and lines.file != self.file:
            self.file, self.to_skip = lines.file, self.dialect.skip_lines
            self.header_due = header is not None
            row_counts.counts[LEFT_TO_SKIP] += self.to_skip
        if lines.from_the_top and self.to_skip:
            skipped = min(self.to_skip, len(lines.text))
            lines = lines.subset(np.arange(len(lines.text)) >= skipped)
            self.to_skip -= skipped
            row_counts.counts[LEFT_TO_SKIP] -= skipped
        lines = _without_comments(lines, self.dialect, row_counts)
        if header is None:
            return lines
        is_header = mask_of(pc.equal(lines.text, header))
        first = (np.arange(len(is_header)) == 0) & self.header_due & lines.from_the_top
        if first.any():
            self.header_due = False
            if lines.text[0].as_py().lower() != header.lower():
                row_counts.refuse(_OTHER_HEADER, first, lines.describe)
        row_counts.refuse(_HEADER_AGAIN, is_header & ~first, lines.describe)
        return lines.subset(~(is_header | first))


def _refuse_misfits(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> None:
    text, dialect = with_short_delimiter(lines.text, dialect)
    patterns = QuotePatterns(dialect)
    quoted = matches(text, patterns.quoted_field + r"|[\r\n]") & dialect.quotes
    broken = quoted & ~matches(text, patterns.row([], 1, None))
    row_counts.counts[QUOTED_MISFITS] += int(quoted.sum())
    row_counts.counts[ESCAPED_MISFITS] += int(np.sum(quoted & matches(lines.text, r'\\"')))
    row_counts.refuse(BROKEN_QUOTES, broken, lines.describe)
    row_counts.refuse(WRONG_WIDTH, ~broken, lines.describe)


def _without_comments(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> Lines:
    data, offsets = bytes_of(lines.text)
    opening = np.append(data, np.uint8(0))[offsets[:-1]]
    suspects = np.isin(opening, list(b" \t,;|\x1a#%/" + (dialect.comment or "").encode()[:1]))
    suspects |= np.diff(offsets) == 0
    if not suspects.any():
        return lines
    few = lines.subset(suspects)
    if dialect.comment is None:
        comments = _judge_comments(few, dialect, row_counts)
    elif dialect.comment:
        comments = mask_of(pc.starts_with(pc.utf8_ltrim(few.text, " \t"), dialect.comment))
    else:
        comments = np.zeros(len(few.text), bool)
    comments = comments & ~mask_of(pc.equal(few.text, dialect.header or ""))
    row_counts.counts[COMMENTS] += int(comments.sum())
    empty_fields = rf"^({re.escape(dialect.delimiter)}|[ \t\x1a])*$"
    blank = matches(few.text, empty_fields if dialect.width > 1 else BLANK)
    kept = ~suspects
    kept[suspects] = ~(comments | blank)
    return lines.subset(kept)


def _judge_comments(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> np.ndarray:
    """Return which lines are comments, and refuse those that could be comments or rows.

    Ids may start with #, % or //, so a line with a row's shape needs evidence either way. It is
    skipped if it surely is a comment, refused if that is ambiguous, and else read with a warning.
    """
    marked = matches(lines.text, COMMENT_MARK) & ~matches(lines.text, URL_ESCAPE)
    marked &= ~mask_of(pc.equal(lines.text, dialect.header or ""))
    if dialect.multiline:  # A quote in a comment must not take the next rows with it.
        marked &= ~matches(lines.text, r"[\r\n]")
    whole_rows = replace(dialect, short_rows=False)
    (second,), fits, *_ = split_fields(lines.text, whole_rows, [min(1, dialect.width - 1)])
    spaced = matches(lines.text, SPACED_COMMENT)
    is_comment = ~fits | (spaced & bool(dialect.opening_mark))
    if dialect.has_lists:  # Any line has a list's shape.
        is_comment |= spaced | dialect.integer_ids
    elif dialect.integer_ids:
        is_comment |= ~matches(second, INTEGER)
    is_ambiguous = spaced | dialect.integer_ids
    if dialect.opening_mark:
        is_ambiguous |= mask_of(pc.starts_with(lines.text, dialect.opening_mark))
    row_counts.refuse(_COMMENT_OR_ROW, marked & ~is_comment & is_ambiguous, lines.describe)
    row_counts.counts[MARKED_IDS] += int(np.sum(marked & ~is_comment & ~is_ambiguous))
    return marked & is_comment
