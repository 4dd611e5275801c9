"""Conversions between Arrow, NumPy and small Spark DataFrames, the same on every Spark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from frogwild_spark.runtime.workers import map_batches


def to_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    if hasattr(DataFrame, "toArrow") and table.num_rows:
        return spark.createDataFrame(table, schema)
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    return spark.createDataFrame(rows, schema)


def to_table(frame: DataFrame) -> pa.Table:
    """Collect a small DataFrame. `toArrow` would need Spark 4."""

    def serialise(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            yield pa.RecordBatch.from_pydict({"stream": [sink.getvalue().to_pybytes()]})

    rows = map_batches(frame, serialise, "stream binary").collect()
    tables = [pa.ipc.open_stream(bytes(row.stream)).read_all() for row in rows]
    return pa.concat_tables(tables) if tables else to_arrow_schema(frame.schema).empty_table()


def bytes_of(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of a string or binary array end to end, and each cell's offset in them."""
    if len(cells) == 0:
        return np.zeros(0, np.uint8), np.zeros(1, np.int64)
    is_large = pa.types.is_large_string(cells.type) or pa.types.is_large_binary(cells.type)
    _, offset_buffer, data = cells.buffers()
    stored = np.frombuffer(
        offset_buffer, np.int64 if is_large else np.int32, cells.offset + len(cells) + 1
    )
    offsets = stored[cells.offset :].astype(np.int64)
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def cells_of(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """The inverse of `bytes_of`, as a large binary array that shares the bytes."""
    buffers = [
        None,
        pa.py_buffer(offsets.astype(np.int64)),
        pa.py_buffer(np.ascontiguousarray(data)),
    ]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def as_numpy(values: pa.Array) -> np.ndarray:
    array: np.ndarray = values.to_numpy(zero_copy_only=False)
    return array


def mask_of(flags: pa.Array) -> np.ndarray:
    """Booleans as a NumPy mask, in which null is false."""
    return as_numpy(flags.fill_null(False) if flags.null_count else flags)
