"""Sum what crosses the edges for each vertex before it is shuffled, as a Spark combiner would.

Each partition sends each vertex block one record of arrivals. With thousands of partitions and
few frogs, those records would be nearly empty, and their number would be the cost. The arrivals
then go through a few *merge tasks* first, as in Spark's `treeAggregate`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.blocks import Edges
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.cells import Integer
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    decode_records,
    encode_records,
    runs_by_receiver,
)
from frogwild_spark.walk.combiner import Combiner
from frogwild_spark.walk.messages import Arrivals, FrogMessage, MassMessage

_MIN_ARRIVALS_PER_RECORD = 64
"""With fewer, a record's overhead costs more than a further shuffle through the merge tasks."""
_MIN_RECORDS_TO_MERGE = 1024
_ARRIVALS_PER_MERGE_TASK = 1 << 21

Message = TypeVar("Message", FrogMessage, MassMessage)
Scatter = Callable[[Message, Edges], Iterable[tuple[np.ndarray, np.ndarray]]]
"""An edge block's kernel. It yields dsts, and the frogs or the mass that cross an edge to each."""


@dataclass(frozen=True)
class MergedBytes(Record):
    """The bytes that a merge task received, which a vertex block passes on to the driver."""

    size: Integer


def merge_task_count(partitions: int, vertex_blocks: int, arrivals: int) -> int:
    """Return how many merge tasks so many arrivals should go through, which is usually none."""
    records = partitions * vertex_blocks
    if records < _MIN_RECORDS_TO_MERGE or arrivals >= records * _MIN_ARRIVALS_PER_RECORD:
        return 0
    return arrivals // _ARRIVALS_PER_MERGE_TASK + 1


def scatter_partition(
    layout: Layout,
    message_kind: type[Message],
    scatter: Scatter[Message],
    merge_tasks: int,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Run `scatter` on each row of a partition, which is a message with its edges.

    Yield the summed arrivals, for their vertex blocks or, if there are any, for a merge task.
    """
    combiner = Combiner(layout.vertices)
    edge_block = 0

    def arrivals_so_far() -> Iterator[Arrivals]:
        if merge_tasks:
            for _, sums in combiner.drain(np.array([0, layout.vertices])):
                yield Arrivals(edge_block % merge_tasks, sums.indices, sums.values)
        else:
            yield from _arrivals_by_vertex_block(layout, combiner)

    for _, edge_block, row in runs_by_receiver(batches):
        (message,) = decode_records(message_kind, edge_block, row)
        edges = Edges.from_cells(row["edges"].flatten(), layout)
        for dsts, values in scatter(message, edges):
            combiner.add(dsts, values)
            if combiner.is_full:
                yield from encode_records(arrivals_so_far())
    yield from encode_records(arrivals_so_far())


def merge_arrivals(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    """Sum the arrivals from many partitions, and send each vertex block its part."""
    combiner = Combiner(layout.vertices)
    for arrivals in inbox.of_kind(Arrivals):
        combiner.add(arrivals.vertices, arrivals.values)
    yield from _arrivals_by_vertex_block(layout, combiner)
    # An empty vertex block runs no kernel, so the count goes to the first that has vertices.
    yield MergedBytes(int(np.argmax(layout.first_vertices[1:] > 0)), inbox.size_without())


def _arrivals_by_vertex_block(layout: Layout, combiner: Combiner) -> Iterator[Arrivals]:
    for vertex_block, sums in combiner.drain(layout.first_vertices):
        yield Arrivals(vertex_block, sums.indices, sums.values)
