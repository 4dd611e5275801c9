"""The estimates that exact hops pass through: how the first comes about, and how each is kept."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.parts import Shard
from frogwild_spark.runtime.cells import Int64s, Integer
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.hops import ONE, Hop

_TELLING_COUNT = 2.5


@dataclass(frozen=True)
class Iterate(Record):
    """A shard's whole state. It stays with its round, and only rounds that need it get a copy."""

    hops: Integer
    mass: Int64s


class Spread(NamedTuple):
    """The mass of one iterate, in one shard or in all."""

    dangling: int
    occupied_vertices: int
    replica_messages: int


def masses_in(inbox: Inbox) -> list[np.ndarray]:
    """Oldest first."""
    return [own.mass for own in sorted(inbox.each(Iterate), key=lambda own: own.hops)]


def publish(hop: Hop | None, shard: Shard, iterate: Iterate) -> Iterator[Record]:
    """Keep an iterate, and send it along the edges if a `hop` follows."""
    messages = 0
    for message in hop.send(shard, iterate.mass) if hop else ():
        messages += int(np.count_nonzero(message.mass))
        yield message
    yield iterate
    dangling = int(iterate.mass[shard.replica_counts == 0].sum())
    yield Report(shard.to, Spread(dangling, int(np.count_nonzero(iterate.mass)), messages))


def from_teleports(hop: Hop, shard: Shard, inbox: Inbox) -> Iterator[Record]:
    return publish(hop, shard, Iterate(shard.to, 0, hop.teleports.spread(inbox, ONE)))


def from_walk(hop: Hop, shard: Shard, scores: np.ndarray) -> Iterator[Record]:
    return publish(hop, shard, Iterate(shard.to, 0, np.rint(scores * ONE).astype(np.int64)))


def from_sparse_walk(hop: Hop, frogs: int, shard: Shard, scores: np.ndarray) -> Iterator[Record]:
    """A frog or two say little of a vertex, so those of a bucket that have no more share alike.

    Hops would take longer to smooth such counts than to start from the uniform vector.
    """
    sizes = hop.layout.bucket_sizes[hop.layout.buckets_in(shard.to)]
    mass, few = np.rint(scores * ONE).astype(np.int64), scores * frogs < _TELLING_COUNT
    buckets, totals = np.repeat(np.arange(len(sizes)), sizes)[few], np.zeros(len(sizes), np.int64)
    add_at(totals, buckets, mass[few])
    mass[few] = (totals // np.maximum(np.bincount(buckets, minlength=len(sizes)), 1))[buckets]
    return publish(hop, shard, Iterate(shard.to, 0, mass))
