"""A *correction* is a walk that replaces many exact hops. Its frogs carry the last hop's change.

Every later hop would move that change along the edges, less p_T of it, and add it to the scores.
So frogs are born in proportion to it, negative where a score fell, and every arrival is added to
its vertex. Their noise is a share of the change and not of the scores, and opposite frogs cancel.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.walk.engine import Engine, Gather
from frogwild_spark.walk.exact_hop import ExactHop, Iterate, iterates_in
from frogwild_spark.walk.frog_walk import MAX_UNSUMMED_STEPS, CountedFrogs, with_earlier_counts
from frogwild_spark.walk.history import History
from frogwild_spark.walk.messages import TOTAL_MASS, FrogMessage
from frogwild_spark.walk.power_iteration import PowerIteration
from frogwild_spark.walk.random_keys import RandomKeys, round_at_random
from frogwild_spark.walk.rounds import WalkRounds
from frogwild_spark.walk.sampling import rounded
from frogwild_spark.walk.statistics import FrogCounts
from frogwild_spark.walk.superstep import Superstep, WalkSettings


class _NetFrogs(NamedTuple):
    """The positive frogs less the negative ones, among the survivors of a step."""

    alive: int
    dangling: int


def correct(
    iteration: PowerIteration,
    engine: Engine,
    settings: WalkSettings,
    history: History,
    *,
    seed: int,
    steps: int,
) -> None:
    """Move the iteration's scores as `steps` more hops would, in expectation.

    The last hop must have been plain. The settings must be stratified, since only that sampling
    can move negative frogs.
    """
    frog_mass = iteration.l1_change * TOTAL_MASS / settings.frogs
    first_step = len(history.steps)  # Earlier numbers would repeat the first walk's draws.
    superstep = Superstep.with_births(settings, RandomKeys(seed, first_step), births=0)
    first_round = engine.start(
        partial(_start_from_change, superstep, frog_mass), FrogMessage, iteration.last_iterates(2)
    )
    history.charge_to_next_step(first_round)
    rounds = WalkRounds(first_round, (CountedFrogs,), MAX_UNSUMMED_STEPS)
    net_visits = 0
    for step in range(1, steps + 1):
        previous = rounds.last
        net_frogs = previous.reports.total(_NetFrogs)
        net_visits += net_frogs.alive
        random = RandomKeys(seed, first_step + step)
        following = Superstep.with_births(settings, random, births=net_frogs.dangling)
        state = rounds.take_counts_if_due(is_last=step == steps)
        gather: Gather = partial(_move, following)
        if step == steps:
            gather = partial(_add_to_iterate, following, iteration.hops, frog_mass, net_visits)
            state += iteration.last_iterates(1)
        finished = engine.advance(
            previous,
            FrogMessage,
            scatter=superstep.scatter,
            gather=gather,
            state=state,
            max_arrivals=previous.reports.total(FrogCounts).alive,
        )
        stopped = settings.frogs - finished.reports.total(FrogCounts).arrived
        history.record_superstep(
            previous, finished, frogs_born=settings.frogs, frogs_stopped=max(stopped, 0)
        )
        rounds.add(finished)
        superstep = following
    iteration.resume_after_correction(rounds.last, steps)


def _start_from_change(
    superstep: Superstep, frog_mass: float, block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    """Turn the last hop's change into frogs. They are not counted, since the iterate has it."""
    before, after = iterates_in(inbox)
    vertices = np.arange(block.size) + superstep.layout.first_vertices[block.block_id]
    frogs = round_at_random(superstep.random.keys("change", vertices), (after - before) / frog_mass)
    return _die_and_sync(superstep, block, SparseVector.from_dense(frogs))


def _move(superstep: Superstep, block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    frogs = superstep.gather(inbox)
    yield CountedFrogs(block.block_id, *with_earlier_counts(frogs, inbox))
    yield from _die_and_sync(superstep, block, frogs)


def _die_and_sync(
    superstep: Superstep, block: VertexBlock, frogs: SparseVector
) -> Iterator[Record]:
    alive, _ = superstep.die(block, frogs)
    has_edges = block.replica_counts[alive.indices] > 0
    groups = superstep.sync(block, alive.subset(has_edges))
    yield from superstep.messages(groups)
    counts = FrogCounts.of_superstep(
        block,
        superstep.settings,
        arrived=frogs.absolute(),
        alive=alive.absolute(),
        departed_before=SparseVector.empty(),
        replica_messages=len(groups.frogs),
    )
    yield Report(block.block_id, counts)
    net_frogs = _NetFrogs(int(alive.values.sum()), int(alive.values[~has_edges].sum()))
    yield Report(block.block_id, net_frogs)


def _add_to_iterate(
    superstep: Superstep,
    hops: int,
    frog_mass: float,
    net_visits: int,
    block: VertexBlock,
    inbox: Inbox,
) -> Iterator[Record]:
    """End the correction: add all its visits to the iterate, and send that along the edges."""
    teleports = superstep.settings.teleports
    frogs = superstep.gather(inbox)
    yield Report(block.block_id, FrogCounts.of_arrivals(frogs.absolute()))
    added = rounded(with_earlier_counts(frogs, inbox).dense(block.size) * frog_mass)
    # Positive and negative visits cancel only on average, but the scores must still sum to 1.
    added -= teleports.share_of_block(inbox, net_visits * frog_mass)
    (mass,) = iterates_in(inbox)
    hop = ExactHop(superstep.layout, teleports, superstep.settings.teleport)
    yield from hop.send(block, Iterate(block.block_id, hops, mass + added))
