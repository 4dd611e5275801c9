"""What the blocks count in a round and report to the driver, which adds the reports up."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.exchange import Reports, sum_fields
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.walk.superstep import WalkSettings
from frogwild_spark.walk.sync import replica_ranges

COUNT_BINS = 600
BINS_PER_ROOT = 4
TINY_MASS = 1 << 16
"""Less mass than this may round to nothing when it is shared among a vertex's edges."""
_MIN_FROGS_TO_SHOW_DRIFT = 16
_SYNC_VARIANCE_MARGIN = 2
"""The model of that variance is rough, and is doubled so that intervals err on the wide side."""
FEW_FROGS = 3
"""A vertex with fewer may have neighbours that no frog has reached."""


class FrogCounts(NamedTuple):
    """The frogs of one superstep, in one vertex block or in all."""

    arrived: int
    occupied_vertices: int
    alive: int = 0
    dangling: int = 0
    """Those of the living that are on a vertex without edges."""
    occupied_replicas: int = 0
    replica_messages: int = 0
    squared_counts: int = 0
    """The sum of the squared counts of the vertices that have enough frogs to show a change."""
    squared_changes: int = 0
    """The sum of their squared changes in the last step, less what sampling noise explains."""
    sync_variance: int = 0
    """The variance that dropping replicas adds to the arrivals, summed over all edges."""

    @classmethod
    def of_arrivals(cls, arrived: SparseVector) -> FrogCounts:
        """Count the frogs of a last round, in which none dies or leaves."""
        return cls(arrived=int(arrived.values.sum()), occupied_vertices=len(arrived.indices))

    @classmethod
    def of_superstep(
        cls,
        block: VertexBlock,
        settings: WalkSettings,
        *,
        arrived: SparseVector,
        alive: SparseVector,
        departed_before: SparseVector,
        replica_messages: int,
    ) -> FrogCounts:
        """Count a block's frogs. `departed_before` left it in the step before, or is empty.

        Once the walk has settled, as many frogs arrive on a vertex as left it.
        """
        both = SparseVector.empty()
        if len(departed_before.indices):
            both = SparseVector.merged([arrived, departed_before])
            both = both.subset(both.values >= _MIN_FROGS_TO_SHOW_DRIFT)
        changes = 2 * arrived.values_at(both.indices) - both.values  # Arrived less departed.
        has_edges = block.replica_counts[alive.indices] > 0
        return cls.of_arrivals(arrived)._replace(
            alive=int(alive.values.sum()),
            dangling=int(alive.values[~has_edges].sum()),
            occupied_replicas=int(block.replica_counts[arrived.indices].sum()),
            replica_messages=replica_messages,
            squared_counts=int(both.values @ both.values) // 4,  # Of the mean of the two counts.
            # The variance of the difference of two Poisson counts is their sum.
            squared_changes=int(changes @ changes - both.values.sum()),
            sync_variance=_sync_variance(block, settings, alive.subset(has_edges)),
        )

    @property
    def drift(self) -> float:
        """The share by which the last step changed the well-filled vertices, beyond noise."""
        return math.sqrt(max(self.squared_changes, 0) / max(self.squared_counts, 1))


def dispersion(counts_by_step: list[FrogCounts], settings: WalkSettings) -> float:
    """Estimate the variance of a vertex's count divided by its mean. It is 1 if p_s is 1.

    The last step's noise counts whole. Of an earlier step's, only p_T stopped where it arose.
    """
    earlier = sum(counts.sync_variance for counts in counts_by_step[:-1])
    variance = counts_by_step[-1].sync_variance + earlier * settings.teleport
    return 1 + _SYNC_VARIANCE_MARGIN * variance / settings.frogs


def _sync_variance(block: VertexBlock, settings: WalkSettings, leaving: SparseVector) -> int:
    """Return the variance that comes from a vertex's frogs all missing the same replicas."""
    if settings.sync_prob == 1:
        return 0
    replica_counts = block.replica_counts[leaving.indices]
    effective_sync_prob = np.full(len(replica_counts), settings.sync_prob)
    if not settings.independent_erasures:  # At least one replica is synchronised.
        effective_sync_prob = np.maximum(effective_sync_prob, 1 / replica_counts)
    if len(block.replica_shares):  # One heavy edge may take all of its replica's frogs.
        choices = replica_counts
    else:
        choices = replica_ranges(block, leaving.indices).total_weights()
    pairs_of_frogs = leaving.values * (leaving.values - 1.0)
    return int(np.rint(pairs_of_frogs / choices * (1 / effective_sync_prob - 1)).sum())


class CountHistogram(NamedTuple):
    """How many of a block's vertices end a walk with a count in each bin of `count_bins`."""

    vertex_counts: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray) -> CountHistogram:
        return cls(np.bincount(count_bins(counts)).astype(np.int32))

    @classmethod
    def total(cls, reports: Reports) -> np.ndarray:
        """Add up the histograms of all blocks."""
        total = np.zeros(COUNT_BINS + 1, np.int64)
        for histogram in reports.of(cls):
            total[: len(histogram.vertex_counts)] += histogram.vertex_counts
        return total


def count_bins(counts: np.ndarray) -> np.ndarray:
    """Return each count's bin. Bins are even in the square root, whose noise is constant."""
    return np.minimum(np.rint(BINS_PER_ROOT * np.sqrt(counts)), COUNT_BINS).astype(np.int64)


class MassCounts(NamedTuple):
    """The mass of one iterate, in one vertex block or in all."""

    dangling_mass: int
    occupied_vertices: int
    replica_messages: int


class Frontier(NamedTuple):
    """Counts the vertices beyond which a ranking from sources may not have reached others yet.

    After an exact hop, an empty frontier proves that every vertex with a true score has a score.
    After a walk it only suggests so, because frogs can miss an edge.
    """

    newly_reached: int
    """Vertices that got mass or frogs in the last step, and had none counted before."""
    barely_reached: int
    """Vertices with so little mass that it may round to nothing, or with very few frogs."""

    @classmethod
    def after_hop(cls, block: VertexBlock, before: np.ndarray, after: np.ndarray) -> Frontier:
        """Count them from a block's mass before and after the hop."""
        reached = np.flatnonzero(after)
        is_barely_reached = (after[reached] < TINY_MASS) & (block.replica_counts[reached] > 0)
        return cls(int((before[reached] == 0).sum()), int(is_barely_reached.sum()))

    @classmethod
    def after_walk(cls, block: VertexBlock, cut_off: np.ndarray, counted: np.ndarray) -> Frontier:
        """Count them from the frogs that the cut-off stopped, and those counted before it.

        A vertex with few frogs counts even if it has no edges, since it shows that the edges that
        lead to such vertices may have been missed.
        """
        is_new = (cut_off > 0) & (counted == 0) & (block.replica_counts > 0)
        seen = cut_off + counted
        return cls(int(is_new.sum()), int(((seen > 0) & (seen < FEW_FROGS)).sum()))

    @classmethod
    def total(cls, reports: Reports) -> Frontier:
        """Add up the blocks' reports, of which a ranking without sources has none."""
        return sum_fields([cls(0, 0), *reports.of(cls)])

    @property
    def is_empty(self) -> bool:
        return self.newly_reached == 0 and self.barely_reached == 0


class QueryStepStats(NamedTuple):
    """Some of the counts and costs of one step of many queries. `sum_by_step` gives them whole."""

    step: int
    frogs: int = 0
    occupied_pairs: int = 0
    replica_messages: int = 0
    seconds: float = 0.0
    shuffle_bytes: int = 0


def sum_by_step(stats: list[QueryStepStats]) -> list[QueryStepStats]:
    """Return one sum for each step, in the order of the steps."""
    by_step = groupby(sorted(stats), key=lambda part: part.step)
    return [sum_fields(list(parts))._replace(step=step) for step, parts in by_step]
