"""Files as the driver sees them: through Hadoop, or over Spark Connect through the client."""

from __future__ import annotations

import glob
import os
import re
import shutil
import stat
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from frogwild_spark.errors import OptionError, OutputError, PlatformError
from frogwild_spark.runtime.sessions import is_connect
from frogwild_spark.runtime.uris import (
    child,
    holds_credentials,
    is_within,
    local_path,
    redact,
    scheme_of,
)

_REQUESTS_AT_ONCE = 8
_VOLUMES = "/Volumes/"


class Entry(NamedTuple):
    path: str
    size: int
    is_folder: bool

    @property
    def name(self) -> str:
        return self.path.rstrip("/").rsplit("/", 1)[-1]


class Files(ABC):
    """The few operations that readers and writers need. Paths are those from `qualify`."""

    @abstractmethod
    def qualify(self, path: str) -> str:
        """The absolute path with its scheme, and with local links resolved."""

    @abstractmethod
    def stat(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]: ...

    @abstractmethod
    def glob(self, pattern: str) -> list[Entry]: ...

    @abstractmethod
    def read(self, path: str, start: int = 0, length: int = 2**31 - 16) -> bytes: ...

    @abstractmethod
    def write(self, path: str, content: bytes) -> None: ...

    @abstractmethod
    def rename(self, path: str, target: str) -> None:
        """Move one file to a name that is free."""

    @abstractmethod
    def delete(self, path: str, recursive: bool = False) -> None: ...

    def listed(self, uri: str, size: int | None) -> Entry:
        """A file from Spark's own listing, which gives no size for an empty one."""
        found = self.stat(uri) if size is None else Entry(uri, size, False)
        if found is None:
            raise FileNotFoundError(f"{uri} is listed, but does not exist")
        return found

    def walk(self, folder: str) -> Iterator[Entry]:
        """Every file below a folder."""
        for entry in self.children(folder):
            yield from self.walk(entry.path) if entry.is_folder else [entry]

    def delete_if_empty(self, folder: str) -> None:
        if self.stat(folder) and not self.children(folder):
            self.delete(folder)

    def refuse_foreign(self, folder: str, shown: str, is_own: Callable[[str], bool]) -> None:
        """Raise if the folder holds a file that this package did not write."""
        found = self.stat(folder)
        if found and not found.is_folder:
            raise OutputError(f"{shown} is a file, not a folder. Choose a new or empty folder.")
        for entry in self.walk(folder):
            name = entry.path.removeprefix(child(folder, ""))
            if not (is_own(name) or entry.name == ".DS_Store" or name.endswith("_$folder$")):
                raise OutputError(
                    f"{shown} holds {name}, which FrogWild did not write there and will not "
                    "touch. Choose a new or empty folder."
                )

    def probe(self, path: str, folder: str) -> None:
        """Prove that `path` can be written, and leave `folder` as it was."""
        existed = self.stat(folder)
        self.write(path, b"")
        self.delete(path)
        self.delete_if_empty(path.rsplit("/", 1)[0])
        if not existed:
            self.delete_if_empty(folder)


class LocalFiles(Files):
    """Paths on the driver's own file system, which on Databricks includes Volumes."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix

    def qualify(self, path: str) -> str:
        return self._prefix + os.path.realpath(self._native(path))

    def stat(self, path: str) -> Entry | None:
        native = self._native(path)
        try:
            found = os.stat(native)
        except PermissionError:
            raise
        except (OSError, ValueError):
            return None
        return Entry(self._prefix + native, found.st_size, stat.S_ISDIR(found.st_mode))

    def listed(self, uri: str, size: int | None) -> Entry:
        native = self._native(uri.removeprefix("dbfs:"))
        return Entry(self._prefix + native, os.path.getsize(native), False)

    def children(self, folder: str) -> list[Entry]:
        native = self._native(folder)
        try:
            names = sorted(os.listdir(native))
        except (FileNotFoundError, NotADirectoryError):
            return []
        paths = [os.path.join(native, name) for name in names]
        # A dangling link is an empty file, and what another job has just removed is nothing.
        entries = ((self.stat(path), path) for path in paths)
        return [
            entry or Entry(self._prefix + path, 0, False)
            for entry, path in entries
            if entry or os.path.islink(path)
        ]

    def glob(self, pattern: str) -> list[Entry]:
        matches = {m for one in _without_braces(self._native(pattern)) for m in glob.glob(one)}
        return [entry for entry in map(self.stat, sorted(matches)) if entry]

    def read(self, path: str, start: int = 0, length: int = 2**31 - 16) -> bytes:
        with open(self._native(path), "rb") as file:
            file.seek(start)
            return file.read(min(length, os.fstat(file.fileno()).st_size))

    def write(self, path: str, content: bytes) -> None:
        with suppress(FileNotFoundError):  # Another job may remove the folder while it is empty.
            Path(self._with_parent(path)).write_bytes(content)
            return
        Path(self._with_parent(path)).write_bytes(content)

    def rename(self, path: str, target: str) -> None:
        os.rename(self._native(path), self._with_parent(target))

    def delete(self, path: str, recursive: bool = False) -> None:
        native = self._native(path)
        with suppress(FileNotFoundError):
            if not os.path.isdir(native):
                os.remove(native)
            elif recursive:
                shutil.rmtree(native)
            else:
                os.rmdir(native)

    def _with_parent(self, path: str) -> str:
        os.makedirs(os.path.dirname(self._native(path)), exist_ok=True)
        return self._native(path)

    @staticmethod
    def _native(path: str) -> str:
        return local_path(path) or path


def _without_braces(pattern: str) -> list[str]:
    """Expand Hadoop's `{a,b}`, which Python's glob lacks."""
    before, _, rest = pattern.partition("{")
    choices, closed, after = rest.partition("}")
    if not closed:
        return [pattern]
    return [one for c in choices.split(",") for one in _without_braces(before + c + after)]


class HadoopFiles(Files):
    """Any file system that the session's Hadoop configuration can reach."""

    def __init__(self, spark: Any, path: str) -> None:
        self._path = spark._jvm.org.apache.hadoop.fs.Path
        self._io = spark._jvm.org.apache.commons.io.IOUtils
        configuration = spark._jsparkSession.sessionState().newHadoopConf()
        self._fs = self._path(path).getFileSystem(configuration)

    def qualify(self, path: str) -> str:
        return str(self._fs.makeQualified(self._path(path)).toString())

    def stat(self, path: str) -> Entry | None:
        location = self._path(path)
        return self._entry(self._fs.getFileStatus(location)) if self._fs.exists(location) else None

    def children(self, folder: str) -> list[Entry]:
        location = self._path(folder)
        found = self._fs.listStatus(location) if self._fs.exists(location) else []
        return sorted(map(self._entry, found))

    def glob(self, pattern: str) -> list[Entry]:
        return sorted(map(self._entry, self._fs.globStatus(self._path(pattern)) or []))

    def read(self, path: str, start: int = 0, length: int = 2**31 - 16) -> bytes:
        size = self._fs.getFileStatus(self._path(path)).getLen()
        stream = self._fs.open(self._path(path))
        try:
            if start:
                stream.seek(start)
            return bytes(self._io.toByteArray(stream, min(length, size - start)))
        finally:
            stream.close()

    def write(self, path: str, content: bytes) -> None:
        stream = self._fs.create(self._path(path), True)
        try:
            stream.write(bytearray(content))
        finally:
            stream.close()

    def rename(self, path: str, target: str) -> None:
        self._fs.mkdirs(self._path(target).getParent())
        if not self._fs.rename(self._path(path), self._path(target)):
            raise OSError(f"could not move {path} to {target}")

    def delete(self, path: str, recursive: bool = False) -> None:
        self._fs.delete(self._path(path), recursive)

    @staticmethod
    def _entry(status: Any) -> Entry:
        return Entry(status.getPath().toString(), status.getLen(), status.isDirectory())


def in_parallel(files: Files, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    """Map a function whose time goes into waiting for a remote file system."""
    if isinstance(files, LocalFiles):
        return [function(item) for item in items]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(function, items))


def refuse_credentials(path: str) -> None:
    """Spark and Hadoop print paths in their own logs, so no secret may get that far."""
    if holds_credentials(path):
        raise OptionError(
            f"{redact(path)} holds credentials, which Spark would write to its logs. Remove them "
            "from the URI, and use an instance role or the file system's Spark properties "
            "(such as spark.hadoop.fs.s3a.access.key)."
        )


def open_files(spark: SparkSession | None, path: str) -> tuple[Files, str]:
    """The file system of `path`, and the path in full."""
    refuse_credentials(path)
    files: Files
    if volume := _volume_path(spark, path):
        files, path = LocalFiles(""), volume
    elif spark is None or is_connect(spark):
        if local_path(path) is None:
            raise PlatformError(
                f"Only a classic Spark session can list and clean up {path}. Over Spark Connect, "
                "use a path that the client and the cluster both see, such as a Volume "
                "(/Volumes/...), or read and write DataFrames yourself."
            )
        files = LocalFiles("file:" if path.startswith("file:") else "")
    else:
        files = HadoopFiles(spark, path)
        path = files.qualify(path)
        if local_path(path):
            files = LocalFiles("file:")
    return files, files.qualify(path)


def _volume_path(spark: SparkSession | None, path: str) -> str | None:
    """Python and Spark's readers reach a Volume by its bare path. Hadoop's own classes cannot."""
    bare = re.sub("^(dbfs|file):/*/", "/", path)
    is_databricks = "DATABRICKS_RUNTIME_VERSION" in os.environ or path.startswith("dbfs:")
    is_mounted = is_databricks or spark is None or is_connect(spark)
    return bare if is_mounted and bare.startswith(_VOLUMES) else None


def refuse_overlap(spark: SparkSession | None, folder: str, shown: str, inputs: list[str]) -> None:
    """An output may neither hold an input nor lie where the next run would read it as one."""
    for given in inputs:
        path = given if scheme_of(given) else open_files(spark, given)[1]
        inner, outer = (_comparable(p) for p in (path, folder))
        if is_within(inner, outer) or is_within(outer, inner):
            raise OutputError(f"{shown} overlaps the input {given}. Choose a folder of its own.")


def _comparable(path: str) -> str:
    local = _volume_path(None, path) or local_path(path)
    return os.path.realpath(local) if local else re.sub("^s3[an]:", "s3:", path)
