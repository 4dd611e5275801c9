"""Records are all that kernels send, keep and report. This file converts them to and from rows.

A record is a frozen dataclass, mostly of NumPy vectors, and is addressed to one block, which is its
receiver. Records of every class share one Spark schema, so that one DataFrame can hold all that a
round produces, and one shuffle can move it:

    kind      The name of the record's class. In Python, `kind` is often the class itself.
    address   The integer that Spark hashes to the receiver's `block_id`. See `hashing.py`.
    cells     One binary value for each field. See `cells.py`.
    segments  The segments of edges that a message asks for, or null. See `exchange.py`.

A kernel is a function that runs in a Python worker. It takes an `Inbox`, which holds the records
addressed to one block, and yields new records. `for_each_inbox` fits it to `Records.map`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets, large_binary_array
from frogwild_spark.runtime.cells import Codec, Pickled
from frogwild_spark.runtime.hashing import invert_spark_hash, spark_hash
from frogwild_spark.runtime.vectors import is_run_start, offsets_of
from frogwild_spark.runtime.workers import BatchKernel

ROW_COLUMNS = ("kind", "address", "cells", "segments")
ROW_SCHEMA = "kind string, address int, cells array<binary>, segments array<int>"
_BYTES_PER_ARROW_BATCH = 4 << 20
_CODECS_BY_CLASS: dict[type, dict[str, Codec]] = {}


@dataclass(frozen=True)
class Record:
    """A value that travels as one Spark row. Subclasses add fields with the types of `cells.py`.

    A field named `segments` is not packed into a cell. It goes into the column of that name, since
    the JVM must read it to pick a message's edges.
    """

    block_id: int
    """The vertex block, edge block or query block that the record belongs to or is sent to."""

    @classmethod
    def kind_name(cls) -> str:
        """Return what the column `kind` holds for this class.

        A class whose rows are saved sets `STORED_AS`, so that renaming it changes no file.
        """
        return str(vars(cls).get("STORED_AS", cls.__name__))

    def cells(self) -> pa.Array:
        """Return a binary array with one cell for each field, in the order of the fields.

        An edge block overrides this to have one cell for each page, and is read by `Inbox.cells`.
        """
        codecs = _codecs_of(type(self))
        cells = [codec.encode(getattr(self, name)) for name, codec in codecs.items()]
        sizes = np.array([len(cell) for cell in cells], np.int64)
        return binary_cells(np.frombuffer(b"".join(cells), np.uint8), offsets_of(sizes))


@dataclass(frozen=True)
class Report(Record):
    """Carries any small Python value from a kernel to the driver."""

    content: Pickled


AnyRecord = TypeVar("AnyRecord", bound=Record)


class EncodedRecord(NamedTuple):
    """Holds a record whose fields are packed into cells.

    A kernel that needs a record's size yields this in its place, so that it is encoded only once.
    """

    kind: str
    block_id: int
    cells: pa.Array
    segments: np.ndarray | None

    @classmethod
    def of(cls, record: Record) -> EncodedRecord:
        return cls(
            kind=record.kind_name(),
            block_id=record.block_id,
            cells=record.cells(),
            segments=getattr(record, "segments", None),
        )

    @property
    def size(self) -> int:
        """Return the bytes in the cells and in the 32-bit segment numbers."""
        data, _ = bytes_and_offsets(self.cells)
        if self.segments is None:
            return len(data)
        return len(data) + 4 * len(self.segments)


class ReceiverRows(NamedTuple):
    """Holds a run of consecutive rows that have the same kind and the same receiver."""

    kind: str
    block_id: int
    batch: pa.RecordBatch


class Inbox:
    """Holds the records that are addressed to one block in a round, and decodes them on demand."""

    def __init__(self, block_id: int) -> None:
        self.block_id = block_id
        self._batches_by_kind: dict[str, list[pa.RecordBatch]] = defaultdict(list)

    def add(self, kind: str, rows: pa.RecordBatch) -> None:
        self._batches_by_kind[kind].append(rows)

    def of_kind(self, kind: type[AnyRecord]) -> Iterator[AnyRecord]:
        """Yield the records of this class, in the order in which they happened to arrive."""
        for batch in self._batches_by_kind[kind.kind_name()]:
            yield from decode_records(kind, self.block_id, batch)

    def first(self, kind: type[AnyRecord]) -> AnyRecord | None:
        return next(self.of_kind(kind), None)

    def cells(self, kind: type[Record]) -> pa.Array:
        """Return the cells of the first record of this class, without decoding them."""
        first_batch = self._batches_by_kind[kind.kind_name()][0]
        return first_batch["cells"].slice(0, 1).flatten()

    def pop_concatenated(self, kind: type[AnyRecord]) -> AnyRecord:
        """Remove all records of this class, and return one with each field's vectors end to end.

        Every field must be an uncompressed vector. There may be very many small records, so their
        cells are joined as bytes, and each field is decoded once.
        """
        codecs = _codecs_of(kind)
        # Both lists are emptied as they are read, so that the data is not held twice.
        batches = self._batches_by_kind.pop(kind.kind_name(), [])[::-1]
        chunks_by_field: list[list[np.ndarray]] = [[np.zeros(0, np.uint8)] for _ in codecs]
        while batches:
            cells = batches.pop()["cells"].flatten()
            for field, chunks in enumerate(chunks_by_field):
                positions = np.arange(field, len(cells), len(codecs))
                chunks.append(bytes_and_offsets(cells.take(positions))[0])
        fields = {
            name: codec.decode(np.concatenate(chunks_by_field.pop(0)))
            for name, codec in codecs.items()
        }
        return kind(self.block_id, **fields)

    def size_without(self, *excluded: type[Record]) -> int:
        """Return the bytes in the cells of all records, except those of these classes."""
        kinds = self._batches_by_kind.keys() - {kind.kind_name() for kind in excluded}
        return sum(cell_bytes(batch) for kind in kinds for batch in self._batches_by_kind[kind])


Kernel = Callable[[Inbox], Iterable[Record | EncodedRecord]]


def for_each_inbox(kernel: Kernel) -> BatchKernel:
    """Return a function of a partition's Arrow batches that runs `kernel` on each block's inbox.

    It holds the whole partition in memory. The graph's blocks are sized so that this fits a worker.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        inboxes = group_into_inboxes(batches)
        while inboxes:  # Popping lets each inbox be freed once its kernel has run.
            yield from encode_records(kernel(inboxes.pop()))

    return run


def group_into_inboxes(batches: Iterable[pa.RecordBatch]) -> list[Inbox]:
    """Return an inbox for each block that has any of these rows."""
    inboxes: dict[int, Inbox] = {}
    for kind, block_id, rows in runs_by_receiver(batches):
        inboxes.setdefault(block_id, Inbox(block_id)).add(kind, rows)
    return list(inboxes.values())


def runs_by_receiver(batches: Iterable[pa.RecordBatch]) -> Iterator[ReceiverRows]:
    """Slice Arrow batches wherever the kind or the receiver changes, without copying them."""
    for batch in batches:
        if len(batch) == 0:
            continue
        kind_codes = as_numpy(pc.dictionary_encode(batch["kind"]).indices)
        addresses = as_numpy(batch["address"])
        starts = np.flatnonzero(is_run_start(kind_codes) | is_run_start(addresses))
        ends = [*starts[1:], len(batch)]
        block_ids = spark_hash(addresses[starts]).tolist()
        for start, end, block_id in zip(starts, ends, block_ids, strict=True):
            kind = batch["kind"][start].as_py()
            yield ReceiverRows(kind, block_id, batch.slice(start, end - start))


def decode_records(
    kind: type[AnyRecord], block_id: int, rows: pa.RecordBatch
) -> Iterator[AnyRecord]:
    """Yield the records in rows that all have this class and this receiver."""
    codecs = _codecs_of(kind)
    data, offsets = bytes_and_offsets(rows["cells"].flatten())
    for row in range(len(rows)):
        fields: dict[str, Any] = {
            name: codec.decode(data[offsets[cell] : offsets[cell + 1]])
            for cell, (name, codec) in enumerate(codecs.items(), start=row * len(codecs))
        }
        if "segments" in kind.__dataclass_fields__:
            fields["segments"] = segments_in(rows, row)
        yield kind(block_id, **fields)


def cell_bytes(rows: pa.RecordBatch) -> int:
    """Return the number of bytes in all the cells of these rows."""
    data, _ = bytes_and_offsets(rows["cells"].flatten())
    return len(data)


def segments_in(rows: pa.RecordBatch, row: int) -> np.ndarray:
    """Return the numbers of the segments that the message in this row asks for."""
    return as_numpy(rows["segments"][row].values).astype(np.int64)


def encode_records(records: Iterable[Record | EncodedRecord]) -> Iterator[pa.RecordBatch]:
    """Yield the records as rows, in Arrow batches of a few megabytes."""
    pending: list[EncodedRecord] = []
    pending_bytes = 0
    for record in records:
        pending.append(record if isinstance(record, EncodedRecord) else EncodedRecord.of(record))
        pending_bytes += pending[-1].size
        if pending_bytes >= _BYTES_PER_ARROW_BATCH:
            yield _batch_from_records(pending)
            pending = []
            pending_bytes = 0
    if pending:
        yield _batch_from_records(pending)


def split_by_receiver(whole: Record, receivers: np.ndarray, **bounds: np.ndarray) -> pa.RecordBatch:
    """Cut one record into a row for each of `receivers`, without a Python loop over the rows.

    Every field must be an uncompressed vector, and have a keyword in `bounds`: row i gets its
    elements from `bounds[name][i]` up to `bounds[name][i + 1]`. `Inbox.pop_concatenated` joins
    such rows again.
    """
    cells_by_field = []
    for name, codec in _codecs_of(type(whole)).items():
        values = getattr(whole, name)
        data = codec.encode(values)
        bytes_per_value = len(data) // max(len(values), 1)
        cells_by_field.append(binary_cells(data, bounds[name] * bytes_per_value))
    row_count = len(receivers)
    field_count = len(cells_by_field)
    # The cells are in the order of the fields, and a batch needs them in the order of the rows.
    row_order = np.arange(row_count * field_count).reshape(field_count, -1).T.ravel()
    return _batch_from_columns(
        kinds=pa.repeat(whole.kind_name(), row_count),
        receivers=receivers,
        cells=pa.concat_arrays(cells_by_field).take(row_order),
        cells_per_row=np.full(row_count, field_count),
        segments=pa.nulls(row_count, pa.list_(pa.int32())),
    )


def binary_cells(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """Divide bytes at `offsets` into cells, of the Arrow type that Spark expects for `binary`."""
    return large_binary_array(data, offsets).cast(pa.binary())


def _batch_from_records(records: list[EncodedRecord]) -> pa.RecordBatch:
    kinds, receivers, cells, segments = zip(*records, strict=True)
    segment_lists = [None if numbers is None else numbers.astype(np.int32) for numbers in segments]
    return _batch_from_columns(
        kinds=pa.array(kinds),
        receivers=np.array(receivers),
        cells=pa.concat_arrays(cells) if len(cells) > 1 else cells[0],
        cells_per_row=np.array([len(row_cells) for row_cells in cells]),
        segments=pa.array(segment_lists, pa.list_(pa.int32())),
    )


def _batch_from_columns(
    kinds: pa.Array,
    receivers: np.ndarray,
    cells: pa.Array,
    cells_per_row: np.ndarray,
    segments: pa.Array,
) -> pa.RecordBatch:
    """Return an Arrow batch of `ROW_SCHEMA`. `cells` holds the cells of all rows end to end."""
    addresses = pa.array(invert_spark_hash(receivers))
    cell_lists = pa.ListArray.from_arrays(offsets_of(cells_per_row).astype(np.int32), cells)
    return pa.RecordBatch.from_arrays([kinds, addresses, cell_lists, segments], list(ROW_COLUMNS))


def _codecs_of(kind: type[Record]) -> dict[str, Codec]:
    """Return the codec of each field that has a cell, as its `Annotated` type gives it."""
    if kind not in _CODECS_BY_CLASS:
        hints = get_type_hints(kind, include_extras=True)
        names = (name for name in hints if name not in ("block_id", "segments"))
        _CODECS_BY_CLASS[kind] = {name: hints[name].__metadata__[0] for name in names}
    return _CODECS_BY_CLASS[kind]
