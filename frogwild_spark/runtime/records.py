"""Records: all that kernels send, keep and report, as typed values and as Spark rows.

A row has the record's class in `kind`, its receiver in `address`, and a cell for each field.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.runtime.arrow import as_numpy, bytes_of, cells_of
from frogwild_spark.runtime.cells import Codec, Pickled
from frogwild_spark.runtime.hashing import invert_spark_hash, spark_hash
from frogwild_spark.runtime.vectors import is_run_start, offsets_of
from frogwild_spark.runtime.workers import BatchKernel

ROW_SCHEMA = "kind string, address int, cells array<binary>, segments array<int>"
_BYTES_PER_BATCH = 4 << 20
_CODECS: dict[type, dict[str, Codec]] = {}


@dataclass(frozen=True)
class Record:
    """Subclasses add fields with the types of `cells.py`.

    A field named `segments` gets a column of its own, where the JVM reads which segments to fetch.
    """

    block_id: int
    """The number of the vertex block, edge block or home that it belongs to, or is sent to."""

    @classmethod
    def kind_name(cls) -> str:
        """Return what the column `kind` holds for this class.

        A class whose rows are saved sets `STORED_AS`, so that renaming it changes no file.
        """
        return str(vars(cls).get("STORED_AS", cls.__name__))

    def cells(self) -> pa.Array:
        codecs = _codecs(type(self)).items()
        parts = [codec.encode(getattr(self, name)) for name, codec in codecs]
        sizes = np.array([len(part) for part in parts], np.int64)
        return binary_cells(np.frombuffer(b"".join(parts), np.uint8), offsets_of(sizes))


@dataclass(frozen=True)
class Report(Record):
    """Anything small, for the driver."""

    content: Pickled


Kind = TypeVar("Kind", bound=Record)


class EncodedRecord(NamedTuple):
    """An encoded record."""

    kind: str
    block_id: int
    cells: pa.Array
    segments: np.ndarray | None

    @classmethod
    def of(cls, record: Record) -> EncodedRecord:
        return cls(
            record.kind_name(), record.block_id, record.cells(), getattr(record, "segments", None)
        )

    @property
    def size(self) -> int:
        return len(bytes_of(self.cells)[0]) + (
            0 if self.segments is None else 4 * len(self.segments)
        )


class Inbox:
    """The records that one vertex block, edge block or home has in a round."""

    def __init__(self, number: int) -> None:
        self.block_id = number
        self._rows: dict[str, list[pa.RecordBatch]] = defaultdict(list)

    def add(self, kind: str, rows: pa.RecordBatch) -> None:
        self._rows[kind].append(rows)

    def of_kind(self, kind: type[Kind]) -> Iterator[Kind]:
        for rows in self._rows[kind.kind_name()]:
            yield from decode_records(kind, self.block_id, rows)

    def first(self, kind: type[Kind]) -> Kind | None:
        return next(self.of_kind(kind), None)

    def cells(self, kind: type[Record]) -> pa.Array:
        """Of the first record of a kind that has no fields to decode them into."""
        return self._rows[kind.kind_name()][0]["cells"].slice(0, 1).flatten()

    def pop_concatenated(self, kind: type[Kind]) -> Kind:
        """Remove all records of a kind whose fields are raw vectors, and put them end to end."""
        codecs, waiting = _codecs(kind), self._rows.pop(kind.kind_name(), [])[::-1]
        parts: list[list[np.ndarray]] = [[np.zeros(0, np.uint8)] for _ in codecs]
        while waiting:
            cells = waiting.pop()["cells"].flatten()
            for field, own in enumerate(parts):
                own.append(bytes_of(cells.take(np.arange(field, len(cells), len(codecs))))[0])
        joined = (codec.decode(np.concatenate(parts.pop(0))) for codec in codecs.values())
        return kind(self.block_id, *joined)

    def size(self, *besides: type[Record]) -> int:
        """The bytes of all records but those of these kinds."""
        counted = self._rows.keys() - {kind.kind_name() for kind in besides}
        return sum(cell_bytes(rows) for kind in counted for rows in self._rows[kind])


Kernel = Callable[[Inbox], Iterable[Record | EncodedRecord]]


def for_each_inbox(kernel: Kernel) -> BatchKernel:
    """Ingress sizes vertex blocks and edge blocks so that an inbox fits a worker."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        inboxes = group_into_inboxes(batches)
        while inboxes:
            yield from encode_records(kernel(inboxes.pop()))

    return run


def group_into_inboxes(batches: Iterable[pa.RecordBatch]) -> list[Inbox]:
    inboxes: dict[int, Inbox] = {}
    for kind, block_id, rows in runs_by_receiver(batches):
        inboxes.setdefault(block_id, Inbox(block_id)).add(kind, rows)
    return list(inboxes.values())


def runs_by_receiver(
    batches: Iterable[pa.RecordBatch],
) -> Iterator[tuple[str, int, pa.RecordBatch]]:
    """Consecutive rows that have one kind and one receiver."""
    for batch in filter(len, batches):
        kinds, addresses = pc.dictionary_encode(batch["kind"]), as_numpy(batch["address"])
        starts = np.flatnonzero(is_run_start(as_numpy(kinds.indices)) | is_run_start(addresses))
        receivers = spark_hash(addresses[starts]).tolist()
        for start, end, block_id in zip(starts, [*starts[1:], len(batch)], receivers, strict=True):
            yield batch["kind"][start].as_py(), block_id, batch.slice(start, end - start)


def decode_records(kind: type[Kind], block_id: int, rows: pa.RecordBatch) -> Iterator[Kind]:
    codecs, (data, offsets) = _codecs(kind), bytes_of(rows["cells"].flatten())
    for row in range(len(rows)):
        fields: dict[str, Any] = {
            name: codec.decode(data[offsets[cell] : offsets[cell + 1]])
            for cell, (name, codec) in enumerate(codecs.items(), row * len(codecs))
        }
        if "segments" in kind.__dataclass_fields__:
            fields["segments"] = segments_in(rows, row)
        yield kind(block_id, **fields)


def cell_bytes(rows: pa.RecordBatch) -> int:
    return len(bytes_of(rows["cells"].flatten())[0])


def segments_in(rows: pa.RecordBatch, row: int) -> np.ndarray:
    return as_numpy(rows["segments"][row].values).astype(np.int64)


def encode_records(records: Iterable[Record | EncodedRecord]) -> Iterator[pa.RecordBatch]:
    waiting: list[EncodedRecord] = []
    size = 0
    for record in records:
        waiting.append(record if isinstance(record, EncodedRecord) else EncodedRecord.of(record))
        size += waiting[-1].size
        if size >= _BYTES_PER_BATCH:
            yield _batch_of(waiting)
            waiting, size = [], 0
    if waiting:
        yield _batch_of(waiting)


def split_by_receiver(whole: Record, receivers: np.ndarray, **bounds: np.ndarray) -> pa.RecordBatch:
    """The inverse of `pop_concatenated`: a record for each receiver, with a slice of every field."""
    columns = []
    for name, codec in _codecs(type(whole)).items():
        values = getattr(whole, name)
        data = codec.encode(values)
        columns.append(binary_cells(data, bounds[name] * (len(data) // max(len(values), 1))))
    count, width = len(receivers), len(columns)
    cells = pa.concat_arrays(columns).take(np.arange(count * width).reshape(width, -1).T.ravel())
    kinds, segments = pa.repeat(whole.kind_name(), count), pa.nulls(count, pa.list_(pa.int32()))
    return _batch(kinds, receivers, cells, np.full(count, width), segments)


def binary_cells(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    return cells_of(data, offsets).cast(pa.binary())


def _batch_of(rows: list[EncodedRecord]) -> pa.RecordBatch:
    kinds, receivers, cells, segments = zip(*rows, strict=True)
    listed = [None if own is None else own.astype(np.int32) for own in segments]
    return _batch(
        pa.array(kinds),
        np.array(receivers),
        pa.concat_arrays(cells) if len(cells) > 1 else cells[0],
        np.array([len(own) for own in cells]),
        pa.array(listed, pa.list_(pa.int32())),
    )


def _batch(
    kinds: pa.Array, receivers: np.ndarray, cells: pa.Array, widths: np.ndarray, segments: pa.Array
) -> pa.RecordBatch:
    lists = pa.ListArray.from_arrays(offsets_of(widths).astype(np.int32), cells)
    columns = [kinds, pa.array(invert_spark_hash(receivers)), lists, segments]
    return pa.RecordBatch.from_arrays(columns, ["kind", "address", "cells", "segments"])


def _codecs(kind: type[Record]) -> dict[str, Codec]:
    if kind not in _CODECS:
        hints = get_type_hints(kind, include_extras=True)
        names = (name for name in hints if name not in ("block_id", "segments"))
        _CODECS[kind] = {name: hints[name].__metadata__[0] for name in names}
    return _CODECS[kind]
