"""A DataFrame that only scans Parquet files is read from those files, as a path would be.

Spark's optimised plan must be a bare scan under a choice of columns. A filter, a mask, a cache
or a table's log each show in the plan, and such a DataFrame is read through Spark.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from frogwild_spark.read.locate.listing import listing_of_scan
from frogwild_spark.read.table import Decoder, Table
from frogwild_spark.read.typed.parquet import ParquetTable
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.progress import log

_SOURCES = "org.apache.spark.sql.execution.datasources."
_HARMLESS_OPTIONS = {"path", "paths", "basepath", "mergeschema", "recursivefilelookup"}


class _BareScan(NamedTuple):
    stored_names: list[str]
    folder_keys: list[str]


class FrameOrFilesTable(FrameTable):
    _has_read_files = False

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        with suppress(Exception):  # Connect and guarded sessions do not show their plans.
            if direct := self._scan_files(positions):
                log.debug("%s only scans Parquet, which the workers decode themselves", self.name)
                self._has_read_files = True
                return direct
        return super().scan(positions)

    def after_failure(self, failure: Exception) -> Table | None:
        """Spark may accept files that the workers refuse, such as one that lacks a column."""
        if not self._has_read_files:
            return None
        table = FrameTable(self._frame, self.name, self.format)
        table.files, table.decimal = self.files, self.decimal
        return table

    def _scan_files(self, positions: list[int]) -> tuple[DataFrame, Decoder] | None:
        chosen = self.select(positions)
        if (bare := _bare_scan(chosen)) is None:
            return None
        files, listing = listing_of_scan(chosen)
        # Spark lists a file that lies above the folders of the partitions, and does not read it.
        if not all(f"/{key}=" in path for key in bare.folder_keys for path in listing.paths):
            return None
        table = ParquetTable(self.spark, self.name, files, listing)
        stored = [table.columns.index(name) for name in bare.stored_names]
        is_alike = [table.types[i] for i in stored] == [self.types[i] for i in positions]
        return table.scan(stored) if is_alike and table.workers_can_decode(stored) else None


def _bare_scan(frame: Any) -> _BareScan | None:
    plan = frame._jdf.queryExecution().optimizedPlan()
    if plan.nodeName() == "Project":
        columns, plan = _items(plan.projectList()), plan.child()
    else:
        columns = _items(plan.output())
    if plan.nodeName() != "LogicalRelation":
        return None
    relation = plan.relation()
    is_parquet = (
        _is_a(relation, "HadoopFsRelation")
        and _is_a(relation.fileFormat(), "parquet.ParquetFileFormat")
        and _is_a(relation.location(), "InMemoryFileIndex")
    )
    if not is_parquet:
        return None
    options = {key.lower() for key in _items(relation.options().keys().toList())}
    sources = [own.child() if own.nodeName() == "Alias" else own for own in columns]
    if options - _HARMLESS_OPTIONS or any(
        own.nodeName() != "AttributeReference" for own in sources
    ):
        return None
    names, keys = [own.name() for own in sources], list(relation.partitionSchema().fieldNames())
    # Metadata may map a column to another name in the files, or give it a default.
    is_plain = all(own.metadata().json() == "{}" for own in sources)
    is_stored = not {name.lower() for name in names} & {key.lower() for key in keys}
    return _BareScan(names, keys) if is_plain and is_stored else None


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(position) for position in range(sequence.size())]


def _is_a(value: Any, name: str) -> bool:
    """A subclass is no match: Delta's format is one of Parquet's."""
    return bool(value.getClass().getName() == _SOURCES + name)
