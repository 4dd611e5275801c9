"""Read a DataFrame that only scans Parquet files from those files, as a path would be read.

That is faster than having Spark hand over the rows, but it must give the same rows. So Spark's
optimised plan must be a bare scan, with at most a choice of columns above it. A filter, a column
mask, a cache or a table's log each show in the plan, and such a DataFrame is read through Spark.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from frogwild_spark.read.locate.file_splits import FAILS_CHECKSUM
from frogwild_spark.read.locate.listing import listing_of_frame
from frogwild_spark.read.table import Decoder, Table
from frogwild_spark.read.typed.parquet import ParquetTable
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.failures import failure_text
from frogwild_spark.runtime.progress import log

_DATASOURCES_PACKAGE = "org.apache.spark.sql.execution.datasources."
_HARMLESS_READER_OPTIONS = {"path", "paths", "basepath", "mergeschema", "recursivefilelookup"}


class _BareScan(NamedTuple):
    """What a plan reads, if it does nothing but read columns of Parquet files."""

    stored_names: list[str]
    """The name in the files of each of the DataFrame's columns."""
    file_count: int
    """How many files Spark would read, with repeats."""


class FrameOrFilesTable(FrameTable):
    """A DataFrame that is read straight from its Parquet files where that gives the same rows."""

    _has_scanned_files = False

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        with suppress(Exception):  # Spark Connect and guarded sessions do not show their plans.
            if file_scan := self._scan_files(positions):
                log.debug("%s only scans Parquet, which the workers decode themselves", self.name)
                self._has_scanned_files = True
                return file_scan
        return super().scan(positions)

    def retry_after_failure(self, failure: Exception) -> Table | None:
        """Leave to Spark what the workers refused, such as a file that lacks a column.

        A damaged file is not tried again, because Spark might not notice the damage.
        """
        if not self._has_scanned_files or FAILS_CHECKSUM in failure_text(failure):
            return None
        table = FrameTable(self._frame, self.name, self.format)
        table.files = self.files
        table.decimal = self.decimal
        return table

    def _scan_files(self, positions: list[int]) -> tuple[DataFrame, Decoder] | None:
        """Return a scan of the DataFrame's files, or None if it might give other rows."""
        frame = self.select(positions)
        bare_scan = _find_bare_scan(frame)
        if bare_scan is None:
            return None
        files, listing = listing_of_frame(frame)
        # Spark reads a file once for each path that names it, and passes over one that lies above
        # the folders of the partitions.
        if bare_scan.file_count != len(listing.entries):
            return None
        table = ParquetTable(self.spark, self.name, files, listing)
        stored_positions = [table.columns.index(name) for name in bare_scan.stored_names]
        if [table.types[i] for i in stored_positions] != [self.types[i] for i in positions]:
            return None
        if not table.workers_can_decode(stored_positions):
            return None
        return table.scan_by_workers(stored_positions, for_dataframe=True)


def _find_bare_scan(frame: Any) -> _BareScan | None:
    """Describe a DataFrame's scan, or return None if its plan does anything more.

    The plan and its parts are Catalyst objects in the JVM, reached through Py4J.
    """
    plan = frame._jdf.queryExecution().optimizedPlan()
    if plan.nodeName() == "Project":
        columns = _to_list(plan.projectList())
        plan = plan.child()
    else:
        columns = _to_list(plan.output())
    if plan.nodeName() != "LogicalRelation":
        return None
    relation = plan.relation()
    is_plain_parquet = (
        _has_class(relation, "HadoopFsRelation")
        and _has_class(relation.fileFormat(), "parquet.ParquetFileFormat")
        and _has_class(relation.location(), "InMemoryFileIndex")
    )
    if not is_plain_parquet:
        return None
    options = {key.lower() for key in _to_list(relation.options().keys().toList())}
    if options - _HARMLESS_READER_OPTIONS:
        return None
    expressions = [column.child() if column.nodeName() == "Alias" else column for column in columns]
    if any(expression.nodeName() != "AttributeReference" for expression in expressions):
        return None
    # The plan may spell a name as the query did, and the relation spells it as the schema does.
    column_by_id = {column.exprId().id(): column for column in _to_list(plan.output())}
    stored_columns = [column_by_id[expression.exprId().id()] for expression in expressions]
    names = [column.name() for column in stored_columns]
    partition_columns = {key.lower() for key in relation.partitionSchema().fieldNames()}
    # Metadata may map a column to a field id in the files, or give it a default.
    has_metadata = any(column.metadata().json() != "{}" for column in stored_columns)
    if has_metadata or partition_columns & {name.lower() for name in names}:
        return None
    no_filters = plan.children()  # `listFiles` needs an empty Scala Seq, and a leaf has one here.
    folders = _to_list(relation.location().listFiles(no_filters, no_filters).toVector())
    return _BareScan(names, file_count=sum(folder.files().size() for folder in folders))


def _to_list(scala_sequence: Any) -> list[Any]:
    return [scala_sequence.apply(position) for position in range(scala_sequence.size())]


def _has_class(jvm_object: Any, name: str) -> bool:
    """Return whether an object has exactly this class. Delta's format subclasses Parquet's."""
    return bool(jvm_object.getClass().getName() == _DATASOURCES_PACKAGE + name)
