"""The files of `scores/`, which the executors write and the driver only renames.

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

from pyspark.sql import DataFrame

from frogwild_spark.errors import OutputError
from frogwild_spark.runtime.files import Files, in_parallel
from frogwild_spark.runtime.locks import TOKEN, Lock, is_abandoned, own_token
from frogwild_spark.runtime.uris import child, literal

SCORES = "scores"
_STAGE, _LIST = "_frogwild_scores_", "_frogwild_scores.json"
_OWN = re.compile(rf"{SCORES}/part-\d+-[0-9a-f]+\.frogwild\.parquet|{_STAGE}{TOKEN}/.*")
_STAGE_SECONDS = 24 * 3600
_RENAMES_AT_ONCE = 16


def is_score_file(name: str) -> bool:
    return name == _LIST or bool(_OWN.fullmatch(name))


@dataclass
class ScoreFiles:
    files: Files
    folder: str
    old: str
    lock: Lock

    @contextmanager
    def staged(self, scores: DataFrame | None) -> Iterator[list[str]]:
        if scores is None:
            yield []
            return
        with own_token() as token:
            stage = child(self.folder, _STAGE + token)
            try:
                yield self._write(scores, child(stage, SCORES))
            finally:
                with suppress(Exception):  # A later job removes what is left.
                    self.files.delete(stage, recursive=True)

    def publish(self, staged: list[str]) -> None:
        mark = uuid.uuid4().hex[:12]
        names = (f"part-{number:05d}-{mark}.frogwild.parquet" for number in range(len(staged)))
        self._rename(staged, [child(self.folder, SCORES, name) for name in names])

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
            self.files.delete(child(self.folder, SCORES, name))
        self.files.delete_if_empty(child(self.folder, SCORES))

    def remove_abandoned(self) -> None:
        for entry in self.files.children(self.folder):
            token = entry.name.removeprefix(_STAGE)
            if re.fullmatch(_STAGE + TOKEN, entry.name) and is_abandoned(token, _STAGE_SECONDS):
                self.files.delete(entry.path, recursive=True)

    def _write(self, scores: DataFrame, path: str) -> list[str]:
        scores.write.parquet(path)
        parts = [
            entry.path for entry in self.files.children(path) if entry.name.startswith("part-")
        ]
        reader = scores.sparkSession.read.schema(scores.schema)
        if not parts or reader.parquet(*map(literal, parts)).count() != scores.count():
            raise OutputError(
                f"The driver does not see all that the executors wrote to {self.folder}. Choose a "
                "folder that they share, such as one on S3, on HDFS or in a Volume."
            )
        return parts

    def _names(self, folder: str) -> list[str]:
        names = (entry.name for entry in self.files.children(child(folder, SCORES)))
        return [name for name in names if is_score_file(f"{SCORES}/{name}")]

    def _move(self, start: str, end: str) -> None:
        names = self._names(start)
        self._rename(*([child(folder, SCORES, name) for name in names] for folder in (start, end)))

    def _rename(self, paths: list[str], targets: list[str]) -> None:
        pairs = list(zip(paths, targets, strict=True))
        for first in range(0, len(pairs), _RENAMES_AT_ONCE):
            self.lock.require_held()
            some = pairs[first : first + _RENAMES_AT_ONCE]
            in_parallel(self.files, lambda pair: self.files.rename(*pair), some)
