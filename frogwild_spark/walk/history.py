"""The record of a ranking's supersteps."""

from __future__ import annotations

from dataclasses import dataclass

from frogwild_spark.runtime.progress import log
from frogwild_spark.walk.engine import Round


@dataclass
class Step:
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


class History:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._setup: Round | None = None

    def begin(self, setup: Round) -> None:
        """The round before the first hop is charged to that hop."""
        self._setup = setup

    def record(
        self, sent: Round, received: Round, frogs_stopped: int, l1_change: float | None = None
    ) -> None:
        """A hop starts with the round that sent its messages, and ends with the next."""
        rounds = [received] + ([self._setup] if self._setup else [])
        is_walk, self._setup = l1_change is None, None
        step = Step(
            step=len(self.steps) + 1,
            kind="walk" if is_walk else "exact",
            frogs_alive=received.total("arrived") if is_walk else 0,
            frogs_stopped=frogs_stopped,
            occupied_vertices=sent.total("occupied"),
            occupied_replicas=sent.total("occupied_replicas") if is_walk else None,
            replica_messages=sent.total("messages"),
            seconds=sum(r.seconds for r in rounds),
            shuffle_bytes=sum(r.shuffle_bytes for r in rounds),
            broadcast_bytes=sum(r.broadcast_bytes for r in rounds),
            l1_change=l1_change,
        )
        self.steps.append(step)
        what = (
            f"{step.frogs_alive:,} frogs left {step.occupied_vertices:,} vertices"
            if is_walk
            else f"exact hop, L1 change {l1_change:.1e}"
        )
        log.info(
            "Step %d: %s, %s replica messages, %.2f s",
            step.step,
            what,
            f"{step.replica_messages:,}",
            step.seconds,
        )
