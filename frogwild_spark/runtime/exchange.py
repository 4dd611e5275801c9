"""How records move between kernels: as a DataFrame, or inside the one task of a small graph."""

from __future__ import annotations

import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.runtime.hashing import invert_spark_hash
from frogwild_spark.runtime.records import ROW_SCHEMA, Record, Report
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import BatchKernel, map_batches

_MAX_COPIES_FROM_ONE_TASK = 8

Content = TypeVar("Content")


class Reports:
    """What the kernels of one action reported, in the order of their numbers."""

    def __init__(self, reports: Iterable[Report]) -> None:
        self._contents = [report.content for report in sorted(reports, key=lambda r: r.block_id)]

    def of(self, kind: type[Content]) -> list[Content]:
        return [content for content in self._contents if isinstance(content, kind)]

    def total(self, kind: type[Content]) -> Content:
        return sum_fields(self.of(kind))


def sum_fields(tuples: list[Content]) -> Content:
    """The sum of each field of some named tuples."""
    rows: list[Any] = tuples
    return type(tuples[0])(*map(sum, zip(*rows, strict=True)))


class SegmentLayout(NamedTuple):
    """How an edge block's cells divide into the pieces that a message can ask for."""

    bytes: int
    per_cell: int


class Records(ABC):
    """A collection of records. Those for receiver r belong in partition r % partitions."""

    @abstractmethod
    def of_kind(self, *kinds: type[Record]) -> Records: ...

    @abstractmethod
    def addressed_to(self, receivers: Iterable[int], others: bool = False) -> Records:
        """Keep the records for these blocks, or with `others` those for all other blocks."""

    @abstractmethod
    def union(self, *others: Records) -> Records: ...

    @abstractmethod
    def map(self, kernel: BatchKernel) -> Records: ...

    @abstractmethod
    def repartition(self, partitions: int) -> Records:
        """Each record in its receiver's partition."""

    @abstractmethod
    def union_by_partition(self, sent: Sequence[Records], partitions: int) -> Records:
        """These records, which are in their partitions and stay there, and those `sent`."""

    @abstractmethod
    def join_edges(
        self, edge_blocks: Records, partitions: int, broadcast: bool, segments: SegmentLayout | None
    ) -> Records:
        """These messages, each with the segments that it names in `edges`, or else its whole edge block."""

    @abstractmethod
    def collect_reports(self) -> Reports: ...

    def coalesce(self, count: int) -> Records:
        """With several partitions to a task."""
        return self

    def cache(self) -> Records:
        """Keep them for many uses, with the plan that makes them again."""
        return self

    def checkpoint(self) -> Records:
        """Keep them, and forget the plan."""
        return self

    @abstractmethod
    def release(self) -> None: ...


@dataclass(frozen=True)
class FrameRecords(Records):
    frame: DataFrame
    store: Store

    def of_kind(self, *kinds: type[Record]) -> FrameRecords:
        names = ", ".join(f"'{kind.kind_name()}'" for kind in kinds)
        return self._with(self.frame.where(f"kind IN ({names})"))

    def without(self, kind: type[Record]) -> FrameRecords:
        return self._with(self.frame.where(f"kind != '{kind.kind_name()}'"))

    def union(self, *others: Records) -> FrameRecords:
        return self._with(union_all([self.frame, *map(frame_of, others)]))

    def map(self, kernel: BatchKernel) -> FrameRecords:
        return self._with(map_batches(self.frame, kernel, ROW_SCHEMA))

    def repartition(self, partitions: int) -> FrameRecords:
        return self._with(self.frame.repartition(partitions, "address"))

    def addressed_to(self, receivers: Iterable[int], others: bool = False) -> FrameRecords:
        """Those for these receivers, or for all `others`."""
        listed = ", ".join(map(str, invert_spark_hash(np.array(list(receivers))).tolist()))
        return self._with(self.frame.where(f"address {'NOT ' * others}IN ({listed})"))

    def replicate_with(self, dealt: Records, tasks: int, by_receiver: bool) -> FrameRecords:
        """All of these in every task, and each of `dealt` in its receiver's task or in any one."""
        listed = ",".join(map(str, invert_spark_hash(np.arange(tasks)).tolist()))
        every = f"cast(split('{listed}', ',') AS ARRAY<INT>)"
        # Otherwise the few tasks that hold these would write all the copies.
        spread = self.repartition(tasks) if tasks > _MAX_COPIES_FROM_ONE_TASK else self
        copies = spread.frame.selectExpr("*", f"explode({every}) AS task")
        own = "address" if by_receiver else f"{every}[pmod(hash(cells), {tasks})]"
        both = copies.union(frame_of(dealt).selectExpr("*", f"{own} AS task"))
        return self._with(both.repartition(tasks, "task").drop("task"))

    def readdress(self, receivers: np.ndarray) -> FrameRecords:
        """Those for r go to `receivers[r]` instead, or nowhere if that is negative."""
        addresses = zip(invert_spark_hash(receivers).tolist(), receivers.tolist(), strict=True)
        listed = ",".join(str(address) if block_id >= 0 else "" for address, block_id in addresses)
        # One literal is far quicker to plan than thousands.
        address = f"try_cast(split('{listed}', ',')[hash(address)] AS INT) AS address"
        moved = self.frame.selectExpr("kind", address, "cells", "segments")
        return self._with(moved if receivers.min() >= 0 else moved.where("address IS NOT NULL"))

    def union_by_partition(self, sent: Sequence[Records], partitions: int) -> FrameRecords:
        if not sent:
            return self
        if partitions == 1:  # Spark would join one partition in spark.sql.shuffle.partitions.
            return self._with(self.union(*sent).frame.coalesce(1))
        # An outer join in which no rows match is a union of partition i with partition i. Only
        # these records enter its hash table, and what was sent streams past.
        arriving = _as_sent(union_all(list(map(frame_of, sent))).repartition(partitions, "address"))
        never = F.expr("address = sent_address AND kind || sent_kind = ''")
        both = self.frame.hint("shuffle_hash").join(arriving, never, "full_outer")
        columns = (f"coalesce({c}, sent_{c}) AS {c}" for c in ("kind", "address", "cells"))
        return self._with(both.selectExpr(*columns))

    def join_edges(
        self, edge_blocks: Records, partitions: int, broadcast: bool, segments: SegmentLayout | None
    ) -> FrameRecords:
        placed = (self if broadcast else self.repartition(partitions)).frame
        messages = _as_sent(placed).hint("broadcast" if broadcast else "shuffle_hash")
        met = frame_of(edge_blocks).join(messages, F.expr("address = sent_address"))
        edges = "cells"
        if segments:
            size, count = segments
            picked = f"substring(cells[int(segment div {count})], segment % {count} * {size} + 1, {size})"
            edges = (
                f"if(size(sent_segments) = 0, cells, transform(sent_segments, segment -> {picked}))"
            )
        columns = (f"sent_{c} AS {c}" for c in ("kind", "address", "cells", "segments"))
        return self._with(met.selectExpr(*columns, f"{edges} AS edges"))

    def collect_reports(self) -> Reports:
        rows = self.of_kind(Report).frame.selectExpr("hash(address)", "cells[0]").collect()
        return Reports(Report(block_id, pickle.loads(content)) for block_id, content in rows)

    def coalesce(self, count: int) -> FrameRecords:
        return self._with(self.frame.coalesce(count))

    def cache(self) -> FrameRecords:
        return self._with(self.store.cache(self.frame))

    def checkpoint(self) -> FrameRecords:
        return self._with(self.store.checkpoint(self.frame))

    def release(self) -> None:
        self.store.release(self.frame)

    def _with(self, frame: DataFrame) -> FrameRecords:
        return FrameRecords(frame, self.store)


def union_all(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.union(right), frames)


def frame_of(records: Records) -> DataFrame:
    assert isinstance(records, FrameRecords)
    return records.frame


def _as_sent(frame: DataFrame) -> DataFrame:
    """A join of two bare shuffles would be widened to spark.sql.shuffle.partitions."""
    return frame.toDF("sent_kind", "sent_address", "sent_cells", "sent_segments")
