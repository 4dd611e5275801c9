"""The earlier run that a ranking starts from, and where today's top k stood in it.

`report/previous.py` opens the earlier run as a `PreviousRun`. Its scores are then read into the
vertex blocks, which gives a `LocatedPrevious`. After the ranking, a `PreviousSearch` fetches the
few values that `report/changes.py` compares on the driver, and returns them as `PreviousMatches`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.graph.blocks import NO_TEXTS
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.previous_scores import VanishedScores, locate_previous_scores
from frogwild_spark.graph.sides import BOTH_SIDES, NO_SIDE, answer_sides
from frogwild_spark.options import Options
from frogwild_spark.rank.leaders import Leaders, collect_leaders, collect_scores, first_quota
from frogwild_spark.rank.scores import HopScores, ScoreRecords
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Report, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.warm_start import MatchedScores, PreviousTotals, previous_scores_in

MAX_RANKS_LOOKED_UP = 10_000
"""At most so many vertices from below the previous top k get a `previous_rank`. For each, every
vertex block sends a count to the driver, so their number must not grow with k."""


@dataclass
class PreviousRun:
    """What --previous or --previous-table holds. One that does not exist yet has neither table."""

    name: str
    top_k: pa.Table | None = None
    """The table `top_k` of a result. A plain table of scores has none."""
    k: int = 0
    """The k that `top_k` was computed for. That has fewer rows if few vertices had a score."""
    scores: Any = None
    """Every vertex's score, in any form that a list of ids may have. It has not been read yet."""
    warnings: list[str] = field(default_factory=list)
    run_row: dict[str, Any] = field(default_factory=dict)
    """The row of a result's table `run`. It is empty for anything but a whole result."""

    def options_for_scores(self, options: Options) -> Options:
        """Return the options with which to read `scores`, whose columns are known for a result."""
        if not self.run_row:
            return options
        return replace(options, previous_id="id", previous_score="score")

    @property
    def lowest_top_score(self) -> float | None:
        """The score of the last row of `top_k`, if there is one."""
        if self.top_k is None or not len(self.top_k):
            return None
        return float(self.top_k["score"][-1].as_py())


class BestPrevious(NamedTuple):
    """The best previous scores, for a previous run that has no `top_k`."""

    leaders: Leaders[HopScores]
    """The best of the vertices that are still in the graph."""
    vanished: pa.Table
    """The `id` as text, the stated `side` and the `score` of the best ids that are not."""


class PreviousMatches(NamedTuple):
    """Where today's top k stood in all the previous scores. The arrays follow today's ranks."""

    totals: PreviousTotals
    scores: np.ndarray
    """NaN for a new vertex."""
    ranks: np.ndarray
    """Only for vertices from below the previous top k. It is NaN for the others, and if unknown."""
    best: BestPrevious | None


@dataclass(frozen=True)
class PreviousSearch:
    """Says what to look for in the previous scores. It can be pickled, to travel to a worker.

    A previous rank counts only the vertices that --among and --exclude allow today.
    """

    k: int
    id_type: pa.DataType
    """The type in which ids break ties."""
    lowest_top_score: float | None
    """The last score of the previous run's `top_k`. If it has none, its top k must be found too."""
    vanished_sides: tuple[int, ...]
    """A vanished id counts in the previous ranks if the table stated one of these sides for it."""

    def match(self, engine: Engine, matched: MatchedScores, top: np.ndarray) -> PreviousMatches:
        """Look up today's `top` vertices, which are given by their numbers."""
        records = ScoreRecords([matched.records], _read_previous)
        ascending = np.argsort(top)
        scores = np.empty(len(top))
        scores[ascending] = collect_scores(engine, records, top[ascending])
        best = None
        lowest_top_score = self.lowest_top_score
        if lowest_top_score is None:
            leaders = collect_leaders(engine, records, self.k, self.id_type)
            best = BestPrevious(leaders, self._best_vanished(engine, matched))
            best_scores = np.append(leaders.values.score, best.vanished["score"].to_numpy())
            lowest_top_score = float(np.sort(best_scores)[-self.k :].min(initial=np.inf))
        was_below_top_k = (scores > 0) & (scores <= lowest_top_score)
        looked_up = np.flatnonzero(was_below_top_k)[:MAX_RANKS_LOOKED_UP]
        ranks = np.full(len(top), np.nan)
        if len(looked_up):
            ranks[looked_up] = 1 + self._count_above(engine, matched, scores[looked_up])
        return PreviousMatches(matched.totals, scores, ranks, best)

    def _best_vanished(self, engine: Engine, matched: MatchedScores) -> pa.Table:
        tables = [pa.table({"id": NO_TEXTS, "side": np.zeros(0, np.uint8), "score": np.zeros(0)})]
        if self.vanished_sides and matched.totals.vanished_sum:
            # Ids fall into blocks at random, so each block has about its share of the best.
            quota = first_quota(self.k, engine.layout.vertex_block_count)
            kernel = for_each_inbox(partial(_report_best_vanished, self.vanished_sides, quota))
            tables += matched.records.map(kernel).collect_reports().of(pa.Table)
        return _best_rows(pa.concat_tables(tables), self.k)

    def _count_above(
        self, engine: Engine, matched: MatchedScores, scores: np.ndarray
    ) -> np.ndarray:
        """Return how many previous scores exceed each of these."""
        kernel = partial(_report_counts_above, engine.layout, self.vanished_sides, scores)
        reports = engine.with_ids([matched.records]).map(for_each_inbox(kernel)).collect_reports()
        return np.asarray(np.sum(reports.of(np.ndarray), axis=0, dtype=np.int64))


class LocatedPrevious(NamedTuple):
    """The previous scores, matched with the graph, and what a ranking should look for in them."""

    records: Records
    search: PreviousSearch | None
    """None if the ranking only starts from them, as that of `pagerank` does."""
    warnings: list[str]

    @classmethod
    def of(
        cls,
        graph: PreparedGraph,
        previous: PreviousRun,
        options: Options,
        store: Store,
        *,
        is_compared: bool,
    ) -> LocatedPrevious:
        """Read the scores of a previous run that has some."""
        options = previous.options_for_scores(options)
        records, warnings = locate_previous_scores(graph, previous.scores, options, store)
        search = PreviousSearch(
            options.k,
            graph.ordered_id_type,
            lowest_top_score=previous.lowest_top_score,
            vanished_sides=_sides_of_ranked_vanished_ids(graph, options),
        )
        return cls(records, search if is_compared else None, warnings)


def _sides_of_ranked_vanished_ids(graph: PreparedGraph, options: Options) -> tuple[int, ...]:
    """Return the sides whose vanished ids count in the previous ranks.

    An id without a side counts only if the answer is not limited to one side.
    """
    if options.among is not None:  # That list was matched only with today's vertices.
        return ()
    sides = answer_sides(options) if graph.sides else BOTH_SIDES
    return (*sides, NO_SIDE) if sides == BOTH_SIDES else sides


def _read_previous(inbox: Inbox, block_size: int) -> HopScores:
    no_change = np.zeros(block_size, np.float32)
    return HopScores(previous_scores_in(inbox, block_size), no_change, no_change)


def _best_rows(rows: pa.Table, count: int) -> pa.Table:
    # Unlike `slice`, `take` copies, so that a report does not carry the other rows along.
    ordered = rows.sort_by([("score", "descending"), ("id", "ascending"), ("side", "ascending")])
    return ordered.take(np.arange(min(count, len(ordered))))


def _report_best_vanished(sides: tuple[int, ...], quota: int, inbox: Inbox) -> Iterator[Report]:
    for vanished in inbox.of_kind(VanishedScores):
        rows = pa.table({"id": vanished.ids, "side": vanished.sides, "score": vanished.scores})
        is_ranked = (vanished.scores > 0) & np.isin(vanished.sides, sides)
        yield Report(inbox.block_id, _best_rows(rows.filter(is_ranked), quota))


def _report_counts_above(
    layout: Layout, vanished_sides: tuple[int, ...], thresholds: np.ndarray, inbox: Inbox
) -> Iterator[Report]:
    block_size = layout.vertex_count_of(inbox.block_id)
    parts = [previous_scores_in(inbox, block_size)[~excluded_mask(inbox, block_size)]]
    for vanished in inbox.of_kind(VanishedScores):
        parts.append(vanished.scores[np.isin(vanished.sides, vanished_sides)])
    scores = np.concatenate(parts)
    ascending = np.sort(scores[scores > thresholds.min()])
    counts = len(ascending) - np.searchsorted(ascending, thresholds, "right")
    yield Report(inbox.block_id, counts.astype(np.int32))
