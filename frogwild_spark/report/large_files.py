"""The files of `scores/` or `top_k_each/`, which the executors write and the driver only renames.

They are staged before the folder's lock is taken, since that can take long. Each result's files
have names of their own, so a list of names tells the old ones from the new.
"""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import DataFrame

from frogwild_spark.errors import OutputError
from frogwild_spark.report.tables import LARGE
from frogwild_spark.runtime.files import Files, in_parallel
from frogwild_spark.runtime.locks import TOKEN, Lock, is_abandoned, own_token
from frogwild_spark.runtime.uris import child, literal

_STAGE, _LIST = "_frogwild_stage_", "_frogwild_files.json"
_OWN = re.compile(rf"({'|'.join(LARGE)})/part-\d+-[0-9a-f]+\.frogwild\.parquet|{_STAGE}{TOKEN}/.*")
_STAGE_SECONDS = 24 * 3600
_RENAMES_AT_ONCE = 16


class LargeTable(NamedTuple):
    name: str
    frame: DataFrame


def is_large_file(name: str) -> bool:
    return name == _LIST or bool(_OWN.fullmatch(name))


@dataclass
class LargeFiles:
    files: Files
    folder: str
    old: str
    lock: Lock

    @contextmanager
    def staged(self, table: LargeTable | None) -> Iterator[dict[str, str]]:
        """Where each file waits, by its name in the folder."""
        if table is None:
            yield {}
            return
        with own_token() as token:
            stage = child(self.folder, _STAGE + token)
            try:
                paths = self._write(table.frame, child(stage, table.name))
                ending = f"{uuid.uuid4().hex[:12]}.frogwild.parquet"
                yield {f"{table.name}/part-{n:05d}-{ending}": p for n, p in enumerate(paths)}
            finally:
                with suppress(Exception):  # A later job removes what is left.
                    self.files.delete(stage, recursive=True)

    def publish(self, staged: dict[str, str]) -> None:
        self._rename(list(staged.values()), [child(self.folder, name) for name in staged])

    def list_as_old(self) -> None:
        self.files.write(child(self.old, _LIST), json.dumps(self._names(self.folder)).encode())

    def move_aside(self) -> None:
        self._move(self.folder, self.old)

    def restore(self) -> None:
        """Some old files may not have left yet, and some new ones may have come."""
        listed = child(self.old, _LIST)
        old = json.loads(self.files.read(listed)) if self.files.stat(listed) else []
        self.clear(keep=set(old) - set(self._names(self.old)))
        self._move(self.old, self.folder)

    def clear(self, keep: set[str] | None = None) -> None:
        for name in set(self._names(self.folder)) - (keep or set()):
            self.lock.require_held()
            self.files.delete(child(self.folder, name))
        for table in LARGE:
            self.files.delete_if_empty(child(self.folder, table))

    def remove_abandoned(self) -> None:
        for entry in self.files.children(self.folder):
            token = entry.name.removeprefix(_STAGE)
            if re.fullmatch(_STAGE + TOKEN, entry.name) and is_abandoned(token, _STAGE_SECONDS):
                self.files.delete(entry.path, recursive=True)

    def _write(self, frame: DataFrame, path: str) -> list[str]:
        frame.write.parquet(path)
        parts = [
            entry.path for entry in self.files.children(path) if entry.name.startswith("part-")
        ]
        reader = frame.sparkSession.read.schema(frame.schema)
        if not parts or reader.parquet(*map(literal, parts)).count() != frame.count():
            raise OutputError(
                f"The driver does not see all that the executors wrote to {self.folder}. Choose a "
                "folder that they share, such as one on S3, on HDFS or in a Volume."
            )
        return parts

    def _names(self, folder: str) -> list[str]:
        names = (
            f"{t}/{entry.name}" for t in LARGE for entry in self.files.children(child(folder, t))
        )
        return list(filter(is_large_file, names))

    def _move(self, start: str, end: str) -> None:
        names = self._names(start)
        self._rename(*([child(folder, name) for name in names] for folder in (start, end)))

    def _rename(self, paths: list[str], targets: list[str]) -> None:
        pairs = list(zip(paths, targets, strict=True))
        for first in range(0, len(pairs), _RENAMES_AT_ONCE):
            self.lock.require_held()
            some = pairs[first : first + _RENAMES_AT_ONCE]
            in_parallel(self.files, lambda pair: self.files.rename(*pair), some)
