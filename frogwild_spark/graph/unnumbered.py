"""Ingress, second pass for edges: each edge block sorts its edges and cuts them into replicas.

Vertices have no numbers yet, so the edge block is a draft that asks the vertex blocks for those of its dsts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.batches import CodedEdges
from frogwild_spark.graph.keys import dictionary_of, slices_by_vertex_block
from frogwild_spark.graph.plan import Plan
from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts, UInt32s, UInt64s
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import concatenated_ranges, is_run_start, offsets_of

_HALF = np.uint64(32)


class EdgeRules(NamedTuple):
    replica_size: int
    distinct_edges: bool
    drop_self_loops: bool


@dataclass(frozen=True)
class UnnumberedEdgeBlock(Record):
    dst_positions: UInt32s
    """Among the edge block's distinct dsts, in key order."""
    shares: Float64s


@dataclass(frozen=True)
class Srcs(Record):
    """The vertices that an edge block's edges start on, and their replicas in it, for its vertex block."""

    edge_block: Integer
    keys: UInt64s
    replica_counts: SmallInts
    replica_sizes: SmallInts
    largest_weights: Float64s
    summed_weights: Float64s
    """As multiples of the replica's largest weight, which keeps the sum of huge ones finite."""
    conflicts: Integer
    """How many repeats of an edge were dropped although their weight differed."""


@dataclass(frozen=True)
class Dsts(Record):
    """The vertices of one vertex block that an edge block's edges end on."""

    edge_block: Integer
    keys: UInt64s


@dataclass(frozen=True)
class UnnumberedZeroEdges(Record):
    """An edge block's zero-weight edges, grouped by src. Most edge blocks have none, and no such record."""

    sizes: SmallInts
    dst_positions: UInt32s


@dataclass(frozen=True)
class ZeroSrcs(Record):
    """The vertices that an edge block's zero-weight edges start on, for its vertex block."""

    edge_block: Integer
    keys: UInt64s


def draft_edge_block(plan: Plan, rules: EdgeRules, inbox: Inbox) -> Iterator[Record]:
    """The ends of a dropped edge are vertices all the same."""
    edge_block, coded = inbox.block_id, CodedEdges.taken_from(inbox)
    src_keys, src = dictionary_of(coded.src)
    dst_keys, dst = dictionary_of(coded.dst)
    edges, weights = (src.astype(np.uint64) << _HALF) | dst, coded.weights
    kept = None if weights is None else weights > 0
    if kept is not None and not kept.all():
        yield from _draft_zero_edges(plan, edge_block, edges[~kept], src_keys)
    if rules.drop_self_loops:
        kept = (coded.src != coded.dst) & (True if kept is None else kept)
    del coded, src, dst
    if kept is not None:
        edges, weights = edges[kept], None if weights is None else weights[kept]
    edges, weights, conflicts = _sorted(edges, weights, rules.distinct_edges)

    firsts = np.searchsorted(edges, np.arange(len(src_keys) + 1, dtype=np.uint64) << _HALF)
    degrees, positions = np.diff(firsts), edges.astype(np.uint32)
    del edges, firsts
    counts = -(-degrees // rules.replica_size)
    sizes = _replica_sizes(degrees, counts)
    shares = largest = summed = np.zeros(0)
    if weights is not None and len(weights):
        starts = offsets_of(sizes)[:-1]
        largest = np.maximum.reduceat(weights, starts)
        shares = weights / np.repeat(largest, sizes)
        summed = np.add.reduceat(shares, starts)
        shares /= np.repeat(summed, sizes)
    yield UnnumberedEdgeBlock(edge_block, positions, shares)
    yield Srcs(
        plan.vertex_block_of(edge_block),
        edge_block,
        src_keys,
        counts,
        sizes,
        largest,
        summed,
        conflicts,
    )
    for vertex_block, own in slices_by_vertex_block(dst_keys, plan.vertex_block_count):
        yield Dsts(vertex_block, edge_block, dst_keys[own])


def _draft_zero_edges(
    plan: Plan, edge_block: int, edges: np.ndarray, src_keys: np.ndarray
) -> Iterator[Record]:
    edges = _sorted(edges, None, distinct=True)[0]
    srcs = edges >> _HALF
    firsts = np.flatnonzero(is_run_start(srcs))
    yield UnnumberedZeroEdges(
        edge_block, np.diff(firsts, append=len(edges)), edges.astype(np.uint32)
    )
    yield ZeroSrcs(plan.vertex_block_of(edge_block), edge_block, src_keys[srcs[firsts]])


def _sorted(
    edges: np.ndarray, weights: np.ndarray | None, distinct: bool
) -> tuple[np.ndarray, np.ndarray | None, int]:
    """Edges in an order that forgets the input's, and how many repeats differed in weight."""
    if weights is None:
        edges.sort()
        return edges[is_run_start(edges)] if distinct else edges, None, 0
    order = np.argsort(edges)
    edges, weights = edges[order], weights[order]
    first = is_run_start(edges)
    repeated = np.flatnonzero(~(first & np.append(first[1:], True)[: len(first)]))
    weights[repeated] = weights[repeated[np.lexsort((-weights[repeated], edges[repeated]))]]
    if not distinct:
        return edges, weights, 0
    return edges[first], weights[first], int(np.count_nonzero(~first & is_run_start(weights)))


def _replica_sizes(degrees: np.ndarray, replica_counts: np.ndarray) -> np.ndarray:
    """Share each vertex's edges among its replicas as equally as they go."""
    ordinal = concatenated_ranges(np.zeros_like(replica_counts), replica_counts)
    degree, count = np.repeat(degrees, replica_counts), np.repeat(replica_counts, replica_counts)
    sizes: np.ndarray = degree // count + (ordinal < degree % count)
    return sizes
