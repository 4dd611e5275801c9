"""A wave on a larger graph: one Spark action for each step, in which only pairs move.

homes --Leaving--> tiles --Arrived--> homes
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from frogwild_spark.each.answers import Nominees, answers_of, to_shards, with_ids
from frogwild_spark.each.barring import (
    Barring,
    EdgesWanted,
    OutEdges,
    ask_for_edges,
    out_edges,
    zero_weight_out_edges,
)
from frogwild_spark.each.effort import STEPS_SUMMED_AT_ONCE, Wave
from frogwild_spark.each.pairs import Arrived, Leaving, Pairs, Swarm, Visited, taken_apart
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.step import Moved
from frogwild_spark.each.tiles import IndexedTile
from frogwild_spark.each.wave import Brief, Effect, Finished, Ground, by_step
from frogwild_spark.graph.among import Barred
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Ids
from frogwild_spark.graph.plan import edge_bytes
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    Report,
    Row,
    batches_of,
    for_each_inbox,
    inboxes_in,
)

HOMES_PER_PARTITION, MOST_HOMES = 24, 2048

_HOMES_PER_TASK, _HOMES_PER_SUMMING_TASK = 12, 2
_HOT, _FEWEST_FROGS_TO_SPREAD, _HOT_BYTES = 1.5, 1 << 21, 160 << 20
_TILES_REPORTED = 8


class Load(NamedTuple):
    """The frogs that one home sent: in all, and to its busiest tiles."""

    frogs: int
    busiest: dict[int, int]


def run_in_rounds(ground: Ground, brief: Brief, wave: Wave) -> Finished:
    homes, effects = wave.receivers, []
    usual = max(-(-homes // _HOMES_PER_TASK), min(homes, ground.partitions))
    summing = max(-(-homes // _HOMES_PER_SUMMING_TASK), usual)
    first = wave.queries.shuffled(usual).map(for_each_inbox(partial(_start, brief))).cut()
    kept, reports, step = [first], first.reports(), 0
    effects += reports.of(Effect)
    while loads := reports.of(Load):
        start, step = time.perf_counter(), step + 1
        arrived = _scattered(ground, brief, step, kept[-1].only(Leaving), loads)
        summed = kept if step % STEPS_SUMMED_AT_ONCE == 0 else []
        inbox = arrived.union(kept[-1].only(Swarm), *(own.only(Visited) for own in summed))
        gather = for_each_inbox(partial(_gather, brief, step))
        reports = (
            latest := inbox.shuffled(summing if summed else usual).map(gather).cut()
        ).reports()
        effects += [*reports.of(Effect), Effect(step, seconds=time.perf_counter() - start)]
        _release(summed, but=first)
        kept = [*kept[len(summed) :], latest]

    inbox = first.only(Queries).union(kept[-1].only(Swarm), *(own.only(Visited) for own in kept))
    if brief.exclude == "neighbours":
        asking = ground.tiles.receiving(
            [ground.indexes, first.only(EdgesWanted)], ground.partitions
        )
        inbox = inbox.union(asking.map(for_each_inbox(partial(_reply, brief.layout))))
    inbox = inbox.union(*zero_weight_out_edges(ground.zero_edges, brief.layout, wave.queries))
    placed = (
        ground.barred.copied_to(inbox, summing, True) if ground.barred else inbox.shuffled(summing)
    )
    judged = placed.map(partial(_judge, brief)).cut()
    named = ground.ids.receiving([judged.only(Nominees)], brief.layout.shards)
    named = named.map(for_each_inbox(partial(_name, brief.layout))).shuffled(usual)
    answers = named.map(for_each_inbox(partial(_answer, brief)))
    reports = (records := answers.union(judged.without(Nominees)).cut()).reports()
    _release([*kept, judged], but=first)
    first.release()
    return Finished(records, reports, by_step(effects))


def hot_tiles(loads: list[Load], layout: Layout, partitions: int) -> tuple[list[int], int]:
    """Those with far more than a partition's share of the frogs, and the tasks that they need."""
    share, busy = sum(own.frogs for own in loads) / partitions, Counter[int]()
    for own in loads:
        busy.update(own.busiest)
    hot, size = [], 0
    for tile, frogs in busy.most_common():
        size += edge_bytes(layout.tile_edges[tile], layout.weighted)
        if frogs < max(_HOT * share, _FEWEST_FROGS_TO_SPREAD) or size > _HOT_BYTES:
            break
        hot.append(tile)
    return hot, min(math.ceil(sum(busy[tile] for tile in hot) / share), partitions, len(loads))


def _scattered(
    ground: Ground, brief: Brief, step: int, messages: FrameRecords, loads: list[Load]
) -> FrameRecords:
    """Hot tiles are copied to several tasks, each of which takes some of their messages."""
    kernel = for_each_inbox(partial(_scatter, brief, step))
    hot, copies = hot_tiles(loads, brief.layout, ground.partitions)
    usual = messages.addressed_to(hot, others=True) if copies > 1 else messages
    arrived = ground.tiles.receiving([ground.indexes, usual], ground.partitions).map(kernel)
    if copies <= 1:
        return arrived
    tiles = ground.tiles.union(ground.indexes).addressed_to(hot)
    return arrived.union(tiles.copied_to(messages.addressed_to(hot), copies, False).map(kernel))


def _release(rounds: list[FrameRecords], but: FrameRecords) -> None:
    for own in rounds:
        if own is not but:
            own.release()


def _start(brief: Brief, inbox: Inbox) -> Iterator[Record | Row]:
    yield (queries := Queries.joined(inbox.number, inbox.each(Queries)))
    if brief.exclude == "neighbours":
        yield from ask_for_edges(brief.walk.reach, queries)
    yield from _publish(brief.walk.start(queries))


def _scatter(brief: Brief, step: int, inbox: Inbox) -> Iterator[Record]:
    tile = None
    for message in inbox.each(Leaving):
        tile = tile or IndexedTile(inbox, brief.layout)
        crossed, replicas = brief.walk.scatter(step, tile, message)
        yield Arrived(message.home, *Pairs.summed(crossed), replicas)


def _gather(brief: Brief, step: int, inbox: Inbox) -> Iterator[Record | Row]:
    (swarm,), replies = inbox.each(Swarm), list(inbox.each(Arrived))
    yield from Visited.compacted(list(inbox.each(Visited)))
    yield from _publish(brief.walk.gather(step, swarm, Pairs.summed(own.pairs for own in replies)))
    replicas = sum(own.replica_messages for own in replies)
    yield Report(swarm.to, Effect(step, replica_messages=replicas, shuffle_bytes=inbox.size()))


def _publish(moved: Moved) -> Iterator[Record | Row]:
    home, frogs, size = moved.swarm.to, Counter[int](), 0
    yield from (moved.visited, moved.swarm)
    for message in moved.messages:
        yield (row := Row.of(message))
        slots = taken_apart(message.at, len(message.keys))[1]
        frogs[message.to] = math.ceil((message.amount / message.frog_mass[slots]).sum())
        size += row.size
    if frogs:
        yield Report(home, Load(sum(frogs.values()), dict(frogs.most_common(_TILES_REPORTED))))
        step = moved.visited.step + 1
        yield Report(home, Effect(step, moved.frogs, moved.occupied, shuffle_bytes=size))


def _reply(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    if wanted := list(inbox.each(EdgesWanted)):
        yield from map(partial(out_edges, IndexedTile(inbox, layout)), wanted)


def _judge(brief: Brief, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    inboxes = inboxes_in(batches)
    others = [own for inbox in inboxes for own in inbox.each(Barred)]
    for inbox in inboxes:
        for queries in inbox.each(Queries):
            (swarm,), neighbours = inbox.each(Swarm), inbox.each(OutEdges)
            barring = Barring(brief.layout, queries, bool(brief.exclude), neighbours, others)
            verdict = brief.jury.judge(queries, swarm, list(inbox.each(Visited)), barring)
            again = [verdict.unsure, verdict.unsure.counted()] * bool(len(verdict.unsure))
            nominees = to_shards(brief.layout, queries.to, verdict.nominees)
            yield from batches_of([*nominees, *again, Report(queries.to, verdict.judged)])


def _name(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    ids = Ids.of(inbox, layout).as_array(layout.text_ids)
    return (with_ids(layout, ids, own) for own in inbox.each(Nominees))


def _answer(brief: Brief, inbox: Inbox) -> Iterator[Record]:
    return answers_of(list(inbox.each(Nominees)), brief.k, brief.id_type)
