"""Where frogs are born and where teleports land: on any vertex alike, or on the sources."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import SparseVector, offsets_of
from frogwild_spark.walk.random_keys import RandomKeys, uniform
from frogwild_spark.walk.sampling import ItemRanges, cumulative_weights_of, split_frogs


@dataclass(frozen=True)
class Teleports:
    """The distribution of the births and the teleports of one ranking.

    Frogs are placed in two stages: the driver shares them among the buckets, and a vertex block
    shares each bucket's among its vertices. Buckets, unlike blocks, are the same on every cluster.
    """

    layout: Layout
    source_weights: np.ndarray | None = None
    """The sum of the sources' weights in each bucket, or None if there are no sources."""

    @property
    def is_personalised(self) -> bool:
        return self.source_weights is not None

    def to_buckets(self, frogs: int, random: RandomKeys, stratified: bool) -> np.ndarray:
        """Share frogs among the buckets, at a cost that does not grow with the frogs."""
        weights = self.layout.bucket_sizes if self.source_weights is None else self.source_weights
        buckets = np.flatnonzero(weights)
        shares = np.asarray(weights)[buckets] / math.fsum(weights)
        births = np.zeros(len(weights), np.int64)
        if stratified:
            offset = uniform(random.keys("buckets", np.zeros(1)))
            cumulative = np.minimum(np.floor(np.cumsum(shares) * frogs + offset), frogs)
            births[buckets] = np.diff(np.append(cumulative[:-1], frogs), prepend=0)
        else:
            # Unlike Generator, RandomState makes the same draws in every NumPy release.
            generator = np.random.RandomState(random.seed_for("buckets") >> 32)
            births[buckets] = generator.multinomial(frogs, shares)
        return births

    def to_vertices(
        self, inbox: Inbox, births: np.ndarray, random: RandomKeys, stratified: bool
    ) -> SparseVector:
        """Share the `births` of a vertex block's buckets among their vertices."""
        block_buckets = self.layout.buckets_in(inbox.block_id)
        used = np.flatnonzero(births[block_buckets])
        frogs = births[block_buckets][used]
        keys = random.keys("births", used + block_buckets.start)
        vertex_offsets = offsets_of(np.array(self.layout.bucket_sizes[block_buckets]))
        if self.source_weights is None or len(used) == 0:
            vertices = ItemRanges(vertex_offsets[used], vertex_offsets[used + 1])
            return split_frogs(keys, frogs, vertices, stratified=stratified)

        (sources,) = inbox.of_kind(SourceWeights)
        source_offsets = np.searchsorted(sources.vertices, vertex_offsets)
        bucket_weights = np.repeat(self.source_weights[block_buckets], np.diff(source_offsets))
        weights = cumulative_weights_of(sources.weights / bucket_weights)
        ranges = ItemRanges(source_offsets[used], source_offsets[used + 1], weights)
        on_sources = split_frogs(keys, frogs, ranges, stratified=stratified)
        return SparseVector(sources.vertices[on_sources.indices], on_sources.values)

    def share_of_block(self, inbox: Inbox, mass: float) -> np.ndarray:
        """Return what each of a block's vertices gets when so much mass teleports."""
        size = self.layout.vertex_count_of(inbox.block_id)
        if self.source_weights is None:
            return np.full(size, round(mass / self.layout.vertices), np.int64)
        total_weight = math.fsum(self.source_weights)
        shares = np.zeros(size, np.int64)
        for sources in inbox.of_kind(SourceWeights):
            shares[sources.vertices] = np.rint(sources.weights / total_weight * mass)
        return shares
