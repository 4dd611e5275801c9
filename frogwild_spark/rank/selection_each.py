"""Select each query's top k from its leaders, and decide whether it needs another attempt."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.rank.estimate.each import (
    RankedLeaders,
    chance_to_reach,
    estimate_shares_found,
    sampling_noise,
)
from frogwild_spark.rank.leaders import rank_order
from frogwild_spark.rank.leaders_each import QueryLeaders
from frogwild_spark.rank.methods_each import QuerySettings
from frogwild_spark.rank.queries import sample_keys
from frogwild_spark.walk.exact_hop_each import HopReply
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.queries import Queries, query_numbers_of, vertices_of
from frogwild_spark.walk.sampling import rounded

DOUBTFUL_SHARE_FOUND = 0.8
_MAX_RELATIVE_WIDTH = 0.3
"""An answer whose half-widths are a larger share of its scores gets another attempt."""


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
    settings: QuerySettings, queries: Queries, leaders: QueryLeaders, replies: Iterable[HopReply]
) -> Selection:
    """Select the top k of each query in a block, with intervals and an estimate of its accuracy."""
    query_count = len(queries)
    query_numbers = query_numbers_of(leaders.pairs, query_count)
    mass = leaders.mass.astype(float)
    variance = leaders.variance * float(TOTAL_MASS)
    variance_left = np.ones(len(mass))
    chance_to_lead = np.ones(len(mass))
    hopped = leaders.hopped
    if len(hopped):
        mass_per_arrival = variance[hopped] / mass[hopped]
        hop_mass, hop_variance = _after_hop(settings, queries, leaders.pairs[hopped], replies)
        variance_left[hopped] = np.minimum(hop_variance / np.maximum(variance[hopped], 1), 1)
        mass[hopped] = hop_mass
        variance[hopped] = hop_variance
        # Vertices that were left out for being far behind the k-th are no risk, by that rule.
        needed = leaders.last_place[query_numbers] * leaders.divisors
        chance_to_lead[hopped] = chance_to_reach(mass[hopped], needed[hopped], mass_per_arrival)
    likely_noise, safe_noise = sampling_noise(
        variance,
        variance_left,
        missed_frog=leaders.first_sampled_frog_mass[query_numbers],
        has_exact_hop=settings.has_exact_hop,
    )
    errors = leaders.errors
    score, low, high = errors.intervals(mass, safe_noise)

    relevance = score / leaders.divisors
    order, ranks = rank_order(relevance, leaders.pairs, query_numbers)
    mass_per_relevance = errors.query_mass * leaders.divisors
    deviation = np.hypot(likely_noise, errors.deviation) / mass_per_relevance
    ranked = RankedLeaders(
        query_numbers[order],
        ranks,
        relevance=relevance[order],
        rise=(errors.rise / mass_per_relevance)[order],
        deviation=deviation[order],
        is_sampled=variance[order] > 0,
        chance_to_lead=chance_to_lead[order],
    )
    shares_found = estimate_shares_found(
        ranked, ks=settings.ks, max_true_sizes=leaders.max_true_sizes
    )
    is_final = np.ones(query_count, bool)
    if settings.attempt.required_share is not None:
        top = order[ranks < settings.k]
        half_widths = np.bincount(query_numbers[top], (high - low)[top] / 2, query_count)
        scores = np.bincount(query_numbers[top], score[top], query_count)
        is_narrow = half_widths <= _MAX_RELATIVE_WIDTH * scores
        is_final = is_narrow & (shares_found[-1] >= settings.attempt.required_share)

    kth_relevance = np.zeros(query_count)
    kth = order[ranks == settings.k - 1]
    kth_relevance[query_numbers[kth]] = relevance[kth]
    rows = np.flatnonzero(is_final[query_numbers] & (relevance >= kth_relevance[query_numbers]))
    keys = sample_keys(queries.labels, settings.walk.seed)
    columns = {
        "query": queries.labels.take(query_numbers[rows]),
        "query_number": query_numbers[rows],
        "may_be_sampled": keys[query_numbers[rows]] <= np.uint64(settings.max_sample_key),
        "vertex": vertices_of(leaders.pairs[rows], query_count),
        "score": score[rows],
        "score_low": low[rows],
        "score_high": high[rows],
    }
    if settings.discount:
        columns["relevance"] = relevance[rows]

    is_answerable = is_final & (leaders.max_true_sizes > 0)
    is_empty = np.bincount(query_numbers, minlength=query_count) == 0
    stats = AnswerStats(
        queries=int(is_final.sum()),
        empty=int((is_final & is_empty).sum()),
        answerable=int(is_answerable.sum()),
        doubtful=int((is_final & (shares_found[-1] < DOUBTFUL_SHARE_FOUND)).sum()),
        summed_shares_found=shares_found[:, is_answerable].sum(axis=1),
    )
    unsure = queries.subset(queries.block_id, np.flatnonzero(~is_final))
    return Selection(pa.table(columns), unsure, stats)


def _after_hop(
    settings: QuerySettings, queries: Queries, pairs: np.ndarray, replies: Iterable[HopReply]
) -> tuple[np.ndarray, np.ndarray]:
    """Return some pairs' mass and its variance after one power iteration from the walk's mass."""
    arrived = np.zeros(len(pairs), np.int64)
    variance = np.zeros(len(pairs), np.int64)
    for reply in replies:
        arrived += reply.mass
        variance += reply.variance
    teleport = settings.walk.teleport
    born = settings.walk.births(queries).mass_at(pairs)
    mass = np.maximum(born + rounded((1 - teleport) * arrived), 1)
    return mass, variance * ((1 - teleport) ** 2 * TOTAL_MASS / settings.hop_variance_scale)
