"""Vertices that are not among the leaders yet, but rise fast enough to reach the top k.

A trap fills for about 1 / p_T hops, long after the rest of a graph that mixes fast has settled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.rank.estimate.after_hops import slowest_series
from frogwild_spark.rank.metrics import TIE
from frogwild_spark.rank.scores import HopScores
from frogwild_spark.runtime.records import Inbox


class RisingScores(NamedTuple):
    """The highest scores that a vertex block's vertices would reach, if each went on like a trap."""

    highest: np.ndarray

    @classmethod
    def of(
        cls, quota: int, teleport: float, inbox: Inbox, masses: list[np.ndarray]
    ) -> RisingScores:
        reached = _reached(HopScores.of(masses), teleport)
        reached[excluded_mask(inbox, len(reached))] = 0
        return cls(np.partition(reached, -quota)[-quota:] if quota < len(reached) else reached)


def count_rising(
    vertex_blocks: list[RisingScores], leaders: HopScores, k: int, teleport: float
) -> int:
    """All that would pass rank k, less the leaders among them."""
    if len(leaders.score) <= k:
        return 0
    reached = _reached(leaders, teleport)
    cut = reached[k - 1] * (1 + TIE)
    passing = min(
        sum(int(np.sum(vertex_block.highest > cut)) for vertex_block in vertex_blocks), len(reached)
    )
    return passing - int(np.sum(reached > cut))


def _reached(values: HopScores, teleport: float) -> np.ndarray:
    rise = np.maximum(values.change + values.earlier_change, 0)
    return np.asarray(values.score + rise * slowest_series(1 - teleport))
