"""Folders whose log says which of their files count. The others hold deleted or unfinished rows."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import Files, in_parallel
from frogwild_spark.runtime.uris import child, literal, local_path, parent

STREAM = "_spark_metadata"
_MARKERS = {"_delta_log": "delta", ".hoodie": "hudi", STREAM: STREAM}
_REMOTE_FOLDERS_PROBED = 32


class TableFolder(NamedTuple):
    path: str
    format: str
    needs_catalog: bool = False
    """Only a catalog knows which of the table's snapshots is the current one."""

    def refusal(self, name: str) -> InputError:
        whole = f"Rank the whole table with --input {self.path} --format {self.format}"
        if self.needs_catalog:
            whole = "Rank the whole table through its catalog, with --table CATALOG.DATABASE.NAME"
        return InputError(
            f"{name} holds files of the {self.format.title()} table {self.path}. They include "
            f"deleted rows, so they cannot be read as plain files. {whole}. For a part of it, "
            "pass a filtered DataFrame to top_k, or a view to --table."
        )


def table_folder(files: Files, folder: str) -> TableFolder | None:
    """The table whose own folder this is."""
    for marker, kind in _MARKERS.items():
        if files.stat(child(folder, marker)):
            return TableFolder(folder, kind)
    if files.stat(child(folder, "metadata", "version-hint.text")):
        return TableFolder(folder, "iceberg")
    if files.glob(child(literal(folder), "metadata", "*.metadata.json*")):
        return TableFolder(folder, "iceberg", needs_catalog=True)
    return None


def table_folders(files: Files, folders: list[str]) -> list[TableFolder]:
    """The tables at or above these folders."""
    distinct = sorted(set(folders))
    if distinct and not local_path(distinct[0]):  # Each probe is a request to an object store.
        distinct = distinct[:: -(-len(distinct) // _REMOTE_FOLDERS_PROBED)]
    above: set[str] = set()
    for folder in distinct:
        while folder not in above:
            above.add(folder)
            folder = parent(folder)

    def probe(folder: str) -> TableFolder | None:
        with suppress(Exception):  # A role that may read the input may not see what is above it.
            return table_folder(files, folder)
        return None

    return [table for table in in_parallel(files, probe, sorted(above)) if table]
