"""Inside the executors: from the bytes that Spark read to lines of text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.dialect import Dialect
from frogwild_spark.read.tally import Example
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, cells_of, mask_of
from frogwild_spark.runtime.vectors import run_starts

_LINES_AT_ONCE = 1 << 17
_QUOTE, _RETURN, _NEWLINE = b'"\r\n'


class Lines(NamedTuple):
    """Consecutive lines of one file."""

    file: int
    from_the_top: bool
    """They belong to the block that opens the file."""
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


def lines_in(batches: Iterable[pa.RecordBatch], dialect: Dialect) -> Iterator[Lines]:
    """A batch has `value`, a line or a whole file; `file`, a hash of its path; and `top`."""
    for batch in batches:
        file, top = as_numpy(batch["file"]), as_numpy(batch["top"])
        starts = np.flatnonzero(run_starts(file) | run_starts(top))
        for start, end in zip(starts, [*starts[1:], len(file)], strict=True):
            values = batch["value"][start:end]
            parts = (
                _split_file(values, dialect)
                if dialect.whole_files
                else [_decode_lines(values, dialect)]
            )
            for text, is_damaged in parts:
                text = pc.utf8_ltrim(text, "\ufeff") if top[start] else text
                damaged = (
                    mask_of(pc.match_substring(text, "\ufffd"))
                    if is_damaged
                    else np.zeros(len(text), bool)
                )
                yield Lines(int(file[start]), bool(top[start]), text, damaged)


def _to_utf8(content: bytes, encoding: str) -> tuple[np.ndarray, bool]:
    try:
        text, is_damaged = content.decode(encoding), False
    except UnicodeError:
        text, is_damaged = content.decode(encoding, "replace"), True
    return np.frombuffer(text.encode(), np.uint8), is_damaged


def _decode_lines(values: pa.Array, dialect: Dialect) -> tuple[pa.Array, bool]:
    if dialect.encoding == "utf-8":
        try:
            return values.cast(pa.string()), False
        except pa.ArrowInvalid:
            pass
    data, offsets = bytes_of(values)
    data, is_damaged = _to_utf8(np.insert(data, offsets[1:], _NEWLINE).tobytes(), dialect.encoding)
    return _cut_after(data, data == _NEWLINE), is_damaged


def _split_file(values: pa.Array, dialect: Dialect) -> Iterator[tuple[pa.Array, bool]]:
    data, is_damaged = _to_utf8(bytes_of(values)[0].tobytes(), dialect.encoding)
    ends = data == _NEWLINE
    ends[:-1] |= (data[:-1] == _RETURN) & ~ends[1:]
    if dialect.multiline:
        unescaped = data.tobytes().replace(b"\\\\", b"..").replace(b'\\"', b"..")
        quotes = (np.frombuffer(unescaped, np.uint8) if dialect.escapes else data) == _QUOTE
        ends &= ~np.logical_xor.accumulate(quotes)
    ends[-1:] = True
    lines = _cut_after(data, ends)
    for start in range(0, len(lines), _LINES_AT_ONCE):
        yield lines[start : start + _LINES_AT_ONCE], is_damaged


def _cut_after(data: np.ndarray, ends: np.ndarray) -> pa.Array:
    cells = cells_of(data, np.append(0, np.flatnonzero(ends) + 1))
    return pc.utf8_rtrim(cells.cast(pa.binary()).cast(pa.string()), "\r\n")
