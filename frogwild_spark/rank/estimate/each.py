"""The scores of many queries, their intervals, and the estimated share found of each top k.

A query has no series of exact hops whose trend could be judged. Its error comes from the variance
that its mass has carried along, and from the steps that were not made. The variances in a
`PairMass` are stored divided by TOTAL_MASS.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from frogwild_spark.rank.estimate.error_model import Z_95, count_hits, seeded_generator
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.power_iteration_each import QueryPowerIteration
from frogwild_spark.walk.queries import PairMass, query_numbers_of, sum_by_query
from frogwild_spark.walk.sampling import rounded
from frogwild_spark.walk.superstep_each import QueryState, QueryWalk, Visits

REVISIT_FACTOR = 2.0
"""A frog that comes back adds the same noise again, which the sum of the steps' variances lacks.

Intervals allow at least this much. After a hop, the next two give the likely factor.
"""
_REVISITS_PER_VARIANCE_LEFT = 5
_MAX_REVISITS = 3.5
"""These two make the estimated share found match the measured one on public graphs and ratings."""
_ROUNDING = 1e-12
_SINGLE_PRECISION = 1e-6
"""The exact hop of the leaders may round a score by this share."""
_MAX_VARIANCE = TOTAL_MASS / 64
"""More makes an interval cover all scores anyway, and sums of it could overflow."""
_NOISE_DEVIATIONS = 2
_DEVIATIONS_IN_THE_STEPS_TO_COME = 3
"""What a vertex is expected to get from the steps not made is so many standard deviations of it."""
_PLAUSIBLE_TRUTHS = 32
_LOGISTIC_SCALE = 1.702
"""The logistic function of z times this is within 0.01 of the normal distribution function."""


class CutOffErrors(NamedTuple):
    """How far some pairs' scores may be off for other reasons than their own sampling noise."""

    query_mass: np.ndarray
    """The mass of the pair's query, by which its own is divided to give its score."""
    relative: np.ndarray
    """The share by which it may be off either way, together with the rest of its query."""
    below: np.ndarray
    above: np.ndarray
    """How much further its true mass may lie below, and above."""
    rise: np.ndarray
    """How much it is expected to gain on the others of its query, because it is still rising."""
    deviation: np.ndarray
    """The standard deviation of that."""

    def intervals(self, mass: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the scores and their bounds, for mass with this standard deviation."""
        half_width = Z_95 * noise + mass * self.relative
        low = np.maximum(mass - half_width - self.below, 0)
        high = mass + half_width + self.above
        return tuple(np.minimum(value / self.query_mass, 1) for value in (mass, low, high))


class SummedVisits:
    """The scores of a walk: the sum of its steps' visits, scaled to 1 for each query.

    Frogs are cut off while a few percent of them are alive. Leaving their future visits out would
    favour the vertices next to the sources. So the visits of the last three quarters of the steps
    are scaled up to stand for them.
    """

    def __init__(self, walk: QueryWalk, state: QueryState, visits: list[Visits]) -> None:
        self._walk = walk
        self._query_count = state.query_count
        self._last = PairMass.merged(v.pair_mass for v in visits if v.step == walk.steps)
        self._before_last = PairMass.merged(v.pair_mass for v in visits if v.step == walk.steps - 1)
        early = [record.pair_mass for record in visits if walk.is_early(record)]
        # They are scaled as one sum, so that it does not matter which were summed during the walk.
        late = PairMass.merged(record.pair_mass for record in visits if not walk.is_early(record))
        self._late_scale = self._scale_for(late) if walk.frogs else np.ones(state.query_count)
        self.total = PairMass.merged([*early, self._scaled(late)])

    def is_newly_reached(self, entries: PairMass) -> np.ndarray:
        """Tell which entries of `total` got all of their mass in the last step."""
        return np.asarray(entries.mass == self._scaled(self._last).mass_at(entries.pairs))

    def cut_off_errors(self, entries: PairMass) -> CutOffErrors:
        """Estimate the errors of some entries of `total`. Without frogs, intervals are bounds."""
        query_numbers = query_numbers_of(entries.pairs, self._query_count)
        query_mass = self._by_query(self.total.pairs, self.total.mass)[query_numbers]
        query_variance = self._by_query(self.total.pairs, self.total.variance)[query_numbers]
        # The steps not made would add at most a geometric series that starts from the last.
        damping = 1 - self._walk.teleport
        last_mass = self._by_query(self._last.pairs, self._last.mass)[query_numbers]
        to_come = last_mass * damping / (1 - damping)
        query_error = Z_95 * np.sqrt(query_variance * float(TOTAL_MASS)) + to_come
        relative = query_error / query_mass + _ROUNDING
        if not self._walk.frogs:
            none = np.zeros(len(to_come))
            return CutOffErrors(
                query_mass, relative, below=none, above=to_come, rise=none, deviation=to_come / 2
            )

        relative += _SINGLE_PRECISION
        # That bound is far too wide for one vertex, so assume that its last two steps repeat.
        recent = PairMass.merged([self._last, self._before_last])
        recent_mass = recent.mass_at(entries.pairs).astype(float)
        repeats = damping**2 / (1 - damping**2)
        beyond_noise = _beyond_noise(recent, entries.pairs)
        # Scaling added at most this much, as it would if all of an entry's visits were late.
        scaled_up = entries.mass * (1 - 1 / self._late_scale[query_numbers])
        # A trap that the last step first reached keeps all of that step's mass.
        if_trapped = _beyond_noise(self._last, entries.pairs) * damping / (1 - damping)
        return CutOffErrors(
            query_mass,
            relative,
            below=np.maximum(scaled_up - entries.mass * relative, 0),
            above=np.maximum(recent_mass * repeats, if_trapped),
            rise=np.maximum(beyond_noise * repeats - scaled_up, 0),
            deviation=beyond_noise * repeats / _DEVIATIONS_IN_THE_STEPS_TO_COME,
        )

    def _scaled(self, late: PairMass) -> PairMass:
        if not self._walk.frogs:
            return late
        scale = self._late_scale[query_numbers_of(late.pairs, self._query_count)]
        variance = np.minimum(late.variance * scale**2, _MAX_VARIANCE)
        return PairMass(late.pairs, rounded(late.mass * scale), rounded(variance))

    def _scale_for(self, late: PairMass) -> np.ndarray:
        """Return each query's factor that adds the expected future visits to the late ones."""
        late_mass = self._by_query(late.pairs, late.mass)
        last = self._by_query(self._last.pairs, self._last.mass)
        before_last = self._by_query(self._before_last.pairs, self._before_last.mass)
        # Mass also vanishes on dangling vertices, so it may dwindle faster than by 1 - p_T.
        survival = np.minimum(last / np.maximum(before_last, 1), 1 - self._walk.teleport)
        return np.asarray(1 + last * survival / (1 - survival) / np.maximum(late_mass, 1))

    def _by_query(self, pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
        return sum_by_query(pairs, values, self._query_count).astype(float)


def _beyond_noise(steps: PairMass, pairs: np.ndarray) -> np.ndarray:
    """Return the mass of some pairs, less its noise. A frog or two say nothing of a trend."""
    noise = _NOISE_DEVIATIONS**2 * steps.variance_at(pairs) * float(TOTAL_MASS)
    return np.asarray(np.sqrt(np.maximum(steps.mass_at(pairs).astype(float) ** 2 - noise, 0)))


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

    def cut_off_errors(self, entries: PairMass) -> CutOffErrors:
        """Bound some entries of `total` by the last iteration's rises, which equal its falls."""
        rises = np.maximum(self.total.mass - self._before_last.mass_at(self.total.pairs), 0)
        rise_by_query = sum_by_query(self.total.pairs, rises, self._query_count).astype(float)
        query_rise = rise_by_query[query_numbers_of(entries.pairs, self._query_count)]
        bound = query_rise * ((1 - self._teleport) / self._teleport) + _ROUNDING * TOTAL_MASS
        # A score may go on as it has changed, and may get its share of the changes elsewhere.
        change = np.abs(entries.mass - self._before_last.mass_at(entries.pairs))
        return CutOffErrors(
            query_mass=np.full(len(bound), float(TOTAL_MASS)),
            relative=np.zeros(len(bound)),
            below=bound,
            above=bound,
            rise=np.zeros(len(bound)),
            deviation=change + entries.mass * (query_rise / TOTAL_MASS),
        )


def query_scores(
    walk: QueryWalk, state: QueryState, visits: list[Visits]
) -> SummedVisits | LastIterate:
    """Return the scores that a query block's walk has found."""
    scores_class = LastIterate if isinstance(walk, QueryPowerIteration) else SummedVisits
    return scores_class(walk, state, visits)


class RankedLeaders(NamedTuple):
    """The leaders of each query in a block, by query and then best first."""

    query_numbers: np.ndarray
    ranks: np.ndarray
    """Each query's start at 0."""
    relevance: np.ndarray
    """What they are ranked by: their score, divided as --discount says."""
    rise: np.ndarray
    """How much more the true relevance is expected to be."""
    deviation: np.ndarray
    """The standard deviation of the error of that."""
    is_sampled: np.ndarray
    chance_to_lead: np.ndarray
    """The chance that a walk would put a vertex like this one among the leaders."""


def sampling_noise(
    variance: np.ndarray, variance_left: np.ndarray, missed_frog: np.ndarray, *, has_exact_hop: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the likely standard deviation of some leaders' mass, and a safer one for intervals.

    `variance` is in mass squared, and not in the stored units.

    `variance_left` is the share of the walk's variance that the exact hop has left, or 1. If it is
    large, the mass comes over a few heavy edges, and such vertices tend to pass a frog back and
    forth. The intervals also allow for a frog that might have come from elsewhere, and did not.
    """
    revisits = np.minimum(1 + _REVISITS_PER_VARIANCE_LEFT * variance_left, _MAX_REVISITS)
    likely = variance * (revisits if has_exact_hop else REVISIT_FACTOR)
    safe = np.maximum(likely, REVISIT_FACTOR * (variance + missed_frog**2 * variance_left))
    return np.sqrt(likely), np.sqrt(safe)


def chance_to_reach(
    mass: np.ndarray, needed: np.ndarray, mass_per_arrival: np.ndarray
) -> np.ndarray:
    """Return the chance that a walk finds the `needed` mass, if `mass` arrives in random parts."""
    is_sampled = (mass_per_arrival > 0) & (needed > 0)
    # No vertex is seen without an arrival.
    shortfall = np.maximum(needed, mass_per_arrival / 2) - mass
    z = shortfall / np.sqrt(np.where(is_sampled, mass_per_arrival * mass, 1))
    return np.where(is_sampled, 1 / (1 + np.exp(np.clip(_LOGISTIC_SCALE * z, -30, 30))), 1.0)


def estimate_shares_found(
    leaders: RankedLeaders, *, ks: list[int], max_true_sizes: np.ndarray
) -> np.ndarray:
    """Estimate the share of the true top k that was found, with a row for each k, by query.

    It draws plausible true scores for each query's first 3k + 20 leaders, for the last and largest
    of `ks`, and counts how many of the reported top k stay in it. The true answer has at most
    `max_true_sizes` vertices.
    """
    query_count = len(max_true_sizes)
    width = min(int(leaders.ranks.max(initial=0)) + 1, 3 * ks[-1] + 20)
    leaders = RankedLeaders(*(column[leaders.ranks < width] for column in leaders))
    cells = (leaders.query_numbers, leaders.ranks)

    # These matrices have a row for each query, and a column for each rank.
    means = np.zeros((query_count, width))
    means[cells] = leaders.relevance + leaders.rise
    deviations = np.zeros((query_count, width))
    deviations[cells] = leaders.deviation
    # If many frogs left two leaders with equal relevance, assume that they have equal
    # neighbourhoods and err together. So the second takes the noise of the first.
    errs_with_previous = (np.diff(leaders.relevance, prepend=-1) == 0) & leaders.is_sampled
    errs_with_previous &= leaders.deviation < leaders.relevance / 2
    noise_columns = np.tile(np.arange(width), (query_count, 1))
    noise_columns[cells] = np.where(errs_with_previous, 0, leaders.ranks)
    noise_columns = np.maximum.accumulate(noise_columns, axis=1)
    deviations = np.take_along_axis(deviations, noise_columns, axis=1)

    reported = np.bincount(leaders.query_numbers, minlength=query_count)
    hits = np.zeros((len(ks), query_count))
    for noise in _standard_normal_draws(width):
        draws = np.maximum(means + deviations * noise[noise_columns], 0)
        for row, k in enumerate(ks):
            hits[row] += count_hits(draws, k, reported)

    # A vertex that had a chance of 1 in 3 to become a leader stands for three, of which the walk
    # has missed two. Those take places in the true top k from the reported ones.
    stands_for = np.zeros((query_count, width))
    stands_for[cells] = 1 / leaders.chance_to_lead
    for row, k in enumerate(ks):
        hits[row] *= np.minimum(reported, k) / np.maximum(stands_for[:, :k].sum(axis=1), 1)
    true_sizes = np.minimum.outer(ks, max_true_sizes)
    shares = hits / _PLAUSIBLE_TRUTHS / np.maximum(true_sizes, 1)
    # `chance_to_reach` stops just short of 1, and rounding lets a sure answer give exactly 1.
    return np.where(true_sizes > 0, shares.round(9), 1.0)


def _standard_normal_draws(width: int) -> np.ndarray:
    """Return a row of noise for each plausible truth.

    All queries share them, so their luck would not average out. Each column is therefore a shuffle
    of evenly spaced quantiles.
    """
    shares = (np.arange(_PLAUSIBLE_TRUTHS) + 0.5) / _PLAUSIBLE_TRUTHS
    quantiles = np.array([NormalDist().inv_cdf(share) for share in shares])
    # A column must not depend on `width`, which the other queries of the block have a say in.
    return quantiles[seeded_generator().random_sample((width, _PLAUSIBLE_TRUTHS)).argsort().T]
