"""What the two ways to run a wave have in common."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa

from frogwild_spark.each.step import Walk
from frogwild_spark.each.verdict import Jury
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.exchange import FrameRecords, Reports, sum_fields


@dataclass(frozen=True)
class Brief:
    """All that the kernels need. It holds nothing of the session."""

    layout: Layout
    jury: Jury
    exclude: str | None
    id_type: pa.DataType

    @property
    def walk(self) -> Walk:
        return self.jury.walk

    @property
    def k(self) -> int:
        return self.jury.cut_offs[-1]


class Ground(NamedTuple):
    """What every wave of a ranking walks on."""

    edge_blocks: FrameRecords
    indexes: FrameRecords
    ids: FrameRecords
    excluded: FrameRecords | None
    partitions: int
    zero_edges: FrameRecords | None = None


class Effect(NamedTuple):
    """Part of a row of the `supersteps` table, from some homes."""

    step: int
    frogs: int = 0
    pairs: int = 0
    replica_messages: int = 0
    seconds: float = 0.0
    shuffle_bytes: int = 0


class Finished(NamedTuple):
    records: FrameRecords
    """`Answers`, and the `Queries` that must walk again."""
    reports: Reports
    effects: list[Effect]


def by_step(effects: list[Effect]) -> list[Effect]:
    steps = groupby(sorted(effects), key=lambda own: own.step)
    return [sum_fields(list(own))._replace(step=step) for step, own in steps]
