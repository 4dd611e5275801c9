"""Ingress, second pass: each shard sorts its edges and cuts them into replicas and tiles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.census import ask_about_parts
from frogwild_spark.graph.keys import dictionary_of, keys_of, names_to_arrays, spans_by_shard
from frogwild_spark.graph.layout import EDGES_PER_SHARD, tile_slot
from frogwild_spark.graph.pieces import Pieces, join_pieces
from frogwild_spark.graph.tiles import ticks_of, tile_arrays
from frogwild_spark.runtime.mail import REPORT, Letter, batches_of
from frogwild_spark.runtime.packing import Arrays, offsets_of, ranges, run_starts, squeeze

TILE, OWN, WANTED = "tile", "own", "wanted"
NO_TILE = -1
_EDGES_PER_TILE = EDGES_PER_SHARD * 3 // 2
_HALF = np.uint64(32)


class Blueprint(NamedTuple):
    shards: int
    replica_size: int
    text_ids: bool
    salt: int
    weighted: bool
    distinct_edges: bool
    drop_self_loops: bool
    edges_per_tile: int = _EDGES_PER_TILE

    def build(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """The kernel. A task holds one shard; grouping by slot keeps that from being assumed."""
        by_shard: dict[int, list[pa.RecordBatch]] = {}
        for batch in batches:
            slots = pc.unique(batch["slot"]).to_pylist()
            for slot in slots:
                rows = batch if len(slots) == 1 else batch.filter(pc.equal(batch["slot"], slot))
                by_shard.setdefault(slot, []).append(rows)
        for shard, rows in by_shard.items():
            yield from batches_of(_build_shard(shard, join_pieces(rows), self))


def _build_shard(shard: int, pieces: Pieces, plan: Blueprint) -> Iterator[Letter]:
    sources, src = dictionary_of(pieces.src)
    targets, dst = dictionary_of(pieces.dst)
    own: Arrays = {"sources": sources, "listed": np.sort(keys_of(pieces.listed))}
    own["heads"], collided = keys_of(pieces.heads), False
    if plan.text_ids:
        keys, names, collided = _distinct_names(pieces.name_codes, pieces.names)
        own |= names_to_arrays(names)
        yield from ask_about_parts(keys, names, sources, plan.salt, plan.shards)
    edges = (src.astype(np.uint64) << _HALF) | dst
    weights = pieces.weights if plan.weighted else None
    kept = None if weights is None else weights > 0
    if plan.drop_self_loops:
        kept = (pieces.src != pieces.dst) & (True if kept is None else kept)
    del pieces, src, dst
    if kept is not None:
        edges, weights = edges[kept], None if weights is None else weights[kept]
    edges, weights, conflicts = _sorted(edges, weights, plan.distinct_edges)

    degrees = np.diff(np.searchsorted(edges, np.arange(len(sources) + 1, dtype=np.uint64) << _HALF))
    neighbours = edges.astype(np.uint32)
    del edges
    replica_counts = -(-degrees // plan.replica_size)
    sizes = _replica_sizes(degrees, replica_counts)
    starts = offsets_of(sizes)
    shares = None if weights is None else _shares(weights, degrees[degrees > 0])
    replica_weights = sizes if shares is None else np.diff(offsets_of(ticks_of(shares))[starts])
    own |= squeeze("replica_counts", replica_counts) | squeeze("replica_weights", replica_weights)
    yield Letter.of(shard, OWN, **own, has_one_edge=np.packbits(degrees == 1))

    tiles = []
    reached = np.zeros(len(targets), bool)
    cuts = np.append(np.flatnonzero(run_starts(starts[:-1] // plan.edges_per_tile)), len(sizes))
    for ordinal, (first, last) in enumerate(zip(cuts[:-1], cuts[1:], strict=True)):
        slot, span = tile_slot(shard, ordinal, plan.shards), slice(starts[first], starts[last])
        ends, used = neighbours[span], np.ones(len(targets), bool)
        if kept is not None or len(cuts) > 2:
            used = np.bincount(ends, minlength=len(targets)) > 0
            ends = (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[ends]
        reached |= used
        body = tile_arrays(sizes[first:last], ends, None if shares is None else shares[span])
        yield Letter.of(slot, TILE, **body)
        yield from _requests(targets[used], slot, plan.shards)
        tiles.append((slot, last - first, len(ends)))
    # The end of a dropped edge is a vertex all the same.
    yield from _requests(targets[~reached], NO_TILE, plan.shards)
    table = np.array(tiles, np.int64).reshape(-1, 3)
    yield Letter.of(shard, REPORT, shard=shard, tiles=table, collided=collided, conflicts=conflicts)


def _requests(keys: np.ndarray, slot: int, shards: int) -> Iterator[Letter]:
    """Ask the owners of these vertices for their numbers."""
    for owner, span in spans_by_shard(keys, shards):
        yield Letter.of(owner, WANTED, keys=keys[span], tile=slot)


def _distinct_names(codes: np.ndarray, names: pa.Array) -> tuple[np.ndarray, pa.Array, bool]:
    """The keys, one text for each, and whether two different texts share a key."""
    keys, position = dictionary_of(np.ascontiguousarray(codes))
    example = np.empty(len(keys), np.int64)
    example[position] = np.arange(len(position))
    distinct = names.take(example)
    return keys, distinct, not distinct.take(position).equals(names)


def _sorted(
    edges: np.ndarray, weights: np.ndarray | None, distinct: bool
) -> tuple[np.ndarray, np.ndarray | None, int]:
    """Edges in an order that forgets the input's, and how many repeats differed in weight."""
    if weights is None:
        edges.sort()
        return edges[run_starts(edges)] if distinct else edges, None, 0
    order = np.argsort(edges)
    edges, weights = edges[order], weights[order]
    first = run_starts(edges)
    repeated = np.flatnonzero(~(first & np.append(first[1:], True)[: len(first)]))
    weights[repeated] = weights[repeated[np.lexsort((-weights[repeated], edges[repeated]))]]
    if not distinct:
        return edges, weights, 0
    return edges[first], weights[first], int(np.count_nonzero(~first & run_starts(weights)))


def _replica_sizes(degrees: np.ndarray, replica_counts: np.ndarray) -> np.ndarray:
    """Share each vertex's edges among its replicas as equally as they go."""
    ordinal = ranges(np.zeros_like(replica_counts), replica_counts)
    degree, count = np.repeat(degrees, replica_counts), np.repeat(replica_counts, replica_counts)
    sizes: np.ndarray = degree // count + (ordinal < degree % count)
    return sizes


def _shares(weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    if len(weights) == 0:
        return weights
    starts = offsets_of(degrees)[:-1]
    # Scaling by the largest first keeps the sum of huge weights finite.
    scaled = weights / np.repeat(np.maximum.reduceat(weights, starts), degrees)
    shares: np.ndarray = scaled / np.repeat(np.add.reduceat(scaled, starts), degrees)
    return shares
