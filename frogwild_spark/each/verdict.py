"""From a home's visits to each query's best vertices, their intervals, and how sure they are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.each.barring import Barring
from frogwild_spark.each.pairs import Pairs, Swarm, Visited, taken_apart
from frogwild_spark.each.queries import Queries, tickets_of
from frogwild_spark.each.step import Walk
from frogwild_spark.rank.metrics import TIE
from frogwild_spark.runtime.vectors import add_at, offsets_of
from frogwild_spark.walk.hops import ONE

_Z, _DRAWS, _BINS = 1.96, 16, 256
_REVISITS = 2.0
"""A frog that comes back adds the same noise again, which the sum of the steps' variances lacks."""
_SURE_IDENTIFICATION, _SURE_WIDTH = 0.97, 0.3
DOUBTFUL_IDENTIFICATION = 0.8
_BARELY_SEEN = 3
_ROUNDING = 1e-12


class Judged(NamedTuple):
    """Of the queries that got their final answer."""

    queries: int
    empty: int
    doubtful: int
    found: np.ndarray
    """For each cut-off, the sum of the estimated identifications of those that are not empty."""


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
    """The last is k, or the number of vertices that may be in an answer."""
    is_last_try: bool
    last_ticket: int

    def judge(
        self, queries: Queries, swarm: Swarm, visits: list[Visited], barred: Barring
    ) -> Verdict:
        count, k, follow = len(queries), self.cut_offs[-1], 1 - self.walk.teleport
        total = Pairs.summed(own.pairs for own in visits)
        slots, steps = taken_apart(total.at, count)[1], self.walk.effort.steps
        last, before = (
            Pairs.summed(v.pairs for v in visits if v.step == steps - back) for back in (0, 1)
        )
        mass, noise = (_by_slot(slots, values, count) for values in total[1:])
        # The steps not made would add at most so much, and perhaps where the last two did.
        rest = _by_slot(taken_apart(last.at, count)[1], last.amount, count) * follow / (1 - follow)
        leaders = _best(total.only(~barred(total.at) & (total.amount > 0)), count, 3 * k + 20)
        own, at, amount = leaders.slots, leaders.pairs.at, leaders.pairs.amount.astype(float)
        tail = (last.amounts_at(at) + before.amounts_at(at)) * follow**2 / (1 - follow**2)
        deviation = np.sqrt(
            _REVISITS * (leaders.pairs.variance * float(ONE) + swarm.grain[own] ** 2)
        )
        together = ((_Z * np.sqrt(noise * float(ONE)) + rest) / mass + _ROUNDING)[own]
        half = _Z * deviation + amount * together
        if self.walk.effort.frogs is None:
            tail = rest[own]
        scores = {
            "score": amount / mass[own],
            "score_low": np.maximum(amount - half, 0) / mass[own],
            "score_high": np.minimum((amount + half + tail) / mass[own], 1),
        }

        is_open = np.zeros(count, bool)
        short = total.only((np.bincount(own, minlength=count) < k)[slots] & (total.amount > 0))
        is_new = short.amount == last.amounts_at(short.at)
        is_rare = short.variance * float(ONE) * _BARELY_SEEN > short.amount.astype(float) ** 2
        is_open[taken_apart(short.at[is_new | is_rare], count)[1]] = True
        found = self._found(leaders, tail, deviation, is_open)
        is_top = leaders.ranks < k
        widths, sums = (
            np.bincount(own[is_top], values[is_top], count)
            for values in ((scores["score_high"] - scores["score_low"]) / 2, scores["score"])
        )
        is_sure = (found[-1] >= _SURE_IDENTIFICATION) & (widths <= _SURE_WIDTH * sums)
        is_final = is_sure | self.is_last_try
        kth = np.zeros(count, np.int64)
        kth[own[leaders.ranks == k - 1]] = leaders.pairs.amount[leaders.ranks == k - 1]
        named = np.flatnonzero(is_final[own] & (leaders.pairs.amount >= kth[own]))
        is_drawn = tickets_of(queries.labels, self.walk.seed) <= np.uint64(self.last_ticket)
        columns = {"query": queries.labels.take(own[named]), "slot": own[named]}
        columns |= {"vertex": leaders.vertices[named], "is_drawn": is_drawn[own[named]]}
        nominees = pa.table(columns | {name: values[named] for name, values in scores.items()})
        is_counted = is_final & ((sums > 0) | is_open)
        judged = Judged(
            int(is_final.sum()),
            int((is_final & ~is_counted).sum()),
            int((is_final & (found[-1] < DOUBTFUL_IDENTIFICATION)).sum()),
            found[:, is_counted].sum(axis=1),
        )
        return Verdict(nominees, queries.only(queries.to, np.flatnonzero(~is_final)), judged)

    def _found(
        self, leaders: _Leaders, tail: np.ndarray, deviation: np.ndarray, is_open: np.ndarray
    ) -> np.ndarray:
        """For each cut-off and query, the share of plausible true leaders that it has.

        A query `is_open` if it has fewer than k, and may have more that its frogs have not seen.
        """
        count, width = (
            len(is_open),
            min(int(leaders.ranks.max(initial=0)) + 1, 3 * self.cut_offs[-1] + 20),
        )
        seen = np.flatnonzero(leaders.ranks < width)
        slots, ranks, amount = leaders.slots[seen], leaders.ranks[seen], leaders.pairs.amount[seen]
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
        wanted = np.array([np.where(is_open, k, np.minimum(k, sizes)) for k in self.cut_offs])
        return np.where(wanted > 0, hits / _DRAWS / np.maximum(wanted, 1), 1.0)


def _by_slot(slots: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    totals = np.zeros(count, np.int64)
    add_at(totals, slots, values)
    return totals.astype(float)


def _best(pairs: Pairs, count: int, watched: int) -> _Leaders:
    """At least so many of each query's pairs. A histogram spares sorting all the others."""
    slots = taken_apart(pairs.at, count)[1]
    if len(slots) > count * _BINS:
        bins = (pairs.amount.astype(float).view(np.int64) >> 50) - (1023 << 2)  # Quarter octaves.
        counts = np.bincount(slots * _BINS + bins, minlength=count * _BINS).reshape(count, _BINS)
        lowest = (np.cumsum(counts[:, ::-1], axis=1) >= watched).sum(axis=1) - 1
        pairs, slots = pairs.only(near := np.flatnonzero(bins >= lowest[slots])), slots[near]
    pairs = pairs.only(np.lexsort((-pairs.amount, slots)))
    vertices, slots = taken_apart(pairs.at, count)
    ranks = np.arange(len(slots)) - offsets_of(np.bincount(slots, minlength=count))[slots]
    return _Leaders(pairs, vertices, slots, ranks)
