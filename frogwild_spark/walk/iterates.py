"""The estimates that exact hops pass through: how the first comes about, and how each is kept."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.cells import Int64s, Integer
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.exact_hop import TOTAL_MASS, Hop

_TELLING_COUNT = 2.5


@dataclass(frozen=True)
class Iterate(Record):
    """A vertex block's whole state. It stays with its round, and only rounds that need it get a copy."""

    hops: Integer
    mass: Int64s


class MassCounts(NamedTuple):
    """The mass of one iterate, in one vertex block or in all."""

    dangling: int
    occupied_vertices: int
    replica_messages: int


def masses_in(inbox: Inbox) -> list[np.ndarray]:
    """Oldest first."""
    return [own.mass for own in sorted(inbox.of_kind(Iterate), key=lambda own: own.hops)]


def publish(hop: Hop | None, vertex_block: VertexBlock, iterate: Iterate) -> Iterator[Record]:
    """Keep an iterate, and send it along the edges if a `hop` follows."""
    messages = 0
    for message in hop.send(vertex_block, iterate.mass) if hop else ():
        messages += int(np.count_nonzero(message.mass))
        yield message
    yield iterate
    dangling = int(iterate.mass[vertex_block.replica_counts == 0].sum())
    yield Report(
        vertex_block.block_id, MassCounts(dangling, int(np.count_nonzero(iterate.mass)), messages)
    )


def from_teleports(hop: Hop, vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    return publish(
        hop,
        vertex_block,
        Iterate(vertex_block.block_id, 0, hop.teleports.spread(inbox, TOTAL_MASS)),
    )


def from_walk(hop: Hop, vertex_block: VertexBlock, scores: np.ndarray) -> Iterator[Record]:
    return publish(
        hop,
        vertex_block,
        Iterate(vertex_block.block_id, 0, np.rint(scores * TOTAL_MASS).astype(np.int64)),
    )


def from_sparse_walk(
    hop: Hop, frogs: int, vertex_block: VertexBlock, scores: np.ndarray
) -> Iterator[Record]:
    """A frog or two say little of a vertex, so those of a bucket that have no more share alike.

    Hops would take longer to smooth such counts than to start from the uniform vector.
    """
    sizes = hop.layout.bucket_sizes[hop.layout.buckets_in(vertex_block.block_id)]
    mass, few = np.rint(scores * TOTAL_MASS).astype(np.int64), scores * frogs < _TELLING_COUNT
    buckets, totals = np.repeat(np.arange(len(sizes)), sizes)[few], np.zeros(len(sizes), np.int64)
    add_at(totals, buckets, mass[few])
    mass[few] = (totals // np.maximum(np.bincount(buckets, minlength=len(sizes)), 1))[buckets]
    return publish(hop, vertex_block, Iterate(vertex_block.block_id, 0, mass))
