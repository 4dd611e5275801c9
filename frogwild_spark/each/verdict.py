"""From a home's visits to each query's best vertices, their intervals, and how sure they are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.each.barring import Barring
from frogwild_spark.each.iteration import QueryPowerIteration
from frogwild_spark.each.pairs import Pairs, Swarm, Visited, taken_apart
from frogwild_spark.each.queries import Queries, tickets_of
from frogwild_spark.each.scores import LastIterate, SummedVisits
from frogwild_spark.each.step import Walk
from frogwild_spark.rank.metrics import TIE
from frogwild_spark.runtime.vectors import offsets_of
from frogwild_spark.walk.exact_hop import TOTAL_MASS
from frogwild_spark.walk.frontier import FAINT_MASS

_DRAWS, _BINS = 16, 256
_SURE_IDENTIFICATION, _SURE_WIDTH = 0.97, 0.3
DOUBTFUL_IDENTIFICATION = 0.8
_BARELY_SEEN = 3


class Judged(NamedTuple):
    """Of the queries that got their final answer."""

    queries: int
    empty: int
    """Those without a row."""
    counted: int
    """Those that have a row, or may have one that their walk did not reach."""
    doubtful: int
    found: np.ndarray
    """For each cut-off, the sum of the estimated identifications of those that are counted."""

    @property
    def mean_found(self) -> list[float]:
        """For each cut-off, the mean estimated identification. With nothing to find, it is 1."""
        return (self.found / self.counted).tolist() if self.counted else [1.0] * len(self.found)


class Verdict(NamedTuple):
    nominees: pa.Table
    """Each query's top k in no order, and all that tie with the last."""
    unsure: Queries
    """They have no nominees, and must walk again."""
    judged: Judged


class _Leaders(NamedTuple):
    """By query, and best first."""

    pairs: Pairs
    vertices: np.ndarray
    slots: np.ndarray
    ranks: np.ndarray


@dataclass(frozen=True)
class Jury:
    walk: Walk
    cut_offs: list[int]
    """The last is k, or `allowed` if that is less."""
    allowed: int
    """How many vertices --among allows. A query's --exclude may leave fewer."""
    is_last_try: bool
    last_ticket: int

    def judge(
        self, queries: Queries, swarm: Swarm, visits: list[Visited], excluded: Barring
    ) -> Verdict:
        count, k = len(queries), self.cut_offs[-1]
        kind = LastIterate if isinstance(self.walk, QueryPowerIteration) else SummedVisits
        amounts = kind(self.walk, swarm, visits)
        total, is_excluded = amounts.total, excluded(amounts.total.indices)
        leaders = _best(total.subset(~is_excluded & (total.values > 0)), count, 3 * k + 20)
        own, intervals = leaders.slots, amounts.intervals(leaders.pairs)
        scores = {
            "score": intervals.score,
            "score_low": intervals.low,
            "score_high": intervals.high,
        }

        sizes = np.bincount(own, minlength=count)
        is_short = (sizes < k)[taken_apart(total.indices, count)[1]] & (total.values > 0)
        short = total.subset(is_short)
        is_rare = (
            short.variance * float(TOTAL_MASS) * _BARELY_SEEN > short.values.astype(float) ** 2
        )
        # Beyond a vertex that is new, rarely seen or nearly without mass, there may be others.
        is_frontier = amounts.is_new(short) | is_rare | (short.values < FAINT_MASS)
        may_have_unseen = _count(short.indices[is_frontier], count) > 0
        allowed = self.allowed - _count_excluded(
            total.indices[is_short & is_excluded], excluded, count
        )
        most_in_true_answer = np.where(may_have_unseen, allowed, sizes)
        found = self._found(leaders, intervals.tail, intervals.deviation, most_in_true_answer)
        is_top = leaders.ranks < k
        widths, sums = (
            np.bincount(own[is_top], values[is_top], count)
            for values in ((scores["score_high"] - scores["score_low"]) / 2, scores["score"])
        )
        is_sure = (found[-1] >= _SURE_IDENTIFICATION) & (widths <= _SURE_WIDTH * sums)
        is_final = is_sure | self.is_last_try
        kth = np.zeros(count, np.int64)
        kth[own[leaders.ranks == k - 1]] = leaders.pairs.values[leaders.ranks == k - 1]
        named = np.flatnonzero(is_final[own] & (leaders.pairs.values >= kth[own]))
        is_drawn = tickets_of(queries.labels, self.walk.seed) <= np.uint64(self.last_ticket)
        columns = {"query": queries.labels.take(own[named]), "slot": own[named]}
        columns |= {"vertex": leaders.vertices[named], "is_drawn": is_drawn[own[named]]}
        nominees = pa.table(columns | {name: values[named] for name, values in scores.items()})
        is_counted = is_final & (most_in_true_answer > 0)
        judged = Judged(
            queries=int(is_final.sum()),
            empty=int((is_final & (sizes == 0)).sum()),
            counted=int(is_counted.sum()),
            doubtful=int((is_final & (found[-1] < DOUBTFUL_IDENTIFICATION)).sum()),
            found=found[:, is_counted].sum(axis=1),
        )
        return Verdict(
            nominees, queries.subset(queries.block_id, np.flatnonzero(~is_final)), judged
        )

    def _found(
        self,
        leaders: _Leaders,
        tail: np.ndarray,
        deviation: np.ndarray,
        most_in_true_answer: np.ndarray,
    ) -> np.ndarray:
        """For each cut-off and query, the share of plausible true leaders that it has.

        `most_in_true_answer` bounds the size of each query's true answer, if that is under k.
        """
        count, width = (
            len(most_in_true_answer),
            min(int(leaders.ranks.max(initial=0)) + 1, 3 * self.cut_offs[-1] + 20),
        )
        seen = np.flatnonzero(leaders.ranks < width)
        slots, ranks, amount = leaders.slots[seen], leaders.ranks[seen], leaders.pairs.values[seen]
        centre, spread, twin = (
            np.zeros((count, width)),
            np.zeros((count, width)),
            np.zeros((count, width), int),
        )
        centre[slots, ranks] = amount + tail[seen]
        spread[slots, ranks] = np.hypot(deviation[seen], tail[seen] / 2)
        # Amounts that many frogs left equal come from equal neighbourhoods, and err together.
        is_twin = (np.diff(amount, prepend=-1) == 0) & (deviation[seen] < amount / 2)
        is_twin &= leaders.pairs.variance[seen] > 0
        twin[slots, ranks] = np.where(is_twin, 0, ranks)
        twin = np.maximum.accumulate(twin, axis=1)
        sizes, hits = np.bincount(slots, minlength=count), np.zeros((len(self.cut_offs), count))
        is_real = np.arange(width) < sizes[:, None]
        for noise in np.random.RandomState(0).standard_normal((width, _DRAWS)).T:
            draws = np.maximum(centre + spread * noise[twin], 0)
            ordered = np.sort(draws, axis=1)
            for row, k in enumerate(self.cut_offs):
                kth = ordered[:, [-min(k, width)]] * (1 - TIE)
                hits[row] += ((draws[:, :k] >= kth) & is_real[:, :k]).sum(axis=1)
        wanted = np.minimum.outer(self.cut_offs, most_in_true_answer)
        return np.where(wanted > 0, hits / _DRAWS / np.maximum(wanted, 1), 1.0)


def _count(at: np.ndarray, count: int) -> np.ndarray:
    """Count these pairs for each of `count` queries."""
    return np.bincount(taken_apart(at, count)[1], minlength=count)


def _count_excluded(at: np.ndarray, excluded: Barring, count: int) -> np.ndarray:
    """Count, for each query, those of its barred pairs that --among allows but --exclude bars."""
    is_unlisted = replace(excluded, bars_sources=False, neighbours=())(at)
    return _count(at[~is_unlisted], count)


def _best(pairs: Pairs, count: int, watched: int) -> _Leaders:
    """At least so many of each query's pairs. A histogram spares sorting all the others."""
    slots = taken_apart(pairs.indices, count)[1]
    if len(slots) > count * _BINS:
        bins = (pairs.values.astype(float).view(np.int64) >> 50) - (1023 << 2)  # Quarter octaves.
        counts = np.bincount(slots * _BINS + bins, minlength=count * _BINS).reshape(count, _BINS)
        lowest = (np.cumsum(counts[:, ::-1], axis=1) >= watched).sum(axis=1) - 1
        pairs, slots = pairs.subset(near := np.flatnonzero(bins >= lowest[slots])), slots[near]
    pairs = pairs.subset(np.lexsort((-pairs.values, slots)))
    vertices, slots = taken_apart(pairs.indices, count)
    ranks = np.arange(len(slots)) - offsets_of(np.bincount(slots, minlength=count))[slots]
    return _Leaders(pairs, vertices, slots, ranks)
