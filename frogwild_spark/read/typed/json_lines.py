"""Read JSON files that hold one object for each edge, or for each vertex and its neighbours."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow.json import read_json
from pyspark.sql import SparkSession
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.head import FileHead
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.table import SizeEstimate
from frogwild_spark.read.typed.arrow_types import spark_type_of
from frogwild_spark.read.typed.spark_files import SparkFilesTable
from frogwild_spark.read.typed.table import CORRUPT_RECORD_COLUMN
from frogwild_spark.runtime.files import Files

_NON_ID_TYPES = (T.ArrayType, T.MapType, T.StructType, T.BooleanType)


class JsonTable(SparkFilesTable):
    """Files of JSON Lines, or files that each hold one array of objects.

    Spark reads all lines to infer a schema. With `infer_from_head`, the schema comes from the first
    lines instead, which is enough to describe the table.
    """

    def __init__(
        self,
        spark: SparkSession,
        name: str,
        files: Files,
        listing: Listing,
        head: FileHead,
        encoding: str,
        infer_from_head: bool,
    ) -> None:
        if encoding != "utf-8":
            raise InputError(f"{head.path} is JSON in {encoding}. Save it as UTF-8.")
        text = head.content.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
        self._is_one_array = text.startswith("[")
        self._lines_per_stored_byte = head.lines_per_stored_byte
        self._first_lines = head.lines(encoding)[:SAMPLE_ROWS] if infer_from_head else []
        self._keys_of_first_object: list[str] = []
        with suppress(ValueError, TypeError):
            first_object, _ = json.JSONDecoder().raw_decode(text.lstrip("[ \t\r\n"))
            self._keys_of_first_object = list(first_object)
        super().__init__(spark, name, "json", files, listing)
        if all(isinstance(spark_type, _NON_ID_TYPES) for spark_type in self.types):
            raise InputError(
                f"{head.path} is not JSON Lines of edges. Write one object on each line, such as "
                '{"src": 1, "dst": 2}, or {"id": 1, "links": [2, 3]}.'
            )

    def estimate_size(self) -> SizeEstimate:
        rows = round(self.listing.bytes * self._lines_per_stored_byte)
        return SizeEstimate(self.listing.bytes, None if self._is_one_array else rows)

    def reader(self) -> Any:
        return self.spark.read.format("json").options(
            multiLine=self._is_one_array,
            columnNameOfCorruptRecord=CORRUPT_RECORD_COLUMN,
            mode="PERMISSIVE",
        )

    def schema_of(self, listing: Listing) -> T.StructType:
        """Return the schema, with the columns in the order of the first object's keys.

        Spark sorts the keys, which could reverse the edges when src and dst go by position.
        """
        if self._first_lines and not self._is_one_array:
            with suppress(pa.ArrowInvalid):
                schema = read_json(pa.BufferReader("\n".join(self._first_lines).encode())).schema
                return T.StructType(
                    [T.StructField(field.name, spark_type_of(field.type)) for field in schema]
                )
        inferred = super().schema_of(listing)
        fields = [field for field in inferred if field.name != CORRUPT_RECORD_COLUMN]
        order = {key: position for position, key in enumerate(self._keys_of_first_object)}
        return T.StructType(sorted(fields, key=lambda field: order.get(field.name, len(order))))
