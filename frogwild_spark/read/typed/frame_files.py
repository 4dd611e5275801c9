"""A DataFrame that only scans Parquet files is read from those files, as a path would be.

Spark's optimised plan must be a bare scan under a choice of columns. A filter, a mask, a cache
or a table's log each show in the plan, and such a DataFrame is read through Spark.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from frogwild_spark.read.locate.file_splits import FAILS_CHECKSUM
from frogwild_spark.read.locate.listing import listing_of_scan
from frogwild_spark.read.table import Decoder, Table
from frogwild_spark.read.typed.parquet import ParquetTable
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.failures import text_of
from frogwild_spark.runtime.progress import log

_SOURCES = "org.apache.spark.sql.execution.datasources."
_HARMLESS_OPTIONS = {"path", "paths", "basepath", "mergeschema", "recursivefilelookup"}


class _BareScan(NamedTuple):
    stored_names: list[str]
    file_count: int
    """How many files Spark would read, with repeats."""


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
        """Leave to Spark what the workers refused, such as a file that lacks a column."""
        if not self._has_read_files or FAILS_CHECKSUM in text_of(failure):
            return None
        table = FrameTable(self._frame, self.name, self.format)
        table.files, table.decimal = self.files, self.decimal
        return table

    def _scan_files(self, positions: list[int]) -> tuple[DataFrame, Decoder] | None:
        chosen = self.select(positions)
        if (bare := _bare_scan(chosen)) is None:
            return None
        files, listing = listing_of_scan(chosen)
        # Spark reads a file once for each path that names it, and passes over one that lies above
        # the folders of the partitions.
        if bare.file_count != len(listing.entries):
            return None
        table = ParquetTable(self.spark, self.name, files, listing)
        stored = [table.columns.index(name) for name in bare.stored_names]
        is_alike = [table.types[i] for i in stored] == [self.types[i] for i in positions]
        if not (is_alike and table.workers_can_decode(stored)):
            return None
        return table.scan_by_workers(stored, as_frame=True)


def _bare_scan(frame: Any) -> _BareScan | None:
    """Describe the frame's scan, or return None if its plan does anything more."""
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
    sources = [column.child() if column.nodeName() == "Alias" else column for column in columns]
    if options - _HARMLESS_OPTIONS or any(s.nodeName() != "AttributeReference" for s in sources):
        return None
    # The plan may spell a name as the query did, and the relation spells it as the schema does.
    by_id = {column.exprId().id(): column for column in _items(plan.output())}
    stored = [by_id[source.exprId().id()] for source in sources]
    names = [column.name() for column in stored]
    keys = {key.lower() for key in relation.partitionSchema().fieldNames()}
    # Metadata may map a column to a field id in the files, or give it a default.
    has_metadata = any(column.metadata().json() != "{}" for column in stored)
    if has_metadata or keys & {name.lower() for name in names}:
        return None
    no_filters = plan.children()  # A leaf's children are an empty Scala Seq.
    folders = _items(relation.location().listFiles(no_filters, no_filters).toVector())
    return _BareScan(names, sum(folder.files().size() for folder in folders))


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(position) for position in range(sequence.size())]


def _is_a(value: Any, name: str) -> bool:
    """Whether the value has exactly this class. Delta's format is a subclass of Parquet's."""
    return bool(value.getClass().getName() == _SOURCES + name)
