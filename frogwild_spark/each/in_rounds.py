"""A wave on a larger graph: one Spark action for each step, in which only pairs move.

homes --Leaving--> edge blocks --Arrived--> homes
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from frogwild_spark.each.barring import (
    Barring,
    EdgesWanted,
    OutEdges,
    ask_for_edges,
    out_edges,
    zero_weight_out_edges,
)
from frogwild_spark.each.edge_blocks import IndexedEdgeBlock
from frogwild_spark.each.effort import STEPS_SUMMED_AT_ONCE, Wave
from frogwild_spark.each.pairs import Arrived, Leaving, Pairs, Swarm, Visited, taken_apart
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.step import Moved
from frogwild_spark.each.wave import Brief, Effect, Finished, Ground, by_step
from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.plan import edge_bytes
from frogwild_spark.rank.answers_each import Nominees, answers_of, to_vertex_blocks, with_ids
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import (
    EncodedRecord,
    Inbox,
    Record,
    Report,
    encode_records,
    for_each_inbox,
    group_into_inboxes,
)

HOMES_PER_PARTITION, MAX_HOMES = 24, 2048

_HOMES_PER_TASK, _HOMES_PER_SUMMING_TASK = 12, 2
_HOT, _MIN_FROGS_TO_SPREAD, _HOT_BYTES = 1.5, 1 << 21, 160 << 20
_EDGE_BLOCKS_REPORTED = 8


class Load(NamedTuple):
    """The frogs that one home sent: in all, and to its busiest edge blocks."""

    frogs: int
    busiest: dict[int, int]


def run_in_rounds(ground: Ground, brief: Brief, wave: Wave) -> Finished:
    homes, effects = wave.receivers, []
    usual = max(-(-homes // _HOMES_PER_TASK), min(homes, ground.partitions))
    summing = max(-(-homes // _HOMES_PER_SUMMING_TASK), usual)
    first = wave.queries.repartition(usual).map(for_each_inbox(partial(_start, brief))).checkpoint()
    kept, reports, step = [first], first.collect_reports(), 0
    effects += reports.of(Effect)
    while loads := reports.of(Load):
        start, step = time.perf_counter(), step + 1
        arrived = _scattered(ground, brief, step, kept[-1].of_kind(Leaving), loads)
        summed = kept if step % STEPS_SUMMED_AT_ONCE == 0 else []
        inbox = arrived.union(kept[-1].of_kind(Swarm), *(own.of_kind(Visited) for own in summed))
        gather = for_each_inbox(partial(_gather, brief, step))
        reports = (
            latest := inbox.repartition(summing if summed else usual).map(gather).checkpoint()
        ).collect_reports()
        effects += [*reports.of(Effect), Effect(step, seconds=time.perf_counter() - start)]
        _release(summed, but=first)
        kept = [*kept[len(summed) :], latest]

    inbox = first.of_kind(Queries).union(
        kept[-1].of_kind(Swarm), *(own.of_kind(Visited) for own in kept)
    )
    if brief.exclude == "neighbours":
        asking = ground.edge_blocks.union_by_partition(
            [ground.indexes, first.of_kind(EdgesWanted)], ground.partitions
        )
        inbox = inbox.union(asking.map(for_each_inbox(partial(_reply, brief.layout))))
    inbox = inbox.union(*zero_weight_out_edges(ground.zero_edges, brief.layout, wave.queries))
    placed = (
        ground.excluded.replicate_with(inbox, summing, True)
        if ground.excluded
        else inbox.repartition(summing)
    )
    judged = placed.map(partial(_judge, brief)).checkpoint()
    named = ground.ids.union_by_partition(
        [judged.of_kind(Nominees)], brief.layout.vertex_block_count
    )
    named = named.map(for_each_inbox(partial(_name, brief.layout))).repartition(usual)
    answers = named.map(for_each_inbox(partial(_answer, brief)))
    reports = (records := answers.union(judged.without(Nominees)).checkpoint()).collect_reports()
    _release([*kept, judged], but=first)
    first.release()
    return Finished(records, reports, by_step(effects))


def hot_edge_blocks(loads: list[Load], layout: Layout, partitions: int) -> tuple[list[int], int]:
    """Those with far more than a partition's share of the frogs, and the tasks that they need."""
    share, busy = sum(own.frogs for own in loads) / partitions, Counter[int]()
    for own in loads:
        busy.update(own.busiest)
    hot, size = [], 0
    for edge_block, frogs in busy.most_common():
        size += edge_bytes(layout.edge_block_sizes[edge_block], layout.weighted)
        if frogs < max(_HOT * share, _MIN_FROGS_TO_SPREAD) or size > _HOT_BYTES:
            break
        hot.append(edge_block)
    return hot, min(
        math.ceil(sum(busy[edge_block] for edge_block in hot) / share), partitions, len(loads)
    )


def _scattered(
    ground: Ground, brief: Brief, step: int, messages: FrameRecords, loads: list[Load]
) -> FrameRecords:
    """Hot edge blocks are copied to several tasks, each of which takes some of their messages."""
    kernel = for_each_inbox(partial(_scatter, brief, step))
    hot, copies = hot_edge_blocks(loads, brief.layout, ground.partitions)
    usual = messages.addressed_to(hot, others=True) if copies > 1 else messages
    arrived = ground.edge_blocks.union_by_partition([ground.indexes, usual], ground.partitions).map(
        kernel
    )
    if copies <= 1:
        return arrived
    edge_blocks = ground.edge_blocks.union(ground.indexes).addressed_to(hot)
    return arrived.union(
        edge_blocks.replicate_with(messages.addressed_to(hot), copies, False).map(kernel)
    )


def _release(rounds: list[FrameRecords], but: FrameRecords) -> None:
    for own in rounds:
        if own is not but:
            own.release()


def _start(brief: Brief, inbox: Inbox) -> Iterator[Record | EncodedRecord]:
    yield (queries := Queries.joined(inbox.block_id, inbox.of_kind(Queries)))
    if brief.exclude == "neighbours":
        yield from ask_for_edges(brief.walk.reach, queries)
    yield from _publish(brief.walk.start(queries))


def _scatter(brief: Brief, step: int, inbox: Inbox) -> Iterator[Record]:
    edge_block = None
    for message in inbox.of_kind(Leaving):
        edge_block = edge_block or IndexedEdgeBlock(inbox, brief.layout)
        crossed, replicas = brief.walk.scatter(step, edge_block, message)
        yield Arrived(message.home, *Pairs.summed(crossed), replicas)


def _gather(brief: Brief, step: int, inbox: Inbox) -> Iterator[Record | EncodedRecord]:
    (swarm,), replies = inbox.of_kind(Swarm), list(inbox.of_kind(Arrived))
    yield from Visited.compacted(list(inbox.of_kind(Visited)))
    yield from _publish(brief.walk.gather(step, swarm, Pairs.summed(own.pairs for own in replies)))
    replicas = sum(own.replica_messages for own in replies)
    yield Report(
        swarm.block_id, Effect(step, replica_messages=replicas, shuffle_bytes=inbox.size())
    )


def _publish(moved: Moved) -> Iterator[Record | EncodedRecord]:
    home, frogs, size = moved.swarm.block_id, Counter[int](), 0
    yield from (moved.visited, moved.swarm)
    for message in moved.messages:
        yield (row := EncodedRecord.of(message))
        slots = taken_apart(message.indices, len(message.keys))[1]
        frogs[message.block_id] = math.ceil((message.values / message.frog_mass[slots]).sum())
        size += row.size
    if frogs:
        yield Report(
            home, Load(sum(frogs.values()), dict(frogs.most_common(_EDGE_BLOCKS_REPORTED)))
        )
        step = moved.visited.step + 1
        yield Report(home, Effect(step, moved.frogs, moved.occupied, shuffle_bytes=size))


def _reply(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    if wanted := list(inbox.of_kind(EdgesWanted)):
        yield from map(partial(out_edges, IndexedEdgeBlock(inbox, layout)), wanted)


def _judge(brief: Brief, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    inboxes = group_into_inboxes(batches)
    others = [own for inbox in inboxes for own in inbox.of_kind(ExcludedVertices)]
    for inbox in inboxes:
        for queries in inbox.of_kind(Queries):
            (swarm,), neighbours = inbox.of_kind(Swarm), inbox.of_kind(OutEdges)
            barring = Barring(brief.layout, queries, bool(brief.exclude), neighbours, others)
            verdict = brief.jury.judge(queries, swarm, list(inbox.of_kind(Visited)), barring)
            again = [verdict.unsure, verdict.unsure.counted()] * bool(len(verdict.unsure))
            nominees = to_vertex_blocks(brief.layout, queries.block_id, verdict.nominees)
            yield from encode_records([*nominees, *again, Report(queries.block_id, verdict.judged)])


def _name(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    ids = VertexIds.of(inbox, layout).as_array(layout.text_ids)
    return (with_ids(layout, ids, own) for own in inbox.of_kind(Nominees))


def _answer(brief: Brief, inbox: Inbox) -> Iterator[Record]:
    return answers_of(list(inbox.of_kind(Nominees)), brief.k, brief.id_type)
