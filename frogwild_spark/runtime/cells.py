"""The types of a record's fields, each with its way into and out of one binary cell.

Spark converts an Arrow list element by element, and copies a binary cell in one piece.
"""

from __future__ import annotations

import pickle
import struct
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_TRAILER = struct.Struct("<Ib")
"""How many integers, and their width in bytes, which is negative if they have signs."""
_WIDEST_COMPRESSED = 4


class Codec(Protocol):
    def encode(self, value: Any) -> Any:
        """Anything that has the buffer protocol."""

    def decode(self, cell: np.ndarray) -> Any:
        """From the cell's bytes, which it may share."""


class Raw(NamedTuple):
    dtype: str

    def encode(self, value: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(value, self.dtype).reshape(-1).view(np.uint8)

    def decode(self, cell: np.ndarray) -> np.ndarray:
        return np.require(cell.view(self.dtype), requirements="A")


class PackedIntCodec(NamedTuple):
    """Integers in as few bytes as the largest needs, compressed with like bytes side by side."""

    as_gaps: bool = False

    def encode(self, value: np.ndarray) -> bytes:
        value = value.astype(np.int64, copy=False)
        value = np.diff(value, prepend=0) if self.as_gaps else value
        least, most = int(value.min(initial=0)), int(value.max(initial=1))
        width = -(-(max(most, -least).bit_length() + (least < 0)) // 8)
        if width > _WIDEST_COMPRESSED:  # Mass is noise to a compressor.
            return b"".join([Raw("<i8").encode(value).data, _TRAILER.pack(len(value), 8)])
        planes = np.empty((width, len(value)), np.uint8)
        for plane in range(width):
            planes[plane] = value >> 8 * plane if plane else value
        trailer = _TRAILER.pack(len(value), -width if least < 0 else width)
        return pa.compress(planes.ravel(), "zstd", True) + trailer

    def decode(self, cell: np.ndarray) -> np.ndarray:
        body, (count, width) = cell[: -_TRAILER.size], _TRAILER.unpack(cell[-_TRAILER.size :].data)
        if width > _WIDEST_COMPRESSED:
            value = Raw("<i8").decode(body)
        else:
            highest, width = np.int8 if width < 0 else np.uint8, abs(width)
            planes = np.frombuffer(pa.decompress(body, count * width, "zstd"), np.uint8)
            value = planes[(width - 1) * count :].view(highest).astype(np.int64)
            for plane in reversed(range(width - 1)):
                value <<= 8
                value |= planes[plane * count : (plane + 1) * count]
        return np.cumsum(value) if self.as_gaps else value


class _Integer:
    def encode(self, value: int) -> bytes:
        return int(value).to_bytes(8, "little", signed=True)

    def decode(self, cell: np.ndarray) -> int:
        return int.from_bytes(cell.tobytes(), "little", signed=True)


class _ArrowTable:
    def encode(self, value: pa.Table) -> pa.Buffer:
        return _stream_of(value)

    def decode(self, cell: np.ndarray) -> pa.Table:
        return _reader_of(cell).read_all()


class _ArrowStream:
    def encode(self, value: pa.Array) -> pa.Buffer:
        return _stream_of(pa.record_batch([value], ["value"]))

    def decode(self, cell: np.ndarray) -> pa.Array:
        return _reader_of(cell).read_next_batch().column(0)


def _stream_of(rows: pa.RecordBatch | pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write(rows)
    return sink.getvalue()


def _reader_of(cell: np.ndarray) -> pa.RecordBatchReader:
    return pa.ipc.open_stream(pa.py_buffer(cell.copy() if cell.ctypes.data % 8 else cell))


class _Repeating:
    """Wide integers, of which many are equal."""

    def encode(self, value: np.ndarray) -> bytes:
        return bytes(pa.compress(Raw("<i8").encode(value), "zstd", True)) + _TRAILER.pack(
            len(value), 8
        )

    def decode(self, cell: np.ndarray) -> np.ndarray:
        count, width = _TRAILER.unpack(cell[-_TRAILER.size :].data)
        return np.frombuffer(pa.decompress(cell[: -_TRAILER.size], count * width, "zstd"), "<i8")


class _Pickled:
    def encode(self, value: object) -> bytes:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)

    def decode(self, cell: np.ndarray) -> object:
        return pickle.loads(cell.data)


Integer = Annotated[int, _Integer()]
Bytes = Annotated[NDArray[np.uint8], Raw("u1")]
UInt32s = Annotated[NDArray[np.uint32], Raw("<u4")]
UInt64s = Annotated[NDArray[np.uint64], Raw("<u8")]
Int64s = Annotated[NDArray[np.int64], Raw("<i8")]
Float64s = Annotated[NDArray[np.float64], Raw("<f8")]
SmallInts = Annotated[NDArray[np.int64], PackedIntCodec()]
SortedInts = Annotated[NDArray[np.int64], PackedIntCodec(as_gaps=True)]
Texts = Annotated[pa.Array, _ArrowStream()]
RepeatedInts = Annotated[NDArray[np.int64], _Repeating()]
ArrowTable = Annotated[pa.Table, _ArrowTable()]
Pickled = Annotated[object, _Pickled()]
"""For reports to the driver. Nothing that is stored may hold one."""
