"""How many frogs and steps each of many queries gets.

By default a query has up to two *attempts*. Most are answered well by the cheap first one, and
those that it leaves unsure start again with more frogs and, unless --steps is given, more steps.
The options refuse --method paper, --refine, --target and --certify for many queries.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import ConvergenceError, OptionError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options
from frogwild_spark.walk.edge_index import SrcRanges
from frogwild_spark.walk.frog_walk_each import MAX_UNSUMMED_STEPS
from frogwild_spark.walk.limits import max_hops, steps_until
from frogwild_spark.walk.power_iteration_each import QueryPowerIteration
from frogwild_spark.walk.superstep_each import QueryWalk

_FROGS_PER_RANK = 100
_MIN_DEFAULT_FROGS = 2_000
_MAX_DEFAULT_FROGS = 600_000
_SECOND_ATTEMPT_FACTOR = 16
_SHARE_ALIVE_AFTER_FIRST_ATTEMPT = 0.03
_SHARE_ALIVE_AFTER_LAST_ATTEMPT = 0.005
_MAX_EDGES_CROSSED_PER_STEP = 4_000_000
_MAX_STEPS_MODELLED = 10**5


@dataclass(frozen=True, kw_only=True)
class QuerySettings:
    """All that the workers need for one attempt. It holds nothing of the session."""

    layout: Layout
    walk: QueryWalk
    is_last_attempt: bool
    ks: list[int]
    """The values of k to estimate the accuracy for. No k exceeds `allowed`."""
    allowed: int
    """How many vertices --among allows. A query's --exclude may leave fewer."""
    exclude: str | None
    id_type: pa.DataType
    """The type in which ids break ties."""
    max_sample_key: int

    @property
    def k(self) -> int:
        return self.ks[-1]

    @property
    def max_pairs_per_query(self) -> int:
        """The most pairs that one query holds at a time: its visits, and one step's arrivals."""
        walk = self.walk
        if walk.frogs:
            survival = (1 - walk.teleport) ** np.arange(min(walk.steps, _MAX_STEPS_MODELLED))
            alive = walk.frogs * survival
        else:
            alive = np.full(min(walk.steps, _MAX_STEPS_MODELLED), math.inf)
        visited = np.minimum(alive, self.layout.vertices)
        unsummed = visited[:MAX_UNSUMMED_STEPS].sum()
        summed = min(visited[MAX_UNSUMMED_STEPS:].sum(), self.layout.vertices)
        return int(unsummed + summed) + _edges_crossed(walk.frogs, self.layout) + 1


def plan_attempts(options: Options, layout: Layout) -> list[tuple[int | None, int]]:
    """Return each attempt's frogs for a query, or None for the exact method, and its steps."""
    if options.method == "exact":
        # Its L1 error is at most twice the mass that is left, times 1 / p_T for the scaling to 1.
        return [_attempt(options, layout, None, options.tolerance * options.teleport / 2)]
    if options.frogs:
        return [_attempt(options, layout, options.frogs, _SHARE_ALIVE_AFTER_LAST_ATTEMPT)]
    frogs = max(_MIN_DEFAULT_FROGS, _FROGS_PER_RANK * min(options.k, layout.vertices))
    more_frogs = min(frogs * _SECOND_ATTEMPT_FACTOR, _MAX_DEFAULT_FROGS)
    last = _attempt(options, layout, more_frogs, _SHARE_ALIVE_AFTER_LAST_ATTEMPT)
    if frogs >= _MAX_DEFAULT_FROGS:
        return [last]
    return [_attempt(options, layout, frogs, _SHARE_ALIVE_AFTER_FIRST_ATTEMPT), last]


def query_walk(options: Options, src_ranges: SrcRanges, frogs: int | None, steps: int) -> QueryWalk:
    """Return the walk for one of the attempts of `plan_attempts`.

    The exact method is a walk without frogs, which touches fewer pairs than power iteration does.
    But with --steps it must give the scores of so many power iterations, as `top_k` does.
    """
    is_power_iteration = options.method == "exact" and options.steps
    walk_class = QueryPowerIteration if is_power_iteration else QueryWalk
    return walk_class(
        teleport=options.teleport,
        sync_prob=options.effective_sync_prob,
        seed=options.seed,
        src_ranges=src_ranges,
        frogs=frogs,
        steps=steps,
    )


def _attempt(
    options: Options, layout: Layout, frogs: int | None, share_left: float
) -> tuple[int | None, int]:
    """Return an attempt whose steps leave this share of the mass. Raise if it cannot be made."""
    steps = options.steps or steps_until(share_left, options.teleport)
    if _edges_crossed(frogs, layout) > _MAX_EDGES_CROSSED_PER_STEP:
        cure = "Lower --frogs" if frogs else "Leave out --method exact"
        raise OptionError(
            f"One query would cross more than {_MAX_EDGES_CROSSED_PER_STEP:,} edges in a step, "
            f"which is too many for a worker. {cure}, or rank a few sources with --source."
        )
    if not (frogs or options.steps) and steps > max_hops(options):
        raise ConvergenceError(
            f"Exact PageRank for each query takes {steps:,} iterations. Raise "
            "--max-iterations, --tolerance or --teleport."
        )
    return frogs, steps


def _edges_crossed(frogs: int | None, layout: Layout) -> int:
    """Return the most edges that one query crosses in a step."""
    return min(frogs, layout.edges) if frogs else layout.edges
