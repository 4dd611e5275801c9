"""pandas objects as tables, with their labels and indexes meaning what they do in pandas."""

from __future__ import annotations

import uuid
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.sniff.names import id_likeness, names_share
from frogwild_spark.read.sniff.shapes import refuse_matrix
from frogwild_spark.read.table import Size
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
            frame = _as_frame(frame, name, what)
        self._labels = list(frame.columns)
        columns = [(label, frame.iloc[:, i]) for i, label in enumerate(self._labels)]
        levels = _index_columns(frame, what)
        # Behind the columns, the index leaves their positions as they are.
        columns = levels + columns if what == "edges" and len(columns) < 2 else columns + levels
        self._values = [_to_arrow(values) for _, values in columns]
        types = (spark_type_of(values.type) for values in self._values)
        fields = [T.StructField(str(c[0]), kind) for c, kind in zip(columns, types, strict=True)]
        super().__init__(spark, name, "pandas", fields)
        self._frame = frame

    def refuse_matrix(self) -> None:
        rows = self._frame.iloc[:_MATRIX_ROWS_SEEN]
        if self._frame.shape[0] == self._frame.shape[1]:
            cells = rows.astype(str).to_numpy().tolist()
            labelled = [[str(label), *row] for label, row in zip(rows.index, cells, strict=True)]
            if not all(isinstance(label, int) for label in self._labels):
                cells = [["", *map(str, self._labels)], *labelled]
            refuse_matrix(self.name, cells, len(rows) == len(self._frame))

    def column_flags(self, flags: dict[str, str | int | None]) -> dict[str, str | int | None]:
        """An integer is a label if it can be one, and else a position from 1."""
        numbers = {flag: value for flag, value in flags.items() if isinstance(value, int)}
        if not numbers or any(number not in self._labels for number in numbers.values()):
            return flags
        moved = [n for n in numbers.values() if self._labels.index(n) != n - 1]
        is_last_weight = numbers == {"--weight": self._labels[-1]}
        if (
            moved
            and not is_last_weight
            and all(0 < n <= len(self.columns) for n in numbers.values())
        ):
            raise InputError(
                f"The columns of {self.name} have integers as labels, so {moved[0]} could be a "
                f"label or a position from 1. Give labels as text, such as {str(moved[0])!r}."
            )
        return flags | {flag: str(number) for flag, number in numbers.items()}

    def rough_size(self) -> Size:
        return Size(sum(values.nbytes for values in self._values), len(self._frame))

    def select(self, positions: list[int]) -> DataFrame:
        return to_frame(self.spark, pa.table({f"c{i}": self._values[i] for i in positions}))

    def first_values(self, positions: list[int]) -> list[tuple[str | None, ...]]:
        return first_values_of([self._values[i] for i in positions])


def _as_frame(series: Any, name: str, what: str) -> Any:
    label = "" if series.name is None else str(series.name)
    if what == "edges":
        if series.index.nlevels == 1 and not pa.types.is_list(_to_arrow(series).type):
            raise InputError(
                f"{name} has neither a MultiIndex of edges nor lists of neighbours. Pass a "
                "DataFrame with the columns src and dst."
            )
        return series.to_frame(label or "value")
    is_numbered = list(series.index) == list(range(len(series)))
    is_column = bool(label) and series.index.name is None and not names_share(label)
    is_number = series.dtype.kind in "iuf"
    if what == "vertices" or not is_number or is_numbered or id_likeness(label) > 0:
        return series.reset_index(drop=True).to_frame("id")
    if series.dtype.kind == "f" or names_share(label):
        return series.rename("weight").rename_axis("id").reset_index()
    if is_column and series.index.dtype.kind in "iu":
        return series.reset_index(drop=True).to_frame("id")
    raise InputError(
        f"{name} could hold ids, or weights for the ids in its index. Pass series.tolist() for "
        "ids, or series.to_dict() for weights."
    )


def _index_columns(frame: Any, what: str) -> list[tuple[Any, Any]]:
    """The levels of the index, unless it only tells the rows apart."""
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
