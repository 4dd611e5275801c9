"""Turn chunks of text into rows in the workers, and count every line that is not a good row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.row_counts import RowCounts, RowFault
from frogwild_spark.read.table import DecodedColumns
from frogwild_spark.read.text.chunks import ChunkReader, TextChunk
from frogwild_spark.read.text.dialect import (
    BLANK_LINE,
    COMMENT_MARK,
    SPACED_COMMENT,
    URL_ESCAPE,
    Dialect,
    QuotePatterns,
)
from frogwild_spark.read.text.fields import matches, split_fields, with_one_character_delimiter
from frogwild_spark.read.text.lines import Lines, split_lines
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets, mask_of

# The topics under which the workers count what the driver may warn of, or act on.
COMMENT_LINES = "comments"
COMMENT_LIKE_ROWS = "comment-like rows"
"""Lines that start with a comment mark, and were read as rows."""
PADDED_IDS = "padded ids"
SHORT_ROWS = "short rows"
MALFORMED_WITH_QUOTES = "malformed with quotes"
"""Lines that are not rows, and have a quoted field."""
MALFORMED_WITH_ESCAPES = "malformed with escapes"
"""Those of them that have a backslash before a quote."""
LINES_LEFT_TO_SKIP = "left to skip"
"""Lines that were to be skipped, and that the task with a file's first split did not get."""

WRONG_WIDTH = RowFault(
    "too few or too many fields", "Check --delimiter and --skip-lines, or correct those rows"
)
BROKEN_QUOTES = RowFault(
    "a quoted field that does not fit the row",
    'Write a quote inside quotes as "" or \\", or pass --no-quotes if quotes are part of the ids',
)
_UNDECODABLE = RowFault(
    "bytes that are not valid in its encoding", "Name the encoding, for example --encoding cp1252"
)
_REPEATED_HEADER = RowFault("the header again", "Remove the repeated headers")
_DIFFERENT_HEADER = RowFault(
    "a first row that is not the first file's header",
    "Give all files the same header, or pick the right files with a glob",
    skippable=False,
)
_COMMENT_OR_ROW = RowFault(
    "a line that could be a comment or data",
    "Pass --comment with its first character to skip such lines, or --comment none to read them",
    skippable=False,
)


def decode_text(
    dialect: Dialect,
    positions: list[int],
    numeric_parser: NumericChunkParser | None,
    read_chunks: ChunkReader,
    batches: Iterable[pa.RecordBatch],
    row_counts: RowCounts,
) -> Iterator[DecodedColumns]:
    """Yield the columns at `positions` from a task's batches. This is a text table's decoder."""
    line_filter = _LineFilter(dialect, row_counts)
    for chunk in read_chunks(batches, row_counts):
        if numeric_parser and line_filter.is_past_header(chunk):
            decoded = numeric_parser.parse(chunk)
            if decoded is not None:
                yield decoded
                continue
        for lines in split_lines(chunk, dialect):
            yield _parse_rows(line_filter.data_lines(lines), dialect, positions, row_counts)


def _parse_rows(
    lines: Lines, dialect: Dialect, positions: list[int], row_counts: RowCounts
) -> DecodedColumns:
    """Return the columns at `positions` of the lines that are rows, and refuse the other lines."""
    long_line = RowFault(
        f"a line of more than {dialect.max_line_bytes:,} bytes", "Put one edge on each line"
    )
    is_too_long = as_numpy(pc.binary_length(lines.text)) > dialect.max_line_bytes
    row_counts.refuse(long_line, is_too_long, lines.describe)
    lines = lines.subset(~is_too_long)
    columns, is_row, is_short, padded_ids = split_fields(lines.text, dialect, positions)
    is_damaged = lines.undecodable
    if is_damaged.any():
        # Invalid bytes do no harm in a column that is not used.
        in_used_column = np.any([matches(column, "\ufffd") for column in columns], axis=0)
        is_damaged = is_damaged & (in_used_column | ~is_row)
        row_counts.refuse(_UNDECODABLE, is_damaged, lines.describe)
    row_counts.note(SHORT_ROWS, is_short, lines.describe)
    row_counts.noted[PADDED_IDS] += padded_ids
    if not is_row.all():
        _refuse_malformed(lines.subset(~is_row & ~is_damaged), dialect, row_counts)
    is_good = is_row & ~is_damaged
    if not is_good.all():
        columns = [column.filter(pa.array(is_good)) for column in columns]
        lines = lines.subset(is_good)
    return DecodedColumns(columns, lines.describe)


@dataclass
class _LineFilter:
    """Removes titles, headers, comments and blank lines from the lines of one task.

    A title may span several chunks, so the filter remembers how far it is in the current file.
    """

    dialect: Dialect
    row_counts: RowCounts
    file: int | str | None = None
    """The last file whose first split this task has begun."""
    lines_to_skip: int = 0
    expects_header: bool = False

    def is_past_header(self, chunk: TextChunk) -> bool:
        """Return whether this chunk lies wholly behind its file's title and header."""
        if not chunk.in_first_split:
            return True
        return chunk.file == self.file and not (self.lines_to_skip or self.expects_header)

    def data_lines(self, lines: Lines) -> Lines:
        """Return the lines that should be rows."""
        if lines.in_first_split:
            lines = self._drop_title(lines)
        lines = _drop_comments_and_blanks(lines, self.dialect, self.row_counts)
        if self.dialect.header is None:
            return lines
        return self._drop_header(lines, self.dialect.header)

    def _drop_title(self, lines: Lines) -> Lines:
        if lines.file != self.file:
            self.file = lines.file
            self.lines_to_skip = self.dialect.skip_lines
            self.expects_header = self.dialect.header is not None
            self.row_counts.noted[LINES_LEFT_TO_SKIP] += self.lines_to_skip
        if self.lines_to_skip:
            skipped = min(self.lines_to_skip, len(lines.text))
            lines = lines.subset(np.arange(len(lines.text)) >= skipped)
            self.lines_to_skip -= skipped
            self.row_counts.noted[LINES_LEFT_TO_SKIP] -= skipped
        return lines

    def _drop_header(self, lines: Lines, header: str) -> Lines:
        """Drop a file's first row, which must be the header, and refuse the header elsewhere."""
        is_header = mask_of(pc.equal(lines.text, header))
        is_first_row = (np.arange(len(is_header)) == 0) & self.expects_header & lines.in_first_split
        if is_first_row.any():
            self.expects_header = False
            if lines.text[0].as_py().lower() != header.lower():
                self.row_counts.refuse(_DIFFERENT_HEADER, is_first_row, lines.describe)
        self.row_counts.refuse(_REPEATED_HEADER, is_header & ~is_first_row, lines.describe)
        return lines.subset(~(is_header | is_first_row))


def _refuse_malformed(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> None:
    """Refuse lines that are not rows, and count the signs that quotes are being misread."""
    text, dialect = with_one_character_delimiter(lines.text, dialect)
    patterns = QuotePatterns(dialect)
    has_quotes = matches(text, patterns.quoted_field + r"|[\r\n]") & dialect.quotes
    row_of_any_width = patterns.row([], min_fields=1, max_fields=None)
    has_broken_quotes = has_quotes & ~matches(text, row_of_any_width)
    has_escapes = has_quotes & matches(lines.text, r'\\"')
    row_counts.noted[MALFORMED_WITH_QUOTES] += int(has_quotes.sum())
    row_counts.noted[MALFORMED_WITH_ESCAPES] += int(has_escapes.sum())
    row_counts.refuse(BROKEN_QUOTES, has_broken_quotes, lines.describe)
    row_counts.refuse(WRONG_WIDTH, ~has_broken_quotes, lines.describe)


def _drop_comments_and_blanks(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> Lines:
    # Regular expressions are slow, so they see only the lines whose first byte gives cause.
    utf8, offsets = bytes_and_offsets(lines.text)
    first_bytes = np.append(utf8, np.uint8(0))[offsets[:-1]]
    suspect_bytes = b" \t,;|\x1a#%/" + (dialect.comment or "").encode()[:1]
    is_suspect = np.isin(first_bytes, list(suspect_bytes))
    is_suspect |= np.diff(offsets) == 0
    if not is_suspect.any():
        return lines
    suspects = lines.subset(is_suspect)
    if dialect.comment is None:
        is_comment = _guess_comments(suspects, dialect, row_counts)
    elif dialect.comment:
        is_comment = mask_of(pc.starts_with(pc.utf8_ltrim(suspects.text, " \t"), dialect.comment))
    else:
        is_comment = np.zeros(len(suspects.text), bool)
    is_comment = is_comment & ~mask_of(pc.equal(suspects.text, dialect.header or ""))
    row_counts.noted[COMMENT_LINES] += int(is_comment.sum())
    only_empty_fields = rf"^({re.escape(dialect.delimiter)}|[ \t\x1a])*$"
    is_blank = matches(suspects.text, only_empty_fields if dialect.width > 1 else BLANK_LINE)
    is_data = ~is_suspect
    is_data[is_suspect] = ~(is_comment | is_blank)
    return lines.subset(is_data)


def _guess_comments(lines: Lines, dialect: Dialect, row_counts: RowCounts) -> np.ndarray:
    """Return which lines are comments, and refuse those that could be comments or rows.

    Ids may start with #, % or //, so the mark alone does not decide. Three signs speak for a
    comment: a space after the mark, comments at the top of the file, and integer ids in other rows.
    A marked line is skipped if it cannot be a row, or if it has the first two signs. Otherwise it
    is refused if it has any sign (those at the top must have its mark), or read with a warning.
    """
    has_mark = matches(lines.text, COMMENT_MARK) & ~matches(lines.text, URL_ESCAPE)
    has_mark &= ~mask_of(pc.equal(lines.text, dialect.header or ""))
    if dialect.multiline:  # A quote in a comment must not take the next rows with it.
        has_mark &= ~matches(lines.text, r"[\r\n]")
    full_rows_only = replace(dialect, allows_short_rows=False)
    fields = split_fields(lines.text, full_rows_only, [min(1, dialect.width - 1)])
    (second_field,) = fields.columns
    is_spaced = matches(lines.text, SPACED_COMMENT)
    is_comment = ~fields.is_row | (is_spaced & bool(dialect.top_comment_mark))
    if dialect.splits_once:  # Any line has the shape of an id and a rest.
        is_comment |= is_spaced | dialect.integer_ids
    elif dialect.integer_ids:
        is_comment |= ~matches(second_field, INTEGER)
    is_ambiguous = is_spaced | dialect.integer_ids
    if dialect.top_comment_mark:
        is_ambiguous |= mask_of(pc.starts_with(lines.text, dialect.top_comment_mark))
    may_be_row = has_mark & ~is_comment
    row_counts.refuse(_COMMENT_OR_ROW, may_be_row & is_ambiguous, lines.describe)
    row_counts.noted[COMMENT_LIKE_ROWS] += int(np.sum(may_be_row & ~is_ambiguous))
    return has_mark & is_comment
