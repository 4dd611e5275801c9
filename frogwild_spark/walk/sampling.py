"""Share frogs among items, which are a vertex's replicas, a replica's edges or a bucket's vertices.

`draw_items` is the sampler. One ranking uses it through `split_frogs`, which moves whole frogs, as
the paper does. Many queries use it through `split_mass`. Each has only a few thousand frogs, so it
avoids noise where it can, by giving items exact fractions of a frog.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.vectors import SparseVector, concatenated_ranges, offsets_of
from frogwild_spark.walk.random_keys import uniform

DRAWS_PER_CHUNK = 1 << 20
_WEIGHT_OF_A_RANGE = 2.0**36
_JUST_BELOW_ONE = 1 - 2.0**-50
"""A factor that keeps rounding from carrying a draw past the end of its range."""


class ItemRanges(NamedTuple):
    """Ranges of consecutive items. Range i has the items `starts[i]` to `ends[i] - 1`."""

    starts: np.ndarray
    ends: np.ndarray
    cumulative_weights: np.ndarray | None = None
    """The total weight before each item, or None if all weigh the same.

    The weights are integers, so that a range's draws do not depend on the ranges before it.
    """

    @property
    def sizes(self) -> np.ndarray:
        return self.ends - self.starts

    def subset(self, chosen: np.ndarray | slice) -> ItemRanges:
        return ItemRanges(self.starts[chosen], self.ends[chosen], self.cumulative_weights)

    def weight_before(self, items: np.ndarray) -> np.ndarray:
        return items if self.cumulative_weights is None else self.cumulative_weights[items]

    def total_weights(self) -> np.ndarray:
        return self.weight_before(self.ends) - self.weight_before(self.starts)

    def all_items(self) -> tuple[np.ndarray, np.ndarray]:
        """Return every item, and the position of the range that it is in."""
        sizes = self.sizes
        return concatenated_ranges(self.starts, sizes), np.repeat(np.arange(len(sizes)), sizes)

    def shares(self, items: np.ndarray, their_ranges: np.ndarray) -> np.ndarray:
        """Return each item's share of its range's weight."""
        weights = self.weight_before(items + 1) - self.weight_before(items)
        return weights / self.total_weights()[their_ranges]


def cumulative_weights_of(shares: np.ndarray | None) -> np.ndarray | None:
    """Return `ItemRanges.cumulative_weights` for items with these shares of their ranges."""
    if shares is None:
        return None
    return offsets_of(np.maximum(np.rint(shares * _WEIGHT_OF_A_RANGE), 1).astype(np.int64))


def draw_items(
    keys: np.ndarray, counts: np.ndarray, ranges: ItemRanges, *, stratified: bool
) -> Iterator[np.ndarray]:
    """Draw `counts[i]` items from range i, by weight and with replacement. Yield them in chunks.

    A range's items lie side by side on a line, each as long as its weight, and a draw is a point
    on that line. The points are independent, or if `stratified`, evenly spaced from one random
    offset, which has the same mean and far less noise.
    """
    range_starts = ranges.weight_before(ranges.starts)
    if stratified:
        offsets = uniform(keys)
        scale = ranges.total_weights() / np.maximum(counts, 1) * _JUST_BELOW_ONE
    else:
        scale = ranges.total_weights() * _JUST_BELOW_ONE
    for chunk_counts, draw_numbers in _chunks_of_draws(counts):
        if stratified:
            points = draw_numbers + np.repeat(offsets, chunk_counts)
        else:
            points = uniform(np.repeat(keys, chunk_counts), draw_numbers)
        points *= np.repeat(scale, chunk_counts)
        items = points.astype(np.int64) + np.repeat(range_starts, chunk_counts)
        if ranges.cumulative_weights is not None:
            items = np.searchsorted(ranges.cumulative_weights, items, "right") - 1
        yield items


def split_frogs(
    keys: np.ndarray, frogs: np.ndarray, ranges: ItemRanges, *, stratified: bool
) -> SparseVector:
    """Share each range's frogs among its items, losing none, and return the frogs on each item.

    The ranges must ascend and not overlap. Negative frogs, which a correction has, stay negative.
    """
    if frogs.min(initial=0) < 0:
        items, counts = split_frogs(keys, np.abs(frogs), ranges, stratified=stratified)
        their_ranges = np.searchsorted(ranges.starts, items, "right") - 1
        return SparseVector(items, counts * np.sign(frogs)[their_ranges])
    sizes = ranges.sizes
    if np.all(sizes == 1):
        return SparseVector(ranges.starts, frogs).nonzero()
    is_counted = (sizes == 1) | (stratified & (frogs >= sizes))
    on_items = _count_even_points(keys[is_counted], frogs[is_counted], ranges.subset(is_counted))
    is_drawn = ~is_counted
    drawn = SparseVector.empty()
    for items in draw_items(
        keys[is_drawn], frogs[is_drawn], ranges.subset(is_drawn), stratified=stratified
    ):
        drawn = SparseVector.merged([drawn, SparseVector.counted(items)])
    return SparseVector.merged([on_items, drawn])


class MassSplit(NamedTuple):
    """Some of the ranges given to `split_mass`, and the items that share the mass of each."""

    ranges: np.ndarray
    """Their positions among all the ranges."""
    item_counts: np.ndarray
    items: np.ndarray
    shares: np.ndarray | None
    """Each item's share of its range's mass, or None if the shares are equal."""
    is_sampled: bool
    """Whether the items were drawn. Otherwise they are all the items, and there is no noise."""

    def copy_to_items(self, by_range: np.ndarray) -> np.ndarray:
        """Give each item its range's value. `by_range` has a value for each of all the ranges."""
        return np.repeat(by_range[self.ranges], self.item_counts)

    def divide(self, totals: np.ndarray, *, as_integers: bool = False) -> np.ndarray:
        """Give each item its share of its range's total. `totals` is for these ranges only."""
        finish = rounded if as_integers else np.asarray
        if self.shares is None:
            return np.repeat(finish(totals / self.item_counts), self.item_counts)
        return finish(np.repeat(totals, self.item_counts) * self.shares)


def split_mass(
    keys: np.ndarray, frogs: np.ndarray, ranges: ItemRanges, item_shares: np.ndarray | None
) -> Iterator[MassSplit]:
    """Decide which items share each range's mass, which is worth `frogs[i]` frogs.

    If a range has at least a frog for each item, every item gets its exact share. Otherwise one
    item is drawn for each frog, and they get equal shares. Ranges may overlap, since several
    queries may be on one vertex. `item_shares` has the unrounded weights, if there are any.
    """
    sizes = ranges.sizes
    exact = np.flatnonzero(frogs >= sizes)
    if len(exact):
        items = concatenated_ranges(ranges.starts[exact], sizes[exact])
        shares = None
        if item_shares is not None:
            shares = item_shares[items]
        elif ranges.cumulative_weights is not None:
            their_ranges = np.repeat(np.arange(len(exact)), sizes[exact])
            shares = ranges.subset(exact).shares(items, their_ranges)
        yield MassSplit(exact, sizes[exact], items, shares, is_sampled=False)
    sampled = np.flatnonzero(frogs < sizes)
    if len(sampled):
        counts = frogs[sampled]
        chunks = list(draw_items(keys[sampled], counts, ranges.subset(sampled), stratified=True))
        items = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        yield MassSplit(sampled, counts, items, shares=None, is_sampled=True)


def rounded(values: np.ndarray) -> np.ndarray:
    """Return the nearest 64-bit integers."""
    return np.asarray(np.rint(values).astype(np.int64))


def binomial(keys: np.ndarray, trials: np.ndarray, chance: float) -> np.ndarray:
    """Draw Bin(trials, chance) for each key, by tossing a coin for each trial."""
    hits = np.zeros(len(trials), np.int64)
    for chunk_counts, draw_numbers in _chunks_of_draws(trials):
        owners = np.repeat(np.arange(len(trials)), chunk_counts)
        is_hit = uniform(keys[owners], draw_numbers) < chance
        hits += np.bincount(owners[is_hit], minlength=len(hits))
    return hits


def rare_binomial(keys: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Draw Bin(trials, chance) for each key, cheaply if hits are few.

    The gap between two hits is geometric, so one draw passes over all the misses in it.
    """
    hits = np.zeros(len(keys), np.int64)
    trials_left = trials.astype(np.float64)
    active = np.flatnonzero(chance > 0)
    with np.errstate(divide="ignore"):
        log_miss = np.log1p(-chance)
    draw = 0
    while len(active):
        misses = np.floor(np.log1p(-uniform(keys[active], draw)) / log_miss[active])
        trials_left[active] -= misses + 1
        active = active[trials_left[active] >= 0]
        hits[active] += 1
        draw += 1
    return hits


def _count_even_points(keys: np.ndarray, frogs: np.ndarray, ranges: ItemRanges) -> SparseVector:
    """Split the frogs evenly, at a cost for each item and not for each frog.

    It works out how many evenly spaced points lie before each item's end, and takes differences.
    """
    items, their_ranges = ranges.all_items()
    range_starts = ranges.weight_before(ranges.starts)[their_ranges]
    weight_to_end = ranges.weight_before(items + 1) - range_starts
    share_to_end = weight_to_end / ranges.total_weights()[their_ranges]
    range_frogs = frogs[their_ranges]
    points_before = np.floor(share_to_end * range_frogs + uniform(keys)[their_ranges])
    points_before = np.minimum(points_before.astype(np.int64), range_frogs)
    points_before += offsets_of(frogs)[their_ranges]
    return SparseVector(items, np.diff(points_before, prepend=0)).nonzero()


def _chunks_of_draws(counts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Cut the draws of all ranges into chunks, which bounds memory however many frogs there are.

    For each chunk, yield how many of its draws each range has, and each draw's number in its range.
    """
    offsets = offsets_of(counts)
    for start in range(0, int(offsets[-1]), DRAWS_PER_CHUNK):
        end = min(start + DRAWS_PER_CHUNK, int(offsets[-1]))
        chunk_counts = np.diff(np.clip(offsets, start, end))
        yield chunk_counts, np.arange(start, end) - np.repeat(offsets[:-1], chunk_counts)
