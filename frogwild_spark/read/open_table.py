"""Open what the user named, be it a path, a DataFrame or a catalog table, as a `Table`."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.options import Options, flag
from frogwild_spark.read.locate.compression import COMPRESSED_SUFFIXES, refuse_if_truncated
from frogwild_spark.read.locate.head import FileHead, read_head
from frogwild_spark.read.locate.listing import list_data_files
from frogwild_spark.read.locate.table_folders import STREAM_LOG, table_at
from frogwild_spark.read.sniff.names import find_src_dst_by_name
from frogwild_spark.read.table import STRICT_READ_OPTIONS, Table
from frogwild_spark.read.text.table import TextTable
from frogwild_spark.read.typed.frame_files import FrameOrFilesTable
from frogwild_spark.read.typed.json_lines import JsonTable
from frogwild_spark.read.typed.pandas_input import PandasTable, is_pandas
from frogwild_spark.read.typed.parquet import ParquetTable
from frogwild_spark.read.typed.spark_files import SparkFilesTable
from frogwild_spark.read.typed.table import FrameTable, TypedTable
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.files import map_in_threads, open_files, refuse_credentials
from frogwild_spark.runtime.sessions import is_frame

_TEXT_FORMATS = ("csv", "tsv", "text", "txt", "mtx", "konect")
_FILE_FORMATS = (*_TEXT_FORMATS, "adjacency", "parquet", "orc", "json", "jsonl", "ndjson")
_MAGIC_BYTES = {b"PAR1": "parquet", b"ORC\n": "orc", b"ORC\0": "orc", b"Obj\x01": "avro"}
_KEYWORDS_FOR_IDS = {"sources": "sources", "queries": "queries", "possible answers": "among"}
"""For each `what` that may be a Python list of ids, the library's keyword that takes it."""
_TEXT_ONLY_OPTIONS = ("delimiter", "header", "skip_lines", "quotes", "comment", "trim")


def open_table(
    spark: SparkSession, source: Any, options: Options, what: str, describe_only: bool = False
) -> Table:
    """Open a path, a Spark DataFrame or a pandas object. A `Table` is returned as it is.

    `what` is "edges", or the name of what a list of ids holds, such as "sources". Pass
    `describe_only` if the table will only be described, so that nothing reads all of it.
    """
    table: Table
    if isinstance(source, str):
        advice = "Check the path, its permissions and --format."
        with translate_file_errors(InputError, f"read {source}", advice):
            table = _open_path(spark, source, options, what, describe_only)
    elif is_frame(source):
        table = FrameOrFilesTable(source, f"the DataFrame of {what}", "DataFrame")
    elif is_pandas(source):
        table = PandasTable(spark, source, what)
        if what == "edges" and None in (options.src, options.dst) and options.weight is None:
            table.sniff_warnings = table.check_for_matrix()
    elif isinstance(source, Table):
        table = source
    else:
        type_name = f"{type(source).__module__}.{type(source).__name__}".replace("builtins.", "")
        message = f"The {what} must be a Spark or pandas DataFrame or a path, not {type_name}."
        if hasattr(source, "to_spark"):
            message += " Call its to_spark() first."
        raise OptionError(message)
    if isinstance(table, TypedTable):
        table.decimal = options.decimal
        table.skips_bad_rows = options.skip_bad_rows
        unused = [name for name in _TEXT_ONLY_OPTIONS if getattr(options, name) is not None]
        if unused and what == "edges":
            raise OptionError(
                f"{flag(unused[0])} is for delimited text, and {table.name} is {table.format}. "
                "Leave it out."
            )
    return table


def open_catalog_table(spark: SparkSession, name: str) -> Table:
    """Open a table or a view by its name in the session's catalog."""
    advice = "Check its name, catalog and permissions."
    with translate_file_errors(InputError, f"read the table {name}", advice):
        frame = spark.table(name)
        table = FrameOrFilesTable(frame, f"table {name}", "table")
    with suppress(Exception):  # Views and governed tables do not tell their files.
        table.files = list(frame.inputFiles())
    return table


def is_spark_format(options: Options) -> bool:
    """Return whether --format names a format that only Spark knows how to find and read."""
    return options.format not in (None, *_FILE_FORMATS)


def _open_path(
    spark: SparkSession, name: str, options: Options, what: str, describe_only: bool
) -> Table:
    """Open a file, a folder or a glob, in the format that the user gave or its first file has."""
    if options.format and is_spark_format(options):
        refuse_credentials(name)
        return _open_with_spark(spark, name, options.format)
    files, path = open_files(spark, name)
    entry = files.stat(path)
    roots = [entry] if entry else files.glob(path)
    if not roots:
        advice = "Check the path."
        if what in _KEYWORDS_FOR_IDS and "/" not in name:
            advice += f" If it is an id, put it in a list: {_KEYWORDS_FOR_IDS[what]}=[{name!r}]."
        raise InputError(f"{name} does not exist, and no file matches it. {advice}")
    table_folder = table_at(files, path) if entry and entry.is_folder else None
    if table_folder and table_folder.needs_catalog:
        raise table_folder.plain_files_error(name)
    if table_folder and table_folder.format != STREAM_LOG:
        return _open_with_spark(spark, name, table_folder.format)

    listing, enclosing_tables = list_data_files(spark, files, roots, name)
    head = read_head(files, listing.entries[0], options.skip_lines or 0)
    file_format = options.format
    if file_format is None or file_format == "adjacency":
        file_format = _detect_format(head)
    is_binary = file_format in ("parquet", "orc", "avro")
    # A text file that someone dropped into a table's folder is no part of the table.
    if enclosing_tables and (is_binary or any(path.endswith(".parquet") for path in listing.paths)):
        raise enclosing_tables[0].plain_files_error(name)
    if file_format == "parquet":
        return ParquetTable(spark, name, files, listing)
    if is_binary:
        return SparkFilesTable(spark, name, file_format, files, listing)
    head.refuse_unsupported()
    compressed = [entry for entry in listing.entries if entry.path.endswith(COMPRESSED_SUFFIXES)]
    map_in_threads(files, partial(refuse_if_truncated, files), compressed)
    if file_format not in _TEXT_FORMATS:
        encoding = head.encoding(options.encoding)
        return JsonTable(spark, name, files, listing, head, encoding, infer_from_head=describe_only)
    for_edges = what == "edges"
    table = TextTable.open(spark, name, files, listing, head, for_edges, options)
    if for_edges:
        _refuse_partitioning_by_src_or_dst(table, options)
    return table


def _open_with_spark(spark: SparkSession, name: str, source_format: str) -> Table:
    """Open a path through one of Spark's data sources, such as Delta."""
    advice = (
        f"Check the path, and add the {source_format} package to spark-submit with --packages or "
        "--jars."
    )
    with translate_file_errors(InputError, f"read {name} as {source_format}", advice):
        frame = spark.read.format(source_format).options(**STRICT_READ_OPTIONS).load(name)
        return FrameTable(frame, name, source_format)


def _refuse_partitioning_by_src_or_dst(table: TextTable, options: Options) -> None:
    """Raise InputError if the text files are partitioned by src or dst, as in `src=7/a.csv`."""
    columns_are_known = find_src_dst_by_name(table.columns) or None not in (
        options.src,
        options.dst,
    )
    for key in table.listing.partition_values(table.files[0]).keys() - set(table.columns):
        is_src_or_dst_name = find_src_dst_by_name([key, "dst"]) or find_src_dst_by_name(
            ["src", key]
        )
        if key in (options.src, options.dst) or (is_src_or_dst_name and not columns_are_known):
            raise InputError(
                f"{table.name} keeps the column {key!r} in folder names, which text files cannot "
                "use as an edge's end. Write it as Parquet, or partition it by another column."
            )


def _detect_format(head: FileHead) -> str:
    """Return the format that a file's first bytes show. Any other file is taken for "csv"."""
    if head.content[:4] in _MAGIC_BYTES:
        return _MAGIC_BYTES[head.content[:4]]
    # Text can start with these three letters too, so they need a second sign.
    starts_like_orc = head.content[:3] == b"ORC"
    if starts_like_orc and head.path.endswith(".orc"):
        return "orc"
    text = head.content[:4096].decode(head.encoding(None), "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r'(\[\s*)?\{\s*"[^"]*"\s*:', text):
        return "json"
    return "orc" if starts_like_orc and b"\0" in head.content[:64] else "csv"
