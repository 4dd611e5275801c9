"""Look at the start of a file on the driver, to tell what it is."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.compression import decompressed_start
from frogwild_spark.runtime.files import Entry, Files

_HEAD_BYTES, _LONGEST_HEAD = 2 << 20, 512 << 20

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EXPORT = "Export the edges as CSV or Parquet, with a src and a dst column"
_UNPACK = "Unpack it, or compress the edge file alone with gzip or bzip2"
_SHEET = "Save the sheet of edges as CSV UTF-8"
_UNSUPPORTED = [
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)", "a workbook", _SHEET),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _SHEET),
    (rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive of files", _UNPACK),
    (
        rb"\xfd7zXZ|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|\xff\x06\x00\x00sNaPpY",
        "compressed with xz, zstd, or a kind of lz4 or snappy that is not Hadoop's",
        _UNPACK,
    ),
    (
        rb"\x1f\x8b\x08",
        "compressed with gzip",
        "Give it one layer of gzip and a name that ends in .gz",
    ),
    (
        rb"BZh[1-9]1AY",
        "compressed with bzip2",
        "Give it one layer of bzip2 and a name that ends in .bz2",
    ),
    (
        rb"%PDF-|SQLite format|ARROW1|\x93NUMPY|\x89HDF|\x80[\x02-\x05]",
        "a binary document",
        _EXPORT,
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|graphml|gexf)", "XML or HTML", _EXPORT),
    (
        rb"\s*((strict\s+)?(di)?graph\s*(\"?\w*\"?\s*\{|\[)|creator\s+\"|\*vertices\s|\*network\s|nodedef>)",
        "a DOT, GML, Pajek or GDF graph",
        _EXPORT,
    ),
]


class Head(NamedTuple):
    """The first bytes of a file, decompressed."""

    path: str
    content: bytes
    is_whole: bool
    expansion: float = 1.0
    """About how many bytes each stored byte stands for."""

    def encoding(self, given: str | None) -> str:
        """A byte-order mark outranks the option, because it cannot be there by chance."""
        for mark, name in _BOMS:
            if self.content.startswith(mark):
                return name
        if given and given != "utf-16":
            return given.removesuffix("-sig")
        start = self.content[:4096]
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if given or (max(even, odd) > len(start) / 5 and min(even, odd) < len(start) / 50):
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8"

    def lines(self, encoding: str) -> list[str]:
        text = self.content.decode(encoding, "replace").removeprefix("\ufeff")
        # Hive separates fields and the items of lists with the bytes 1 to 3.
        if len(re.findall("[\0\x04-\x08]", text[:4096])) > max(len(text[:4096]) / 20, 8):
            raise InputError(
                f"{self.path} is not text. {_EXPORT}, or name its Spark format with --format."
            )
        lines = re.split("\r\n|\r|\n", text)
        return lines if self.is_whole or len(lines) == 1 else lines[:-1]

    @property
    def lines_per_stored_byte(self) -> float:
        return max(self.content.count(b"\n"), 1) * self.expansion / max(len(self.content), 1)

    def refuse_unsupported(self) -> None:
        for pattern, what, cure in _UNSUPPORTED:
            if re.match(pattern, self.content[:8192], re.DOTALL | re.IGNORECASE):
                raise InputError(f"{self.path} is {what}, which cannot be read as it is. {cure}.")


def read_head(files: Files, entry: Entry, lines_to_skip: int = 0) -> Head:
    size = _HEAD_BYTES
    while True:
        raw = files.read(entry.path, 0, size)
        start = decompressed_start(entry.path, raw, len(raw) == entry.size, size)
        rows = max(map(start.content.count, (b"\n", b"\r"))) - lines_to_skip
        if start.is_whole or not lines_to_skip or rows > 10 or size >= _LONGEST_HEAD:
            return Head(entry.path, *start)
        size *= 4
