"""The superstep as Spark runs it: one action, in which only letters move.

    messages --join--> tiles --scatter--> arrivals --shuffle--> shards --gather--> messages

Frog steps and exact hops differ only in their two kernels.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.runtime.mail import (
    LETTER_SCHEMA,
    REPORT,
    Kernel,
    Letter,
    Resident,
    batches_of,
    of_kind,
    reports_of,
    residents_in,
    run_kernel,
)
from frogwild_spark.runtime.packing import Arrays, Sparse, unpack
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches

MESSAGE, ARRIVALS, STATE = "message", "arrivals", "state"
_ARRIVALS_AT_ONCE = 6_000_000

Scatter = Callable[[Resident], Sparse]
"""From a tile and its message to the amounts that arrive on vertices."""


def messages_to_tiles(sent: Sparse, layout: Layout, **extras: np.ndarray) -> Iterator[Letter]:
    """Amounts on replicas, with any further value for each, as one letter for each tile."""
    done = 0
    for tile, part in sent.cut(layout.tile_starts):
        own = {name: values[done : done + len(part.at)] for name, values in extras.items()}
        done += len(part.at)
        yield Letter.of_counts(layout.tile_slots[tile], MESSAGE, **part.to_arrays(), **own)


def _scatter_partition(
    scatter: Scatter, layout: Layout, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Combine the arrivals from a partition's tiles before they are shuffled."""

    def letters(parts: list[Sparse]) -> Iterator[pa.RecordBatch]:
        by_shard = Sparse.merged(parts).cut(layout.shard_starts)
        return batches_of(
            Letter.of_counts(shard, ARRIVALS, **part.to_arrays()) for shard, part in by_shard
        )

    waiting: list[Sparse] = []
    for tile in residents_in(batches):
        waiting.append(scatter(tile))
        if sum(len(part.at) for part in waiting) > _ARRIVALS_AT_ONCE:
            yield from letters(waiting)
            waiting = []
    yield from letters(waiting)


@dataclass
class Round:
    """What the shards reported from one action."""

    reports: list[Arrays]
    seconds: float
    shuffle_bytes: int
    broadcast_bytes: int

    def total(self, name: str) -> int:
        return sum(int(report[name]) for report in self.reports)

    def joined(self, name: str) -> np.ndarray:
        return np.concatenate([report[name] for report in self.reports])


class Engine:
    """Holds the DataFrame of the current state and messages, and advances it."""

    def __init__(
        self, graph: PreparedGraph, store: Store, broadcast_mb: float, standing: list[DataFrame]
    ) -> None:
        """`standing` letters are delivered to the shards in every round."""
        self.graph = graph
        self._store = store
        self._broadcast_limit = broadcast_mb * 2**20
        self._standing = standing
        self._shards = graph.shards.select("address", "slot", "body")
        self._letters: DataFrame | None = None
        self._message_bytes = 0
        self._is_message, self._is_state = of_kind(MESSAGE), of_kind(STATE)

    def advance(self, scatter: Scatter | None, gather: Kernel) -> Round:
        start = time.perf_counter()
        post, previous, sent = self.graph.post, self._letters, self._message_bytes
        broadcast = sent <= self._broadcast_limit
        inbox = list(self._standing)
        if previous is not None:
            inbox.append(previous.where(self._is_state))
            if scatter and sent:
                reached = post.deliver_one(
                    self.graph.tiles, previous.where(self._is_message), broadcast
                )
                kernel = partial(_scatter_partition, scatter, self.graph.layout)
                inbox.append(map_batches(reached, kernel, LETTER_SCHEMA))
        gathered = run_kernel(post.deliver(self._shards, inbox), _metered(gather))
        self._letters = self._store.cut(gathered)
        done = Round(reports_of(self._letters), 0.0, 0, 0)
        if previous is not None:
            self._store.release(previous)
        self._message_bytes = done.total("bytes_out")
        done.broadcast_bytes = sent if broadcast else 0
        done.shuffle_bytes = done.total("bytes_in") + (0 if broadcast else sent)
        done.seconds = time.perf_counter() - start
        return done

    def state_with_ids(self) -> DataFrame:
        assert self._letters is not None
        shards = self.graph.shards.select("address", "slot", "ids")
        return self.graph.post.deliver(shards, [self._letters.where(self._is_state)])


def _metered(gather: Kernel) -> Kernel:
    """Add the bytes that a shard received and sent to its report, the last of its letters."""

    def kernel(resident: Resident) -> Iterator[Letter]:
        received, sent = resident.bytes_received, 0
        for letter in gather(resident):
            if letter.kind == REPORT:
                report = unpack(letter.payload)
                letter = Letter.of(letter.slot, REPORT, **report, bytes_in=received, bytes_out=sent)
            sent += len(letter.payload) if letter.kind == MESSAGE else 0
            yield letter

    return kernel
