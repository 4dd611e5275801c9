"""Turn decoded columns into checked ids and weights, on the executors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.options import SIDE_NAMES
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import RowCounts, RowFault
from frogwild_spark.read.table import DecodedColumns, Decoder
from frogwild_spark.runtime.arrow import as_numpy, mask_of

_MAX_ID_BYTES = 65_536

_MISSING_ID = RowFault("a null or empty id", "Fill in or remove those rows")
_LONG_ID = RowFault(
    f"an id of more than {_MAX_ID_BYTES:,} bytes", "Check the delimiter, or shorten the ids"
)
_NULL_MARKER_ID = RowFault("an id that --null marks as missing", "Fill in or remove those rows")
_UNKNOWN_SIDE = RowFault("a side that is neither src nor dst", "Correct the column side")
_MISSING_WEIGHT = RowFault("a missing weight", "Fill in the weights")
_NON_NUMERIC_WEIGHT = RowFault("a weight that is not a number", "Check --weight and --decimal")
_NON_FINITE_WEIGHT = RowFault("a NaN or infinite weight", "Weights must be finite")
_NEGATIVE_WEIGHT = RowFault(
    "a negative weight", "PageRank needs weights of 0 or more: shift or filter them"
)

_ANY_FLOAT = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:nan|inf|infinity))$"


class CheckedRows(NamedTuple):
    """A batch of rows in which every id is present, and every weight finite and not negative."""

    ids: list[pa.Array]
    """Two columns for edges. One for a list of ids, or for the vertices of adjacency lists."""
    weights: np.ndarray | None
    sides: np.ndarray | None = None
    """0 for src and 1 for dst, if a list has the column `side`."""

    @classmethod
    def concatenated(cls, parts: list[CheckedRows]) -> CheckedRows:
        """Concatenate batches that have the same columns and types."""
        columns = zip(*(part.ids for part in parts), strict=True)
        ids = [pa.concat_arrays(column) for column in columns]
        weights = [part.weights for part in parts if part.weights is not None]
        sides = [part.sides for part in parts if part.sides is not None]
        return cls(
            ids,
            np.concatenate(weights) if weights else None,
            np.concatenate(sides) if sides else None,
        )


class RowReader(NamedTuple):
    """The part of a scan that is sent to the executors, to decode and check Arrow batches."""

    decode: Decoder
    """Yields the id columns, then the sides and then the weights, if there are any."""
    id_columns: int
    weighted: bool
    decimal_mark: str | None = None
    null_markers: tuple[str, ...] = ()
    has_sides: bool = False

    def rows(
        self, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
    ) -> Iterator[CheckedRows]:
        """Yield the good rows, and count both the good and the bad ones in `row_counts`."""
        for decoded in self.decode(batches, row_counts):
            if len(decoded.columns) < self.id_columns:
                # These are the vertices of adjacency lists, which were counted with their edges.
                rows = self._drop_bad_rows(decoded, RowCounts())
            else:
                rows = self._drop_bad_rows(decoded, row_counts)
                row_counts.rows += len(rows.ids[0])
            if len(rows.ids[0]):
                yield rows

    def _drop_bad_rows(self, decoded: DecodedColumns, row_counts: RowCounts) -> CheckedRows:
        """Return the good rows, and count each bad one under the first fault that it has."""
        ids = decoded.columns[: self.id_columns]
        faults = [(_MISSING_ID, mask_of(column.is_null())) for column in ids if column.null_count]
        for column in ids:
            if not pa.types.is_integer(column.type):
                is_long = mask_of(pc.greater(pc.binary_length(column), _MAX_ID_BYTES))
                faults.append((_LONG_ID, is_long))
            if self.null_markers:
                faults.append((_NULL_MARKER_ID, _is_null_marker(column, self.null_markers)))
        sides = None
        if self.has_sides:
            names = decoded.columns[self.id_columns].cast(pa.string())
            names = pc.utf8_lower(pc.utf8_trim_whitespace(names))
            sides = as_numpy(pc.index_in(names, pa.array(SIDE_NAMES)).fill_null(-1))
            faults.append((_UNKNOWN_SIDE, sides < 0))
        weights = None
        if self.weighted:
            raw_weights = decoded.columns[-1]
            doubles = _parse_doubles(raw_weights, self.decimal_mark)
            weights = as_numpy(doubles)
            faults += [
                (_MISSING_WEIGHT, mask_of(raw_weights.is_null())),
                (_NON_NUMERIC_WEIGHT, mask_of(doubles.is_null())),
                (_NON_FINITE_WEIGHT, ~np.isfinite(weights)),
                (_NEGATIVE_WEIGHT, weights < 0),
            ]
        is_good = np.ones(len(ids[0]), bool)
        for fault, has_fault in faults:
            row_counts.refuse(fault, has_fault & is_good, decoded.describe)
            is_good &= ~has_fault
        if is_good.all():
            return CheckedRows(ids, weights, sides)
        return CheckedRows(
            [column.filter(pa.array(is_good)) for column in ids],
            None if weights is None else weights[is_good],
            None if sides is None else sides[is_good],
        )


def _is_null_marker(ids: pa.Array, markers: tuple[str, ...]) -> np.ndarray:
    """Return which ids equal one of the values that the user gave with --null."""
    if not pa.types.is_integer(ids.type):
        return mask_of(pc.is_in(ids, pa.array(markers, ids.type)))
    integers = [int(marker) for marker in markers if re.match(PLAIN_INTEGER, marker)]
    longs = [integer for integer in integers if abs(integer) < 2**63]
    return mask_of(pc.is_in(ids.cast(pa.int64()), pa.array(longs, pa.int64())))


def _parse_doubles(column: pa.Array, decimal_mark: str | None) -> pa.Array:
    """Return a column as doubles, with null for text that is not a number.

    Thousands separators, as in 1,234.5, are accepted only if the decimal mark is known.
    """
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column.cast(pa.float64(), safe=False)
    text = pc.utf8_trim_whitespace(column)
    if decimal_mark:
        mark = "," if decimal_mark == "comma" else "."
        other_mark = "." if decimal_mark == "comma" else ","
        thousands = f"[{other_mark} '\u00a0\u202f]"
        is_grouped = pc.match_substring_regex(
            text, rf"^[+-]?[1-9]\d{{0,2}}({thousands}\d{{3}})+([{mark}]\d*)?$"
        )
        text = pc.if_else(is_grouped, pc.replace_substring_regex(text, thousands, ""), text)
        # Where the other mark is left, it is misplaced, so it must not pass for a decimal point.
        text = pc.replace_substring(pc.replace_substring(text, other_mark, "?"), mark, ".")
    valid = pc.if_else(pc.match_substring_regex(text, _ANY_FLOAT), text, None)
    return pc.utf8_ltrim(valid, "+").cast(pa.float64())


def plain_integers(ids: pa.Array) -> np.ndarray | None:
    """Return the ids as int64, or None unless each is an integer that prints back the same."""
    try:
        numbers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    prints_back = pa.types.is_integer(ids.type) or numbers.cast(ids.type).equals(ids)
    return as_numpy(numbers) if prints_back else None
