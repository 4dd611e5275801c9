"""What the vertex blocks count of a walk, and what that says about when to stop and how noisy it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.exchange import Reports
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.walk.superstep import WalkSettings, replicas_of

COUNT_BINS = 600
_CROWDED = 16


class FrogCounts(NamedTuple):
    """The frogs of one round, in one vertex block or in all."""

    arrived: int
    occupied_vertices: int
    alive: int = 0
    dangling: int = 0
    occupied_replicas: int = 0
    replica_messages: int = 0
    crowding: int = 0
    """The sum of the squared counts, on vertices with enough frogs to show a change."""
    shift: int = 0
    """The sum of the squared changes there since the last step, less their sampling noise."""
    clumping: int = 0
    """The variance that dropping replicas adds to the arrivals, summed over all edges."""

    @classmethod
    def at_rest(cls, frogs: SparseVector) -> FrogCounts:
        return cls(int(frogs.values.sum()), len(frogs.indices))

    @classmethod
    def moving(
        cls,
        vertex_block: VertexBlock,
        rules: WalkSettings,
        frogs: SparseVector,
        alive: SparseVector,
        left: SparseVector,
        messages: int,
    ) -> FrogCounts:
        has_edges = vertex_block.replica_counts[alive.indices] > 0
        both = SparseVector.merged([frogs, left]) if len(left.indices) else left
        crowded = both.subset(both.values >= _CROWDED)
        shift = 2 * frogs.amounts_at(crowded.indices) - crowded.values
        return cls.at_rest(frogs)._replace(
            alive=int(alive.values.sum()),
            dangling=int(alive.values[~has_edges].sum()),
            occupied_replicas=int(vertex_block.replica_counts[frogs.indices].sum()),
            replica_messages=messages,
            crowding=int(crowded.values @ crowded.values) // 4,
            shift=int(shift @ shift - crowded.values.sum()),
            clumping=_clumping(vertex_block, rules, alive.subset(has_edges)),
        )

    @property
    def drift(self) -> float:
        """The share by which the last step changed the crowded vertices, beyond noise."""
        return math.sqrt(max(self.shift, 0) / max(self.crowding, 1))


class Histogram(NamedTuple):
    """How many vertices end with a count in each of `count_bins`."""

    vertices: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray) -> Histogram:
        return cls(np.bincount(count_bins(counts)).astype(np.int32))

    @classmethod
    def total(cls, reports: Reports) -> np.ndarray:
        total = np.zeros(COUNT_BINS + 1, np.int64)
        for (own,) in reports.of(cls):
            total[: len(own)] += own
        return total


def count_bins(counts: np.ndarray) -> np.ndarray:
    """Bins of equal width in the square root, where a count's noise is constant."""
    return np.minimum(np.rint(4 * np.sqrt(counts)), COUNT_BINS).astype(np.int64)


def dispersion(crowds: list[FrogCounts], rules: WalkSettings) -> float:
    """The variance of a vertex's count over its mean.

    Noise from the last hop is counted whole; earlier noise has spread or died.
    """
    earlier = sum(crowd.clumping for crowd in crowds[:-1])
    return 1 + 2 * (crowds[-1].clumping + earlier * rules.teleport) / rules.frogs


def _clumping(vertex_block: VertexBlock, rules: WalkSettings, leaving: SparseVector) -> int:
    if rules.sync_prob == 1:
        return 0
    replicas = vertex_block.replica_counts[leaving.indices]
    kept = np.full(len(replicas), rules.sync_prob)
    if not rules.independent_erasures:
        kept = np.maximum(kept, 1 / replicas)
    edges = (
        replicas
        if len(vertex_block.replica_shares)
        else replicas_of(vertex_block, leaving).totals()
    )
    pairs = leaving.values * (leaving.values - 1.0)
    return int(np.rint(pairs / edges * (1 / kept - 1)).sum())
