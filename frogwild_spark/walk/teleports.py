"""Where frogs are born and where teleports land: on any vertex alike, or on the sources."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import SparseVector, offsets_of
from frogwild_spark.walk.sampling import Groups, RandomKeys, running_weights, split, uniform


@dataclass(frozen=True)
class Teleports:
    """The driver shares frogs among the buckets, and each vertex block among a bucket's vertices."""

    layout: Layout
    source_weights: np.ndarray | None = None
    """The sum of the sources' weights in each bucket."""

    def to_buckets(self, frogs: int, dice: RandomKeys, stratified: bool) -> np.ndarray:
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
        self, inbox: Inbox, born: np.ndarray, dice: RandomKeys, stratified: bool
    ) -> SparseVector:
        own = self.layout.buckets_in(inbox.block_id)
        used = np.flatnonzero(born[own])
        keys, frogs = dice.keys("births", used + own.start), born[own][used]
        starts = offsets_of(np.array(self.layout.bucket_sizes[own]))
        if self.source_weights is None or len(used) == 0:
            return split(keys, frogs, Groups(starts[used], starts[used + 1]), stratified)
        (sources,) = inbox.of_kind(SourceWeights)
        starts = np.searchsorted(sources.vertices, starts)
        shares = sources.weights / np.repeat(self.source_weights[own], np.diff(starts))
        groups = Groups(starts[used], starts[used + 1], running_weights(shares))
        landed = split(keys, frogs, groups, stratified)
        return SparseVector(sources.vertices[landed.indices], landed.values)

    def spread(self, inbox: Inbox, mass: float) -> np.ndarray:
        """This vertex block's exact part of a teleported mass."""
        size = self.layout.vertex_count_of(inbox.block_id)
        if self.source_weights is None:
            return np.full(size, round(mass / self.layout.vertices), np.int64)
        landed, total = np.zeros(size, np.int64), math.fsum(self.source_weights)
        for sources in inbox.of_kind(SourceWeights):
            landed[sources.vertices] = np.rint(sources.weights / total * mass)
        return landed
