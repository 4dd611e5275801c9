"""Decode blocks of bytes and cut them into lines. This runs in the workers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.row_counts import Example
from frogwild_spark.read.text.blocks import Block
from frogwild_spark.read.text.dialect import SPACED_COMMENT, Dialect, QuotePatterns
from frogwild_spark.read.text.fields import matches, with_short_delimiter
from frogwild_spark.runtime.arrow import cells_of, mask_of

_LINES_AT_ONCE = 1 << 17
_RETURN, _NEWLINE = b"\r\n"


class Lines(NamedTuple):
    """Consecutive lines of one file."""

    file: int | str
    from_the_top: bool
    """They belong to the split that opens the file."""
    text: pa.Array
    undecodable: np.ndarray

    def describe(self, row: int) -> Example:
        return Example(self.file, self.text[row].as_py())

    def subset(self, rows: np.ndarray) -> Lines:
        if rows.all():
            return self
        return self._replace(
            text=self.text.filter(pa.array(rows)), undecodable=self.undecodable[rows]
        )


def lines_in(block: Block, dialect: Dialect) -> Iterator[Lines]:
    """Yield a block's lines. In a multiline dialect, a line break in quotes ends none."""
    data, is_damaged = _to_utf8(block.content, dialect.encoding)
    ends = _line_ends(data)
    lines = _cut_at(data, ends)
    if dialect.multiline:
        is_open = _end_inside_quotes(lines, dialect)
        is_open[-1:] = False
        lines = _cut_at(data, ends[~is_open])
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text = lines[start : start + _LINES_AT_ONCE]
        damaged = np.zeros(len(text), bool)
        if is_damaged:
            damaged = mask_of(pc.match_substring(text, "\ufffd"))
        yield Lines(block.file, block.from_the_top, text, damaged)


def _to_utf8(content: bytes, encoding: str) -> tuple[np.ndarray, bool]:
    try:
        text, is_damaged = content.decode(encoding), False
    except UnicodeError:
        text, is_damaged = content.decode(encoding, "replace"), True
    return np.frombuffer(text.encode(), np.uint8), is_damaged


def _line_ends(data: np.ndarray) -> np.ndarray:
    is_last = data == _NEWLINE
    is_last[:-1] |= (data[:-1] == _RETURN) & ~is_last[1:]
    is_last[-1:] = True
    return np.flatnonzero(is_last) + 1


def _cut_at(data: np.ndarray, ends: np.ndarray) -> pa.Array:
    lines = cells_of(data, np.append(0, ends)).cast(pa.binary()).cast(pa.string())
    # Files that were joined with `cat` have byte-order marks on any line.
    return pc.utf8_ltrim(pc.utf8_rtrim(lines, "\r\n"), "\ufeff")


def _end_inside_quotes(lines: pa.Array, dialect: Dialect) -> np.ndarray:
    """Return which lines of a whole file end inside a quoted field.

    Counting quotes would not do: titles, comments and ids such as `5" disk` have lone ones.
    """
    text, short = with_short_delimiter(lines, dialect)
    patterns = QuotePatterns(short)
    opens, stays = matches(text, patterns.opens_quotes), matches(text, patterns.stays_in_quotes)
    opens[: dialect.skip_lines] = False
    if dialect.comment is None:
        opens &= ~matches(lines, SPACED_COMMENT)
    elif dialect.comment:
        opens &= ~matches(lines, rf"^[ \t]*{re.escape(dialect.comment)}")
    # A line settles the state if it ends alike from inside and outside. Any other keeps the state
    # or flips it, so count the flips since the last line that settled it.
    settled = np.maximum.accumulate(np.where(opens == stays, np.arange(1, len(lines) + 1), 0))
    flips = np.logical_xor.accumulate(np.append(False, opens & ~stays))
    return np.append(False, opens)[settled] ^ flips[settled] ^ flips[1:]
