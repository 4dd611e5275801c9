"""Pass 1 of ingress: each task groups its rows by bucket, into edge batches and id batches.

The blocks cannot be planned until the whole input is measured. So this pass addresses its output
to buckets, and the JVM later sends each batch on to its block without opening it. An edge belongs
to the bucket of its src. Text ids are hashed here, and their texts travel apart from the edges.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.ingress.input_size import InputSize
from frogwild_spark.graph.ingress.plan import Plan
from frogwild_spark.graph.ingress.side_ids import with_stored_ids
from frogwild_spark.graph.ingress.text_dictionary import TextDictionary
from frogwild_spark.graph.keys import BUCKET_COUNT, buckets_of, keys_of, text_hashes
from frogwild_spark.graph.partitions import ceil_div
from frogwild_spark.graph.sides import Sides
from frogwild_spark.read.row_checks import CheckedRows, plain_integers
from frogwild_spark.read.row_counts import NOT_INTEGERS, RowCounts
from frogwild_spark.read.scan import Scan
from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets
from frogwild_spark.runtime.cells import Bytes, Float64s, Int64s, UInt32s
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import (
    ROW_SCHEMA,
    Inbox,
    Record,
    Report,
    encode_records,
    split_by_receiver,
)
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import (
    chunk_slices,
    concatenated_ranges,
    offsets_of,
    sorted_with_order,
)
from frogwild_spark.runtime.workers import map_batches

_ROWS_PER_CHUNK = 1 << 21
_BYTES_PER_CHUNK = 64 << 20
_BYTES_PER_TEXT_PART = 1 << 20
_MAX_BYTES_PER_BATCH = 20 << 10
"""Each batch is one Spark row. Spark 3.5 hands a worker 10,000 rows at once, however large."""
_BATCHES_SPREAD_AT_ONCE = 1024
_BYTES_PER_ID = 14
"""What an id takes in the fields of an `IdBatch`, besides its text: 8 + 1 + 1 + 4."""
_BYTES_PER_WEIGHT = 8


@dataclass(frozen=True)
class NarrowEdgeBatch(Record):
    """Some edges for one bucket or edge block, whose ids all fit 32 bits."""

    pairs: UInt32s
    """The int ids of src and dst in turn."""
    weights: Float64s
    """Empty if the graph is unweighted."""


@dataclass(frozen=True)
class WideEdgeBatch(Record):
    """The same as `NarrowEdgeBatch`, for ids that need 64 bits."""

    pairs: Int64s
    weights: Float64s


EDGE_BATCH_KINDS = (NarrowEdgeBatch, WideEdgeBatch)


@dataclass(frozen=True)
class IdBatch(Record):
    """Some ids of one bucket that the edge batches cannot give: texts, or ids without an edge."""

    int_ids: Int64s
    is_src: Bytes
    """1 if the id starts an edge."""
    times_listed: Bytes
    """1 if the id comes from a vertex list."""
    text_lengths: UInt32s
    text: Bytes
    """The texts end to end. Empty if the ids are integers."""


class EdgeArrays(NamedTuple):
    """Edges in a worker's memory, as the int ids of their ends."""

    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def pop_from(cls, inbox: Inbox) -> EdgeArrays:
        """Remove all edge batches from an inbox, and return their edges."""
        narrow = inbox.pop_concatenated(NarrowEdgeBatch)
        wide = inbox.pop_concatenated(WideEdgeBatch)
        pairs = _concatenate(narrow.pairs, wide.pairs)
        weights = None
        if len(narrow.weights) or len(wide.weights):
            weights = _concatenate(narrow.weights, wide.weights)
        return cls(src=pairs[0::2], dst=pairs[1::2], weights=weights)

    def with_reverses(self) -> EdgeArrays:
        """Add the reverse of each edge that is not a self-loop."""
        src, dst, weights = self
        has_reverse = src != dst
        if weights is not None:
            weights = np.concatenate([weights, weights[has_reverse]])
        return EdgeArrays(
            src=np.concatenate([src, dst[has_reverse]]),
            dst=np.concatenate([dst, src[has_reverse]]),
            weights=weights,
        )


def scan_to_batches(
    scan: Scan,
    text_ids: bool,
    salt: int,
    undirected: bool,
    store: Store,
    *,
    sides: Sides | None,
    is_vertex_list: bool,
) -> FrameRecords:
    """Return a scan's rows as batches for the buckets, with each task's row counts and size."""
    # The kernel is pickled, so it must not refer to the scan, which holds a DataFrame.
    reader = scan.reader
    list_side = scan.side

    def kernel(arrow_batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        row_counts = RowCounts()
        input_size = InputSize()
        # The ranges that the encoder would note are those of stored ids, and not the user's.
        encoder_counts = RowCounts() if sides else row_counts
        encoder = _BatchEncoder(
            text_ids, salt, undirected, is_vertex_list, encoder_counts, input_size
        )
        for rows in reader.rows(arrow_batches, row_counts):
            for stored in with_stored_ids(rows, sides, list_side, row_counts) if sides else [rows]:
                yield from encoder.add(stored)
            if row_counts.noted[NOT_INTEGERS]:
                break  # The input will be read again, with its ids as text.
        yield from encoder.finish()
        yield from encode_records([Report(0, row_counts), Report(0, input_size)])

    return FrameRecords(map_batches(scan.frame, kernel, ROW_SCHEMA), store)


@dataclass
class _BatchEncoder:
    """Turns one task's rows into batches, and adds to its `row_counts` and `input_size`.

    It joins the rows into large chunks, so that a chunk's share for one bucket is not tiny.
    """

    text_ids: bool
    salt: int
    undirected: bool
    is_vertex_list: bool
    row_counts: RowCounts
    input_size: InputSize

    def __post_init__(self) -> None:
        self._dictionary = TextDictionary()
        # Only rows with the same id columns are joined. So edges (two) stay apart from vertices
        # (one), and ids that came as text from those that came as numbers.
        self._pending_by_types: dict[tuple[pa.DataType, ...], list[CheckedRows]] = {}
        self._pending_rows = 0
        self._pending_bytes = 0

    def add(self, rows: CheckedRows) -> Iterator[pa.RecordBatch]:
        """Take edges (two id columns) or vertices (one), and yield any batches that are ready."""
        if self.text_ids and len(rows.ids) == 2:
            hashes = np.empty((2, len(rows.ids[0])), np.int64)
            yield from self._hash_into(hashes[0], rows.ids[0], are_srcs=True)
            yield from self._hash_into(hashes[1], rows.ids[1], are_srcs=self.undirected)
            rows = CheckedRows(list(map(pa.array, hashes)), rows.weights)
        new_rows = len(rows.ids[0])
        new_bytes = sum(column.nbytes for column in rows.ids)
        if (
            self._pending_rows + new_rows > _ROWS_PER_CHUNK
            or self._pending_bytes + new_bytes > _BYTES_PER_CHUNK
        ):
            yield from self._encode_pending()
        id_types = tuple(column.type for column in rows.ids)
        self._pending_by_types.setdefault(id_types, []).append(rows)
        self._pending_rows += new_rows
        self._pending_bytes += new_bytes

    def finish(self) -> Iterator[pa.RecordBatch]:
        """Yield the batches for all that is still held."""
        yield from self._encode_pending()
        yield from self._encode_dictionary()

    def _hash_into(
        self, hashes: np.ndarray, ids: pa.Array, *, are_srcs: bool
    ) -> Iterator[pa.RecordBatch]:
        """Fill in the hashes of text ids, and hold the texts. Yield id batches to make room."""
        texts = ids.cast(pa.large_string())
        for part in _slices_for_the_cache(texts):
            hashes[part] = text_hashes(texts[part], self.salt)
            self._dictionary.add(texts[part], hashes[part], are_srcs=are_srcs)
            if self._dictionary.is_full:
                yield from self._encode_dictionary()

    def _encode_dictionary(self) -> Iterator[pa.RecordBatch]:
        if len(self._dictionary):
            yield self._encode_ids(*self._dictionary.contents())
            self._dictionary = TextDictionary()

    def _encode_pending(self) -> Iterator[pa.RecordBatch]:
        encode = self._encode_text_rows if self.text_ids else self._encode_integer_rows
        while self._pending_by_types:
            yield from encode(CheckedRows.concatenated(self._pending_by_types.popitem()[1]))
        self._pending_rows = 0
        self._pending_bytes = 0

    def _encode_text_rows(self, rows: CheckedRows) -> Iterator[pa.RecordBatch]:
        if len(rows.ids) == 2:  # `add` has hashed them.
            src, dst = map(as_numpy, rows.ids)
            yield self._encode_edges(EdgeArrays(src, dst, rows.weights))
        else:
            texts = rows.ids[0].cast(pa.large_string())
            int_ids = text_hashes(texts, self.salt)
            yield self._encode_ids(int_ids, texts, is_src=np.zeros(len(int_ids), np.uint8))

    def _encode_integer_rows(self, rows: CheckedRows) -> Iterator[pa.RecordBatch]:
        columns = [column for column in map(plain_integers, rows.ids) if column is not None]
        if len(columns) < len(rows.ids):
            self.row_counts.noted[NOT_INTEGERS] += 1
            return
        for position, column in enumerate(columns):
            self.row_counts.widen_id_range(position, int(column.min()), int(column.max()))
        if len(columns) == 1:
            is_src = np.zeros(len(columns[0]), np.uint8)
            yield self._encode_ids(columns[0], texts=None, is_src=is_src)
        else:
            yield self._encode_edges(EdgeArrays(columns[0], columns[1], rows.weights))

    def _encode_edges(self, edges: EdgeArrays) -> pa.RecordBatch:
        if self.undirected:
            edges = edges.with_reverses()
        src_keys = keys_of(edges.src)
        buckets = buckets_of(src_keys)
        edges_per_bucket = np.bincount(buckets, minlength=BUCKET_COUNT)
        self.input_size.edges_per_bucket[:] += edges_per_bucket
        if not self.text_ids:  # Text ids were added with their id batches.
            self.input_size.add_to_sketch(src_keys)
            self.input_size.add_to_sketch(keys_of(edges.dst))
        return encode_edge_batches(edges, buckets, edges_per_bucket)

    def _encode_ids(
        self, int_ids: np.ndarray, texts: pa.Array | None, is_src: np.ndarray
    ) -> pa.RecordBatch:
        keys = keys_of(int_ids)
        text_bytes = 0 if texts is None else len(bytes_and_offsets(texts)[0])
        self.input_size.add_ids(keys, text_bytes)
        bytes_per_id = _BYTES_PER_ID + text_bytes // len(int_ids)
        order, buckets, bounds = _group_into_batches(buckets_of(keys), bytes_per_id)
        if texts is None:
            text = np.zeros(0, np.uint8)
            text_offsets = np.zeros(len(int_ids) + 1, np.int64)
        else:
            text, text_offsets = bytes_and_offsets(texts.take(order))
        all_ids = IdBatch(
            0,  # `split_by_receiver` gives each part its own address.
            int_ids=int_ids[order],
            is_src=is_src[order],
            times_listed=np.full(len(int_ids), self.is_vertex_list, np.uint8),
            text_lengths=np.diff(text_offsets).astype(np.uint32),
            text=text,
        )
        return split_by_receiver(
            all_ids,
            buckets,
            int_ids=bounds,
            is_src=bounds,
            times_listed=bounds,
            text_lengths=bounds,
            text=text_offsets[bounds],
        )


def _slices_for_the_cache(texts: pa.Array) -> Iterator[slice]:
    """Cut texts into parts that stay in the processor's cache from one NumPy call to the next."""
    _, offsets = bytes_and_offsets(texts)
    return chunk_slices(offsets[:-1] + _BYTES_PER_ID * np.arange(len(texts)), _BYTES_PER_TEXT_PART)


def spread_over_edge_blocks(
    plan: Plan, arrow_batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Divide the edge batches of buckets that have several edge blocks among those.

    Each edge block takes an equal range of the dsts' keys, which divides even one vertex's edges.
    """
    for arrow_batch in arrow_batches:
        for start in range(0, len(arrow_batch), _BATCHES_SPREAD_AT_ONCE):
            rows = arrow_batch.slice(start, _BATCHES_SPREAD_AT_ONCE)
            inbox = Inbox(0)
            for kind in rows["kind"].unique().to_pylist():
                inbox.add(kind, rows.filter(pc.equal(rows["kind"], kind)))
            edges = EdgeArrays.pop_from(inbox)
            buckets = buckets_of(keys_of(edges.src))
            # The high half of a key is a fraction of 2^32, which is scaled to the edge blocks.
            dst_fractions = (keys_of(edges.dst) >> np.uint64(32)).astype(np.int64)
            edge_blocks = plan.first_edge_blocks[buckets] + (
                dst_fractions * plan.edge_blocks_per_bucket[buckets] >> 32
            )
            receivers = edge_blocks.astype(np.min_scalar_type(plan.edge_block_count))
            yield encode_edge_batches(edges, receivers)


def encode_edge_batches(
    edges: EdgeArrays, receivers: np.ndarray, edges_per_receiver: np.ndarray | None = None
) -> pa.RecordBatch:
    """Return the rows of edge batches that take each edge to its receiver: a bucket or block.

    A caller that has counted the `edges_per_receiver` can pass them, to spare a second count.
    """
    # The OR of all ids has a high bit set if any id is negative or needs more than 32 bits.
    is_narrow = all(
        np.bitwise_or.reduce(int_ids) >> np.int64(32) == 0 for int_ids in (edges.src, edges.dst)
    )
    pairs = np.empty((len(edges.src), 2), np.uint32 if is_narrow else np.int64)
    pairs[:, 0] = edges.src
    pairs[:, 1] = edges.dst
    bytes_per_edge = 2 * pairs.itemsize
    if edges.weights is not None:
        bytes_per_edge += _BYTES_PER_WEIGHT
    order, receivers, bounds = _group_into_batches(receivers, bytes_per_edge, edges_per_receiver)
    weights = np.zeros(0) if edges.weights is None else edges.weights.take(order)
    kind = NarrowEdgeBatch if is_narrow else WideEdgeBatch
    all_edges = kind(0, pairs.take(order, axis=0), weights)
    return split_by_receiver(all_edges, receivers, pairs=bounds, weights=bounds)


def _group_into_batches(
    receivers: np.ndarray, bytes_per_item: int, items_per_receiver: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group items by their receiver, into batches of a bounded size.

    Return the order that sorts the items, the receiver of each batch, and the batches' bounds in
    that order.
    """
    if items_per_receiver is None:
        items_per_receiver = np.bincount(receivers)
    items_per_batch = max(_MAX_BYTES_PER_BATCH // bytes_per_item, 1)
    batch_counts = ceil_div(items_per_receiver, items_per_batch)
    receiver_starts = np.repeat(offsets_of(items_per_receiver)[:-1], batch_counts)
    index_in_receiver = concatenated_ranges(np.zeros_like(batch_counts), batch_counts)
    batch_starts = receiver_starts + index_in_receiver * items_per_batch
    _, order = sorted_with_order(receivers)
    batch_receivers = np.repeat(np.arange(len(items_per_receiver)), batch_counts)
    return order, batch_receivers, np.append(batch_starts, len(receivers))


def _concatenate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Put two arrays end to end, without a copy if one is empty."""
    if len(first) and len(second):
        return np.concatenate([first, second])
    return second if len(second) else first
