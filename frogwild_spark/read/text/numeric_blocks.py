"""Parse a block of edges in which every field is a plain number with Arrow's CSV reader.

It is faster but more lenient than `fields.py`, so it gets only blocks that both read alike.
"""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from frogwild_spark.read.row_counts import Example
from frogwild_spark.read.table import Decoded
from frogwild_spark.read.text.blocks import Block
from frogwild_spark.read.text.dialect import SPACES, Dialect

_RETURN, _NEWLINE, _QUOTE, _POINT, _ZERO = b'\r\n".0'


class NumericBlocks(NamedTuple):
    dialect: Dialect
    positions: list[int]
    """The positions of src, dst and any weight."""
    has_decimal_commas: bool

    @property
    def may_occur(self) -> bool:
        """Whether a file in this dialect can have blocks of plain numbers."""
        dialect = self.dialect
        is_table = not (dialect.has_lists or dialect.needs_whole_files)
        is_table &= dialect.attribute_keys is None and len({*self.positions}) == len(self.positions)
        # A comment or a repeated header must not pass for a row.
        are_unlike = not any(
            re.match(r"\d", text or "") for text in (dialect.header, dialect.comment)
        )
        return dialect.integer_ids and is_table and are_unlike and dialect.delimiter.isascii()

    def decode(self, block: Block) -> Decoded | None:
        """Return the block's columns as numbers, or None if it needs the full parser."""
        content, delimiter = block.content, self.dialect.delimiter
        if delimiter == SPACES and b" " not in content:
            delimiter = "\t"
        elif delimiter not in (SPACES, "\t", ",", ";", "|", "\x01"):
            if b"\t" in content:
                return None
            content, delimiter = content.replace(delimiter.encode(), b"\t"), "\t"
        if len(content) > self.dialect.longest_line or not _is_plain(content, ord(delimiter)):
            return None
        names = list(map(str, self.positions))
        kinds = [pa.int64(), pa.int64(), pa.string() if self.has_decimal_commas else pa.float64()]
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
                    column_types=dict(zip(names, kinds, strict=False)),
                    null_values=[],
                    include_columns=names,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        return Decoded(columns, partial(_describe, block))


def _describe(block: Block, row: int) -> Example:
    return Example(block.file, block.content.splitlines()[row].decode())


def _is_plain(content: bytes, delimiter: int) -> bool:
    """Whether all is ASCII with no quote or padding, and fields start as numbers are printed."""
    last_break = b"" if content.endswith(b"\n") else b"\n"  # An empty last field needs one to show.
    data = np.frombuffer(b"\n" + content + last_break, np.uint8)
    is_return, is_newline = data == _RETURN, data == _NEWLINE
    separates = (data == delimiter) | is_newline | is_return
    if ((data.view(np.int8) <= _QUOTE) & ~separates).any():
        return False
    opens = separates[:-1] & ~(is_return[:-1] & is_newline[1:])
    if (opens & (data[1:] - _ZERO > 9)).any():
        return False
    may_follow_zero = separates[2:] | (data[2:] == _POINT)
    return not (opens[:-1] & (data[1:-1] == _ZERO) & ~may_follow_zero).any()
