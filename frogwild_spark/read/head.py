"""Look at the two ends of a file on the driver: what it is, and whether it is whole."""

from __future__ import annotations

import bz2
import codecs
import re
import zlib
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import Entry, Files

LONGEST_LINE = 1 << 20
_HEAD_BYTES = 2 * LONGEST_LINE
_BZIP2_END = 0x177245385090

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EXPORT = "Export the edges as CSV or Parquet, with a source and a target column"
_UNPACK = "Unpack it, or compress the edge file alone with gzip or bzip2"
_SHEET = "Save the sheet of edges as CSV UTF-8"
_UNSUPPORTED = [
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)", "a workbook", _SHEET),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _SHEET),
    (rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive of files", _UNPACK),
    (rb"\xfd7zXZ|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18", "compressed with xz, zstd or lz4", _UNPACK),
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
        if len(re.findall("[\0-\x08]", text[:4096])) > max(len(text[:4096]) / 20, 8):
            raise InputError(
                f"{self.path} is not text. {_EXPORT}, or name its Spark source with --format."
            )
        lines = re.split("\r\n|\r|\n", text)
        if max(map(len, lines)) > LONGEST_LINE:
            raise InputError(
                f"{self.path} has a line of more than {LONGEST_LINE:,} bytes. Put one edge on each "
                "line."
            )
        return lines if self.is_whole else lines[:-1]

    def refuse_unsupported(self) -> None:
        for pattern, what, cure in _UNSUPPORTED:
            if re.match(pattern, self.content[:8192], re.DOTALL | re.IGNORECASE):
                raise InputError(f"{self.path} is {what}, which cannot be read as it is. {cure}.")


def read_head(files: Files, entry: Entry) -> Head:
    raw = files.read(entry.path, 0, _HEAD_BYTES)
    is_whole = len(raw) == entry.size
    if not entry.path.endswith((".gz", ".bz2")):
        return Head(entry.path, raw, is_whole)
    content, used = b"", 0
    try:
        while raw.strip(b"\0") and len(content) < _HEAD_BYTES:
            member = zlib.decompressobj(31) if entry.path.endswith(".gz") else bz2.BZ2Decompressor()
            content += member.decompress(raw, _HEAD_BYTES)
            used += len(raw) - len(member.unused_data or getattr(member, "unconsumed_tail", b""))
            raw = member.unused_data if member.eof else b""
            if is_whole and not member.eof and len(content) < _HEAD_BYTES:
                raise cut_off(entry.path)
    except (OSError, zlib.error) as failure:
        raise InputError(
            f"{entry.path} is damaged, or is not compressed as its name says ({failure}). "
            "Download it again, or correct its name."
        ) from None
    is_whole &= len(content) < _HEAD_BYTES
    # bzip2 does not tell how much it has used, so it is assumed to pack tenfold.
    expansion = len(content) / max(used, 1) if is_whole or entry.path.endswith(".gz") else 10
    return Head(entry.path, content, is_whole, expansion)


def require_whole_bzip2(files: Files, entry: Entry) -> None:
    """Hadoop reads a cut-off bzip2 file up to its last whole block, and says nothing."""
    tail = int.from_bytes(files.read(entry.path, max(entry.size - 11, 0), 11), "big")
    if all((tail >> (32 + padding)) % 2**48 != _BZIP2_END for padding in range(8)):
        raise cut_off(entry.path)


def cut_off(path: str) -> InputError:
    return InputError(
        f"{path} is cut off: the archive is truncated before its end. Download or copy it again."
    )
