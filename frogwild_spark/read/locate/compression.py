"""Decompress the start of a file on the driver, and detect compressed files that are truncated.

Hadoop chooses a codec by the file's suffix, so this module does too. For Snappy and LZ4, Hadoop has
a container of its own, its block format. Each compression block is a 4-byte uncompressed length
and then one or more compressed chunks, each behind its own 4-byte length.
"""

from __future__ import annotations

import bz2
import zlib

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.runtime.files import FileEntry, Files

_BLOCK_FORMAT_CODECS = {".snappy": "snappy", ".lz4": "lz4_raw"}
_BLOCK_FORMAT_SUFFIXES = tuple(_BLOCK_FORMAT_CODECS)
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".deflate", *_BLOCK_FORMAT_SUFFIXES)
_OTHER_FORMAT_MAGIC = (b"PAR1", b"ORC", b"Obj\x01", b"\x04\x22\x4d\x18", b"\xff\x06\x00\x00sNaPpY")
"""The first bytes of files that may have the suffix of Hadoop's block format, but are not in it."""
_USUAL_CHUNK_BYTES = 1 << 19
_MAX_CHUNK_BYTES = 1 << 26
_BZIP2_END_MARKER = 0x177245385090
_BZIP2_ASSUMED_RATIO = 10
"""The bzip2 decompressor does not tell how much input it has used, so the ratio is a guess."""
_MAX_TRAILING_ZEROS = 4000
"""More are no empty blocks, but the space that an interrupted download had set aside."""


def decompress_prefix(
    path: str, raw: bytes, is_whole: bool, size: int
) -> tuple[bytes, bool, float]:
    """Decompress about `size` bytes from `raw`, the first stored bytes of a file.

    `is_whole` says that `raw` is all of the file. A file that is not compressed passes unchanged.
    Return the content, whether it is all of the file, and the compression ratio.
    """
    has_block_suffix = path.endswith(_BLOCK_FORMAT_SUFFIXES)
    is_other_format = has_block_suffix and raw.startswith(_OTHER_FORMAT_MAGIC)
    if not path.endswith(COMPRESSED_SUFFIXES) or is_other_format:
        return raw, is_whole, 1.0
    decompress = _decompress_block_format if has_block_suffix else _decompress_stream
    try:
        content, used_bytes, has_ended = decompress(path, raw, size)
    except (OSError, ValueError, zlib.error) as failure:
        raise InputError(
            f"{path} is damaged, or is not compressed as its name says ({failure}). "
            "Download it again, or correct its name."
        ) from None
    is_whole = is_whole and len(content) < size
    if is_whole and not has_ended:
        raise truncation_error(path)
    if path.endswith(".bz2") and not is_whole:
        return content, is_whole, _BZIP2_ASSUMED_RATIO
    return content, is_whole, len(content) / max(used_bytes, 1)


def _decompress_stream(path: str, raw: bytes, size: int) -> tuple[bytes, int, bool]:
    """Decompress gzip, bzip2 or deflate, which may be several streams one after another.

    Return the content, how many bytes of `raw` gave it, and whether the last stream was complete.
    """
    window_bits = 31 if path.endswith(".gz") else 15  # With 31, zlib expects a gzip header.
    content = b""
    used_bytes = 0
    has_ended = True
    while raw.strip(b"\0") and len(content) < size:
        stream = bz2.BZ2Decompressor() if path.endswith(".bz2") else zlib.decompressobj(window_bits)
        content += stream.decompress(raw, size)
        used_bytes += len(raw) - len(stream.unused_data or getattr(stream, "unconsumed_tail", b""))
        has_ended = stream.eof
        raw = stream.unused_data if has_ended else b""
    return content, used_bytes, has_ended


def _decompress_block_format(path: str, raw: bytes, size: int) -> tuple[bytes, int, bool]:
    """Decompress Snappy or LZ4 in Hadoop's block format.

    Return the content, how many bytes of `raw` gave it, and whether `raw` ends just where a
    compression block does.
    """
    codec = _BLOCK_FORMAT_CODECS[path[path.rindex(".") :]]
    content = bytearray()
    offset = 0
    pending_bytes = 0  # The uncompressed bytes that the current compression block has yet to give.
    while offset + 4 <= len(raw) and len(content) < size:
        length = int.from_bytes(raw[offset : offset + 4], "big")
        if length > (_MAX_CHUNK_BYTES if pending_bytes else 2**31):
            raise ValueError("it has no Hadoop blocks")
        if not pending_bytes:
            pending_bytes = length
            offset += 4
            continue
        chunk = raw[offset + 4 : offset + 4 + length]
        if len(chunk) < length:
            break
        # Arrow must be told the uncompressed size of a chunk, which Hadoop does not store.
        plain_size = _snappy_plain_size(chunk) if codec == "snappy" else _lz4_plain_size(chunk)
        plain = pa.decompress(chunk, plain_size, codec, asbytes=True)
        content += plain
        pending_bytes -= len(plain)
        offset += 4 + length
    return bytes(content), offset, offset == len(raw) and not pending_bytes


def _snappy_plain_size(chunk: bytes) -> int:
    """Return the uncompressed size of a Snappy chunk, which starts with it as a varint."""
    last = next((i for i, byte in enumerate(chunk[:5]) if byte < 128), 0)
    return sum((byte & 127) << 7 * i for i, byte in enumerate(chunk[: last + 1]))


def _lz4_plain_size(chunk: bytes) -> int:
    """Return the uncompressed size of an LZ4 chunk, by adding up the lengths of its sequences.

    A sequence is a token with two 4-bit lengths, literal bytes, and a 2-byte offset of a match to
    copy. The last sequence has no match.
    """
    size = 0
    offset = 0

    def read_length(length: int) -> int:
        """Complete a 4-bit length. If it is 15, bytes are added to it until one is below 255."""
        nonlocal offset
        extra = 255 if length == 15 else 0
        while extra == 255 and offset < len(chunk):
            extra = chunk[offset]
            offset += 1
            length += extra
        return length

    while offset < len(chunk):
        token = chunk[offset]
        offset += 1
        literal_bytes = read_length(token >> 4)
        size += literal_bytes
        offset += literal_bytes + 2
        if offset <= len(chunk):
            size += read_length(token & 15) + 4  # A match has at least 4 bytes.
    return size


def refuse_if_truncated(files: Files, entry: FileEntry) -> None:
    """Raise InputError if a bzip2, Snappy or LZ4 file does not end as its format requires.

    Hadoop would read such a file as far as it can, and say nothing.
    """

    def read_tail(size: int) -> bytes:
        return files.read(entry.path, max(entry.size - size, 0), size)

    if entry.path.endswith(".bz2"):
        # The file ends with a 48-bit marker, a 32-bit checksum, and up to 7 bits of padding.
        tail = int.from_bytes(read_tail(11), "big")
        if all((tail >> (32 + padding)) % 2**48 != _BZIP2_END_MARKER for padding in range(8)):
            raise truncation_error(entry.path)
    elif entry.path.endswith(_BLOCK_FORMAT_SUFFIXES):
        # The longer tail is read only if the last chunk does not start in the shorter one.
        tails = map(read_tail, (_USUAL_CHUNK_BYTES, _MAX_CHUNK_BYTES))
        if not any(map(_ends_with_whole_chunk, tails)):
            raise truncation_error(entry.path)


def _ends_with_whole_chunk(tail: bytes) -> bool:
    """Return whether any 4 bytes of a file's tail are a length that reaches exactly to its end.

    Following the lengths from the start would mean reading all of the file, so every offset in
    the tail is tried instead. Empty compression blocks may follow the last chunk.
    """
    zeros = len(tail) - len(tail.rstrip(b"\0"))
    if zeros > _MAX_TRAILING_ZEROS:
        return False
    if zeros == len(tail) or len(tail) <= 4:
        return zeros == len(tail) > 0 and zeros % 4 == 0
    lengths = np.ndarray(len(tail) - 4, ">u4", tail, strides=(1,))  # One starts at every byte.
    bytes_after_chunk = np.arange(len(lengths), 0, -1) - lengths
    is_followed_by_zeros = (bytes_after_chunk >= 0) & (bytes_after_chunk <= zeros)
    return bool((is_followed_by_zeros & (bytes_after_chunk % 4 == 0) & (lengths > 0)).any())


def truncation_error(path: str) -> InputError:
    return InputError(
        f"{path} is cut off: the archive is truncated before its end. Download or copy it again."
    )
