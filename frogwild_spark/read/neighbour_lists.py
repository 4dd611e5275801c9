"""Expand rows that hold a vertex and a list of its neighbours into edges, on the executors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.row_counts import DescribeRow, RowCounts, RowExample, RowFault
from frogwild_spark.read.table import DecodedColumns, Decoder
from frogwild_spark.read.text.dialect import QUOTED, SPACES
from frogwild_spark.runtime.arrow import as_numpy, mask_of

BRACKETED = r"^(\[.*\]|\{.*\}|\(.*\))$"
_UNIT_SEPARATOR = "\x1f"
_BACKSLASH_ESCAPE = RowFault(
    "a backslash escape in a list of neighbours", "Write the lists as arrays, in JSON or Parquet"
)


class ListStyle(NamedTuple):
    """How lists of neighbours are written. For a column of arrays, only the last field counts."""

    separator: str = ","
    bracketed: bool = False
    """A list may stand in brackets, as in Python or JSON, and its ids in either kind of quotes."""
    may_be_quoted: bool = False
    """The whole list may stand in CSV quotes."""
    quotes: bool = True
    """An id may stand in double quotes."""
    holds_srcs: bool = False
    """The edges run from the vertices in the list to the row's vertex, and not the other way."""


def decode_lists(
    decode: Decoder, style: ListStyle, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[DecodedColumns]:
    """Expand the rows that `decode` yields into the columns src and dst, with a row for each edge.

    After each batch of edges, yield the rows' own vertices as a single column. A vertex with an
    empty list may be in no edge, and would otherwise be lost.
    """
    for (srcs, dsts), describe in decode(batches, row_counts):
        vertices, lists = (dsts, srcs) if style.holds_srcs else (srcs, dsts)
        if pa.types.is_list(lists.type) or pa.types.is_large_list(lists.type):
            neighbours, rows = _explode(lists)
        else:
            lists = lists.cast(pa.string())
            if style.bracketed:
                has_escape = mask_of(pc.match_substring(lists, "\\"))
                row_counts.refuse(_BACKSLASH_ESCAPE, has_escape, describe)
                lists = pc.if_else(has_escape, None, lists)
            neighbours, rows = split_lists(lists, style)
        columns = [vertices.take(rows), neighbours]
        if style.holds_srcs:
            columns.reverse()
        yield DecodedColumns(columns, partial(_describe_edge, describe, rows))
        yield DecodedColumns([vertices.drop_null()], describe)


def split_lists(cells: pa.Array, style: ListStyle) -> tuple[pa.Array, np.ndarray]:
    """Return all ids in a column of lists written as text, and the row that each came from."""
    cells = pc.utf8_trim(cells.fill_null(""), " \t")
    if style.may_be_quoted:
        cells = _unwrap(cells, f"^{QUOTED}$", unescape_quotes=True)
    if style.bracketed:
        cells = _unwrap(cells, BRACKETED)
        quote_marks = "\"'"
    else:
        quote_marks = '"' if style.quotes else ""
    if any(pc.any(pc.match_substring(cells, mark)).as_py() for mark in quote_marks):
        ids, rows = _explode(_split_outside_quotes(cells, style.separator, quote_marks))
    elif style.separator == SPACES:
        ids, rows = _explode(pc.ascii_split_whitespace(cells))
    else:
        ids, rows = _explode(pc.split_pattern(cells, style.separator))
        ids = pc.utf8_trim(ids, " ")
    is_filled = pc.not_equal(ids, "")
    return ids.filter(is_filled), rows[as_numpy(is_filled)]


def _split_outside_quotes(cells: pa.Array, separator: str, quote_marks: str) -> pa.Array:
    """Return each cell as a list of ids without their quotes.

    A quoted id may hold the separator, and Arrow's split knows nothing of quotes. So each item is
    first rewritten as its bare id and a control character, and the split is made at that.
    """
    item_end = r"[ \t]" if separator == SPACES else re.escape(separator)
    quoted_id = "|".join(f"{mark}([^{mark}]*){mark}" for mark in quote_marks)
    item = rf" *(?:{quoted_id}|(.*?)) *(?:{item_end}|$)"
    # Only one of the groups matches, and the others are empty.
    bare_id = "".join(rf"\{group + 1}" for group in range(len(quote_marks) + 1))
    rewritten = pc.replace_substring_regex(cells, item, bare_id + _UNIT_SEPARATOR)
    return pc.split_pattern(rewritten, _UNIT_SEPARATOR)


def _unwrap(cells: pa.Array, pattern: str, unescape_quotes: bool = False) -> pa.Array:
    """Remove the first and the last character from the cells that match the pattern."""
    inner = pc.utf8_slice_codeunits(cells, 1, -1)
    if unescape_quotes:
        inner = pc.replace_substring(inner, '""', '"')
    return pc.if_else(pc.match_substring_regex(cells, pattern), inner, cells)


def _explode(lists: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Return the items of all lists, and the row that each came from."""
    sizes = as_numpy(pc.list_value_length(lists).fill_null(0))
    return lists.flatten(), np.repeat(np.arange(len(lists)), sizes)


def _describe_edge(describe_row: DescribeRow, rows: np.ndarray, edge: int) -> RowExample:
    return describe_row(int(rows[edge]))
