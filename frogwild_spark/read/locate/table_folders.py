"""Recognise the folders of Delta, Hudi and Iceberg tables, and of streaming sinks.

In such a folder, a log says which files belong to the table. The other files hold deleted or
unfinished rows, so reading all of them as plain Parquet would give a wrong graph.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import Files, map_in_threads
from frogwild_spark.runtime.uris import child, escape_glob, local_path, parent

STREAM_LOG = "_spark_metadata"
"""The folder in which a streaming sink keeps its log. It also serves as such a sink's format."""
_FORMAT_BY_LOG = {"_delta_log": "delta", ".hoodie": "hudi", STREAM_LOG: STREAM_LOG}
_MAX_REMOTE_FOLDERS_PROBED = 32


class TableFolder(NamedTuple):
    """The root folder of a table that has a log."""

    path: str
    format: str
    needs_catalog: bool = False
    """Only a catalog knows which of the table's snapshots is the current one."""

    def plain_files_error(self, name: str) -> InputError:
        """Return the error for an input that would read this table's files without its log."""
        if self.needs_catalog:
            advice = "Rank the whole table through its catalog, with --table CATALOG.DATABASE.NAME"
        else:
            advice = f"Rank the whole table with --input {self.path} --format {self.format}"
        return InputError(
            f"{name} holds files of the {self.format.title()} table {self.path}. They include "
            f"deleted rows, so they cannot be read as plain files. {advice}. For a part of it, "
            "pass a filtered DataFrame to top_k, or a view to --table."
        )


def table_at(files: Files, folder: str) -> TableFolder | None:
    """Return the table whose root folder this is, if any."""
    for log_folder, table_format in _FORMAT_BY_LOG.items():
        if files.stat(child(folder, log_folder)):
            return TableFolder(folder, table_format)
    if files.stat(child(folder, "metadata", "version-hint.text")):
        return TableFolder(folder, "iceberg")
    if files.glob(child(escape_glob(folder), "metadata", "*.metadata.json*")):
        return TableFolder(folder, "iceberg", needs_catalog=True)
    return None


def tables_at_or_above(files: Files, folders: list[str]) -> list[TableFolder]:
    """Return the tables whose root is one of these folders, or a folder above one."""
    folders = sorted(set(folders))
    if folders and not local_path(folders[0]):
        # Each probe is a request to an object store, so an evenly spaced sample must do.
        step = -(-len(folders) // _MAX_REMOTE_FOLDERS_PROBED)
        folders = folders[::step]
    candidates: set[str] = set()
    for folder in folders:
        while folder not in candidates:
            candidates.add(folder)
            folder = parent(folder)

    def probe(folder: str) -> TableFolder | None:
        with suppress(Exception):  # A role that may read the input may not see what is above it.
            return table_at(files, folder)
        return None

    return [table for table in map_in_threads(files, probe, sorted(candidates)) if table]
