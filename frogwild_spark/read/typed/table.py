"""Inputs that have a schema: DataFrames, catalog tables and any Spark format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, cast

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.row_counts import Example, Fault, RowCounts
from frogwild_spark.read.sample import SAMPLE_ROWS, Kind, Sample
from frogwild_spark.read.table import Decoded, Decoder, Size, Table
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.tuning import with_large_batches

FILE, CORRUPT = "file", "_frogwild_corrupt_record"
_NOT_JSON = Fault("text that is not one JSON object", "Put one whole object on each line")
_SAMPLED_CHARACTERS = 300
_TIMES = (T.DateType, T.TimestampType, T.TimestampNTZType)


def kind_of(spark_type: T.DataType) -> Kind:
    if isinstance(spark_type, (T.StringType, T.CharType, T.VarcharType)):
        return Kind.TEXT
    is_whole = isinstance(spark_type, T.DecimalType) and spark_type.scale == 0
    if is_whole or isinstance(spark_type, T.IntegralType):
        return Kind.INTEGER
    return Kind.TIME if isinstance(spark_type, _TIMES) else Kind.OTHER


def element_type(spark_type: T.DataType) -> T.DataType:
    """What a list holds, or any other type itself."""
    return spark_type.elementType if isinstance(spark_type, T.ArrayType) else spark_type


def with_element(spark_type: T.DataType, element: T.DataType) -> T.DataType:
    return T.ArrayType(element) if isinstance(spark_type, T.ArrayType) else element


class TypedTable(Table):
    """Only the columns in use are ever read, so the others may have any type."""

    sample_is_free = False
    skips_bad_rows = False
    decimal: str | None = None

    def __init__(
        self, spark: SparkSession, name: str, format: str, fields: list[T.StructField]
    ) -> None:
        self.spark, self.name, self.format, self.files = spark, name, format, []
        self.columns = [field.name for field in fields]
        self.types = [field.dataType for field in fields]

    def select(self, positions: list[int]) -> DataFrame:
        """These columns, named c0, c1, ... by position: users' names may repeat, or hold dots.

        A table of files adds FILE, and CORRUPT for JSON.
        """
        raise NotImplementedError

    def attributes(self, positions: list[int]) -> DataFrame:
        return self.select(positions).select(*(f"c{i}" for i in positions))

    @cached_property
    def sample(self) -> Sample:
        simple = [i for i, kind in enumerate(self.types) if isinstance(kind, T.AtomicType)]
        simple = [i for i in simple if not isinstance(self.types[i], T.BinaryType)]
        rows = self.first_values(simple) if simple else []
        shown = [f"<{kind.simpleString()}>" for kind in self.types]
        cells = ({i: v or "" for i, v in zip(simple, row, strict=True)} for row in rows)
        filled = [[row.get(i, name) for i, name in enumerate(shown)] for row in cells]
        return Sample(self.name, filled, len(rows) < SAMPLE_ROWS)

    def first_values(self, positions: list[int]) -> list[tuple[str | None, ...]]:
        texts = (F.col(f"c{i}").cast("string").substr(1, _SAMPLED_CHARACTERS) for i in positions)
        return [tuple(row) for row in self.select(positions).select(*texts).take(SAMPLE_ROWS)]

    def kind(self, position: int) -> Kind:
        return kind_of(self.types[position])

    def element_kind(self, position: int) -> Kind | None:
        kind = self.types[position]
        return kind_of(kind.elementType) if isinstance(kind, T.ArrayType) else None

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        frame = self.select(positions)
        chosen = [
            F.col(f"c{i}")
            if self.is_plain(i)
            else F.col(f"c{i}").cast(with_element(self.types[i], T.StringType()))
            for i in positions
        ]
        extras = [name for name in (FILE, CORRUPT) if name in frame.columns]
        names = [self.columns[i] for i in positions]
        rows = frame.select(*chosen, *extras)
        are_small = CORRUPT not in extras and all(map(self.is_numeric, positions))
        return with_large_batches(rows) if are_small else rows, partial(_decode, names)

    def is_plain(self, position: int) -> bool:
        """Whether Arrow kernels take the column's type as it is."""
        kinds = (T.IntegralType, T.StringType, T.FloatType, T.DoubleType)
        return isinstance(element_type(self.types[position]), kinds)

    def id_type(self, position: int) -> str:
        kind = element_type(self.types[position])
        if kind_of(kind) is Kind.TEXT:
            return "string"
        if kind_of(kind) is Kind.INTEGER:
            return kind.simpleString()
        cause = (
            "holds only nulls or mixed types"
            if isinstance(kind, T.NullType)
            else f"is {self.types[position].simpleString()}"
        )
        hint = " (pandas makes floats of integers with gaps: look for a null id)" * (
            isinstance(kind, T.FractionalType)
        )
        raise InputError(
            f"Column {self.columns[position]!r} of {self.name} {cause}, and ids must be integers "
            f"or strings{hint}. Cast it, or name another column, as with --src and --dst."
        )

    def decimal_mark(self, position: int) -> str | None:
        kind = self.types[position]
        if not isinstance(kind, (T.NumericType, T.StringType, T.NullType)):
            raise InputError(
                f"Column {self.columns[position]!r} of {self.name} is {kind.simpleString()}, and "
                "weights must be numbers. Cast it, or choose another with --weight."
            )
        return self.decimal if isinstance(kind, T.StringType) else None

    def is_numeric(self, position: int) -> bool:
        return isinstance(self.types[position], T.NumericType)

    def decisions(self) -> dict[str, Any]:
        return {"format": self.format}


class FrameTable(TypedTable):
    def __init__(self, frame: DataFrame, name: str, format: str) -> None:
        if frame.isStreaming:
            raise InputError(f"{name} is a stream. Rank a batch DataFrame: spark.read gives one.")
        super().__init__(frame.sparkSession, name, format, frame.schema.fields)
        self._frame = frame

    def rough_size(self) -> Size:
        with suppress(Exception):  # Connect does not tell.
            # Planning the caller's own frame would keep it from using a later cache.
            plan = cast(Any, self._frame.alias("copy"))._jdf.queryExecution().optimizedPlan()
            size = int(str(plan.stats().sizeInBytes()))
            while plan.nodeName() == "Project":  # It keeps every row, and forgets their number.
                plan = plan.child()
            rows = plan.stats().rowCount()
            known = Size(size if size < 2**62 else None)
            if rows.isDefined() and plan.children().isEmpty():
                return known._replace(rows=int(str(rows.get())), is_counted=True)
            return known
        return Size(None)

    def select(self, positions: list[int]) -> DataFrame:
        numbered = self._frame.toDF(*(f"c{i}" for i in range(len(self.columns))))
        return numbered.select(*(f"c{i}" for i in positions))


def first_values_of(columns: list[pa.Array]) -> list[tuple[str | None, ...]]:
    """`TypedTable.first_values`, for columns that are at hand."""
    texts = (column[:SAMPLE_ROWS].cast(pa.string()).to_pylist() for column in columns)
    return list(zip(*texts, strict=True))


def describe_values(names: list[str], columns: list[pa.Array], file: Any, row: int) -> Example:
    values = ", ".join(f"{n}={c[row].as_py()!r}" for n, c in zip(names, columns, strict=True))
    return Example(file[row].as_py() or None if isinstance(file, pa.Array) else file, values)


def _describe_corrupt(batch: pa.RecordBatch, row: int) -> Example:
    return Example(batch[FILE][row].as_py(), batch[CORRUPT][row].as_py())


def _decode(
    names: list[str], batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[Decoded]:
    for batch in batches:
        if CORRUPT in batch.schema.names:
            corrupt = mask_of(batch[CORRUPT].is_valid())
            row_counts.refuse(_NOT_JSON, corrupt, partial(_describe_corrupt, batch))
            batch = batch.filter(pa.array(~corrupt))
        columns = batch.columns[: len(names)]
        file = batch[FILE] if FILE in batch.schema.names else None
        yield Decoded(columns, partial(describe_values, names, columns, file))
