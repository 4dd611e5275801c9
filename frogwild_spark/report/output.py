"""The output folder, written so that a finished result is never lost or faked.

New files are staged and the old result is copied aside before anything is replaced. `run` goes
first and comes back last, so a result is finished exactly when `run` is there. Only single
files are renamed, which is safe on object stores too.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError, OutputError
from frogwild_spark.report.tables import NAMES
from frogwild_spark.runtime.files import file_errors, open_files, refuse_overlap
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.uris import child

REPORT_FILE = "report.html"
TABLE_FILES = {name: f"{name}/part-00000.frogwild.parquet" for name in NAMES}
_RESULT_FILES = (REPORT_FILE, *TABLE_FILES.values())
_WORK = "_frogwild"
_CHECKSUM = re.compile(r"(^|/)\.([^/]+)\.crc$")


class OutputFolder:
    def __init__(
        self, spark: SparkSession | None, path: str, names: tuple[str, ...] = _RESULT_FILES
    ) -> None:
        """The last of `names` is the file that marks the folder as finished."""
        self._spark, self._shown, self._names, self._last = spark, path, names, names[-1]
        with self._errors():
            self._files, self._folder = open_files(spark, path)
        self._new, self._old = (child(self._folder, _WORK, name) for name in ("new", "old"))

    def claim(self, overwrite: bool, inputs: list[str]) -> None:
        """Refuse, before any long work, a folder that cannot take a result without harm."""
        with self._errors():
            refuse_overlap(self._spark, self._folder, self._shown, inputs)
            self._files.refuse_foreign(self._folder, self._shown, self._owner_test())
            self._recover()
            if self._is_finished(self._folder) and not overwrite:
                raise OutputError(
                    f"{self._shown} already holds a finished result. Pass --overwrite to replace "
                    "it, or choose another folder."
                )
            self._files.probe(child(self._folder, _WORK, "probe"), self._folder)

    def replace_with(self, contents: dict[str, bytes]) -> None:
        with self._errors():
            try:
                self._stage(contents)
                if self._is_finished(self._folder):
                    self._put(self._read_from(self._folder), self._old)
                self._clear(self._folder)
                self._move_staged(contents, self._folder)
            finally:
                # After a failure this puts the old result back; if it fails too, the next run does.
                with suppress(Exception):
                    self._recover()

    def write_report(self, html: bytes) -> str:
        with self._errors():
            self._stage({REPORT_FILE: html})
            self._files.delete(child(self._folder, REPORT_FILE))
            self._move_staged({REPORT_FILE: html}, self._folder)
            self._recover()
        return child(self._shown, REPORT_FILE)

    def read(self) -> dict[str, bytes]:
        """The finished result's files, from the copy if a rerun died while replacing them."""
        with file_errors(InputError, f"read the result in {self._shown}", "Run the job again."):
            for folder in (self._folder, self._old):
                if self._is_finished(folder):
                    return self._read_from(folder)
        raise InputError(
            f"{self._shown} holds no finished result: its run table is missing. Run the job again."
        )

    def _recover(self) -> None:
        if self._is_finished(self._old) and not self._is_finished(self._folder):
            log.warning(
                "Restoring the result in %s, which an earlier run was replacing", self._shown
            )
            self._clear(self._folder)
            self._put(self._read_from(self._old), self._folder)
        self._files.delete(child(self._old, self._last))
        self._files.delete(child(self._folder, _WORK), recursive=True)

    def _owner_test(self) -> Callable[[str], bool]:
        """A report.html with none of our folders beside it is someone else's."""
        folders = [_WORK, *(name.split("/")[0] for name in self._names if "/" in name)]
        is_ours = any(self._files.stat(child(self._folder, folder)) for folder in folders)
        own = {*self._names, f"{_WORK}/last", f"{_WORK}/probe"} if is_ours else set()
        return lambda name: re.sub(f"^{_WORK}/(new|old)/", "", _CHECKSUM.sub(r"\1\2", name)) in own

    def _is_finished(self, folder: str) -> bool:
        return self._files.stat(child(folder, self._last)) is not None

    def _read_from(self, folder: str) -> dict[str, bytes]:
        paths = {name: child(folder, name) for name in self._names}
        return {
            name: self._files.read(path) for name, path in paths.items() if self._files.stat(path)
        }

    def _put(self, contents: dict[str, bytes], folder: str) -> None:
        """Write files so that `run` appears last, and whole."""
        for name in contents.keys() - {self._last}:
            self._files.write(child(folder, name), contents[name])
        waiting = child(self._folder, _WORK, "last")
        self._files.write(waiting, contents[self._last])
        self._files.rename(waiting, child(folder, self._last))

    def _stage(self, contents: dict[str, bytes]) -> None:
        for name, content in contents.items():
            self._files.write(child(self._new, name), content)

    def _move_staged(self, contents: dict[str, bytes], folder: str) -> None:
        for name in self._names:
            if name in contents:
                self._files.rename(child(self._new, name), child(folder, name))

    def _clear(self, folder: str) -> None:
        for name in reversed(self._names):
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
