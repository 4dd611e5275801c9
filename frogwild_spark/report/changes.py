"""Compare today's top k with the previous one: who entered, who left, and whose score moved.

Both runs are approximate, so a difference between them may be nothing but their error. A score has
*clearly* moved if its intervals in the two runs do not overlap. A vertex has clearly entered or
left if its score has clearly moved that way, either by itself or relative to that of rank k.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import SIDE_COLUMN
from frogwild_spark.rank.previous import PreviousMatches, PreviousRun
from frogwild_spark.rank.ranking import Ranking
from frogwild_spark.report.standings import RankedVertices, Standings
from frogwild_spark.walk.warm_start import SUM_TOLERANCE, PreviousTotals

# The values of the column `change`.
ENTERED = "entered"
LEFT = "left"
ROSE = "rose"
FELL = "fell"

_MIN_ASSUMED_ERROR = 0.01
"""A previous score without an interval is taken to be off by at least this share of itself."""
_NEARLY_ALL_VERTICES = 0.9


class Comparison(NamedTuple):
    """What a result gains from a previous run."""

    top_k_columns: dict[str, pa.Array]
    """`previous_rank` and `previous_score`, for the rows of `top_k`."""
    changes: pa.Table
    """The table `changes`, with its ids still as text."""
    compared_k: int
    """How many ranks were compared: k, fewer if the previous run has fewer, or 0 without one."""


def compare(graph: PreparedGraph, ranking: Ranking, previous: PreviousRun) -> Comparison:
    """Compare a ranking with the previous run that it was given."""
    k = ranking.options.k
    matches = ranking.previous_matches
    todays_best = RankedVertices.of_today(graph, ranking.estimate, k)
    scale = 1.0
    if previous.top_k is not None:
        previous_best = RankedVertices.of_top_k(graph, previous.top_k, previous.k)
    elif matches:
        scale = _scale_to_shares(matches.totals)
        previous_best = RankedVertices.of_scores(graph, matches, k, scale)
    else:
        previous_best = RankedVertices.none()
    previous_count = len(previous_best.names)
    # A previous top 20 cannot tell who is new in a top 100, unless only 20 vertices had a score.
    compared_k = k if previous_best.is_complete else min(k, previous_count)

    # `names` lists today's top k, followed by the rest of the previous top k. `now` and `before`
    # have a row for each of those vertices.
    top_count = min(k, len(todays_best.names))
    previous_top = previous_best.names.slice(0, min(compared_k, previous_count))
    rows_today = todays_best.rows_of(previous_top)
    is_outside_top = (rows_today < 0) | (rows_today >= top_count)
    names = pa.concat_tables(
        [todays_best.names.slice(0, top_count), previous_top.filter(is_outside_top)]
    )
    now = todays_best.standings_at(todays_best.rows_of(names))
    before = previous_best.standings_at(previous_best.rows_of(names))
    was_in_top = before.rank <= compared_k
    if matches:
        before = _with_lower_ranks(before, matches, scale, previous_count)

    rank_k_now = _at_rank(todays_best, compared_k)
    changes = _changes_table(
        names,
        now,
        _with_assumed_intervals(before, now),
        is_in_top=now.rank <= compared_k,
        was_in_top=was_in_top,
        rank_k_now=rank_k_now,
        rank_k_before=_with_assumed_intervals(_at_rank(previous_best, compared_k), rank_k_now),
    )
    top_k_columns = {
        "previous_rank": _with_nulls(before.rank[:top_count], pa.int64()),
        "previous_score": _with_nulls(before.score[:top_count], pa.float64()),
    }
    if not graph.sides:
        changes = changes.drop([SIDE_COLUMN])
    return Comparison(top_k_columns, changes, compared_k)


def _scale_to_shares(totals: PreviousTotals) -> float:
    """Return the factor that puts a plain table's scores on our scale, where all sum to 1."""
    if totals.total > 1 + SUM_TOLERANCE:
        # For a partial table, assume the scale of GraphFrames, which sums to the vertex count.
        return 1 / (totals.total if totals.seem_complete else totals.vertex_count)
    # Some programs lose the score of vertices without out-edges, so that all scores sum to less.
    has_nearly_all = totals.matched_share >= _NEARLY_ALL_VERTICES
    return 1 / totals.total if has_nearly_all and 0 < totals.total < 1 - SUM_TOLERANCE else 1.0


def _with_lower_ranks(
    before: Standings, matches: PreviousMatches, scale: float, previous_count: int
) -> Standings:
    """Return `before` with the ranks and scores of the vertices from below the previous top k."""
    rank, score, low, high = (column.copy() for column in before)
    rows = np.flatnonzero(np.isnan(rank[: len(matches.scores)]))
    is_new = np.isnan(matches.scores[rows])
    known = rows[~is_new]
    score[known] = matches.scores[known] * scale
    low[known] = high[known] = np.nan
    # A vertex that tied with the last of the previous top k came after it.
    rank[known] = np.maximum(matches.ranks[known], previous_count + 1)
    if matches.totals.seem_complete:  # Then a vertex that has no previous score is new.
        high[rows[is_new]] = 0
    return Standings(rank, score, low, high)


def _with_assumed_intervals(before: Standings, now: Standings) -> Standings:
    """Return `before` with the intervals that it lacks: as wide as today's, or 1% if wider."""
    is_missing = np.isnan(before.low)
    todays_error = np.where(np.isnan(now.score), 0, (now.high - now.low) / 2)
    error = np.maximum(todays_error, _MIN_ASSUMED_ERROR * before.score)
    return before._replace(
        low=np.where(is_missing, before.score - error, before.low),
        high=np.where(is_missing, before.score + error, before.high),
    )


def _at_rank(ranked: RankedVertices, rank: int) -> Standings:
    """Return the standing at this rank, or that of an unlisted vertex if there is no such rank."""
    return ranked.standings_at(np.array([rank - 1 if rank <= len(ranked.names) else -1]))


def _changes_table(
    names: pa.Table,
    now: Standings,
    before: Standings,
    *,
    is_in_top: np.ndarray,
    was_in_top: np.ndarray,
    rank_k_now: Standings,
    rank_k_before: Standings,
) -> pa.Table:
    """Return those who entered, those who left, and then the clear moves with the largest first.

    `rank_k_now` and `rank_k_before` are the standings of the last rank that is compared.
    """
    rose = now.is_clearly_above(before)
    fell = before.is_clearly_above(now)
    relative_now, relative_before = now.relative_to(rank_k_now), before.relative_to(rank_k_before)
    gained = relative_now.is_clearly_above(relative_before)
    lost = relative_before.is_clearly_above(relative_now)
    # A vertex whose previous score is unknown was below rank k. If it is now at or above a clearly
    # lower score at rank k, its ratio to that score is taken to have risen.
    gained |= np.isnan(before.score) & rank_k_before.is_clearly_above(rank_k_now)
    has_entered = is_in_top & ~was_in_top
    has_left = was_in_top & ~is_in_top
    left = np.flatnonzero(has_left)
    moved = np.flatnonzero(is_in_top & was_in_top & (rose | fell))
    smaller_over_larger = np.minimum(now.score, before.score) / np.maximum(now.score, before.score)
    rows = np.concatenate(
        [
            np.flatnonzero(has_entered),
            left[np.argsort(before.rank[left])],
            moved[np.argsort(smaller_over_larger[moved], kind="stable")],
        ]
    )
    change = np.select([has_entered, has_left, rose], [ENTERED, LEFT, ROSE], default=FELL)
    is_clear = np.select([has_entered, has_left], [rose | gained, fell | lost], default=True)
    return pa.table(
        {
            "change": pa.array(change[rows].tolist(), pa.string()),
            "id": names["id"].take(rows),
            "rank": _with_nulls(now.rank[rows], pa.int64()),
            "previous_rank": _with_nulls(before.rank[rows], pa.int64()),
            "score": _with_nulls(now.score[rows], pa.float64()),
            "previous_score": _with_nulls(before.score[rows], pa.float64()),
            "is_clear": is_clear[rows],
            SIDE_COLUMN: names[SIDE_COLUMN].take(rows).cast(pa.string()),
        }
    )


def _with_nulls(values: np.ndarray, data_type: pa.DataType) -> pa.Array:
    """Return floats as an array of this type, with null for NaN."""
    return pa.array(values, mask=np.isnan(values)).cast(data_type)
