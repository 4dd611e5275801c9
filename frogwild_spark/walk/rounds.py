"""Run a round as one Spark action, and keep its output for as long as it is needed."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.exchange import Records, Reports
from frogwild_spark.runtime.records import (
    EncodedRecord,
    Inbox,
    Kernel,
    Record,
    Report,
    for_each_inbox,
)
from frogwild_spark.walk.arrivals import MergedBytes
from frogwild_spark.walk.messages import MESSAGE_KINDS


class _Traffic(NamedTuple):
    """The bytes that one block got in a round, and the bytes of the messages that it made."""

    received: int
    sent: int


@dataclass
class Round:
    """The output of one round, and what the round cost."""

    records: Records
    """The blocks' new state, and their messages for the next round. It is checkpointed."""
    reports: Reports
    seconds: float
    shuffle_bytes: int
    broadcast_bytes: int

    @property
    def message_bytes(self) -> int:
        """The size of the messages in `records`."""
        return sum(traffic.sent for traffic in self.reports.of(_Traffic))


def run_round(
    inboxes: Records,
    gather: Kernel,
    *,
    start_time: float,
    shuffle_bytes: int = 0,
    broadcast_bytes: int = 0,
) -> Round:
    """Run `gather` on each block's inbox, checkpoint its output, and collect the reports.

    `inboxes` is a lazy plan that includes the scatter, so this one action runs the whole round.
    The two byte counts are those of the messages that the scatter moves.
    """
    records = inboxes.map(for_each_inbox(partial(with_traffic_report, gather))).checkpoint()
    reports = records.collect_reports()
    shuffle_bytes += sum(traffic.received for traffic in reports.of(_Traffic))
    seconds = time.perf_counter() - start_time
    return Round(records, reports, seconds, shuffle_bytes, broadcast_bytes)


def with_traffic_report(gather: Kernel, inbox: Inbox) -> Iterator[Record | EncodedRecord]:
    """Run `gather`, and report the bytes that came in and the bytes of its messages."""
    # The vertex block itself was here already.
    received = inbox.size_without(VertexBlock, MergedBytes)
    received += sum(merged.size for merged in inbox.of_kind(MergedBytes))
    sent = 0
    for record in gather(inbox):
        if isinstance(record, MESSAGE_KINDS):
            encoded = EncodedRecord.of(record)
            sent += encoded.size
            yield encoded
        else:
            yield record
    yield Report(inbox.block_id, _Traffic(received, sent))


class WalkRounds:
    """The rounds of a walk whose counts have not been summed yet.

    Each round counts frogs towards the scores. Passing a running total from round to round would
    shuffle it every time. So the counts stay in their round's checkpoint, and are only sent on when
    `max_rounds` have piled up or the walk ends. The rounds are then released.
    """

    def __init__(self, first: Round, count_kinds: tuple[type[Record], ...], max_rounds: int):
        self._rounds = [first]
        self._count_kinds = count_kinds
        self._max_rounds = max_rounds
        self._counts_were_sent = False

    @property
    def last(self) -> Round:
        return self._rounds[-1]

    def take_counts_if_due(self, *, is_last: bool = False) -> list[Records]:
        """Return all the counts if the next round must sum them, or else none.

        If any are taken, the next call to `add` releases their rounds.
        """
        self._counts_were_sent = is_last or len(self._rounds) == self._max_rounds
        return self.counts() if self._counts_were_sent else []

    def counts(self) -> list[Records]:
        return [kept.records.of_kind(*self._count_kinds) for kept in self._rounds]

    def add(self, finished: Round) -> None:
        """Keep a round, and release the earlier ones if it has summed their counts."""
        if self._counts_were_sent:
            self.release()
        self._rounds.append(finished)

    def release(self) -> None:
        while self._rounds:
            self._rounds.pop().records.release()
