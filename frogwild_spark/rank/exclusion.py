"""Bar the sources from the answer, and with them the vertices that their edges end on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.graph.among import Barred
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Shard
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import Sources, SourceWeights
from frogwild_spark.graph.zero_edges import ask_for_zero_edges, wanted_zero_edges
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import Ascending
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import offsets_of, ranges, slices_between
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.hops import to_tiles
from frogwild_spark.walk.messages import Arrivals, MassToTile, total_of


@dataclass(frozen=True)
class _Neighbours(Record):
    """The vertices of one shard that the sources' zero-weight edges in one tile end on."""

    vertices: Ascending


def excluded(engine: Engine, with_neighbours: bool) -> list[Records]:
    rounds = [engine.start(partial(_bar_sources, engine.layout, with_neighbours), MassToTile)]
    if with_neighbours:
        edges = engine.layout.edges
        rounds.append(engine.advance(rounds[0], MassToTile, _mark, _bar_marked, [], edges))
    return [own.records.only(Barred) for own in rounds]


def zero_weight_neighbours(
    graph: PreparedGraph, options: Options, sources: Sources | None, store: Store
) -> list[Records]:
    """Bar the ends of the sources' zero-weight edges, which `excluded` cannot find in the tiles."""
    zero_edges, layout = graph.zero_edges_to_exclude(options, store), graph.layout
    if zero_edges is None or sources is None:
        return []
    weights = FrameRecords(frame_of(sources.weights), store)
    requests = weights.map(for_each_inbox(partial(_ask_tiles, layout)))
    asked = zero_edges.receiving([requests], layout.tiles)
    found = asked.map(for_each_inbox(partial(_tell_shards, layout))).shuffled(layout.shards)
    barred = found.map(for_each_inbox(partial(_bar_neighbours, layout))).cut()
    barred.reports()  # An action, so that the rounds need not carry the plan.
    return [barred]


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


def _ask_tiles(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    for sources in inbox.each(SourceWeights):
        vertices = sources.vertices + layout.first_vertices[inbox.number]
        yield from ask_for_zero_edges(layout, inbox.number, vertices)


def _tell_shards(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    for edges in wanted_zero_edges(inbox):
        dsts = np.unique(edges.dsts)
        for shard, in_shard in slices_between(dsts, layout.first_vertices):
            yield _Neighbours(shard, dsts[in_shard] - layout.first_vertices[shard])


def _bar_neighbours(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    is_barred = np.zeros(layout.size_of(inbox.number), bool)
    for neighbours in inbox.each(_Neighbours):
        is_barred[neighbours.vertices] = True
    yield Barred.of(inbox.number, len(is_barred), np.flatnonzero(is_barred))
