"""Assign the buckets to vertex blocks and edge blocks, so that no task outgrows a Python worker.

A vertex block takes a run of buckets, and the edges that start in them fill one or more edge
blocks. An edge block usually takes whole buckets. Only a bucket with too many edges for one is
spread over several. The limits on a partition are in `graph/partitions.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.ingress.input_size import InputSize
from frogwild_spark.graph.keys import BUCKET_COUNT, first_buckets
from frogwild_spark.graph.layout import vertex_block_of_edge_block
from frogwild_spark.graph.partitions import ceil_div, choose_partitions, round_up

MAX_EDGES_PER_EDGE_BLOCK = 4_600_000
"""A bucket with more is spread over several edge blocks.

That divides its vertices into other replicas, so a change of this limit changes random draws.
"""
_USUAL_EDGES_PER_EDGE_BLOCK = 1 << 22

_VERTICES_PER_VERTEX_BLOCK = 1 << 21
_REPLICAS_PER_VERTEX_BLOCK = 1 << 22
_ARRIVALS_PER_VERTEX_BLOCK = 20_000_000
_ID_BYTES_PER_VERTEX_BLOCK = 64 << 20
_MAX_VERTEX_BLOCKS_FOR_PARALLELISM = 128
"""More partitions bring more vertex blocks up to this number. Only a larger graph brings more.

Every partition sends records to every vertex block, so their number grows as the product.
"""


@dataclass(frozen=True)
class Plan:
    """The blocks and partitions that a graph will have, and which buckets go where."""

    partitions: int
    edge_blocks_per_vertex_block: list[int]
    first_edge_blocks: np.ndarray
    """For each bucket, the first edge block that holds its edges."""
    edge_blocks_per_bucket: np.ndarray
    """For each bucket, the number of edge blocks that its edges are spread over: usually 1."""

    @property
    def vertex_block_count(self) -> int:
        return len(self.edge_blocks_per_vertex_block)

    @property
    def edge_block_count(self) -> int:
        return sum(self.edge_blocks_per_vertex_block)

    @property
    def bucket_vertex_blocks(self) -> np.ndarray:
        """The vertex block of each bucket."""
        return np.arange(BUCKET_COUNT) * self.vertex_block_count // BUCKET_COUNT

    def vertex_block_of(self, edge_block: int) -> int:
        return vertex_block_of_edge_block(self.edge_blocks_per_vertex_block, edge_block)

    @classmethod
    def of(
        cls,
        input_size: InputSize,
        weighted: bool,
        replica_size: int,
        requested_partitions: int | None,
        cores: int,
    ) -> Plan:
        """Plan a graph of the size that the first pass measured."""
        edges = input_size.edges
        vertices = input_size.vertices
        edges_per_bucket = input_size.edges_per_bucket
        usual_size = min(_USUAL_EDGES_PER_EDGE_BLOCK, MAX_EDGES_PER_EDGE_BLOCK)
        fewest_edge_blocks = ceil_div(edges, usual_size)
        is_spread = edges_per_bucket > MAX_EDGES_PER_EDGE_BLOCK
        edge_blocks_per_bucket = np.where(is_spread, ceil_div(edges_per_bucket, usual_size), 1)

        # A vertex has a replica in each edge block of its bucket, and more if it has many edges.
        replicas = min(edges, int(vertices * edge_blocks_per_bucket.mean()) + edges // replica_size)
        # An arrival is what one edge block sends to one vertex in one step of a walk.
        arrivals = min(edges, fewest_edge_blocks * vertices)
        fewest_vertex_blocks = max(
            ceil_div(vertices, _VERTICES_PER_VERTEX_BLOCK),
            ceil_div(replicas, _REPLICAS_PER_VERTEX_BLOCK),
            ceil_div(arrivals, _ARRIVALS_PER_VERTEX_BLOCK),
            ceil_div(input_size.id_bytes, _ID_BYTES_PER_VERTEX_BLOCK),
        )
        partitions = choose_partitions(
            edges=edges,
            vertices=vertices,
            replicas=replicas,
            weighted=weighted,
            vertex_blocks=fewest_vertex_blocks,
            requested=requested_partitions,
            cores=cores,
        )
        vertex_block_count = _choose_vertex_block_count(fewest_vertex_blocks, partitions)
        # Aim for the same number of edge blocks in every partition.
        target_size = max(edges, 1) / round_up(fewest_edge_blocks, partitions)

        first_edge_blocks = np.zeros(BUCKET_COUNT, np.int64)
        edge_blocks_per_vertex_block: list[int] = []
        bounds = first_buckets(vertex_block_count)
        for buckets in map(slice, bounds[:-1], bounds[1:]):
            edge_block_counts = edge_blocks_per_bucket[buckets]
            firsts = _pack_buckets(edges_per_bucket[buckets], edge_block_counts, target_size)
            first_edge_blocks[buckets] = firsts + sum(edge_blocks_per_vertex_block)
            edge_blocks_per_vertex_block.append(int(firsts[-1] + edge_block_counts[-1]))
        return cls(
            partitions, edge_blocks_per_vertex_block, first_edge_blocks, edge_blocks_per_bucket
        )


def _choose_vertex_block_count(fewest: int, partitions: int) -> int:
    """Return at least `fewest`, and for a graph of few partitions a multiple of those."""
    count = round_up(fewest, min(partitions, _MAX_VERTEX_BLOCKS_FOR_PARALLELISM))
    if count <= _MAX_VERTEX_BLOCKS_FOR_PARALLELISM:
        return count
    # Each gets so few buckets that only a power of two shares them evenly.
    next_power_of_two = 1 << (count - 1).bit_length()
    return min(next_power_of_two, BUCKET_COUNT)


def _pack_buckets(
    edges_per_bucket: np.ndarray, edge_blocks_per_bucket: np.ndarray, target_size: float
) -> np.ndarray:
    """Pack one vertex block's buckets into edge blocks, and return the first of each bucket.

    The edge blocks count from 0. They have about `target_size` edges each, and none is over the
    limit. A bucket that is spread shares its edge blocks with no other bucket that has edges.
    """
    # Cut the edges of the buckets that are not spread into equal groups of about the target size.
    # A bucket joins the group that has its middle edge.
    packed_edges = np.where(edge_blocks_per_bucket > 1, 0, edges_per_bucket)
    total = max(int(packed_edges.sum()), 1)
    group_count = max(int(np.ceil(total / target_size - 0.1)), 1)  # A slight excess adds none.
    middles = np.cumsum(packed_edges) - packed_edges // 2
    groups = np.minimum(middles * group_count // total, group_count - 1)

    # Start a new edge block with each group, and wherever the last one would overflow.
    first_edge_blocks = []
    edge_block = 0
    edges_in_block = 0
    current_group = 0
    for edges, edge_block_count, group in zip(
        edges_per_bucket.tolist(), edge_blocks_per_bucket.tolist(), groups.tolist(), strict=True
    ):
        if edges:
            would_overflow = edges_in_block + edges > MAX_EDGES_PER_EDGE_BLOCK
            if edges_in_block and (would_overflow or group != current_group):
                edge_block += 1
                edges_in_block = 0
            edges_in_block += edges
            current_group = group
        first_edge_blocks.append(edge_block)
        edge_block += edge_block_count - 1
    return np.array(first_edge_blocks)
