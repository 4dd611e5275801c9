"""Bar the sources from the answer, and with them the vertices that their edges end on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from frogwild_spark.graph.among import Barred
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Shard
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record
from frogwild_spark.runtime.vectors import offsets_of, ranges
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.hops import to_tiles
from frogwild_spark.walk.messages import Arrivals, MassToTile, total_of


def excluded(engine: Engine, with_neighbours: bool) -> list[Records]:
    rounds = [engine.start(partial(_bar_sources, engine.layout, with_neighbours), MassToTile)]
    if with_neighbours:
        edges = engine.layout.edges
        rounds.append(engine.advance(rounds[0], MassToTile, _mark, _bar_marked, [], edges))
    return [own.records.only(Barred) for own in rounds]


def _bar_sources(
    layout: Layout, with_neighbours: bool, shard: Shard, inbox: Inbox
) -> Iterator[Record]:
    for sources in inbox.each(SourceWeights):
        yield Barred.of(shard.to, shard.size, sources.vertices)
        if with_neighbours:
            marks = np.zeros(shard.size, np.int64)
            marks[sources.vertices] = 1
            yield from to_tiles(layout, shard, np.repeat(marks, shard.replica_counts))


def _mark(message: MassToTile, edges: Edges) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Mass would miss the edges whose weights round to nothing."""
    marked = np.flatnonzero(message.mass)
    dsts = edges.dsts(ranges(offsets_of(message.sizes)[marked], message.sizes[marked]))
    yield dsts, np.ones(len(dsts), np.int64)


def _bar_marked(shard: Shard, inbox: Inbox) -> Iterator[Record]:
    yield Barred.of(shard.to, shard.size, total_of(inbox.each(Arrivals)).at)
