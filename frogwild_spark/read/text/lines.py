"""Inside the executors: from blocks of bytes to lines of text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.tally import Example
from frogwild_spark.read.text.blocks import Block
from frogwild_spark.read.text.dialect import Dialect
from frogwild_spark.runtime.arrow import cells_of, mask_of

_LINES_AT_ONCE = 1 << 17
_QUOTE, _RETURN, _NEWLINE = b'"\r\n'


class Lines(NamedTuple):
    """Consecutive lines of one file."""

    file: int | str
    from_the_top: bool
    """They belong to the split that opens the file."""
    text: pa.Array
    undecodable: np.ndarray

    def describe(self, row: int) -> Example:
        return Example(self.file, self.text[row].as_py())

    def only(self, rows: np.ndarray) -> Lines:
        if rows.all():
            return self
        return self._replace(
            text=self.text.filter(pa.array(rows)), undecodable=self.undecodable[rows]
        )


def lines_in(block: Block, dialect: Dialect) -> Iterator[Lines]:
    data, is_damaged = _to_utf8(block.content, dialect.encoding)
    lines = _cut_after(data, _line_ends(data, dialect))
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text = lines[start : start + _LINES_AT_ONCE]
        text = pc.utf8_ltrim(text, "\ufeff") if block.from_the_top else text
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


def _line_ends(data: np.ndarray, dialect: Dialect) -> np.ndarray:
    ends = data == _NEWLINE
    ends[:-1] |= (data[:-1] == _RETURN) & ~ends[1:]
    if dialect.multiline:
        unescaped = data.tobytes().replace(b"\\\\", b"..").replace(b'\\"', b"..")
        quotes = (np.frombuffer(unescaped, np.uint8) if dialect.escapes else data) == _QUOTE
        ends &= ~np.logical_xor.accumulate(quotes)
    ends[-1:] = True
    return ends


def _cut_after(data: np.ndarray, ends: np.ndarray) -> pa.Array:
    cells = cells_of(data, np.append(0, np.flatnonzero(ends) + 1))
    return pc.utf8_rtrim(cells.cast(pa.binary()).cast(pa.string()), "\r\n")
