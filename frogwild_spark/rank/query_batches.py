"""Share the queries out, so that no worker runs out of memory however many there are.

A *query block* is as many queries as one worker can walk at once. A *query batch* is the queries
that the cluster answers together, before it starts on the next. A query's *load* is the pairs that
it may hold, and its sources.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.queries import PendingQueries
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.vectors import chunk_slices, offsets_of, slices_between
from frogwild_spark.walk.queries import Queries

LOAD_PER_QUERY_BLOCK = 5_000_000

_QUERY_BLOCKS_PER_TASK = 100
_QUERY_BLOCKS_PER_PARTITION = 12
"""For the exact hop, a partition of edge blocks receives all the mass of so many."""
_MAX_QUERY_BLOCKS_PER_BATCH = 2048
_RECEIVERS_PER_FULL_BLOCK = 10
"""Spreading less than a tenth of a query block's load is not worth a further task."""


class QueryBatch(NamedTuple):
    """Queries that are addressed to the receivers 0 to `receivers` - 1, in about equal loads."""

    queries: FrameRecords
    receivers: int


class BatchLimits(NamedTuple):
    """How large a query batch may be."""

    load_per_receiver: int
    parallelism: int
    """How many receivers keep the cluster busy."""
    max_receivers: int

    @classmethod
    def for_tasks(cls, cores: int) -> BatchLimits:
        """A receiver is a task that has the whole graph, and walks many query blocks in turn."""
        return cls(LOAD_PER_QUERY_BLOCK * _QUERY_BLOCKS_PER_TASK, cores, max_receivers=cores)

    @classmethod
    def for_rounds(cls, partitions: int) -> BatchLimits:
        """A receiver is one query block, and all of them walk at once."""
        blocks = min(partitions * _QUERY_BLOCKS_PER_PARTITION, _MAX_QUERY_BLOCKS_PER_BATCH)
        return cls(LOAD_PER_QUERY_BLOCK, partitions, max_receivers=blocks)


def query_batches(
    pending: PendingQueries, pairs_per_query: int, limits: BatchLimits
) -> Iterator[QueryBatch]:
    """Cut the pending queries into batches of equal load, without bringing them to the driver.

    The queries lie end to end on a line, each as long as its load. Batches, and the receivers
    within a batch, take equal stretches of that line.
    """
    loads = [count.queries * pairs_per_query + count.sources for count in pending.counts]
    record_bounds = list(accumulate(loads, initial=0))
    total_load = record_bounds[-1]
    receivers_needed = _divide_up(total_load, limits.load_per_receiver)
    batch_count = _divide_up(receivers_needed, limits.max_receivers)
    # Round the receivers up to a multiple of those that can run at once, so that no core idles.
    worthwhile = _RECEIVERS_PER_FULL_BLOCK * total_load // LOAD_PER_QUERY_BLOCK
    at_once = max(min(limits.parallelism, pending.size, worthwhile), 1)
    receivers = _divide_up(_divide_up(receivers_needed, batch_count), at_once) * at_once
    receivers = min(receivers, limits.max_receivers)
    load_per_receiver = _divide_up(total_load, batch_count * receivers)

    batch_load = receivers * load_per_receiver
    receiver_bounds = np.arange(receivers + 1) * load_per_receiver
    for batch_start in range(0, total_load, batch_load):
        record_starts = {
            count.block_id: start - batch_start
            for count, (start, end) in zip(pending.counts, pairwise(record_bounds), strict=True)
            if batch_start < end and start < batch_start + batch_load
        }
        address = partial(_address_to_receivers, record_starts, pairs_per_query, receiver_bounds)
        queries = pending.records.addressed_to(record_starts).map(for_each_inbox(address))
        yield QueryBatch(queries, receivers)


def query_blocks_of(queries: Queries, pairs_per_query: int) -> Iterator[Queries]:
    """Cut the queries of one task into query blocks."""
    starts = offsets_of(queries.source_counts + pairs_per_query)[:-1]
    for block in chunk_slices(starts, LOAD_PER_QUERY_BLOCK):
        yield queries.subset(queries.block_id, np.arange(block.start, block.stop))


def _address_to_receivers(
    record_starts: dict[int, int], pairs_per_query: int, receiver_bounds: np.ndarray, inbox: Inbox
) -> Iterator[Record]:
    """Give each query to the receiver in whose stretch it starts. Others are for other batches."""
    (queries,) = inbox.of_kind(Queries)
    starts = offsets_of(queries.source_counts + pairs_per_query)[:-1]
    for receiver, chosen in slices_between(starts + record_starts[inbox.block_id], receiver_bounds):
        yield queries.subset(receiver, np.arange(chosen.start, chosen.stop))


def _divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
