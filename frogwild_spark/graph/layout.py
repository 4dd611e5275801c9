"""All that the driver knows of a prepared graph: a few numbers for each bucket and tile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.graph.keys import BUCKETS, first_buckets
from frogwild_spark.runtime.packing import offsets_of

EDGES_PER_SHARD = 1 << 22
_EDGES_PER_PARTITION = 1 << 25
_FEWEST_EDGES_FOR_A_CORE = 1 << 18


@dataclass(frozen=True)
class Layout:
    """Vertices and replicas are numbered in key order, across shards and tiles.

    Shard s has slot s. Tiles have the slots above the shards', and are listed in replica order.
    """

    text_ids: bool
    salt: int
    weighted: bool
    bucket_sizes: list[int]
    shard_replicas: list[int]
    tile_slots: list[int]
    tile_replicas: list[int]
    tile_edges: list[int]

    @property
    def shards(self) -> int:
        return len(self.shard_replicas)

    @property
    def slots(self) -> int:
        return max(self.tile_slots, default=self.shards) + 1

    @property
    def vertices(self) -> int:
        return sum(self.bucket_sizes)

    @property
    def edges(self) -> int:
        return sum(self.tile_edges)

    @property
    def replicas(self) -> int:
        return sum(self.tile_replicas)

    @cached_property
    def shard_starts(self) -> np.ndarray:
        return offsets_of(np.array(self.bucket_sizes))[first_buckets(self.shards)]

    @cached_property
    def replica_starts(self) -> np.ndarray:
        return offsets_of(np.array(self.shard_replicas))

    @cached_property
    def tile_starts(self) -> np.ndarray:
        return offsets_of(np.array(self.tile_replicas, np.int64))

    def buckets_in(self, shard: int) -> slice:
        return slice(*first_buckets(self.shards)[shard : shard + 2])


def tile_slot(shard: int, ordinal: int, shards: int) -> int:
    """A shard's tiles go to successive partitions, which spreads a hub over the cluster."""
    return (ordinal + 1) * shards + (shard + ordinal) % shards


def choose_partitions(rows: int, cores: int, weighted: bool) -> int:
    """Whole waves of tasks, each large enough to repay its start-up."""
    waves = _ceiling(rows * (3 if weighted else 1), cores * _EDGES_PER_PARTITION)
    return max(1, min(waves * cores, rows // _FEWEST_EDGES_FOR_A_CORE, BUCKETS))


def choose_shards(rows: int, partitions: int) -> int:
    """Shards bound a Python worker's memory, however few the partitions."""
    return min(partitions * max(1, _ceiling(rows, partitions * EDGES_PER_SHARD)), BUCKETS)


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
