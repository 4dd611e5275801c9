"""Files that Hadoop decompresses by their ending: how one starts, and whether it is whole."""

from __future__ import annotations

import bz2
import zlib
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import Entry, Files

_BLOCK_CODECS = {".snappy": "snappy", ".lz4": "lz4_raw"}
ENDINGS = (".gz", ".bz2", ".deflate", *_BLOCK_CODECS)
# Files that only share an ending with Hadoop's blocks.
_NOT_BLOCKS = (b"PAR1", b"ORC", b"Obj\x01", b"\x04\x22\x4d\x18", b"\xff\x06\x00\x00sNaPpY")
_BZIP2_END = 0x177245385090
_USUAL_BLOCK, _LARGEST_BLOCK = 1 << 19, 1 << 26
_BZIP2_EXPANSION = 10  # It does not tell how much of its input it has used.


class Start(NamedTuple):
    content: bytes
    is_whole: bool
    expansion: float = 1.0
    """About how many bytes each stored byte stands for."""


def decompressed_start(path: str, raw: bytes, is_whole: bool, size: int) -> Start:
    """About `size` bytes from `raw`, which opens the file, and is all of it if `is_whole`."""
    is_blocks = path.endswith(tuple(_BLOCK_CODECS))
    if not path.endswith(ENDINGS) or (is_blocks and raw.startswith(_NOT_BLOCKS)):
        return Start(raw, is_whole)
    try:
        content, used, has_ended = (_from_blocks if is_blocks else _from_stream)(path, raw, size)
    except (OSError, ValueError, zlib.error) as failure:
        raise InputError(
            f"{path} is damaged, or is not compressed as its name says ({failure}). "
            "Download it again, or correct its name."
        ) from None
    is_whole &= len(content) < size
    if is_whole and not has_ended:
        raise cut_off(path)
    is_known = is_whole or not path.endswith(".bz2")
    return Start(content, is_whole, len(content) / max(used, 1) if is_known else _BZIP2_EXPANSION)


def _from_stream(path: str, raw: bytes, size: int) -> tuple[bytes, int, bool]:
    content, used, has_ended = b"", 0, True
    while raw.strip(b"\0") and len(content) < size:
        window = 31 if path.endswith(".gz") else 15
        member = bz2.BZ2Decompressor() if path.endswith(".bz2") else zlib.decompressobj(window)
        content += member.decompress(raw, size)
        used += len(raw) - len(member.unused_data or getattr(member, "unconsumed_tail", b""))
        raw, has_ended = member.unused_data if member.eof else b"", member.eof
    return content, used, has_ended


def _from_blocks(path: str, raw: bytes, size: int) -> tuple[bytes, int, bool]:
    """A block is its plain length and then chunks, each behind its own length."""
    codec, content = _BLOCK_CODECS[path[path.rindex(".") :]], bytearray()
    used = due = 0
    while used + 4 <= len(raw) and len(content) < size:
        length = int.from_bytes(raw[used : used + 4], "big")
        if length > (_LARGEST_BLOCK if due else 2**31):
            raise ValueError("it has no Hadoop blocks")
        if not due:
            due, used = length, used + 4
            continue
        chunk = raw[used + 4 : used + 4 + length]
        if len(chunk) < length:
            break
        plain = pa.decompress(chunk, _plain_size(codec, chunk), codec, asbytes=True)
        content += plain
        due, used = due - len(plain), used + 4 + length
    return bytes(content), used, used == len(raw) and not due


def _plain_size(codec: str, chunk: bytes) -> int:
    """Arrow must be told it. Snappy opens with it, and LZ4's sequences add up to it."""
    if codec == "snappy":
        last = next((i for i, byte in enumerate(chunk[:5]) if byte < 128), 0)
        return sum((byte & 127) << 7 * i for i, byte in enumerate(chunk[: last + 1]))
    size = at = 0

    def length(nibble: int) -> int:
        nonlocal at
        more = 255 if nibble == 15 else 0
        while more == 255 and at < len(chunk):
            more, at = chunk[at], at + 1
            nibble += more
        return nibble

    while at < len(chunk):
        token, at = chunk[at], at + 1
        literals = length(token >> 4)
        size, at = size + literals, at + literals + 2
        size += length(token & 15) + 4 if at <= len(chunk) else 0
    return size


def require_whole(files: Files, entry: Entry) -> None:
    """Hadoop reads a cut-off bzip2, Snappy or LZ4 file up to its last block, and says nothing."""
    if entry.path.endswith(".bz2"):
        tail = int.from_bytes(files.read(entry.path, max(entry.size - 11, 0), 11), "big")
        if all((tail >> (32 + padding)) % 2**48 != _BZIP2_END for padding in range(8)):
            raise cut_off(entry.path)
    elif entry.path.endswith(tuple(_BLOCK_CODECS)) and not any(
        _ends_with_a_chunk(files.read(entry.path, max(entry.size - reach, 0), reach))
        for reach in (_USUAL_BLOCK, _LARGEST_BLOCK)
    ):
        raise cut_off(entry.path)


def _ends_with_a_chunk(tail: bytes) -> bool:
    """Whether some length in it reaches exactly to the end, or to an empty last block."""
    if len(tail) <= 4:
        return tail == bytes(4)
    lengths = np.ndarray(len(tail) - 4, ">u4", tail, strides=(1,))
    to_the_end = np.arange(len(lengths), 0, -1, dtype=np.uint32)
    if (lengths == to_the_end).any():
        return True
    return tail.endswith(bytes(4)) and _ends_with_a_chunk(tail[:-4])


def cut_off(path: str) -> InputError:
    return InputError(
        f"{path} is cut off: the archive is truncated before its end. Download or copy it again."
    )
