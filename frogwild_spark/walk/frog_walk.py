"""Walk the frogs of one ranking, superstep after superstep, until the cut-off."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.graph.blocks import VertexBlock
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.vectors import SparseVector
from frogwild_spark.walk.engine import Engine, Gather
from frogwild_spark.walk.history import History
from frogwild_spark.walk.limits import SETTLED_DRIFT, max_steps_to_settle
from frogwild_spark.walk.messages import FrogMessage, VertexValues, sum_records
from frogwild_spark.walk.random_keys import RandomKeys
from frogwild_spark.walk.rounds import Round, WalkRounds
from frogwild_spark.walk.statistics import CountHistogram, FrogCounts, Frontier, dispersion
from frogwild_spark.walk.superstep import Superstep, WalkSettings

MAX_UNSUMMED_STEPS = 12

StartHops = Callable[[VertexBlock, np.ndarray], Iterable[Record]]
"""Makes the first iterate of the exact hops from a block's scores at the end of the walk."""


class CountedFrogs(VertexValues):
    """The deaths or the visits that count towards the scores."""


class DepartedFrogs(VertexValues):
    """The frogs that survived on each vertex in the latest step, and so left it."""


class CutOffFrogs(VertexValues):
    """The frogs that were still alive on each vertex when the walk ended."""


class FinishedWalk(NamedTuple):
    """The last round of a walk, and how noisy its counts are."""

    last_round: Round
    dispersion: float


def walk(
    engine: Engine,
    settings: WalkSettings,
    history: History,
    *,
    seed: int,
    steps: int | None,
    start_hops: StartHops | None,
) -> FinishedWalk:
    """Walk for so many steps, or without a number, until the counts have settled.

    A superstep spans two rounds. Its gather, die and sync end one, and its scatter begins the next.
    The last round holds the frogs' counts, or with `start_hops`, the first iterate.
    """
    superstep = Superstep.with_births(settings, RandomKeys(seed, 0), births=settings.frogs)
    first_round = engine.start(partial(move_frogs, superstep), FrogMessage)
    history.charge_to_next_step(first_round)
    rounds = WalkRounds(first_round, (CountedFrogs,), MAX_UNSUMMED_STEPS)
    max_steps = steps or max_steps_to_settle(settings.teleport)
    counts_by_step: list[FrogCounts] = []
    while True:
        previous = rounds.last
        counts = previous.reports.total(FrogCounts)
        counts_by_step.append(counts)
        step = len(counts_by_step)
        has_settled = not steps and step > 1 and counts.drift <= SETTLED_DRIFT
        is_last = step == max_steps or has_settled

        following = Superstep.with_births(settings, RandomKeys(seed, step), births=counts.dangling)
        state = rounds.take_counts_if_due(is_last=is_last)
        gather: Gather
        if not is_last:
            gather = partial(move_frogs, following)
            needs_departures = not steps  # To see whether the counts have settled.
        elif start_hops is None:
            gather = partial(_stop_frogs, following)
            needs_departures = True  # To estimate the error of the cut-off.
        else:
            total = _total_final_count(settings, counts_by_step)
            gather = partial(_hand_over_to_hops, following, total, start_hops)
            needs_departures = False
        if needs_departures:
            state.append(previous.records.of_kind(DepartedFrogs))

        finished = engine.advance(
            previous,
            FrogMessage,
            scatter=superstep.scatter,
            gather=gather,
            state=state,
            max_arrivals=counts.alive,
        )
        history.record_superstep(
            previous, finished, frogs_born=settings.frogs, frogs_stopped=_deaths(counts_by_step)
        )
        rounds.add(finished)
        if is_last:
            return FinishedWalk(finished, dispersion(counts_by_step, settings))
        superstep = following


def move_frogs(superstep: Superstep, block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    """Run a vertex block's part of a superstep: gather, die, and sync."""
    frogs = superstep.gather(inbox)
    alive, counted = superstep.die(block, frogs)
    # Frogs on a vertex without edges are reported as dangling, and are born again next step.
    leaving = alive.subset(block.replica_counts[alive.indices] > 0)
    if superstep.settings.independent_erasures:
        groups = superstep.sync_independently(block, leaving)
    else:
        groups = superstep.sync(block, leaving)
    yield from superstep.messages(groups)

    yield CountedFrogs(block.block_id, *with_earlier_counts(counted, inbox))
    yield DepartedFrogs(block.block_id, *alive)
    counts = FrogCounts.of_superstep(
        block,
        superstep.settings,
        arrived=frogs,
        alive=alive,
        departed_before=sum_records(inbox.of_kind(DepartedFrogs)),
        replica_messages=len(groups.frogs),
    )
    yield Report(block.block_id, counts)


def with_earlier_counts(counted: SparseVector, inbox: Inbox) -> SparseVector:
    """Add the counts of earlier rounds to this round's, if `WalkRounds` has sent any."""
    return SparseVector.merged([sum_records(inbox.of_kind(CountedFrogs)), counted])


def _stop_frogs(superstep: Superstep, block: VertexBlock, inbox: Inbox) -> Iterator[Record]:
    """End a walk that no hops follow. Every frog stops where it is."""
    frogs = superstep.gather(inbox)
    counted = sum_records(inbox.of_kind(CountedFrogs))
    yield CutOffFrogs(block.block_id, *frogs)
    yield CountedFrogs(block.block_id, *counted)
    yield from inbox.of_kind(DepartedFrogs)
    yield Report(block.block_id, FrogCounts.of_arrivals(frogs))

    dense_frogs = frogs.dense(block.size)
    dense_counted = counted.dense(block.size)
    final_counts = superstep.settings.final_counts(dense_frogs, dense_counted)
    is_allowed = ~excluded_mask(inbox, block.size)
    yield Report(block.block_id, CountHistogram.of(final_counts[is_allowed]))
    if superstep.settings.teleports.is_personalised:
        yield Report(block.block_id, Frontier.after_walk(block, dense_frogs, dense_counted))


def _hand_over_to_hops(
    superstep: Superstep, total: float, start_hops: StartHops, block: VertexBlock, inbox: Inbox
) -> Iterator[Record]:
    """End a walk that hops follow. The scores are the counts divided by their `total`."""
    frogs = superstep.gather(inbox)
    counted = sum_records(inbox.of_kind(CountedFrogs))
    yield Report(block.block_id, FrogCounts.of_arrivals(frogs))
    counts = superstep.settings.final_counts(frogs.dense(block.size), counted.dense(block.size))
    yield from start_hops(block, counts / total)


def _deaths(counts_by_step: list[FrogCounts]) -> int:
    return sum(counts.arrived - counts.alive for counts in counts_by_step)


def _total_final_count(settings: WalkSettings, counts_by_step: list[FrogCounts]) -> float:
    """Return the sum of all final counts, which rounding at random moves off the number born."""
    if settings.stratified:
        counted = sum(counts.arrived for counts in counts_by_step)
    else:
        counted = _deaths(counts_by_step)
    return float(settings.final_counts(np.array(counts_by_step[-1].alive), np.array(counted)))
