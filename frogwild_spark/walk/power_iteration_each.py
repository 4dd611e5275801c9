"""A fixed number of power iterations for each query, with the scores that `top_k` gives for one.

power_iteration.py holds a dense vector for its one ranking, and reads every edge in every hop. That
would cost as much again for each query. Here a query's iterate is sparse, and moves through the
supersteps of superstep_each.py exactly up to rounding.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.queries import PairMass, Queries, query_numbers_of, sum_by_query
from frogwild_spark.walk.sampling import rounded
from frogwild_spark.walk.superstep_each import Gathered, QueryState, QueryWalk, Visits


@dataclass(frozen=True)
class QueryPowerIteration(QueryWalk):
    """Each step moves a query's whole mass, and its scores are the last step's `Visits` alone.

    A `QueryWalk` sums its steps, and lets the mass on dangling vertices vanish. That converges to
    the same scores, but has others after a fixed number of steps.
    """

    def start(self, queries: Queries) -> Gathered:
        state = replace(
            QueryState.initial(queries),
            source_pairs=queries.source_pairs(),
            source_weights=queries.weights,
        )
        return self.gather(0, state, PairMass.empty())

    def gather(self, step: int, state: QueryState, arrived: PairMass) -> Gathered:
        """Teleport the mass that crossed no edge to the sources, and send the new iterate on."""
        crossed = sum_by_query(arrived.pairs, arrived.mass, state.query_count)
        teleported = np.maximum(TOTAL_MASS - crossed, 0)
        query_of_source = query_numbers_of(state.source_pairs, state.query_count)
        on_sources = rounded(state.source_weights * teleported[query_of_source])
        iterate = PairMass.merged([arrived, PairMass.exact(state.source_pairs, on_sources)])
        gathered = super().gather(step, state, iterate)
        if gathered.messages and step < self.steps - 1:
            # Only the last two iterates are needed for the answer.
            return gathered._replace(visits=Visits(state.block_id, *PairMass.empty(), step))
        return gathered
