"""Amounts on pairs of a vertex and a query, and the records that carry them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.cells import (
    Float64s,
    Integer,
    RepeatedInts,
    SmallInts,
    SortedInts,
    UInt64s,
)
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import is_run_start, offsets_of, sorted_with_order


class Pairs(NamedTuple):
    """Whole numbers, whose sums do not depend on their order."""

    indices: np.ndarray
    """A vertex in the high bits, and a query's slot in the low ones."""
    values: np.ndarray
    variance: np.ndarray
    """What sampling has given the amount, over the whole mass."""

    @classmethod
    def summed(cls, parts: Iterable[Pairs]) -> Pairs:
        """Distinct and ascending."""
        parts = [part for part in parts if len(part.indices)]
        if not parts:
            return cls(*np.zeros((3, 0), np.int64))
        at, order = sorted_with_order(np.concatenate([part.indices for part in parts]))
        bounds = np.append(np.flatnonzero(is_run_start(at)), len(at))

        def sums(field: int) -> np.ndarray:
            running = offsets_of(np.concatenate([part[field] for part in parts]).take(order))
            return np.diff(running.take(bounds))

        return cls(at.take(bounds[:-1]), sums(1), sums(2))

    def subset(self, chosen: np.ndarray | slice) -> Pairs:
        return Pairs(*(values[chosen] for values in self))

    def amounts_at(self, places: np.ndarray) -> np.ndarray:
        if len(self.indices) == 0:
            return np.zeros(len(places), np.int64)
        found = np.minimum(np.searchsorted(self.indices, places), len(self.indices) - 1)
        return np.where(self.indices[found] == places, self.values[found], 0)


def slot_bits(queries: int) -> int:
    return (queries - 1).bit_length()


def pairs_of_sources(vertices: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Pair the sources of some queries with their slots. `sizes` counts each query's sources."""
    return np.asarray(vertices << slot_bits(len(sizes)) | np.repeat(np.arange(len(sizes)), sizes))


def taken_apart(at: np.ndarray, queries: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and the slots."""
    bits = slot_bits(queries)
    return at >> bits, at & ((1 << bits) - 1)


@dataclass(frozen=True)
class OnPairs(Record):
    indices: SortedInts
    values: RepeatedInts
    variance: RepeatedInts

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.indices, self.values, self.variance)


@dataclass(frozen=True)
class Leaving(OnPairs):
    """A home's message to an edge block."""

    home: Integer
    keys: UInt64s
    frog_mass: Float64s


@dataclass(frozen=True)
class Arrived(OnPairs):
    """An edge block's reply."""

    replica_messages: Integer


@dataclass(frozen=True)
class Visited(OnPairs):
    """What arrived in one step, or for step -1 in many. It stays with its round until summed."""

    step: Integer

    @classmethod
    def compacted(cls, visits: list[Visited]) -> list[Visited]:
        """The latest stays apart, since the last two steps show what a cut-off leaves undone."""
        visits = sorted(visits, key=lambda own: own.step)
        if len(visits) < 3:
            return visits
        earlier = Pairs.summed(own.pairs for own in visits[:-1])
        return [cls(visits[0].block_id, *earlier, -1), visits[-1]]


@dataclass(frozen=True)
class Swarm(Record):
    """All else that a home keeps from step to step, for each slot."""

    keys: UInt64s
    """A hash of the query's sources, which is part of each of its draws."""
    frog_mass: Float64s
    grain: Float64s
    """A frog's mass when the query first sampled, or 0. A vertex may have missed so much."""
    sources: SmallInts = field(default_factory=lambda: np.zeros(0, np.int64))
    """The pairs on which teleports land, for a power iteration. A walk needs none."""
    source_weights: Float64s = field(default_factory=lambda: np.zeros(0))
