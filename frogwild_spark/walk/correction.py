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

from frogwild_spark.graph.parts import Shard
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import Sparse
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.frogs import MOST_ROUNDS_KEPT, Counted
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import ONE, Hop
from frogwild_spark.walk.iterates import Iterate, masses_in, publish
from frogwild_spark.walk.messages import FrogsToTile, total_of
from frogwild_spark.walk.power import Hopper
from frogwild_spark.walk.sampling import Dice, round_at_random
from frogwild_spark.walk.statistics import Crowd
from frogwild_spark.walk.superstep import Rules, Superstep


class Balance(NamedTuple):
    """Positive frogs less negative ones."""

    alive: int
    dangling: int


@dataclass(frozen=True)
class Correction:
    engine: Engine
    rules: Rules
    hop: Hop
    history: History

    def apply(self, hopper: Hopper, first: Dice, steps: int) -> None:
        """In expectation, it moves the hopper's estimate as so many hops would."""
        engine, rules = self.engine, self.rules
        frog_mass = hopper.change * ONE / rules.frogs

        def superstep(number: int, entering: int) -> Superstep:
            return Superstep.of(rules, first._replace(step=first.step + number), entering)

        current, visits = superstep(0, 0), 0
        born = partial(_be_born, current, frog_mass)
        kept = [engine.start(born, FrogsToTile, hopper.iterates(2))]
        self.history.begin(kept[0])
        for number in range(1, steps + 1):
            sent, balance = kept[-1], kept[-1].reports.total(Balance)
            following, visits = superstep(number, balance.dangling), visits + balance.alive
            summed = kept if number == steps or len(kept) == MOST_ROUNDS_KEPT else []
            gather, state = partial(_move, following), [own.records.only(Counted) for own in summed]
            if number == steps:
                gather = partial(_add_up, following, self.hop, hopper.count, frog_mass, visits)
                state += hopper.iterates(1)
            moving = sent.reports.total(Crowd).alive
            received = engine.advance(sent, FrogsToTile, current.scatter, gather, state, moving)
            stopped = rules.frogs - received.reports.total(Crowd).arrived
            self.history.record_walk(sent, received, max(stopped, 0))
            for own in summed:
                own.records.release()
            current, kept = following, [*kept[len(summed) :], received]
        hopper.resume_from(kept[0], steps)


def _be_born(step: Superstep, frog_mass: float, shard: Shard, inbox: Inbox) -> Iterator[Record]:
    before, now = masses_in(inbox)
    keys = step.dice.keys("change", np.arange(shard.size) + step.layout.first_vertices[shard.to])
    return _leave(step, shard, Sparse.of(round_at_random(keys, (now - before) / frog_mass)))


def _move(step: Superstep, shard: Shard, inbox: Inbox) -> Iterator[Record]:
    frogs = step.gather(inbox)
    yield Counted(shard.to, *total_of([*inbox.each(Counted), Counted(shard.to, *frogs)]))
    yield from _leave(step, shard, frogs)


def _leave(step: Superstep, shard: Shard, frogs: Sparse) -> Iterator[Record]:
    alive, _ = step.die(shard, frogs)
    has_edges = shard.replica_counts[alive.at] > 0
    spans = step.sync(shard, alive.only(has_edges))
    yield from step.send(spans)
    unsigned = (frogs.unsigned(), alive.unsigned(), Sparse.merged([]))
    yield Report(shard.to, Crowd.moving(shard, step.rules, *unsigned, len(spans.frogs)))
    yield Report(shard.to, Balance(int(alive.amount.sum()), int(alive.amount[~has_edges].sum())))


def _add_up(
    step: Superstep, hop: Hop, hops: int, frog_mass: float, visits: int, shard: Shard, inbox: Inbox
) -> Iterator[Record]:
    """The visits cancel only on average, so what is left over comes off the teleports."""
    frogs, (mass,) = step.gather(inbox), masses_in(inbox)
    yield Report(shard.to, Crowd.at_rest(frogs.unsigned()))
    counted = total_of([*inbox.each(Counted), Counted(shard.to, *frogs)]).dense(shard.size)
    added = np.rint(counted * frog_mass).astype(np.int64)
    added -= hop.teleports.spread(inbox, visits * frog_mass)
    yield from publish(hop, shard, Iterate(shard.to, hops, mass + added))
