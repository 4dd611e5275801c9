"""Make the first iterate of the exact hops from an earlier run's scores: a *warm start*.

A vertex without a previous score starts with its share of the teleports, as every vertex does in a
*cold start*. The other vertices divide the remaining mass in proportion to their previous scores.
So the iterate sums to 1, whatever the scale of those scores and however many vertices have gone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.graph.previous_scores import PreviousScores, VanishedScores
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.exact_hop import ExactHop, Iterate
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.sampling import rounded
from frogwild_spark.walk.teleports import Teleports

SUM_TOLERANCE = 0.01
"""Previous scores whose sum is this close to 1 are on our scale already."""
_MIN_COVERED_SHARE = 0.5
"""With scores for fewer of the vertices, or of the sources, a warm start saves hardly a hop."""
_MIN_MATCHED_SHARE_OF_A_WHOLE_TABLE = 0.5
"""A graph seldom doubles between runs, so a smaller table probably has only the best scores."""


class _BlockTotals(NamedTuple):
    """A vertex block's report on its previous scores."""

    bucket_sums: list[float]
    """Unlike sums by block, these are the same floats on every cluster."""
    vanished_sum: float
    matched_count: int
    vanished_count: int
    covered_mass: int
    """The mass that a cold start would give the vertices that have a previous score."""


@dataclass(frozen=True)
class PreviousTotals:
    """What the driver needs to know of all the previous scores together."""

    matched_sum: float
    """The sum of the previous scores of today's vertices."""
    vanished_sum: float
    id_count: int
    """How many ids have a previous score, including those that have vanished."""
    matched_count: int
    """How many of today's vertices have a previous score."""
    vertex_count: int
    covered_share: float
    """The share of the teleports that lands on vertices with a previous score."""

    @property
    def total(self) -> float:
        return self.matched_sum + self.vanished_sum

    @property
    def matched_share(self) -> float:
        return self.matched_count / self.vertex_count

    @property
    def seem_complete(self) -> bool:
        """Guess whether the scores are those of a whole graph, and not only its best."""
        if math.isclose(self.total, 1, rel_tol=SUM_TOLERANCE):
            return True
        # On GraphFrames' scale, all scores average 1 and sum to the number of vertices. A higher
        # mean with a lower sum suggests that only the best were kept.
        has_high_mean = self.total > self.id_count * (1 + SUM_TOLERANCE)
        if has_high_mean and self.total <= self.vertex_count:
            return False
        return self.matched_share >= _MIN_MATCHED_SHARE_OF_A_WHOLE_TABLE

    @property
    def cover_enough_teleports(self) -> bool:
        return self.covered_share >= _MIN_COVERED_SHARE

    @property
    def allow_warm_start(self) -> bool:
        return self.cover_enough_teleports and 0 < self.matched_sum < math.inf


class MatchedScores(NamedTuple):
    """The previous scores in the vertex blocks, for a warm start and for the comparison."""

    records: Records
    totals: PreviousTotals

    @classmethod
    def of(cls, engine: Engine, teleports: Teleports, records: Records) -> MatchedScores:
        """Add up the `PreviousScores` and `VanishedScores` in `records`, which takes one round."""
        kernel = for_each_inbox(partial(_report_totals, teleports))
        blocks = engine.with_ids([records]).map(kernel).collect_reports().of(_BlockTotals)
        totals = PreviousTotals(
            matched_sum=sum(value for block in blocks for value in block.bucket_sums),
            vanished_sum=sum(block.vanished_sum for block in blocks),
            id_count=sum(block.matched_count + block.vanished_count for block in blocks),
            matched_count=sum(block.matched_count for block in blocks),
            vertex_count=engine.layout.vertices,
            covered_share=sum(block.covered_mass for block in blocks) / TOTAL_MASS,
        )
        return cls(records, totals)


def start_from_previous(
    hop: ExactHop, totals: PreviousTotals, block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    """Make a block's first iterate, and send it along the edges."""
    scores = previous_scores_in(inbox, block.size)
    is_known = ~np.isnan(scores)
    mass = hop.teleports.share_of_block(inbox, TOTAL_MASS)
    shares = scores[is_known] / totals.matched_sum
    mass[is_known] = rounded(shares * totals.covered_share * TOTAL_MASS)
    return hop.send(block, Iterate(block.block_id, hops=0, mass=mass))


def previous_scores_in(inbox: Inbox, block_size: int) -> np.ndarray:
    """Return the previous scores that a block was sent, with NaN where there is none."""
    record = inbox.first(PreviousScores)
    return record.scores if record else np.full(block_size, np.nan)


def _report_totals(teleports: Teleports, inbox: Inbox) -> Iterator[Report]:
    layout = teleports.layout
    scores = previous_scores_in(inbox, layout.vertex_count_of(inbox.block_id))
    bucket_sizes = layout.bucket_sizes[layout.buckets_in(inbox.block_id)]
    buckets = np.repeat(np.arange(len(bucket_sizes)), bucket_sizes)
    is_known = ~np.isnan(scores)
    vanished_scores = [record.scores for record in inbox.of_kind(VanishedScores)]
    totals = _BlockTotals(
        bucket_sums=np.bincount(buckets[is_known], scores[is_known]).tolist(),
        vanished_sum=sum(float(part.sum()) for part in vanished_scores),
        matched_count=int(np.count_nonzero(is_known)),
        vanished_count=sum(map(len, vanished_scores)),
        covered_mass=int(teleports.share_of_block(inbox, TOTAL_MASS)[is_known].sum()),
    )
    yield Report(inbox.block_id, totals)
