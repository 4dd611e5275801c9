"""Read the start of a file on the driver, to tell its format and its encoding."""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.compression import decompress_prefix
from frogwild_spark.runtime.files import FileEntry, Files

_HEAD_BYTES = 2 << 20
_MAX_HEAD_BYTES = 512 << 20

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EXPORT_ADVICE = "Export the edges as CSV or Parquet, with a src and a dst column"
_UNPACK_ADVICE = "Unpack it, or compress the edge file alone with gzip or bzip2"
_WORKBOOK_ADVICE = "Save the sheet of edges as CSV UTF-8"
_UNSUPPORTED_FORMATS = [
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)", "a workbook", _WORKBOOK_ADVICE),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _WORKBOOK_ADVICE),
    (rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive of files", _UNPACK_ADVICE),
    (
        rb"\xfd7zXZ|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|\xff\x06\x00\x00sNaPpY",
        "compressed with xz, zstd, or a kind of lz4 or snappy that is not Hadoop's",
        _UNPACK_ADVICE,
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
        _EXPORT_ADVICE,
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|graphml|gexf)", "XML or HTML", _EXPORT_ADVICE),
    (
        rb"\s*((strict\s+)?(di)?graph\s*(\"?\w*\"?\s*\{|\[)|creator\s+\"|\*vertices\s|\*network\s|nodedef>)",
        "a DOT, GML, Pajek or GDF graph",
        _EXPORT_ADVICE,
    ),
]
"""For each format: a pattern of its first bytes, what to call it, and what the user can do."""


class FileHead(NamedTuple):
    """The first bytes of a file, decompressed."""

    path: str
    content: bytes
    is_whole: bool
    """Whether they are all of the file."""
    compression_ratio: float = 1.0
    """About how many bytes each stored byte stands for."""

    def encoding(self, requested: str | None) -> str:
        """Return the file's encoding. `requested` is the value of --encoding.

        A byte-order mark outranks the option, because it cannot be there by chance.
        """
        for mark, name in _BYTE_ORDER_MARKS:
            if self.content.startswith(mark):
                return name
        if requested and requested != "utf-16":
            return requested.removesuffix("-sig")
        # In UTF-16, every other byte of ASCII text is zero. Which ones tells the byte order.
        # The thresholds leave room for other characters, and keep binary files out.
        start = self.content[:4096]
        even_zeros = start[0::2].count(0)
        odd_zeros = start[1::2].count(0)
        fewer, more = sorted((even_zeros, odd_zeros))
        if requested or (more > len(start) / 5 and fewer < len(start) / 50):
            return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
        return "utf-8"

    def lines(self, encoding: str) -> list[str]:
        """Return the lines, without a last one that may be cut short, unless it is the only one.

        Raise InputError if the file is not text.
        """
        text = self.content.decode(encoding, "replace").removeprefix("\ufeff")
        # The bytes 1 to 3 do not count, because Hive separates fields and items with them.
        # A few stray control characters, up to one in twenty, do not make a file binary.
        control_characters = re.findall("[\0\x04-\x08]", text[:4096])
        if len(control_characters) > max(len(text[:4096]) / 20, 8):
            raise InputError(
                f"{self.path} is not text. {_EXPORT_ADVICE}, or name its Spark format with "
                "--format."
            )
        lines = re.split("\r\n|\r|\n", text)
        return lines if self.is_whole or len(lines) == 1 else lines[:-1]

    @property
    def lines_per_stored_byte(self) -> float:
        """The factor that turns the size of such files into an estimate of their rows."""
        line_count = max(self.content.count(b"\n"), 1)
        return line_count * self.compression_ratio / max(len(self.content), 1)

    def refuse_unsupported(self) -> None:
        """Raise InputError if the file is in a well-known format that cannot be read."""
        for pattern, description, advice in _UNSUPPORTED_FORMATS:
            if re.match(pattern, self.content[:8192], re.DOTALL | re.IGNORECASE):
                raise InputError(
                    f"{self.path} is {description}, which cannot be read as it is. {advice}."
                )


def read_head(files: Files, entry: FileEntry, lines_to_skip: int = 0) -> FileHead:
    """Read the start of a file, and enough of it that over 10 rows follow the lines to skip."""
    size = _HEAD_BYTES
    while True:
        raw = files.read(entry.path, 0, size)
        content, is_whole, ratio = decompress_prefix(entry.path, raw, len(raw) == entry.size, size)
        row_count = max(content.count(b"\n"), content.count(b"\r")) - lines_to_skip
        if is_whole or not lines_to_skip or row_count > 10 or size >= _MAX_HEAD_BYTES:
            return FileHead(entry.path, content, is_whole, ratio)
        size *= 4
