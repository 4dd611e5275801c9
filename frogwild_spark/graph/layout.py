"""All that the driver knows of a prepared graph: a few numbers for each bucket and tile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.graph.keys import first_buckets
from frogwild_spark.runtime.vectors import offsets_of

_SMALL_PAGE, _LARGE_PAGE, _STRIP = 256, 2048, 16
_MOST_EDGES_FOR_LARGE_PAGES = 1 << 27
"""Up to this size the usual number of frogs fetch whole tiles, which is quicker in few pages."""


@dataclass(frozen=True)
class Layout:
    """Vertices are numbered across the shards, and edges across the tiles.

    Neither number depends on how many shards, tiles or partitions there are.
    """

    text_ids: bool
    salt: int
    weighted: bool
    bucket_sizes: list[int]
    shard_tiles: list[int]
    """How many consecutive tiles hold the out-edges of each shard's vertices."""
    tile_edges: list[int]
    replicas: int

    @property
    def shards(self) -> int:
        return len(self.shard_tiles)

    @property
    def tiles(self) -> int:
        return len(self.tile_edges)

    @cached_property
    def vertices(self) -> int:
        return sum(self.bucket_sizes)

    @cached_property
    def edges(self) -> int:
        return sum(self.tile_edges)

    @cached_property
    def first_vertices(self) -> np.ndarray:
        """Of each shard, and of a shard after the last."""
        return offsets_of(np.array(self.bucket_sizes))[first_buckets(self.shards)]

    @cached_property
    def first_edges(self) -> np.ndarray:
        """Of each tile, and of a tile after the last."""
        return offsets_of(np.array(self.tile_edges, np.int64))

    def buckets_in(self, shard: int) -> slice:
        return slice(*first_buckets(self.shards)[shard : shard + 2])

    def size_of(self, shard: int) -> int:
        return int(self.first_vertices[shard + 1] - self.first_vertices[shard])

    def edges_of(self, shard: int) -> range:
        first = sum(self.shard_tiles[:shard])
        return range(self.first_edges[first], self.first_edges[first + self.shard_tiles[shard]])

    @property
    def page_size(self) -> int:
        return _LARGE_PAGE if self.edges <= _MOST_EDGES_FOR_LARGE_PAGES else _SMALL_PAGE

    @property
    def strip_size(self) -> int:
        """A frog needs all the weights of its replica, but only one of equal edges."""
        return _SMALL_PAGE if self.weighted else _STRIP


def shard_of_tile(shard_tiles: list[int], tile: int) -> int:
    return int(np.searchsorted(np.cumsum(shard_tiles), tile, "right"))
