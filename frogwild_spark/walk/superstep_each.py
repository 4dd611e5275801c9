"""The superstep for many queries: gather, die, sync, scatter.

A query block gathers its queries' frogs and lets some die. An edge block syncs them to replicas and
scatters them. It differs from superstep.py because a query has only a few thousand frogs:

- It moves mass, of which a frog is only the least amount. Larger amounts are divided exactly.
- Mass on a dangling vertex vanishes, and the scores are scaled to 1 at the end. That gives the same
  scores as teleporting it to the sources, and spends no frogs on repeating their walk.
- Each amount carries the variance that sampling gave it, from which its interval is estimated. It
  is a model: variance is divided in the same shares as mass, and each sampling raises it to at
  least that of so many independent frogs. Adding would overstate it, as the draws are stratified.

Without a number of frogs, a frog is one unit of mass, and the same code is exact up to
rounding.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.cells import Float64s, Integer, SmallInts, UInt64s
from frogwild_spark.runtime.hashing import GOLDEN_GAMMA, mix64
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import offsets_of
from frogwild_spark.walk.edge_index import IndexedEdgeBlock, SrcRanges
from frogwild_spark.walk.messages import TOTAL_MASS, PairValues, QueryMessage
from frogwild_spark.walk.queries import (
    MovingMass,
    PairMass,
    Queries,
    pack_pairs,
    query_bits,
    query_numbers_of,
    sum_by_query,
    vertices_of,
)
from frogwild_spark.walk.random_keys import RandomKeys, uniform
from frogwild_spark.walk.sampling import ItemRanges, rounded, split_mass
from frogwild_spark.walk.sync import sync_mass


@dataclass(frozen=True)
class QueryState(Record):
    """What a query block passes from step to step. The first three have a value for each query."""

    query_keys: UInt64s
    """A hash of the query's sources, so that its draws are the same in any query block."""
    frog_mass: Float64s
    first_sampled_frog_mass: Float64s
    """The frog mass when the query first sampled, or 0. Any vertex may have missed such a frog."""
    source_pairs: SmallInts = field(default_factory=lambda: np.zeros(0, np.int64))
    """Where teleports land. Only `QueryPowerIteration` has any."""
    source_weights: Float64s = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def initial(cls, queries: Queries) -> QueryState:
        source_hashes = mix64(queries.sources.astype(np.uint64) + GOLDEN_GAMMA)
        keys = mix64(np.add.reduceat(source_hashes, offsets_of(queries.source_counts)[:-1]))
        zeros = np.zeros(len(queries))
        return cls(queries.block_id, keys, frog_mass=zeros, first_sampled_frog_mass=zeros)

    @property
    def query_count(self) -> int:
        return len(self.query_keys)


@dataclass(frozen=True)
class Visits(PairValues):
    """The mass that arrived in one step. A query's scores are the sum over all its steps."""

    step: Integer
    """For the sum of several steps, it is the last of them."""


class Gathered(NamedTuple):
    """What a query block makes of one step's arrivals."""

    visits: Visits
    state: QueryState
    messages: list[QueryMessage]
    """None are left when the walk is over."""
    frogs_leaving: int
    occupied_pairs: int


@dataclass(frozen=True)
class QueryWalk:
    """The settings of a walk for many queries, and the stages of its supersteps."""

    teleport: float
    sync_prob: float
    seed: int
    src_ranges: SrcRanges
    frogs: int | None
    """How many each query starts with, or None to move all mass exactly."""
    steps: int

    def births(self, queries: Queries) -> PairMass:
        """Return p_T of each query's mass, on its sources. All visits together are at most 1."""
        mass = rounded(queries.weights * self.teleport * TOTAL_MASS)
        return PairMass.merged([PairMass.exact(queries.source_pairs(), mass)])

    def is_early(self, visits: Visits) -> bool:
        """Tell whether visits are of the first quarter of the steps. The others are *late*."""
        return visits.step <= self.steps // 4

    def start(self, queries: Queries) -> Gathered:
        return self.gather(0, QueryState.initial(queries), self.births(queries))

    def gather(self, step: int, state: QueryState, arrived: PairMass) -> Gathered:
        """Record a step's arrivals as visits, let p_T of them die, and send the rest on."""
        visits = Visits(state.block_id, arrived.pairs, arrived.mass, arrived.variance, step)
        occupied_pairs = len(arrived.pairs)
        state = _noting_first_sample(state, arrived.pairs, was_sampled=arrived.variance > 0)
        if step == self.steps or self.teleport == 1:
            return Gathered(visits, state, [], frogs_leaving=0, occupied_pairs=occupied_pairs)

        # A query's frogs dwindle by 1 - p_T in each step, and share whatever mass it has left. So
        # a query that loses mass to dangling vertices is followed with ever lighter frogs.
        damping = 1 - self.teleport
        frog_mass = np.ones(state.query_count)
        frogs_leaving = 0
        if self.frogs:
            query_mass = sum_by_query(arrived.pairs, arrived.mass, state.query_count)
            frogs_per_query = max(round(self.frogs * damping ** (step + 1)), 1)
            frog_mass = np.maximum(query_mass * damping / frogs_per_query, 1)
            frogs_leaving = frogs_per_query * int(np.count_nonzero(query_mass))
        leaving, state = self._die(step, replace(state, frog_mass=frog_mass), arrived)
        messages = self._messages(state, leaving)
        return Gathered(visits, state, messages, frogs_leaving, occupied_pairs)

    def scatter(
        self, step: int, block: IndexedEdgeBlock, message: QueryMessage
    ) -> tuple[list[PairMass], int]:
        """Sync a message's mass to the replicas, and split it over their edges.

        Return the mass that crosses, unsummed, and how many times a replica was given some.
        """
        query_count = len(message.query_keys)
        vertices = vertices_of(message.pairs, query_count)
        query_numbers = query_numbers_of(message.pairs, query_count)
        vertex_keys = RandomKeys(self.seed, step).keys("scatter", vertices)
        leaving = MovingMass(
            query_numbers,
            keys=vertex_keys ^ message.query_keys[query_numbers],
            mass=message.mass.astype(float),
            variance=message.variance.astype(float),
        )
        replicas, synced = sync_mass(
            block, vertices, leaving, frog_mass=message.frog_mass, sync_prob=self.sync_prob
        )

        starts = block.replica_starts[replicas]
        edges = ItemRanges(starts, starts + block.replica_sizes[replicas], block.edge_weights)
        frogs = synced.frog_counts(message.frog_mass)
        crossed = []
        for split in split_mass(synced.keys, frogs, edges, block.edges.shares):
            dsts = block.edges.dsts(split.items)
            pairs = pack_pairs(dsts, split.copy_to_items(synced.query_numbers), query_count)
            mass = synced.mass[split.ranges]
            variance = synced.variance[split.ranges]
            if split.is_sampled:
                # n independent frogs of mass m have a variance of n * m^2, which is mass^2 / n.
                of_frogs = mass * mass / (split.item_counts * float(TOTAL_MASS))
                variance = np.maximum(variance, of_frogs)
            crossed.append(
                PairMass(
                    pairs,
                    mass=split.divide(mass, as_integers=True),
                    variance=split.divide(variance, as_integers=True),
                )
            )
        return crossed, len(replicas)

    def _die(self, step: int, state: QueryState, arrived: PairMass) -> tuple[PairMass, QueryState]:
        """Take p_T off all mass. What is then less than a frog becomes one frog or none."""
        damping = 1 - self.teleport
        query_numbers = query_numbers_of(arrived.pairs, state.query_count)
        mass = arrived.mass * damping
        frog_mass = state.frog_mass[query_numbers]
        state = _noting_first_sample(state, arrived.pairs, was_sampled=mass < frog_mass)

        vertices = vertices_of(arrived.pairs, state.query_count)
        keys = RandomKeys(self.seed, step).keys("die", vertices) ^ state.query_keys[query_numbers]
        alive = np.flatnonzero(mass > uniform(keys) * frog_mass)
        mass = mass[alive]
        frog_mass = frog_mass[alive]
        variance = np.where(
            mass < frog_mass,
            frog_mass * frog_mass / TOTAL_MASS,
            arrived.variance[alive] * damping**2,
        )
        mass = np.maximum(mass, frog_mass)
        return PairMass(arrived.pairs[alive], rounded(mass), rounded(variance)), state

    def _messages(self, state: QueryState, leaving: PairMass) -> list[QueryMessage]:
        slices = self.src_ranges.slices_of(leaving.pairs, low_bits=query_bits(state.query_count))
        return [
            QueryMessage(
                edge_block,
                pairs=leaving.pairs[rows],
                mass=leaving.mass[rows],
                variance=leaving.variance[rows],
                query_block=state.block_id,
                query_keys=state.query_keys,
                frog_mass=state.frog_mass,
            )
            for edge_block, rows in slices
        ]


def _noting_first_sample(
    state: QueryState, pairs: np.ndarray, was_sampled: np.ndarray
) -> QueryState:
    """Fill in `first_sampled_frog_mass` for the queries that sample for the first time."""
    noted = state.first_sampled_frog_mass
    if noted.all():
        return state
    has_sampled = np.zeros(state.query_count, bool)
    has_sampled[query_numbers_of(pairs[was_sampled], state.query_count)] = True
    noted = np.where(has_sampled & (noted == 0), state.frog_mass, noted)
    return replace(state, first_sampled_frog_mass=noted)
