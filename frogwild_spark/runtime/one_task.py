"""Run many rounds of kernels inside one task, where Spark would spend longer than they do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import FrogWildError
from frogwild_spark.runtime.arrow import bytes_of
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports, SegmentLayout
from frogwild_spark.runtime.progress import log, recorded
from frogwild_spark.runtime.records import (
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
    """Records in one worker's memory, where every receiver is at hand."""

    rows: list[tuple[str, int, pa.RecordBatch]]

    @classmethod
    def of(cls, batches: Iterable[pa.RecordBatch]) -> TaskRecords:
        return cls(list(runs_by_receiver(batches)))

    @property
    def batches(self) -> list[pa.RecordBatch]:
        return [batch for _, _, batch in self.rows]

    def of_kind(self, *kinds: type[Record]) -> TaskRecords:
        names = [kind.kind_name() for kind in kinds]
        return TaskRecords([own for own in self.rows if own[0] in names])

    def addressed_to(self, receivers: Iterable[int], others: bool = False) -> TaskRecords:
        block_ids = set(receivers)
        return TaskRecords([row for row in self.rows if (row[1] in block_ids) != others])

    def union(self, *others: Records) -> TaskRecords:
        return TaskRecords([own for records in (self, *others) for own in _here(records).rows])

    def map(self, kernel: BatchKernel) -> TaskRecords:
        return TaskRecords.of(kernel(self.batches))

    def repartition(self, partitions: int) -> TaskRecords:
        return self

    def union_by_partition(self, sent: Sequence[Records], partitions: int) -> TaskRecords:
        return self.union(*sent)

    def join_edges(
        self, edge_blocks: Records, partitions: int, broadcast: bool, segments: SegmentLayout | None
    ) -> TaskRecords:
        stored, met = (
            {block_id: edge_block["cells"] for _, block_id, edge_block in _here(edge_blocks).rows},
            [],
        )
        for name, block_id, message in self.rows:
            edges = stored[block_id]
            if segments and len(named := segments_in(message, 0)):
                data = bytes_of(edges.flatten())[0]
                starts = named * segments.bytes
                sizes = np.minimum(segments.bytes, len(data) - starts)
                picked = binary_cells(data[concatenated_ranges(starts, sizes)], offsets_of(sizes))
                edges = pa.ListArray.from_arrays([0, len(picked)], picked)
            columns, names = [*message.columns, edges], [*message.schema.names, "edges"]
            met.append((name, block_id, pa.RecordBatch.from_arrays(columns, names)))
        return TaskRecords(met)

    def collect_reports(self) -> Reports:
        return Reports(
            r
            for _, block_id, own in self.of_kind(Report).rows
            for r in decode_records(Report, block_id, own)
        )

    def release(self) -> None:
        self.rows.clear()


class _Outcome(NamedTuple):
    value: Any
    error: FrogWildError | None
    progress: list[str]


def in_one_task(
    program: Callable[[Records], tuple[Value, Sequence[Records]]],
    given: FrameRecords,
    keep: Callable[[FrameRecords], FrameRecords] | None,
) -> tuple[Value, FrameRecords]:
    """Run a program in a worker. The records that it returns are usable only with `keep`."""
    has_records = keep is not None

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        value = error = None
        results: Sequence[Records] = ()
        with recorded() as progress:
            try:
                value, results = program(TaskRecords.of(batches))
            except FrogWildError as failure:  # Spark would try the task again in vain.
                error = failure
        for records in results if has_records else ():
            yield from _here(records).batches
        yield from encode_records([Report(0, _Outcome(value, error, progress))])

    made = FrameRecords(given.frame.coalesce(1), given.store).map(kernel)
    made = keep(made) if keep else made
    (outcome,) = made.collect_reports().of(_Outcome)
    for line in outcome.progress:
        log.info("%s", line)
    if outcome.error:
        raise outcome.error
    return outcome.value, made


def _here(records: Records) -> TaskRecords:
    assert isinstance(records, TaskRecords)
    return records
