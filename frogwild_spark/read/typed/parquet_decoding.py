"""Open and decode Parquet files with pyarrow.

The workers run this to read rows. The driver uses it for footers and for the sample.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.file_splits import FAILS_CHECKSUM, FileSplit, open_local
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.table import DecodedColumns
from frogwild_spark.read.typed.arrow_types import spark_type_of, to_spark_compatible
from frogwild_spark.read.typed.spark_types import require_same_kind, widest_type
from frogwild_spark.read.typed.table import describe_typed_row
from frogwild_spark.runtime.files import FileEntry, Files

ARROW_VERIFIES_PAGES = int(pa.__version__.split(".")[0]) >= 13
USUAL_FOOTER_BYTES = 1 << 16
_ROWS_PER_BATCH = 1 << 18
_LIST_ROWS_PER_BATCH = 1 << 13  # Each of these rows becomes many edges.

SplitReader = Callable[[Iterable[pa.RecordBatch]], Iterator[FileSplit]]
"""Turns a task's Arrow batches into the splits that it must read."""


class ExpectedColumns(NamedTuple):
    """The columns to read as the first file has them, and the rules for finding them in others."""

    names: list[str]
    types: list[T.DataType]
    binary_as_string: bool
    case_sensitive: bool
    must_match_exactly: bool
    """Each name must match just one column, of the very same type."""


def fetched_splits(batches: Iterable[pa.RecordBatch]) -> Iterator[FileSplit]:
    """Yield each file that Spark's `binaryFile` source fetched as one split, with its bytes."""
    for batch in batches:
        for path, content in zip(batch["path"], batch["content"], strict=True):
            yield FileSplit(path.as_py(), content.as_buffer().size, content=content.as_buffer())


def decode_parquet(
    expected: ExpectedColumns,
    read_splits: SplitReader,
    batches: Iterable[pa.RecordBatch],
    _: RowCounts,
) -> Iterator[DecodedColumns]:
    """Yield the expected columns of a task's splits, with numbers widened to 64 bits."""
    arrow_types = [to_arrow_type(widest_type(spark_type)) for spark_type in expected.types]
    has_list_column = any(map(pa.types.is_list, arrow_types))
    batch_rows = _LIST_ROWS_PER_BATCH if has_list_column else _ROWS_PER_BATCH
    for split in read_splits(batches):
        with open_parquet(split.path, split.content) as file:
            names = _match_columns(file.schema_arrow, expected, split.path)
            for batch in read_row_groups(file, split, names, batch_rows):
                columns = [
                    _cast(batch[name], arrow_type, split.path)
                    for name, arrow_type in zip(names, arrow_types, strict=True)
                ]
                describe = partial(describe_typed_row, expected.names, columns, split.path)
                yield DecodedColumns(columns, describe)


def read_footer(files: Files, entry: FileEntry) -> pq.ParquetFile:
    """Open only the end of a file, which is enough for its schema and its counts."""
    with _as_input_errors(entry.path):
        tail = files.read(entry.path, max(entry.size - USUAL_FOOTER_BYTES, 0))
        # A file ends with its metadata, the 4-byte length of that, and "PAR1".
        footer_bytes = int.from_bytes(tail[-8:-4], "little") + 8
        if tail.endswith(b"PAR1") and len(tail) < footer_bytes < entry.size:
            tail = files.read(entry.path, entry.size - footer_bytes)
        return pq.ParquetFile(pa.BufferReader(tail))


@contextmanager
def open_parquet(path: str, content: pa.Buffer | None, **options: Any) -> Iterator[pq.ParquetFile]:
    """Open a local file, or the bytes of a fetched one, and verify whatever is read from it."""
    if ARROW_VERIFIES_PAGES:
        options["page_checksum_verification"] = True
    source = open_local(path) if content is None else pa.BufferReader(content)
    with _as_input_errors(path), source as file:
        # In nanoseconds, which is the default, INT96 times overflow after the year 2262.
        yield pq.ParquetFile(file, pre_buffer=False, coerce_int96_timestamp_unit="us", **options)


def read_row_groups(
    file: pq.ParquetFile, split: FileSplit, names: list[str], batch_rows: int = _ROWS_PER_BATCH
) -> Iterable[pa.RecordBatch]:
    """Read these columns from a split's row groups. A file's splits take the groups in turn."""
    row_groups = range(split.part, file.num_row_groups, split.parts)
    if not row_groups:
        return ()
    return file.iter_batches(batch_rows, row_groups, names, use_threads=False)


def _match_columns(schema: pa.Schema, expected: ExpectedColumns, path: str) -> list[str]:
    """Return one file's names for the expected columns. Raise InputError if it lacks one."""
    names = []
    for name, expected_type in zip(expected.names, expected.types, strict=True):
        fields = [field for field in schema if field.name == name]
        if not expected.case_sensitive and (expected.must_match_exactly or not fields):
            fields = [field for field in schema if field.name.lower() == name.lower()]
        types = [spark_type_of(field.type, expected.binary_as_string) for field in fields]
        if expected.must_match_exactly and types != [expected_type]:
            raise InputError(f"{path} does not store {name!r} as the DataFrame's schema says.")
        stored_type = types[0] if types else None
        if stored_type not in (T.NullType(), T.ArrayType(T.NullType())):  # Nulls fit any type.
            require_same_kind(path, name, stored_type, expected_type)
        names.append(fields[0].name)
    return names


def _cast(values: pa.Array, arrow_type: pa.DataType, path: str) -> pa.Array:
    """Cast one file's column to the type that all files share."""
    if values.type == arrow_type:
        return values
    try:
        compatible = values if pa.types.is_integer(values.type) else to_spark_compatible(values)
        return compatible.cast(arrow_type)
    except pa.ArrowInvalid:
        if pa.types.is_binary(values.type):  # It is not UTF-8, which Arrow's own message says.
            raise
        raise InputError(
            f"{path} has ids that do not fit the 64-bit integers of the other files. Write the "
            "ids of all files as text."
        ) from None


@contextmanager
def _as_input_errors(path: str) -> Iterator[None]:
    """Turn a failure to open or decode a file into an InputError that names it."""
    try:
        yield
    except (PermissionError, FileNotFoundError) as failure:
        raise InputError(
            f"Cannot open {path}: {failure.strerror or failure}. Put it where every executor can "
            "read it, and check its permissions."
        ) from None
    except (pa.ArrowException, OSError) as failure:
        cause = " ".join(str(failure).split())
        problem = FAILS_CHECKSUM if "CRC" in cause else "is not a whole, readable Parquet file"
        raise InputError(f"{path} {problem} ({cause}). Write or copy it again.") from None
