"""Decode chunks of bytes and cut them into lines, in the workers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.row_counts import RowExample
from frogwild_spark.read.text.chunks import TextChunk
from frogwild_spark.read.text.dialect import SPACED_COMMENT, Dialect, QuotePatterns
from frogwild_spark.read.text.fields import matches, with_one_character_delimiter
from frogwild_spark.runtime.arrow import large_binary_array, mask_of

_LINES_AT_ONCE = 1 << 17
_RETURN = ord("\r")
_NEWLINE = ord("\n")


class Lines(NamedTuple):
    """Lines of one file in their order, without line breaks."""

    file: int | str
    in_first_split: bool
    text: pa.Array
    undecodable: np.ndarray
    """Which lines had bytes that are not valid in the encoding. U+FFFD stands in their place."""

    def describe(self, row: int) -> RowExample:
        return RowExample(self.file, self.text[row].as_py())

    def subset(self, mask: np.ndarray) -> Lines:
        if mask.all():
            return self
        return self._replace(
            text=self.text.filter(pa.array(mask)), undecodable=self.undecodable[mask]
        )


def split_lines(chunk: TextChunk, dialect: Dialect) -> Iterator[Lines]:
    """Yield a chunk's lines. In a multiline dialect, a line break in quotes does not end one."""
    utf8, has_invalid_bytes = _to_utf8(chunk.content, dialect.encoding)
    ends = _line_ends(utf8)
    lines = _cut_at(utf8, ends)
    if dialect.multiline:
        continues = _ends_inside_quotes(lines, dialect)
        continues[-1:] = False
        lines = _cut_at(utf8, ends[~continues])
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text = lines[start : start + _LINES_AT_ONCE]
        if has_invalid_bytes:
            undecodable = mask_of(pc.match_substring(text, "\ufffd"))
        else:
            undecodable = np.zeros(len(text), bool)
        yield Lines(chunk.file, chunk.in_first_split, text, undecodable)


def _to_utf8(content: bytes, encoding: str) -> tuple[np.ndarray, bool]:
    """Return the content as UTF-8 bytes, and whether invalid bytes had to be replaced."""
    has_invalid_bytes = False
    try:
        text = content.decode(encoding)
    except UnicodeError:
        text = content.decode(encoding, "replace")
        has_invalid_bytes = True
    return np.frombuffer(text.encode(), np.uint8), has_invalid_bytes


def _line_ends(utf8: np.ndarray) -> np.ndarray:
    """Return the offset behind each line. A line ends with LF, CRLF, a lone CR or the last byte."""
    is_last = utf8 == _NEWLINE
    is_last[:-1] |= (utf8[:-1] == _RETURN) & ~is_last[1:]
    is_last[-1:] = True
    return np.flatnonzero(is_last) + 1


def _cut_at(utf8: np.ndarray, ends: np.ndarray) -> pa.Array:
    """Return the lines that end at these offsets, without line breaks and byte-order marks."""
    lines = large_binary_array(utf8, np.append(0, ends)).cast(pa.binary()).cast(pa.string())
    # Files that were joined with `cat` have byte-order marks on any line.
    return pc.utf8_ltrim(pc.utf8_rtrim(lines, "\r\n"), "\ufeff")


def _ends_inside_quotes(lines: pa.Array, dialect: Dialect) -> np.ndarray:
    """Return which lines of a whole file end inside a quoted field.

    Counting quotes would not do: titles, comments and ids such as `5" disk` have lone ones. How a
    line ends depends on whether it starts inside quotes, which depends on all lines before it. To
    avoid a loop over the lines, each is matched for both cases, and the results are then chained.
    """
    text, short_dialect = with_one_character_delimiter(lines, dialect)
    patterns = QuotePatterns(short_dialect)
    opens = matches(text, patterns.opens_quotes)  # If it starts outside quotes, it ends inside.
    stays = matches(text, patterns.stays_in_quotes)  # If it starts inside, it ends inside.
    opens[: dialect.skip_lines] = False
    if dialect.comment is None:
        opens &= ~matches(lines, SPACED_COMMENT)
    elif dialect.comment:
        opens &= ~matches(lines, rf"^[ \t]*{re.escape(dialect.comment)}")
    # A line that ends alike in both cases settles the state. Any other keeps the state or flips
    # it, so count the flips since the last line that settled it. Lines are numbered from 1 here,
    # and 0 stands for the start of the file, which is outside quotes.
    last_settled = np.maximum.accumulate(np.where(opens == stays, np.arange(1, len(lines) + 1), 0))
    flip_parity = np.logical_xor.accumulate(np.append(False, opens & ~stays))
    return np.append(False, opens)[last_settled] ^ flip_parity[last_settled] ^ flip_parity[1:]
