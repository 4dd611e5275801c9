"""Signs that a ranking from sources has not reached every vertex that has a true score."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.exchange import Reports, sum_fields

FAINT_MASS, _FAINT_FROGS = 1 << 16, 3


class Frontier(NamedTuple):
    """The vertices beyond which there may be more, counted in one vertex block or in all.

    After an exact hop, an empty frontier proves that there are none. After a walk it only suggests
    so, because frogs can miss an edge.
    """

    newly_reached: int
    """Vertices that got their first mass or frog in the last step."""
    faint: int
    """Vertices with so little mass that it may round to nothing, or with very few frogs."""

    @classmethod
    def after_hop(
        cls, vertex_block: VertexBlock, before: np.ndarray, after: np.ndarray
    ) -> Frontier:
        """Count them from a vertex block's mass before and after the hop."""
        held = np.flatnonzero(after)
        faint = (after[held] < FAINT_MASS) & (vertex_block.replica_counts[held] > 0)
        return cls(int((before[held] == 0).sum()), int(faint.sum()))

    @classmethod
    def after_walk(
        cls, vertex_block: VertexBlock, standing: np.ndarray, counted: np.ndarray
    ) -> Frontier:
        """Count them from the frogs that the cut-off stopped, and those counted before it."""
        reached = (standing > 0) & (counted == 0) & (vertex_block.replica_counts > 0)
        seen = standing + counted
        return cls(int(reached.sum()), int(((seen > 0) & (seen < _FAINT_FROGS)).sum()))

    @classmethod
    def total(cls, reports: Reports) -> Frontier:
        """Add up the vertex blocks' reports, of which a ranking without sources has none."""
        return sum_fields([cls(0, 0), *reports.of(cls)])
