"""Partial synchronisation: share what leaves a vertex among about p_s of its replicas.

The paper tosses a coin for each replica, which would favour the edges of small replicas. Instead,
about p_s * replicas points are spaced evenly along the vertex's edges. The replicas that they fall
in are synchronised, and get equal shares for each point. That is unbiased, and loses no frog.

One ranking syncs in the vertex block, so that dropped replicas get no message. A query block does
not know the replicas, so many queries sync in the edge block.
"""

from __future__ import annotations

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.hashing import GOLDEN_GAMMA, mix64
from frogwild_spark.runtime.vectors import SparseVector, concatenated_ranges, offsets_of
from frogwild_spark.walk.edge_index import IndexedEdgeBlock
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.queries import MovingMass
from frogwild_spark.walk.random_keys import RandomKeys, round_at_random
from frogwild_spark.walk.sampling import (
    ItemRanges,
    cumulative_weights_of,
    split_frogs,
    split_mass,
)


def sync_point_counts(keys: np.ndarray, replica_counts: np.ndarray, sync_prob: float) -> np.ndarray:
    """Return how many points each vertex gets: p_s * its replicas on average, but at least one."""
    return np.maximum(round_at_random(keys, sync_prob * replica_counts), 1)


def replica_ranges(block: VertexBlock, vertices: np.ndarray) -> ItemRanges:
    """Return the replicas of some of a block's vertices, each as heavy as its edges."""
    is_weighted = len(block.replica_shares) > 0
    weights = cumulative_weights_of(block.replica_shares) if is_weighted else block.edge_offsets
    return ItemRanges(block.replica_offsets[vertices], block.replica_offsets[vertices + 1], weights)


def sync_frogs(
    block: VertexBlock,
    leaving: SparseVector,
    random: RandomKeys,
    *,
    first_vertex: int,
    sync_prob: float,
    stratified: bool,
) -> SparseVector:
    """Share the frogs that leave a block's vertices, and return the frogs on each replica."""
    vertices = leaving.indices + first_vertex
    replicas = replica_ranges(block, leaving.indices)
    keys = random.keys("sync", vertices)
    if sync_prob == 1:
        return split_frogs(keys, leaving.values, replicas, stratified=stratified)
    replica_counts = block.replica_counts[leaving.indices]
    point_counts = sync_point_counts(random.keys("points", vertices), replica_counts, sync_prob)
    points = split_frogs(random.keys("pick", vertices), point_counts, replicas, stratified=True)
    # The items are now the replicas that got a point, each as heavy as its number of points.
    synced = ItemRanges(
        starts=np.searchsorted(points.indices, replicas.starts),
        ends=np.searchsorted(points.indices, replicas.ends),
        cumulative_weights=offsets_of(points.values),
    )
    on_synced = split_frogs(keys, leaving.values, synced, stratified=stratified)
    return SparseVector(points.indices[on_synced.indices], on_synced.values)


def sync_mass(
    block: IndexedEdgeBlock,
    vertices: np.ndarray,
    leaving: MovingMass,
    *,
    frog_mass: np.ndarray,
    sync_prob: float,
) -> tuple[np.ndarray, MovingMass]:
    """Share the mass that queries move from `vertices`. Return this block's replicas, and theirs.

    All the edge blocks of a vertex make the same draws, and each keeps only its own replicas.
    """
    starts, ends = block.replicas_of(vertices)
    replica_counts = ends - starts
    with_one = np.flatnonzero(replica_counts == 1)
    replicas = starts[with_one]
    on_replicas = leaving.subset(with_one)

    with_several = np.flatnonzero(replica_counts > 1)
    if len(with_several):
        leaving = leaving.subset(with_several)
        ranges = ItemRanges(starts[with_several], ends[with_several], block.replica_weights)
        point_counts = leaving.frog_counts(frog_mass)
        if sync_prob < 1:
            allowed = sync_point_counts(
                mix64(leaving.keys), replica_counts[with_several], sync_prob
            )
            point_counts = np.minimum(point_counts, allowed)
        all_replicas, all_mass = [replicas], [on_replicas]
        for split in split_mass(leaving.keys, point_counts, ranges, block.replica_shares):
            query_numbers = split.copy_to_items(leaving.query_numbers)
            mass = split.divide(leaving.mass[split.ranges])
            variance = split.divide(leaving.variance[split.ranges])
            if split.is_sampled:
                # Mass that lands at random in lumps of size m has a variance of about m * mass.
                mass_per_edge = mass / block.replica_sizes[split.items]
                lump = np.maximum(mass_per_edge, frog_mass[query_numbers])
                variance = np.maximum(variance, mass * lump / TOTAL_MASS)
            # Each replica needs a key of its own for scattering. A counter of 1 was used above.
            counters = concatenated_ranges(np.full(len(split.ranges), 2), split.item_counts)
            keys = mix64(
                split.copy_to_items(leaving.keys) + counters.astype(np.uint64) * GOLDEN_GAMMA
            )
            all_replicas.append(split.items)
            all_mass.append(MovingMass(query_numbers, keys, mass, variance))
        replicas = np.concatenate(all_replicas)
        on_replicas = MovingMass.concatenated(all_mass)

    if block.has_all_replicas:
        return replicas, on_replicas
    is_here = block.holds(replicas)
    return replicas[is_here], on_replicas.subset(is_here)
