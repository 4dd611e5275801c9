"""Divide local files among tasks, whose workers open them with the checks that Hadoop makes."""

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
from frogwild_spark.runtime.files import Entry
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.uris import local_path, scheme_of

BYTES_PER_TASK = 128 << 20
FAILS_CHECKSUM = "does not match its checksum"
_MIN_BYTES_FOR_A_CORE = 1 << 20
_VERIFIED_AT_ONCE = 1 << 18  # So few bytes stay in the cache between the steps.
_CRC_MAGIC, _CRC_HEADER_BYTES = b"crc\0", 8
_CRC_RESET = 0x6DD90A9D  # In little-endian order, its bytes have the CRC-32 0.


class FileSplit(NamedTuple):
    """One of `parts` equal parts of a file, counted from 0."""

    path: str
    size: int
    part: int = 0
    parts: int = 1


def workers_can_open(spark: SparkSession, path: str) -> bool:
    """Whether Python on the executors can open the file. A Volume has no scheme, so it cannot."""
    return scheme_of(path) == "file" and not is_connect(spark)


def tasks_for(spark: SparkSession, entries: list[Entry]) -> tuple[DataFrame, list[list[FileSplit]]]:
    """Return a frame with a row for each task, and the splits that each task reads."""
    total, cores = sum(entry.size for entry in entries), core_count(spark)
    waves = -(-total // (cores * BYTES_PER_TASK))
    count = max(1, min(waves * cores, total // _MIN_BYTES_FOR_A_CORE))
    splits: list[FileSplit] = []
    for entry in entries:
        # Rounding up would cut files of nearly equal size unequally, and leave some tasks idle.
        parts = max(1, round(entry.size * count / total))
        splits += [FileSplit(entry.path, entry.size, part, parts) for part in range(parts)]
    return spark.range(0, count, 1, count), [splits[task::count] for task in range(count)]


def splits_in(
    tasks: list[list[FileSplit]], batches: Iterable[pa.RecordBatch]
) -> Iterator[FileSplit]:
    for batch in batches:
        for task in batch["id"].to_pylist():
            yield from tasks[task]


@contextmanager
def open_local(path: str) -> Iterator[BinaryIO]:
    """Open a local file. If Hadoop wrote a `.crc` file beside it, every read is verified."""
    native = local_path(path) or path
    folder, name = os.path.split(native)
    crc_path = os.path.join(folder, f".{name}.crc")
    with open(native, "rb") as file:
        if not os.access(crc_path, os.R_OK):
            yield file
            return
        with open(crc_path, "rb") as checksums:
            magic, chunk_bytes = checksums.read(4), int.from_bytes(checksums.read(4), "big")
            if magic == _CRC_MAGIC and chunk_bytes:
                yield io.BufferedReader(_VerifiedFile(file, checksums, chunk_bytes))
            else:  # Hadoop ignores such a file too.
                yield file


class _VerifiedFile(io.RawIOBase):
    """A file whose reads are compared with a `.crc` file, which has a CRC-32 for each chunk."""

    def __init__(self, file: BinaryIO, checksums: BinaryIO, chunk_bytes: int) -> None:
        self._file, self._checksums, self._chunk_bytes = file, checksums, chunk_bytes

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start, size = self._file.tell(), self._chunk_bytes
        first_chunk, offset = divmod(start, size)
        self._file.seek(start - offset)
        length = min(len(buffer), _VERIFIED_AT_ONCE)
        content = memoryview(self._file.read(-(-(offset + length) // size) * size))
        self._checksums.seek(_CRC_HEADER_BYTES + 4 * first_chunk)
        if not _matches(content, size, self._checksums):
            raise InputError(
                f"{self._file.name} {FAILS_CHECKSUM}, so it was damaged or changed after it was "
                f"written. Write or copy it again. If you edited it, delete {self._checksums.name}."
            )
        wanted = content[offset : offset + length]
        buffer[: len(wanted)] = wanted
        self._file.seek(start + len(wanted))
        return len(wanted)


def _matches(content: memoryview, chunk_bytes: int, checksums: BinaryIO) -> bool:
    """Whether the chunks of `content` have the next CRCs in the file of checksums."""
    count, whole = -(-len(content) // chunk_bytes), len(content) // chunk_bytes
    stored = checksums.read(4 * count)
    if len(stored) < 4 * count:
        return False
    crcs = np.frombuffer(stored, ">u4")
    # A call for each chunk would be much slower. Behind a sound chunk, these four bytes
    # return a running CRC to 0, so one call checks all.
    resets = (crcs[:whole] ^ np.uint32(_CRC_RESET)).astype("<u4").view(np.uint8).reshape(whole, 4)
    chunks = np.frombuffer(content, np.uint8, whole * chunk_bytes).reshape(whole, chunk_bytes)
    if zlib.crc32(np.hstack([chunks, resets]).ravel().data):
        return False
    return whole == count or zlib.crc32(content[whole * chunk_bytes :]) == crcs[-1]
