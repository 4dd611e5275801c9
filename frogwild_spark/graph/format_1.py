"""Convert a saved graph of format 1 as it is loaded. Its vertices keep their numbers.

Its cells hold named arrays behind a JSON header. An edge block has three-byte positions in a list of the
vertices that it reaches, and that list is spread over one link for each vertex block.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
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
from frogwild_spark.runtime.arrow import cells_of
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import ROW_SCHEMA, Inbox, Record, encode_records, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import offsets_of
from frogwild_spark.runtime.workers import map_batches

CHECKSUMS = {
    "shards": "slot + crc32(body) + crc32(ids)",
    "tiles": "slot + crc32(body) + aggregate(links, 0L, (sum, link) -> sum + crc32(link.payload))",
}
_ESCAPE = 255


@dataclass(frozen=True)
class _ReplicaCounts(Record):
    counts: SmallInts


@dataclass(frozen=True)
class _EdgeBlockReplicas(Record):
    edge_block: Integer
    sizes: SmallInts
    shares: Float64s


def layout_of(stored: dict[str, Any]) -> Layout:
    """Edge blocks and vertex blocks both list replicas in one order."""
    vertex_block_ends = np.cumsum(stored["shard_replicas"])
    owners = np.searchsorted(vertex_block_ends, np.cumsum(stored["tile_replicas"]))
    return Layout(
        **{name: stored[name] for name in ("text_ids", "salt", "weighted", "bucket_sizes")},
        edge_block_counts=np.bincount(owners, minlength=len(vertex_block_ends)).tolist(),
        edge_block_sizes=stored["tile_edges"],
        replicas=int(vertex_block_ends[-1]),
    )


def converted(
    frames: dict[str, DataFrame], layout: Layout, slots: list[int], store: Store
) -> GraphRecords:
    def records(name: str, convert: Any) -> FrameRecords:
        def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for row in range(len(batch)):
                    yield from encode_records(convert(*(column[row] for column in batch.columns)))

        return FrameRecords(map_batches(frames[name], kernel, ROW_SCHEMA), store)

    edge_blocks = records("tiles", partial(_convert_edge_block, layout, slots))
    held = edge_blocks.union(records("shards", _convert_vertex_block)).cache()
    replicas = held.of_kind(_ReplicaCounts, _EdgeBlockReplicas).repartition(
        layout.vertex_block_count
    )
    return GraphRecords(
        held.of_kind(EdgeBlock),
        replicas.map(for_each_inbox(_join_replicas)),
        held.of_kind(VertexIds),
    )


def _convert_edge_block(
    layout: Layout, slots: list[int], slot: pa.Scalar, body: pa.Scalar, links: pa.Scalar
) -> Iterator[Record]:
    edge_block, stored = slots.index(slot.as_py()), _unpack(body)
    by_vertex_block = {
        int(own["shard"]): own for own in (_unpack(link["payload"]) for link in links)
    }
    reached = np.concatenate(
        [
            np.cumsum(_expand(by_vertex_block[s], "gap")) + layout.first_vertices[s]
            for s in sorted(by_vertex_block)
        ]
    )
    sizes = _expand(stored, "sizes")
    words = np.ndarray(sizes.sum(), "<u4", stored["neighbours"], strides=(3,))
    shares, sums = None, np.zeros(0)
    if layout.weighted:  # Parts of the vertex's weight become parts of the replica's.
        sums = np.add.reduceat(stored["shares"], offsets_of(sizes)[:-1])
        shares = stored["shares"] / np.repeat(np.where(sums > 0, sums, 1), sizes)
    edges = Edges.of(reached[words & np.uint32(0xFFFFFF)], shares, layout)
    yield EdgeBlock(edge_block, edges, layout.page_size)
    yield _EdgeBlockReplicas(
        vertex_block_of_edge_block(layout.edge_block_counts, edge_block), edge_block, sizes, sums
    )


def _convert_vertex_block(slot: pa.Scalar, body: pa.Scalar, ids: pa.Scalar) -> Iterator[Record]:
    stored, texts = _unpack(ids), NO_TEXTS
    if "text" in stored:
        texts = cells_of(stored["text"], offsets_of(_expand(stored, "length"))).view(texts.type)
    yield VertexIds(slot.as_py(), stored["keys"], texts)
    yield _ReplicaCounts(slot.as_py(), _expand(_unpack(body), "replica_counts"))


def _join_replicas(inbox: Inbox) -> Iterator[VertexBlock]:
    (own,), none = inbox.of_kind(_ReplicaCounts), np.zeros(0, np.int64)
    edge_blocks = sorted(
        inbox.of_kind(_EdgeBlockReplicas), key=lambda edge_block: edge_block.edge_block
    )
    sizes = np.concatenate([none, *(edge_block.sizes for edge_block in edge_blocks)])
    shares = np.concatenate([np.zeros(0), *(edge_block.shares for edge_block in edge_blocks)])
    yield VertexBlock(inbox.block_id, own.counts, sizes, shares, none)


def _unpack(cell: pa.Scalar) -> dict[str, np.ndarray]:
    payload, arrays = cell.as_buffer(), {}
    position = 8 + int.from_bytes(payload[:8].to_pybytes(), "little")
    for name, dtype, shape in json.loads(payload[8:position].to_pybytes()):
        arrays[name] = array = np.ndarray(shape, dtype, payload, position)
        position += array.nbytes + -array.nbytes % 8
    return arrays


def _expand(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    """Integers were stored as a byte each, with the large ones apart."""
    values = arrays[name].astype(np.int64)
    if len(arrays.get(name + "+", ())):
        values[arrays[name] == _ESCAPE] = arrays[name + "+"]
    return values
