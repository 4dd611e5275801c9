"""Vectorised sampling whose every draw is a hash of (seed, step, purpose, place, draw).

No generator state exists, so a draw is the same on any partitioning and on every retry.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.hashing import GOLDEN, mix
from frogwild_spark.runtime.vectors import SparseVector, concatenated_ranges, offsets_of

FROGS_AT_ONCE = 1 << 20
_WHOLE_WEIGHT = 2.0**36


class RandomKeys(NamedTuple):
    """The randomness of one superstep."""

    seed: int
    step: int

    def stream(self, purpose: str) -> int:
        label = f"{self.seed}/{self.step}/{purpose}".encode()
        return int.from_bytes(hashlib.sha256(label).digest()[:8], "little")

    def keys(self, purpose: str, places: np.ndarray) -> np.ndarray:
        """An independent key for each vertex, replica or bucket number."""
        return mix(places.astype(np.uint64) * GOLDEN + np.uint64(self.stream(purpose)))


def uniform(keys: np.ndarray, draw: np.ndarray | int = 0) -> np.ndarray:
    """The `draw`-th number in [0, 1) of each key."""
    counter = np.atleast_1d(draw).astype(np.uint64) + np.uint64(1)
    return (mix(keys + counter * GOLDEN) >> np.uint64(11)).view(np.int64) * 2.0**-53


def round_at_random(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Round up or down so that the mean is the value."""
    whole = np.floor(values)
    return whole.astype(np.int64) + (uniform(keys) < values - whole)


def binomial(keys: np.ndarray, trials: np.ndarray, chance: float) -> np.ndarray:
    """Bin(trials, chance) for each key, by a coin for each trial."""
    hits = np.zeros(len(trials), np.int64)
    for group, draw in _each_frog(trials):
        hits += np.bincount(group[uniform(keys[group], draw) < chance], minlength=len(hits))
    return hits


def rare_binomial(keys: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Bin(trials, chance) by jumping from hit to hit: cheap where hits are few."""
    hits, left = np.zeros(len(keys), np.int64), trials.astype(np.float64)
    active, draw = np.flatnonzero(chance > 0), 0
    with np.errstate(divide="ignore"):
        log_miss = np.log1p(-chance)
    while len(active):
        left[active] -= np.floor(np.log1p(-uniform(keys[active], draw)) / log_miss[active]) + 1
        active = active[left[active] >= 0]
        hits[active] += 1
        draw += 1
    return hits


class Groups(NamedTuple):
    """Ascending, disjoint runs of items: group g owns the items `low[g]` to `high[g] - 1`.

    `cumulative` is the running sum of the items' integer weights, or None for equal weights.
    Integers keep a group's arithmetic independent of the groups stored before it.
    """

    low: np.ndarray
    high: np.ndarray
    cumulative: np.ndarray | None = None

    def subset(self, chosen: np.ndarray | slice) -> Groups:
        return Groups(self.low[chosen], self.high[chosen], self.cumulative)

    def weight_before(self, items: np.ndarray) -> np.ndarray:
        return items if self.cumulative is None else self.cumulative[items]

    def totals(self) -> np.ndarray:
        return self.weight_before(self.high) - self.weight_before(self.low)

    def items(self) -> tuple[np.ndarray, np.ndarray]:
        """Every item, and the group that it is in."""
        sizes = self.high - self.low
        return concatenated_ranges(self.low, sizes), np.repeat(np.arange(len(sizes)), sizes)

    def shares(self, items: np.ndarray, group: np.ndarray) -> np.ndarray:
        return (self.weight_before(items + 1) - self.weight_before(items)) / self.totals()[group]


def running_weights(shares: np.ndarray | None) -> np.ndarray | None:
    """`Groups.cumulative`, for items with these shares of their groups, or with equal ones."""
    if shares is None:
        return None
    return offsets_of(np.maximum(np.rint(shares * _WHOLE_WEIGHT), 1).astype(np.int64))


def split(keys: np.ndarray, frogs: np.ndarray, groups: Groups, stratified: bool) -> SparseVector:
    """Share each group's frogs among its items, by weight, losing none.

    The split is multinomial, or with `stratified` evenly spaced from one random offset.
    Negative frogs stay negative.
    """
    if frogs.min(initial=0) < 0:
        at, amount = split(keys, np.abs(frogs), groups, stratified)
        return SparseVector(
            at, amount * np.sign(frogs)[np.searchsorted(groups.low, at, "right") - 1]
        )
    sizes = groups.high - groups.low
    if np.all(sizes == 1):
        return SparseVector(groups.low, frogs).nonzero()
    by_item = (sizes == 1) | (stratified & (frogs >= sizes))
    by_frog = ~by_item
    return SparseVector.merged(
        [
            _split_by_item(keys[by_item], frogs[by_item], groups.subset(by_item)),
            _split_by_frog(keys[by_frog], frogs[by_frog], groups.subset(by_frog), stratified),
        ]
    )


def _split_by_frog(
    keys: np.ndarray, frogs: np.ndarray, groups: Groups, stratified: bool
) -> SparseVector:
    base, totals = groups.weight_before(groups.low), groups.totals()
    offset = uniform(keys)
    landed = SparseVector.merged([])
    for group, draw in _each_frog(frogs):
        along = (draw + offset[group]) / frogs[group] if stratified else uniform(keys[group], draw)
        total = totals[group]
        items = base[group] + np.minimum((along * total).astype(np.int64), total - 1)
        if groups.cumulative is not None:
            items = np.searchsorted(groups.cumulative, items, "right") - 1
        landed = SparseVector.merged([landed, SparseVector.counted(items)])
    return landed


def _split_by_item(keys: np.ndarray, frogs: np.ndarray, groups: Groups) -> SparseVector:
    """The even split, counted for each item, so that a crowd costs no more than its edges."""
    items, group = groups.items()
    weight_to_end = groups.weight_before(items + 1) - groups.weight_before(groups.low)[group]
    crowd = frogs[group]
    passed = np.floor(weight_to_end / groups.totals()[group] * crowd + uniform(keys)[group])
    passed = np.minimum(passed.astype(np.int64), crowd) + offsets_of(frogs)[group]
    return SparseVector(items, np.diff(passed, prepend=0)).nonzero()


def _each_frog(frogs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every frog as (its group, its number in the group), in slabs of bounded memory."""
    offsets = offsets_of(frogs)
    for start in range(0, int(offsets[-1]), FROGS_AT_ONCE):
        window = np.clip(offsets, start, start + FROGS_AT_ONCE)
        group = np.repeat(np.arange(len(frogs)), np.diff(window))
        yield group, np.arange(start, start + len(group)) - offsets[group]
