"""How a round's messages reach the edges, and how the arrivals come back.

    Engine:       vertex blocks --messages--> edge blocks --arrivals--> vertex blocks
    QueryEngine:   query blocks --messages--> edge blocks --arrivals--> query blocks

The edge blocks stay in their cached partitions, and only messages and arrivals are shuffled. The
*scatter* kernel runs on the edge blocks, and the *gather* kernel on the blocks that hold the state.

There are two engines because their messages meet the edges differently. One ranking sends an edge
block one message, so a join can attach just the edges that it needs. Many queries send it a message
from each query block, and a join would copy the edges for each.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from frogwild_spark.graph.blocks import GraphRecords, VertexBlock, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.partitions import edge_bytes
from frogwild_spark.runtime.exchange import FrameRecords, Records
from frogwild_spark.runtime.records import Inbox, Kernel, Record, for_each_inbox
from frogwild_spark.walk.arrivals import (
    Message,
    Scatter,
    merge_arrivals,
    merge_task_count,
    scatter_partition,
)
from frogwild_spark.walk.messages import FrogMessage, QueryMessage
from frogwild_spark.walk.rounds import Round, run_round

_VERTEX_BLOCKS_PER_FROG_TASK = 4
"""A block's frogs take less time than starting a task, so blocks that would queue share one."""

_HOT_LOAD_FACTOR = 1.5
_MIN_HOT_FROGS = 1 << 21
_MAX_HOT_BYTES = 160 << 20

Gather = Callable[[VertexBlock, Inbox], Iterable[Record]]
"""A vertex block's kernel. It yields messages, the block's new state, and reports."""


@dataclass
class Engine:
    """Runs the rounds of one ranking. Supersteps and exact hops differ only in their kernels."""

    layout: Layout
    partitions: int
    graph: GraphRecords
    vertex_lists: Sequence[Records]
    """The sources and the excluded vertices, which reach the vertex blocks in every round."""
    broadcast_limit: float
    """Messages of up to so many bytes in all are broadcast, and not shuffled."""
    cores: int

    def start(
        self,
        gather: Gather,
        message_kind: type[Record] | None = None,
        state: Sequence[Records] = (),
    ) -> Round:
        """Run a first round, which has no scatter. `gather` may make messages of `message_kind`."""
        start_time = time.perf_counter()
        inboxes = self._inboxes(state, message_kind)
        return run_round(inboxes, self._with_block(gather), start_time=start_time)

    def advance(
        self,
        previous: Round,
        message_kind: type[Message],
        *,
        scatter: Scatter[Message],
        gather: Gather,
        state: Sequence[Records],
        max_arrivals: int,
    ) -> Round:
        """Scatter the previous round's messages, and gather the arrivals together with `state`."""
        start_time = time.perf_counter()
        message_bytes = previous.message_bytes
        is_broadcast = message_bytes <= self.broadcast_limit
        incoming = list(state)
        if message_bytes:
            messages = previous.records.of_kind(message_kind)
            segments = segment_layout_of(self.layout) if message_kind is FrogMessage else None
            with_edges = messages.join_edges(
                self.graph.edge_blocks, self.partitions, is_broadcast, segments
            )
            merge_tasks = merge_task_count(
                self.partitions, self.layout.vertex_block_count, max_arrivals
            )
            arrivals = with_edges.map(
                partial(scatter_partition, self.layout, message_kind, scatter, merge_tasks)
            )
            if merge_tasks:
                merge = for_each_inbox(partial(merge_arrivals, self.layout))
                arrivals = arrivals.repartition(merge_tasks).map(merge)
            incoming.append(arrivals)
        return run_round(
            self._inboxes(incoming, message_kind),
            self._with_block(gather),
            start_time=start_time,
            shuffle_bytes=0 if is_broadcast else message_bytes,
            broadcast_bytes=message_bytes if is_broadcast else 0,
        )

    def with_ids(self, state: Sequence[Records]) -> Records:
        """Bring `state` and the vertex lists to the ids of their vertex blocks."""
        incoming = [*self.vertex_lists, *state]
        return self.graph.ids.union_by_partition(incoming, self.layout.vertex_block_count)

    def _inboxes(self, incoming: Sequence[Records], message_kind: type[Record] | None) -> Records:
        block_count = self.layout.vertex_block_count
        inboxes = self.graph.vertex_blocks.union_by_partition(
            [*self.vertex_lists, *incoming], block_count
        )
        tasks = max(self.cores, math.ceil(block_count / _VERTEX_BLOCKS_PER_FROG_TASK))
        if message_kind is FrogMessage and tasks < block_count:
            return inboxes.coalesce(tasks)
        return inboxes

    def _with_block(self, gather: Gather) -> Kernel:
        return partial(gather_vertex_block, self.layout, gather)


def gather_vertex_block(layout: Layout, gather: Gather, inbox: Inbox) -> Iterable[Record]:
    """Take the vertex block out of its inbox, and run `gather` on both."""
    return gather(VertexBlock.of(inbox, layout), inbox)


class FrogLoad(NamedTuple):
    """A query block's report of the frogs in its messages."""

    total: int
    busiest: dict[int, int]
    """The frogs for each of the few edge blocks that get the most."""


@dataclass
class QueryEngine:
    """Runs the rounds of many queries."""

    layout: Layout
    partitions: int
    edge_blocks: FrameRecords
    edge_indexes: FrameRecords

    def start(self, queries: Records, gather: Kernel, tasks: int) -> Round:
        """Run a first round, which has no scatter, in so many tasks."""
        return run_round(queries.repartition(tasks), gather, start_time=time.perf_counter())

    def advance(
        self,
        previous: Round,
        *,
        scatter: Kernel,
        gather: Kernel,
        state: Sequence[Records],
        tasks: int,
    ) -> Round:
        """Scatter the previous round's messages, and gather the arrivals together with `state`.

        Every query passes through the same few hubs, so their edge blocks can be *hot*: one task
        would scatter most of the frogs. Such blocks are copied to several tasks, each of which
        takes some of their messages.
        """
        start_time = time.perf_counter()
        messages = previous.records.of_kind(QueryMessage)
        hot, copies = hot_edge_blocks(previous.reports.of(FrogLoad), self.layout, self.partitions)
        incoming = list(state)
        if copies > 1:
            hot_blocks = self.edge_blocks.union(self.edge_indexes).addressed_to(hot)
            spread = hot_blocks.replicate_with(
                messages.addressed_to(hot), copies, by_receiver=False
            )
            incoming.append(spread.map(for_each_inbox(scatter)))
            messages = messages.addressed_to(hot, others=True)
        with_edges = self.edge_blocks.union_by_partition(
            [self.edge_indexes, messages], self.partitions
        )
        inboxes = with_edges.map(for_each_inbox(scatter)).union(*incoming).repartition(tasks)
        return run_round(
            inboxes, gather, start_time=start_time, shuffle_bytes=previous.message_bytes
        )


def hot_edge_blocks(
    loads: list[FrogLoad], layout: Layout, partitions: int
) -> tuple[list[int], int]:
    """Return the blocks with far more frogs than a mean partition, and the tasks that they need."""
    mean_load = sum(load.total for load in loads) / partitions
    frogs_by_block = Counter[int]()
    for load in loads:
        frogs_by_block.update(load.busiest)
    hot: list[int] = []
    hot_bytes = 0
    for edge_block, frogs in frogs_by_block.most_common():
        hot_bytes += edge_bytes(layout.edge_block_sizes[edge_block], layout.weighted)
        if frogs < max(_HOT_LOAD_FACTOR * mean_load, _MIN_HOT_FROGS) or hot_bytes > _MAX_HOT_BYTES:
            break
        hot.append(edge_block)
    tasks = math.ceil(sum(frogs_by_block[edge_block] for edge_block in hot) / mean_load)
    return hot, min(tasks, partitions, len(loads))
