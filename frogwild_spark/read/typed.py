"""Inputs that have a schema: DataFrames, catalog tables, Parquet, ORC, JSON and other sources."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.table import Decoded, Decoder, Table
from frogwild_spark.read.tally import Example, Fault, Tally
from frogwild_spark.runtime.arrow import mask_of, to_frame

CORRUPT = "_frogwild_corrupt_record"
_NOT_JSON = Fault("text that is not one JSON object", "Put one whole object on each line")


@dataclass
class TypedTable(Table):
    frame: DataFrame
    name: str
    format: str
    files: list[str] = field(default_factory=list)
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.frame.isStreaming:
            raise InputError(
                f"{self.name} is a stream. Rank a batch DataFrame: spark.read gives one."
            )
        self.spark = self.frame.sparkSession
        self.fields = [f for f in self.frame.schema.fields if f.name != CORRUPT]
        self.columns = [f.name for f in self.fields]

    def by_position(self) -> DataFrame:
        """The frame with columns c0, c1, ...: users' names may repeat, or hold dots and ticks."""
        numbers = itertools.count()
        return self.frame.toDF(
            *(n if n == CORRUPT else f"c{next(numbers)}" for n in self.frame.columns)
        )

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        chosen = [
            F.col(f"c{i}") if self.is_plain(i) else F.col(f"c{i}").cast("string") for i in positions
        ]
        if self.files and self.format != "table":  # Catalogs may refuse to tell a row's file.
            chosen.append(F.input_file_name().alias("file"))
        if len(self.fields) < len(self.frame.columns):
            chosen.append(F.col(CORRUPT))
        names = [self.columns[i] for i in positions]
        return self.by_position().select(*chosen), partial(_decode, names)

    def is_plain(self, position: int) -> bool:
        """Whether Arrow kernels take the column's type as it is."""
        kinds = (T.IntegralType, T.StringType, T.FloatType, T.DoubleType)
        return isinstance(self.fields[position].dataType, kinds)

    def id_type(self, position: int) -> str:
        kind = self.fields[position].dataType
        if isinstance(kind, (T.StringType, T.CharType, T.VarcharType)):
            return "string"
        if isinstance(kind, T.IntegralType) or (
            isinstance(kind, T.DecimalType) and kind.scale == 0
        ):
            return kind.simpleString()
        cause = (
            "holds only nulls or mixed types"
            if isinstance(kind, T.NullType)
            else f"is {kind.simpleString()}"
        )
        hint = " (pandas makes floats of integers with gaps: look for a null id)" * (
            self.format == "pandas"
        )
        raise InputError(
            f"Column {self.columns[position]!r} of {self.name} {cause}, and ids must be integers "
            f"or strings{hint}. Cast it, or choose other columns with --src and --dst."
        )

    def decimal_mark(self, position: int) -> str | None:
        kind = self.fields[position].dataType
        if not isinstance(kind, (T.NumericType, T.StringType, T.NullType)):
            raise InputError(
                f"Column {self.columns[position]!r} of {self.name} is {kind.simpleString()}, and "
                "weights must be numbers. Cast it, or choose another with --weight."
            )
        return self.decimal if isinstance(kind, T.StringType) else None

    def first_two_are_ends(self, candidates: list[int]) -> bool:
        first, second, *others = (self.fields[i].dataType for i in candidates)
        id_kind = T.IntegralType if isinstance(first, T.IntegralType) else T.StringType
        return all(isinstance(k, id_kind) for k in (first, second)) and not any(
            isinstance(k, id_kind) for k in others
        )

    def is_numeric(self, position: int) -> bool:
        return isinstance(self.fields[position].dataType, T.NumericType)

    def decisions(self) -> dict[str, Any]:
        return {"format": self.format}


def describe_values(names: list[str], columns: list[pa.Array], file: Any, row: int) -> Example:
    values = ", ".join(f"{n}={c[row].as_py()!r}" for n, c in zip(names, columns, strict=True))
    return Example(file[row].as_py() or None if isinstance(file, pa.Array) else file, values)


def _describe_corrupt(batch: pa.RecordBatch, row: int) -> Example:
    return Example(batch["file"][row].as_py(), batch[CORRUPT][row].as_py())


def _decode(names: list[str], batches: Iterable[pa.RecordBatch], tally: Tally) -> Iterator[Decoded]:
    for batch in batches:
        if CORRUPT in batch.schema.names:
            corrupt = mask_of(batch[CORRUPT].is_valid())
            tally.refuse(_NOT_JSON, corrupt, partial(_describe_corrupt, batch))
            batch = batch.filter(pa.array(~corrupt))
        columns = batch.columns[: len(names)]
        file = batch["file"] if "file" in batch.schema.names else None
        yield Decoded(columns, partial(describe_values, names, columns, file))


def table_from_pandas(spark: SparkSession, frame: Any, name: str) -> TypedTable:
    columns = [_to_arrow(frame.iloc[:, i]) for i in range(frame.shape[1])]
    if len(frame) == 0:
        raise InputError(f"{name} has no rows. Check the step that made it.")
    numbered = to_frame(spark, pa.table(columns, names=[f"c{i}" for i in range(len(columns))]))
    return TypedTable(numbered.toDF(*map(str, frame.columns)), name, "pandas")


def _to_arrow(series: Any) -> pa.Array:
    """A column that Spark cannot hold becomes nulls, which are refused only if it is used."""
    try:
        values = pa.array(series)
        values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
        if pa.types.is_unsigned_integer(values.type):
            fits = len(series.dropna()) == 0 or series.dropna().astype(object).max() < 2**63
            return values.cast(pa.int64() if fits else pa.decimal128(20, 0))
        return values.cast(pa.string()) if pa.types.is_large_string(values.type) else values
    except (pa.ArrowException, OverflowError):
        return pa.nulls(len(series))
