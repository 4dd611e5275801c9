"""Read Parquet files with pyarrow in the workers, which spares Spark's slow row-to-Arrow step.

The workers open local files themselves, and get others whole from Spark. They decode only integers,
floats and strings, on which both readers agree. Other columns are left to Spark, which has rules of
its own for old dates.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from frogwild_spark.read.locate.file_splits import (
    BYTES_PER_TASK,
    splits_of_tasks,
    tasks_for,
    workers_can_open,
)
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.table import Decoder, SizeEstimate
from frogwild_spark.read.typed.arrow_types import spark_type_of, to_spark_compatible
from frogwild_spark.read.typed.parquet_decoding import (
    ARROW_VERIFIES_PAGES,
    USUAL_FOOTER_BYTES,
    ExpectedColumns,
    SplitReader,
    decode_parquet,
    fetched_splits,
    open_parquet,
    read_footer,
    read_row_groups,
)
from frogwild_spark.read.typed.spark_files import SparkFilesTable
from frogwild_spark.read.typed.spark_types import find_column, union_with_common_types, widest_type
from frogwild_spark.read.typed.table import SampleRow, sample_rows_of, type_placeholder
from frogwild_spark.runtime.failures import failure_text
from frogwild_spark.runtime.files import Files, map_in_threads
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.sql import quote_identifier
from frogwild_spark.runtime.uris import local_path
from frogwild_spark.runtime.workers import map_batches

_MIN_USED_SHARE_TO_FETCH = 0.25
"""A remote file is fetched whole only if the columns in use have this share of its bytes."""
_UNSUPPORTED_TYPE_ERROR = re.compile(r"Parquet type|UNSUPPORTED_\w*TYPE")
_VERIFY_PAGES_SETTING = "parquet.page.verify-checksum.enabled"


class ParquetTable(SparkFilesTable):
    """Parquet files, which the workers decode where they can, and Spark otherwise."""

    def __init__(self, spark: SparkSession, name: str, files: Files, listing: Listing) -> None:
        self._binary_as_string = _is_enabled(spark, "spark.sql.parquet.binaryAsString")
        self._case_sensitive = _is_enabled(spark, "spark.sql.caseSensitive")
        super().__init__(spark, name, "parquet", files, listing)
        self.samples_on_driver = all(map(local_path, self.files)) and not self.partition_columns
        self._workers_open_files = workers_can_open(spark, self.files[0])

    def reader(self) -> Any:
        return super().reader().option(_VERIFY_PAGES_SETTING, True)

    def schema_of(self, listing: Listing) -> T.StructType:
        """Return the schema in the first file's footer.

        Spark is not asked, because it refuses a whole file for one column of a type that it lacks.
        """
        fields = [
            T.StructField(field.name, spark_type_of(field.type, self._binary_as_string))
            for field in read_footer(self._file_system, listing.entries[0]).schema_arrow
        ]
        return T.StructType(fields)

    def estimate_size(self) -> SizeEstimate:
        first_file = self.listing.entries[0]
        rows_in_first = read_footer(self._file_system, first_file).metadata.num_rows
        rows = rows_in_first * self.listing.bytes // first_file.size
        return SizeEstimate(self.listing.bytes, rows or None)

    def sample_rows(self, positions: list[int]) -> list[SampleRow]:
        if self.samples_on_driver:
            return self._sample_on_driver(positions)
        # Spark cannot read every kind of time, and a column's type says enough of those.
        simple = [i for i in positions if self.has_simple_type(i)]
        placeholders = {i: type_placeholder(self.types[i]) for i in positions}
        rows = [dict(zip(simple, values, strict=True)) for values in super().sample_rows(simple)]
        return [tuple(row.get(i, placeholders[i]) for i in positions) for row in rows]

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        if self.workers_can_decode(positions):
            return self.scan_by_workers(positions, for_dataframe=False)
        if self._case_sensitive and not self._is_grouped:
            self._group_by_schema()  # Spark would give nulls for a name in another letter case.
        return super().scan(positions)

    def workers_can_decode(self, positions: list[int]) -> bool:
        """Return whether pyarrow gives Spark's values for these columns, and more cheaply."""
        uses_partitions = any(self.columns[i] in self.partition_columns for i in positions)
        are_simple = all(map(self.has_simple_type, positions))
        if is_connect(self.spark) or uses_partitions or not are_simple:
            return False
        # If the session asks for page checksums, an old pyarrow must not skip them.
        settings = (_VERIFY_PAGES_SETTING, f"spark.hadoop.{_VERIFY_PAGES_SETTING}")
        if not ARROW_VERIFIES_PAGES and any(_is_enabled(self.spark, name) for name in settings):
            return False
        return self._workers_open_files or self._is_worth_fetching(positions)

    def scan_by_workers(
        self, positions: list[int], for_dataframe: bool
    ) -> tuple[DataFrame, Decoder]:
        """Scan these columns with pyarrow in the workers.

        With `for_dataframe`, the files stand in for a DataFrame and must give just its rows. So
        names are matched as the session would match them, and any other type is an error.
        """
        expected = ExpectedColumns(
            names=[self.columns[i] for i in positions],
            types=[self.types[i] for i in positions],
            binary_as_string=self._binary_as_string,
            case_sensitive=for_dataframe and self._case_sensitive,
            must_match_exactly=for_dataframe,
        )
        frame, read_splits = self._scan_splits(self.listing)
        return frame, partial(decode_parquet, expected, read_splits)

    def attributes(self, positions: list[int]) -> DataFrame:
        """Read each group of files that share a schema, and return the union of the groups."""
        entries = self.listing.entries
        footers = map_in_threads(
            self._file_system, partial(read_footer, self._file_system), entries
        )
        groups = defaultdict(list)
        for entry, footer in zip(entries, footers, strict=True):
            schema = str(footer.schema).partition("\n")[2]  # The first line has a memory address.
            groups[schema, tuple(self.listing.partition_values(entry.path))].append(entry)
        listings = map(self.listing.subset, groups.values())
        frames = [self._attributes_of_group(listing, positions) for listing in listings]
        return union_with_common_types(frames)

    def _sample_on_driver(self, positions: list[int]) -> list[SampleRow]:
        rows: list[SampleRow] = []
        for path in self.files:
            with open_parquet(path, content=None, buffer_size=USUAL_FOOTER_BYTES) as file:
                for batch in file.iter_batches(SAMPLE_ROWS, use_threads=False):
                    columns = [_column_or_nulls(batch, self.columns[i]) for i in positions]
                    rows += sample_rows_of(columns)
                    if len(rows) >= SAMPLE_ROWS:
                        return rows[:SAMPLE_ROWS]
        return rows

    def _attributes_of_group(self, listing: Listing, positions: list[int]) -> DataFrame:
        """Read files that share a schema, through Spark if it knows all their types.

        A column that they lack, or that has no values, is null.
        """
        schema = self.schema_of(listing)
        partition_values = listing.partition_values(listing.entries[0].path)
        # These three go by each column's alias in the output.
        stored_fields = {}
        partition_keys = {}
        outputs = {}
        for position in positions:
            alias = f"c{position}"
            name = self.columns[position]
            index = find_column(schema.names, name)
            if name in partition_values:
                partition_keys[alias] = name
                outputs[alias] = F.col(alias).cast(self.types[position])
            elif index is not None and schema[index].dataType != T.NullType():
                stored_fields[alias] = schema[index]
                outputs[alias] = F.col(alias)
            else:
                outputs[alias] = F.lit(None)
        try:
            spark_schema = Listing(listing.entries[:1]).load(self.reader()).schema
        except Exception as failure:
            if not _UNSUPPORTED_TYPE_ERROR.search(failure_text(failure)):
                raise
            frame = self._load_by_workers(listing, stored_fields, partition_keys)
        else:
            fields = {alias: spark_schema[field.name] for alias, field in stored_fields.items()}
            for alias, key in partition_keys.items():
                fields[alias] = T.StructField(key, T.StringType())
            reader = self.reader().schema(T.StructType(list(fields.values())))
            frame = listing.load(reader, partition_columns=bool(partition_keys)).select(
                *(
                    F.col(quote_identifier(field.name)).alias(alias)
                    for alias, field in fields.items()
                )
            )
        return frame.select(*(outputs[f"c{i}"].alias(f"c{i}") for i in positions))

    def _load_by_workers(
        self,
        listing: Listing,
        stored_fields: dict[str, T.StructField],
        partition_keys: dict[str, str],
    ) -> DataFrame:
        """Read files that have a type which Spark lacks. Columns of such a type become text.

        The keys of both dictionaries are the names of the output's columns.
        """
        aliases = [*stored_fields, *partition_keys]
        names = [field.name for field in stored_fields.values()]
        types = [
            T.StringType() if field.dataType == T.StructType() else widest_type(field.dataType)
            for field in stored_fields.values()
        ]
        # The workers need only the base folder, so the list of files is not sent to them.
        partition_values = Listing([], listing.base).partition_values
        frame, read_splits = self._scan_splits(listing)

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for split in read_splits(batches):
                values = partition_values(split.path)
                constants = [pa.scalar(values[key], "string") for key in partition_keys.values()]
                with open_parquet(split.path, split.content) as file:
                    for batch in read_row_groups(file, split, names):
                        columns = [
                            to_spark_compatible(batch[name]).cast(to_arrow_type(spark_type))
                            for name, spark_type in zip(names, types, strict=True)
                        ]
                        columns += [pa.repeat(constant, len(batch)) for constant in constants]
                        yield pa.RecordBatch.from_arrays(columns, aliases)

        output_types = types + [T.StringType()] * len(partition_keys)
        schema = T.StructType(list(map(T.StructField, aliases, output_types)))
        return map_batches(frame, parse, schema)

    def _is_worth_fetching(self, positions: list[int]) -> bool:
        """Return whether each file fits in a Spark row, and these columns are enough of it."""
        largest = max(self.listing.entries, key=lambda entry: entry.size)
        if largest.size > BYTES_PER_TASK:
            return False
        metadata = read_footer(self._file_system, largest).metadata
        if not metadata.num_row_groups:
            return False
        # A nested column is stored in several parts, with paths such as `links.list.element`.
        used_prefixes = tuple(f"{self.columns[i]}.".lower() for i in positions)
        used_bytes = 0
        all_bytes = 0
        for column in map(metadata.row_group(0).column, range(metadata.num_columns)):
            all_bytes += column.total_compressed_size
            if f"{column.path_in_schema}.".lower().startswith(used_prefixes):
                used_bytes += column.total_compressed_size
        return used_bytes >= _MIN_USED_SHARE_TO_FETCH * all_bytes

    def _scan_splits(self, listing: Listing) -> tuple[DataFrame, SplitReader]:
        """Return a DataFrame that deals the files out to tasks, and a reader of its batches."""
        if self._workers_open_files:
            frame, splits_by_task = tasks_for(self.spark, listing.entries)
            return frame, partial(splits_of_tasks, splits_by_task)
        whole_files = listing.load(self.spark.read.format("binaryFile"))
        return whole_files.select("path", "content"), fetched_splits


def _is_enabled(spark: SparkSession, setting: str) -> bool:
    try:
        return str(spark.conf.get(setting, "false")).lower() == "true"
    except Exception:  # Serverless compute hides most settings.
        return False


def _column_or_nulls(batch: pa.RecordBatch, name: str) -> pa.Array:
    index = find_column(batch.schema.names, name)
    return pa.nulls(batch.num_rows) if index is None else to_spark_compatible(batch.column(index))
