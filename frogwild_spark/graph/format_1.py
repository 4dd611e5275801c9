"""Convert a saved graph of format 1 as it is loaded. Its vertices keep their numbers.

Its cells hold named arrays behind a JSON header. A tile has three-byte positions in a list of the
vertices that it reaches, and that list is spread over one link for each shard.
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

from frogwild_spark.graph.layout import Layout, shard_of_tile
from frogwild_spark.graph.parts import NO_TEXTS, Edges, Ids, Parts, Shard, Tile
from frogwild_spark.runtime.arrow import cells_of
from frogwild_spark.runtime.cells import Counts, Float64s, Integer
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import ROW_SCHEMA, Inbox, Record, batches_of, for_each_inbox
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
    counts: Counts


@dataclass(frozen=True)
class _TileReplicas(Record):
    tile: Integer
    sizes: Counts
    shares: Float64s


def layout_of(stored: dict[str, Any]) -> Layout:
    """Tiles and shards both list replicas in one order."""
    shard_ends = np.cumsum(stored["shard_replicas"])
    owners = np.searchsorted(shard_ends, np.cumsum(stored["tile_replicas"]))
    return Layout(
        **{name: stored[name] for name in ("text_ids", "salt", "weighted", "bucket_sizes")},
        shard_tiles=np.bincount(owners, minlength=len(shard_ends)).tolist(),
        tile_edges=stored["tile_edges"],
        replicas=int(shard_ends[-1]),
    )


def converted(
    frames: dict[str, DataFrame], layout: Layout, slots: list[int], store: Store
) -> Parts:
    def records(name: str, convert: Any) -> FrameRecords:
        def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for row in range(len(batch)):
                    yield from batches_of(convert(*(column[row] for column in batch.columns)))

        return FrameRecords(map_batches(frames[name], kernel, ROW_SCHEMA), store)

    tiles = records("tiles", partial(_convert_tile, layout, slots))
    held = tiles.union(records("shards", _convert_shard)).hold()
    replicas = held.only(_ReplicaCounts, _TileReplicas).shuffled(layout.shards)
    return Parts(held.only(Tile), replicas.map(for_each_inbox(_join_replicas)), held.only(Ids))


def _convert_tile(
    layout: Layout, slots: list[int], slot: pa.Scalar, body: pa.Scalar, links: pa.Scalar
) -> Iterator[Record]:
    tile, stored = slots.index(slot.as_py()), _unpack(body)
    by_shard = {int(own["shard"]): own for own in (_unpack(link["payload"]) for link in links)}
    reached = np.concatenate(
        [
            np.cumsum(_expand(by_shard[s], "gap")) + layout.first_vertices[s]
            for s in sorted(by_shard)
        ]
    )
    sizes = _expand(stored, "sizes")
    words = np.ndarray(sizes.sum(), "<u4", stored["neighbours"], strides=(3,))
    shares, sums = None, np.zeros(0)
    if layout.weighted:  # Parts of the vertex's weight become parts of the replica's.
        sums = np.add.reduceat(stored["shares"], offsets_of(sizes)[:-1])
        shares = stored["shares"] / np.repeat(np.where(sums > 0, sums, 1), sizes)
    edges = Edges.of(reached[words & np.uint32(0xFFFFFF)], shares, layout)
    yield Tile(tile, edges, layout.page_size)
    yield _TileReplicas(shard_of_tile(layout.shard_tiles, tile), tile, sizes, sums)


def _convert_shard(slot: pa.Scalar, body: pa.Scalar, ids: pa.Scalar) -> Iterator[Record]:
    stored, texts = _unpack(ids), NO_TEXTS
    if "text" in stored:
        texts = cells_of(stored["text"], offsets_of(_expand(stored, "length"))).view(texts.type)
    yield Ids(slot.as_py(), stored["keys"], texts)
    yield _ReplicaCounts(slot.as_py(), _expand(_unpack(body), "replica_counts"))


def _join_replicas(inbox: Inbox) -> Iterator[Shard]:
    (own,), none = inbox.each(_ReplicaCounts), np.zeros(0, np.int64)
    tiles = sorted(inbox.each(_TileReplicas), key=lambda tile: tile.tile)
    sizes = np.concatenate([none, *(tile.sizes for tile in tiles)])
    shares = np.concatenate([np.zeros(0), *(tile.shares for tile in tiles)])
    yield Shard(inbox.number, own.counts, sizes, shares, none)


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
