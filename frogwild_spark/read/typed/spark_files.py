"""Files with a schema, read by Spark: ORC, Avro, JSON, and Parquet where workers cannot."""

from __future__ import annotations

import copy
import json
import re
from collections import defaultdict
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.table import Decoder, Size
from frogwild_spark.read.typed.table import (
    CORRUPT,
    FILE,
    TypedTable,
    element_type,
    kind_of,
    with_element,
)
from frogwild_spark.runtime.exchange import union_all
from frogwild_spark.runtime.failures import text_of
from frogwild_spark.runtime.files import Entry, Files, in_parallel
from frogwild_spark.runtime.sql import quoted

_SCHEMAS_DIFFER = re.compile(
    "SchemaColumnConvertNotSupported|PARQUET_COLUMN_DATA_TYPE_MISMATCH|cannot be converted"
    "|IncompatibleSchemaException|CANNOT_MERGE|Failed merging schema|COLUMN_ALREADY_EXISTS"
)

Group = tuple[T.StructType, Listing]


class StoredTable(TypedTable):
    """Files that are taken to share one schema, and are grouped by schema if Spark objects."""

    _dropped_file_column = _keeps_file_column = False

    def __init__(
        self, spark: SparkSession, name: str, format: str, files: Files, listing: Listing
    ) -> None:
        self.spark, self.format, self._files, self.listing = spark, format, files, listing
        self._is_grouped = False
        try:
            self._groups: list[Group] = [(self.schema_of(listing), listing)]
        except Exception as failure:
            if not self._schemas_may_differ(failure):
                raise
            self._group_by_schema()
        self.folder_keys = list(listing.folder_values(listing.entries[0].path))
        keys = {key.lower() for key in self.folder_keys}
        fields = [field for field in self._groups[0][0].fields if field.name.lower() not in keys]
        fields += [T.StructField(key, self._folder_type(key)) for key in self.folder_keys]
        super().__init__(spark, name, format, fields)
        self.files = listing.paths

    def schema_of(self, listing: Listing) -> T.StructType:
        # ORC would turn one file's text into another's numbers, and say nothing.
        must_compare = self.format == "orc" and len(listing.entries) > 1
        return listing.load(self.reader(), mergeSchema=must_compare).schema

    def rough_size(self) -> Size:
        return Size(self.listing.bytes)

    def reader(self) -> Any:
        return self.spark.read.format(self.format)

    def select(self, positions: list[int]) -> DataFrame:
        return union_all([self._select_from(*group, positions) for group in self._groups])

    def first_values(self, positions: list[int]) -> list[tuple[str | None, ...]]:
        try:
            return super().first_values(positions)
        except Exception as failure:
            if not self._schemas_may_differ(failure):
                raise
        self._group_by_schema()
        return super().first_values(positions)

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """Scan without the file's name, which costs more than the ids, until a row proves bad."""
        frame, decode = self.scan(positions)
        self._dropped_file_column = (
            FILE in frame.columns and not self._keeps_file_column and self.format != "json"
        )
        return frame.drop(FILE) if self._dropped_file_column else frame, decode

    def revised(self, row_counts: RowCounts) -> StoredTable | None:
        if not (row_counts.faults and self._dropped_file_column) or self.skips_bad_rows:
            return None
        table = copy.copy(self)
        table._keeps_file_column = True
        return table

    def after_failure(self, failure: Exception) -> StoredTable | None:
        if not self._schemas_may_differ(failure):
            return None
        table = copy.copy(self)
        table._group_by_schema()
        return table

    def _schemas_may_differ(self, failure: Exception) -> bool:
        is_open = len(self.listing.entries) > 1 and not self._is_grouped
        return is_open and bool(_SCHEMAS_DIFFER.search(text_of(failure)))

    def _group_by_schema(self) -> None:
        def schema_of(entry: Entry) -> str:
            return self.schema_of(Listing([entry])).json()

        groups = defaultdict(list)
        entries = self.listing.entries
        for entry, text in zip(entries, in_parallel(self._files, schema_of, entries), strict=True):
            groups[text].append(entry)
        self._groups = [
            (T.StructType.fromJson(json.loads(text)), self.listing.subset(alike))
            for text, alike in groups.items()
        ]
        self._is_grouped = True

    def _select_from(self, schema: T.StructType, files: Listing, positions: list[int]) -> DataFrame:
        stored = [self._stored_field(schema, files, i) for i in positions]
        extras = [T.StructField(CORRUPT, T.StringType())] if self.format == "json" else []
        present = [field for field in stored if field]
        uses_folders = any(field.name in self.folder_keys for field in present)
        frame = files.load(self.reader().schema(T.StructType(present + extras)), uses_folders)
        chosen = []
        for position, field in zip(positions, stored, strict=True):
            column = F.col(quoted(field.name)) if field else F.lit(None)
            if not field or field.name in self.folder_keys or len(self._groups) > 1:
                column = column.cast(self._common_type(position))
            chosen.append(column.alias(f"c{position}"))
        file = F.col("_metadata.file_path").alias(FILE)
        return frame.select(*chosen, file, *(field.name for field in extras))

    def _stored_field(
        self, schema: T.StructType, files: Listing, position: int
    ) -> T.StructField | None:
        name, wanted = self.columns[position], self.types[position]
        if name in self.folder_keys:  # As text, so that src=007 is not taken for 7.
            return T.StructField(name, T.StringType())
        index = index_of(schema.names, name)
        if index is None or isinstance(schema[index].dataType, T.NullType):
            return None
        require_same_kind(files.entries[0].path, name, schema[index].dataType, wanted)
        return T.StructField(schema[index].name, schema[index].dataType)

    def _common_type(self, position: int) -> T.DataType:
        kind = self.types[position]
        if self.columns[position] in self.folder_keys or len(self._groups) == 1:
            return kind
        return widest(kind)

    def _folder_type(self, key: str) -> T.DataType:
        folders = {entry.path[: entry.path.rindex("/") + 1] for entry in self.listing.entries}
        values = {self.listing.folder_values(folder).get(key) for folder in folders}
        if not all(re.match(PLAIN_INTEGER, value) for value in values if value is not None):
            return T.StringType()
        largest = max((abs(int(value)) for value in values if value is not None), default=0)
        if largest >= 2**63:
            return T.StringType()
        return T.IntegerType() if largest < 2**31 else T.LongType()


def index_of(names: list[str], name: str) -> int | None:
    """Find a column by its name, or else by its name in any letter case."""
    lowered = [other.lower() for other in names]
    if name in names:
        return names.index(name)
    return lowered.index(name.lower()) if name.lower() in lowered else None


def widest(kind: T.DataType) -> T.DataType:
    """Return a type that holds the same column of a file that stores it wider."""
    element = element_type(kind)
    if isinstance(element, T.IntegralType):
        return with_element(kind, T.LongType())
    return with_element(kind, T.DoubleType()) if isinstance(element, T.FloatType) else kind


def union_of_unlike(frames: list[DataFrame]) -> DataFrame:
    """Unite frames whose columns may differ in type. Numbers are widened; others become text."""
    for name in frames[0].columns:
        kinds = {frame.schema[name].dataType for frame in frames} - {T.NullType()}
        if len(kinds) == 1:
            continue
        is_numeric = bool(kinds) and all(isinstance(kind, T.NumericType) for kind in kinds)
        can_widen = is_numeric or len(set(map(_in_words, kinds))) == 1
        frames = [
            frame.withColumn(
                name,
                frame[name].cast(widest(frame.schema[name].dataType) if can_widen else "string"),
            )
            for frame in frames
        ]
    return union_all(frames)


def require_same_kind(path: str, name: str, found: T.DataType | None, wanted: T.DataType) -> None:
    if found is None or _in_words(found) != _in_words(wanted):
        instead = "" if found is None else f": its column holds {_in_words(found)}"
        raise InputError(
            f"{path} has no column {name!r} of {_in_words(wanted)}, as the other files have"
            f"{instead}. Give the column one kind of type in all files, or pick the right files "
            "with a glob."
        )


def _in_words(kind: T.DataType) -> str:
    if isinstance(kind, T.ArrayType):
        return f"lists of {_in_words(kind.elementType)}"
    if isinstance(kind, (T.FloatType, T.DoubleType)):
        return "floats"
    return kind.simpleString() if kind_of(kind) is Kind.OTHER else kind_of(kind).value
