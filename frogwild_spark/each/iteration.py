"""A fixed number of power iterations for each query, as `top_k` makes them for one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from frogwild_spark.each.pairs import Pairs, Swarm, Visited, pairs_of_sources, taken_apart
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.step import Moved, Walk
from frogwild_spark.runtime.vectors import add_at
from frogwild_spark.walk.exact_hop import TOTAL_MASS


@dataclass(frozen=True)
class QueryPowerIteration(Walk):
    """Each step moves a query's whole mass, and the last iterate is its scores.

    A `Walk` lets the mass on dangling vertices vanish and scales the rest at the end. That has the
    same limit, but other scores after a fixed number of steps.
    """

    def start(self, queries: Queries) -> Moved:
        swarm = replace(
            self.swarm_of(queries),
            sources=pairs_of_sources(queries.vertices, queries.sizes),
            source_weights=queries.weights,
        )
        return self.gather(0, swarm, Pairs.summed([]))

    def gather(self, step: int, swarm: Swarm, arrived: Pairs) -> Moved:
        """Teleport the mass that crossed no edge to the sources, and send the new iterate on."""
        count = len(swarm.keys)
        crossed = np.zeros(count, np.int64)
        add_at(crossed, taken_apart(arrived.indices, count)[1], arrived.values)
        teleported = np.maximum(TOTAL_MASS - crossed, 0)[taken_apart(swarm.sources, count)[1]]
        amount = np.rint(swarm.source_weights * teleported).astype(np.int64)
        iterate = Pairs.summed([arrived, Pairs(swarm.sources, amount, np.zeros_like(amount))])
        moved = super().gather(step, swarm, iterate)
        if moved.messages and step < self.effort.steps - 1:
            # Only the last two iterates are needed for the answer.
            return moved._replace(visited=Visited(swarm.block_id, *Pairs.summed([]), step))
        return moved
