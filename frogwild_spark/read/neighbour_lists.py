"""Inside the executors: from a vertex and a list of its neighbours to edges."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.row_counts import Describe, Example, Fault, RowCounts
from frogwild_spark.read.table import Decoded, Decoder
from frogwild_spark.read.text.dialect import SPACES
from frogwild_spark.runtime.arrow import as_numpy, mask_of

BRACKETED = r"^(\[.*\]|\{.*\}|\(.*\))$"
_APART = "\x1f"
_ESCAPES = Fault(
    "a backslash escape in a list of neighbours", "Write the lists as arrays, in JSON or Parquet"
)


class ListStyle(NamedTuple):
    """How a list is written as text. A column of arrays needs none of it."""

    separator: str = ","
    bracketed: bool = False
    enclosed: bool = False
    """The whole list may stand in CSV quotes."""
    quotes: bool = True
    holds_srcs: bool = False
    """The edges run from the vertices in the list to the row's own."""


def decode_lists(
    decode: Decoder, style: ListStyle, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[Decoded]:
    """The edges, and as a batch of one column the vertices, which may have no edge."""
    for (starts, ends), describe in decode(batches, row_counts):
        heads, lists = (ends, starts) if style.holds_srcs else (starts, ends)
        if not _is_list(lists):
            lists = lists.cast(pa.string())
            if style.bracketed:
                escaped = mask_of(pc.match_substring(lists, "\\"))
                row_counts.refuse(_ESCAPES, escaped, describe)
                lists = pc.if_else(escaped, None, lists)
            neighbours, rows = split_lists(lists, style)
        else:
            neighbours, rows = _flattened(lists)
        columns = [heads.take(rows), neighbours][:: -1 if style.holds_srcs else 1]
        yield Decoded(columns, partial(_of_row, describe, rows))
        yield Decoded([heads.drop_null()], describe)


def split_lists(cells: pa.Array, style: ListStyle) -> tuple[pa.Array, np.ndarray]:
    """All the ids in a column of text, and the row that each came from."""
    cells = pc.utf8_trim(cells.fill_null(""), " \t")
    if style.enclosed:
        cells = _stripped(cells, r'^"([^"]|"")*"$', unescape=True)
    if style.bracketed:
        cells = _stripped(cells, BRACKETED)
    marks = "\"'" if style.bracketed else '"' * style.quotes
    if any(pc.any(pc.match_substring(cells, mark)).as_py() for mark in marks):
        end = r"[ \t]" if style.separator == SPACES else re.escape(style.separator)
        quoted = "|".join(f"{mark}([^{mark}]*){mark}" for mark in marks)
        groups = "".join(rf"\{number + 1}" for number in range(len(marks) + 1))
        item = rf" *(?:{quoted}|(.*?)) *(?:{end}|$)"
        lists = pc.split_pattern(pc.replace_substring_regex(cells, item, groups + _APART), _APART)
        ids, rows = _flattened(lists)
    elif style.separator == SPACES:
        ids, rows = _flattened(pc.ascii_split_whitespace(cells))
    else:
        ids, rows = _flattened(pc.split_pattern(cells, style.separator))
        ids = pc.utf8_trim(ids, " ")
    filled = pc.not_equal(ids, "")
    return ids.filter(filled), rows[as_numpy(filled)]


def _stripped(cells: pa.Array, pattern: str, unescape: bool = False) -> pa.Array:
    """Without their first and last characters, where they match."""
    inner = pc.utf8_slice_codeunits(cells, 1, -1)
    inner = pc.replace_substring(inner, '""', '"') if unescape else inner
    return pc.if_else(pc.match_substring_regex(cells, pattern), inner, cells)


def _flattened(lists: pa.Array) -> tuple[pa.Array, np.ndarray]:
    sizes = as_numpy(pc.list_value_length(lists).fill_null(0))
    return lists.flatten(), np.repeat(np.arange(len(lists)), sizes)


def _is_list(column: pa.Array) -> bool:
    return pa.types.is_list(column.type) or pa.types.is_large_list(column.type)


def _of_row(describe: Describe, rows: np.ndarray, edge: int) -> Example:
    return describe(int(rows[edge]))
