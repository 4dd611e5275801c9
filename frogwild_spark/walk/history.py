"""The record of a ranking's supersteps."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

from frogwild_spark.runtime.progress import log
from frogwild_spark.walk.engine import Round
from frogwild_spark.walk.iterates import MassCounts
from frogwild_spark.walk.statistics import FrogCounts


@dataclass
class SuperstepRow:
    """A row of the `supersteps` table."""

    step: int
    kind: str
    frogs_alive: int
    frogs_stopped: int
    occupied_vertices: int
    occupied_replicas: int | None
    replica_messages: int
    seconds: float
    shuffle_bytes: int
    broadcast_bytes: int
    l1_change: float | None = None


def describe_steps(steps: list[SuperstepRow], frogs: int | None) -> str:
    parts: list[str] = []
    for kind, run in groupby(step.kind for step in steps):
        count, noun = len(list(run)), "step" if kind == "walk" else "exact hop"
        carried = " with what the last hop changed" if parts else ""
        walkers = f" of {frogs:,} frogs{carried}" if kind == "walk" else ""
        parts.append(f"{count:,} {noun}{'s' * (count != 1)}{walkers}")
    return ", then ".join(parts)


class History:
    def __init__(self) -> None:
        self.steps: list[SuperstepRow] = []
        self._setup: Round | None = None

    @property
    def walked(self) -> int:
        return sum(step.kind == "walk" for step in self.steps)

    def begin(self, setup: Round) -> None:
        """The round before the first hop is charged to that hop."""
        self._setup = setup

    def record_walk(self, sent: Round, received: Round, frogs_stopped: int) -> None:
        """A hop starts with the round that sent its messages, and ends with the next."""
        before, alive = sent.reports.total(FrogCounts), received.reports.total(FrogCounts).arrived
        step = SuperstepRow(
            len(self.steps) + 1,
            "walk",
            alive,
            frogs_stopped,
            before.occupied_vertices,
            before.occupied_replicas,
            before.replica_messages,
            *self._costs(received),
        )
        self._add(step, f"{alive:,} frogs left {step.occupied_vertices:,} vertices")

    def record_hop(self, sent: Round, received: Round, frogs_stopped: int, change: float) -> None:
        before = sent.reports.total(MassCounts)
        step = SuperstepRow(
            len(self.steps) + 1,
            "exact",
            0,
            frogs_stopped,
            before.occupied_vertices,
            None,
            before.replica_messages,
            *self._costs(received),
            l1_change=change,
        )
        self._add(step, f"exact hop, L1 change {change:.1e}")

    def _costs(self, received: Round) -> tuple[float, int, int]:
        rounds, self._setup = [received] + ([self._setup] if self._setup else []), None
        return (
            sum(own.seconds for own in rounds),
            sum(own.shuffle_bytes for own in rounds),
            sum(own.broadcast_bytes for own in rounds),
        )

    def _add(self, step: SuperstepRow, what: str) -> None:
        self.steps.append(step)
        messages = f"{step.replica_messages:,}"
        log.info(
            "Step %d: %s, %s replica messages, %.2f s", step.step, what, messages, step.seconds
        )
