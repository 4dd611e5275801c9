"""Answer many queries batch after batch, tell the progress, and keep what the batches report."""

from __future__ import annotations

import time

from frogwild_spark.rank.answers_each import Answers, SampledAnswers
from frogwild_spark.rank.methods_each import QuerySettings
from frogwild_spark.rank.program_each import (
    AttemptStats,
    answer_in_rounds,
    answer_in_tasks,
)
from frogwild_spark.rank.queries import PendingQueries
from frogwild_spark.rank.query_batches import BatchLimits, query_batches
from frogwild_spark.rank.query_graph import QueryGraph
from frogwild_spark.rank.selection_each import AnswerStats
from frogwild_spark.runtime.exchange import FrameRecords, sum_fields
from frogwild_spark.runtime.progress import log
from frogwild_spark.walk.history import History, SuperstepRow
from frogwild_spark.walk.statistics import QueryStepStats, sum_by_step


class BatchRunner:
    """Runs the batches of one call. `attempts` has the settings of each attempt at a query."""

    def __init__(
        self, graph: QueryGraph, attempts: list[QuerySettings], cores: int, query_count: int
    ) -> None:
        self._graph = graph
        self._attempts = attempts
        self._query_count = query_count
        if graph.fits_a_worker:
            self._answer_batch = answer_in_tasks
            self._limits = BatchLimits.for_tasks(cores)
        else:
            self._answer_batch = answer_in_rounds
            self._limits = BatchLimits.for_rounds(graph.engine.partitions)
        self._start_time = time.perf_counter()
        self._answer_stats: list[AnswerStats] = []
        self._attempt_stats: list[AttemptStats] = []
        self.k = attempts[0].k
        self.answers: list[FrameRecords] = []
        self.sampled_answers: list[SampledAnswers] = []

    def answer(self, pending: PendingQueries, attempt: int = 0) -> None:
        """Answer some queries.

        Those that a batch leaves unsure get their next attempt at once, and not after all batches.
        The time so far is then a fair guide to the time left.
        """
        attempts = self._attempts[attempt:]
        for batch in query_batches(pending, attempts[0].max_pairs_per_query, self._limits):
            records, reports, attempt_stats = self._answer_batch(self._graph, attempts, batch)
            self.answers.append(records.of_kind(Answers))
            self.sampled_answers += reports.of(SampledAnswers)
            self._answer_stats += reports.of(AnswerStats)
            self._attempt_stats += [s._replace(steps=sum_by_step(s.steps)) for s in attempt_stats]
            unsure = PendingQueries.of(records, reports)
            self._log_progress(unsure.size)
            if unsure.size:
                self.answer(unsure, attempt + 1)

    @property
    def stats(self) -> AnswerStats:
        return sum_fields(self._answer_stats)

    @property
    def max_frogs(self) -> int | None:
        """The most frogs that any query had in one attempt, or None if none walked."""
        frogs = [settings.attempt.frogs for settings, _, _ in self._attempts_made()]
        return max(filter(None, frogs), default=None)

    def superstep_rows(self) -> list[SuperstepRow]:
        history = History()
        for settings, queries, steps in self._attempts_made():
            history.record_query_steps(steps, frogs_born=(settings.walk.frogs or 0) * queries)
        return history.steps

    def describe(self) -> str:
        """Return words such as "up to 22 steps of 2,000 frogs for each of 50 queries"."""
        phrases = []
        for settings, queries, _ in self._attempts_made():
            walk = settings.walk
            moves = f"steps of {walk.frogs:,} frogs" if walk.frogs else "iterations"
            hop = " and one iteration for the best vertices" if settings.has_exact_hop else ""
            for_whom = "1 query" if queries == 1 else f"each of {queries:,} queries"
            phrases.append(f"up to {walk.steps:,} {moves}{hop} for {for_whom}")
        return ", then ".join(phrases)

    def _attempts_made(self) -> list[tuple[QuerySettings, int, list[QueryStepStats]]]:
        """Return the settings, the number of queries and the steps of each attempt that had any."""
        made = []
        for settings in self._attempts:
            parts = [stats for stats in self._attempt_stats if stats.attempt == settings.attempt]
            if parts:
                steps = sum_by_step([step for part in parts for step in part.steps])
                made.append((settings, sum(part.queries for part in parts), steps))
        return made

    def _log_progress(self, unsure: int) -> None:
        answered = sum(stats.queries for stats in self._answer_stats)
        line = f"Answered {answered:,} of {self._query_count:,} queries"
        if unsure:
            line += f"; {unsure:,} unsure ones get another attempt"
        elif answered < self._query_count:
            seconds_per_query = (time.perf_counter() - self._start_time) / max(answered, 1)
            line += f"; about {_duration(seconds_per_query * (self._query_count - answered))} left"
        log.info("%s", line)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
