"""A catalog as the destination of a result: the steps of `publishing.py` on tables.

    PREFIX_top_k, PREFIX_run, ...    the current result
    PREFIX_frogwild_old_*            the backup
    PREFIX_frogwild_lock_TOKEN       the lock

Tables are overwritten in place. So the commit marker is not the table `run` but its one row.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OutputError
from frogwild_spark.report import publishing
from frogwild_spark.report.catalog_tables import CatalogTables
from frogwild_spark.report.orphans import OrphanedFolder
from frogwild_spark.report.publishing import Destination, Slot
from frogwild_spark.report.tables import (
    CHANGES_TABLE,
    LARGE_TABLES,
    SAMPLE_TABLE,
    TOP_K_EACH_TABLES,
    TOP_K_TABLES,
    LargeTable,
)
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.locks import Lock, temporary_token, tokens_in
from frogwild_spark.runtime.progress import log

_IDENTIFYING_COLUMNS = {
    "top_k": {"rank", "score_low", "score_high"},
    "accuracy": {"theorem_bound"},
    "supersteps": {"replica_messages"},
    "run": {"frogwild_version"},
}
"""A table of such a name that lacks these columns is someone else's."""
_OPTIONAL_TABLES = (*LARGE_TABLES, SAMPLE_TABLE, CHANGES_TABLE)
"""Only some results have these. Someone else's table of such a name blocks only those results."""
_SCORE_COMMENT = "PageRank by FrogWild"
"""The comment on the column `score` that shows an optional table to be ours."""
_ALL_TABLES = (*_OPTIONAL_TABLES, *TOP_K_TABLES)
_SLOT_PREFIXES = {Slot.CURRENT: "", Slot.BACKUP: "frogwild_old_"}
_LOCK_PREFIX = "frogwild_lock_"
_LOCK_LEASE_SECONDS = 300


class OutputTables(Destination[DataFrame, DataFrame]):
    """The catalog tables that hold one result. A table's suffix is what follows `PREFIX_`."""

    writes_outlast_interrupts = True

    def __init__(self, spark: SparkSession, prefix: str) -> None:
        self._tables = CatalogTables(spark, prefix)
        self._lock_row = spark.range(1).coalesce(1)
        self._unconfirmed_changes: set[str] = set()
        """The suffixes of the tables that this job may have changed after it lost the lock."""
        self.result_name = f"the tables {prefix}_*"
        self.already_finished_message = (
            f"A finished result is already in {self.result_name}. Pass --overwrite to replace it, "
            "or choose another prefix."
        )
        self.lock = Lock(
            display_name=self.result_name,
            list_tokens=lambda: tokens_in(self._tables.suffixes(), _LOCK_PREFIX),
            # An empty table needs no executor, so the lock can be renewed while they are all busy.
            create_token=lambda token: self._tables.create(_LOCK_PREFIX + token, self._lock_row),
            remove_token=lambda token: self._tables.drop(_LOCK_PREFIX + token),
            lease_seconds=_LOCK_LEASE_SECONDS,
        )

    def claim(
        self, overwrite: bool, input_table: str | None = None, optional: Collection[str] = ()
    ) -> None:
        """Check, before any long work, that the tables can take a result. They are not reserved.

        `optional` names the optional tables that the result will have.
        """
        if input_table and self._tables.may_include(input_table, _ALL_TABLES):
            raise OutputError(
                f"The input {input_table} is one of {self.result_name}. Change the prefix."
            )
        with self._write_errors():
            with publishing.locked(self):
                publishing.refuse_finished(self, overwrite)
                small = TOP_K_EACH_TABLES if SAMPLE_TABLE in optional else TOP_K_TABLES
                self._refuse_taken_names([*optional, *small])
            self._probe_from_executors()

    def replace_with(
        self, frames: dict[str, DataFrame], overwrite: bool, large: LargeTable | None = None
    ) -> None:
        with self._write_errors():
            publishing.publish(self, frames, large, overwrite)

    def read(self) -> dict[str, DataFrame]:
        """Return the tables of the last finished result by name, or none. It takes no lock.

        While a job replaces the result, and after a job was killed in that, it is the backup.
        """
        for suffix in self._tables.suffixes():
            if suffix.removeprefix(_SLOT_PREFIXES[Slot.BACKUP]) in _ALL_TABLES:
                self._tables.refresh(suffix)
        for slot in (Slot.CURRENT, Slot.BACKUP):
            if self.is_finished(slot):
                return self._read(slot)
        return {}

    # The steps of the protocol, which `Destination` describes.

    def is_finished(self, slot: Slot) -> bool:
        run = _suffix(slot, "run")
        return run in self._tables.suffixes() and bool(self._tables.read(run).count())

    def refresh_and_check(self) -> None:
        existing = self._tables.suffixes()
        suffixes = {_suffix(slot, name): name for slot in Slot for name in _ALL_TABLES}
        present = {suffix: name for suffix, name in suffixes.items() if suffix in existing}
        # Spark caches the list of a table's files, which another job may have replaced.
        for suffix in present:
            self._tables.refresh(suffix)
        for suffix, name in present.items():
            if not _IDENTIFYING_COLUMNS.get(name, set()) <= set(self._tables.read(suffix).columns):
                raise self._foreign_table_error(suffix)
        self._delete_own_orphans(suffixes.keys() - present.keys())

    def stage_large(self, table: LargeTable, token: str) -> dict[str, DataFrame]:
        return {table.name: table.frame}

    def stage(
        self, tables: dict[str, DataFrame], large: dict[str, DataFrame]
    ) -> dict[str, DataFrame]:
        """Only check that the names are free, since `swap_in` writes the tables in place."""
        frames = large | tables
        self._refuse_taken_names(frames)
        return frames

    def back_up(self) -> None:
        self._replace(Slot.BACKUP, self._read(Slot.CURRENT))

    def withdraw(self) -> None:
        self._empty_run()

    def swap_in(self, staged: dict[str, DataFrame]) -> None:
        self._replace(Slot.CURRENT, staged)

    def restore(self) -> None:
        self._replace(Slot.CURRENT, self._read(Slot.BACKUP))

    def discard_backup(self) -> None:
        for name in reversed(self._read(Slot.BACKUP)):
            self._drop(_suffix(Slot.BACKUP, name))

    def repair_late_change(self) -> None:
        # A late overwrite succeeds and leaves no sign, so the result cannot be trusted.
        if self._unconfirmed_changes.intersection(_ALL_TABLES) and self.is_finished(Slot.CURRENT):
            log.warning(
                "This job stalled, and may have written over another job's result in %s. "
                "That result is now marked as unfinished.",
                self.result_name,
            )
            self._empty_run()
        self._unconfirmed_changes.clear()

    # The tables of a slot.

    def _read(self, slot: Slot) -> dict[str, DataFrame]:
        """Return a slot's tables by name, with `run` last and without other people's."""
        existing = self._tables.suffixes()
        frames = {}
        for name in _ALL_TABLES:
            if _suffix(slot, name) in existing:
                frame = self._tables.read(_suffix(slot, name))
                if name not in _OPTIONAL_TABLES or _has_score_comment(frame):
                    frames[name] = frame
        return frames

    def _replace(self, slot: Slot, frames: dict[str, DataFrame]) -> None:
        """Make `frames` the slot's only tables, and write `run` last."""
        ours = self._read(slot)
        existing = self._tables.suffixes()
        for name in frames.keys() - ours.keys():
            if _suffix(slot, name) in existing:
                raise self._foreign_table_error(_suffix(slot, name))
        for name in ours.keys() - frames.keys():
            self._drop(_suffix(slot, name))
        for name in sorted(frames, key=_ALL_TABLES.index):
            frame = frames[name]
            if name in _OPTIONAL_TABLES:
                frame = frame.withMetadata("score", {"comment": _SCORE_COMMENT})
            if name not in LARGE_TABLES:
                frame = frame.coalesce(1)
            self._write(frame, _suffix(slot, name))

    def _empty_run(self) -> None:
        self._write(self._tables.without_rows("run"), "run")
        if self.is_finished(Slot.CURRENT):  # In dynamic overwrite mode, no rows overwrite nothing.
            self._drop("run")

    # What stands in the way of a table.

    def _refuse_taken_names(self, names: Collection[str]) -> None:
        """Raise if someone else's table, or a folder without a table, has one of these names."""
        existing = self._tables.suffixes()
        for name in set(names) & set(existing) & set(_OPTIONAL_TABLES):
            if not _has_score_comment(self._tables.read(name)):
                raise self._foreign_table_error(name)
        for orphan in self._orphans(set(names) - set(existing)):
            raise orphan.error()

    def _delete_own_orphans(self, missing: Collection[str]) -> None:
        """Delete the folders that a killed job left without a table, where they are surely spare.

        Those are the folders of backup tables, of tables that the backup holds, and of empty ones.
        Any other may be a finished result that another metastore knows, even if it has our columns.
        """
        for orphan in self._orphans(missing):
            is_backup = orphan.suffix.startswith(_SLOT_PREFIXES[Slot.BACKUP])
            if is_backup or orphan.is_our_empty_table() or self._is_backed_up(orphan.suffix):
                self.lock.require_held()
                orphan.delete()

    def _is_backed_up(self, name: str) -> bool:
        return self.is_finished(Slot.BACKUP) and name in self._read(Slot.BACKUP)

    def _orphans(self, missing: Collection[str]) -> list[OrphanedFolder]:
        return self._tables.orphaned_folders(missing, beside=_LOCK_PREFIX + self.lock.token)

    def _foreign_table_error(self, suffix: str) -> OutputError:
        return OutputError(
            f"FrogWild did not write the table {self._tables.full_name(suffix)}, and will not "
            "touch it. Choose another prefix."
        )

    # Single tables.

    def _write(self, frame: DataFrame, suffix: str) -> None:
        """Create the table, or overwrite it in place if its columns stay the same."""
        exists = suffix in self._tables.suffixes()
        if exists and self._tables.read(suffix).dtypes != frame.dtypes:
            self._drop(suffix)  # Open-source Delta cannot overwrite a schema on every Spark.
            exists = False
        self.lock.require_held()
        if not exists:
            self._tables.create(suffix, frame)  # This fails if another job has created it.
        with self._changing(suffix):
            if not exists:  # A late `create` may have added a table to another job's result.
                self.lock.require_held()
            self._tables.overwrite(suffix, frame)

    def _drop(self, suffix: str) -> None:
        self.lock.require_held()
        with self._changing(suffix):
            self._tables.drop(suffix)

    @contextmanager
    def _changing(self, suffix: str) -> Iterator[None]:
        """Note a change as unconfirmed until the lock is seen to have outlasted it."""
        self._unconfirmed_changes.add(suffix)
        yield
        self.lock.require_held()
        self._unconfirmed_changes.discard(suffix)

    def _probe_from_executors(self) -> None:
        """Write a row to a table that is named as a lock, so any job may drop it after a kill."""
        with temporary_token() as token:
            try:
                self.lock.create_token(token)
                self._tables.overwrite(_LOCK_PREFIX + token, self._lock_row)
            finally:
                with suppress(Exception):
                    self.lock.remove_token(token)

    def _write_errors(self) -> AbstractContextManager[None]:
        advice = "Check that their schema exists and takes new tables, with such names and columns."
        return translate_file_errors(OutputError, f"write {self.result_name}", advice)


def _suffix(slot: Slot, name: str) -> str:
    return _SLOT_PREFIXES[slot] + name


def _has_score_comment(frame: DataFrame) -> bool:
    comments = (field.metadata.get("comment") for field in frame.schema if field.name == "score")
    return _SCORE_COMMENT in comments
