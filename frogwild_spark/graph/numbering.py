"""Ingress, last passes: each shard numbers its vertices, and each draft becomes a tile."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.census import Question, Roles, take_census
from frogwild_spark.graph.distinct_ids import DistinctIds
from frogwild_spark.graph.drafts import Draft, Dsts, Srcs, ZeroDraft, ZeroSrcs
from frogwild_spark.graph.keys import buckets_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Ids, Shard, Tile, require_unchanged
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.runtime.cells import Ascending, Integer
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import Sparse, offsets_of, run_starts

_KEYS_AT_ONCE = 1 << 23


@dataclass(frozen=True)
class Numbers(Record):
    """A shard's answer to `Dsts`."""

    shard: Integer
    shard_size: Integer
    vertices: Ascending


@dataclass(frozen=True)
class ZeroSrcNumbers(Record):
    """A shard's answer to `ZeroSrcs`."""

    shard: Integer
    vertices: Ascending


class Numbered(NamedTuple):
    """What a shard adds to the layout."""

    bucket_sizes: Sparse
    tile_edges: dict[int, int]
    replicas: int
    conflicts: int
    collided: bool
    has_zero_edges: bool


def number_vertices(text_ids: bool, inbox: Inbox) -> Iterator[Record]:
    number = inbox.number
    known = inbox.one(DistinctIds) or DistinctIds.none(number)
    keys = known.keys if text_ids else _all_keys(known, inbox)
    roles = Roles(*np.zeros((len(Roles._fields), len(keys)), bool))
    for asked in inbox.each(Dsts):
        vertices = np.searchsorted(keys, asked.keys)
        roles.is_dst[vertices] = True
        yield Numbers(asked.tile, number, len(keys), vertices)
    zero_srcs = list(inbox.each(ZeroSrcs))
    for wanted in zero_srcs:
        yield ZeroSrcNumbers(wanted.tile, number, np.searchsorted(keys, wanted.keys))

    tiles = sorted(inbox.each(Srcs), key=lambda srcs: srcs.tile)
    owners = [np.zeros(0, np.int64)]
    for srcs in tiles:
        vertices = np.searchsorted(keys, srcs.keys)
        roles.is_src[vertices] = True
        owners.append(np.repeat(vertices, srcs.replica_counts))
    shard, ids = (
        _shard(number, len(keys), np.concatenate(owners), tiles),
        Ids(number, keys, known.texts),
    )
    yield from (shard, ids)

    listed = np.searchsorted(keys, known.keys)
    roles.is_listed[listed], roles.is_listed_again[listed] = known.listings > 0, known.listings > 1
    roles.has_one_edge[:] = np.diff(shard.edges_before[shard.first_replicas]) == 1
    yield Report(number, take_census(ids, text_ids, roles, inbox.each(Question)))
    numbered = Numbered(
        bucket_sizes=Sparse.counted(buckets_of(keys)),
        tile_edges={srcs.tile: int(srcs.replica_sizes.sum()) for srcs in tiles},
        replicas=len(shard.replica_sizes),
        conflicts=sum(srcs.conflicts for srcs in tiles),
        collided=bool(known.collided),
        has_zero_edges=bool(zero_srcs),
    )
    yield Report(number, numbered)


def _all_keys(known: DistinctIds, inbox: Inbox) -> np.ndarray:
    def distinct(parts: list[np.ndarray]) -> np.ndarray:
        keys = np.concatenate(parts)
        keys.sort()
        return keys[run_starts(keys)]

    parts, waiting = [known.keys], 0
    for keys in itertools.chain(
        (s.keys for s in inbox.each(Srcs)), (d.keys for d in inbox.each(Dsts))
    ):
        parts.append(keys)
        waiting += len(keys)
        if waiting > _KEYS_AT_ONCE:
            parts, waiting = [distinct(parts)], 0
    return distinct(parts)


def _shard(number: int, size: int, owners: np.ndarray, tiles: list[Srcs]) -> Shard:
    """`owners` has the vertex of each replica, in the order of the tiles."""
    by_vertex: np.ndarray | slice = slice(None)
    tile_order = np.zeros(0, np.int64)
    if np.any(owners[1:] < owners[:-1]):
        by_vertex, tile_order = np.argsort(owners, kind="stable"), np.empty_like(owners)
        tile_order[by_vertex] = np.arange(len(owners))
    counts = np.bincount(owners, minlength=size)
    sizes = np.concatenate([owners[:0], *(srcs.replica_sizes for srcs in tiles)])[by_vertex]
    shares = np.concatenate([np.zeros(0), *(srcs.largest_weights for srcs in tiles)])
    if len(shares):
        shares, own = shares[by_vertex], counts[counts > 0]
        starts = offsets_of(own)[:-1]
        shares /= np.repeat(np.maximum.reduceat(shares, starts), own)
        shares *= np.concatenate([srcs.summed_weights for srcs in tiles])[by_vertex]
        shares /= np.repeat(np.add.reduceat(shares, starts), own)
    return Shard(number, counts, sizes, shares, tile_order)


def finish_tile(layout: Layout, inbox: Inbox) -> Iterator[Tile]:
    (draft,), tile = inbox.each(Draft), inbox.number
    require_unchanged(len(draft.dst_positions) == layout.tile_edges[tile])
    dst = _dst_numbers(layout, inbox).take(draft.dst_positions)
    yield Tile(tile, Edges.of(dst, draft.shares, layout), layout.page_size)


def finish_zero_edges(layout: Layout, inbox: Inbox) -> Iterator[ZeroEdges]:
    for draft in inbox.each(ZeroDraft):
        (answer,) = inbox.each(ZeroSrcNumbers)
        srcs = answer.vertices + layout.first_vertices[answer.shard]
        dsts = _dst_numbers(layout, inbox).take(draft.dst_positions)
        yield ZeroEdges(inbox.number, srcs, draft.sizes, dsts)


def _dst_numbers(layout: Layout, inbox: Inbox) -> np.ndarray:
    """Return the vertex numbers of a tile's distinct dsts, in key order."""
    answers = sorted(inbox.each(Numbers), key=lambda answer: answer.shard)
    require_unchanged(all(answer.shard_size == layout.size_of(answer.shard) for answer in answers))
    numbers = np.concatenate([a.vertices + layout.first_vertices[a.shard] for a in answers])
    return numbers.astype(np.int32)
