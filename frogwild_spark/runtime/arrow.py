"""Convert between Arrow, NumPy and small Spark DataFrames, alike on every version of Spark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from frogwild_spark.runtime.workers import map_batches


def to_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Return a small Arrow table as a DataFrame."""
    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    spark_accepts_arrow = hasattr(DataFrame, "toArrow")  # Both came with Spark 4.
    if spark_accepts_arrow and table.num_rows:
        return spark.createDataFrame(table, schema)
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    return spark.createDataFrame(rows, schema)


def to_table(frame: DataFrame) -> pa.Table:
    """Collect a small DataFrame as an Arrow table.

    `DataFrame.toArrow` would need Spark 4, so each Arrow batch is collected as one binary value.
    """

    def serialise(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_pydict({"stream": [to_ipc_stream(batch).to_pybytes()]})

    rows = map_batches(frame, serialise, "stream binary").collect()
    tables = [pa.ipc.open_stream(bytes(row.stream)).read_all() for row in rows]
    return pa.concat_tables(tables) if tables else to_arrow_schema(frame.schema).empty_table()


def to_ipc_stream(rows: pa.RecordBatch | pa.Table) -> pa.Buffer:
    """Serialise rows and their schema in Arrow's streaming format."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write(rows)
    return sink.getvalue()


def bytes_and_offsets(values: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes of a string or binary array end to end, and where each value starts.

    Value i is `data[offsets[i] : offsets[i + 1]]`. The bytes are not copied.
    """
    if len(values) == 0:
        return np.zeros(0, np.uint8), np.zeros(1, np.int64)
    is_large = pa.types.is_large_string(values.type) or pa.types.is_large_binary(values.type)
    offset_type = np.int64 if is_large else np.int32
    _, offset_buffer, data = values.buffers()
    # A slice of an array has the buffers of the whole, and starts at value `values.offset` in them.
    all_offsets = np.frombuffer(offset_buffer, offset_type, values.offset + len(values) + 1)
    offsets = all_offsets[values.offset :].astype(np.int64)
    return np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], offsets - offsets[0]


def large_binary_array(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """Return an array that shares `data` and divides it at `offsets`: see `bytes_and_offsets`."""
    buffers = [
        None,  # No value is null.
        pa.py_buffer(offsets.astype(np.int64)),
        pa.py_buffer(np.ascontiguousarray(data)),
    ]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def as_numpy(values: pa.Array) -> np.ndarray:
    """Return an Arrow array as a NumPy array, which is a copy only where it has to be."""
    array: np.ndarray = values.to_numpy(zero_copy_only=False)
    return array


def mask_of(flags: pa.Array) -> np.ndarray:
    """Return Arrow booleans as a NumPy mask, in which null is false."""
    return as_numpy(flags.fill_null(False) if flags.null_count else flags)
