"""Drive the walk: superstep after superstep, until the cut-off."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.frontier import Frontier
from frogwild_spark.walk.history import History
from frogwild_spark.walk.limits import SETTLED_DRIFT, most_steps_to_settle
from frogwild_spark.walk.messages import FrogMessage, OnVertices, total_of
from frogwild_spark.walk.sampling import RandomKeys
from frogwild_spark.walk.statistics import FrogCounts, Histogram, dispersion
from frogwild_spark.walk.superstep import Superstep, WalkSettings

MAX_ROUNDS_KEPT = 12

Handover = Callable[[VertexBlock, np.ndarray], Iterable[Record]]
"""What a vertex block does with its vertices' scores when the walk ends."""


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
    rules: WalkSettings,
    seed: int,
    steps: int | None,
    then: Handover | None,
    history: History,
) -> Walked:
    """Make `steps` hops, or without a number, hop until the frogs have settled."""
    current = Superstep.of(rules, RandomKeys(seed, 0), rules.frogs)
    kept = [engine.start(partial(move, current), FrogMessage)]
    history.begin(kept[0])
    crowds: list[FrogCounts] = []
    while True:
        sent = kept[-1]
        crowds.append(crowd := sent.reports.total(FrogCounts))
        number, dead = len(crowds), sum(own.arrived - own.alive for own in crowds)
        following = Superstep.of(rules, RandomKeys(seed, number), crowd.dangling)
        has_settled = not steps and number > 1 and crowd.drift <= SETTLED_DRIFT
        is_last = number == (steps or most_steps_to_settle(rules.teleport)) or has_settled
        gather = partial(halt if is_last else move, following)
        if is_last and then:
            counted = sum(own.arrived for own in crowds) if rules.stratified else dead
            total = float(rules.stopped(np.array(crowd.alive), np.array(counted)))
            gather = partial(_hand_over, following, total, then)
        summed = kept if is_last or len(kept) == MAX_ROUNDS_KEPT else []
        state = [own.records.of_kind(Counted) for own in summed]
        # Arrivals are compared with them: to see how the frogs drift, or to judge the counts.
        if (not is_last and not steps) or (is_last and not then):
            state.append(sent.records.of_kind(Survivors))
        received = engine.advance(sent, FrogMessage, current.scatter, gather, state, crowd.alive)
        history.record_walk(sent, received, dead)
        for own in summed:
            own.records.release()
        if is_last:
            return Walked(received, dispersion(crowds, rules))
        current, kept = following, [*kept[len(summed) :], received]


def move(step: Superstep, vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    frogs = step.gather(inbox)
    alive, counted = step.die(vertex_block, frogs)
    sync = step.sync_independently if step.rules.independent_erasures else step.sync
    spans = sync(vertex_block, alive.subset(vertex_block.replica_counts[alive.indices] > 0))
    yield from step.send(spans)
    yield Counted(
        vertex_block.block_id,
        *total_of([*inbox.of_kind(Counted), Counted(vertex_block.block_id, *counted)]),
    )
    yield Survivors(vertex_block.block_id, *alive)
    left = total_of(inbox.of_kind(Survivors))
    yield Report(
        vertex_block.block_id,
        FrogCounts.moving(vertex_block, step.rules, frogs, alive, left, len(spans.frogs)),
    )


def halt(step: Superstep, vertex_block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    """After t hops, every frog stops where it is."""
    frogs, counted = step.gather(inbox), total_of(inbox.of_kind(Counted))
    yield from (
        Standing(vertex_block.block_id, *frogs),
        Counted(vertex_block.block_id, *counted),
        *inbox.of_kind(Survivors),
    )
    yield Report(vertex_block.block_id, FrogCounts.at_rest(frogs))
    standing, earlier = frogs.dense(vertex_block.size), counted.dense(vertex_block.size)
    stopped = step.rules.stopped(standing, earlier)
    yield Report(
        vertex_block.block_id, Histogram.of(stopped[~excluded_mask(inbox, vertex_block.size)])
    )
    if step.rules.teleports.source_weights is not None:
        yield Report(vertex_block.block_id, Frontier.after_walk(vertex_block, standing, earlier))


def _hand_over(
    step: Superstep, total: float, then: Handover, vertex_block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    frogs, counted = step.gather(inbox), total_of(inbox.of_kind(Counted))
    yield Report(vertex_block.block_id, FrogCounts.at_rest(frogs))
    stopped = step.rules.stopped(frogs.dense(vertex_block.size), counted.dense(vertex_block.size))
    yield from then(vertex_block, stopped / total)
