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

from frogwild_spark.runtime.hashing import with_spark_hash
from frogwild_spark.runtime.records import ROW_SCHEMA, Record, Report
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import BatchKernel, map_batches

_MOST_COPIES_FROM_ONE_TASK = 8

Content = TypeVar("Content")


class Reports:
    """What the kernels of one action reported, in the order of their numbers."""

    def __init__(self, reports: Iterable[Report]) -> None:
        self._contents = [report.content for report in sorted(reports, key=lambda r: r.to)]

    def of(self, kind: type[Content]) -> list[Content]:
        return [content for content in self._contents if isinstance(content, kind)]

    def total(self, kind: type[Content]) -> Content:
        return summed(self.of(kind))


def summed(tuples: list[Content]) -> Content:
    """The sum of each field of some named tuples."""
    rows: list[Any] = tuples
    return type(tuples[0])(*map(sum, zip(*rows, strict=True)))


class Strips(NamedTuple):
    """How a tile's cells divide into the pieces that a message can ask for."""

    bytes: int
    per_cell: int


class Records(ABC):
    """A collection of records. Those for receiver r belong in partition r % partitions."""

    @abstractmethod
    def only(self, *kinds: type[Record]) -> Records: ...

    @abstractmethod
    def union(self, *others: Records) -> Records: ...

    @abstractmethod
    def map(self, kernel: BatchKernel) -> Records: ...

    @abstractmethod
    def shuffled(self, partitions: int) -> Records:
        """Each record in its receiver's partition."""

    @abstractmethod
    def receiving(self, sent: Sequence[Records], partitions: int) -> Records:
        """These records, which are in their partitions and stay there, and those `sent`."""

    @abstractmethod
    def at_tiles(
        self, tiles: Records, partitions: int, broadcast: bool, strips: Strips | None
    ) -> Records:
        """These messages, each with the strips that it names in `edges`, or else its whole tile."""

    @abstractmethod
    def reports(self) -> Reports: ...

    def in_tasks(self, count: int) -> Records:
        """With several partitions to a task."""
        return self

    def hold(self) -> Records:
        """Keep them for many uses, with the plan that makes them again."""
        return self

    def cut(self) -> Records:
        """Keep them, and forget the plan."""
        return self

    @abstractmethod
    def release(self) -> None: ...


@dataclass(frozen=True)
class FrameRecords(Records):
    frame: DataFrame
    store: Store

    def only(self, *kinds: type[Record]) -> FrameRecords:
        names = ", ".join(f"'{kind.__name__}'" for kind in kinds)
        return self._with(self.frame.where(f"kind IN ({names})"))

    def without(self, kind: type[Record]) -> FrameRecords:
        return self._with(self.frame.where(f"kind != '{kind.__name__}'"))

    def union(self, *others: Records) -> FrameRecords:
        return self._with(union_all([self.frame, *map(frame_of, others)]))

    def map(self, kernel: BatchKernel) -> FrameRecords:
        return self._with(map_batches(self.frame, kernel, ROW_SCHEMA))

    def shuffled(self, partitions: int) -> FrameRecords:
        return self._with(self.frame.repartition(partitions, "address"))

    def addressed_to(self, receivers: Iterable[int], others: bool = False) -> FrameRecords:
        """Those for these receivers, or for all `others`."""
        listed = ", ".join(map(str, with_spark_hash(np.array(list(receivers))).tolist()))
        return self._with(self.frame.where(f"address {'NOT ' * others}IN ({listed})"))

    def copied_to(self, dealt: Records, tasks: int, by_receiver: bool) -> FrameRecords:
        """All of these in every task, and each of `dealt` in its receiver's task or in any one."""
        listed = ",".join(map(str, with_spark_hash(np.arange(tasks)).tolist()))
        every = f"cast(split('{listed}', ',') AS ARRAY<INT>)"
        # Otherwise the few tasks that hold these would write all the copies.
        spread = self.shuffled(tasks) if tasks > _MOST_COPIES_FROM_ONE_TASK else self
        copies = spread.frame.selectExpr("*", f"explode({every}) AS task")
        own = "address" if by_receiver else f"{every}[pmod(hash(cells), {tasks})]"
        both = copies.union(frame_of(dealt).selectExpr("*", f"{own} AS task"))
        return self._with(both.repartition(tasks, "task").drop("task"))

    def forwarded(self, receivers: np.ndarray) -> FrameRecords:
        """Those for r go to `receivers[r]` instead, or nowhere if that is negative."""
        addresses = zip(with_spark_hash(receivers).tolist(), receivers.tolist(), strict=True)
        listed = ",".join(str(address) if to >= 0 else "" for address, to in addresses)
        # One literal is far quicker to plan than thousands.
        address = f"try_cast(split('{listed}', ',')[hash(address)] AS INT) AS address"
        moved = self.frame.selectExpr("kind", address, "cells", "strips")
        return self._with(moved if receivers.min() >= 0 else moved.where("address IS NOT NULL"))

    def receiving(self, sent: Sequence[Records], partitions: int) -> FrameRecords:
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

    def at_tiles(
        self, tiles: Records, partitions: int, broadcast: bool, strips: Strips | None
    ) -> FrameRecords:
        placed = (self if broadcast else self.shuffled(partitions)).frame
        messages = _as_sent(placed).hint("broadcast" if broadcast else "shuffle_hash")
        met = frame_of(tiles).join(messages, F.expr("address = sent_address"))
        edges = "cells"
        if strips:
            size, count = strips
            picked = (
                f"substring(cells[int(strip div {count})], strip % {count} * {size} + 1, {size})"
            )
            edges = f"if(size(sent_strips) = 0, cells, transform(sent_strips, strip -> {picked}))"
        columns = (f"sent_{c} AS {c}" for c in ("kind", "address", "cells", "strips"))
        return self._with(met.selectExpr(*columns, f"{edges} AS edges"))

    def reports(self) -> Reports:
        rows = self.only(Report).frame.selectExpr("hash(address)", "cells[0]").collect()
        return Reports(Report(to, pickle.loads(content)) for to, content in rows)

    def in_tasks(self, count: int) -> FrameRecords:
        return self._with(self.frame.coalesce(count))

    def hold(self) -> FrameRecords:
        return self._with(self.store.hold(self.frame))

    def cut(self) -> FrameRecords:
        return self._with(self.store.cut(self.frame))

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
    return frame.toDF("sent_kind", "sent_address", "sent_cells", "sent_strips")
