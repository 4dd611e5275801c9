"""Record a ranking's supersteps and exact hops, for the log and the `supersteps` table."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from frogwild_spark.runtime.progress import log
from frogwild_spark.walk.rounds import Round
from frogwild_spark.walk.statistics import FrogCounts, MassCounts, QueryStepStats


@dataclass(kw_only=True)
class SuperstepRow:
    """A row of the `supersteps` table. docs/output.md explains the columns."""

    step: int
    kind: str
    frogs_alive: int
    frogs_stopped: int
    occupied_vertices: int
    occupied_replicas: int | None
    replica_messages: int
    seconds: float = 0.0
    shuffle_bytes: int = 0
    broadcast_bytes: int = 0
    l1_change: float | None = None
    frogs_born: int | None = None
    """The size of the walk that a superstep is part of. The table has no column for it."""
    is_trial: bool = False
    """Whether it is part of a trial, which the scores do not come from. This has no column."""


def describe_steps(steps: list[SuperstepRow]) -> str:
    """Describe one ranking's rows in words such as "1 step of 200 frogs, then 4 iterations"."""
    phrases: list[str] = []
    follows_hops = False
    runs = groupby(steps, attrgetter("kind", "frogs_born", "is_trial"))
    for (kind, frogs, is_trial), run in runs:
        count = len(list(run))
        plural = "" if count == 1 else "s"
        if kind == "exact":
            phrase = f"{count:,} iteration{plural}"
        else:
            phrase = f"{count:,} step{plural} of {frogs:,} frogs"
            if follows_hops:  # A walk that follows hops is a correction.
                phrase += " in place of slow iterations"
        phrases.append(f"{phrase} as a trial" if is_trial else phrase)
        follows_hops = kind == "exact" and not is_trial
    return ", then ".join(phrases)


class History:
    """The rows of the steps so far.

    A step starts in the round that makes its messages, and ends in the next. So the methods that
    record one take both: the counts come from the `previous`, and the costs from the `finished`.
    """

    def __init__(self) -> None:
        self.steps: list[SuperstepRow] = []
        self._uncharged: list[Round] = []

    @property
    def frog_steps(self) -> int:
        """The number of supersteps that the scores come from."""
        return len(self._supersteps_in_use)

    @property
    def frogs_in_last_walk(self) -> int | None:
        """None if the scores come from no frogs."""
        in_use = self._supersteps_in_use
        return in_use[-1].frogs_born if in_use else None

    @property
    def _supersteps_in_use(self) -> list[SuperstepRow]:
        return [step for step in self.steps if step.kind == "walk" and not step.is_trial]

    def mark_as_trial(self) -> None:
        """Note that the scores will not come from the steps so far. Their rows stay."""
        for step in self.steps:
            step.is_trial = True

    def charge_to_next_step(self, first_round: Round) -> None:
        """Add the costs of a first round, which finishes no step, to the step that it starts."""
        self._uncharged = [first_round]

    def record_superstep(
        self, previous: Round, finished: Round, *, frogs_born: int, frogs_stopped: int
    ) -> None:
        counts = previous.reports.total(FrogCounts)
        row = SuperstepRow(
            step=len(self.steps) + 1,
            kind="walk",
            frogs_alive=finished.reports.total(FrogCounts).arrived,
            frogs_stopped=frogs_stopped,
            occupied_vertices=counts.occupied_vertices,
            occupied_replicas=counts.occupied_replicas,
            replica_messages=counts.replica_messages,
            frogs_born=frogs_born,
        )
        summary = f"{row.frogs_alive:,} frogs left {row.occupied_vertices:,} vertices"
        self._add(row, finished, summary)

    def record_hop(
        self, previous: Round, finished: Round, frogs_stopped: int, l1_change: float
    ) -> None:
        counts = previous.reports.total(MassCounts)
        row = SuperstepRow(
            step=len(self.steps) + 1,
            kind="exact",
            frogs_alive=0,
            frogs_stopped=frogs_stopped,
            occupied_vertices=counts.occupied_vertices,
            occupied_replicas=None,
            replica_messages=counts.replica_messages,
            l1_change=l1_change,
        )
        self._add(row, finished, f"an iteration changed the scores by {l1_change:.1e} in all")

    def record_query_steps(self, steps: list[QueryStepStats], frogs_born: int) -> None:
        """Record a walk of many queries, with a row for each step that is summed over them all."""
        for stats in steps:
            row = SuperstepRow(
                step=len(self.steps) + 1,
                kind="walk" if frogs_born else "exact",
                frogs_alive=stats.frogs,
                frogs_stopped=frogs_born - stats.frogs,
                occupied_vertices=stats.occupied_pairs,
                occupied_replicas=None,
                replica_messages=stats.replica_messages,
                seconds=stats.seconds,
                shuffle_bytes=stats.shuffle_bytes,
            )
            self.steps.append(row)

    def _add(self, row: SuperstepRow, finished: Round, summary: str) -> None:
        for charged in [finished, *self._uncharged]:
            row.seconds += charged.seconds
            row.shuffle_bytes += charged.shuffle_bytes
            row.broadcast_bytes += charged.broadcast_bytes
        self._uncharged = []
        self.steps.append(row)
        log.info("Step %d: %s, %.2f s", row.step, summary, row.seconds)
