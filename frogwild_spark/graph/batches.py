"""Ingress, first pass: the input's rows become pieces, each with the edges or ids of a bucket."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.input_size import InputSize
from frogwild_spark.graph.keys import BUCKETS, buckets_of, codes_of_text, keys_of
from frogwild_spark.graph.plan import Plan
from frogwild_spark.read.row_counts import NOT_INTEGERS, RowCounts
from frogwild_spark.read.rows import Rows, plain_integers
from frogwild_spark.read.scan import Scan
from frogwild_spark.runtime.arrow import as_numpy, bytes_of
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
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of, sorted_with_order
from frogwild_spark.runtime.workers import map_batches

_ROWS_PER_CHUNK = 1 << 21
_BYTES_PER_CHUNK = 64 << 20
_BYTES_PER_BATCH = 20 << 10
"""Spark 3.5 makes batches of 10,000 rows, however large they are."""
_BATCHES_AT_ONCE = 1024
_BYTES_PER_ID = 14


@dataclass(frozen=True)
class NarrowEdgeBatch(Record):
    pairs: UInt32s
    """The codes of src and dst in turn."""
    weights: Float64s


@dataclass(frozen=True)
class WideEdgeBatch(Record):
    pairs: Int64s
    weights: Float64s


@dataclass(frozen=True)
class IdBatch(Record):
    """Ids that are text, or that come without an edge."""

    codes: Int64s
    starts_edges: Bytes
    listings: Bytes
    """How often the vertex list has the id."""
    lengths: UInt32s
    text: Bytes


EDGE_BATCHES = (NarrowEdgeBatch, WideEdgeBatch)


class Coding(NamedTuple):
    """How ids become codes."""

    text_ids: bool
    salt: int


class CodedEdges(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def taken_from(cls, inbox: Inbox) -> CodedEdges:
        narrow, wide = (
            inbox.pop_concatenated(NarrowEdgeBatch),
            inbox.pop_concatenated(WideEdgeBatch),
        )
        pairs, weights = _end_to_end(narrow.pairs, wide.pairs), None
        if len(narrow.weights) or len(wide.weights):
            weights = _end_to_end(narrow.weights, wide.weights)
        return cls(pairs[0::2], pairs[1::2], weights)

    def with_reverses(self) -> CodedEdges:
        src, dst, weights = self
        back = src != dst
        both = None if weights is None else np.concatenate([weights, weights[back]])
        return CodedEdges(np.concatenate([src, dst[back]]), np.concatenate([dst, src[back]]), both)


def cut_into_batches(scan: Scan, coding: Coding, undirected: bool, store: Store) -> FrameRecords:
    """Pieces addressed to their buckets, and from each task a Tally and a Volume."""
    reader, is_vertex_list = scan.reader, len(scan.ids) == 1

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        cutter = Cutter(coding, undirected, is_vertex_list, RowCounts(), InputSize())
        for rows in _chunks(reader.rows(batches, cutter.row_counts)):
            if not cutter.row_counts.counts[NOT_INTEGERS]:
                yield from cutter.batches_of(rows)
            if cutter.row_counts.counts[NOT_INTEGERS]:
                break  # The input will be read again, with its ids as text.
        yield from encode_records([Report(0, cutter.row_counts), Report(0, cutter.input_size)])

    return FrameRecords(map_batches(scan.frame, kernel, ROW_SCHEMA), store)


def _chunks(parts: Iterable[Rows]) -> Iterator[Rows]:
    """Edges and lone vertices are joined apart, and so are ids that came as text and as numbers."""
    waiting: dict[tuple[pa.DataType, ...], list[Rows]] = {}
    count = size = 0
    for rows in parts:
        added = sum(column.nbytes for column in rows.ids)
        if count + len(rows.ids[0]) > _ROWS_PER_CHUNK or size + added > _BYTES_PER_CHUNK:
            yield from map(Rows.joined, waiting.values())
            waiting, count, size = {}, 0, 0
        waiting.setdefault(tuple(column.type for column in rows.ids), []).append(rows)
        count += len(rows.ids[0])
        size += added
    yield from map(Rows.joined, waiting.values())


class Cutter(NamedTuple):
    coding: Coding
    undirected: bool
    is_vertex_list: bool
    row_counts: RowCounts
    input_size: InputSize

    def batches_of(self, rows: Rows) -> Iterator[pa.RecordBatch]:
        texts = [ids.cast(pa.large_string()) for ids in rows.ids] if self.coding.text_ids else []
        if len(texts) == 2:
            encoded = pa.concat_arrays(texts).dictionary_encode()
            codes = codes_of_text(encoded.dictionary, self.coding.salt)
            positions = np.split(as_numpy(encoded.indices), 2)
            starts_edges = np.zeros(len(codes), np.uint8)
            starts_edges[positions[0]] = 1
            yield self._id_batches(codes, encoded.dictionary, starts_edges | self.undirected)
            ends = [codes.take(own) for own in positions]
        elif texts:
            ends = [codes_of_text(texts[0], self.coding.salt)]
        else:
            ends = [codes for codes in map(plain_integers, rows.ids) if codes is not None]
            if len(ends) < len(rows.ids):
                self.row_counts.counts[NOT_INTEGERS] += 1
                return
            for column, codes in enumerate(ends):
                self.row_counts.note_ids(column, int(codes.min()), int(codes.max()))
        if len(ends) == 1:
            yield self._id_batches(
                ends[0], next(iter(texts), None), np.zeros(len(ends[0]), np.uint8)
            )
            return
        edges = CodedEdges(ends[0], ends[1], rows.weights)
        edges = edges.with_reverses() if self.undirected else edges
        keys = keys_of(edges.src)
        buckets = buckets_of(keys)
        sizes = np.bincount(buckets, minlength=BUCKETS)
        self.input_size.bucket_edges[:] += sizes
        if not texts:
            self.input_size.note_keys(keys)
            self.input_size.note_keys(keys_of(edges.dst))
        yield edge_batches(edges, buckets, sizes)

    def _id_batches(
        self, codes: np.ndarray, texts: pa.Array | None, starts_edges: np.ndarray
    ) -> pa.RecordBatch:
        keys, size = keys_of(codes), 0 if texts is None else len(bytes_of(texts)[0])
        self.input_size.note_ids(keys, size)
        order, buckets, bounds = _grouped(buckets_of(keys), _BYTES_PER_ID + size // len(codes))
        text, offsets = np.zeros(0, np.uint8), np.zeros(len(codes) + 1, np.int64)
        if texts is not None:
            text, offsets = bytes_of(texts.take(order))
        listings = np.full(len(codes), self.is_vertex_list, np.uint8)
        lengths = np.diff(offsets).astype(np.uint32)
        whole = IdBatch(0, codes[order], starts_edges[order], listings, lengths, text)
        each = dict.fromkeys(("codes", "starts_edges", "listings", "lengths"), bounds)
        return split_by_receiver(whole, buckets, text=offsets[bounds], **each)


def spread_over_edge_blocks(
    plan: Plan, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Cut the pieces of buckets that have several edge blocks again, by the keys of their dsts."""
    for batch in batches:
        for start in range(0, len(batch), _BATCHES_AT_ONCE):
            rows, inbox = batch.slice(start, _BATCHES_AT_ONCE), Inbox(0)
            for kind in rows["kind"].unique().to_pylist():
                inbox.add(kind, rows.filter(pc.equal(rows["kind"], kind)))
            edges = CodedEdges.taken_from(inbox)
            buckets = buckets_of(keys_of(edges.src))
            along = (keys_of(edges.dst) >> np.uint64(32)).astype(np.int64)
            edge_blocks = plan.first_edge_blocks[buckets] + (
                along * plan.bucket_edge_blocks[buckets] >> 32
            )
            yield edge_batches(edges, edge_blocks.astype(np.min_scalar_type(plan.edge_block_count)))


def edge_batches(
    edges: CodedEdges, receivers: np.ndarray, sizes: np.ndarray | None = None
) -> pa.RecordBatch:
    narrow = all(np.bitwise_or.reduce(ends) >> np.int64(32) == 0 for ends in edges[:2])
    pairs = np.empty((len(edges.src), 2), np.uint32 if narrow else np.int64)
    pairs[:, 0], pairs[:, 1] = edges.src, edges.dst
    size = 2 * pairs.itemsize + 8 * (edges.weights is not None)
    order, receivers, bounds = _grouped(receivers, size, sizes)
    weights = np.zeros(0) if edges.weights is None else edges.weights.take(order)
    whole = (NarrowEdgeBatch if narrow else WideEdgeBatch)(0, pairs.take(order, axis=0), weights)
    return split_by_receiver(whole, receivers, pairs=bounds, weights=bounds)


def _grouped(
    receivers: np.ndarray, item_size: int, sizes: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that groups items into pieces, the pieces' receivers, and their bounds in it."""
    sizes = np.bincount(receivers) if sizes is None else sizes
    most = max(_BYTES_PER_BATCH // item_size, 1)
    pieces = -(-sizes // most)
    starts = (
        np.repeat(offsets_of(sizes)[:-1], pieces) + concatenated_ranges(pieces * 0, pieces) * most
    )
    _, order = sorted_with_order(receivers)
    return order, np.repeat(np.arange(len(sizes)), pieces), np.append(starts, len(receivers))


def _end_to_end(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Without a copy, if one is empty."""
    if len(first) and len(second):
        return np.concatenate([first, second])
    return second if len(second) else first
