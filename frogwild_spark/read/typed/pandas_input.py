"""pandas objects as tables, with their labels and indexes meaning what they do in pandas."""

from __future__ import annotations

import uuid
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import ID_KINDS
from frogwild_spark.read.sniff.names import named_ends
from frogwild_spark.read.sniff.shapes import check_for_matrix
from frogwild_spark.read.table import ColumnFlags, Size
from frogwild_spark.read.typed.arrow_types import as_storable, spark_type_of, storable
from frogwild_spark.read.typed.table import TypedTable, first_values_of
from frogwild_spark.runtime.arrow import to_frame

_MATRIX_ROWS_SEEN = 100


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and type(value).__module__.split(".")[0] != "pyspark"


class PandasTable(TypedTable):
    sample_is_free = True

    def __init__(self, spark: SparkSession, frame: Any, what: str) -> None:
        name = f"the pandas {type(frame).__name__} of {what}"
        if len(frame) == 0:
            raise InputError(f"{name} has no rows. Check the step that made it.")
        if frame.ndim == 1:
            frame = _edges_in_series(frame, name)
        self._labels = list(frame.columns)
        columns = [(label, frame.iloc[:, i]) for i, label in enumerate(self._labels)]
        levels = _index_columns(frame, what)
        # Behind the columns, the index leaves their positions as they are.
        columns = levels + columns if what == "edges" and len(columns) < 2 else columns + levels
        if what == "edges" and len(self._labels) >= 2:
            self.index_levels = range(len(self._labels), len(columns))
        self._values = [_to_arrow(values) for _, values in columns]
        types = (spark_type_of(values.type) for values in self._values)
        fields = [T.StructField(str(c[0]), kind) for c, kind in zip(columns, types, strict=True)]
        super().__init__(spark, name, "pandas", fields)
        self._frame = frame

    def check_for_matrix(self) -> tuple[str, ...]:
        """Raise InputError if the frame is a dense adjacency matrix, or return a warning."""
        if self._frame.shape[0] != self._frame.shape[1] or named_ends(self.columns):
            return ()
        rows = self._frame.iloc[:_MATRIX_ROWS_SEEN]
        cells = rows.astype(str).to_numpy().tolist()
        if self._labels != list(range(len(self._labels))) and self._labels == list(
            self._frame.index
        ):
            labelled = [[str(label), *row] for label, row in zip(rows.index, cells, strict=True)]
            cells = [["", *map(str, self._labels)], *labelled]
        return check_for_matrix(self.name, cells, len(rows) == len(self._frame))

    def resolve_flags(self, flags: ColumnFlags) -> tuple[ColumnFlags, list[str]]:
        """Decide whether integers are the labels of columns or their positions from 1.

        They are whichever the frame has, with ids in the id columns. If both fit they are
        positions, except for a weight alone that is the label of the last column.
        """
        numbers = {flag: value for flag, value in flags.items() if isinstance(value, int)}
        if not numbers or any(number not in self._labels for number in numbers.values()):
            return flags, []
        as_labels = flags | {flag: str(number) for flag, number in numbers.items()}
        by_label = {flag: self._labels.index(number) for flag, number in numbers.items()}
        by_position = {flag: number - 1 for flag, number in numbers.items()}
        if by_label == by_position or not self._can_be_read_as(by_position):
            return as_labels, []
        if not self._can_be_read_as(by_label):
            return flags, []
        is_label = numbers == {"--weight": self._labels[-1]}
        flag, number = next(iter(numbers.items()))
        label = str(number if is_label else self._labels[number - 1])
        return as_labels if is_label else flags, [
            f"The columns of {self.name} have integers as labels, and {flag} {number} was read as "
            f"{'a label and not a position' if is_label else 'a position from 1 and not a label'}. "
            f"Give labels as text to settle that: {label!r} confirms this reading."
        ]

    def _can_be_read_as(self, positions: dict[str, int]) -> bool:
        """Whether these columns exist, and those that must hold ids have a type that can."""
        if not all(0 <= i < len(self.columns) for i in positions.values()):
            return False
        ids = [i for flag, i in positions.items() if not flag.endswith("weight")]
        if list(positions) == ["--weight"]:
            ids = [i for i in range(len(self.columns)) if i != positions["--weight"]][:2]
        return all(self.kind(i) in ID_KINDS for i in ids)

    def rough_size(self) -> Size:
        return Size(sum(values.nbytes for values in self._values), len(self._frame))

    def select(self, positions: list[int]) -> DataFrame:
        return to_frame(self.spark, pa.table({f"c{i}": self._values[i] for i in positions}))

    def first_values(self, positions: list[int]) -> list[tuple[str | None, ...]]:
        return first_values_of([self._values[i] for i in positions])


def _edges_in_series(series: Any, name: str) -> Any:
    if series.index.nlevels == 1 and not pa.types.is_list(_to_arrow(series).type):
        raise InputError(
            f"{name} has neither a MultiIndex of edges nor lists of neighbours. Pass a "
            "DataFrame with the columns src and dst."
        )
    return series.to_frame("value" if series.name in (None, "") else str(series.name))


def _index_columns(frame: Any, what: str) -> list[tuple[Any, Any]]:
    """Return the levels of the index as columns, unless it only tells the rows apart."""
    index, taken = frame.index, set(frame.columns)
    levels = [
        (f"index_{n}" if label is None else label, index.get_level_values(n).to_series())
        for n, label in enumerate(index.names)
    ]
    is_named = any(label is not None for label in index.names)
    if what == "edges":
        is_pairs = index.nlevels > 1 and index.levels[0].dtype == index.levels[1].dtype
        # Keys from concat() number the parts, and then each part's rows from 0.
        is_pairs = is_pairs and not is_named and not _counts_within_parts(index)
        is_data = is_named or is_pairs or frame.shape[1] < 2
    elif taken <= {"weight", "score"} and index.nlevels == 1:  # Only the index can hold the ids.
        return [(index.name or "id", levels[0][1])]
    else:
        is_data = "id" not in taken and (is_named or index.dtype.kind == "O")
    return [level for level in levels if level[0] not in taken] if is_data else []


def _counts_within_parts(index: Any) -> bool:
    rows = index.to_frame(index=False)
    return bool((rows.groupby(0).cumcount() == rows[1]).all())


def _to_arrow(series: Any) -> pa.Array:
    """A column of mixed types becomes nulls, which are refused only if it is used."""
    present = series.dropna()
    if len(present) and isinstance(present.iloc[0], uuid.UUID):
        return pa.array(series.astype(str).where(series.notna()), pa.string(), from_pandas=True)
    try:
        values = pa.array(series)
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        if pa.types.is_uint64(values.type) and not (len(present) and int(present.max()) >> 63):
            return values.cast(pa.int64())
        if pa.types.is_unsigned_integer(values.type) and values.type.bit_width < 64:
            return values.cast(pa.int64())
        if storable(values.type) is None:
            return pa.array(series.astype(str).tolist(), pa.string(), mask=series.isna().to_numpy())
        return as_storable(values)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return pa.nulls(len(series))
