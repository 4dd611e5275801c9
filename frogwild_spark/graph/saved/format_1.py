"""Convert a saved graph of format 1 as it is loaded. Its vertices keep their numbers.

Format 1 has one row for each block, and each of its binary cells holds named arrays:

- A vertex block's row is (slot, body, ids). The slot is its number, and the body has the number
  of replicas of each vertex.
- An edge block's row is (slot, body, links). The manifest lists the slots in the order of the edge
  blocks. The body has the sizes of its replicas, any weights, and for each edge a three-byte
  position among the edge block's distinct dsts. Those dsts are in the links, of which there is one
  for each vertex block that the edges reach.

Format 2 has the sizes of the replicas in the vertex blocks, so they take one shuffle to get there.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from frogwild_spark.graph.blocks import (
    NO_TEXTS,
    EdgeBlock,
    Edges,
    GraphRecords,
    VertexBlock,
    VertexIds,
)
from frogwild_spark.graph.layout import Layout, vertex_block_of_edge_block
from frogwild_spark.graph.saved.names import EDGE_BLOCKS_FOLDER, VERTEX_BLOCKS_FOLDER
from frogwild_spark.runtime.arrow import large_binary_array
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import ROW_SCHEMA, Inbox, Record, encode_records, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import offsets_of
from frogwild_spark.runtime.workers import map_batches

ROW_HASH_SQL = {
    VERTEX_BLOCKS_FOLDER: "slot + crc32(body) + crc32(ids)",
    EDGE_BLOCKS_FOLDER: (
        "slot + crc32(body) + aggregate(links, 0L, (sum, link) -> sum + crc32(link.payload))"
    ),
}
"""What the checksums of format 1 sum over the rows of each folder."""

_ESCAPE_BYTE = 255
"""Stands for an integer that is too large for one byte, and is stored apart."""


@dataclass(frozen=True)
class _ReplicaCounts(Record):
    """The number of replicas of each vertex of a vertex block."""

    counts: SmallInts


@dataclass(frozen=True)
class _EdgeBlockReplicas(Record):
    """The replicas in one edge block, on their way to its vertex block."""

    edge_block: Integer
    sizes: SmallInts
    shares: Float64s


def convert_layout(stored: dict[str, Any]) -> Layout:
    """Return the layout that a manifest of format 1 describes."""
    # It does not say which vertex block an edge block belongs to. But both kinds of block list the
    # replicas in one order, so the running totals of their replicas tell.
    vertex_block_ends = np.cumsum(stored["shard_replicas"])
    vertex_blocks = np.searchsorted(vertex_block_ends, np.cumsum(stored["tile_replicas"]))
    return Layout(
        text_ids=stored["text_ids"],
        salt=stored["salt"],
        weighted=stored["weighted"],
        bucket_sizes=stored["bucket_sizes"],
        edge_blocks_per_vertex_block=np.bincount(
            vertex_blocks, minlength=len(vertex_block_ends)
        ).tolist(),
        edge_block_sizes=stored["tile_edges"],
        replicas=int(vertex_block_ends[-1]),
    )


def convert_records(
    frames: dict[str, DataFrame], layout: Layout, slots: list[int], store: Store
) -> GraphRecords:
    """Convert the rows of format 1 to records. `slots` has the slot of each edge block."""
    convert_edge_block = partial(_convert_edge_block, layout, slots)
    from_edge_blocks = _map_rows(frames[EDGE_BLOCKS_FOLDER], convert_edge_block, store)
    from_vertex_blocks = _map_rows(frames[VERTEX_BLOCKS_FOLDER], _convert_vertex_block, store)
    converted = from_edge_blocks.union(from_vertex_blocks).cache()
    replicas = converted.of_kind(_ReplicaCounts, _EdgeBlockReplicas)
    replicas = replicas.repartition(layout.vertex_block_count)
    return GraphRecords(
        edge_blocks=converted.of_kind(EdgeBlock),
        vertex_blocks=replicas.map(for_each_inbox(_assemble_vertex_block)),
        ids=converted.of_kind(VertexIds),
    )


def _map_rows(
    frame: DataFrame, convert: Callable[..., Iterator[Record]], store: Store
) -> FrameRecords:
    """Return the records that `convert` yields when it is called with the values of each row."""

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for row in range(len(batch)):
                yield from encode_records(convert(*(column[row] for column in batch.columns)))

    return FrameRecords(map_batches(frame, kernel, ROW_SCHEMA), store)


def _convert_edge_block(
    layout: Layout, slots: list[int], slot: pa.Scalar, body: pa.Scalar, links: pa.Scalar
) -> Iterator[Record]:
    edge_block = slots.index(slot.as_py())
    arrays = _unpack_arrays(body)
    replica_sizes = _unpack_integers(arrays, "sizes")
    # NumPy has no three-byte type, so read four bytes at every third and mask the last one off.
    words = np.ndarray(replica_sizes.sum(), "<u4", arrays["neighbours"], strides=(3,))
    dsts = _distinct_dsts(layout, links)[words & np.uint32(0xFFFFFF)]
    edge_shares = None
    replica_shares = np.zeros(0)
    if layout.weighted:
        # Format 1 has each edge's fraction of its vertex's weight, and not of its replica's.
        replica_shares = np.add.reduceat(arrays["shares"], offsets_of(replica_sizes)[:-1])
        divisors = np.where(replica_shares > 0, replica_shares, 1)
        edge_shares = arrays["shares"] / np.repeat(divisors, replica_sizes)
    yield EdgeBlock(edge_block, Edges.of(dsts, edge_shares, layout), layout.page_size)
    vertex_block = vertex_block_of_edge_block(layout.edge_blocks_per_vertex_block, edge_block)
    yield _EdgeBlockReplicas(vertex_block, edge_block, replica_sizes, replica_shares)


def _distinct_dsts(layout: Layout, links: pa.Scalar) -> np.ndarray:
    """Return the vertices that an edge block reaches. Each link stores the gaps between some."""
    dsts_by_vertex_block = {}
    for link in links:
        arrays = _unpack_arrays(link["payload"])
        vertex_block = int(arrays["shard"])
        positions = np.cumsum(_unpack_integers(arrays, "gap"))
        dsts_by_vertex_block[vertex_block] = positions + layout.first_vertices[vertex_block]
    return np.concatenate([dsts_by_vertex_block[number] for number in sorted(dsts_by_vertex_block)])


def _convert_vertex_block(slot: pa.Scalar, body: pa.Scalar, ids: pa.Scalar) -> Iterator[Record]:
    vertex_block = slot.as_py()
    id_arrays = _unpack_arrays(ids)
    texts = NO_TEXTS
    if "text" in id_arrays:
        offsets = offsets_of(_unpack_integers(id_arrays, "length"))
        texts = large_binary_array(id_arrays["text"], offsets).view(pa.large_string())
    yield VertexIds(vertex_block, id_arrays["keys"], texts)
    yield _ReplicaCounts(vertex_block, _unpack_integers(_unpack_arrays(body), "replica_counts"))


def _assemble_vertex_block(inbox: Inbox) -> Iterator[VertexBlock]:
    (replica_counts,) = inbox.of_kind(_ReplicaCounts)
    by_edge_block = sorted(inbox.of_kind(_EdgeBlockReplicas), key=lambda record: record.edge_block)
    sizes = [record.sizes for record in by_edge_block]
    shares = [record.shares for record in by_edge_block]
    # The empty arrays are for a vertex block that has no edge block.
    yield VertexBlock(
        inbox.block_id,
        replica_counts=replica_counts.counts,
        replica_sizes=np.concatenate([np.zeros(0, np.int64), *sizes]),
        replica_shares=np.concatenate([np.zeros(0), *shares]),
        edge_order=np.zeros(0, np.int64),
    )


def _unpack_arrays(cell: pa.Scalar) -> dict[str, np.ndarray]:
    """Return the named arrays in a cell.

    A cell has the length of its header in 8 bytes, then that header, which lists the arrays in
    JSON, and then the arrays, each padded to a multiple of 8 bytes.
    """
    payload = cell.as_buffer()
    position = 8 + int.from_bytes(payload[:8].to_pybytes(), "little")
    arrays = {}
    for name, dtype, shape in json.loads(payload[8:position].to_pybytes()):
        array = np.ndarray(shape, dtype, payload, position)
        arrays[name] = array
        position += array.nbytes + -array.nbytes % 8
    return arrays


def _unpack_integers(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    """Return integers that were stored as a byte each, with the large ones in the array `name+`."""
    values = arrays[name].astype(np.int64)
    large_values = arrays.get(name + "+", ())
    if len(large_values):
        values[arrays[name] == _ESCAPE_BYTE] = large_values
    return values
