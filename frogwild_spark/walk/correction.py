"""A walk that stands in for many exact hops: its frogs carry only what the last hop changed.

Every later hop would move that change along the edges, less p_T of it, and add it to the scores.
So frogs are born in proportion to it, negative where a score fell, and each arrival is added. Their
noise is a share of the change and not of the scores, and frogs of unlike signs cancel.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.exact_hop import TOTAL_MASS, Hop
from frogwild_spark.walk.frog_walk import MAX_ROUNDS_KEPT, Counted
from frogwild_spark.walk.history import History
from frogwild_spark.walk.iterates import Iterate, masses_in, publish
from frogwild_spark.walk.messages import FrogMessage, total_of
from frogwild_spark.walk.power_iteration import PowerIteration
from frogwild_spark.walk.sampling import RandomKeys, round_at_random
from frogwild_spark.walk.statistics import FrogCounts
from frogwild_spark.walk.superstep import Superstep, WalkSettings


class Balance(NamedTuple):
    """Positive frogs less negative ones."""

    alive: int
    dangling: int


@dataclass(frozen=True)
class Correction:
    engine: Engine
    rules: WalkSettings
    hop: Hop
    history: History

    def apply(self, iteration: PowerIteration, first: RandomKeys, steps: int) -> None:
        """In expectation, it moves the hopper's estimate as so many hops would."""
        engine, rules = self.engine, self.rules
        frog_mass = iteration.change * TOTAL_MASS / rules.frogs

        def superstep(number: int, entering: int) -> Superstep:
            return Superstep.of(rules, first._replace(step=first.step + number), entering)

        current, visits = superstep(0, 0), 0
        born = partial(_be_born, current, frog_mass)
        kept = [engine.start(born, FrogMessage, iteration.iterates(2))]
        self.history.begin(kept[0])
        for number in range(1, steps + 1):
            sent, balance = kept[-1], kept[-1].reports.total(Balance)
            following, visits = superstep(number, balance.dangling), visits + balance.alive
            summed = kept if number == steps or len(kept) == MAX_ROUNDS_KEPT else []
            gather, state = (
                partial(_move, following),
                [own.records.of_kind(Counted) for own in summed],
            )
            if number == steps:
                gather = partial(_add_up, following, self.hop, iteration.count, frog_mass, visits)
                state += iteration.iterates(1)
            moving = sent.reports.total(FrogCounts).alive
            received = engine.advance(sent, FrogMessage, current.scatter, gather, state, moving)
            stopped = rules.frogs - received.reports.total(FrogCounts).arrived
            self.history.record_walk(sent, received, max(stopped, 0))
            for own in summed:
                own.records.release()
            current, kept = following, [*kept[len(summed) :], received]
        iteration.resume_from(kept[0], steps)


def _be_born(
    step: Superstep, frog_mass: float, vertex_block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    before, now = masses_in(inbox)
    keys = step.dice.keys(
        "change", np.arange(vertex_block.size) + step.layout.first_vertices[vertex_block.block_id]
    )
    return _leave(
        step, vertex_block, SparseVector.of(round_at_random(keys, (now - before) / frog_mass))
    )


def _move(step: Superstep, vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    frogs = step.gather(inbox)
    yield Counted(
        vertex_block.block_id,
        *total_of([*inbox.of_kind(Counted), Counted(vertex_block.block_id, *frogs)]),
    )
    yield from _leave(step, vertex_block, frogs)


def _leave(step: Superstep, vertex_block: VertexBlock, frogs: SparseVector) -> Iterator[Record]:
    alive, _ = step.die(vertex_block, frogs)
    has_edges = vertex_block.replica_counts[alive.indices] > 0
    spans = step.sync(vertex_block, alive.subset(has_edges))
    yield from step.send(spans)
    unsigned = (frogs.unsigned(), alive.unsigned(), SparseVector.merged([]))
    yield Report(
        vertex_block.block_id,
        FrogCounts.moving(vertex_block, step.rules, *unsigned, len(spans.frogs)),
    )
    yield Report(
        vertex_block.block_id, Balance(int(alive.values.sum()), int(alive.values[~has_edges].sum()))
    )


def _add_up(
    step: Superstep,
    hop: Hop,
    hops: int,
    frog_mass: float,
    visits: int,
    vertex_block: VertexBlock,
    inbox: Inbox,
) -> Iterator[Record]:
    """The visits cancel only on average, so what is left over comes off the teleports."""
    frogs, (mass,) = step.gather(inbox), masses_in(inbox)
    yield Report(vertex_block.block_id, FrogCounts.at_rest(frogs.unsigned()))
    counted = total_of([*inbox.of_kind(Counted), Counted(vertex_block.block_id, *frogs)]).dense(
        vertex_block.size
    )
    added = np.rint(counted * frog_mass).astype(np.int64)
    added -= hop.teleports.spread(inbox, visits * frog_mass)
    yield from publish(hop, vertex_block, Iterate(vertex_block.block_id, hops, mass + added))
