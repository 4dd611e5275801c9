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

# The values of the column `change`.
ENTERED = "entered"
LEFT = "left"
ROSE = "rose"
FELL = "fell"

_MIN_ASSUMED_ERROR = 0.01
"""A previous score without an interval is taken to be off by at least this share of itself."""
_SUM_TOLERANCE = 0.01
"""Previous scores whose sum is this close to 1 are on our scale already."""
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
    today = RankedVertices.of_today(graph, ranking.estimate, k)
    scale = 1.0
    if previous.top_k is not None:
        earlier = RankedVertices.of_top_k(graph, previous.top_k, previous.k)
    elif matches:
        scale = _scale_to_shares(matches, graph.vertex_count)
        earlier = RankedVertices.of_scores(graph, matches, k, scale)
    else:
        earlier = RankedVertices.none()
    earlier_count = len(earlier.names)
    # A previous top 20 cannot tell who is new in a top 100, unless only 20 vertices had a score.
    compared_k = k if earlier.is_complete else min(k, earlier_count)

    # The vertices of interest are today's top k, followed by the rest of the previous top k.
    top_count = min(k, len(today.names))
    earlier_top = earlier.names.slice(0, min(compared_k, earlier_count))
    rows_today = today.rows_of(earlier_top)
    is_outside_top = (rows_today < 0) | (rows_today >= top_count)
    names = pa.concat_tables([today.names.slice(0, top_count), earlier_top.filter(is_outside_top)])
    now = today.standings_at(today.rows_of(names))
    before = earlier.standings_at(earlier.rows_of(names))
    was_in_top = before.rank <= compared_k
    if matches:
        _fill_from_all_scores(before, matches, scale, earlier_count)
    _assume_missing_intervals(before, now)

    last_now = _at_rank(today, compared_k)
    last_before = _at_rank(earlier, compared_k)
    _assume_missing_intervals(last_before, last_now)
    changes = _changes_table(
        names,
        now,
        before,
        is_in_top=now.rank <= compared_k,
        was_in_top=was_in_top,
        last_now=last_now,
        last_before=last_before,
    )
    top_k_columns = {
        "previous_rank": _with_nulls(before.rank[:top_count], pa.int64()),
        "previous_score": _with_nulls(before.score[:top_count], pa.float64()),
    }
    if not graph.sides:
        changes = changes.drop([SIDE_COLUMN])
    return Comparison(top_k_columns, changes, compared_k)


def _scale_to_shares(matches: PreviousMatches, vertex_count: int) -> float:
    """Return the factor that puts a plain table's scores on our scale, where all sum to 1."""
    totals = matches.totals
    if totals.total > 1 + _SUM_TOLERANCE:
        # For a partial table, assume the scale of GraphFrames, which sums to the vertex count.
        return 1 / (totals.total if totals.are_all_scores else vertex_count)
    # Some programs lose the score of vertices without out-edges, so that all scores sum to less.
    has_nearly_all = totals.matched_share >= _NEARLY_ALL_VERTICES
    return 1 / totals.total if has_nearly_all and 0 < totals.total < 1 - _SUM_TOLERANCE else 1.0


def _fill_from_all_scores(
    before: Standings, matches: PreviousMatches, scale: float, earlier_count: int
) -> None:
    """Add to `before` the previous ranks and scores of vertices from below the previous top k."""
    rows = np.flatnonzero(np.isnan(before.rank[: len(matches.scores)]))
    is_new = np.isnan(matches.scores[rows])
    known = rows[~is_new]
    before.score[known] = matches.scores[known] * scale
    before.low[known] = before.high[known] = np.nan
    # A vertex that tied with the last of the previous top k came after it.
    before.rank[known] = np.maximum(matches.ranks[known], earlier_count + 1)
    if matches.totals.are_all_scores:  # Then a vertex that has none is new.
        before.high[rows[is_new]] = 0


def _assume_missing_intervals(before: Standings, now: Standings) -> None:
    """Fill in the intervals that `before` lacks. Each is as wide as today's, or 1% if wider."""
    rows = np.isnan(before.low)
    todays_error = np.where(np.isnan(now.score), 0, (now.high - now.low) / 2)
    error = np.maximum(todays_error, _MIN_ASSUMED_ERROR * before.score)
    before.low[rows] = (before.score - error)[rows]
    before.high[rows] = (before.score + error)[rows]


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
    last_now: Standings,
    last_before: Standings,
) -> pa.Table:
    """Return those who entered, those who left, and then the clear moves with the largest first.

    `last_now` and `last_before` are the standings of the last rank that is compared.
    """
    rose = now.is_clearly_above(before)
    fell = before.is_clearly_above(now)
    relative_now, relative_before = now.relative_to(last_now), before.relative_to(last_before)
    gained = relative_now.is_clearly_above(relative_before)
    lost = relative_before.is_clearly_above(relative_now)
    # Without its previous score, a vertex has clearly gained if it now takes less to be in the top.
    gained |= np.isnan(before.score) & last_before.is_clearly_above(last_now)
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
