"""Ingress, last passes: each vertex block numbers its vertices, and each draft becomes an edge block."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import EdgeBlock, Edges, VertexBlock, VertexIds, require_unchanged
from frogwild_spark.graph.distinct_ids import DistinctIds
from frogwild_spark.graph.graph_stats import IdLookup, Roles, count_graph_stats
from frogwild_spark.graph.keys import buckets_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.unnumbered import (
    Dsts,
    Srcs,
    UnnumberedEdgeBlock,
    UnnumberedZeroEdges,
    ZeroSrcs,
)
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.runtime.cells import Integer, SortedInts
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import SparseVector, is_run_start, offsets_of

_KEYS_AT_ONCE = 1 << 23


@dataclass(frozen=True)
class Numbers(Record):
    """A vertex block's answer to `Dsts`."""

    vertex_block: Integer
    vertex_block_size: Integer
    vertices: SortedInts


@dataclass(frozen=True)
class ZeroSrcNumbers(Record):
    """A vertex block's answer to `ZeroSrcs`."""

    vertex_block: Integer
    vertices: SortedInts


class Numbered(NamedTuple):
    """What a vertex block adds to the layout."""

    bucket_sizes: SparseVector
    edge_block_sizes: dict[int, int]
    replicas: int
    conflicts: int
    collided: bool
    has_zero_edges: bool


def number_vertices(text_ids: bool, inbox: Inbox) -> Iterator[Record]:
    number = inbox.block_id
    known = inbox.first(DistinctIds) or DistinctIds.none(number)
    keys = known.keys if text_ids else _all_keys(known, inbox)
    roles = Roles(*np.zeros((len(Roles._fields), len(keys)), bool))
    for asked in inbox.of_kind(Dsts):
        vertices = np.searchsorted(keys, asked.keys)
        roles.is_dst[vertices] = True
        yield Numbers(asked.edge_block, number, len(keys), vertices)
    zero_srcs = list(inbox.of_kind(ZeroSrcs))
    for wanted in zero_srcs:
        yield ZeroSrcNumbers(wanted.edge_block, number, np.searchsorted(keys, wanted.keys))

    edge_blocks = sorted(inbox.of_kind(Srcs), key=lambda srcs: srcs.edge_block)
    owners = [np.zeros(0, np.int64)]
    for srcs in edge_blocks:
        vertices = np.searchsorted(keys, srcs.keys)
        roles.is_src[vertices] = True
        owners.append(np.repeat(vertices, srcs.replica_counts))
    vertex_block, ids = (
        _vertex_block(number, len(keys), np.concatenate(owners), edge_blocks),
        VertexIds(number, keys, known.texts),
    )
    yield from (vertex_block, ids)

    listed = np.searchsorted(keys, known.keys)
    roles.is_listed[listed], roles.is_listed_again[listed] = known.listings > 0, known.listings > 1
    roles.has_one_edge[:] = np.diff(vertex_block.edge_offsets[vertex_block.replica_offsets]) == 1
    yield Report(number, count_graph_stats(ids, text_ids, roles, inbox.of_kind(IdLookup)))
    numbered = Numbered(
        bucket_sizes=SparseVector.counted(buckets_of(keys)),
        edge_block_sizes={srcs.edge_block: int(srcs.replica_sizes.sum()) for srcs in edge_blocks},
        replicas=len(vertex_block.replica_sizes),
        conflicts=sum(srcs.conflicts for srcs in edge_blocks),
        collided=bool(known.collided),
        has_zero_edges=bool(zero_srcs),
    )
    yield Report(number, numbered)


def _all_keys(known: DistinctIds, inbox: Inbox) -> np.ndarray:
    def distinct(parts: list[np.ndarray]) -> np.ndarray:
        keys = np.concatenate(parts)
        keys.sort()
        return keys[is_run_start(keys)]

    parts, waiting = [known.keys], 0
    for keys in itertools.chain(
        (s.keys for s in inbox.of_kind(Srcs)), (d.keys for d in inbox.of_kind(Dsts))
    ):
        parts.append(keys)
        waiting += len(keys)
        if waiting > _KEYS_AT_ONCE:
            parts, waiting = [distinct(parts)], 0
    return distinct(parts)


def _vertex_block(
    number: int, size: int, owners: np.ndarray, edge_blocks: list[Srcs]
) -> VertexBlock:
    """`owners` has the vertex of each replica, in the order of the edge blocks."""
    by_vertex: np.ndarray | slice = slice(None)
    edge_order = np.zeros(0, np.int64)
    if np.any(owners[1:] < owners[:-1]):
        by_vertex, edge_order = np.argsort(owners, kind="stable"), np.empty_like(owners)
        edge_order[by_vertex] = np.arange(len(owners))
    counts = np.bincount(owners, minlength=size)
    sizes = np.concatenate([owners[:0], *(srcs.replica_sizes for srcs in edge_blocks)])[by_vertex]
    shares = np.concatenate([np.zeros(0), *(srcs.largest_weights for srcs in edge_blocks)])
    if len(shares):
        shares, own = shares[by_vertex], counts[counts > 0]
        starts = offsets_of(own)[:-1]
        shares /= np.repeat(np.maximum.reduceat(shares, starts), own)
        shares *= np.concatenate([srcs.summed_weights for srcs in edge_blocks])[by_vertex]
        shares /= np.repeat(np.add.reduceat(shares, starts), own)
    return VertexBlock(number, counts, sizes, shares, edge_order)


def finish_edge_block(layout: Layout, inbox: Inbox) -> Iterator[EdgeBlock]:
    (draft,), edge_block = inbox.of_kind(UnnumberedEdgeBlock), inbox.block_id
    require_unchanged(len(draft.dst_positions) == layout.edge_block_sizes[edge_block])
    dst = _dst_numbers(layout, inbox).take(draft.dst_positions)
    yield EdgeBlock(edge_block, Edges.of(dst, draft.shares, layout), layout.page_size)


def finish_zero_edges(layout: Layout, inbox: Inbox) -> Iterator[ZeroEdges]:
    for draft in inbox.of_kind(UnnumberedZeroEdges):
        (answer,) = inbox.of_kind(ZeroSrcNumbers)
        srcs = answer.vertices + layout.first_vertices[answer.vertex_block]
        dsts = _dst_numbers(layout, inbox).take(draft.dst_positions)
        yield ZeroEdges(inbox.block_id, srcs, draft.sizes, dsts)


def _dst_numbers(layout: Layout, inbox: Inbox) -> np.ndarray:
    """Return the vertex numbers of an edge block's distinct dsts, in key order."""
    answers = sorted(inbox.of_kind(Numbers), key=lambda answer: answer.vertex_block)
    require_unchanged(
        all(
            answer.vertex_block_size == layout.vertex_count_of(answer.vertex_block)
            for answer in answers
        )
    )
    numbers = np.concatenate([a.vertices + layout.first_vertices[a.vertex_block] for a in answers])
    return numbers.astype(np.int32)
