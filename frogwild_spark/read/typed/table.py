"""Define what all inputs with a schema share, and read any DataFrame through Spark."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, cast

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.row_counts import RowCounts, RowExample, RowFault
from frogwild_spark.read.sample import SAMPLE_ROWS, Sample, ValueKind
from frogwild_spark.read.table import DecodedColumns, Decoder, SizeEstimate, Table
from frogwild_spark.read.typed.spark_types import element_type, value_kind_of, with_element_type
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.tuning import with_large_batches

FILE_COLUMN = "file"
"""The column with each row's path, so that a message can say where a bad row is."""
CORRUPT_RECORD_COLUMN = "_frogwild_corrupt_record"
"""The column in which Spark puts a line of JSON that it cannot parse."""

_NOT_JSON = RowFault("text that is not one JSON object", "Put one whole object on each line")
_MAX_SAMPLED_CHARACTERS = 300

SampleRow = tuple[str | None, ...]


class TypedTable(Table):
    """A table whose columns have Spark types.

    Only the columns in use are ever read, so the others may have any type.
    """

    samples_on_driver = False
    # `open_table` sets these two to the values of --skip-bad-rows and --decimal.
    skips_bad_rows = False
    decimal: str | None = None

    def __init__(
        self, spark: SparkSession, name: str, format: str, fields: list[T.StructField]
    ) -> None:
        self.spark = spark
        self.name = name
        self.format = format
        self.files = []
        self.columns = [field.name for field in fields]
        self.types = [field.dataType for field in fields]

    @abstractmethod
    def select(self, positions: list[int]) -> DataFrame:
        """Return these columns, named c0, c1, ... by their positions.

        The user's names are not used, because they may repeat or hold dots. A table of files adds
        `FILE_COLUMN`, and for JSON also `CORRUPT_RECORD_COLUMN`.
        """

    def attributes(self, positions: list[int]) -> DataFrame:
        """Return columns of any type, such as a vertex list has, without what `select` adds."""
        return self.select(positions).select(*(f"c{i}" for i in positions))

    @cached_property
    def sample(self) -> Sample:
        """The first rows as text. A nested or binary value is shown as the name of its type."""
        printable = [
            position
            for position, spark_type in enumerate(self.types)
            if isinstance(spark_type, T.AtomicType) and not isinstance(spark_type, T.BinaryType)
        ]
        placeholders = [type_placeholder(spark_type) for spark_type in self.types]
        rows = []
        for values in self.sample_rows(printable) if printable else []:
            row = list(placeholders)
            for position, value in zip(printable, values, strict=True):
                row[position] = value or ""
            rows.append(row)
        return Sample(self.name, rows, is_whole=len(rows) < SAMPLE_ROWS)

    def sample_rows(self, positions: list[int]) -> list[SampleRow]:
        """Fetch the first rows of these columns, with each value as text."""
        texts = (
            F.col(f"c{i}").cast("string").substr(1, _MAX_SAMPLED_CHARACTERS) for i in positions
        )
        return [tuple(row) for row in self.select(positions).select(*texts).take(SAMPLE_ROWS)]

    def kind(self, position: int) -> ValueKind:
        return value_kind_of(self.types[position])

    def element_kind(self, position: int) -> ValueKind | None:
        spark_type = self.types[position]
        if not isinstance(spark_type, T.ArrayType):
            return None
        return value_kind_of(spark_type.elementType)

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        frame = self.select(positions)
        columns = []
        for position in positions:
            column = F.col(f"c{position}")
            if not self.has_simple_type(position):
                column = column.cast(with_element_type(self.types[position], T.StringType()))
            columns.append(column)
        extras = [name for name in (FILE_COLUMN, CORRUPT_RECORD_COLUMN) if name in frame.columns]
        frame = frame.select(*columns, *extras)
        # Large batches are safe only for rows of numbers, since text and lists have any length.
        if CORRUPT_RECORD_COLUMN not in extras and all(map(self.is_numeric, positions)):
            frame = with_large_batches(frame)
        return frame, partial(_decode_batches, [self.columns[i] for i in positions])

    def has_simple_type(self, position: int) -> bool:
        """Return whether a column holds integers, floats or strings, or arrays of those.

        The workers take such a column as it is. Spark casts any other to text for them.
        """
        simple_types = (T.IntegralType, T.StringType, T.FloatType, T.DoubleType)
        return isinstance(element_type(self.types[position]), simple_types)

    def id_type(self, position: int) -> str:
        id_type = element_type(self.types[position])
        if value_kind_of(id_type) is ValueKind.TEXT:
            return "string"
        if value_kind_of(id_type) is ValueKind.INTEGER:
            return id_type.simpleString()
        if isinstance(id_type, T.NullType):
            cause = "holds only nulls or mixed types"
        else:
            cause = f"is {self.types[position].simpleString()}"
        hint = ""
        if isinstance(id_type, T.FractionalType):
            hint = " (pandas makes floats of integers with gaps: look for a null id)"
        raise InputError(
            f"Column {self.columns[position]!r} of {self.name} {cause}, and ids must be integers "
            f"or strings{hint}. Cast it, or name another column, as with --src and --dst."
        )

    def decimal_mark(self, position: int) -> str | None:
        spark_type = self.types[position]
        if not isinstance(spark_type, (T.NumericType, T.StringType, T.NullType)):
            raise InputError(
                f"Column {self.columns[position]!r} of {self.name} is {spark_type.simpleString()}, "
                "and weights must be numbers. Cast it, or choose another with --weight."
            )
        return self.decimal if isinstance(spark_type, T.StringType) else None

    def is_numeric(self, position: int) -> bool:
        return isinstance(self.types[position], T.NumericType)

    def settings_used(self) -> dict[str, Any]:
        return {"format": self.format}


class FrameTable(TypedTable):
    """A Spark DataFrame, whose rows Spark computes and hands to the workers."""

    def __init__(self, frame: DataFrame, name: str, format: str) -> None:
        if frame.isStreaming:
            raise InputError(f"{name} is a stream. Rank a batch DataFrame: spark.read gives one.")
        super().__init__(frame.sparkSession, name, format, frame.schema.fields)
        self._frame = frame

    def estimate_size(self) -> SizeEstimate:
        """Return the size that Spark's optimiser expects."""
        with suppress(Exception):  # Spark Connect does not show its plans.
            # Planning the caller's own frame would keep it from using a later cache.
            plan = cast(Any, self._frame.alias("copy"))._jdf.queryExecution().optimizedPlan()
            plan_bytes = int(str(plan.stats().sizeInBytes()))
            known_bytes = plan_bytes if plan_bytes < 2**62 else None  # Huge means unknown.
            while plan.nodeName() == "Project":  # It keeps every row, and forgets their number.
                plan = plan.child()
            row_count = plan.stats().rowCount()
            if row_count.isDefined() and plan.children().isEmpty():
                return SizeEstimate(known_bytes, int(str(row_count.get())), is_from_statistics=True)
            return SizeEstimate(known_bytes)
        return SizeEstimate(bytes=None)

    def select(self, positions: list[int]) -> DataFrame:
        numbered = self._frame.toDF(*(f"c{i}" for i in range(len(self.columns))))
        return numbered.select(*(f"c{i}" for i in positions))


def type_placeholder(spark_type: T.DataType) -> str:
    """Return what a sample shows in place of the values of a column that it does not read."""
    return f"<{spark_type.simpleString()}>"


def sample_rows_of(columns: list[pa.Array]) -> list[SampleRow]:
    """Return the first rows of Arrow columns that the driver holds, with each value as text."""
    texts = (column[:SAMPLE_ROWS].cast(pa.string()).to_pylist() for column in columns)
    return list(zip(*texts, strict=True))


def describe_typed_row(
    names: list[str], columns: list[pa.Array], file: Any, row: int
) -> RowExample:
    """Show a row as `src=1, dst=None`. `file` is a path, an array with each row's path, or None."""
    named_columns = zip(names, columns, strict=True)
    text = ", ".join(f"{name}={column[row].as_py()!r}" for name, column in named_columns)
    if isinstance(file, pa.Array):
        file = file[row].as_py() or None
    return RowExample(file, text)


def _describe_corrupt_record(batch: pa.RecordBatch, row: int) -> RowExample:
    return RowExample(batch[FILE_COLUMN][row].as_py(), batch[CORRUPT_RECORD_COLUMN][row].as_py())


def _decode_batches(
    names: list[str], batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[DecodedColumns]:
    """Yield the columns as Spark decoded them, and refuse the JSON that it could not parse."""
    for batch in batches:
        if CORRUPT_RECORD_COLUMN in batch.schema.names:
            is_corrupt = mask_of(batch[CORRUPT_RECORD_COLUMN].is_valid())
            row_counts.refuse(_NOT_JSON, is_corrupt, partial(_describe_corrupt_record, batch))
            batch = batch.filter(pa.array(~is_corrupt))
        columns = batch.columns[: len(names)]
        file = batch[FILE_COLUMN] if FILE_COLUMN in batch.schema.names else None
        yield DecodedColumns(columns, partial(describe_typed_row, names, columns, file))
