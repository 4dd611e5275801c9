"""Select each query's top k from its visits, and decide whether it needs another attempt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.rank.estimate.each import (
    Intervals,
    LastIterate,
    QueryLeaders,
    SummedVisits,
    estimate_shares_found,
    query_scores,
)
from frogwild_spark.rank.exclusion import QueryExclusions
from frogwild_spark.rank.leaders import preselect, rank_order
from frogwild_spark.rank.methods_each import QuerySettings
from frogwild_spark.rank.queries import sample_keys
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.queries import PairMass, Queries, query_numbers_of, vertices_of
from frogwild_spark.walk.statistics import FEW_FROGS, TINY_MASS
from frogwild_spark.walk.superstep_each import QueryState, Visits

DOUBTFUL_SHARE_FOUND = 0.8
_SURE_SHARE_FOUND = 0.97
_SURE_RELATIVE_WIDTH = 0.3


class AnswerStats(NamedTuple):
    """Counts the queries that got their final answer, in one query block or in all."""

    queries: int
    empty: int
    """Those without a row."""
    answerable: int
    """Those that have a row, or may have one that their walk did not reach."""
    doubtful: int
    summed_shares_found: np.ndarray
    """For each k, the sum over the answerable queries of the estimated share found."""

    @property
    def mean_shares_found(self) -> list[float]:
        """For each k, the mean estimated share found. With nothing to find, it is 1."""
        if self.answerable == 0:
            return [1.0] * len(self.summed_shares_found)
        return list((self.summed_shares_found / self.answerable).tolist())


class Selection(NamedTuple):
    """What one attempt made of a query block."""

    rows: pa.Table
    """Each answered query's top k, and all that tie with the last, since only ids break ties."""
    unsure: Queries
    """The queries that have no rows, because they need another attempt."""
    stats: AnswerStats


def select_top_k(
    settings: QuerySettings,
    queries: Queries,
    state: QueryState,
    visits: list[Visits],
    exclusions: QueryExclusions,
) -> Selection:
    """Select the top k of each query in a block, with intervals and an estimate of its accuracy."""
    k = settings.k
    query_count = len(queries)
    scores = query_scores(settings.walk, state, visits)
    is_unlisted = exclusions.is_unlisted(scores.total.pairs)
    is_excluded = exclusions.is_source_or_neighbour(scores.total.pairs) & ~is_unlisted
    leader_count = 3 * k + 20
    leaders = _leaders(scores.total.subset(~(is_unlisted | is_excluded)), query_count, leader_count)
    intervals = scores.intervals(leaders.entries)

    leaders_per_query = np.bincount(leaders.query_numbers, minlength=query_count)
    max_true_sizes = _max_true_sizes(settings, scores, leaders_per_query, is_excluded)
    shares_found = estimate_shares_found(
        leaders, intervals, ks=settings.ks, leader_count=leader_count, max_true_sizes=max_true_sizes
    )
    has_narrow_intervals = _has_narrow_intervals(leaders, intervals, k, query_count)
    is_sure = (shares_found[-1] >= _SURE_SHARE_FOUND) & has_narrow_intervals
    is_final = is_sure | settings.is_last_attempt

    is_answerable = is_final & (max_true_sizes > 0)
    stats = AnswerStats(
        queries=int(is_final.sum()),
        empty=int((is_final & (leaders_per_query == 0)).sum()),
        answerable=int(is_answerable.sum()),
        doubtful=int((is_final & (shares_found[-1] < DOUBTFUL_SHARE_FOUND)).sum()),
        summed_shares_found=shares_found[:, is_answerable].sum(axis=1),
    )
    rows = _top_rows(settings, queries, leaders, intervals, is_final)
    return Selection(rows, queries.subset(queries.block_id, np.flatnonzero(~is_final)), stats)


def _leaders(entries: PairMass, query_count: int, count: int) -> QueryLeaders:
    """Return at least `count` of each query's best entries, or all that have any mass."""
    query_numbers = query_numbers_of(entries.pairs, query_count)
    best = preselect(entries.mass, count, query_numbers)
    order, ranks = rank_order(entries.mass[best], entries.pairs[best], query_numbers[best])
    return QueryLeaders(entries.subset(best[order]), query_numbers[best[order]], ranks)


def _max_true_sizes(
    settings: QuerySettings,
    scores: SummedVisits | LastIterate,
    leaders_per_query: np.ndarray,
    is_excluded: np.ndarray,
) -> np.ndarray:
    """Return how many vertices each query's true answer may have. It matters only if under k.

    A query with fewer than k leaders has either found all that its sources reach, or stopped short.
    `is_excluded` marks the entries of `scores.total` that only --exclude leaves out.
    """
    query_count = len(leaders_per_query)
    total = scores.total
    is_short = leaders_per_query < settings.k
    is_of_short_query = is_short[query_numbers_of(total.pairs, query_count)] & (total.mass > 0)

    def count_by_query(pairs: np.ndarray) -> np.ndarray:
        return np.bincount(query_numbers_of(pairs, query_count), minlength=query_count)

    # Beyond a vertex that is new, rarely seen or nearly without mass, there may be others. The
    # squared mass over its variance is the number of frogs that brought it.
    entries = total.subset(is_of_short_query)
    is_rare = entries.variance * float(TOTAL_MASS) * FEW_FROGS > entries.mass.astype(float) ** 2
    is_frontier = scores.is_newly_reached(entries) | is_rare | (entries.mass < TINY_MASS)
    may_miss_vertices = count_by_query(entries.pairs[is_frontier]) > 0
    allowed = settings.allowed - count_by_query(total.pairs[is_of_short_query & is_excluded])
    return np.where(may_miss_vertices, allowed, leaders_per_query)


def _has_narrow_intervals(
    leaders: QueryLeaders, intervals: Intervals, k: int, query_count: int
) -> np.ndarray:
    """Tell for each query whether its top k's half-widths are a small share of their scores."""
    is_top = leaders.ranks < k
    query_numbers = leaders.query_numbers[is_top]
    half_widths = (intervals.high - intervals.low) / 2
    summed_widths = np.bincount(query_numbers, half_widths[is_top], query_count)
    summed_scores = np.bincount(query_numbers, intervals.score[is_top], query_count)
    return np.asarray(summed_widths <= _SURE_RELATIVE_WIDTH * summed_scores)


def _top_rows(
    settings: QuerySettings,
    queries: Queries,
    leaders: QueryLeaders,
    intervals: Intervals,
    is_final: np.ndarray,
) -> pa.Table:
    """Return `Selection.rows` for the queries whose answer is final."""
    is_kth = leaders.ranks == settings.k - 1
    kth_mass = np.zeros(len(queries), np.int64)
    kth_mass[leaders.query_numbers[is_kth]] = leaders.entries.mass[is_kth]
    is_top = leaders.entries.mass >= kth_mass[leaders.query_numbers]
    rows = np.flatnonzero(is_top & is_final[leaders.query_numbers])
    query_numbers = leaders.query_numbers[rows]
    keys = sample_keys(queries.labels, settings.walk.seed)
    return pa.table(
        {
            "query": queries.labels.take(query_numbers),
            "query_number": query_numbers,
            "may_be_sampled": keys[query_numbers] <= np.uint64(settings.max_sample_key),
            "vertex": vertices_of(leaders.entries.pairs[rows], len(queries)),
            "score": intervals.score[rows],
            "score_low": intervals.low[rows],
            "score_high": intervals.high[rows],
        }
    )
