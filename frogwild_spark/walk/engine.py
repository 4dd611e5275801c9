"""A round as Spark runs it: one action, in which only messages move.

    messages --> edge blocks --scatter--> arrivals --(relay)--> vertex blocks --gather--> messages

Frog steps and exact hops differ only in their two kernels.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.blocks import Edges, GraphRecords, VertexBlock, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Integer
from frogwild_spark.runtime.exchange import Records, Reports
from frogwild_spark.runtime.records import (
    EncodedRecord,
    Inbox,
    Kernel,
    Record,
    Report,
    decode_records,
    encode_records,
    for_each_inbox,
    runs_by_receiver,
)
from frogwild_spark.walk.combiner import Combiner
from frogwild_spark.walk.messages import Arrivals, FrogMessage, MassMessage

# With fewer arrivals in a message, its envelope costs more than one further shuffle.
_MIN_ARRIVALS_PER_MESSAGE = 64
_MIN_MESSAGES_TO_RELAY = 1024
_ARRIVALS_PER_RELAY = 1 << 21
_VERTEX_BLOCKS_PER_FROG_TASK = 4
"""A vertex block's frogs take less time than starting a task, so vertex blocks that would queue share one."""

Message = TypeVar("Message", FrogMessage, MassMessage)
Scatter = Callable[[Message, Edges], Iterable[tuple[np.ndarray, np.ndarray]]]
"""An edge block's kernel. It gives the vertices that edges reach, and the amounts that cross them."""
Gather = Callable[[VertexBlock, Inbox], Iterable[Record]]
"""A vertex block's kernel. It gives messages, the vertex block's state and reports."""


@dataclass(frozen=True)
class Relayed(Record):
    """How many bytes a relay received."""

    size: Integer


class Traffic(NamedTuple):
    received: int
    sent: int


@dataclass
class Round:
    records: Records
    reports: Reports
    seconds: float
    shuffle_bytes: int
    broadcast_bytes: int

    @property
    def message_bytes(self) -> int:
        """Of the messages to edge blocks, which move in the next round."""
        return sum(traffic.sent for traffic in self.reports.of(Traffic))


@dataclass
class Engine:
    layout: Layout
    partitions: int
    parts: GraphRecords
    lists: Sequence[Records]
    """The sources and the barred vertices, which reach the vertex blocks in every round."""
    broadcast_limit: float
    cores: int

    def start(self, gather: Gather, kind: type[Message], state: Sequence[Records] = ()) -> Round:
        return self._gather(time.perf_counter(), gather, kind, list(state), 0, 0)

    def advance(
        self,
        sent: Round,
        kind: type[Message],
        scatter: Scatter[Message],
        gather: Gather,
        state: Sequence[Records],
        most_arrivals: int,
    ) -> Round:
        """Send the messages of one round along the edges, and gather them with `state`."""
        start, size, inbox = time.perf_counter(), sent.message_bytes, list(state)
        broadcast = size <= self.broadcast_limit
        if size:
            relays = relay_count(self.partitions, self.layout.vertex_block_count, most_arrivals)
            segments = segment_layout_of(self.layout) if kind is FrogMessage else None
            messages = sent.records.of_kind(kind)
            met = messages.join_edges(self.parts.edge_blocks, self.partitions, broadcast, segments)
            arrivals = met.map(partial(scatter_edge_blocks, self.layout, kind, scatter, relays))
            if relays:
                arrivals = arrivals.repartition(relays).map(
                    for_each_inbox(partial(relay, self.layout))
                )
            inbox.append(arrivals)
        return self._gather(start, gather, kind, inbox, 0 if broadcast else size, size * broadcast)

    def with_ids(self, state: Sequence[Records]) -> Records:
        return self.parts.ids.union_by_partition(
            [*self.lists, *state], self.layout.vertex_block_count
        )

    def _gather(
        self,
        start: float,
        gather: Gather,
        kind: type[Message],
        inbox: list[Records],
        shuffled: int,
        broadcast: int,
    ) -> Round:
        vertex_blocks = self.parts.vertex_blocks.union_by_partition(
            [*self.lists, *inbox], self.layout.vertex_block_count
        )
        tasks = max(self.cores, -(-self.layout.vertex_block_count // _VERTEX_BLOCKS_PER_FROG_TASK))
        if kind is FrogMessage and tasks < self.layout.vertex_block_count:
            vertex_blocks = vertex_blocks.coalesce(tasks)
        records = vertex_blocks.map(
            for_each_inbox(gather_vertex_block(self.layout, gather))
        ).checkpoint()
        reports = records.collect_reports()
        shuffled += sum(traffic.received for traffic in reports.of(Traffic))
        return Round(records, reports, time.perf_counter() - start, shuffled, broadcast)


def relay_count(partitions: int, vertex_blocks: int, arrivals: int) -> int:
    """Relays gather the few arrivals of many partitions, which then send one message each."""
    messages = partitions * vertex_blocks
    if messages < _MIN_MESSAGES_TO_RELAY or arrivals >= messages * _MIN_ARRIVALS_PER_MESSAGE:
        return 0
    return arrivals // _ARRIVALS_PER_RELAY + 1


def scatter_edge_blocks(
    layout: Layout,
    kind: type[Message],
    scatter: Scatter[Message],
    relays: int,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    combiner, edge_block = Combiner(layout.vertices), 0

    def arrivals() -> Iterator[pa.RecordBatch]:
        starts = np.array([0, layout.vertices]) if relays else layout.first_vertices
        return encode_records(
            Arrivals(edge_block % relays if relays else vertex_block, *own)
            for vertex_block, own in combiner.drain(starts)
        )

    for _, edge_block, row in runs_by_receiver(batches):
        (message,) = decode_records(kind, edge_block, row)
        for vertices, amounts in scatter(message, Edges.in_cells(row["edges"].flatten(), layout)):
            if not combiner.has_room(len(vertices)):
                yield from arrivals()
            combiner.add(vertices, amounts)
    yield from arrivals()


def relay(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    combiner = Combiner(layout.vertices)
    for arrivals in inbox.of_kind(Arrivals):
        combiner.add(*arrivals.sparse)
    yield from (
        Arrivals(vertex_block, *own) for vertex_block, own in combiner.drain(layout.first_vertices)
    )
    yield Relayed(int(np.argmax(layout.first_vertices[1:] > 0)), inbox.size())


def gather_vertex_block(layout: Layout, gather: Gather) -> Kernel:
    def kernel(inbox: Inbox) -> Iterator[Record | EncodedRecord]:
        received = inbox.size(VertexBlock, Relayed) + sum(
            own.size for own in inbox.of_kind(Relayed)
        )
        sent = 0
        for record in gather(VertexBlock.of(inbox, layout), inbox):
            row = EncodedRecord.of(record)
            sent += row.size if isinstance(record, (FrogMessage, MassMessage)) else 0
            yield row
        yield Report(inbox.block_id, Traffic(received, sent))

    return kernel
