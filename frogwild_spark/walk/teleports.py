"""Where frogs are born and where teleports land: on any vertex alike, or on the sources."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.sources import SOURCES
from frogwild_spark.graph.tiles import ticks_of
from frogwild_spark.runtime.mail import Resident
from frogwild_spark.runtime.packing import Sparse, offsets_of
from frogwild_spark.walk.sampling import Dice, Groups, split, uniform


@dataclass(frozen=True)
class Teleports:
    """The driver shares frogs among the buckets, and each shard among a bucket's vertices."""

    layout: Layout
    source_weights: np.ndarray | None = None
    """The sum of the sources' weights in each bucket."""

    def to_buckets(self, frogs: int, dice: Dice, stratified: bool) -> np.ndarray:
        weights = self.layout.bucket_sizes if self.source_weights is None else self.source_weights
        used = np.flatnonzero(weights)
        shares = np.asarray(weights)[used] / math.fsum(weights)
        born = np.zeros(len(weights), np.int64)
        if stratified:
            offset = uniform(dice.keys("buckets", np.zeros(1)))
            passed = np.minimum(np.floor(np.cumsum(shares) * frogs + offset), frogs)
            born[used] = np.diff(np.append(passed[:-1], frogs), prepend=0)
        else:
            # RandomState's streams are frozen across NumPy releases.
            born[used] = np.random.RandomState(dice.stream("buckets") >> 32).multinomial(
                frogs, shares
            )
        return born

    def to_vertices(
        self, resident: Resident, born: np.ndarray, dice: Dice, stratified: bool
    ) -> Sparse:
        own = self.layout.buckets_in(resident.slot)
        used = np.flatnonzero(born[own])
        keys, frogs = dice.keys("births", used + own.start), born[own][used]
        starts = offsets_of(np.array(self.layout.bucket_sizes[own]))
        if self.source_weights is None or len(used) == 0:
            return split(keys, frogs, Groups(starts[used], starts[used + 1]), stratified)
        (sources,) = resident.letters[SOURCES]
        starts = np.searchsorted(sources["at"], starts)
        shares = sources["weights"] / np.repeat(self.source_weights[own], np.diff(starts))
        groups = Groups(starts[used], starts[used + 1], offsets_of(ticks_of(shares)))
        landed = split(keys, frogs, groups, stratified)
        return Sparse(sources["at"][landed.at], landed.amount)

    def spread(self, resident: Resident, mass: float, size: int) -> np.ndarray:
        """This shard's exact part of a teleported mass."""
        if self.source_weights is None:
            return np.full(size, round(mass / self.layout.vertices), np.int64)
        landed = np.zeros(size, np.int64)
        for sources in resident.letters[SOURCES]:
            landed[sources["at"]] = np.rint(
                sources["weights"] / math.fsum(self.source_weights) * mass
            )
        return landed
