"""Ingress, first pass: the input's rows become packed pieces, one for each chunk and bucket."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from frogwild_spark.graph.keys import BUCKETS, buckets_of, codes_of_text, keys_of
from frogwild_spark.read.rows import Rows, plain_integers
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.tally import NOT_INTEGERS, Tally
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, cells_of
from frogwild_spark.runtime.mail import REPORT
from frogwild_spark.runtime.packing import offsets_of
from frogwild_spark.runtime.workers import map_batches

_SCHEMA = "bucket int, kind string, pairs binary, extra binary"
_ROWS_PER_CHUNK = 1 << 21
_BYTES_PER_CHUNK = 64 << 20

# What `pairs` holds. `extra` holds the edges' weights, or the vertices' text.
_NARROW_EDGES = "edges32"  # (src, dst) codes as uint32
_WIDE_EDGES = "edges64"  # (src, dst) codes as int64
_NAMED = "named"  # (code, length of its text) for the ends of edges
_LISTED = "listed"  # the same for the vertex list
_HEADS = "heads"  # the same for the vertices that open adjacency lists


class Coding(NamedTuple):
    """How ids become codes."""

    text_ids: bool
    salt: int


class Pieces(NamedTuple):
    """All that one shard received."""

    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray
    listed: np.ndarray
    heads: np.ndarray
    name_codes: np.ndarray
    names: pa.Array


def cut_into_pieces(scan: Scan, coding: Coding, undirected: bool = False) -> DataFrame:
    """Pieces of a scan's edges or vertices, and one report with a tally for each task."""
    reader = scan.reader
    list_kind = _HEADS if scan.lists else _LISTED

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tally = Tally()
        for rows in _chunks(reader.rows(batches, tally)):
            if not tally.counts[NOT_INTEGERS]:
                yield from _pieces_of(rows, list_kind, coding, undirected, tally)
            if tally.counts[NOT_INTEGERS]:
                break  # The input will be read again, with its ids as text.
        report = [pa.array([-1], pa.int32()), [REPORT], [b""], [tally.to_bytes()]]
        yield pa.RecordBatch.from_arrays(report, names=["bucket", "kind", "pairs", "extra"])

    return map_batches(scan.frame, kernel, _SCHEMA)


def _chunks(parts: Iterable[Rows]) -> Iterator[Rows]:
    """Edges and lone vertices are joined apart."""
    waiting: tuple[list[Rows], list[Rows]] = ([], [])
    count = size = 0
    for rows in parts:
        waiting[len(rows.ids) - 1].append(rows)
        count += len(rows.ids[0])
        size += sum(column.nbytes for column in rows.ids)
        if count >= _ROWS_PER_CHUNK or size >= _BYTES_PER_CHUNK:
            yield from map(Rows.joined, filter(None, waiting))
            waiting, count, size = ([], []), 0, 0
    yield from map(Rows.joined, filter(None, waiting))


def _pieces_of(
    rows: Rows, list_kind: str, coding: Coding, undirected: bool, tally: Tally
) -> Iterator[pa.RecordBatch]:
    is_list = len(rows.ids) == 1
    if coding.text_ids:
        encoded = pa.concat_arrays(
            [ids.cast(pa.large_string()) for ids in rows.ids]
        ).dictionary_encode()
        codes = codes_of_text(encoded.dictionary, coding.salt)
        yield _vertex_pieces(list_kind if is_list else _NAMED, codes, encoded.dictionary)
        ends = np.split(codes[as_numpy(encoded.indices)], len(rows.ids))
    else:
        ends = [codes for codes in map(plain_integers, rows.ids) if codes is not None]
        if len(ends) < len(rows.ids):
            tally.counts[NOT_INTEGERS] += 1
            return
        tally.note_ids(min(int(e.min()) for e in ends), max(int(e.max()) for e in ends))
        if is_list:
            yield _vertex_pieces(list_kind, ends[0], None)
    if not is_list:
        yield _edge_pieces(ends[0], ends[1], rows.weights, undirected)


def _edge_pieces(
    src: np.ndarray, dst: np.ndarray, weights: np.ndarray | None, undirected: bool
) -> pa.RecordBatch:
    if undirected:
        reversible = src != dst
        src, dst = np.concatenate([src, dst[reversible]]), np.concatenate([dst, src[reversible]])
        weights = None if weights is None else np.concatenate([weights, weights[reversible]])
    narrow = all(ends.view(np.uint64).max() < 2**32 for ends in (src, dst))
    order, buckets, bounds = _by_bucket(src)
    pairs = np.empty((len(src), 2), np.uint32 if narrow else np.int64)
    pairs[:, 0], pairs[:, 1] = src, dst
    extra = (np.zeros(0), bounds * 0) if weights is None else (weights[order], bounds * 8)
    kind = _NARROW_EDGES if narrow else _WIDE_EDGES
    return _batch(kind, buckets, pairs.take(order, axis=0), bounds, *extra)


def _vertex_pieces(kind: str, codes: np.ndarray, names: pa.Array | None) -> pa.RecordBatch:
    order, buckets, bounds = _by_bucket(codes)
    text, offsets = np.zeros(0, np.uint8), np.zeros(len(codes) + 1, np.int64)
    if names is not None:
        text, offsets = bytes_of(names.take(order))
    pairs = np.column_stack([codes[order], np.diff(offsets)])
    return _batch(kind, buckets, pairs, bounds, text, offsets[bounds])


def _by_bucket(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that groups codes by bucket, the buckets in use, and their bounds in that order."""
    bucket = buckets_of(keys_of(codes))
    sizes = np.bincount(bucket, minlength=BUCKETS)
    used = np.flatnonzero(sizes)
    return np.argsort(bucket, kind="stable"), used, offsets_of(sizes[used])


def _batch(
    kind: str,
    buckets: np.ndarray,
    pairs: np.ndarray,
    bounds: np.ndarray,
    extra: np.ndarray,
    extra_bounds: np.ndarray,
) -> pa.RecordBatch:
    columns = {
        "bucket": pa.array(buckets, pa.int32()),
        "kind": pa.repeat(kind, len(buckets)),
        "pairs": cells_of(pairs, bounds * 2 * pairs.itemsize).cast(pa.binary()),
        "extra": cells_of(extra, extra_bounds).cast(pa.binary()),
    }
    return pa.RecordBatch.from_pydict(columns)


def join_pieces(batches: list[pa.RecordBatch]) -> Pieces:
    """Unpack one shard's pieces, emptying `batches` to free their memory."""
    kinds = (_NARROW_EDGES, _WIDE_EDGES, _NAMED, _LISTED, _HEADS)
    found = {(k, column): [np.zeros(0, np.uint8)] for k in kinds for column in ("pairs", "extra")}
    while batches:
        batch = batches.pop()
        present = pc.unique(batch["kind"]).to_pylist()
        for kind in present:
            rows = batch if len(present) == 1 else batch.filter(pc.equal(batch["kind"], kind))
            for column in ("pairs", "extra"):
                found[kind, column].append(bytes_of(rows[column])[0])

    def take(column: str, dtype: type, *wanted: str) -> np.ndarray:
        return np.concatenate([part for k in wanted for part in found.pop((k, column))]).view(dtype)

    edges, wide = take("pairs", np.uint32, _NARROW_EDGES), take("pairs", np.int64, _WIDE_EDGES)
    if len(wide):
        edges = np.concatenate([edges, wide]) if len(edges) else wide
    listed, heads = take("pairs", np.int64, _LISTED), take("pairs", np.int64, _HEADS)
    named = np.concatenate([take("pairs", np.int64, _NAMED), listed, heads])
    names = cells_of(take("extra", np.uint8, _NAMED, _LISTED, _HEADS), offsets_of(named[1::2]))
    weights = take("extra", np.float64, _NARROW_EDGES, _WIDE_EDGES)
    return Pieces(edges[0::2], edges[1::2], weights, listed[0::2], heads[0::2], named[0::2], names)
