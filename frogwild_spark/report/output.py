"""The output folder, written so that a finished result is never lost or faked.

New files are staged and the old result is copied aside before anything is replaced. `run` goes
first and comes back last, so a result is finished exactly when `run` is there. Only single
files are renamed, which is safe on object stores too. A lock keeps two jobs from mixing theirs.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError, OutputError
from frogwild_spark.report.large_files import LargeFiles, LargeTable, is_large_file
from frogwild_spark.report.tables import NAMES, SAMPLE
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import open_files, refuse_overlap
from frogwild_spark.runtime.locks import TOKEN, Lock, TakenOverError, recovering
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.uris import child

REPORT_FILE = "report.html"
TABLE_FILES = {name: f"{name}/part-00000.frogwild.parquet" for name in (SAMPLE, *NAMES)}
_RESULT_FILES = (REPORT_FILE, *TABLE_FILES.values())
_WORK = "_frogwild"
_LOCK, _LEASE_SECONDS = "_FROGWILD_LOCK_", 60
_CHECKSUM = re.compile(r"(^|/)\.([^/]+)\.crc$")


class OutputFolder:
    def __init__(
        self, spark: SparkSession | None, path: str, names: tuple[str, ...] = _RESULT_FILES
    ) -> None:
        """The last of `names` is the file that marks the folder as finished."""
        self._spark, self._shown, self._names, self._last = spark, path, names, names[-1]
        with self._errors():
            self._files, self._folder = open_files(spark, path)
        self._old = child(self._folder, _WORK, "old")
        self._lock = Lock(
            path,
            self._lock_tokens,
            lambda token: self._files.write(child(self._folder, _LOCK + token), b""),
            lambda token: self._files.delete(child(self._folder, _LOCK + token)),
            _LEASE_SECONDS,
        )
        self._large = LargeFiles(self._files, self._folder, self._old, self._lock)

    def claim(self, overwrite: bool, inputs: list[str]) -> None:
        """Refuse, before any long work, a folder that cannot take a result without harm."""
        with self._errors():
            refuse_overlap(self._spark, self._folder, self._shown, inputs)
            self._files.refuse_foreign(self._folder, self._shown, self._is_own)
            existed = self._files.stat(self._folder)
            with self._alone():  # Taking the lock proves that the folder can be written.
                self._refuse_finished(overwrite)
            if not existed:
                with suppress(Exception):  # Another job may have begun to use it.
                    self._files.delete_if_empty(self._folder)

    def replace_with(
        self, contents: dict[str, bytes], overwrite: bool, large: LargeTable | None = None
    ) -> None:
        with self._errors(), self._large.staged(large) as staged_large:
            try:
                with self._alone():
                    self._refuse_finished(overwrite)
                    staged = self._stage(contents)
                    if self._is_finished(self._folder):
                        self._set_aside()
                    self._put(staged, staged_large)
            except TakenOverError:
                # A deletion that stalled may have hit the other job's result.
                with self._alone():
                    if contents.keys() - {REPORT_FILE} <= self._read_from(self._folder).keys():
                        raise
                    self._put(self._stage(contents), staged_large)

    def write_report(self, html: bytes) -> str:
        with self._errors(), self._alone():
            staged = self._stage({REPORT_FILE: html})
            self._files.delete(child(self._folder, REPORT_FILE))
            self._move(staged, self._folder)
        return child(self._shown, REPORT_FILE)

    def read(self) -> dict[str, bytes]:
        """The finished result's files, from the copy while a rerun is replacing them."""
        with file_errors(InputError, f"read the result in {self._shown}", "Run the job again."):
            for folder in (self._folder, self._old, self._folder):
                if self._is_finished(folder):
                    with suppress(FileNotFoundError):
                        last = self._files.read(child(folder, self._last))
                        if (contents := self._read_from(folder)).get(self._last) == last:
                            return contents
        raise InputError(
            f"{self._shown} holds no finished result: its run table is missing. Run the job again."
        )

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock.held(), recovering(self._recover):
            yield

    def _lock_tokens(self) -> list[str]:
        names = (entry.name for entry in self._files.children(self._folder))
        return [name.removeprefix(_LOCK) for name in names if re.fullmatch(_LOCK + TOKEN, name)]

    def _refuse_finished(self, overwrite: bool) -> None:
        if self._is_finished(self._folder) and not overwrite:
            raise OutputError(
                f"{self._shown} already holds a finished result. Pass --overwrite to replace it, "
                "or choose another folder."
            )

    def _set_aside(self) -> None:
        self._large.list_as_old()
        self._move(self._stage(self._read_from(self._folder)), self._old)
        self._clear(self._folder)
        self._large.move_aside()

    def _put(self, staged: dict[str, str], staged_large: dict[str, str]) -> None:
        self._clear(self._folder)
        self._large.clear()
        self._large.publish(staged_large)
        self._move(staged, self._folder)

    def _recover(self) -> None:
        self._large.remove_abandoned()
        if not self._files.stat(child(self._folder, _WORK)):
            return
        if self._is_finished(self._old) and not self._is_finished(self._folder):
            log.warning(
                "Restoring the result in %s, which an earlier run was replacing", self._shown
            )
            self._clear(self._folder)
            self._large.restore()
            self._move(self._stage(self._read_from(self._old)), self._folder)
        self._lock.require_held()
        self._files.delete(child(self._old, self._last))
        self._files.delete(child(self._folder, _WORK), recursive=True)

    def _is_own(self, name: str) -> bool:
        name = re.sub(rf"^{_WORK}/(new\w*|old)/", "", _CHECKSUM.sub(r"\1\2", name))
        if name.startswith(_LOCK) or name in (f"{_WORK}/last", f"{_WORK}/probe"):
            return True
        if is_large_file(name):
            return True
        # A report.html with none of our folders beside it is someone else's.
        folders = [_WORK, *(own.split("/")[0] for own in self._names if "/" in own)]
        return name in self._names and any(
            self._files.stat(child(self._folder, folder)) for folder in folders
        )

    def _is_finished(self, folder: str) -> bool:
        return self._files.stat(child(folder, self._last)) is not None

    def _read_from(self, folder: str) -> dict[str, bytes]:
        paths = {name: child(folder, name) for name in self._names}
        return {
            name: self._files.read(path) for name, path in paths.items() if self._files.stat(path)
        }

    def _stage(self, contents: dict[str, bytes]) -> dict[str, str]:
        """Where each file waits. A job that takes over deletes them, so they can never arrive."""
        folder = child(self._folder, _WORK, f"new{uuid.uuid4().hex}")
        staged = {name: child(folder, name) for name in self._names if name in contents}
        for name, path in staged.items():
            self._files.write(path, contents[name])
        return staged

    def _move(self, staged: dict[str, str], folder: str) -> None:
        """`run` appears last, and whole."""
        for name, path in staged.items():
            self._lock.require_held()
            self._files.rename(path, child(folder, name))

    def _clear(self, folder: str) -> None:
        for name in reversed(self._names):
            self._lock.require_held()
            self._files.delete(child(folder, name))
            if "/" in name:
                self._files.delete_if_empty(child(folder, name.split("/")[0]))

    def _errors(self) -> AbstractContextManager[None]:
        return file_errors(
            OutputError, f"write to {self._shown}", "Check the path and its permissions."
        )


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())
