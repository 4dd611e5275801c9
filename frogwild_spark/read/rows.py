"""Inside the executors: turn decoded columns into checked ids and weights."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import Fault, RowCounts
from frogwild_spark.read.table import Decoded, Decoder
from frogwild_spark.runtime.arrow import as_numpy, mask_of

LONGEST_ID = 65_536

NO_ID = Fault("a null or empty id", "Fill in or remove those rows")
LONG_ID = Fault(
    f"an id of more than {LONGEST_ID:,} bytes", "Check the delimiter, or shorten the ids"
)
NULL_ID = Fault("an id that --null marks as missing", "Fill in or remove those rows")
NO_WEIGHT = Fault("a missing weight", "Fill in the weights")
NOT_A_NUMBER = Fault("a weight that is not a number", "Check --weight and --decimal")
NOT_FINITE = Fault("a NaN or infinite weight", "Weights must be finite")
NEGATIVE = Fault("a negative weight", "PageRank needs weights of 0 or more: shift or filter them")

_ANY_FLOAT = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"


class Rows(NamedTuple):
    """Two id columns for edges, or one for vertices, sources and the heads of adjacency lists."""

    ids: list[pa.Array]
    weights: np.ndarray | None

    @classmethod
    def joined(cls, parts: list[Rows]) -> Rows:
        ids = [pa.concat_arrays(column) for column in zip(*(p.ids for p in parts), strict=True)]
        weights = [part.weights for part in parts if part.weights is not None]
        return cls(ids, np.concatenate(weights) if weights else None)


class RowReader(NamedTuple):
    decode: Decoder
    id_columns: int
    weighted: bool
    decimal_mark: str | None = None
    null_markers: tuple[str, ...] = ()

    def rows(self, batches: Iterable[pa.RecordBatch], row_counts: RowCounts) -> Iterator[Rows]:
        """The good rows. The bad ones are counted in the tally."""
        for decoded in self.decode(batches, row_counts):
            # The faults of a list's head were counted with its edges.
            is_heads = len(decoded.columns) < self.id_columns
            rows = self._checked(decoded, RowCounts() if is_heads else row_counts)
            row_counts.rows += 0 if is_heads else len(rows.ids[0])
            if len(rows.ids[0]):
                yield rows

    def _checked(self, decoded: Decoded, row_counts: RowCounts) -> Rows:
        ids, weights = decoded.columns[: self.id_columns], None
        faults = [(NO_ID, mask_of(column.is_null())) for column in ids if column.null_count]
        for column in ids:
            if not pa.types.is_integer(column.type):
                faults.append((LONG_ID, mask_of(pc.greater(pc.binary_length(column), LONGEST_ID))))
            if self.null_markers:
                faults.append((NULL_ID, _is_marked(column, self.null_markers)))
        if self.weighted:
            given = decoded.columns[-1]
            numbers = _numbers(given, self.decimal_mark)
            weights = as_numpy(numbers)
            faults += [
                (NO_WEIGHT, mask_of(given.is_null())),
                (NOT_A_NUMBER, mask_of(numbers.is_null())),
                (NOT_FINITE, ~np.isfinite(weights)),
                (NEGATIVE, weights < 0),
            ]
        good = np.ones(len(ids[0]), bool)
        for fault, rows in faults:
            row_counts.refuse(fault, rows & good, decoded.describe)
            good &= ~rows
        if good.all():
            return Rows(ids, weights)
        return Rows(
            [column.filter(pa.array(good)) for column in ids],
            None if weights is None else weights[good],
        )


def _is_marked(ids: pa.Array, markers: tuple[str, ...]) -> np.ndarray:
    if not pa.types.is_integer(ids.type):
        return mask_of(pc.is_in(ids, pa.array(markers, ids.type)))
    numbers = [int(m) for m in markers if re.match(PLAIN_INTEGER, m) and abs(int(m)) < 2**63]
    return mask_of(pc.is_in(ids.cast(pa.int64()), pa.array(numbers, pa.int64())))


def _numbers(column: pa.Array, decimal_mark: str | None) -> pa.Array:
    """Doubles, with null for text that is no number. Grouped digits need a settled mark."""
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column.cast(pa.float64(), safe=False)
    text = pc.utf8_trim_whitespace(column)
    if decimal_mark:
        mark, group = (",", ".") if decimal_mark == "comma" else (".", ",")
        separator = f"[{group} '\u00a0\u202f]"
        grouped = pc.match_substring_regex(
            text, rf"^[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+([{mark}]\d*)?$"
        )
        text = pc.if_else(grouped, pc.replace_substring_regex(text, separator, ""), text)
        text = pc.replace_substring(pc.replace_substring(text, group, "?"), mark, ".")
    valid = pc.if_else(pc.match_substring_regex(text, _ANY_FLOAT), text, None)
    return pc.utf8_ltrim(valid, "+").cast(pa.float64())


def plain_integers(ids: pa.Array) -> np.ndarray | None:
    """The ids as int64, or None unless each is an integer that prints back the same."""
    try:
        numbers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    prints_back = pa.types.is_integer(ids.type) or numbers.cast(ids.type).equals(ids)
    return as_numpy(numbers) if prints_back else None
