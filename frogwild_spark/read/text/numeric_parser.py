"""Parse chunks of edges that hold only plain numbers with Arrow's CSV reader.

That reader is faster than `lines.py` and `fields.py`, but more lenient: it would take 007 for 7.
So it gets only the chunks that both would read alike.
"""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from frogwild_spark.read.row_counts import RowExample
from frogwild_spark.read.table import DecodedColumns
from frogwild_spark.read.text.chunks import TextChunk
from frogwild_spark.read.text.dialect import SPACES, Dialect

_RETURN = ord("\r")
_NEWLINE = ord("\n")
_QUOTE = ord('"')
_POINT = ord(".")
_ZERO = ord("0")


class NumericChunkParser(NamedTuple):
    """Parses a chunk straight into integer ids, and into weights if there are any."""

    dialect: Dialect
    positions: list[int]
    """The positions of src, dst and any weight."""
    has_decimal_commas: bool
    """If true, the weights are left as text, to be parsed when the rows are checked."""

    @property
    def is_applicable(self) -> bool:
        """Whether a file in this dialect can have chunks that this parser may take."""
        dialect = self.dialect
        if dialect.splits_once or dialect.needs_whole_files or dialect.attribute_keys is not None:
            return False
        if len(set(self.positions)) < len(self.positions):
            return False
        # A comment or a repeated header must not pass for a row.
        if any(re.match(r"\d", text or "") for text in (dialect.header, dialect.comment)):
            return False
        return dialect.integer_ids and dialect.delimiter.isascii()

    def parse(self, chunk: TextChunk) -> DecodedColumns | None:
        """Return the chunk's columns as numbers, or None if it needs the full parser."""
        content = chunk.content
        delimiter = self.dialect.delimiter
        # Arrow needs a delimiter of exactly one character.
        if delimiter == SPACES and b" " not in content:
            delimiter = "\t"
        elif delimiter not in (SPACES, "\t", ",", ";", "|", "\x01"):
            if b"\t" in content:
                return None
            content = content.replace(delimiter.encode(), b"\t")
            delimiter = "\t"
        # Only a chunk within the limit for one line is sure to hold no line that is too long.
        if len(content) > self.dialect.max_line_bytes or not _is_plain(content, ord(delimiter)):
            return None
        names = list(map(str, self.positions))
        types = [pa.int64(), pa.int64(), pa.string() if self.has_decimal_commas else pa.float64()]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(content) + 1,
                    column_names=list(map(str, range(self.dialect.width))),
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=False)),
                    null_values=[],
                    include_columns=names,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        return DecodedColumns(columns, partial(_describe_line, chunk))


def _describe_line(chunk: TextChunk, row: int) -> RowExample:
    return RowExample(chunk.file, chunk.content.splitlines()[row].decode())


def _is_plain(content: bytes, delimiter: int) -> bool:
    """Return whether the text is ASCII without quotes or padding, and fields start as numbers do.

    A field must start with a digit, and with 0 only if it is 0 or goes on with a decimal point.
    """
    last_break = b"" if content.endswith(b"\n") else b"\n"  # An empty last field needs one to show.
    text = np.frombuffer(b"\n" + content + last_break, np.uint8)
    is_return = text == _RETURN
    is_newline = text == _NEWLINE
    is_separator = (text == delimiter) | is_newline | is_return
    # As signed bytes, all that is not ASCII lies below the quote, as spaces and controls do.
    if ((text.view(np.int8) <= _QUOTE) & ~is_separator).any():
        return False
    precedes_field = is_separator[:-1] & ~(is_return[:-1] & is_newline[1:])
    if (precedes_field & (text[1:] - _ZERO > 9)).any():  # Bytes below "0" wrap round.
        return False
    may_follow_zero = is_separator[2:] | (text[2:] == _POINT)
    return not (precedes_field[:-1] & (text[1:-1] == _ZERO) & ~may_follow_zero).any()
