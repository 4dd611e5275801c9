"""All that the driver knows of a prepared graph: a few numbers for each bucket and edge block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frogwild_spark.graph.keys import first_buckets
from frogwild_spark.runtime.vectors import offsets_of

_EDGES_PER_SMALL_PAGE = 256
_EDGES_PER_LARGE_PAGE = 2048
_EDGES_PER_UNWEIGHTED_SEGMENT = 16
_MAX_EDGES_FOR_LARGE_PAGES = 1 << 27
"""A walk on a graph up to this size usually fetches whole edge blocks.

Those are copied faster as a few large pages than as many small ones.
"""


@dataclass(frozen=True)
class Layout:
    """The sizes of a graph's blocks, which tell where any vertex or edge is.

    Vertices are numbered from 0 across the vertex blocks, and edges across the edge blocks.
    Neither number depends on how many vertex blocks, edge blocks or partitions there are.
    """

    text_ids: bool
    """Whether the ids are text, and not integers."""
    salt: int
    """The salt with which text ids were hashed."""
    weighted: bool
    bucket_sizes: list[int]
    """The number of vertices in each bucket."""
    edge_blocks_per_vertex_block: list[int]
    """How many consecutive edge blocks hold the out-edges of each vertex block's vertices."""
    edge_block_sizes: list[int]
    """The number of edges in each edge block."""
    replicas: int
    """The number of replicas of all vertices."""

    @property
    def vertex_block_count(self) -> int:
        return len(self.edge_blocks_per_vertex_block)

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
        """The first vertex of each vertex block, followed by the number of vertices."""
        return offsets_of(np.array(self.bucket_sizes))[first_buckets(self.vertex_block_count)]

    @cached_property
    def first_edges(self) -> np.ndarray:
        """The first edge of each edge block, followed by the number of edges."""
        return offsets_of(np.array(self.edge_block_sizes, np.int64))

    def buckets_in(self, vertex_block: int) -> slice:
        """Return a vertex block's part of any array that has a value for each bucket."""
        starts = first_buckets(self.vertex_block_count)
        return slice(starts[vertex_block], starts[vertex_block + 1])

    def vertex_count_of(self, vertex_block: int) -> int:
        return int(self.first_vertices[vertex_block + 1] - self.first_vertices[vertex_block])

    def edges_of(self, vertex_block: int) -> range:
        """Return the numbers of the edges that start in a vertex block."""
        first_edge_block = sum(self.edge_blocks_per_vertex_block[:vertex_block])
        end_edge_block = first_edge_block + self.edge_blocks_per_vertex_block[vertex_block]
        return range(self.first_edges[first_edge_block], self.first_edges[end_edge_block])

    @property
    def page_size(self) -> int:
        """The number of edges in a page, which is one binary cell of an edge block."""
        if self.edges <= _MAX_EDGES_FOR_LARGE_PAGES:
            return _EDGES_PER_LARGE_PAGE
        return _EDGES_PER_SMALL_PAGE

    @property
    def segment_size(self) -> int:
        """The number of edges in a segment, which is the least that a message can ask for.

        Without weights, a frog needs only the one edge that it draws, so segments are short.
        With weights, it needs all the edges of its replica to draw one.
        """
        return _EDGES_PER_SMALL_PAGE if self.weighted else _EDGES_PER_UNWEIGHTED_SEGMENT


def vertex_block_of_edge_block(edge_blocks_per_vertex_block: list[int], edge_block: int) -> int:
    """Return the vertex block in which the edges of an edge block start."""
    return int(np.searchsorted(np.cumsum(edge_blocks_per_vertex_block), edge_block, "right"))
