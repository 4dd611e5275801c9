"""Divide local files among tasks, and open them in the Python workers.

Reading a file in Python spares Spark the work of passing its rows on. It also bypasses Hadoop,
which verifies a local file against the `.crc` file beside it, so `open_local` does that instead.
"""

from __future__ import annotations

import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import FileEntry
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.uris import local_path, scheme_of

BYTES_PER_TASK = 128 << 20
FAILS_CHECKSUM = "does not match its checksum"
"""The words by which the driver recognises a worker's error about a damaged file."""
_MIN_BYTES_PER_TASK = 1 << 20
_BYTES_VERIFIED_AT_ONCE = 1 << 18  # Few enough to stay in the CPU's cache between the steps.
_CRC_MAGIC = b"crc\0"
_CRC_HEADER_BYTES = 8
_CRC_RESET = 0x6DD90A9D  # In little-endian order, its bytes have the CRC-32 0.


class FileSplit(NamedTuple):
    """One of `parts` equal parts of a file, counted from 0."""

    path: str
    size: int
    """The bytes of the whole file."""
    part: int = 0
    parts: int = 1
    content: pa.Buffer | None = None
    """The bytes of the whole file, if Spark fetched them because the workers cannot open it."""


def workers_can_open(spark: SparkSession, path: str) -> bool:
    """Return whether Python on the executors can open a file.

    That takes the scheme `file:`, which the path of a Databricks Volume does not have.
    """
    return scheme_of(path) == "file" and not is_connect(spark)


def tasks_for(
    spark: SparkSession, entries: list[FileEntry]
) -> tuple[DataFrame, list[list[FileSplit]]]:
    """Return a DataFrame with a task number in each partition, and the splits of each task.

    Unless the files are small, every core gets the same number of tasks.
    """
    total_bytes = sum(entry.size for entry in entries)
    cores = core_count(spark)
    tasks_per_core = -(-total_bytes // (cores * BYTES_PER_TASK))
    task_count = max(1, min(tasks_per_core * cores, total_bytes // _MIN_BYTES_PER_TASK))
    splits: list[FileSplit] = []
    for entry in entries:
        # Rounding up would cut files of nearly equal size unequally, and leave some tasks idle.
        parts = max(1, round(entry.size * task_count / total_bytes))
        splits += [FileSplit(entry.path, entry.size, part, parts) for part in range(parts)]
    task_numbers = spark.range(0, task_count, step=1, numPartitions=task_count)
    return task_numbers, [splits[task::task_count] for task in range(task_count)]


def splits_of_tasks(
    splits_by_task: list[list[FileSplit]], batches: Iterable[pa.RecordBatch]
) -> Iterator[FileSplit]:
    """Yield the splits of the tasks whose numbers are in these Arrow batches."""
    for batch in batches:
        for task in batch["id"].to_pylist():
            yield from splits_by_task[task]


@contextmanager
def open_local(path: str) -> Iterator[BinaryIO]:
    """Open a local file. If Hadoop wrote a `.crc` file beside it, every read is verified."""
    native_path = local_path(path) or path
    folder, name = os.path.split(native_path)
    crc_path = os.path.join(folder, f".{name}.crc")
    with open(native_path, "rb") as file:
        if not os.access(crc_path, os.R_OK):
            yield file
            return
        with open(crc_path, "rb") as checksums:
            magic = checksums.read(4)
            chunk_bytes = int.from_bytes(checksums.read(4), "big")
            if magic == _CRC_MAGIC and chunk_bytes:
                yield io.BufferedReader(_VerifiedFile(file, checksums, chunk_bytes))
            else:  # Hadoop ignores such a file too.
                yield file


class _VerifiedFile(io.RawIOBase):
    """A file whose reads are compared with a `.crc` file, which has a CRC-32 for each chunk."""

    def __init__(self, file: BinaryIO, checksums: BinaryIO, chunk_bytes: int) -> None:
        self._file = file
        self._checksums = checksums
        self._chunk_bytes = chunk_bytes

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        """Read and verify the whole chunks around the requested bytes, and pass on those bytes."""
        start = self._file.tell()
        length = min(len(buffer), _BYTES_VERIFIED_AT_ONCE)
        first_chunk, offset = divmod(start, self._chunk_bytes)
        chunk_count = -(-(offset + length) // self._chunk_bytes)
        self._file.seek(start - offset)
        content = memoryview(self._file.read(chunk_count * self._chunk_bytes))
        self._checksums.seek(_CRC_HEADER_BYTES + 4 * first_chunk)
        if not _matches_checksums(content, self._chunk_bytes, self._checksums):
            raise InputError(
                f"{self._file.name} {FAILS_CHECKSUM}, so it was damaged or changed after it was "
                f"written. Write or copy it again. If you edited it, delete {self._checksums.name}."
            )
        requested = content[offset : offset + length]
        buffer[: len(requested)] = requested
        self._file.seek(start + len(requested))
        return len(requested)


def _matches_checksums(content: memoryview, chunk_bytes: int, checksums: BinaryIO) -> bool:
    """Return whether the chunks of `content` have the next CRCs in the file of checksums.

    Chunks usually have only 512 bytes, so calling zlib for each would be slow. Instead, each full
    chunk is followed by its stored CRC, XORed with `_CRC_RESET`. If the chunk is sound, those four
    bytes bring a running CRC back to 0, so one call checks all full chunks.
    """
    chunk_count = -(-len(content) // chunk_bytes)
    full_count = len(content) // chunk_bytes
    full_bytes = full_count * chunk_bytes
    stored = checksums.read(4 * chunk_count)
    if len(stored) < 4 * chunk_count:
        return False
    crcs = np.frombuffer(stored, ">u4")
    resets = (crcs[:full_count] ^ np.uint32(_CRC_RESET)).astype("<u4").view(np.uint8)
    chunks = np.frombuffer(content, np.uint8, full_bytes).reshape(full_count, chunk_bytes)
    if zlib.crc32(np.hstack([chunks, resets.reshape(full_count, 4)]).ravel().data):
        return False
    return full_count == chunk_count or zlib.crc32(content[full_bytes:]) == crcs[-1]
