"""The data files behind a path. Spark lists them, since it knows which a writer has committed."""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.compression import ENDINGS, cut_off
from frogwild_spark.read.locate.table_folders import STREAM, TableFolder, table_folders
from frogwild_spark.read.table import STRICT
from frogwild_spark.runtime.files import Entry, Files, open_files
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.uris import child, is_within, literal, local_path, parent

_DOCUMENT = re.compile(r"^readme|^licen[cs]e(\.txt)?$|\.(md|xlsx?|pdf|zip|html)$")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Listing(NamedTuple):
    entries: list[Entry]
    base: str | None = None
    """The folder that the user named, below which `key=value` folders are columns."""
    pattern: str | None = None
    """A path for which Spark finds just these files, far sooner than by their names."""

    @property
    def paths(self) -> list[str]:
        return [entry.path for entry in self.entries]

    @property
    def bytes(self) -> int:
        return sum(entry.size for entry in self.entries)

    def subset(self, entries: list[Entry]) -> Listing:
        return self if entries == self.entries else Listing(entries, self.base)

    def folder_values(self, path: str) -> dict[str, str | None]:
        """Return the values that the folders above a file give its columns, as written."""
        pairs = re.findall(r"/([^/=]+)=([^/]*)(?=/)", path[len(self.base) :]) if self.base else []
        return {unquote(k): None if v == _NO_VALUE else unquote(v) for k, v in pairs}

    def load(self, reader: Any, folders_as_columns: bool = False, **options: Any) -> DataFrame:
        where = {"basePath": self.base} if folders_as_columns else {"recursiveFileLookup": True}
        paths = self.pattern or [literal(path) for path in self.paths]
        frame: DataFrame = reader.options(**STRICT, **where, **options).load(paths)
        return frame


def list_data_files(
    spark: SparkSession, files: Files, roots: list[Entry], name: str
) -> tuple[Listing, list[TableFolder]]:
    """Return the non-empty files under `roots`, and the tables in whose folders any lie."""
    only = roots[0] if len(roots) == 1 else None
    if only and not only.is_folder and _is_hidden(only):
        raise InputError(
            f"Spark does not read files whose names start with _ or a dot, or end with "
            f"._COPYING_. Rename {name} once it is complete."
        )
    roots = roots if only else [root for root in roots if not _is_hidden(root)]
    folders = [root.path for root in roots if root.is_folder]
    found = [root for root in roots if not root.is_folder]
    pattern = None
    if only and only.is_folder:
        # Spark finds a stream's log only under a path that is not escaped.
        pattern = only.path if files.stat(child(only.path, STREAM)) else literal(only.path)
    if folders:
        found += _listed_by_spark(spark, files, pattern or [literal(path) for path in folders])

    tables = table_folders(files, [parent(entry.path) for entry in found])
    folders_to_relist = {table.path: table.path for table in tables if table.format == STREAM}
    if found and not pattern and files.glob(child(literal(parent(found[0].path)), "_started_*")):
        # Databricks hides a failed write's files from a folder's listing, but not from a glob's.
        folders_to_relist |= {parent(entry.path): literal(parent(entry.path)) for entry in found}
    if only:  # The folder that the user named has just been listed in this way.
        folders_to_relist.pop(only.path, None)
    for folder in folders_to_relist:
        committed = {
            entry.path for entry in _listed_by_spark(spark, files, folders_to_relist[folder])
        }
        found = [e for e in found if e.path in committed or not is_within(e.path, folder)]
        pattern = None
    entries = _with_data(sorted(set(found)), name)  # The branches of a glob may overlap.
    listing = Listing(entries, only.path if only and folders else None, pattern)
    return listing, [t for t in tables if t.format != STREAM]


def listing_of_scan(frame: DataFrame) -> tuple[Files, Listing]:
    """Return the files that a DataFrame has listed for itself, each of them once."""
    spark, paths = frame.sparkSession, [unquote(path) for path in _input_files(frame)]
    files, _ = open_files(spark, paths[0])
    if local_path(paths[0]):
        found = [files.listed(path, None) for path in paths]
    else:
        found = _listed_by_spark(spark, files, list(map(literal, paths)))
    return files, Listing(sorted(entry for entry in found if entry.size and not _is_hidden(entry)))


def _listed_by_spark(spark: SparkSession, files: Files, paths: str | list[str]) -> list[Entry]:
    listed = spark.read.format("binaryFile").option("recursiveFileLookup", True).load(paths)
    sizes = {}
    if is_connect(spark) or not local_path(paths if isinstance(paths, str) else paths[0]):
        sizes = {row.path: row.length for row in listed.select("path", "length").collect()}
    # Only `inputFiles` has the empty files too, and only it escapes their names.
    found = list(sizes) if is_connect(spark) else map(unquote, _input_files(listed))
    entries = (files.listed(path, sizes.get(path)) for path in found)
    return [entry for entry in entries if not _is_hidden(entry)]


def _input_files(frame: Any) -> list[str]:
    """Return `inputFiles`, with one call to the JVM and not one for each file."""
    to_json = frame.sparkSession._jvm.com.fasterxml.jackson.databind.ObjectMapper()
    return json.loads(to_json.writeValueAsString(frame._jdf.inputFiles()))


def _is_hidden(entry: Entry) -> bool:
    """Whether Spark passes over this name. It takes `_day=1` for a partition, file or folder."""
    is_marked = entry.name.startswith("_") and "=" not in entry.name
    return is_marked or entry.name.startswith(".") or entry.name.endswith("._COPYING_")


def _with_data(found: list[Entry], name: str) -> list[Entry]:
    for entry in found:
        if entry.size == 0 and entry.path.endswith((*ENDINGS, ".parquet")):
            raise cut_off(entry.path)
    entries = [entry for entry in found if entry.size]
    if not entries:
        raise InputError(
            f"{name} is empty: it holds no data, so there is no graph. Check the step that made it."
        )
    documents = [entry for entry in entries if _DOCUMENT.search(entry.name.lower())]
    if documents and len(found) > 1:
        raise InputError(
            f"{name} also holds {documents[0].name}, which is not data. Pick the data files with a "
            "glob."
        )
    return entries
