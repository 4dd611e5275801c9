"""How far and with how many frogs each query walks, and how queries are dealt to waves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from frogwild_spark.each.queries import Pending, Queries
from frogwild_spark.errors import ConvergenceError, OptionError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.vectors import offsets_of, slices_between
from frogwild_spark.walk.limits import max_hops, steps_until

PAIRS_PER_HOME = 5_000_000
STEPS_SUMMED_AT_ONCE = 40

_FROGS_FOR_EACH_RANK, _MIN_FROGS, _SECOND_TRY = 100, 2_000, 16
_MAX_CHOSEN_FROGS, _MAX_CROSSINGS = 600_000, 4_000_000
_LEFT_BY_FIRST_TRY, _LEFT_BY_SECOND_TRY = 0.03, 0.005


class Effort(NamedTuple):
    frogs: int | None
    """For each query, or None to move every amount exactly."""
    steps: int
    pairs: int
    """The most pairs that one query keeps in its home."""


def efforts(options: Options, layout: Layout) -> list[Effort]:
    """Every query gets the first, and those that it leaves unsure start again with the next."""
    teleport = options.teleport

    def effort(frogs: int | None, left: float) -> Effort:
        steps = options.steps or steps_until(left, teleport)
        crossings = min(frogs or layout.edges, layout.edges)
        if crossings > _MAX_CROSSINGS:
            raise OptionError(
                f"One query would cross more than {_MAX_CROSSINGS:,} edges in a step, which is "
                f"too many for a worker. {'Lower --frogs' if frogs else 'Leave out --method exact'}"
                ", or rank a few sources with --source."
            )
        if not (frogs or options.steps) and steps > max_hops(options):
            raise ConvergenceError(
                f"Exact PageRank for each query takes {steps:,} iterations. Raise "
                "--max-iterations, --tolerance or --teleport."
            )
        alive = (frogs or math.inf) * (1 - teleport * bool(frogs)) ** np.arange(min(steps, 10**5))
        visits = np.minimum(alive, layout.vertices)
        kept = visits[:STEPS_SUMMED_AT_ONCE].sum() + min(
            visits[STEPS_SUMMED_AT_ONCE:].sum(), layout.vertices
        )
        return Effort(frogs, steps, int(kept) + crossings + 1)

    if options.method == "exact":
        return [effort(None, options.tolerance * teleport / 2)]
    if options.frogs:
        return [effort(options.frogs, _LEFT_BY_SECOND_TRY)]
    frogs = max(_MIN_FROGS, _FROGS_FOR_EACH_RANK * min(options.k, layout.vertices))
    second = effort(min(frogs * _SECOND_TRY, _MAX_CHOSEN_FROGS), _LEFT_BY_SECOND_TRY)
    return [effort(frogs, _LEFT_BY_FIRST_TRY), second] if frogs < _MAX_CHOSEN_FROGS else [second]


class Wave(NamedTuple):
    queries: FrameRecords
    """For the receivers 0 to `receivers` - 1."""
    receivers: int


def waves_of(
    pending: Pending, effort: Effort, most_pairs: int, fewest: int, most: int
) -> Iterator[Wave]:
    """Equal waves of at `most` so many receivers, which get equal loads of up to `most_pairs`."""
    loads = [own.queries * effort.pairs + own.sources for own in pending.counts]
    starts = list(accumulate(loads, initial=0))
    needed = -(-starts[-1] // most_pairs)
    waves = -(-needed // most)
    # Beyond the need, a receiver is worth its task once it has a tenth of a home's load.
    worth = min(fewest, pending.size, 10 * starts[-1] // PAIRS_PER_HOME)
    receivers = min(-(-needed // waves // max(worth, 1)) * max(worth, 1), most)
    load = -(-starts[-1] // (waves * receivers))
    for first in range(0, starts[-1], receivers * load):
        spans = zip(pending.counts, starts, starts[1:], strict=False)
        own = {
            c.receiver: a - first for c, a, b in spans if first < b and a < first + receivers * load
        }
        deal = for_each_inbox(_Deal(own, effort.pairs, load, receivers))
        yield Wave(pending.records.addressed_to(own).map(deal), receivers)


@dataclass(frozen=True)
class _Deal:
    starts: dict[int, int]
    """Where each record's load begins, counted from this wave's."""
    pairs: int
    load: int
    receivers: int

    def __call__(self, inbox: Inbox) -> Iterator[Record]:
        (queries,) = inbox.of_kind(Queries)
        starts = offsets_of(queries.sizes + self.pairs)[:-1] + self.starts[inbox.block_id]
        for receiver, own in slices_between(starts, np.arange(self.receivers + 1) * self.load):
            yield queries.subset(receiver, np.arange(own.start, own.stop))


def homes_of(queries: Queries, effort: Effort) -> Iterator[Queries]:
    """Those of one task, in parts that fit its memory."""
    starts = offsets_of(queries.sizes + effort.pairs)
    bounds = np.arange(0, starts[-1] + PAIRS_PER_HOME, PAIRS_PER_HOME)
    for _, own in slices_between(starts[:-1], bounds):
        yield queries.subset(queries.block_id, np.arange(own.start, own.stop))
