"""Choose vertex blocks, edge blocks and partitions so that no task outgrows a Python worker.

Spark 3.5 may hand a worker its whole partition in one batch, so it is tasks that are bounded.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.input_size import InputSize
from frogwild_spark.graph.keys import BUCKETS, first_buckets
from frogwild_spark.graph.layout import vertex_block_of_edge_block
from frogwild_spark.runtime.progress import log

MAX_EDGES_PER_EDGE_BLOCK = 4_600_000
"""A bucket with more gets several edge blocks, which cuts its vertices and so shapes the draws."""

_USUAL_EDGES_PER_EDGE_BLOCK = 1 << 22
_BYTES_PER_PARTITION = 160 << 20
_BYTES_PER_EDGE, _WITH_A_WEIGHT, _BYTES_PER_REPLICA = 4, 12, 10
_MIN_EDGES_FOR_A_CORE = 1 << 20
_MAX_EDGES_FOR_ONE_TASK, _BYTES_FOR_ONE_TASK = 1 << 24, 300 << 20
_STATE_BYTES = 250
"""For each vertex, in all the rounds that one task keeps while it extrapolates."""
_VERTICES_PER_VERTEX_BLOCK, _REPLICAS_PER_VERTEX_BLOCK = 1 << 21, 1 << 22
_ARRIVALS_PER_VERTEX_BLOCK, _ID_BYTES_PER_VERTEX_BLOCK = 20_000_000, 64 << 20
_ENOUGH_VERTEX_BLOCKS = 128
"""Messages grow as partitions times vertex blocks, so only the graph's size adds vertex blocks beyond these."""


@dataclass(frozen=True)
class Plan:
    partitions: int
    edge_block_counts: list[int]
    first_edge_blocks: np.ndarray
    """Of each bucket."""
    bucket_edge_blocks: np.ndarray
    """Over how many edge blocks each bucket's edges are spread."""

    @property
    def vertex_block_count(self) -> int:
        return len(self.edge_block_counts)

    @property
    def edge_block_count(self) -> int:
        return sum(self.edge_block_counts)

    @property
    def bucket_vertex_blocks(self) -> np.ndarray:
        return np.arange(BUCKETS) * self.vertex_block_count // BUCKETS

    def vertex_block_of(self, edge_block: int) -> int:
        return vertex_block_of_edge_block(self.edge_block_counts, edge_block)

    @classmethod
    def of(
        cls, input_size: InputSize, weighted: bool, replica_size: int, asked: int | None, cores: int
    ) -> Plan:
        edges, vertices = input_size.edges, input_size.vertices
        usual = min(_USUAL_EDGES_PER_EDGE_BLOCK, MAX_EDGES_PER_EDGE_BLOCK)
        is_crowded = input_size.bucket_edges > MAX_EDGES_PER_EDGE_BLOCK
        bucket_edge_blocks = np.where(is_crowded, -(-input_size.bucket_edges // usual), 1)
        replicas = min(edges, int(vertices * bucket_edge_blocks.mean()) + edges // replica_size)
        needed = max(
            _ceiling(vertices, _VERTICES_PER_VERTEX_BLOCK),
            _ceiling(replicas, _REPLICAS_PER_VERTEX_BLOCK),
            _ceiling(min(edges, _ceiling(edges, usual) * vertices), _ARRIVALS_PER_VERTEX_BLOCK),
            _ceiling(input_size.id_bytes, _ID_BYTES_PER_VERTEX_BLOCK),
        )
        partitions = choose_partitions(edges, vertices, replicas, weighted, needed, asked, cores)
        vertex_blocks = _multiple(needed, min(partitions, _ENOUGH_VERTEX_BLOCKS))
        if (
            vertex_blocks > _ENOUGH_VERTEX_BLOCKS
        ):  # Only a power of two shares so few buckets evenly.
            vertex_blocks = min(1 << (vertex_blocks - 1).bit_length(), BUCKETS)
        size = max(edges, 1) / _multiple(_ceiling(edges, usual), partitions)

        first_edge_blocks, bounds = np.zeros(BUCKETS, np.int64), first_buckets(vertex_blocks)
        edge_block_counts: list[int] = []
        for own in map(slice, bounds[:-1], bounds[1:]):
            firsts = _first_edge_blocks(input_size.bucket_edges[own], bucket_edge_blocks[own], size)
            first_edge_blocks[own] = firsts + sum(edge_block_counts)
            edge_block_counts.append(int(firsts[-1] + bucket_edge_blocks[own][-1]))
        return cls(partitions, edge_block_counts, first_edge_blocks, bucket_edge_blocks)


def choose_partitions(
    edges: int,
    vertices: int,
    replicas: int,
    weighted: bool,
    vertex_blocks: int,
    asked: int | None,
    cores: int,
) -> int:
    """One partition is one task for a whole ranking. More make whole waves of tasks."""
    size = edge_bytes(edges, weighted) + replicas * _BYTES_PER_REPLICA
    fits_one_task = vertex_blocks <= 1 and size + vertices * _STATE_BYTES <= _BYTES_FOR_ONE_TASK
    fewest = max(_ceiling(size, _BYTES_PER_PARTITION), 1 if fits_one_task else 2)
    if asked and asked < fewest:
        log.info("Using %s partitions, since fewer would not fit a Python worker", f"{fewest:,}")
    if asked or (fewest == 1 and edges <= _MAX_EDGES_FOR_ONE_TASK):
        return max(asked or 1, fewest)
    return max(fewest, min(_multiple(fewest, cores), edges // _MIN_EDGES_FOR_A_CORE))


def edge_bytes(edges: int, weighted: bool) -> int:
    return edges * (_WITH_A_WEIGHT if weighted else _BYTES_PER_EDGE)


def _first_edge_blocks(
    edges: np.ndarray, bucket_edge_blocks: np.ndarray, size: float
) -> np.ndarray:
    """Cut one vertex block's buckets into even edge blocks of about `size` edges, none over the limit."""
    plain = np.where(bucket_edge_blocks > 1, 0, edges)
    total = max(int(plain.sum()), 1)
    wanted = max(int(np.ceil(total / size - 0.1)), 1)
    ideal = np.minimum((np.cumsum(plain) - plain // 2) * wanted // total, wanted - 1).tolist()
    firsts, edge_block, filled, current = [], 0, 0, 0
    for count, spread, part in zip(edges.tolist(), bucket_edge_blocks.tolist(), ideal, strict=True):
        is_over = filled + count > MAX_EDGES_PER_EDGE_BLOCK
        if filled and count and (is_over or part != current):
            edge_block, filled = edge_block + 1, 0
        firsts.append(edge_block)
        filled, current = filled + count, part if count else current
        edge_block += spread - 1
    return np.array(firsts)


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def _multiple(count: int, of: int) -> int:
    """The least positive multiple that reaches `count`."""
    return max(_ceiling(count, of), 1) * of
