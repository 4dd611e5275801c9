"""The best vertices of today's run and of the previous one, in a form that suits both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import SIDE_COLUMN, join_texts
from frogwild_spark.options import SIDE_NAMES
from frogwild_spark.rank.estimate.error_model import leader_count
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.previous import PreviousMatches
from frogwild_spark.runtime.arrow import as_numpy

_TEXT = pa.large_string()


class Standings(NamedTuple):
    """The ranks, scores and intervals of some vertices in one run. What is unknown is NaN."""

    rank: np.ndarray
    score: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def is_clearly_above(self, other: Standings) -> np.ndarray:
        """Tell for each vertex whether its interval here lies wholly above the one in `other`."""
        return np.asarray(self.low > other.high)

    def relative_to(self, last: Standings) -> Standings:
        """Return these standings with each score as a multiple of the one score in `last`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._replace(
                score=self.score / last.score, low=self.low / last.high, high=self.high / last.low
            )


class RankedVertices(NamedTuple):
    """The best vertices of one run, best first."""

    names: pa.Table
    """The user's `id` as text, and the `side`, which is null unless the graph is bipartite."""
    standings: Standings
    others_high: float
    """No other vertex scored more than this. It is 0 if no other had a score."""

    @classmethod
    def of_today(cls, graph: PreparedGraph, estimate: Estimate, k: int) -> RankedVertices:
        """Return a ranking's leaders, which reach well beyond its top k."""
        model = estimate.error_model
        count = len(estimate.scores)
        standings = Standings(np.arange(1.0, count + 1), estimate.scores, model.low, model.high)
        others_high = model.high[-1] if count >= leader_count(k) else 0.0
        return cls(_names_of_stored_ids(graph, estimate.leaders.ids), standings, others_high)

    @classmethod
    def of_top_k(cls, graph: PreparedGraph, top_k: pa.Table, k: int) -> RankedVertices:
        """Return the rows of a previous result's `top_k`, which was computed for this k."""
        has_sides = graph.sides and SIDE_COLUMN in top_k.column_names
        names = _names(top_k["id"], top_k[SIDE_COLUMN] if has_sides else None)
        columns = ("rank", "score", "score_low", "score_high")
        standings = Standings(*(top_k[name].to_numpy().astype(float) for name in columns))
        others_high = standings.high[-1] if 0 < k <= len(top_k) else 0.0
        return cls(names, standings, others_high)

    @classmethod
    def of_scores(
        cls, graph: PreparedGraph, matches: PreviousMatches, k: int, scale: float
    ) -> RankedVertices:
        """Return the best k of a plain table of scores, times `scale`. They have no intervals."""
        assert matches.best is not None
        leaders, vanished = matches.best
        # `NO_SIDE` is 2, so it picks the None.
        side_names = pa.array([*SIDE_NAMES, None]).take(vanished["side"].to_numpy())
        names = pa.concat_tables(
            [_names_of_stored_ids(graph, leaders.ids), _names(vanished["id"], side_names)]
        )
        all_scores = np.append(leaders.values.score, vanished["score"].to_numpy()) * scale
        best = np.argsort(-all_scores, kind="stable")[:k]
        scores = all_scores[best]
        unknown = np.full(len(best), np.nan)
        standings = Standings(np.arange(1.0, len(best) + 1), scores, unknown, unknown)
        has_all_scores = len(best) < k and matches.totals.seem_complete
        others_high = 0.0 if has_all_scores or not len(best) else scores[-1]
        return cls(names.take(best), standings, others_high)

    @classmethod
    def none(cls) -> RankedVertices:
        """Return those of a run that does not exist."""
        empty = np.zeros(0)
        return cls(_names(pa.array([], _TEXT), None), Standings(empty, empty, empty, empty), 0.0)

    @property
    def is_complete(self) -> bool:
        """Whether these are all the vertices that had a score."""
        return len(self.names) > 0 and self.others_high == 0

    def rows_of(self, names: pa.Table) -> np.ndarray:
        """Return the row of each of these vertices, or -1 for one that is not here."""
        return as_numpy(pc.index_in(_keys(names), _keys(self.names)).fill_null(-1))

    def standings_at(self, rows: np.ndarray) -> Standings:
        """Return the standings in these rows. The row -1 stands for any vertex that is not here."""
        of_others = (np.nan, np.nan, 0.0, self.others_high)
        columns = zip(self.standings, of_others, strict=True)
        return Standings(*(np.append(column, last)[rows] for column, last in columns))


def _names(ids: pa.Array | pa.ChunkedArray, sides: pa.Array | pa.ChunkedArray | None) -> pa.Table:
    sides = pa.nulls(len(ids), _TEXT) if sides is None else sides.cast(_TEXT)
    return pa.table({"id": ids.cast(_TEXT), SIDE_COLUMN: sides})


def _names_of_stored_ids(graph: PreparedGraph, stored_ids: pa.Array) -> pa.Table:
    if not graph.sides:
        return _names(stored_ids, sides=None)
    return _names(graph.sides.ids_of(stored_ids), graph.sides.side_names_of(stored_ids))


def _keys(names: pa.Table) -> pa.Array:
    """Return a text for each vertex, which tells the same id on the two sides apart."""
    sides = names[SIDE_COLUMN].combine_chunks().fill_null("")
    return join_texts(sides, ":", names["id"].combine_chunks())
