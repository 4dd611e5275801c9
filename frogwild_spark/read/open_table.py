"""From what the user named (a path, a DataFrame, a catalog table) to a table that can be read."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.options import Options, flag
from frogwild_spark.read.locate.compression import ENDINGS, require_whole
from frogwild_spark.read.locate.head import Head, read_head
from frogwild_spark.read.locate.listing import list_data_files
from frogwild_spark.read.locate.table_folders import STREAM, table_folder
from frogwild_spark.read.sniff.names import named_ends
from frogwild_spark.read.table import STRICT, Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.read.typed.frame_files import FrameOrFilesTable
from frogwild_spark.read.typed.json_lines import JsonTable
from frogwild_spark.read.typed.pandas_input import PandasTable, is_pandas
from frogwild_spark.read.typed.parquet import ParquetTable
from frogwild_spark.read.typed.spark_files import StoredTable
from frogwild_spark.read.typed.table import FrameTable, TypedTable
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import Entry, Files, in_parallel, open_files, refuse_credentials
from frogwild_spark.runtime.sessions import is_frame

_TEXT_FORMATS = ("csv", "tsv", "text", "txt", "mtx", "konect")
_FILE_FORMATS = (*_TEXT_FORMATS, "adjacency", "parquet", "orc", "json", "jsonl", "ndjson")
_SIGNATURES = {b"PAR1": "parquet", b"ORC\n": "orc", b"ORC\0": "orc", b"Obj\x01": "avro"}
_KEYWORDS_FOR_IDS = {"sources": "sources", "queries": "queries", "possible answers": "among"}
_TEXT_ONLY_OPTIONS = ("delimiter", "header", "skip_lines", "quotes", "comment", "trim")


def open_table(
    spark: SparkSession, given: Any, options: Options, what: str, glance: bool = False
) -> Table:
    """Open a path or a DataFrame. `what` is "edges", or what a list holds, for messages.

    With `glance`, the table will only be described, so no step reads all of it.
    """
    table: Table
    if isinstance(given, str):
        with file_errors(
            InputError, f"read {given}", "Check the path, its permissions and --format."
        ):
            table = _open_path(spark, given, options, what, glance)
    elif is_frame(given):
        table = FrameOrFilesTable(given, f"the DataFrame of {what}", "DataFrame")
    elif is_pandas(given):
        table = PandasTable(spark, given, what)
        if what == "edges" and None in (options.src, options.dst) and options.weight is None:
            table.doubts = table.check_for_matrix()
    elif isinstance(given, Table):
        table = given
    else:
        cure = " Call its to_spark() first." * hasattr(given, "to_spark")
        raise OptionError(
            f"The {what} must be a Spark or pandas DataFrame or a path, not "
            f"{type(given).__module__}.{type(given).__name__}.{cure}".replace("builtins.", "")
        )
    if isinstance(table, TypedTable):
        table.decimal, table.skips_bad_rows = options.decimal, options.skip_bad_rows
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
        table = FrameOrFilesTable(frame, f"table {name}", "table")
    with suppress(Exception):  # Views and governed tables do not tell their files.
        table.files = list(frame.inputFiles())
    return table


def is_spark_format(options: Options) -> bool:
    """Whether --format names one that Spark alone knows how to find and read."""
    return options.format not in (None, *_FILE_FORMATS)


def _open_path(spark: SparkSession, name: str, options: Options, what: str, glance: bool) -> Table:
    if options.format and is_spark_format(options):
        refuse_credentials(name)
        return _open_format(spark, name, options.format)
    files, path = open_files(spark, name)
    found = files.stat(path)
    roots = [found] if found else files.glob(path)
    if not roots:
        cure = "Check the path."
        if what in _KEYWORDS_FOR_IDS and "/" not in name:
            cure += f" If it is an id, put it in a list: {_KEYWORDS_FOR_IDS[what]}=[{name!r}]."
        raise InputError(f"{name} does not exist, and no file matches it. {cure}")
    own = table_folder(files, path) if found and found.is_folder else None
    if own and own.needs_catalog:
        raise own.refusal(name)
    if own and own.format != STREAM:
        return _open_format(spark, name, own.format)

    listing, tables = list_data_files(spark, files, roots, name)
    head = read_head(files, listing.entries[0], options.skip_lines or 0)
    kind = options.format if options.format not in (None, "adjacency") else _detect_format(head)
    is_binary = kind in ("parquet", "orc", "avro")
    # Text that was dropped into a table's folder is none of its files.
    if tables and (is_binary or any(e.path.endswith(".parquet") for e in listing.entries)):
        raise tables[0].refusal(name)
    if kind == "parquet":
        return ParquetTable(spark, name, files, listing)
    if kind and is_binary:
        return StoredTable(spark, name, kind, files, listing)
    head.refuse_unsupported()
    _require_whole_archives(files, listing.entries)
    if kind not in _TEXT_FORMATS:
        return JsonTable(spark, name, files, listing, head, head.encoding(options.encoding), glance)
    table = TextTable.open(spark, name, files, listing, head, what == "edges", options)
    if what == "edges":
        _refuse_ends_in_folder_names(table, options)
    return table


def _open_format(spark: SparkSession, name: str, kind: str) -> Table:
    cure = f"Check the path, and add the {kind} package to spark-submit with --packages or --jars."
    with file_errors(InputError, f"read {name} as {kind}", cure):
        return FrameTable(spark.read.format(kind).options(**STRICT).load(name), name, kind)


def _require_whole_archives(files: Files, entries: list[Entry]) -> None:
    archives = [entry for entry in entries if entry.path.endswith(ENDINGS)]
    in_parallel(files, partial(require_whole, files), archives)


def _refuse_ends_in_folder_names(table: TextTable, options: Options) -> None:
    """Raise InputError if the text files are partitioned by an end, as in `src=7/part-0.csv`."""
    ends_are_stated = named_ends(table.columns) or None not in (options.src, options.dst)
    for key in table.listing.folder_values(table.files[0]).keys() - set(table.columns):
        is_named_end = named_ends([key, "dst"]) or named_ends(["src", key])
        if key in (options.src, options.dst) or (is_named_end and not ends_are_stated):
            raise InputError(
                f"{table.name} keeps the column {key!r} in folder names, which text files cannot "
                "use as an edge's end. Write it as Parquet, or partition it by another column."
            )


def _detect_format(head: Head) -> str:
    if head.content[:4] in _SIGNATURES or (
        head.content[:3] == b"ORC" and head.path.endswith(".orc")
    ):
        return _SIGNATURES.get(head.content[:4], "orc")
    start = head.content[:4096].decode(head.encoding(None), "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r'(\[\s*)?\{\s*"[^"]*"\s*:', start):
        return "json"
    return "orc" if head.content[:3] == b"ORC" and b"\0" in head.content[:64] else "csv"
