"""A catalog as the destination of a result: the steps of `publishing.py` on tables.

    PREFIX_top_k, PREFIX_run, ...    the current result
    PREFIX_frogwild_old_*            the backup
    PREFIX_frogwild_lock_TOKEN       the lock

Tables are overwritten in place. So the commit marker is not the table `run` but its one row.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import AbstractContextManager, suppress

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OutputError
from frogwild_spark.report import publishing
from frogwild_spark.report.publishing import Destination, Slot
from frogwild_spark.report.tables import LARGE_TABLES, SAMPLE_TABLE, TOP_K_TABLES, LargeTable
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.locks import Lock, tokens_in
from frogwild_spark.runtime.sql import quote_identifier, split_table_name

_IDENTIFYING_COLUMNS = {
    "top_k": {"rank", "score_low", "score_high"},
    "accuracy": {"theorem_bound"},
    "supersteps": {"replica_messages"},
    "run": {"frogwild_version"},
}
"""A table of such a name that lacks these columns is someone else's."""
_OPTIONAL_TABLES = (*LARGE_TABLES, SAMPLE_TABLE)
"""Only some results have these. Someone else's table of such a name blocks only those results."""
_SCORE_COMMENT = "PageRank by FrogWild"
"""The comment on the column `score` that shows an optional table to be ours."""
_ALL_TABLES = (*_OPTIONAL_TABLES, *TOP_K_TABLES)
_SLOT_PREFIXES = {Slot.CURRENT: "", Slot.BACKUP: "frogwild_old_"}
_LOCK_PREFIX = "frogwild_lock_"
_LOCK_LEASE_SECONDS = 300


class OutputTables(Destination[DataFrame, DataFrame]):
    """The catalog tables that hold one result. A table's suffix is what follows `PREFIX_`."""

    def __init__(self, spark: SparkSession, prefix: str) -> None:
        self._spark = spark
        *self._namespace, self._prefix = split_table_name(prefix)
        self.result_name = f"the tables {prefix}_*"
        self.already_finished_message = (
            f"A finished result is already in {self.result_name}. Pass --overwrite to replace it, "
            "or choose another prefix."
        )
        self.lock = Lock(
            display_name=self.result_name,
            list_tokens=lambda: tokens_in(self._existing_suffixes(), _LOCK_PREFIX),
            create_token=self._create_lock_table,
            remove_token=lambda token: self._drop(_LOCK_PREFIX + token),
            lease_seconds=_LOCK_LEASE_SECONDS,
        )

    def claim(
        self, overwrite: bool, input_table: str | None = None, optional: Collection[str] = ()
    ) -> None:
        """Check, before any long work, that the tables can take a result. They are not reserved.

        `optional` names the optional tables that the result will have.
        """
        if input_table and self._may_be_result_table(input_table):
            raise OutputError(
                f"The input {input_table} is one of {self.result_name}. Change the prefix."
            )
        # Taking the lock proves that tables can be written.
        with self._write_errors(), publishing.locked(self):
            publishing.refuse_finished(self, overwrite)
            self._refuse_foreign_optional(optional)

    def replace_with(
        self, frames: dict[str, DataFrame], overwrite: bool, large: LargeTable | None = None
    ) -> None:
        with self._write_errors():
            publishing.publish(self, frames, large, overwrite)

    # The steps of the protocol, which `Destination` describes.

    def is_finished(self, slot: Slot) -> bool:
        run = _suffix(slot, "run")
        return run in self._existing_suffixes() and bool(self._table(run).count())

    def refresh_and_check(self) -> None:
        existing = self._existing_suffixes()
        suffixes = {_suffix(slot, name): name for slot in Slot for name in _ALL_TABLES}
        present = {suffix: name for suffix, name in suffixes.items() if suffix in existing}
        # Spark caches the list of a table's files, which another job may have replaced.
        for suffix in present:
            with suppress(Exception):  # Serverless refuses, and its Delta tables need no refresh.
                self._spark.catalog.refreshTable(self._full_name(suffix))
        for suffix, name in present.items():
            if not _IDENTIFYING_COLUMNS.get(name, set()) <= set(self._table(suffix).columns):
                raise self._foreign_table_error(suffix)

    def stage_large(self, table: LargeTable, token: str) -> dict[str, DataFrame]:
        return {table.name: table.frame}

    def stage(
        self, tables: dict[str, DataFrame], large: dict[str, DataFrame]
    ) -> dict[str, DataFrame]:
        """Only check that the names are free, since `swap_in` writes the tables in place."""
        frames = large | tables
        self._refuse_foreign_optional([name for name in frames if name in _OPTIONAL_TABLES])
        return frames

    def back_up(self) -> None:
        self._replace(Slot.BACKUP, self._read(Slot.CURRENT))

    def withdraw(self) -> None:
        # The schema comes from the backup, as Spark may refuse to overwrite a table that it reads.
        no_rows = self._table(_suffix(Slot.BACKUP, "run")).limit(0)
        self._write(no_rows, "run")
        if self.is_finished(Slot.CURRENT):  # In dynamic overwrite mode, no rows overwrite nothing.
            self._drop("run")

    def swap_in(self, staged: dict[str, DataFrame]) -> None:
        self._replace(Slot.CURRENT, staged)

    def restore(self) -> None:
        self._replace(Slot.CURRENT, self._read(Slot.BACKUP))

    def discard_backup(self) -> None:
        for name in reversed(self._read(Slot.BACKUP)):
            self.lock.require_held()
            self._drop(_suffix(Slot.BACKUP, name))

    # The tables of a slot.

    def _read(self, slot: Slot) -> dict[str, DataFrame]:
        """Return a slot's tables by name, with `run` last and without other people's."""
        existing = self._existing_suffixes()
        frames = {}
        for name in _ALL_TABLES:
            if _suffix(slot, name) in existing:
                frame = self._table(_suffix(slot, name))
                if name not in _OPTIONAL_TABLES or _has_score_comment(frame):
                    frames[name] = frame
        return frames

    def _replace(self, slot: Slot, frames: dict[str, DataFrame]) -> None:
        """Make `frames` the slot's only tables, and write `run` last."""
        for name in self._read(slot).keys() - frames.keys():
            self._drop(_suffix(slot, name))
        for name in sorted(frames, key=_ALL_TABLES.index):
            frame = frames[name]
            if name in _OPTIONAL_TABLES:
                frame = frame.withMetadata("score", {"comment": _SCORE_COMMENT})
            if name not in LARGE_TABLES:
                frame = frame.coalesce(1)
            self._write(frame, _suffix(slot, name))

    def _refuse_foreign_optional(self, names: Collection[str]) -> None:
        for name in names:
            if name in self._existing_suffixes() and name not in self._read(Slot.CURRENT):
                raise self._foreign_table_error(name)

    def _foreign_table_error(self, suffix: str) -> OutputError:
        return OutputError(
            f"FrogWild did not write the table {self._full_name(suffix)}, and will not touch it. "
            "Choose another prefix."
        )

    # Single tables.

    def _table(self, suffix: str) -> DataFrame:
        return self._spark.table(self._full_name(suffix))

    def _write(self, frame: DataFrame, suffix: str) -> None:
        """Create the table, or overwrite it in place if its columns stay the same."""
        self.lock.require_held()
        table = self._full_name(suffix)
        if suffix not in self._existing_suffixes():
            frame.write.saveAsTable(table)
        elif self._table(suffix).dtypes == frame.dtypes:
            frame.write.insertInto(table, overwrite=True)
        else:  # Open-source Delta cannot overwrite a schema on every Spark.
            self._drop(suffix)
            frame.write.saveAsTable(table)

    def _drop(self, suffix: str) -> None:
        self._spark.sql(f"DROP TABLE IF EXISTS {self._full_name(suffix)}")

    def _create_lock_table(self, token: str) -> None:
        self._spark.range(1).coalesce(1).write.saveAsTable(self._full_name(_LOCK_PREFIX + token))

    def _existing_suffixes(self) -> list[str]:
        query = "SHOW TABLES"
        if self._namespace:
            query += " IN " + ".".join(map(quote_identifier, self._namespace))
        prefix = self._prefix.lower() + "_"
        # The columns of SHOW TABLES are the namespace, the name, and whether it is temporary.
        names = (row[1].lower() for row in self._spark.sql(query).collect())
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def _may_be_result_table(self, table: str) -> bool:
        """Return whether `table` may be ours. An omitted schema or catalog matches any."""
        *namespace, name = (part.lower() for part in split_table_name(table))
        if name not in (f"{self._prefix.lower()}_{suffix}" for suffix in _ALL_TABLES):
            return False
        parts = zip(reversed(namespace), reversed(self._namespace), strict=False)
        return all(input_part == output_part.lower() for input_part, output_part in parts)

    def _full_name(self, suffix: str) -> str:
        return ".".join(map(quote_identifier, [*self._namespace, f"{self._prefix}_{suffix}"]))

    def _write_errors(self) -> AbstractContextManager[None]:
        advice = "Check that their schema exists and takes new tables, with such names and columns."
        return translate_file_errors(OutputError, f"write {self.result_name}", advice)


def _suffix(slot: Slot, name: str) -> str:
    return _SLOT_PREFIXES[slot] + name


def _has_score_comment(frame: DataFrame) -> bool:
    comments = (field.metadata.get("comment") for field in frame.schema if field.name == "score")
    return _SCORE_COMMENT in comments
