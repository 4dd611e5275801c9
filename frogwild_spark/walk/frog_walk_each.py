"""Walk the frogs of many queries, superstep after superstep, until the cut-off.

`walk_in_rounds` makes each superstep a Spark action, as frog_walk.py does, and works on any graph.
`walk_in_task` is for a graph that fits a worker. It runs the same stages to the same result, but
passes the messages in memory, and so saves encoding and shuffling them twice in every step.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import NamedTuple

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.walk.edge_index import IndexedEdgeBlock
from frogwild_spark.walk.engine import FrogLoad, QueryEngine
from frogwild_spark.walk.messages import QueryArrivals, QueryMessage
from frogwild_spark.walk.queries import PairMass, Queries, query_numbers_of
from frogwild_spark.walk.rounds import WalkRounds
from frogwild_spark.walk.statistics import QueryStepStats
from frogwild_spark.walk.superstep_each import Gathered, QueryState, QueryWalk, Visits

MAX_UNSUMMED_STEPS = 40

_QUERY_BLOCKS_PER_TASK = 12
_QUERY_BLOCKS_PER_SUMMING_TASK = 2
"""A task that sums the visits of many steps holds far more for each of its blocks."""
_BUSIEST_EDGE_BLOCKS_REPORTED = 8


class QueryTaskCounts(NamedTuple):
    """How many tasks the query blocks are spread over."""

    usual: int
    summing: int

    @classmethod
    def of(cls, query_blocks: int, partitions: int) -> QueryTaskCounts:
        usual = max(math.ceil(query_blocks / _QUERY_BLOCKS_PER_TASK), min(query_blocks, partitions))
        return cls(usual, max(math.ceil(query_blocks / _QUERY_BLOCKS_PER_SUMMING_TASK), usual))


def walk_in_task(
    walk: QueryWalk, edge_blocks: Mapping[int, IndexedEdgeBlock], queries: Queries
) -> tuple[QueryState, list[Visits], list[QueryStepStats]]:
    """Walk one query block in this process. Return its last state, its visits, and its costs."""
    gathered = walk.start(queries)
    visits = [gathered.visits]
    stats: list[QueryStepStats] = []
    while gathered.messages:
        start_time = time.perf_counter()
        step = len(stats) + 1
        previous = gathered
        crossed: list[PairMass] = []
        replica_messages = 0
        for message in previous.messages:
            parts, count = walk.scatter(step, edge_blocks[message.block_id], message)
            crossed += parts
            replica_messages += count
        gathered = walk.gather(step, previous.state, PairMass.merged(crossed))
        if step % MAX_UNSUMMED_STEPS == 0:
            visits = _sum_all_but_latest(walk, visits)
        visits.append(gathered.visits)
        stats.append(
            QueryStepStats(
                step,
                frogs=previous.frogs_leaving,
                occupied_pairs=previous.occupied_pairs,
                replica_messages=replica_messages,
                seconds=time.perf_counter() - start_time,
            )
        )
    return gathered.state, visits, stats


def walk_in_rounds(
    walk: QueryWalk, engine: QueryEngine, queries: Records, tasks: QueryTaskCounts
) -> tuple[WalkRounds, list[QueryStepStats]]:
    """Walk many query blocks, one round for each step. Return the rounds and their costs.

    The rounds' `counts()` are each block's `Visits` and `Queries`, and the last round has its
    `QueryState`. The caller must release the rounds.
    """
    first_round = engine.start(queries, partial(_start, walk), tasks.usual)
    rounds = WalkRounds(first_round, (Visits, Queries), MAX_UNSUMMED_STEPS)
    stats = first_round.reports.of(QueryStepStats)
    step = 0
    while rounds.last.message_bytes:
        step += 1
        counts = rounds.take_counts_if_due()
        finished = engine.advance(
            rounds.last,
            scatter=partial(_scatter, walk, engine.layout, step),
            gather=partial(_gather, walk, step),
            state=[rounds.last.records.of_kind(QueryState), *counts],
            tasks=tasks.summing if counts else tasks.usual,
        )
        rounds.add(finished)
        stats += finished.reports.of(QueryStepStats)
        stats.append(
            QueryStepStats(step, seconds=finished.seconds, shuffle_bytes=finished.shuffle_bytes)
        )
    return rounds, stats


def _start(walk: QueryWalk, inbox: Inbox) -> Iterator[Record]:
    queries = Queries.concatenated(inbox.block_id, inbox.of_kind(Queries))
    yield queries
    yield from _as_records(walk.start(queries))


def _scatter(walk: QueryWalk, layout: Layout, step: int, inbox: Inbox) -> Iterator[Record]:
    block = None
    for message in inbox.of_kind(QueryMessage):
        if block is None:  # An edge block without messages need not be decoded.
            block = IndexedEdgeBlock(inbox, layout)
        crossed, replica_messages = walk.scatter(step, block, message)
        yield QueryArrivals(message.query_block, *PairMass.merged(crossed), replica_messages)


def _gather(walk: QueryWalk, step: int, inbox: Inbox) -> Iterator[Record]:
    # These two are in the inbox only when the earlier rounds are about to be released.
    yield from inbox.of_kind(Queries)
    yield from _sum_all_but_latest(walk, list(inbox.of_kind(Visits)))

    (state,) = inbox.of_kind(QueryState)
    replies = list(inbox.of_kind(QueryArrivals))
    arrived = PairMass.merged(reply.pair_mass for reply in replies)
    yield from _as_records(walk.gather(step, state, arrived))
    replica_messages = sum(reply.replica_messages for reply in replies)
    yield Report(inbox.block_id, QueryStepStats(step, replica_messages=replica_messages))


def _as_records(gathered: Gathered) -> Iterator[Record]:
    """Yield what a block has gathered, and report on the messages for the next step."""
    state = gathered.state
    yield gathered.visits
    yield state
    frogs_by_edge_block = Counter[int]()
    for message in gathered.messages:
        yield message
        frog_mass = state.frog_mass[query_numbers_of(message.pairs, state.query_count)]
        frogs_by_edge_block[message.block_id] = math.ceil((message.mass / frog_mass).sum())
    if gathered.messages:
        busiest = dict(frogs_by_edge_block.most_common(_BUSIEST_EDGE_BLOCKS_REPORTED))
        yield Report(state.block_id, FrogLoad(frogs_by_edge_block.total(), busiest))
        stats = QueryStepStats(
            step=gathered.visits.step + 1,
            frogs=gathered.frogs_leaving,
            occupied_pairs=gathered.occupied_pairs,
        )
        yield Report(state.block_id, stats)


def _sum_all_but_latest(walk: QueryWalk, visits: list[Visits]) -> list[Visits]:
    """Sum visits to save memory, but keep apart those that the scores treat differently.

    These are the early steps, the late steps, and the latest one. The caller adds another, so the
    last two steps stay apart for the intervals.
    """
    visits = sorted(visits, key=lambda record: record.step)
    summed = []
    for _, records in groupby(visits[:-1], key=walk.is_early):
        group = list(records)
        total = PairMass.merged(record.pair_mass for record in group)
        summed.append(Visits(group[-1].block_id, *total, step=group[-1].step))
    return summed + visits[-1:]
