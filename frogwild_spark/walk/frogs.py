"""Drive the walk: superstep after superstep, until the cut-off."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.among import barred_in
from frogwild_spark.graph.parts import Shard
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.frontier import Frontier
from frogwild_spark.walk.history import History
from frogwild_spark.walk.length import SETTLED_DRIFT, most_steps_to_settle
from frogwild_spark.walk.messages import FrogsToTile, OnVertices, total_of
from frogwild_spark.walk.sampling import Dice
from frogwild_spark.walk.statistics import Crowd, Histogram, dispersion
from frogwild_spark.walk.superstep import Rules, Superstep

MOST_ROUNDS_KEPT = 12

Handover = Callable[[Shard, np.ndarray], Iterable[Record]]
"""What a shard does with its vertices' scores when the walk ends."""


class Counted(OnVertices):
    """Deaths, or visits. They stay with their round, and are summed when the walk ends."""


class Survivors(OnVertices):
    """The frogs that left in the last step."""


class Standing(OnVertices):
    """The frogs that the cut-off stopped."""


class Walked(NamedTuple):
    last: Round
    dispersion: float


def walk(
    engine: Engine,
    rules: Rules,
    seed: int,
    steps: int | None,
    then: Handover | None,
    history: History,
) -> Walked:
    """Make `steps` hops, or without a number, hop until the frogs have settled."""
    current = Superstep.of(rules, Dice(seed, 0), rules.frogs)
    kept = [engine.start(partial(move, current), FrogsToTile)]
    history.begin(kept[0])
    crowds: list[Crowd] = []
    while True:
        sent = kept[-1]
        crowds.append(crowd := sent.reports.total(Crowd))
        number, dead = len(crowds), sum(own.arrived - own.alive for own in crowds)
        following = Superstep.of(rules, Dice(seed, number), crowd.dangling)
        has_settled = not steps and number > 1 and crowd.drift <= SETTLED_DRIFT
        is_last = number == (steps or most_steps_to_settle(rules.teleport)) or has_settled
        gather = partial(halt if is_last else move, following)
        if is_last and then:
            counted = sum(own.arrived for own in crowds) if rules.stratified else dead
            total = float(rules.stopped(np.array(crowd.alive), np.array(counted)))
            gather = partial(_hand_over, following, total, then)
        summed = kept if is_last or len(kept) == MOST_ROUNDS_KEPT else []
        state = [own.records.only(Counted) for own in summed]
        # Arrivals are compared with them: to see how the frogs drift, or to judge the counts.
        if (not is_last and not steps) or (is_last and not then):
            state.append(sent.records.only(Survivors))
        received = engine.advance(sent, FrogsToTile, current.scatter, gather, state, crowd.alive)
        history.record_walk(sent, received, dead)
        for own in summed:
            own.records.release()
        if is_last:
            return Walked(received, dispersion(crowds, rules))
        current, kept = following, [*kept[len(summed) :], received]


def move(step: Superstep, shard: Shard, inbox: Inbox) -> Iterator[Record]:
    frogs = step.gather(inbox)
    alive, counted = step.die(shard, frogs)
    sync = step.sync_independently if step.rules.independent_erasures else step.sync
    spans = sync(shard, alive.only(shard.replica_counts[alive.at] > 0))
    yield from step.send(spans)
    yield Counted(shard.to, *total_of([*inbox.each(Counted), Counted(shard.to, *counted)]))
    yield Survivors(shard.to, *alive)
    left = total_of(inbox.each(Survivors))
    yield Report(shard.to, Crowd.moving(shard, step.rules, frogs, alive, left, len(spans.frogs)))


def halt(step: Superstep, shard: Shard, inbox: Inbox) -> Iterator[Record]:
    """After t hops, every frog stops where it is."""
    frogs, counted = step.gather(inbox), total_of(inbox.each(Counted))
    yield from (Standing(shard.to, *frogs), Counted(shard.to, *counted), *inbox.each(Survivors))
    yield Report(shard.to, Crowd.at_rest(frogs))
    standing, earlier = frogs.dense(shard.size), counted.dense(shard.size)
    stopped = step.rules.stopped(standing, earlier)
    yield Report(shard.to, Histogram.of(stopped[~barred_in(inbox, shard.size)]))
    if step.rules.teleports.source_weights is not None:
        yield Report(shard.to, Frontier.after_walk(shard, standing, earlier))


def _hand_over(
    step: Superstep, total: float, then: Handover, shard: Shard, inbox: Inbox
) -> Iterator[Record]:
    frogs, counted = step.gather(inbox), total_of(inbox.each(Counted))
    yield Report(shard.to, Crowd.at_rest(frogs))
    stopped = step.rules.stopped(frogs.dense(shard.size), counted.dense(shard.size))
    yield from then(shard, stopped / total)
