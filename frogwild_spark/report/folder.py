"""A folder as the destination of a result: its layout, and the steps of `publishing.py` on files.

    top_k/, run/, ..., report.html    the small files, which the driver writes
    scores/ or top_k_each/            the large files, which the executors write
    _frogwild/new*/                   staged small files
    _frogwild/old/                    the backup
    _frogwild_stage_TOKEN/            staged large files
    _FROGWILD_LOCK_TOKEN              the lock

Only single files are renamed, which is safe on object stores too. Small files are copied to the
backup, but large ones are too big for that and are moved there. Each result's large files have
unique names, so a list of names in the backup tells the old ones from the new.
"""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Collection
from contextlib import AbstractContextManager, suppress

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError, OutputError
from frogwild_spark.report import publishing
from frogwild_spark.report.publishing import Destination, Slot
from frogwild_spark.report.tables import (
    CHANGES_TABLE,
    LARGE_TABLES,
    SAMPLE_TABLE,
    TOP_K_TABLES,
    LargeTable,
)
from frogwild_spark.runtime.cancellation import cancel_jobs_on_failure
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.files import map_in_threads, open_files, refuse_overlap
from frogwild_spark.runtime.locks import TOKEN_PATTERN, Lock, is_abandoned, tokens_in
from frogwild_spark.runtime.uris import child, escape_glob

REPORT_FILE = "report.html"
TABLE_FILES = {
    name: f"{name}/part-00000.frogwild.parquet"
    for name in (SAMPLE_TABLE, CHANGES_TABLE, *TOP_K_TABLES)
}
_RESULT_FILES = (REPORT_FILE, *TABLE_FILES.values())
_LARGE_FILE = re.compile(rf"({'|'.join(LARGE_TABLES)})/part-\d+-[0-9a-f]+\.frogwild\.parquet")
_LARGE_FILE_LIST = "_frogwild_files.json"
"""The file in the backup that names the old result's large files."""
_WORK_FOLDER = "_frogwild"
_STAGE_PREFIX = "_frogwild_stage_"
_LOCK_PREFIX = "_FROGWILD_LOCK_"
_HADOOP_CHECKSUM = re.compile(r"(^|/)\.([^/]+)\.crc$")
_LOCK_LEASE_SECONDS = 60
_STAGE_LEASE_SECONDS = 24 * 3600
"""A stage's token is never renewed, so this must outlast the writing of any large table."""
_RENAMES_PER_LOCK_CHECK = 16


class OutputFolder(Destination[bytes, str]):
    """A folder that holds one result. A file's name is its path within the folder.

    `names` are all the small files that a result may have, and the last is the commit marker. The
    experiments pass their own.
    """

    def __init__(
        self, spark: SparkSession | None, path: str, names: tuple[str, ...] = _RESULT_FILES
    ) -> None:
        self._spark = spark
        self._display_path = path
        self._small_names = names
        self._marker = names[-1]
        with self._write_errors():
            self._files, self._folder = open_files(spark, path)
        self._work = child(self._folder, _WORK_FOLDER)
        self._backup = child(self._work, "old")
        self._slots = {Slot.CURRENT: self._folder, Slot.BACKUP: self._backup}
        # These two let `repair_late_change` tell what a late rename of large files has done.
        self._large_moving_in: Collection[str] = ()
        self._large_by_withdrawn_marker: dict[bytes, set[str]] = {}
        self.result_name = f"the result in {path}"
        self.already_finished_message = (
            f"{path} already holds a finished result. Pass --overwrite to replace it, "
            "or choose another folder."
        )
        lock_prefix = child(self._folder, _LOCK_PREFIX)
        self.lock = Lock(
            display_name=path,
            list_tokens=lambda: self._tokens(_LOCK_PREFIX),
            create_token=lambda token: self._files.write(lock_prefix + token, b""),
            remove_token=lambda token: self._files.delete(lock_prefix + token),
            lease_seconds=_LOCK_LEASE_SECONDS,
        )

    def claim(self, overwrite: bool, inputs: list[str]) -> None:
        """Check, before any long work, that the folder can take a result. It is not reserved."""
        with self._write_errors():
            refuse_overlap(self._spark, self._folder, self._display_path, inputs)
            self._files.refuse_foreign(self._folder, self._display_path, self._is_ours)
            existed = self._files.stat(self._folder)
            with publishing.locked(self):  # Taking the lock proves that the folder can be written.
                publishing.refuse_finished(self, overwrite)
            if not existed:
                with suppress(Exception):  # Another job may have begun to use it.
                    self._files.delete_if_empty(self._folder)

    def replace_with(
        self, contents: dict[str, bytes], overwrite: bool, large: LargeTable | None = None
    ) -> None:
        with self._write_errors():
            publishing.publish(self, contents, large, overwrite)

    def write_report(self, html: bytes) -> str:
        """Replace report.html alone, and return its path."""
        with self._write_errors(), publishing.locked(self):
            staged = self._stage_small({REPORT_FILE: html})
            self._files.delete(child(self._folder, REPORT_FILE))
            self._move_small(staged, self._folder)
        return child(self._display_path, REPORT_FILE)

    def read(self) -> dict[str, bytes]:
        """Return the small files of the last finished result, without taking the lock.

        While a job replaces the result, that is the backup. The job may finish and discard the
        backup between two looks, so the current slot is tried twice.
        """
        with translate_file_errors(InputError, f"read {self.result_name}", "Run the job again."):
            for slot in (Slot.CURRENT, Slot.BACKUP, Slot.CURRENT):
                if contents := self._read_if_finished(slot):
                    return contents
        raise InputError(
            f"{self._display_path} holds no finished result: its run table is missing. "
            "Run the job again."
        )

    def has_result(self) -> bool:
        """Return whether there is a finished result for `read`, which tries the same slots."""
        return any(map(self.is_finished, (Slot.CURRENT, Slot.BACKUP, Slot.CURRENT)))

    def has_other_files(self) -> bool:
        """Return whether the path, which may be a file or a glob, has files that are not ours."""
        if self._files.stat(self._folder) is None:
            return bool(self._files.glob(self._folder))
        try:
            self._files.refuse_foreign(self._folder, self._display_path, self._is_ours)
        except OutputError:
            return True
        return False

    # The steps of the protocol, which `Destination` describes.

    def is_finished(self, slot: Slot) -> bool:
        return self._files.stat(child(self._slots[slot], self._marker)) is not None

    def stage_large(self, table: LargeTable, token: str) -> dict[str, str]:
        stage = child(self._folder, _STAGE_PREFIX + token, table.name)
        paths = self._write_from_executors(table.frame, stage)
        suffix = f"{uuid.uuid4().hex[:12]}.frogwild.parquet"
        return {f"{table.name}/part-{index:05d}-{suffix}": path for index, path in enumerate(paths)}

    def stage(self, tables: dict[str, bytes], large: dict[str, str]) -> dict[str, str]:
        return large | self._stage_small(tables)

    def back_up(self) -> None:
        large_names = json.dumps(list(self._large_paths(self._folder)))
        self._files.write(child(self._backup, _LARGE_FILE_LIST), large_names.encode())
        self._copy_small(self._folder, self._backup)

    def withdraw(self) -> None:
        large = self._large_paths(self._folder)
        self._large_by_withdrawn_marker = {self._read_marker(Slot.CURRENT): set(large)}
        self._delete_small()
        self._move_large(large, self._backup)

    def swap_in(self, staged: dict[str, str]) -> None:
        large = {name: path for name, path in staged.items() if name not in self._small_names}
        small = {name: path for name, path in staged.items() if name in self._small_names}
        self._delete_small()
        self._delete_large()
        self._large_moving_in = large.keys()
        self._move_large(large, self._folder)
        self._move_small(small, self._folder)
        self._large_moving_in = ()

    def restore(self) -> None:
        self._delete_small()
        # The folder may hold both new large files and old ones that never reached the backup.
        list_path = child(self._backup, _LARGE_FILE_LIST)
        old_names = json.loads(self._files.read(list_path)) if self._files.stat(list_path) else []
        self._delete_large(keep=set(old_names) - set(self._large_paths(self._backup)))
        self._move_large(self._large_paths(self._backup), self._folder)
        self._copy_small(self._backup, self._folder)

    def discard_backup(self) -> None:
        if self._files.stat(self._work):
            # Without the work folder, nothing would show that a lone report.html is ours.
            if not self.is_finished(Slot.CURRENT):
                self._delete_small()
                self._delete_large()
            # Listed before the check, so that a job that stalls here spares the next one's stage.
            leftovers = self._files.children(self._work)
            self.lock.require_held()
            self._files.delete(child(self._backup, self._marker))
            for leftover in leftovers:
                self._files.delete(leftover.path, recursive=True)
            self._files.delete_if_empty(self._work)

    def discard_large_stage(self, token: str) -> None:
        self._files.delete(child(self._folder, _STAGE_PREFIX + token), recursive=True)

    def discard_abandoned_stages(self) -> None:
        for token in self._tokens(_STAGE_PREFIX):
            if is_abandoned(token, _STAGE_LEASE_SECONDS):
                self.discard_large_stage(token)

    def repair_late_change(self) -> None:
        # A late rename of a small file fails, because the other job has deleted its source.
        self._delete_large(keep=self._large_paths(self._folder).keys() - self._large_moving_in)
        if self.is_finished(Slot.CURRENT) and self._lacks_files():
            self.lock.require_held()
            self._files.delete(child(self._folder, self._marker))

    def _lacks_files(self) -> bool:
        """Return whether the current result, which has its marker, lacks a file of its tables."""
        optional = {REPORT_FILE, TABLE_FILES[CHANGES_TABLE]}
        missing = set(self._small_names) - self._read_small(self._folder).keys() - optional
        # A result has one of these two tables.
        if missing and missing not in ({TABLE_FILES["top_k"]}, {TABLE_FILES[SAMPLE_TABLE]}):
            return True
        # The other job may have restored the result from which this one was moving files away.
        large = self._large_by_withdrawn_marker.get(self._read_marker(Slot.CURRENT), set())
        return bool(large - self._large_paths(self._folder).keys())

    # Small files.

    def _read_if_finished(self, slot: Slot) -> dict[str, bytes] | None:
        """Return a slot's small files, unless it is unfinished or changes while they are read."""
        # Each file system has its own errors for a file that is deleted or replaced during a read.
        # Such an error is gone at the second attempt, and any other is raised by that.
        with suppress(Exception):
            return self._read_once_if_finished(slot)
        return self._read_once_if_finished(slot)

    def _read_once_if_finished(self, slot: Slot) -> dict[str, bytes] | None:
        if not self.is_finished(slot):
            return None
        marker_before = self._read_marker(slot)
        contents = self._read_small(self._slots[slot])
        return contents if contents.get(self._marker) == marker_before else None

    def _read_marker(self, slot: Slot) -> bytes:
        return self._files.read(child(self._slots[slot], self._marker))

    def _read_small(self, folder: str) -> dict[str, bytes]:
        paths = {name: child(folder, name) for name in self._small_names}
        return {
            name: self._files.read(path) for name, path in paths.items() if self._files.stat(path)
        }

    def _stage_small(self, contents: dict[str, bytes]) -> dict[str, str]:
        """Write the files to a new staging folder, and return their paths, with the marker last."""
        stage = child(self._work, f"new{uuid.uuid4().hex}")
        staged = {name: child(stage, name) for name in self._small_names if name in contents}
        for name, path in staged.items():
            self._files.write(path, contents[name])
        return staged

    def _move_small(self, paths: dict[str, str], target: str) -> None:
        for name, path in paths.items():
            self.lock.require_held()
            self._files.rename(path, child(target, name))

    def _copy_small(self, source: str, target: str) -> None:
        """Copy by way of a staging folder, so that no half-written file appears in `target`."""
        self._move_small(self._stage_small(self._read_small(source)), target)

    def _delete_small(self) -> None:
        """Delete the current small files, with the commit marker first."""
        for name in reversed(self._small_names):
            # If this job stalls, a needless deletion could hit the next job's file.
            if self._files.stat(child(self._folder, name)):
                self.lock.require_held()
                self._files.delete(child(self._folder, name))
            if "/" in name:
                self._files.delete_if_empty(child(self._folder, name.split("/")[0]))

    # Large files.

    def _write_from_executors(self, frame: DataFrame, path: str) -> list[str]:
        """Write Parquet files and return their paths, if the driver sees all of their rows."""
        with cancel_jobs_on_failure(frame.sparkSession):
            frame.write.parquet(path)
        entries = self._files.children(path)
        parts = [entry.path for entry in entries if entry.name.startswith("part-")]
        reader = frame.sparkSession.read.schema(frame.schema)
        if not parts or reader.parquet(*map(escape_glob, parts)).count() != frame.count():
            raise OutputError(
                f"The driver does not see all that the executors wrote to {self._folder}. Choose a "
                "folder that they share, such as one on S3, on HDFS or in a Volume."
            )
        return parts

    def _large_paths(self, folder: str) -> dict[str, str]:
        """Return the path of each large file in a slot's folder, by its name."""
        names = (
            f"{table}/{entry.name}"
            for table in LARGE_TABLES
            for entry in self._files.children(child(folder, table))
        )
        return {name: child(folder, name) for name in names if _LARGE_FILE.fullmatch(name)}

    def _move_large(self, paths: dict[str, str], target: str) -> None:
        """Rename several files at once: there can be thousands, and their order does not matter."""
        renames = [(path, child(target, name)) for name, path in paths.items()]
        for start in range(0, len(renames), _RENAMES_PER_LOCK_CHECK):
            self.lock.require_held()
            group = renames[start : start + _RENAMES_PER_LOCK_CHECK]
            map_in_threads(self._files, lambda rename: self._files.rename(*rename), group)

    def _delete_large(self, keep: Collection[str] = ()) -> None:
        for name, path in self._large_paths(self._folder).items():
            if name not in keep:
                self.lock.require_held()
                self._files.delete(path)
        for table in LARGE_TABLES:
            self._files.delete_if_empty(child(self._folder, table))

    # The folder as a whole.

    def _tokens(self, prefix: str) -> list[str]:
        return tokens_in((entry.name for entry in self._files.children(self._folder)), prefix)

    def _is_ours(self, name: str) -> bool:
        """Return whether this or an earlier release may have written the file."""
        # A checksum, a staged file and a backup are judged as the file that they stand for.
        name = _HADOOP_CHECKSUM.sub(r"\1\2", name)
        name = re.sub(rf"^{_WORK_FOLDER}/(new\w*|old)/", "", name)
        # Only earlier releases write `last` and `probe`, which are temporary files.
        if (
            name in (_LARGE_FILE_LIST, f"{_WORK_FOLDER}/last", f"{_WORK_FOLDER}/probe")
            or name.startswith(_LOCK_PREFIX)
            or _LARGE_FILE.fullmatch(name)
            or re.fullmatch(f"{_STAGE_PREFIX}{TOKEN_PATTERN}/.*", name)
        ):
            return True
        # A report.html with none of our folders beside it is someone else's.
        tables = [small.split("/")[0] for small in self._small_names if "/" in small]
        return name in self._small_names and any(
            self._files.stat(child(self._folder, folder)) for folder in (_WORK_FOLDER, *tables)
        )

    def _write_errors(self) -> AbstractContextManager[None]:
        advice = "Check the path and its permissions."
        return translate_file_errors(OutputError, f"write to {self._display_path}", advice)


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())
