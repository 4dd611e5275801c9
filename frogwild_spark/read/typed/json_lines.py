"""JSON files: one object for each edge, or for each vertex and its neighbours."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow.json import read_json
from pyspark.sql import SparkSession
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.head import Head
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.table import Size
from frogwild_spark.read.typed.arrow_types import spark_type_of
from frogwild_spark.read.typed.spark_files import StoredTable
from frogwild_spark.read.typed.table import CORRUPT
from frogwild_spark.runtime.files import Files

_NO_IDS = (T.ArrayType, T.MapType, T.StructType, T.BooleanType)


class JsonTable(StoredTable):
    def __init__(
        self,
        spark: SparkSession,
        name: str,
        files: Files,
        listing: Listing,
        head: Head,
        encoding: str,
        glance: bool,
    ) -> None:
        """At a `glance`, the schema comes from the first lines and not from all of them."""
        if encoding != "utf-8":
            raise InputError(f"{head.path} is JSON in {encoding}. Save it as UTF-8.")
        text = head.content.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
        self._is_one_array = text.startswith("[")
        self._lines_per_byte = head.lines_per_stored_byte
        self._first_lines = head.lines(encoding)[:SAMPLE_ROWS] if glance else []
        # Spark sorts the keys, which would turn edges round when columns go by position.
        self._order: list[str] = []
        with suppress(ValueError, TypeError):
            self._order = list(json.JSONDecoder().raw_decode(text.lstrip("[ \t\r\n"))[0])
        super().__init__(spark, name, "json", files, listing)
        if all(isinstance(kind, _NO_IDS) for kind in self.types):
            raise InputError(
                f"{head.path} is not JSON Lines of edges. Write one object on each line, such as "
                '{"src": 1, "dst": 2}, or {"id": 1, "links": [2, 3]}.'
            )

    def rough_size(self) -> Size:
        rows = round(self.listing.bytes * self._lines_per_byte)
        return Size(self.listing.bytes, None if self._is_one_array else rows)

    def reader(self) -> Any:
        return self.spark.read.format("json").options(
            multiLine=self._is_one_array, columnNameOfCorruptRecord=CORRUPT, mode="PERMISSIVE"
        )

    def schema_of(self, listing: Listing) -> T.StructType:
        if self._first_lines and not self._is_one_array:
            with suppress(pa.ArrowInvalid):
                sample = read_json(pa.BufferReader("\n".join(self._first_lines).encode())).schema
                return T.StructType([T.StructField(f.name, spark_type_of(f.type)) for f in sample])
        fields = [f for f in super().schema_of(listing).fields if f.name != CORRUPT]
        places = {name: place for place, name in enumerate(self._order)}
        return T.StructType(sorted(fields, key=lambda field: places.get(field.name, len(places))))
