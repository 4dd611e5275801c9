"""The result as catalog tables, written so that a finished one is never lost or faked.

Tables are overwritten and not renamed, which keeps their grants and history, and works on Glue.
The old result is first copied aside. `run` is emptied first and filled last, so a result is
finished exactly when `run` has its row.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OutputError
from frogwild_spark.report.tables import LARGE, NAMES, SAMPLE
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.locks import TOKEN, Lock, recovering
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.sql import name_parts, quoted

_OWN_COLUMNS = {
    "top_k": {"rank", "score_low", "score_high"},
    "accuracy": {"theorem_bound"},
    "supersteps": {"replica_messages"},
    "run": {"frogwild_version"},
}
_OPTIONAL = (*LARGE, SAMPLE)
"""Most results lack them, so a table of such a name may be anyone's."""
_ALL = (*_OPTIONAL, *NAMES)
_RESULT, _OLD, _LOCK = "", "frogwild_old_", "frogwild_lock_"
_LEASE_SECONDS = 300
_OWN_SCORES = {"comment": "PageRank by FrogWild"}
"""On the column `score` of an optional table."""


class OutputTables:
    def __init__(self, spark: SparkSession, prefix: str) -> None:
        self._spark, self._shown = spark, f"the tables {prefix}_*"
        *self._namespace, self._prefix = name_parts(prefix)
        self._lock = Lock(
            self._shown, self._lock_tokens, self._create_lock, self._drop_lock, _LEASE_SECONDS
        )

    def claim(
        self, overwrite: bool, input_table: str | None = None, optional: Collection[str] = ()
    ) -> None:
        """Refuse, before any long work, names that cannot take a result without harm."""
        if input_table and self._holds(input_table):
            raise OutputError(
                f"The input {input_table} is one of {self._shown}. Change the prefix."
            )
        with self._errors(), self._alone():  # Taking the lock proves that tables can be written.
            self._refuse_finished(overwrite)
            self._refuse_foreign_among(optional)

    def replace_with(self, frames: dict[str, DataFrame], overwrite: bool) -> None:
        with self._errors(), self._alone():
            self._refuse_finished(overwrite)
            self._refuse_foreign_among(frames.keys() & {*_OPTIONAL})
            if self._is_finished(_RESULT):
                self._put(self._read_from(_RESULT), _OLD)
                self._write(self._spark.table(self._name(_OLD + "run")).limit(0), "run")
                if self._is_finished(_RESULT):  # In dynamic mode, no rows overwrite nothing.
                    self._drop("run")
            self._put(frames, _RESULT)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock.held():
            self._forget_listings()
            self._refuse_foreign()
            with recovering(self._recover):
                yield

    def _forget_listings(self) -> None:
        """Spark remembers a table's files, which another job may have replaced."""
        for suffix in {kind + name for kind in (_RESULT, _OLD) for name in _ALL} & {
            *self._suffixes()
        }:
            with suppress(Exception):  # Serverless refuses, and its Delta tables need no refresh.
                self._spark.catalog.refreshTable(self._name(suffix))

    def _refuse_foreign(self) -> None:
        for kind in (_RESULT, _OLD):
            for name, frame in self._read_from(kind).items():
                if not _OWN_COLUMNS.get(name, set()) <= set(frame.columns):
                    raise self._foreign(kind + name)

    def _refuse_foreign_among(self, optional: Collection[str]) -> None:
        for name in optional:
            if name in self._suffixes() and name not in self._read_from(_RESULT):
                raise self._foreign(name)

    def _foreign(self, suffix: str) -> OutputError:
        return OutputError(
            f"FrogWild did not write the table {self._name(suffix)}, and will not touch it. "
            "Choose another prefix."
        )

    def _refuse_finished(self, overwrite: bool) -> None:
        if self._is_finished(_RESULT) and not overwrite:
            raise OutputError(
                f"A finished result is already in {self._shown}. Pass --overwrite to replace it, "
                "or choose another prefix."
            )

    def _recover(self) -> None:
        if not (old := self._read_from(_OLD)):
            return
        if self._is_finished(_OLD) and not self._is_finished(_RESULT):
            log.warning("Restoring %s, which an earlier run was replacing", self._shown)
            self._put(old, _RESULT)
        for name in reversed(old):
            self._lock.require_held()
            self._drop(_OLD + name)

    def _is_finished(self, kind: str) -> bool:
        run = kind + "run"
        return run in self._suffixes() and bool(self._spark.table(self._name(run)).count())

    def _read_from(self, kind: str) -> dict[str, DataFrame]:
        """The tables that exist, with `run` last. Someone else's are none of them."""
        present = self._suffixes()
        names = {name: self._name(kind + name) for name in _ALL if kind + name in present}
        frames = {name: self._spark.table(table) for name, table in names.items()}
        return {
            n: frame for n, frame in frames.items() if n not in _OPTIONAL or _has_own_scores(frame)
        }

    def _put(self, frames: dict[str, DataFrame], kind: str) -> None:
        for name in self._read_from(kind).keys() - frames.keys():
            self._drop(kind + name)
        for name, frame in frames.items():
            marked = frame.withMetadata("score", _OWN_SCORES) if name in _OPTIONAL else frame
            self._write(marked if name in LARGE else marked.coalesce(1), kind + name)

    def _write(self, frame: DataFrame, suffix: str) -> None:
        self._lock.require_held()
        table, writer = self._name(suffix), frame.write
        if suffix not in self._suffixes():
            writer.saveAsTable(table)
        elif self._spark.table(table).dtypes == frame.dtypes:
            writer.insertInto(table, overwrite=True)
        else:  # Open-source Delta cannot overwrite a schema on every Spark.
            self._drop(suffix)
            writer.saveAsTable(table)

    def _drop(self, suffix: str) -> None:
        self._spark.sql(f"DROP TABLE IF EXISTS {self._name(suffix)}")

    def _suffixes(self) -> list[str]:
        """What follows the prefix in the names of existing tables."""
        where = f" IN {'.'.join(map(quoted, self._namespace))}" * bool(self._namespace)
        start = self._prefix.lower() + "_"
        names = (row[1].lower() for row in self._spark.sql(f"SHOW TABLES{where}").collect())
        return [name.removeprefix(start) for name in names if name.startswith(start)]

    def _lock_tokens(self) -> list[str]:
        return [s.removeprefix(_LOCK) for s in self._suffixes() if re.fullmatch(_LOCK + TOKEN, s)]

    def _create_lock(self, token: str) -> None:
        self._spark.range(1).coalesce(1).write.saveAsTable(self._name(_LOCK + token))

    def _drop_lock(self, token: str) -> None:
        self._drop(_LOCK + token)

    def _holds(self, table: str) -> bool:
        *namespace, name = (part.lower() for part in name_parts(table))
        pairs = zip(namespace[::-1], self._namespace[::-1], strict=False)
        is_named_so = name in (f"{self._prefix.lower()}_{own}" for own in _ALL)
        return is_named_so and all(theirs == ours.lower() for theirs, ours in pairs)

    def _name(self, suffix: str) -> str:
        return ".".join(map(quoted, [*self._namespace, f"{self._prefix}_{suffix}"]))

    def _errors(self) -> AbstractContextManager[None]:
        cure = "Check that their schema exists and takes new tables, with such names and columns."
        return file_errors(OutputError, f"write {self._shown}", cure)


def _has_own_scores(frame: DataFrame) -> bool:
    comments = (field.metadata.get("comment") for field in frame.schema if field.name == "score")
    return _OWN_SCORES["comment"] in comments
