"""The three methods, each from a prepared graph to its leading vertices and their uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.leaders import Leaders, after_a_hop, after_the_walk, collect_leaders
from frogwild_spark.rank.uncertainty import Belief, after_hops, after_walk, watched
from frogwild_spark.runtime.progress import timed
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.frogs import walk
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import ONE, Hop
from frogwild_spark.walk.power import Hopper
from frogwild_spark.walk.superstep import Rules
from frogwild_spark.walk.teleports import Teleports

FEWEST_HOPS, MOST_HOPS = 3, 24
_FROGS_FOR_EACH_RANK, _MOST_DEFAULT_FROGS = 2_000, 20_000_000
_ENOUGH_IDENTIFICATION, _ENOUGH_WIDTH, _NEGLIGIBLE_WIDTH = 0.985, 0.03, 0.003


@dataclass
class Estimate:
    leaders: Leaders
    scores: np.ndarray
    belief: Belief
    frogs: int | None
    steps: int
    hops: int
    l1_bound: float | None = None


def relative_width(belief: Belief, scores: np.ndarray, k: int) -> float:
    """The half-widths of the top k's intervals, as a share of their scores."""
    return float((belief.high - belief.low)[:k].sum() / 2 / scores[:k].sum())


def by_walking(
    engine: Engine,
    teleports: Teleports,
    options: Options,
    history: History,
    seconds: dict[str, float],
) -> Estimate:
    """`paper` and `refined`, which differ in their sampling and their defaults."""
    refined, count = options.method == "refined", watched(options.k)
    frogs, steps, hops = options.frogs or PAPER_FROGS, options.steps, options.refine
    if refined:
        wanted = min(options.k, teleports.layout.vertices) * _FROGS_FOR_EACH_RANK
        frogs = options.frogs or min(max(frogs, wanted), _MOST_DEFAULT_FROGS)
    else:
        steps, hops = steps or PAPER_STEPS, hops or 0
    independent = options.erasure == "independent"
    rules = Rules(frogs, options.teleport, options.share_synced, refined, independent, teleports)
    hop = Hop(teleports, options.teleport, last=False, watch=count if hops is None else 0)
    with timed(seconds, "walk"):
        walked = walk(engine, rules, options.seed, steps, None if hops == 0 else hop, history)

    if hops == 0:
        with timed(seconds, "select"):
            leaders = collect_leaders(engine, partial(after_the_walk, rules), count)
            histogram = np.sum([report["histogram"] for report in walked.last.reports], axis=0)
            belief = after_walk(
                *leaders.values, histogram, frogs, walked.dispersion, options.teleport
            )
        return Estimate(leaders, leaders.values[0] / frogs, belief, frogs, walked.steps, 0)

    hopper = Hopper(engine, hop, walked.last, history, frogs)
    with timed(seconds, "refine"):
        if hops:
            hopper.run(hops)
        else:
            hopper.run(MOST_HOPS, partial(_is_stable, options, frogs))
    with timed(seconds, "select"):
        leaders = collect_leaders(engine, after_a_hop, count)
        belief = after_hops(*leaders.values, options.teleport, hopper.bound, frogs)
    return Estimate(
        leaders, leaders.values[0], belief, frogs, walked.steps, hopper.count, hopper.bound
    )


def by_power_iteration(
    engine: Engine,
    teleports: Teleports,
    options: Options,
    history: History,
    seconds: dict[str, float],
    also: np.ndarray | None = None,
) -> Estimate:
    """`exact`. The vertices in `also` are among the leaders whatever their scores."""
    with timed(seconds, "refine"):
        hopper = Hopper.from_scratch(engine, Hop(teleports, options.teleport, last=False), history)
        if options.steps:
            hopper.run(options.steps)
        else:
            hopper.converge(options.tolerance, options.max_iterations)
    with timed(seconds, "select"):
        leaders = collect_leaders(engine, after_a_hop, watched(options.k), also)
        scores, bound = leaders.values[0], hopper.bound
        if options.steps:
            belief = after_hops(*leaders.values, options.teleport, bound, None)
        else:
            high = np.clip(scores + bound, scores, 1)
            belief = Belief(np.maximum(scores - bound, 0), high, scores[None, :])
    return Estimate(leaders, scores, belief, None, hopper.count, 0, bound)


def _is_stable(options: Options, frogs: int, hopper: Hopper) -> bool:
    if hopper.count < FEWEST_HOPS:
        return False
    reported = [
        hopper.last.joined(name).astype(float) / ONE
        for name in ("mass", "change", "earlier_change")
    ]
    best = np.argsort(-hopper.last.joined("mass"), kind="stable")[: watched(options.k)]
    score, change, earlier = (values[best] for values in reported)
    belief = after_hops(score, change, earlier, options.teleport, hopper.bound, frogs)
    width = relative_width(belief, score, options.k)
    is_found = belief.identification(options.k) >= _ENOUGH_IDENTIFICATION
    return width <= (_ENOUGH_WIDTH if is_found else _NEGLIGIBLE_WIDTH)
