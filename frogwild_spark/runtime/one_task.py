"""Run many rounds of kernels inside one Spark task.

Every round on a DataFrame is a Spark job, which must be planned, scheduled and shuffled. On a small
graph that takes longer than the kernels do. So the whole graph is handed to one task, together with
the code that would otherwise drive the rounds from the driver. That code uses only the `Records`
interface, which `TaskRecords` implements with a list. The same kernels thus see the same records,
and give the same answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import FrogWildError
from frogwild_spark.runtime.arrow import bytes_and_offsets
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports, SegmentLayout
from frogwild_spark.runtime.progress import log, progress_captured
from frogwild_spark.runtime.records import (
    ReceiverRows,
    Record,
    Report,
    binary_cells,
    decode_records,
    encode_records,
    runs_by_receiver,
    segments_in,
)
from frogwild_spark.runtime.vectors import concatenated_ranges, offsets_of
from frogwild_spark.runtime.workers import BatchKernel

Value = TypeVar("Value")


@dataclass
class TaskRecords(Records):
    """Holds records in one worker's memory. All receivers are there, so nothing is shuffled."""

    rows: list[ReceiverRows]
    """The rows, in runs that each have one kind and one receiver."""

    @classmethod
    def of(cls, batches: Iterable[pa.RecordBatch]) -> TaskRecords:
        return cls(list(runs_by_receiver(batches)))

    @property
    def batches(self) -> list[pa.RecordBatch]:
        return [run.batch for run in self.rows]

    def of_kind(self, *kinds: type[Record]) -> TaskRecords:
        names = [kind.kind_name() for kind in kinds]
        return TaskRecords([run for run in self.rows if run.kind in names])

    def addressed_to(self, receivers: Iterable[int], others: bool = False) -> TaskRecords:
        block_ids = set(receivers)
        if others:
            return TaskRecords([run for run in self.rows if run.block_id not in block_ids])
        return TaskRecords([run for run in self.rows if run.block_id in block_ids])

    def union(self, *others: Records) -> TaskRecords:
        return TaskRecords([run for part in (self, *others) for run in _as_task_records(part).rows])

    def map(self, kernel: BatchKernel) -> TaskRecords:
        return TaskRecords.of(kernel(self.batches))

    def repartition(self, partitions: int) -> TaskRecords:
        return self

    def union_by_partition(self, sent: Sequence[Records], partitions: int) -> TaskRecords:
        return self.union(*sent)

    def join_edges(
        self, edge_blocks: Records, partitions: int, broadcast: bool, segments: SegmentLayout | None
    ) -> TaskRecords:
        pages = {run.block_id: run.batch["cells"] for run in _as_task_records(edge_blocks).rows}
        joined = []
        for kind, block_id, message in self.rows:  # An edge block gets one message in a round.
            edges = pages[block_id]
            if segments:
                edges = _requested_segments(edges, segments_in(message, 0), segments)
            batch = pa.RecordBatch.from_arrays(
                [*message.columns, edges], names=[*message.schema.names, "edges"]
            )
            joined.append(ReceiverRows(kind, block_id, batch))
        return TaskRecords(joined)

    def collect_reports(self) -> Reports:
        return Reports(
            report
            for run in self.of_kind(Report).rows
            for report in decode_records(Report, run.block_id, run.batch)
        )

    def release(self) -> None:
        self.rows.clear()


def _as_task_records(records: Records) -> TaskRecords:
    assert isinstance(records, TaskRecords)
    return records


def _requested_segments(
    pages: pa.ListArray, requested: np.ndarray, layout: SegmentLayout
) -> pa.ListArray:
    """Cut segments out of one edge block's pages, as `FrameRecords.join_edges` does in SQL."""
    if len(requested) == 0:
        return pages
    data, _ = bytes_and_offsets(pages.flatten())
    starts = requested * layout.segment_bytes
    sizes = np.minimum(layout.segment_bytes, len(data) - starts)
    segments = binary_cells(data[concatenated_ranges(starts, sizes)], offsets_of(sizes))
    return pa.ListArray.from_arrays([0, len(segments)], segments)


class _TaskReport(NamedTuple):
    """Holds what the task tells the driver: the program's value or its error, and its log."""

    value: Any
    error: FrogWildError | None
    progress_lines: list[str]


def run_in_one_task(
    program: Callable[[Records], tuple[Value, Sequence[Records]]],
    records: FrameRecords,
    keep: Callable[[FrameRecords], FrameRecords] | None,
) -> tuple[Value, FrameRecords]:
    """Run `program` on all the `records` in one worker, and return its value and its records.

    `keep` is `FrameRecords.cache` or `FrameRecords.checkpoint`, and holds the program's records in
    the cluster, along with one `Report`. If it is None, they are dropped, and the records that this
    function returns must not be used. The program's progress lines appear once the task has ended.
    """
    returns_records = keep is not None  # The kernel is pickled, and need not take `keep` along.

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        value = None
        error = None
        results: Sequence[Records] = ()
        with progress_captured() as progress_lines:
            try:
                value, results = program(TaskRecords.of(batches))
            except FrogWildError as failure:
                # If the task failed with this error, Spark would try it again in vain.
                error = failure
        if returns_records:
            for result in results:
                yield from _as_task_records(result).batches
        content = _TaskReport(value, error, progress_lines)
        yield from encode_records([Report(block_id=0, content=content)])

    output = records.coalesce(1).map(kernel)
    if keep:
        output = keep(output)
    (report,) = output.collect_reports().of(_TaskReport)
    for line in report.progress_lines:
        log.info("%s", line)
    if report.error:
        raise report.error
    return report.value, output
