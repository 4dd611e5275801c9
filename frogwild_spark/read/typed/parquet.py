"""Parquet files decoded by pyarrow in the workers, which spares Spark's slow row-to-Arrow step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.file_splits import (
    BYTES_PER_TASK,
    Share,
    shares_in,
    tasks_for,
    workers_can_open,
)
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.table import Decoded, Decoder, Size
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.typed.arrow_types import as_storable, spark_type_of
from frogwild_spark.read.typed.spark_files import StoredTable, index_of, require_same_kind, widest
from frogwild_spark.read.typed.table import describe_values, first_values_of
from frogwild_spark.runtime.failures import text_of
from frogwild_spark.runtime.files import Entry, Files, in_parallel
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.uris import local_path
from frogwild_spark.runtime.workers import map_batches

_ROWS_PER_BATCH = 1 << 18
_LISTS_PER_BATCH = 1 << 13
_USUAL_FOOTER = 1 << 16


class Wanted(NamedTuple):
    """Columns as the first file has them. Other files may differ in width and letter case."""

    names: list[str]
    types: list[T.DataType]


class ParquetTable(StoredTable):
    def __init__(self, spark: SparkSession, name: str, files: Files, listing: Listing) -> None:
        super().__init__(spark, name, "parquet", files, listing)
        self.sample_is_free = all(map(local_path, self.files)) and not self.folder_keys
        self._workers_open_files = workers_can_open(spark, self.files[0])

    def schema_of(self, listing: Listing) -> T.StructType:
        """From the first footer: Spark would refuse the file for one column that it cannot read."""
        schema = _footer(self._files, listing.entries[0]).schema_arrow
        return T.StructType([T.StructField(f.name, spark_type_of(f.type)) for f in schema])

    def rough_size(self) -> Size:
        size, first = super().rough_size(), self.listing.entries[0]
        rows = _footer(self._files, first).metadata.num_rows
        return size._replace(rows=rows * (size.bytes or 0) // first.size or None)

    def first_values(self, positions: list[int]) -> list[tuple[str | None, ...]]:
        if not self.sample_is_free:
            # Spark cannot read every kind of time, and a column's type says enough of those.
            plain = [i for i in positions if self.is_plain(i)]
            rows = [dict(zip(plain, r, strict=True)) for r in super().first_values(plain)]
            kinds = {i: f"<{self.types[i].simpleString()}>" for i in positions}
            return [tuple(row.get(i, kinds[i]) for i in positions) for row in rows]
        found: list[tuple[str | None, ...]] = []
        for path in self.files:
            with _damage_errors(path):
                file = pq.ParquetFile(local_path(path), buffer_size=_USUAL_FOOTER)
                for batch in file.iter_batches(SAMPLE_ROWS, use_threads=False):
                    found += first_values_of([_any(batch, self.columns[i]) for i in positions])
                    if len(found) >= SAMPLE_ROWS:
                        return found[:SAMPLE_ROWS]
        return found

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        if not self.workers_can_decode(positions):
            return super().scan(positions)
        wanted = Wanted([self.columns[i] for i in positions], [self.types[i] for i in positions])
        frame, opened = self._shares()
        return frame, partial(_decode, wanted, opened)

    def attributes(self, positions: list[int]) -> DataFrame:
        """Read by Spark, with its own types, unless it cannot."""
        try:
            table = StoredTable(self.spark, self.name, self.format, self._files, self.listing)
        except Exception as failure:
            if "Parquet type" not in text_of(failure):
                raise
            return self._attributes_by_workers(positions)
        if table.columns != self.columns or not (self.folder_keys or self._share_one_schema()):
            return self._attributes_by_workers(positions)
        return table.attributes(positions)

    def _share_one_schema(self) -> bool:
        footers = in_parallel(self._files, partial(_footer, self._files), self.listing.entries)
        return all(footer.schema == footers[0].schema for footer in footers)

    def _attributes_by_workers(self, positions: list[int]) -> DataFrame:
        names = [self.columns[i] for i in positions]
        kinds = [widest(self.types[i]) for i in positions]
        kinds = [T.StringType() if kind == T.StructType() else kind for kind in kinds]
        frame, opened = self._shares()

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for content, share in opened(batches):
                for batch in _batches(pq.ParquetFile(content), share, None, _ROWS_PER_BATCH):
                    pairs = zip(names, kinds, strict=True)
                    columns = [_any(batch, name).cast(to_arrow_type(k)) for name, k in pairs]
                    yield pa.RecordBatch.from_arrays(columns, [f"c{i}" for i in positions])

        fields = (T.StructField(f"c{i}", k) for i, k in zip(positions, kinds, strict=True))
        return map_batches(frame, parse, T.StructType(list(fields)))

    def workers_can_decode(self, positions: list[int]) -> bool:
        is_small = max(entry.size for entry in self.listing.entries) <= BYTES_PER_TASK
        in_folder_names = any(self.columns[i] in self.folder_keys for i in positions)
        get_the_files = (self._workers_open_files or is_small) and not is_connect(self.spark)
        return get_the_files and not in_folder_names and all(map(self.is_plain, positions))

    def _shares(self) -> tuple[DataFrame, Any]:
        """A frame of tasks, and a function from its batches to the shares that they name."""
        if self._workers_open_files:
            frame, tasks = tasks_for(self.spark, self.listing.entries)
            return frame, partial(_local_shares, tasks)
        files = self.listing.load(self.spark.read.format("binaryFile"))
        return files.select("path", "content"), _fetched_shares


def _footer(files: Files, entry: Entry) -> pq.ParquetFile:
    """The file's end, which is enough for its schema and its counts."""
    with _damage_errors(entry.path):
        tail = files.read(entry.path, max(entry.size - _USUAL_FOOTER, 0))
        size = int.from_bytes(tail[-8:-4], "little") + 8
        if tail.endswith(b"PAR1") and len(tail) < size < entry.size:
            tail = files.read(entry.path, entry.size - size)
        return pq.ParquetFile(pa.BufferReader(tail))


def _local_shares(
    tasks: list[list[Share]], batches: Iterable[pa.RecordBatch]
) -> Iterator[tuple[Any, Share]]:
    return ((local_path(share.path), share) for share in shares_in(tasks, batches))


def _fetched_shares(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, Share]]:
    for batch in batches:
        for path, content in zip(batch["path"], batch["content"], strict=True):
            yield (
                pa.BufferReader(content.as_buffer()),
                Share(path.as_py(), content.as_buffer().size),
            )


def _decode(
    wanted: Wanted, opened: Any, batches: Iterable[pa.RecordBatch], _: Tally
) -> Iterator[Decoded]:
    kinds = [to_arrow_type(widest(kind)) for kind in wanted.types]
    rows = _LISTS_PER_BATCH if any(map(pa.types.is_list, kinds)) else _ROWS_PER_BATCH
    for content, share in opened(batches):
        path = share.path
        with _damage_errors(path):
            file = pq.ParquetFile(content)
            names = [_stored_name(file.schema_arrow, *c, path) for c in zip(*wanted, strict=True)]
            for batch in _batches(file, share, names, rows):
                columns = [_as(batch[n], kind, path) for n, kind in zip(names, kinds, strict=True)]
                yield Decoded(columns, partial(describe_values, wanted.names, columns, path))


def _batches(
    file: pq.ParquetFile, share: Share, names: list[str] | None, rows: int
) -> Iterable[pa.RecordBatch]:
    groups = range(share.part, file.num_row_groups, share.parts)
    return file.iter_batches(rows, groups, names, use_threads=False) if groups else ()


def _stored_name(schema: pa.Schema, name: str, wanted: T.DataType, path: str) -> str:
    index = index_of(schema.names, name)
    stored = None if index is None else schema[index]
    found = stored and spark_type_of(stored.type)
    if found not in (T.NullType(), T.ArrayType(T.NullType())):
        require_same_kind(path, name, found, wanted)
    assert stored is not None
    return str(stored.name)


def _as(values: pa.Array, kind: pa.DataType, path: str) -> pa.Array:
    if values.type == kind:
        return values
    try:
        return (values if pa.types.is_integer(values.type) else as_storable(values)).cast(kind)
    except pa.ArrowInvalid:
        raise InputError(
            f"{path} has ids that do not fit the 64-bit integers of the other files. Write the "
            "ids of all files as text."
        ) from None


def _any(batch: pa.RecordBatch, name: str) -> pa.Array:
    index = index_of(batch.schema.names, name)
    return pa.nulls(batch.num_rows) if index is None else as_storable(batch.column(index))


@contextmanager
def _damage_errors(path: str) -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as failure:
        raise InputError(
            f"Cannot open {path}: {failure.strerror or failure}. Put it where every executor can "
            "read it, and check its permissions."
        ) from None
    except (pa.ArrowException, OSError) as failure:
        cause = " ".join(str(failure).split())
        raise InputError(
            f"{path} is not a whole, readable Parquet file ({cause}). Write or copy it again."
        ) from None
