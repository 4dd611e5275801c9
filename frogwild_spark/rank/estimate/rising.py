"""Count the vertices that are not among the leaders yet, but rise fast enough to reach the top k.

The error model sees only the leaders. But a trap, which is a set of vertices that few edges leave,
fills for about 1 / p_T hops, long after the rest of a graph that mixes fast has settled. So every
vertex block also projects each of its scores as if it went on rising like a trap's, and reports the
highest projections.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.rank.estimate.after_hops import slowest_tail_ratio
from frogwild_spark.rank.metrics import TIE_TOLERANCE
from frogwild_spark.rank.scores import HopScores
from frogwild_spark.runtime.records import Inbox


class RisingScores(NamedTuple):
    """Holds the highest projected scores of one vertex block, in no order."""

    highest: np.ndarray

    @classmethod
    def of(
        cls, quota: int, teleport: float, inbox: Inbox, masses: list[np.ndarray]
    ) -> RisingScores:
        """Project a vertex block's scores from its last iterates, and keep the best `quota`."""
        projected = _projected_scores(HopScores.of(masses), teleport)
        projected[excluded_mask(inbox, len(projected))] = 0
        if quota < len(projected):
            return cls(np.partition(projected, -quota)[-quota:])
        return cls(projected)


def count_rising(
    vertex_blocks: list[RisingScores], leaders: HopScores, k: int, teleport: float
) -> int:
    """Count the vertices outside the leaders whose projected score passes that of rank k.

    The reports do not say which vertices are leaders, so this counts all that pass, up to the
    number of leaders, and subtracts the leaders that pass.
    """
    if len(leaders.score) <= k:
        return 0
    projected = _projected_scores(leaders, teleport)
    threshold = projected[k - 1] * (1 + TIE_TOLERANCE)
    all_passing = sum(int(np.sum(report.highest > threshold)) for report in vertex_blocks)
    leaders_passing = int(np.sum(projected > threshold))
    return min(all_passing, len(projected)) - leaders_passing


def _projected_scores(scores: HopScores, teleport: float) -> np.ndarray:
    """Return where each score would end if its rise in the last two hops faded at the slowest rate.

    A falling score is left as it is.
    """
    rise = np.maximum(scores.change + scores.earlier_change, 0)
    return np.asarray(scores.score + rise * slowest_tail_ratio(1 - teleport))
