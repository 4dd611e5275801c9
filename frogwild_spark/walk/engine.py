"""A round as Spark runs it: one action, in which only messages move.

    messages --> tiles --scatter--> arrivals --(relay)--> shards --gather--> messages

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

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Edges, Parts, Shard, strips_of
from frogwild_spark.runtime.cells import Integer
from frogwild_spark.runtime.exchange import Records, Reports
from frogwild_spark.runtime.records import (
    Inbox,
    Kernel,
    Record,
    Report,
    Row,
    batches_of,
    decoded,
    for_each_inbox,
    stretches,
)
from frogwild_spark.walk.combiner import Combiner
from frogwild_spark.walk.messages import Arrivals, FrogsToTile, MassToTile

# With fewer arrivals in a message, its envelope costs more than one further shuffle.
_FEWEST_ARRIVALS_PER_MESSAGE = 64
_FEWEST_MESSAGES_TO_RELAY = 1024
_ARRIVALS_PER_RELAY = 1 << 21
_SHARDS_PER_FROG_TASK = 4
"""A shard's frogs take less time than starting a task, so shards that would queue share one."""

Message = TypeVar("Message", FrogsToTile, MassToTile)
Scatter = Callable[[Message, Edges], Iterable[tuple[np.ndarray, np.ndarray]]]
"""A tile's kernel. It gives the vertices that edges reach, and the amounts that cross them."""
Gather = Callable[[Shard, Inbox], Iterable[Record]]
"""A shard's kernel. It gives messages, the shard's state and reports."""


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
        """Of the messages to tiles, which move in the next round."""
        return sum(traffic.sent for traffic in self.reports.of(Traffic))


@dataclass
class Engine:
    layout: Layout
    partitions: int
    parts: Parts
    lists: Sequence[Records]
    """The sources and the barred vertices, which reach the shards in every round."""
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
            relays = relay_count(self.partitions, self.layout.shards, most_arrivals)
            strips = strips_of(self.layout) if kind is FrogsToTile else None
            messages = sent.records.only(kind)
            met = messages.at_tiles(self.parts.tiles, self.partitions, broadcast, strips)
            arrivals = met.map(partial(scatter_tiles, self.layout, kind, scatter, relays))
            if relays:
                arrivals = arrivals.shuffled(relays).map(
                    for_each_inbox(partial(relay, self.layout))
                )
            inbox.append(arrivals)
        return self._gather(start, gather, kind, inbox, 0 if broadcast else size, size * broadcast)

    def with_ids(self, state: Sequence[Records]) -> Records:
        return self.parts.ids.receiving([*self.lists, *state], self.layout.shards)

    def _gather(
        self,
        start: float,
        gather: Gather,
        kind: type[Message],
        inbox: list[Records],
        shuffled: int,
        broadcast: int,
    ) -> Round:
        shards = self.parts.shards.receiving([*self.lists, *inbox], self.layout.shards)
        tasks = max(self.cores, -(-self.layout.shards // _SHARDS_PER_FROG_TASK))
        if kind is FrogsToTile and tasks < self.layout.shards:
            shards = shards.in_tasks(tasks)
        records = shards.map(for_each_inbox(gather_shard(self.layout, gather))).cut()
        reports = records.reports()
        shuffled += sum(traffic.received for traffic in reports.of(Traffic))
        return Round(records, reports, time.perf_counter() - start, shuffled, broadcast)


def relay_count(partitions: int, shards: int, arrivals: int) -> int:
    """Relays gather the few arrivals of many partitions, which then send one message each."""
    messages = partitions * shards
    if messages < _FEWEST_MESSAGES_TO_RELAY or arrivals >= messages * _FEWEST_ARRIVALS_PER_MESSAGE:
        return 0
    return arrivals // _ARRIVALS_PER_RELAY + 1


def scatter_tiles(
    layout: Layout,
    kind: type[Message],
    scatter: Scatter[Message],
    relays: int,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    combiner, tile = Combiner(layout.vertices), 0

    def arrivals() -> Iterator[pa.RecordBatch]:
        starts = np.array([0, layout.vertices]) if relays else layout.first_vertices
        return batches_of(
            Arrivals(tile % relays if relays else shard, *own)
            for shard, own in combiner.drain(starts)
        )

    for _, tile, row in stretches(batches):
        (message,) = decoded(kind, tile, row)
        for vertices, amounts in scatter(message, Edges.in_cells(row["edges"].flatten(), layout)):
            if not combiner.has_room(len(vertices)):
                yield from arrivals()
            combiner.add(vertices, amounts)
    yield from arrivals()


def relay(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    combiner = Combiner(layout.vertices)
    for arrivals in inbox.each(Arrivals):
        combiner.add(*arrivals.sparse)
    yield from (Arrivals(shard, *own) for shard, own in combiner.drain(layout.first_vertices))
    yield Relayed(int(np.argmax(layout.first_vertices[1:] > 0)), inbox.size())


def gather_shard(layout: Layout, gather: Gather) -> Kernel:
    def kernel(inbox: Inbox) -> Iterator[Record | Row]:
        received = inbox.size(Shard, Relayed) + sum(own.size for own in inbox.each(Relayed))
        sent = 0
        for record in gather(Shard.of(inbox, layout), inbox):
            row = Row.of(record)
            sent += row.size if isinstance(record, (FrogsToTile, MassToTile)) else 0
            yield row
        yield Report(inbox.number, Traffic(received, sent))

    return kernel
