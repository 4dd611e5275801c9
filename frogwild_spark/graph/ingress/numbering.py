"""Passes 3 and 4 of ingress: number the vertices, and put those numbers into the edge blocks.

A vertex block numbers its vertices from 0, in key order. Only the driver learns how many vertices
the earlier vertex blocks have, so pass 4 adds that offset from the layout.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import EdgeBlock, Edges, VertexBlock, VertexIds, require_unchanged
from frogwild_spark.graph.ingress.distinct_ids import DistinctIds
from frogwild_spark.graph.ingress.graph_stats import IdLookup, VertexMasks, count_graph_stats
from frogwild_spark.graph.ingress.unnumbered import (
    DstKeys,
    SrcReplicas,
    UnnumberedEdgeBlock,
    UnnumberedZeroEdges,
    ZeroEdgeSrcKeys,
)
from frogwild_spark.graph.keys import buckets_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.sides import Sides
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.runtime.cells import Integer, SortedInts
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import SparseVector, is_run_start, offsets_of

_MAX_PENDING_KEYS = 1 << 23


@dataclass(frozen=True)
class DstNumbers(Record):
    """A vertex block's answer to `DstKeys`: the number that each key has within it."""

    vertex_block: Integer
    vertex_block_size: Integer
    """Lets the edge block notice if Spark has rebuilt this answer from a changed input."""
    vertices: SortedInts


@dataclass(frozen=True)
class ZeroEdgeSrcNumbers(Record):
    """A vertex block's answer to `ZeroEdgeSrcKeys`: the number that each key has within it."""

    vertex_block: Integer
    vertices: SortedInts


class VertexBlockSummary(NamedTuple):
    """One vertex block's report to the driver, from which the layout is put together."""

    bucket_sizes: SparseVector
    edge_block_sizes: dict[int, int]
    replicas: int
    weight_conflicts: int
    has_hash_collision: bool
    has_zero_edges: bool


def number_vertices(
    text_ids: bool, inbox: Inbox, sides: Sides | None = None, listed_sides: tuple[int, ...] = ()
) -> Iterator[Record]:
    """Run pass 3 for one vertex block.

    Yield its answers to the edge blocks, the vertex block itself, its ids, and two reports: its
    graph stats and its summary.
    """
    block_id = inbox.block_id
    distinct_ids = inbox.first(DistinctIds) or DistinctIds.empty(block_id)
    # Every text id came in an id batch, but most integer ids are known only from the edges.
    keys = distinct_ids.keys if text_ids else _distinct_keys(distinct_ids, inbox)
    masks = VertexMasks.all_false(len(keys))

    for request in inbox.of_kind(DstKeys):
        vertices = np.searchsorted(keys, request.keys)
        masks.is_dst[vertices] = True
        yield DstNumbers(
            request.edge_block,
            vertex_block=block_id,
            vertex_block_size=len(keys),
            vertices=vertices,
        )
    zero_edge_requests = list(inbox.of_kind(ZeroEdgeSrcKeys))
    for zero_edge_request in zero_edge_requests:
        vertices = np.searchsorted(keys, zero_edge_request.keys)
        yield ZeroEdgeSrcNumbers(zero_edge_request.edge_block, block_id, vertices)

    all_srcs = sorted(inbox.of_kind(SrcReplicas), key=lambda srcs: srcs.edge_block)
    replica_vertices = [np.zeros(0, np.int64)]
    for srcs in all_srcs:
        vertices = np.searchsorted(keys, srcs.keys)
        masks.is_src[vertices] = True
        replica_vertices.append(np.repeat(vertices, srcs.replica_counts))
    vertex_block = _build_vertex_block(
        block_id, len(keys), np.concatenate(replica_vertices), all_srcs
    )
    ids = VertexIds(block_id, keys, distinct_ids.texts)
    yield vertex_block
    yield ids

    vertices = np.searchsorted(keys, distinct_ids.keys)
    masks.is_listed[vertices] = distinct_ids.times_listed > 0
    masks.is_listed_again[vertices] = distinct_ids.times_listed > 1
    masks.has_one_out_edge[:] = (
        np.diff(vertex_block.edge_offsets[vertex_block.replica_offsets]) == 1
    )
    lookups = inbox.of_kind(IdLookup)
    yield Report(block_id, count_graph_stats(ids, text_ids, masks, lookups, sides, listed_sides))
    summary = VertexBlockSummary(
        bucket_sizes=SparseVector.counted(buckets_of(keys)),
        edge_block_sizes={srcs.edge_block: int(srcs.replica_sizes.sum()) for srcs in all_srcs},
        replicas=len(vertex_block.replica_sizes),
        weight_conflicts=sum(srcs.weight_conflicts for srcs in all_srcs),
        has_hash_collision=bool(distinct_ids.has_hash_collision),
        has_zero_edges=bool(zero_edge_requests),
    )
    yield Report(block_id, summary)


def _distinct_keys(distinct_ids: DistinctIds, inbox: Inbox) -> np.ndarray:
    """Return the keys of all of a vertex block's vertices, in order.

    Every edge block may name the same dsts, so repeats are removed at intervals to save memory.
    """
    key_arrays = [distinct_ids.keys]
    pending_keys = 0
    src_keys = (record.keys for record in inbox.of_kind(SrcReplicas))
    dst_keys = (record.keys for record in inbox.of_kind(DstKeys))
    for keys in itertools.chain(src_keys, dst_keys):
        key_arrays.append(keys)
        pending_keys += len(keys)
        if pending_keys > _MAX_PENDING_KEYS:
            key_arrays = [_sorted_union(key_arrays)]
            pending_keys = 0
    return _sorted_union(key_arrays)


def _sorted_union(key_arrays: list[np.ndarray]) -> np.ndarray:
    keys = np.concatenate(key_arrays)
    keys.sort()
    return keys[is_run_start(keys)]


def _build_vertex_block(
    block_id: int, vertex_count: int, replica_vertices: np.ndarray, all_srcs: list[SrcReplicas]
) -> VertexBlock:
    """Gather the replicas that the edge blocks reported, and sort them by their vertex.

    `replica_vertices` has the vertex of each replica, in the order of the edge blocks.
    """
    by_vertex: np.ndarray | slice = slice(None)
    edge_order = np.zeros(0, np.int64)
    # The two orders differ only if a bucket is spread over several edge blocks.
    if np.any(replica_vertices[1:] < replica_vertices[:-1]):
        by_vertex = np.argsort(replica_vertices, kind="stable")
        edge_order = np.empty_like(replica_vertices)
        edge_order[by_vertex] = np.arange(len(replica_vertices))
    replica_counts = np.bincount(replica_vertices, minlength=vertex_count)
    sizes = np.concatenate([np.zeros(0, np.int64), *(srcs.replica_sizes for srcs in all_srcs)])
    sizes = sizes[by_vertex]

    # A replica's weight is its largest weight times its scaled sum. That product could overflow,
    # so the first factor is divided by the largest weight of the whole vertex beforehand. Dividing
    # the products by their sum for each vertex then gives the shares.
    shares = np.concatenate([np.zeros(0), *(srcs.largest_weights for srcs in all_srcs)])
    if len(shares):
        shares = shares[by_vertex]
        replicas_per_src = replica_counts[replica_counts > 0]
        starts = offsets_of(replicas_per_src)[:-1]
        shares /= np.repeat(np.maximum.reduceat(shares, starts), replicas_per_src)
        shares *= np.concatenate([srcs.scaled_weight_sums for srcs in all_srcs])[by_vertex]
        shares /= np.repeat(np.add.reduceat(shares, starts), replicas_per_src)
    return VertexBlock(
        block_id,
        replica_counts=replica_counts,
        replica_sizes=sizes,
        replica_shares=shares,
        edge_order=edge_order,
    )


def finish_edge_block(layout: Layout, inbox: Inbox) -> Iterator[EdgeBlock]:
    """Run pass 4 for one edge block: replace the position of each dst by its vertex number."""
    (unnumbered,) = inbox.of_kind(UnnumberedEdgeBlock)
    require_unchanged(len(unnumbered.dst_positions) == layout.edge_block_sizes[inbox.block_id])
    dsts = _dst_numbers(layout, inbox).take(unnumbered.dst_positions)
    yield EdgeBlock(inbox.block_id, Edges.of(dsts, unnumbered.shares, layout), layout.page_size)


def finish_zero_edges(layout: Layout, inbox: Inbox) -> Iterator[ZeroEdges]:
    """Give vertex numbers to both ends of an edge block's edges of weight 0, if it has any."""
    for unnumbered in inbox.of_kind(UnnumberedZeroEdges):
        (answer,) = inbox.of_kind(ZeroEdgeSrcNumbers)
        srcs = answer.vertices + layout.first_vertices[answer.vertex_block]
        dsts = _dst_numbers(layout, inbox).take(unnumbered.dst_positions)
        yield ZeroEdges(inbox.block_id, srcs, unnumbered.edges_per_src, dsts)


def _dst_numbers(layout: Layout, inbox: Inbox) -> np.ndarray:
    """Return the vertex numbers of an edge block's distinct dsts, in key order."""
    answers = sorted(inbox.of_kind(DstNumbers), key=lambda answer: answer.vertex_block)
    for answer in answers:
        require_unchanged(answer.vertex_block_size == layout.vertex_count_of(answer.vertex_block))
    numbers = np.concatenate(
        [answer.vertices + layout.first_vertices[answer.vertex_block] for answer in answers]
    )
    return numbers.astype(np.int32)
