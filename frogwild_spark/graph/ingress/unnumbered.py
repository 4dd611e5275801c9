"""Pass 2 of ingress, for edges: each edge block sorts its edges and divides them into replicas.

The vertices have no numbers yet. So an unnumbered edge block stores each dst as a position among
its distinct dsts, and sends the keys of those to their vertex blocks, which answer with numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.ingress.batches import EdgeArrays
from frogwild_spark.graph.ingress.plan import Plan
from frogwild_spark.graph.keys import dictionary_encode, slices_by_vertex_block
from frogwild_spark.graph.partitions import ceil_div
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts, UInt32s, UInt64s
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import concatenated_ranges, is_run_start, offsets_of

_SRC_SHIFT = np.uint64(32)
"""Here an edge is one uint64, with its src's position in the high half and its dst's in the low.

So one sort orders the edges by src and then by dst, and a cast to uint32 leaves the dsts.
"""


class EdgeRules(NamedTuple):
    """The options that decide which edges are kept, and how many go into a replica."""

    replica_size: int
    distinct_edges: bool
    drop_self_loops: bool


@dataclass(frozen=True)
class UnnumberedEdgeBlock(Record):
    """An edge block's edges in their final order, before their dsts have numbers."""

    dst_positions: UInt32s
    """The position of each edge's dst among the edge block's distinct dsts, in key order."""
    shares: Float64s
    """Each edge's fraction of its replica's weight. Empty if the graph is unweighted."""


@dataclass(frozen=True)
class SrcReplicas(Record):
    """The srcs of an edge block and their replicas in it, sent to its vertex block."""

    edge_block: Integer
    keys: UInt64s
    replica_counts: SmallInts
    replica_sizes: SmallInts
    largest_weights: Float64s
    """The largest weight in each replica."""
    scaled_weight_sums: Float64s
    """Each replica's weight divided by that largest one, so that huge weights cannot overflow."""
    weight_conflicts: Integer
    """How many repeats of an edge were dropped although their weight differed."""


@dataclass(frozen=True)
class DstKeys(Record):
    """An edge block's request to one vertex block for the numbers of its dsts there."""

    edge_block: Integer
    keys: UInt64s


@dataclass(frozen=True)
class UnnumberedZeroEdges(Record):
    """An edge block's edges of weight 0, grouped by src. Without any, it has no such record."""

    edges_per_src: SmallInts
    dst_positions: UInt32s


@dataclass(frozen=True)
class ZeroEdgeSrcKeys(Record):
    """An edge block's request to its vertex block for the numbers of those edges' srcs."""

    edge_block: Integer
    keys: UInt64s


def build_unnumbered_edge_block(plan: Plan, rules: EdgeRules, inbox: Inbox) -> Iterator[Record]:
    """Turn an edge block's batches into an unnumbered edge block and messages to vertex blocks.

    The keys of all srcs and dsts are sent, since the ends of a dropped edge are still vertices.
    Large arrays are deleted as soon as they are used, to lower the worker's peak memory.
    """
    edge_block = inbox.block_id
    unsorted = EdgeArrays.pop_from(inbox)
    src_keys, src = dictionary_encode(unsorted.src)
    dst_keys, dst = dictionary_encode(unsorted.dst)
    edges = (src.astype(np.uint64) << _SRC_SHIFT) | dst
    weights = unsorted.weights

    is_kept = None  # None keeps all edges, without a mask or a copy.
    if weights is not None:
        is_kept = weights > 0
        if not is_kept.all():
            yield from _build_unnumbered_zero_edges(plan, edge_block, edges[~is_kept], src_keys)
    if rules.drop_self_loops:
        if is_kept is None:
            is_kept = unsorted.src != unsorted.dst
        else:
            is_kept &= unsorted.src != unsorted.dst
    del unsorted, src, dst
    if is_kept is not None:
        edges = edges[is_kept]
        if weights is not None:
            weights = weights[is_kept]
    edges, weights, weight_conflicts = _sort_edges(edges, weights, rules.distinct_edges)

    degrees = np.bincount((edges >> _SRC_SHIFT).view(np.int64), minlength=len(src_keys))
    dst_positions = edges.astype(np.uint32)
    del edges
    replica_counts = ceil_div(degrees, rules.replica_size)
    replica_sizes = _replica_sizes(degrees, replica_counts)
    shares, largest_weights, scaled_weight_sums = _normalise_weights(weights, replica_sizes)

    yield UnnumberedEdgeBlock(edge_block, dst_positions, shares)
    yield SrcReplicas(
        plan.vertex_block_of(edge_block),
        edge_block=edge_block,
        keys=src_keys,
        replica_counts=replica_counts,
        replica_sizes=replica_sizes,
        largest_weights=largest_weights,
        scaled_weight_sums=scaled_weight_sums,
        weight_conflicts=weight_conflicts,
    )
    for vertex_block, in_vertex_block in slices_by_vertex_block(dst_keys, plan.vertex_block_count):
        yield DstKeys(vertex_block, edge_block, dst_keys[in_vertex_block])


def _build_unnumbered_zero_edges(
    plan: Plan, edge_block: int, edges: np.ndarray, src_keys: np.ndarray
) -> Iterator[Record]:
    edges, _, _ = _sort_edges(edges, weights=None, distinct=True)
    src_positions = edges >> _SRC_SHIFT
    src_starts = np.flatnonzero(is_run_start(src_positions))
    yield UnnumberedZeroEdges(
        edge_block,
        edges_per_src=np.diff(src_starts, append=len(edges)),
        dst_positions=edges.astype(np.uint32),
    )
    keys = src_keys[src_positions[src_starts]]
    yield ZeroEdgeSrcKeys(plan.vertex_block_of(edge_block), edge_block, keys)


def _sort_edges(
    edges: np.ndarray, weights: np.ndarray | None, distinct: bool
) -> tuple[np.ndarray, np.ndarray | None, int]:
    """Sort edges into an order that does not depend on the input's, and drop repeats if asked.

    Return the edges, their weights, and how many repeats were dropped with a different weight.
    Of the repeats of an edge, that with the largest weight stays.
    """
    if weights is None:
        edges.sort()
        if distinct:
            edges = edges[is_run_start(edges)]
        return edges, None, 0
    order = np.argsort(edges)
    edges = edges[order]
    weights = weights[order]
    # That sort leaves the repeats of an edge in any order. Sort only those again, heaviest first.
    is_first = is_run_start(edges)
    is_last = np.append(is_first[1:], True)[: len(is_first)]
    repeats = np.flatnonzero(~(is_first & is_last))
    del is_last
    weights[repeats] = weights[repeats[np.lexsort((-weights[repeats], edges[repeats]))]]
    if not distinct:
        return edges, weights, 0
    weight_conflicts = int(np.count_nonzero(~is_first & is_run_start(weights)))
    return edges[is_first], weights[is_first], weight_conflicts


def _replica_sizes(degrees: np.ndarray, replica_counts: np.ndarray) -> np.ndarray:
    """Share each vertex's edges among its replicas as equally as they go."""
    index_in_vertex = concatenated_ranges(np.zeros_like(replica_counts), replica_counts)
    degree = np.repeat(degrees, replica_counts)
    count = np.repeat(replica_counts, replica_counts)
    sizes: np.ndarray = degree // count + (index_in_vertex < degree % count)
    return sizes


def _normalise_weights(
    weights: np.ndarray | None, replica_sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each edge's share of its replica, and each replica's largest weight and scaled sum.

    A sum of huge weights would overflow, so they are divided by the largest before they are added.
    """
    if weights is None or not len(weights):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    starts = offsets_of(replica_sizes)[:-1]
    largest_weights = np.maximum.reduceat(weights, starts)
    shares = weights / np.repeat(largest_weights, replica_sizes)
    scaled_sums = np.add.reduceat(shares, starts)
    shares /= np.repeat(scaled_sums, replica_sizes)
    return shares, largest_weights, scaled_sums
