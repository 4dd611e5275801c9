"""The scores of many queries, their intervals, and the estimated share found of each top k.

A query gets no exact hops after its walk, so there is no trend to judge it by. Its error comes from
the variance that its mass has carried along, and from the steps that were not made. The
variances in a `PairMass` are stored divided by TOTAL_MASS.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.estimate.error_model import Z_95, count_hits, seeded_generator
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.power_iteration_each import QueryPowerIteration
from frogwild_spark.walk.queries import PairMass, query_numbers_of, sum_by_query
from frogwild_spark.walk.superstep_each import QueryState, QueryWalk, Visits

_REVISIT_FACTOR = 2.0
"""A frog that comes back adds the same noise again, which the sum of the steps' variances lacks."""
_ROUNDING = 1e-12
_PLAUSIBLE_TRUTHS = 16


class Intervals(NamedTuple):
    """The scores of some pairs, and how far the true ones may be from them."""

    score: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mass_to_come: np.ndarray
    """The mass that the steps not made may add."""
    mass_deviation: np.ndarray
    """The standard deviation of the error of the mass, apart from that."""


class SummedVisits:
    """The scores of a walk: the sum of its steps' visits, scaled to 1 for each query."""

    def __init__(self, walk: QueryWalk, state: QueryState, visits: list[Visits]) -> None:
        self._walk = walk
        self._state = state
        self.total = PairMass.merged(record.pair_mass for record in visits)
        self._last = PairMass.merged(v.pair_mass for v in visits if v.step == walk.steps)
        self._before_last = PairMass.merged(v.pair_mass for v in visits if v.step == walk.steps - 1)

    def is_newly_reached(self, entries: PairMass) -> np.ndarray:
        """Tell which entries of `total` got all of their mass in the last step."""
        return np.asarray(entries.mass == self._last.mass_at(entries.pairs))

    def intervals(self, entries: PairMass) -> Intervals:
        """Estimate the intervals of some entries of `total`. Without frogs they are true bounds."""
        query_count = self._state.query_count
        query_numbers = query_numbers_of(entries.pairs, query_count)

        def of_their_query(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
            return np.asarray(sum_by_query(pairs, values, query_count).astype(float)[query_numbers])

        query_mass = of_their_query(self.total.pairs, self.total.mass)
        query_variance = of_their_query(self.total.pairs, self.total.variance)
        # The steps not made would add at most a geometric series that starts from the last.
        damping = 1 - self._walk.teleport
        query_to_come = of_their_query(self._last.pairs, self._last.mass) * damping / (1 - damping)
        to_come = query_to_come
        if self._walk.frogs:  # That bound is far too wide, so assume the last two steps repeat.
            recent = self._last.mass_at(entries.pairs) + self._before_last.mass_at(entries.pairs)
            to_come = recent * damping**2 / (1 - damping**2)

        # Even a vertex whose mass came exactly may have missed a frog from elsewhere.
        missed_frog = self._state.first_sampled_frog_mass[query_numbers]
        variance = entries.variance * float(TOTAL_MASS) + missed_frog**2
        deviation = np.sqrt(_REVISIT_FACTOR * variance)
        # An error in the query's total mass moves all of its scores by the same share.
        query_error = Z_95 * np.sqrt(query_variance * float(TOTAL_MASS)) + query_to_come
        mass = entries.mass.astype(float)
        half_width = Z_95 * deviation + mass * (query_error / query_mass + _ROUNDING)
        return Intervals(
            score=mass / query_mass,
            low=np.maximum(mass - half_width, 0) / query_mass,
            high=np.minimum(mass + half_width + to_come, query_mass) / query_mass,
            mass_to_come=to_come,
            mass_deviation=deviation,
        )


class LastIterate:
    """The scores of a fixed number of power iterations."""

    def __init__(self, walk: QueryWalk, state: QueryState, visits: list[Visits]) -> None:
        self._teleport = walk.teleport
        self._query_count = state.query_count
        # Sources without edges end the iteration at its start, so there may be only one iterate.
        last_two = sorted(visits, key=lambda record: record.step)[-2:]
        self._before_last = last_two[0].pair_mass
        self.total = last_two[-1].pair_mass

    def is_newly_reached(self, entries: PairMass) -> np.ndarray:
        """Tell which entries of `total` got their first mass in the last iteration."""
        return np.asarray(self._before_last.mass_at(entries.pairs) == 0)

    def intervals(self, entries: PairMass) -> Intervals:
        """Bound some entries of `total` by the last iteration's rises, which equal its falls."""
        rises = np.maximum(self.total.mass - self._before_last.mass_at(self.total.pairs), 0)
        rise_by_query = sum_by_query(self.total.pairs, rises, self._query_count).astype(float)
        query_rise = rise_by_query[query_numbers_of(entries.pairs, self._query_count)] / TOTAL_MASS
        score = entries.mass / TOTAL_MASS
        half_width = query_rise * ((1 - self._teleport) / self._teleport) + _ROUNDING
        # A score may go on as it has changed, and may get its share of the changes elsewhere.
        change = np.abs(entries.mass - self._before_last.mass_at(entries.pairs))
        return Intervals(
            score=score,
            low=np.maximum(score - half_width, 0),
            high=np.minimum(score + half_width, 1),
            mass_to_come=np.zeros(len(score)),
            mass_deviation=change + entries.mass * query_rise,
        )


def query_scores(
    walk: QueryWalk, state: QueryState, visits: list[Visits]
) -> SummedVisits | LastIterate:
    """Return the scores that a query block's walk has found."""
    scores_class = LastIterate if isinstance(walk, QueryPowerIteration) else SummedVisits
    return scores_class(walk, state, visits)


class QueryLeaders(NamedTuple):
    """The best vertices of each query in a block, by query and then best first."""

    entries: PairMass
    query_numbers: np.ndarray
    ranks: np.ndarray
    """Each query's start at 0."""


def estimate_shares_found(
    leaders: QueryLeaders,
    intervals: Intervals,
    *,
    ks: list[int],
    leader_count: int,
    max_true_sizes: np.ndarray,
) -> np.ndarray:
    """Estimate the share of the true top k that was found, with a row for each k, by query.

    It draws plausible true scores for each query's first `leader_count` leaders, and counts how
    many of the reported top k stay in it. Its true answer has at most `max_true_sizes` vertices.
    """
    query_count = len(max_true_sizes)
    width = min(int(leaders.ranks.max(initial=0)) + 1, leader_count)
    rows = np.flatnonzero(leaders.ranks < width)
    query_numbers = leaders.query_numbers[rows]
    ranks = leaders.ranks[rows]
    mass = leaders.entries.mass[rows]
    to_come = intervals.mass_to_come[rows]
    deviation = intervals.mass_deviation[rows]

    # These matrices have a row for each query, and a column for each rank.
    means = np.zeros((query_count, width))
    means[query_numbers, ranks] = mass + to_come
    deviations = np.zeros((query_count, width))
    deviations[query_numbers, ranks] = np.hypot(deviation, to_come / 2)
    # If many frogs left two vertices with equal mass, they have equal neighbourhoods and err
    # together. So the second takes the noise of the first.
    errs_with_previous = (np.diff(mass, prepend=-1) == 0) & (deviation < mass / 2)
    errs_with_previous &= leaders.entries.variance[rows] > 0
    noise_columns = np.zeros((query_count, width), int)
    noise_columns[query_numbers, ranks] = np.where(errs_with_previous, 0, ranks)
    noise_columns = np.maximum.accumulate(noise_columns, axis=1)

    reported = np.bincount(query_numbers, minlength=query_count)
    hits = np.zeros((len(ks), query_count))
    for noise in seeded_generator().standard_normal((width, _PLAUSIBLE_TRUTHS)).T:
        draws = np.maximum(means + deviations * noise[noise_columns], 0)
        for row, k in enumerate(ks):
            hits[row] += count_hits(draws, k, reported)
    true_sizes = np.minimum.outer(ks, max_true_sizes)
    return np.where(true_sizes > 0, hits / _PLAUSIBLE_TRUTHS / np.maximum(true_sizes, 1), 1.0)
