"""All that the driver knows of a prepared graph: a few numbers for each bucket and edge block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.graph.keys import first_buckets
from frogwild_spark.runtime.vectors import offsets_of

_SMALL_PAGE, _LARGE_PAGE, _SEGMENT = 256, 2048, 16
_MAX_EDGES_FOR_LARGE_PAGES = 1 << 27
"""Up to this size the usual number of frogs fetch whole edge blocks, which is quicker in few pages."""


@dataclass(frozen=True)
class Layout:
    """Vertices are numbered across the vertex blocks, and edges across the edge blocks.

    Neither number depends on how many vertex blocks, edge blocks or partitions there are.
    """

    text_ids: bool
    salt: int
    weighted: bool
    bucket_sizes: list[int]
    edge_block_counts: list[int]
    """How many consecutive edge blocks hold the out-edges of each vertex block's vertices."""
    edge_block_sizes: list[int]
    replicas: int

    @property
    def vertex_block_count(self) -> int:
        return len(self.edge_block_counts)

    @property
    def edge_block_count(self) -> int:
        return len(self.edge_block_sizes)

    @cached_property
    def vertices(self) -> int:
        return sum(self.bucket_sizes)

    @cached_property
    def edges(self) -> int:
        return sum(self.edge_block_sizes)

    @cached_property
    def first_vertices(self) -> np.ndarray:
        """Of each vertex block, and of a vertex block after the last."""
        return offsets_of(np.array(self.bucket_sizes))[first_buckets(self.vertex_block_count)]

    @cached_property
    def first_edges(self) -> np.ndarray:
        """Of each edge block, and of an edge block after the last."""
        return offsets_of(np.array(self.edge_block_sizes, np.int64))

    def buckets_in(self, vertex_block: int) -> slice:
        return slice(*first_buckets(self.vertex_block_count)[vertex_block : vertex_block + 2])

    def vertex_count_of(self, vertex_block: int) -> int:
        return int(self.first_vertices[vertex_block + 1] - self.first_vertices[vertex_block])

    def edges_of(self, vertex_block: int) -> range:
        first = sum(self.edge_block_counts[:vertex_block])
        return range(
            self.first_edges[first], self.first_edges[first + self.edge_block_counts[vertex_block]]
        )

    @property
    def page_size(self) -> int:
        return _LARGE_PAGE if self.edges <= _MAX_EDGES_FOR_LARGE_PAGES else _SMALL_PAGE

    @property
    def segment_size(self) -> int:
        """A frog needs all the weights of its replica, but only one of equal edges."""
        return _SMALL_PAGE if self.weighted else _SEGMENT


def vertex_block_of_edge_block(edge_block_counts: list[int], edge_block: int) -> int:
    return int(np.searchsorted(np.cumsum(edge_block_counts), edge_block, "right"))
