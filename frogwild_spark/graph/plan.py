"""Choose shards, tiles and partitions so that no task outgrows a Python worker.

Spark 3.5 may hand a worker its whole partition in one batch, so it is tasks that are bounded.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.keys import BUCKETS, first_buckets
from frogwild_spark.graph.layout import shard_of_tile
from frogwild_spark.graph.volume import Volume
from frogwild_spark.runtime.progress import log

MOST_EDGES_PER_TILE = 4_600_000
"""A bucket with more gets several tiles, which cuts its vertices and so shapes the draws."""

_USUAL_EDGES_PER_TILE = 1 << 22
_BYTES_PER_PARTITION = 160 << 20
_BYTES_PER_EDGE, _WITH_A_WEIGHT, _BYTES_PER_REPLICA = 4, 12, 10
_FEWEST_EDGES_FOR_A_CORE = 1 << 20
_MOST_EDGES_FOR_ONE_TASK, _BYTES_FOR_ONE_TASK = 1 << 24, 300 << 20
_STATE_BYTES = 250
"""For each vertex, in all the rounds that one task keeps while it extrapolates."""
_VERTICES_PER_SHARD, _REPLICAS_PER_SHARD = 1 << 21, 1 << 22
_ARRIVALS_PER_SHARD, _ID_BYTES_PER_SHARD = 20_000_000, 64 << 20
_ENOUGH_SHARDS = 128
"""Messages grow as partitions times shards, so only the graph's size adds shards beyond these."""


@dataclass(frozen=True)
class Plan:
    partitions: int
    shard_tiles: list[int]
    first_tiles: np.ndarray
    """Of each bucket."""
    bucket_tiles: np.ndarray
    """Over how many tiles each bucket's edges are spread."""

    @property
    def shards(self) -> int:
        return len(self.shard_tiles)

    @property
    def tiles(self) -> int:
        return sum(self.shard_tiles)

    @property
    def bucket_shards(self) -> np.ndarray:
        return np.arange(BUCKETS) * self.shards // BUCKETS

    def shard_of(self, tile: int) -> int:
        return shard_of_tile(self.shard_tiles, tile)

    @classmethod
    def of(
        cls, volume: Volume, weighted: bool, replica_size: int, asked: int | None, cores: int
    ) -> Plan:
        edges, vertices = volume.edges, volume.vertices
        usual = min(_USUAL_EDGES_PER_TILE, MOST_EDGES_PER_TILE)
        is_crowded = volume.bucket_edges > MOST_EDGES_PER_TILE
        bucket_tiles = np.where(is_crowded, -(-volume.bucket_edges // usual), 1)
        replicas = min(edges, int(vertices * bucket_tiles.mean()) + edges // replica_size)
        needed = max(
            _ceiling(vertices, _VERTICES_PER_SHARD),
            _ceiling(replicas, _REPLICAS_PER_SHARD),
            _ceiling(min(edges, _ceiling(edges, usual) * vertices), _ARRIVALS_PER_SHARD),
            _ceiling(volume.id_bytes, _ID_BYTES_PER_SHARD),
        )
        partitions = choose_partitions(edges, vertices, replicas, weighted, needed, asked, cores)
        shards = _multiple(needed, min(partitions, _ENOUGH_SHARDS))
        if shards > _ENOUGH_SHARDS:  # Only a power of two shares so few buckets evenly.
            shards = min(1 << (shards - 1).bit_length(), BUCKETS)
        size = max(edges, 1) / _multiple(_ceiling(edges, usual), partitions)

        first_tiles, bounds = np.zeros(BUCKETS, np.int64), first_buckets(shards)
        shard_tiles: list[int] = []
        for own in map(slice, bounds[:-1], bounds[1:]):
            firsts = _first_tiles(volume.bucket_edges[own], bucket_tiles[own], size)
            first_tiles[own] = firsts + sum(shard_tiles)
            shard_tiles.append(int(firsts[-1] + bucket_tiles[own][-1]))
        return cls(partitions, shard_tiles, first_tiles, bucket_tiles)


def choose_partitions(
    edges: int,
    vertices: int,
    replicas: int,
    weighted: bool,
    shards: int,
    asked: int | None,
    cores: int,
) -> int:
    """One partition is one task for a whole ranking. More make whole waves of tasks."""
    size = edge_bytes(edges, weighted) + replicas * _BYTES_PER_REPLICA
    fits_one_task = shards <= 1 and size + vertices * _STATE_BYTES <= _BYTES_FOR_ONE_TASK
    fewest = max(_ceiling(size, _BYTES_PER_PARTITION), 1 if fits_one_task else 2)
    if asked and asked < fewest:
        log.info("Using %s partitions, since fewer would not fit a Python worker", f"{fewest:,}")
    if asked or (fewest == 1 and edges <= _MOST_EDGES_FOR_ONE_TASK):
        return max(asked or 1, fewest)
    return max(fewest, min(_multiple(fewest, cores), edges // _FEWEST_EDGES_FOR_A_CORE))


def edge_bytes(edges: int, weighted: bool) -> int:
    return edges * (_WITH_A_WEIGHT if weighted else _BYTES_PER_EDGE)


def _first_tiles(edges: np.ndarray, bucket_tiles: np.ndarray, size: float) -> np.ndarray:
    """Cut one shard's buckets into even tiles of about `size` edges, none over the limit."""
    plain = np.where(bucket_tiles > 1, 0, edges)
    total = max(int(plain.sum()), 1)
    wanted = max(int(np.ceil(total / size - 0.1)), 1)
    ideal = np.minimum((np.cumsum(plain) - plain // 2) * wanted // total, wanted - 1).tolist()
    firsts, tile, filled, current = [], 0, 0, 0
    for count, spread, part in zip(edges.tolist(), bucket_tiles.tolist(), ideal, strict=True):
        is_over = filled + count > MOST_EDGES_PER_TILE
        if filled and count and (is_over or part != current):
            tile, filled = tile + 1, 0
        firsts.append(tile)
        filled, current = filled + count, part if count else current
        tile += spread - 1
    return np.array(firsts)


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def _multiple(count: int, of: int) -> int:
    """The least positive multiple that reaches `count`."""
    return max(_ceiling(count, of), 1) * of
