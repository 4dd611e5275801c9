"""From what the user named (a path, a DataFrame, a catalog table) to a table that can be read."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.options import Options, flag
from frogwild_spark.read.columns import named_ends
from frogwild_spark.read.head import Head, cut_off, read_head, require_whole_bzip2
from frogwild_spark.read.parquet import ParquetTable
from frogwild_spark.read.table import STRICT, Table
from frogwild_spark.read.text import TextTable
from frogwild_spark.read.typed import CORRUPT, TypedTable, table_from_pandas
from frogwild_spark.runtime.files import Entry, Files, file_errors, open_files, refuse_credentials
from frogwild_spark.runtime.sessions import is_frame
from frogwild_spark.runtime.uris import child, literal

_TEXT_FORMATS = ("csv", "tsv", "text", "txt", "mtx", "konect")
_FILE_FORMATS = (*_TEXT_FORMATS, "parquet", "orc", "json", "jsonl", "ndjson")
_SIGNATURES = {b"PAR1": "parquet", b"ORC\n": "orc", b"ORC\0": "orc", b"Obj\x01": "avro"}
# Their data files include deleted rows, so only their own reader gives the right edges.
_TABLE_FORMATS = {"_delta_log": "delta", ".hoodie": "hudi", "metadata/version-hint.text": "iceberg"}
_TEXT_ONLY_OPTIONS = ("delimiter", "header", "skip_lines", "quotes", "comment", "trim")


def open_table(spark: SparkSession, given: Any, options: Options, what: str) -> Table:
    """`what` is "edges", "vertices" or "sources"."""
    table: Table
    if isinstance(given, str):
        with file_errors(
            InputError, f"read {given}", "Check the path, its permissions and --format."
        ):
            table = _open_path(spark, given, options, what == "edges")
    elif is_frame(given):
        table = TypedTable(given, f"the DataFrame of {what}", "DataFrame")
    elif hasattr(given, "iloc") and hasattr(given, "columns"):
        table = table_from_pandas(spark, given, f"the pandas DataFrame of {what}")
    elif isinstance(given, Table):
        table = given
    else:
        raise OptionError(
            f"The {what} must be a Spark or pandas DataFrame or a path, not {type(given).__name__}."
        )
    if isinstance(table, TypedTable):
        table.decimal = options.decimal
        unused = [name for name in _TEXT_ONLY_OPTIONS if getattr(options, name) is not None]
        if unused and what == "edges":
            raise OptionError(
                f"{flag(unused[0])} is for delimited text, and {table.name} is {table.format}. "
                "Leave it out."
            )
    return table


def open_catalog_table(spark: SparkSession, name: str) -> Table:
    with file_errors(
        InputError, f"read the table {name}", "Check its name, catalog and permissions."
    ):
        frame = spark.table(name)
        table = TypedTable(frame, f"table {name}", "table")
    with suppress(Exception):  # Views and governed tables do not tell their files.
        table.files = list(frame.inputFiles())
    return table


def is_spark_source(options: Options) -> bool:
    """Whether --format names a source that Spark alone knows how to find and read."""
    return options.format not in (None, *_FILE_FORMATS)


def _open_path(spark: SparkSession, name: str, options: Options, for_edges: bool) -> Table:
    kind = options.format
    if kind and is_spark_source(options):
        refuse_credentials(name)
        return _open_source(spark, name, kind)
    files, path = open_files(spark, name)
    found = files.stat(path)
    roots = [found] if found else files.glob(path)
    if not roots:
        raise InputError(f"{name} does not exist, and no file matches it. Check the path.")
    for marker, table_format in _TABLE_FORMATS.items():
        if found and found.is_folder and files.stat(child(path, marker)):
            return _open_source(spark, name, table_format)

    entries = _data_files(files, roots, name)
    head = read_head(files, entries[0])
    kind = kind or _detect_format(head)
    if kind not in ("parquet", "orc", "avro"):
        head.refuse_unsupported()
        for entry in entries:
            if entry.path.endswith(".bz2"):
                require_whole_bzip2(files, entry)
    partition_keys = re.findall(r"/([^/=]+)=", entries[0].path.removeprefix(roots[0].path))
    if kind in _TEXT_FORMATS:
        for key in partition_keys:
            if (
                key in (options.src, options.dst)
                or named_ends([key, "dst"])
                or named_ends(["src", key])
            ):
                raise InputError(
                    f"{name} keeps the column {key!r} in folder names, which text files cannot "
                    "use as an edge's end. Write it as Parquet, or partition it by another column."
                )
        return TextTable.open(spark, name, entries, head, options, for_edges)

    reader = spark.read.options(**STRICT)
    paths = [literal(entry.path) for entry in entries]
    if found and partition_keys:
        reader = reader.option("basePath", path)
    else:
        reader = reader.option("recursiveFileLookup", True)
    listed = [entry.path for entry in entries]
    if kind == "parquet":
        return ParquetTable(reader.parquet(*paths), name, kind, listed, entries=entries)
    if kind in ("orc", "avro"):
        return TypedTable(reader.format(kind).load(paths), name, kind, listed)
    return TypedTable(_read_json(reader, paths, head, options), name, "json", listed)


def _open_source(spark: SparkSession, name: str, kind: str) -> Table:
    cure = f"Check the path, and add the {kind} package to spark-submit with --packages or --jars."
    with file_errors(InputError, f"read {name} as {kind}", cure):
        return TypedTable(spark.read.format(kind).options(**STRICT).load(name), name, kind)


def _data_files(files: Files, roots: list[Entry], name: str) -> list[Entry]:
    """The non-empty files that Spark would read, which leaves out names with _ or . in front."""

    def visible(entries: list[Entry]) -> list[Entry]:
        shown = [
            e
            for e in entries
            if not e.name.startswith(("_", ".")) or (e.is_folder and "=" in e.name)
        ]
        return [
            file
            for e in shown
            for file in (visible(files.children(e.path)) if e.is_folder else [e])
        ]

    only = roots[0] if len(roots) == 1 else None
    if only and not only.is_folder and only.name.startswith(("_", ".")):
        raise InputError(
            f"Spark does not read files whose names start with _ or a dot. Rename {name}."
        )
    found = visible(files.children(only.path) if only and only.is_folder else roots)
    for entry in found:
        if entry.size == 0 and entry.path.endswith((".gz", ".bz2", ".parquet")):
            raise cut_off(entry.path)
    entries = [entry for entry in found if entry.size]
    if not entries:
        raise InputError(
            f"{name} is empty: it holds no data, so there is no graph. Check the step that made it."
        )
    documents = [
        e
        for e in entries
        if re.search(r"^(readme|licen[cs]e)|\.(md|xlsx?|pdf|zip|html)$", e.name.lower())
    ]
    if documents and len(entries) > 1:
        raise InputError(
            f"{name} also holds {documents[0].name}, which is not data. Pick the data files with a "
            "glob."
        )
    return entries


def _detect_format(head: Head) -> str:
    if head.content[:4] in _SIGNATURES or (
        head.content[:3] == b"ORC" and head.path.endswith(".orc")
    ):
        return _SIGNATURES.get(head.content[:4], "orc")
    start = head.content[:4096].decode(head.encoding(None), "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r'(\[\s*)?\{\s*"[^"]*"\s*:', start):
        return "json"
    return "orc" if head.content[:3] == b"ORC" and b"\0" in head.content[:64] else "csv"


def _read_json(reader: Any, paths: list[str], head: Head, options: Options) -> DataFrame:
    encoding = head.encoding(options.encoding)
    text = head.content.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if encoding != "utf-8":
        raise InputError(f"{head.path} is JSON in {encoding}. Save it as UTF-8.")
    reader = reader.options(
        multiLine=text.startswith("["), columnNameOfCorruptRecord=CORRUPT, mode="PERMISSIVE"
    )
    fields = [field for field in reader.json(paths).schema.fields if field.name != CORRUPT]
    if not fields or all(
        isinstance(field.dataType, (T.ArrayType, T.MapType, T.StructType, T.BooleanType))
        for field in fields
    ):
        raise InputError(
            f"{head.path} is not JSON Lines of edges. Write one object on each line, such as "
            '{"src": 1, "dst": 2}.'
        )
    # Spark sorts the keys, which would turn edges round when columns go by position.
    order: list[str] = []
    with suppress(ValueError):
        order = list(json.JSONDecoder().raw_decode(text.lstrip("[ \t\r\n"))[0])
    fields.sort(key=lambda field: order.index(field.name) if field.name in order else len(order))
    frame: DataFrame = reader.schema(
        T.StructType([*fields, T.StructField(CORRUPT, T.StringType())])
    ).json(paths)
    return frame
