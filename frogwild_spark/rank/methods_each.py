"""How many frogs and steps each of many queries gets.

A query has up to four *attempts*. If the estimated share found is too low after one, or the
intervals are wide, it starts again with more frogs and, unless --steps is given, more steps. An
attempt moves all mass exactly if that is cheaper. Each query is judged by itself, so that its
answer depends on no other. A *miss* is 1 less the share found.

The options refuse --method paper, --certify and any --refine but 0 for many queries.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import ConvergenceError, OptionError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import DEFAULT_TARGET_FOR_EACH, Options
from frogwild_spark.walk.edge_index import SrcRanges
from frogwild_spark.walk.frog_walk_each import MAX_UNSUMMED_STEPS
from frogwild_spark.walk.limits import max_hops, steps_until
from frogwild_spark.walk.power_iteration_each import QueryPowerIteration
from frogwild_spark.walk.superstep_each import QueryWalk

_FROGS_PER_RANK = 100
_FROGS_FOR_A_SMALL_GRAPH = 2_000
_MAX_FROGS = 600_000
_EDGES_PER_FROG = 5_000
_MAX_FROGS_FOR_THE_EDGES = 20_000
_FROG_FACTOR_WITH_A_DISCOUNT = 4
_FROG_FACTOR_PER_ATTEMPT = 5
_SHARES_ALIVE_AT_THE_END = (0.03, 0.01, 0.005, 0.002)
"""For each attempt, the share of its frogs that the cut-off stops."""
_SHARE_ALIVE_WITH_GIVEN_FROGS = 0.005
_SMALLEST_MISS = 0.005
_MISS_SPREAD = 1.5

_LARGE_GRAPH_EDGES = 1 << 25
_LARGEST_ALLOWED_MISS = 0.4
_LARGE_GRAPH_FIRST_SHARE_ALIVE = 0.08

_SHARE_LEFT_BY_AN_EXACT_ATTEMPT = 1e-6
_EXACT_EDGES_PER_FROG_STEP = 4
"""Moving mass exactly along so many edges takes about as long as one step of one frog."""
_MAX_EDGES_CROSSED_PER_STEP = 4_000_000
_FROGS_PER_VARIANCE_SCALE = 1024
_MAX_STEPS_MODELLED = 10**5


class Attempt(NamedTuple):
    """One walk of a query."""

    frogs: int | None
    """None if all mass is moved exactly."""
    steps: int
    required_share: float | None = None
    """The estimated share found below which the query gets the next attempt, if there is one."""


@dataclass(frozen=True, kw_only=True)
class QuerySettings:
    """All that the workers need for one attempt. It holds nothing of the session."""

    layout: Layout
    src_ranges: SrcRanges
    options: Options
    """Without the lists of ids, which may be DataFrames."""
    attempt: Attempt
    ks: list[int]
    """The values of k to estimate the accuracy for. No k exceeds `allowed`."""
    allowed: int
    """How many vertices --among allows. A query's --exclude may leave fewer."""
    id_type: pa.DataType
    """The type in which ids break ties."""
    max_sample_key: int

    @cached_property
    def walk(self) -> QueryWalk:
        """The walk of this attempt.

        The exact method is a walk without frogs, which touches fewer pairs than power iteration.
        But with --steps it must give the scores of so many power iterations, as `top_k` does.
        """
        options = self.options
        is_power_iteration = options.method == "exact" and options.steps
        walk_class = QueryPowerIteration if is_power_iteration else QueryWalk
        return walk_class(
            teleport=options.teleport,
            sync_prob=options.effective_sync_prob,
            seed=options.seed,
            src_ranges=self.src_ranges,
            frogs=self.attempt.frogs,
            steps=self.attempt.steps,
        )

    @property
    def k(self) -> int:
        return self.ks[-1]

    @property
    def discount(self) -> float:
        return self.options.discount

    @property
    def has_exact_hop(self) -> bool:
        """Whether the leaders are scored again by walk/exact_hop_each.py.

        Dropped replicas give many vertices the same error, which a hop neither averages nor knows.
        """
        syncs_all = self.options.effective_sync_prob == 1
        return self.attempt.frogs is not None and self.options.refine != 0 and syncs_all

    @property
    def hop_variance_scale(self) -> int:
        """A factor for variances in the hop. They fall as frogs grow, and would round to 0."""
        return max((self.attempt.frogs or 0) // _FROGS_PER_VARIANCE_SCALE, 1)

    @property
    def leader_count(self) -> int:
        """The most leaders that a query has, apart from ties for the k-th place.

        Under a discount, one lucky frog lifts a vertex of low degree among them. So it takes more
        leaders to hold the true top k, but their in-edges are few.
        """
        count = 4 * self.k + 60
        return 5 * count if self.discount and self.has_exact_hop else count

    @property
    def share_alive_at_the_end(self) -> float:
        return float((1 - self.options.teleport) ** self.attempt.steps)

    @property
    def max_pairs_per_query(self) -> int:
        """The most pairs that one query holds at a time: its visits, and one step's arrivals."""
        frogs = self.attempt.frogs
        steps = min(self.attempt.steps, _MAX_STEPS_MODELLED)
        if frogs:
            alive = frogs * (1 - self.options.teleport) ** np.arange(steps)
        else:
            alive = np.full(steps, math.inf)
        visited = np.minimum(alive, self.layout.vertices)
        unsummed = visited[:MAX_UNSUMMED_STEPS].sum()
        summed = min(visited[MAX_UNSUMMED_STEPS:].sum(), self.layout.vertices)
        return int(unsummed + summed) + _edges_crossed(frogs, self.layout) + 1


def target_for_each(options: Options) -> float:
    """Return the share of each true top k to find on average."""
    return options.target or DEFAULT_TARGET_FOR_EACH


def plan_attempts(options: Options, layout: Layout) -> list[Attempt]:
    """Return the attempts that a query may get. Raise if the options ask for one that cannot be."""
    if options.method == "exact":
        # Its L1 error is at most twice the mass that is left, times 1 / p_T for the scaling to 1.
        steps = _steps(options, options.tolerance * options.teleport / 2)
        _refuse_too_many_edges(None, layout)
        if not options.steps and steps > max_hops(options):
            raise ConvergenceError(
                f"Exact PageRank for each query takes {steps:,} iterations. Raise "
                "--max-iterations, --tolerance or --teleport."
            )
        return [Attempt(None, steps)]
    if options.frogs:
        _refuse_too_many_edges(options.frogs, layout)
        return [Attempt(options.frogs, _steps(options, _SHARE_ALIVE_WITH_GIVEN_FROGS))]

    frogs = _first_frogs(options, layout)
    shares_alive = list(_SHARES_ALIVE_AT_THE_END)
    # The target is an average. Queries differ by chance in how close their k-th and next scores
    # are, the more so the smaller k is, and those above the target make up for others.
    target_miss = 1 - target_for_each(options)
    allowed_miss = target_miss * (1 + _MISS_SPREAD / math.sqrt(min(options.k, layout.vertices)))
    if layout.edges > _LARGE_GRAPH_EDGES:
        # An attempt reads all edges for its hop, and in rounds for every step, however few queries
        # it has. So the first is meant to be enough, and only a query that it fails gets another.
        shares_alive[0] = _LARGE_GRAPH_FIRST_SHARE_ALIVE
        allowed_miss *= math.sqrt(2 * layout.edges / _LARGE_GRAPH_EDGES)  # A rule of thumb.
        allowed_miss = min(allowed_miss, max(_LARGEST_ALLOWED_MISS, target_miss))

    attempts: list[Attempt] = []
    for share_alive in shares_alive:
        if _exact_is_cheaper(options, layout, frogs):
            attempts.append(Attempt(None, _steps(options, _SHARE_LEFT_BY_AN_EXACT_ATTEMPT)))
            break
        attempts.append(Attempt(frogs, _steps(options, share_alive), 1 - allowed_miss))
        if frogs == _MAX_FROGS:
            break
        frogs = min(frogs * _FROG_FACTOR_PER_ATTEMPT, _MAX_FROGS)
    return [*attempts[:-1], attempts[-1]._replace(required_share=None)]


def _first_frogs(options: Options, layout: Layout) -> int:
    """Return the frogs of the first attempt. Scores are lower in a larger graph, and need more."""
    for_the_edges = min(layout.edges // _EDGES_PER_FROG, _MAX_FROGS_FOR_THE_EDGES)
    frogs = max(
        _FROGS_FOR_A_SMALL_GRAPH, for_the_edges, _FROGS_PER_RANK * min(options.k, layout.vertices)
    )
    if options.discount:
        frogs *= _FROG_FACTOR_WITH_A_DISCOUNT
    allowed_miss = max(1 - target_for_each(options), _SMALLEST_MISS)
    return min(round(frogs * (1 - DEFAULT_TARGET_FOR_EACH) / allowed_miss), _MAX_FROGS)


def _exact_is_cheaper(options: Options, layout: Layout, frogs: int) -> bool:
    """Tell whether moving all mass exactly takes less time than walking so many frogs."""
    if options.steps or options.effective_sync_prob < 1:  # The user has asked for a walk.
        return False
    exact_edges = layout.edges * _steps(options, _SHARE_LEFT_BY_AN_EXACT_ATTEMPT)
    frog_steps = frogs / options.teleport
    is_cheaper = exact_edges <= _EXACT_EDGES_PER_FROG_STEP * frog_steps
    return is_cheaper and layout.edges <= _MAX_EDGES_CROSSED_PER_STEP


def _steps(options: Options, share_left: float) -> int:
    return options.steps or steps_until(share_left, options.teleport)


def _refuse_too_many_edges(frogs: int | None, layout: Layout) -> None:
    if _edges_crossed(frogs, layout) > _MAX_EDGES_CROSSED_PER_STEP:
        cure = "Lower --frogs" if frogs else "Leave out --method exact"
        raise OptionError(
            f"One query would cross more than {_MAX_EDGES_CROSSED_PER_STEP:,} edges in a step, "
            f"which is too many for a worker. {cure}, or rank a few sources with --source."
        )


def _edges_crossed(frogs: int | None, layout: Layout) -> int:
    """Return the most edges that one query crosses in a step."""
    return min(frogs, layout.edges) if frogs else layout.edges
