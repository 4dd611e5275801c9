"""Choose each query's leaders from its block's visits. The exact hop then scores them again.

Vertices are ordered by *relevance*, which is the score over the in-degree to the power of
--discount. Here it is still in units of mass.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from frogwild_spark.rank.estimate.each import (
    REVISIT_FACTOR,
    CutOffErrors,
    LastIterate,
    SummedVisits,
    query_scores,
)
from frogwild_spark.rank.exclusion import QueryExclusions
from frogwild_spark.rank.leaders import preselect, rank_order
from frogwild_spark.rank.methods_each import QuerySettings
from frogwild_spark.runtime.cells import Float64s, SmallInts
from frogwild_spark.walk.in_degrees import InDegrees, divisors_of
from frogwild_spark.walk.messages import TOTAL_MASS, PairValues
from frogwild_spark.walk.queries import PairMass, query_numbers_of, vertices_of
from frogwild_spark.walk.sampling import rounded
from frogwild_spark.walk.statistics import FEW_FROGS, TINY_MASS
from frogwild_spark.walk.superstep_each import QueryState, Visits

_DEVIATIONS_APART = 2.5
"""A vertex that is so many standard deviations from the k-th will not change places with it."""
_CUT_OFF_MARGIN = 4
"""The frogs that the cut-off stops may favour a vertex by several times their share."""
_PRECISE = 0.03
"""A standard deviation of this share of a score is not worth an exact hop."""


@dataclass(frozen=True)
class QueryLeaders(PairValues):
    """A query block's leaders as the walk found them, and all else that selecting needs."""

    hopped: SmallInts
    """The positions of the leaders that get the exact hop."""
    divisors: Float64s
    """For each leader, what --discount divides its mass by."""
    cut_off_errors: Float64s
    """The columns of the leaders' `CutOffErrors`, end to end."""
    last_place: Float64s
    """For each query, the relevance at the last place among the leaders, or 0 if there was room."""
    first_sampled_frog_mass: Float64s
    """For each query, as in `QueryState`."""
    max_true_sizes: SmallInts
    """For each query, how many vertices its true answer may have. It matters only if under k."""

    @property
    def errors(self) -> CutOffErrors:
        return CutOffErrors(*self.cut_off_errors.reshape(len(CutOffErrors._fields), -1))


def choose_leaders(
    settings: QuerySettings,
    state: QueryState,
    visits: list[Visits],
    exclusions: QueryExclusions,
    in_degrees: Iterable[InDegrees],
) -> tuple[QueryLeaders, PairMass]:
    """Return a query block's leaders, and all of its mass. `in_degrees` is read with --discount."""
    query_count = state.query_count
    scores = query_scores(settings.walk, state, visits)
    is_unlisted = exclusions.is_unlisted(scores.total.pairs)
    is_excluded = exclusions.is_source_or_neighbour(scores.total.pairs) & ~is_unlisted
    allowed = scores.total.subset(~(is_unlisted | is_excluded) & (scores.total.mass > 0))
    query_numbers = query_numbers_of(allowed.pairs, query_count)
    divisors = np.ones(len(allowed.pairs))
    relevance = allowed.mass
    if settings.discount:
        vertices = vertices_of(allowed.pairs, query_count)
        divisors = divisors_of(settings.layout, in_degrees, vertices, settings.discount)
        relevance = np.maximum(rounded(allowed.mass / divisors), 1)

    best = preselect(relevance, settings.leader_count, query_numbers)
    order, ranks = rank_order(relevance[best], allowed.pairs[best], query_numbers[best])
    best = best[order]

    def relevance_at(rank: int) -> np.ndarray:
        """Return each query's relevance at a rank from 1, or 0 if it has fewer vertices."""
        by_query = np.zeros(query_count, np.int64)
        rows = best[ranks == rank - 1]
        by_query[query_numbers[rows]] = relevance[rows]
        return by_query

    kth = relevance_at(settings.k)
    last_place = relevance_at(settings.leader_count)
    min_relevance = last_place
    # The hop reads all of a leader's in-edges, so vertices that are far behind are left out.
    kth_noise = np.sqrt(REVISIT_FACTOR * kth * state.first_sampled_frog_mass)
    cut_off_error = kth * settings.share_alive_at_the_end * _CUT_OFF_MARGIN
    kth_error = _DEVIATIONS_APART * kth_noise + cut_off_error
    if settings.has_exact_hop and not settings.discount:
        min_relevance = np.maximum(last_place, kth - rounded(np.minimum(kth_error, kth)))
    # Ties for the k-th place are kept, since only their ids can break them.
    is_leader = (ranks < settings.leader_count) | (relevance[best] >= kth[query_numbers[best]])
    is_leader &= relevance[best] >= min_relevance[query_numbers[best]]
    rows = np.sort(best[is_leader])
    entries = allowed.subset(rows)
    # Nor does it pay for a leader that is far ahead, and whose score is precise already.
    noise = np.sqrt(REVISIT_FACTOR * entries.variance * float(TOTAL_MASS))
    is_precise = noise <= _PRECISE * entries.mass
    is_far_ahead = relevance[rows] > (kth + kth_error)[query_numbers[rows]]
    is_hopped = ~(is_precise & is_far_ahead) & settings.has_exact_hop
    leaders_per_query = np.bincount(query_numbers[rows], minlength=query_count)
    leaders = QueryLeaders(
        state.block_id,
        *entries,
        hopped=np.flatnonzero(is_hopped),
        divisors=divisors[rows],
        cut_off_errors=np.concatenate(scores.cut_off_errors(entries)),
        last_place=last_place.astype(float),
        first_sampled_frog_mass=state.first_sampled_frog_mass,
        max_true_sizes=_max_true_sizes(settings, scores, leaders_per_query, is_excluded),
    )
    return leaders, scores.total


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
