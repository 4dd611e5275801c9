"""Parquet files decoded by pyarrow in the workers, which spares Spark's slow row-to-Arrow step.

The workers open local files themselves, and get others whole from Spark. They decode only integers,
floats and strings, which both readers store alike: Spark has rules of its own for old dates.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.file_splits import (
    BYTES_PER_TASK,
    FAILS_CHECKSUM,
    FileSplit,
    open_local,
    splits_in,
    tasks_for,
    workers_can_open,
)
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.table import Decoded, Decoder, Size
from frogwild_spark.read.typed.arrow_types import as_storable, spark_type_of
from frogwild_spark.read.typed.spark_files import (
    StoredTable,
    index_of,
    require_same_kind,
    union_of_unlike,
    widest,
)
from frogwild_spark.read.typed.table import describe_values, first_values_of
from frogwild_spark.runtime.failures import text_of
from frogwild_spark.runtime.files import Entry, Files, in_parallel
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.sql import quoted
from frogwild_spark.runtime.uris import local_path
from frogwild_spark.runtime.workers import map_batches

_ROWS_PER_BATCH = 1 << 18
_LISTS_PER_BATCH = 1 << 13
_USUAL_FOOTER = 1 << 16
_LEAST_SHARE_TO_FETCH = 0.25
_SPARK_LACKS_TYPE = re.compile(r"Parquet type|UNSUPPORTED_\w*TYPE")
_VERIFY_PAGES = "parquet.page.verify-checksum.enabled"
_ARROW_VERIFIES_PAGES = int(pa.__version__.split(".")[0]) >= 13

SplitReader = Callable[[Iterable[pa.RecordBatch]], Iterator[tuple[FileSplit, pa.Buffer | None]]]
"""Finds the splits in a task's batches, each with its file's bytes if Spark fetched them."""


class _Wanted(NamedTuple):
    """The columns as the first file has them, and how those of other files are matched to them."""

    names: list[str]
    types: list[T.DataType]
    binary_as_string: bool
    case_sensitive: bool
    exact: bool
    """Each name must match just one column, of the very same type."""


class ParquetTable(StoredTable):
    def __init__(self, spark: SparkSession, name: str, files: Files, listing: Listing) -> None:
        self._binary_as_string = _is_on(spark, "spark.sql.parquet.binaryAsString")
        self._case_sensitive = _is_on(spark, "spark.sql.caseSensitive")
        super().__init__(spark, name, "parquet", files, listing)
        self.sample_is_free = all(map(local_path, self.files)) and not self.folder_keys
        self._workers_open_files = workers_can_open(spark, self.files[0])

    def reader(self) -> Any:
        return super().reader().option(_VERIFY_PAGES, True)

    def schema_of(self, listing: Listing) -> T.StructType:
        """Read the first footer: Spark would refuse the file for one column that it cannot read."""
        schema = _footer(self._files, listing.entries[0]).schema_arrow
        return T.StructType(
            [T.StructField(f.name, _spark_type(f.type, self._binary_as_string)) for f in schema]
        )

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
            with _opened(path, None, buffer_size=_USUAL_FOOTER) as file:
                for batch in file.iter_batches(SAMPLE_ROWS, use_threads=False):
                    found += first_values_of([_sampled(batch, self.columns[i]) for i in positions])
                    if len(found) >= SAMPLE_ROWS:
                        return found[:SAMPLE_ROWS]
        return found

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        if self.workers_can_decode(positions):
            return self.scan_by_workers(positions, as_frame=False)
        if self._case_sensitive and not self._is_grouped:
            self._group_by_schema()  # Spark would give nulls for a name in another letter case.
        return super().scan(positions)

    def workers_can_decode(self, positions: list[int]) -> bool:
        """Whether pyarrow gives Spark's values for these columns, and does so more cheaply."""
        in_folder_names = any(self.columns[i] in self.folder_keys for i in positions)
        if is_connect(self.spark) or in_folder_names or not all(map(self.is_plain, positions)):
            return False
        settings = (_VERIFY_PAGES, f"spark.hadoop.{_VERIFY_PAGES}")
        if not _ARROW_VERIFIES_PAGES and any(_is_on(self.spark, name) for name in settings):
            return False
        return self._workers_open_files or self._is_worth_fetching(positions)

    def scan_by_workers(self, positions: list[int], as_frame: bool) -> tuple[DataFrame, Decoder]:
        """Have the workers decode these columns. Only a DataFrame's files must match exactly."""
        wanted = _Wanted(
            [self.columns[i] for i in positions],
            [self.types[i] for i in positions],
            self._binary_as_string,
            case_sensitive=as_frame and self._case_sensitive,
            exact=as_frame,
        )
        frame, splits = self._splits(self.listing)
        return frame, partial(_decode, wanted, splits)

    def attributes(self, positions: list[int]) -> DataFrame:
        """Read columns of any type. Files with one schema are read together, by Spark if it can."""
        entries, groups = self.listing.entries, defaultdict(list)
        footers = in_parallel(self._files, partial(_footer, self._files), entries)
        for entry, footer in zip(entries, footers, strict=True):
            schema = str(footer.schema).partition("\n")[2]  # The first line has an address.
            groups[schema, tuple(self.listing.folder_values(entry.path))].append(entry)
        listings = map(self.listing.subset, groups.values())
        return union_of_unlike([self._attributes_in(files, positions) for files in listings])

    def _attributes_in(self, files: Listing, positions: list[int]) -> DataFrame:
        """Read files that share a schema. A column that they lack, or that is empty, is null."""
        schema, folders = self.schema_of(files), files.folder_values(files.entries[0].path)
        keys = {f"c{i}": self.columns[i] for i in positions if self.columns[i] in folders}
        stored = {}
        for i in positions:
            index = index_of(schema.names, self.columns[i])
            if f"c{i}" not in keys and index is not None and schema[index].dataType != T.NullType():
                stored[f"c{i}"] = schema[index]
        try:
            by_spark = Listing(files.entries[:1]).load(self.reader()).schema
        except Exception as failure:
            if not _SPARK_LACKS_TYPE.search(text_of(failure)):
                raise
            frame = self._load_by_workers(files, stored, keys)
        else:
            fields = {alias: by_spark[field.name] for alias, field in stored.items()}
            fields |= {alias: T.StructField(key, T.StringType()) for alias, key in keys.items()}
            frame = files.load(self.reader().schema(T.StructType([*fields.values()])), bool(keys))
            frame = frame.select(*(F.col(quoted(f.name)).alias(a) for a, f in fields.items()))
        columns = {alias: F.col(alias) for alias in stored}
        columns |= {
            f"c{i}": F.col(f"c{i}").cast(self.types[i]) for i in positions if f"c{i}" in keys
        }
        return frame.select(*(columns.get(f"c{i}", F.lit(None)).alias(f"c{i}") for i in positions))

    def _load_by_workers(
        self, files: Listing, stored: dict[str, T.StructField], keys: dict[str, str]
    ) -> DataFrame:
        """Read files with a type that Spark lacks. Both dictionaries go by the output's names."""
        names = [field.name for field in stored.values()]
        kinds = [widest(field.dataType) for field in stored.values()]
        kinds = [T.StringType() if kind == T.StructType() else kind for kind in kinds]
        folder_values = Listing([], files.base).folder_values
        frame, splits = self._splits(files)

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for split, content in splits(batches):
                values = [pa.scalar(folder_values(split.path)[k], "string") for k in keys.values()]
                with _opened(split.path, content) as file:
                    for batch in _batches(file, split, names, _ROWS_PER_BATCH):
                        pairs = zip(names, map(to_arrow_type, kinds), strict=True)
                        columns = [as_storable(batch[name]).cast(kind) for name, kind in pairs]
                        columns += [pa.repeat(value, len(batch)) for value in values]
                        yield pa.RecordBatch.from_arrays(columns, [*stored, *keys])

        fields = map(T.StructField, [*stored, *keys], kinds + [T.StringType()] * len(keys))
        return map_batches(frame, parse, T.StructType(list(fields)))

    def _is_worth_fetching(self, positions: list[int]) -> bool:
        """Whether each file fits in a row of Spark's, and these columns are enough of its bytes."""
        largest = max(self.listing.entries, key=lambda entry: entry.size)
        if largest.size > BYTES_PER_TASK:
            return False
        metadata = _footer(self._files, largest).metadata
        if not metadata.num_row_groups:
            return False
        chunks = list(map(metadata.row_group(0).column, range(metadata.num_columns)))
        prefixes = tuple(f"{self.columns[i]}.".lower() for i in positions)
        used = [c for c in chunks if f"{c.path_in_schema}.".lower().startswith(prefixes)]
        used_bytes, all_bytes = (sum(c.total_compressed_size for c in cs) for cs in (used, chunks))
        return used_bytes >= _LEAST_SHARE_TO_FETCH * all_bytes

    def _splits(self, files: Listing) -> tuple[DataFrame, SplitReader]:
        if self._workers_open_files:
            frame, tasks = tasks_for(self.spark, files.entries)
            return frame, lambda batches: ((split, None) for split in splits_in(tasks, batches))
        fetched = files.load(self.spark.read.format("binaryFile"))
        return fetched.select("path", "content"), _fetched_splits


def _is_on(spark: SparkSession, setting: str) -> bool:
    try:
        return str(spark.conf.get(setting, "false")).lower() == "true"
    except Exception:  # Serverless compute hides most settings.
        return False


def _spark_type(kind: pa.DataType, binary_as_string: bool) -> T.DataType:
    return T.StringType() if binary_as_string and kind == pa.binary() else spark_type_of(kind)


def _footer(files: Files, entry: Entry) -> pq.ParquetFile:
    """Open only the file's end, which is enough for its schema and its counts."""
    with _damage_errors(entry.path):
        tail = files.read(entry.path, max(entry.size - _USUAL_FOOTER, 0))
        size = int.from_bytes(tail[-8:-4], "little") + 8
        if tail.endswith(b"PAR1") and len(tail) < size < entry.size:
            tail = files.read(entry.path, entry.size - size)
        return pq.ParquetFile(pa.BufferReader(tail))


def _fetched_splits(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[FileSplit, pa.Buffer]]:
    for batch in batches:
        for path, content in zip(batch["path"], batch["content"], strict=True):
            yield FileSplit(path.as_py(), content.as_buffer().size), content.as_buffer()


@contextmanager
def _opened(path: str, content: pa.Buffer | None, **options: Any) -> Iterator[pq.ParquetFile]:
    """Open a local file, or the bytes of a fetched one, and verify whatever is read from it."""
    if _ARROW_VERIFIES_PAGES:
        options["page_checksum_verification"] = True
    source = open_local(path) if content is None else pa.BufferReader(content)
    with _damage_errors(path), source as file:
        # In nanoseconds, which is the default, INT96 times overflow after the year 2262.
        yield pq.ParquetFile(file, pre_buffer=False, coerce_int96_timestamp_unit="us", **options)


def _decode(
    wanted: _Wanted, splits: SplitReader, batches: Iterable[pa.RecordBatch], _: RowCounts
) -> Iterator[Decoded]:
    kinds = [to_arrow_type(widest(kind)) for kind in wanted.types]
    rows = _LISTS_PER_BATCH if any(map(pa.types.is_list, kinds)) else _ROWS_PER_BATCH
    for split, content in splits(batches):
        path = split.path
        with _opened(path, content) as file:
            names = _stored_names(file.schema_arrow, wanted, path)
            for batch in _batches(file, split, names, rows):
                columns = [_as(batch[n], kind, path) for n, kind in zip(names, kinds, strict=True)]
                yield Decoded(columns, partial(describe_values, wanted.names, columns, path))


def _batches(
    file: pq.ParquetFile, split: FileSplit, names: list[str], rows: int
) -> Iterable[pa.RecordBatch]:
    groups = range(split.part, file.num_row_groups, split.parts)
    return file.iter_batches(rows, groups, names, use_threads=False) if groups else ()


def _stored_names(schema: pa.Schema, wanted: _Wanted, path: str) -> list[str]:
    """Return one file's names for the wanted columns. Raises InputError if it lacks one."""
    names = []
    for name, kind in zip(wanted.names, wanted.types, strict=True):
        same = [field for field in schema if field.name == name]
        in_any_case = [field for field in schema if field.name.lower() == name.lower()]
        fields = same if wanted.case_sensitive or (same and not wanted.exact) else in_any_case
        types = [_spark_type(field.type, wanted.binary_as_string) for field in fields]
        if wanted.exact and types != [kind]:
            raise InputError(f"{path} does not store {name!r} as the DataFrame's schema says.")
        if types[:1] not in ([T.NullType()], [T.ArrayType(T.NullType())]):
            require_same_kind(path, name, types[0] if types else None, kind)
        names.append(fields[0].name)
    return names


def _as(values: pa.Array, kind: pa.DataType, path: str) -> pa.Array:
    if values.type == kind:
        return values
    try:
        return (values if pa.types.is_integer(values.type) else as_storable(values)).cast(kind)
    except pa.ArrowInvalid:
        if pa.types.is_binary(values.type):
            raise
        raise InputError(
            f"{path} has ids that do not fit the 64-bit integers of the other files. Write the "
            "ids of all files as text."
        ) from None


def _sampled(batch: pa.RecordBatch, name: str) -> pa.Array:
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
        fault = FAILS_CHECKSUM if "CRC" in cause else "is not a whole, readable Parquet file"
        raise InputError(f"{path} {fault} ({cause}). Write or copy it again.") from None
