"""Read files with a schema through Spark: ORC, Avro, JSON, and Parquet where workers cannot."""

from __future__ import annotations

import copy
import json
import re
from collections import defaultdict
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.table import Decoder, SizeEstimate
from frogwild_spark.read.typed.spark_types import find_column, require_same_kind, widest_type
from frogwild_spark.read.typed.table import (
    CORRUPT_RECORD_COLUMN,
    FILE_COLUMN,
    SampleRow,
    TypedTable,
)
from frogwild_spark.runtime.exchange import union_all
from frogwild_spark.runtime.failures import failure_text
from frogwild_spark.runtime.files import FileEntry, Files, map_in_threads
from frogwild_spark.runtime.sql import quote_identifier

_SCHEMA_MISMATCH_ERROR = re.compile(
    "SchemaColumnConvertNotSupported|PARQUET_COLUMN_DATA_TYPE_MISMATCH|cannot be converted"
    "|IncompatibleSchemaException|CANNOT_MERGE|Failed merging schema|COLUMN_ALREADY_EXISTS"
)


class _SchemaGroup(NamedTuple):
    """Files that are read together, with one schema."""

    schema: T.StructType
    listing: Listing


class SparkFilesTable(TypedTable):
    """Files in a format with a schema, which Spark reads.

    Looking at the schema of every file is slow, so all are first taken to share one. If Spark
    fails on that, the files are grouped by schema, and the table is the union of the groups.
    """

    _must_keep_file_column = False
    _dropped_file_column = False

    def __init__(
        self, spark: SparkSession, name: str, format: str, files: Files, listing: Listing
    ) -> None:
        # The schema must be read before the base class can be set up, and that needs these.
        self.spark = spark
        self.format = format
        self.listing = listing
        self._file_system = files
        self._is_grouped = False
        try:
            self._groups = [_SchemaGroup(self.schema_of(listing), listing)]
        except Exception as failure:
            if not self._grouping_may_help(failure):
                raise
            self._group_by_schema()
        self.partition_columns = list(listing.partition_values(listing.entries[0].path))
        # As in Spark, a partition column hides a stored column of the same name.
        hidden = {key.lower() for key in self.partition_columns}
        fields = [field for field in self._groups[0].schema if field.name.lower() not in hidden]
        fields += [T.StructField(key, self._partition_type(key)) for key in self.partition_columns]
        super().__init__(spark, name, format, fields)
        self.files = listing.paths

    def schema_of(self, listing: Listing) -> T.StructType:
        """Return the schema of these files, without their partition columns."""
        # Unless the schemas are merged, ORC turns one file's text into another's numbers silently.
        must_compare = self.format == "orc" and len(listing.entries) > 1
        return listing.load(self.reader(), mergeSchema=must_compare).schema

    def estimate_size(self) -> SizeEstimate:
        return SizeEstimate(self.listing.bytes)

    def reader(self) -> Any:
        """Return a new DataFrameReader for this format."""
        return self.spark.read.format(self.format)

    def select(self, positions: list[int]) -> DataFrame:
        return union_all([self._select_from(group, positions) for group in self._groups])

    def sample_rows(self, positions: list[int]) -> list[SampleRow]:
        try:
            return super().sample_rows(positions)
        except Exception as failure:
            if not self._grouping_may_help(failure):
                raise
        self._group_by_schema()
        return super().sample_rows(positions)

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """Scan without each row's path, which costs more than its ids, until a row proves bad.

        JSON keeps the path, because its decoder needs it for the lines that Spark cannot parse.
        """
        frame, decode = self.scan(positions)
        self._dropped_file_column = (
            FILE_COLUMN in frame.columns
            and not self._must_keep_file_column
            and self.format != "json"
        )
        if self._dropped_file_column:
            frame = frame.drop(FILE_COLUMN)
        return frame, decode

    def retry_after_read(self, row_counts: RowCounts) -> SparkFilesTable | None:
        """Return a table that keeps each row's path, if an error must name a bad row's file."""
        if not row_counts.faults or self.skips_bad_rows or not self._dropped_file_column:
            return None
        table = copy.copy(self)
        table._must_keep_file_column = True
        return table

    def retry_after_failure(self, failure: Exception) -> SparkFilesTable | None:
        if not self._grouping_may_help(failure):
            return None
        table = copy.copy(self)
        table._group_by_schema()
        return table

    def _grouping_may_help(self, failure: Exception) -> bool:
        """Return whether Spark failed on differing schemas, and the files are not yet grouped."""
        can_group = len(self.listing.entries) > 1 and not self._is_grouped
        return can_group and bool(_SCHEMA_MISMATCH_ERROR.search(failure_text(failure)))

    def _group_by_schema(self) -> None:
        """Read the schema of every file, and make one group for each schema."""

        def schema_as_json(entry: FileEntry) -> str:
            return self.schema_of(Listing([entry])).json()

        schemas = map_in_threads(self._file_system, schema_as_json, self.listing.entries)
        entries_by_schema = defaultdict(list)
        for entry, schema in zip(self.listing.entries, schemas, strict=True):
            entries_by_schema[schema].append(entry)
        self._groups = [
            _SchemaGroup(T.StructType.fromJson(json.loads(schema)), self.listing.subset(entries))
            for schema, entries in entries_by_schema.items()
        ]
        self._is_grouped = True

    def _select_from(self, group: _SchemaGroup, positions: list[int]) -> DataFrame:
        """Select from one group's files, in types that all groups share."""
        fields = [self._field_to_read(group, position) for position in positions]
        present = [field for field in fields if field]
        extras = []
        if self.format == "json":
            extras.append(T.StructField(CORRUPT_RECORD_COLUMN, T.StringType()))
        frame = group.listing.load(
            self.reader().schema(T.StructType(present + extras)),
            partition_columns=any(field.name in self.partition_columns for field in present),
        )
        columns = []
        for position, field in zip(positions, fields, strict=True):
            column = F.col(quote_identifier(field.name)) if field else F.lit(None)
            if not field or field.name in self.partition_columns or len(self._groups) > 1:
                column = column.cast(self._common_type(position))
            columns.append(column.alias(f"c{position}"))
        file = F.col("_metadata.file_path").alias(FILE_COLUMN)
        return frame.select(*columns, file, *(field.name for field in extras))

    def _field_to_read(self, group: _SchemaGroup, position: int) -> T.StructField | None:
        """Return a column's name and type in a group's files, or None if they lack its values."""
        name = self.columns[position]
        if name in self.partition_columns:  # As text, so that src=007 is not taken for 7.
            return T.StructField(name, T.StringType())
        index = find_column(group.schema.names, name)
        if index is None or isinstance(group.schema[index].dataType, T.NullType):
            return None
        field = group.schema[index]
        require_same_kind(group.listing.entries[0].path, name, field.dataType, self.types[position])
        return T.StructField(field.name, field.dataType)

    def _common_type(self, position: int) -> T.DataType:
        """Return a type that holds a column's values from every group."""
        if self.columns[position] in self.partition_columns or len(self._groups) == 1:
            return self.types[position]
        return widest_type(self.types[position])

    def _partition_type(self, key: str) -> T.DataType:
        """Return the type of a partition column: an integer type only if that changes no value."""
        folders = {entry.path[: entry.path.rindex("/") + 1] for entry in self.listing.entries}
        values = {self.listing.partition_values(folder).get(key) for folder in folders}
        texts = [value for value in values if value is not None]
        if not all(re.match(PLAIN_INTEGER, text) for text in texts):
            return T.StringType()
        largest = max((abs(int(text)) for text in texts), default=0)
        if largest >= 2**63:
            return T.StringType()
        return T.IntegerType() if largest < 2**31 else T.LongType()
