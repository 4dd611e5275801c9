"""List the data files behind a path.

Spark does the listing, since it knows which files a writer has committed.
"""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.compression import COMPRESSED_SUFFIXES, truncation_error
from frogwild_spark.read.locate.table_folders import STREAM_LOG, TableFolder, tables_at_or_above
from frogwild_spark.read.table import STRICT_READ_OPTIONS
from frogwild_spark.runtime.files import FileEntry, Files, open_files
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.uris import child, escape_glob, is_within, local_path, parent

_DOCUMENT_NAME = re.compile(r"^readme|^licen[cs]e(\.txt)?$|\.(md|xlsx?|pdf|zip|html)$")
_NULL_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Listing(NamedTuple):
    """The data files of an input, and how to make Spark read exactly those."""

    entries: list[FileEntry]
    base: str | None = None
    """The folder that the user named, below which `key=value` folders are partition columns."""
    single_path: str | None = None
    """One path under which Spark finds just these files, far faster than by their names."""

    @property
    def paths(self) -> list[str]:
        return [entry.path for entry in self.entries]

    @property
    def bytes(self) -> int:
        return sum(entry.size for entry in self.entries)

    def subset(self, entries: list[FileEntry]) -> Listing:
        """Return the listing of some of the files. `single_path` holds only for all of them."""
        return self if entries == self.entries else Listing(entries, self.base)

    def partition_values(self, path: str) -> dict[str, str | None]:
        """Return a file's partition columns, with their values as the folder names spell them."""
        if not self.base:
            return {}
        pairs = re.findall(r"/([^/=]+)=([^/]*)(?=/)", path[len(self.base) :])
        return {
            unquote(key): None if value == _NULL_PARTITION_VALUE else unquote(value)
            for key, value in pairs
        }

    def load(self, reader: Any, partition_columns: bool = False, **options: Any) -> DataFrame:
        """Load the files with a DataFrameReader, with their partition columns only if asked."""
        discovery = {"basePath": self.base} if partition_columns else {"recursiveFileLookup": True}
        paths = self.single_path or [escape_glob(path) for path in self.paths]
        frame: DataFrame = reader.options(**STRICT_READ_OPTIONS, **discovery, **options).load(paths)
        return frame


def list_data_files(
    spark: SparkSession, files: Files, roots: list[FileEntry], name: str
) -> tuple[Listing, list[TableFolder]]:
    """Return the non-empty files under `roots`, and the tables in whose folders any of them lie.

    `roots` are the file or folder that the user named, or the matches of a glob.
    """
    single_root = roots[0] if len(roots) == 1 else None
    if single_root is None:
        roots = [root for root in roots if not _is_hidden(root)]
    elif not single_root.is_folder and _is_hidden(single_root):
        raise InputError(
            f"Spark does not read files whose names start with _ or a dot, or end with "
            f"._COPYING_. Rename {name} once it is complete."
        )
    base = None
    single_path = None
    if single_root and single_root.is_folder:
        base = single_root.path
        # Spark finds a stream's log only under a path that is not escaped.
        single_path = base if files.stat(child(base, STREAM_LOG)) else escape_glob(base)
    entries = [root for root in roots if not root.is_folder]
    if folders := [root.path for root in roots if root.is_folder]:
        entries += _list_with_spark(
            spark, files, single_path or [escape_glob(path) for path in folders]
        )

    # Spark leaves out uncommitted files only when it lists the very folder that was written.
    # Such folders are listed again, by the paths that this dictionary holds for them.
    parents = [parent(entry.path) for entry in entries]
    tables = tables_at_or_above(files, parents)
    folders_to_relist = {table.path: table.path for table in tables if table.format == STREAM_LOG}
    if entries and not single_path and files.glob(child(escape_glob(parents[0]), "_started_*")):
        # Databricks hides a failed write's files from a folder's listing, but not from a glob's.
        folders_to_relist |= {folder: escape_glob(folder) for folder in parents}
    if single_root:  # The folder that the user named has just been listed in this way.
        folders_to_relist.pop(single_root.path, None)
    for folder, path_for_spark in folders_to_relist.items():
        committed = {entry.path for entry in _list_with_spark(spark, files, path_for_spark)}
        entries = [
            entry
            for entry in entries
            if entry.path in committed or not is_within(entry.path, folder)
        ]
        single_path = None
    entries = _require_data(sorted(set(entries)), name)  # The branches of a glob may overlap.
    return Listing(entries, base, single_path), [
        table for table in tables if table.format != STREAM_LOG
    ]


def listing_of_frame(frame: DataFrame) -> tuple[Files, Listing]:
    """Return the file system of a DataFrame's files, and those files, each of them once."""
    spark = frame.sparkSession
    paths = [unquote(path) for path in _input_files(frame)]
    files, _ = open_files(spark, paths[0])
    if local_path(paths[0]):
        entries = [files.entry_of_listed_file(path, None) for path in paths]
    else:
        entries = _list_with_spark(spark, files, list(map(escape_glob, paths)))
    data_files = (entry for entry in entries if entry.size and not _is_hidden(entry))
    return files, Listing(sorted(data_files))


def _list_with_spark(spark: SparkSession, files: Files, paths: str | list[str]) -> list[FileEntry]:
    """Return the files that Spark would read under these paths, at any depth."""
    frame = spark.read.format("binaryFile").option("recursiveFileLookup", True).load(paths)
    sizes = {}
    if is_connect(spark) or not local_path(paths if isinstance(paths, str) else paths[0]):
        sizes = {row.path: row.length for row in frame.select("path", "length").collect()}
    # Only `inputFiles` has the empty files too, and only it escapes their names.
    file_paths = list(sizes) if is_connect(spark) else map(unquote, _input_files(frame))
    entries = (files.entry_of_listed_file(path, sizes.get(path)) for path in file_paths)
    return [entry for entry in entries if not _is_hidden(entry)]


def _input_files(frame: Any) -> list[str]:
    """Return `frame.inputFiles()`. PySpark's own makes a call to the JVM for each file."""
    mapper = frame.sparkSession._jvm.com.fasterxml.jackson.databind.ObjectMapper()
    return json.loads(mapper.writeValueAsString(frame._jdf.inputFiles()))


def _is_hidden(entry: FileEntry) -> bool:
    """Return whether Spark ignores a file or folder, such as `_SUCCESS` but not `_day=1`."""
    is_marker = entry.name.startswith("_") and "=" not in entry.name
    return is_marker or entry.name.startswith(".") or entry.name.endswith("._COPYING_")


def _require_data(entries: list[FileEntry], name: str) -> list[FileEntry]:
    """Return the non-empty files. Raise InputError if there are none, or one is a document."""
    for entry in entries:
        # These formats take some bytes even for no rows.
        if entry.size == 0 and entry.path.endswith((*COMPRESSED_SUFFIXES, ".parquet")):
            raise truncation_error(entry.path)
    non_empty = [entry for entry in entries if entry.size]
    if not non_empty:
        raise InputError(
            f"{name} is empty: it holds no data, so there is no graph. Check the step that made it."
        )
    documents = [entry for entry in non_empty if _DOCUMENT_NAME.search(entry.name.lower())]
    if documents and len(entries) > 1:
        raise InputError(
            f"{name} also holds {documents[0].name}, which is not data. Pick the data files with a "
            "glob."
        )
    return non_empty
