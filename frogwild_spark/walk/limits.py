"""How many steps and hops there may be, which follows from p_T, and what a walk costs in hops."""

from __future__ import annotations

import math

from frogwild_spark.options import Options
from frogwild_spark.walk.messages import TOTAL_MASS

MIN_EDGES_FOR_CHEAP_STEPS = 1 << 27
"""In a smaller graph a superstep costs about half an exact hop, so no walk replaces hops."""
SETTLED_DRIFT = 0.003
"""A walk has settled once a step changes the counts by no more than this share."""

_EMPTY_STEPS_THAT_COST_A_HOP = 10
"""Even a step with hardly any frogs starts tasks, and has Spark scan the cached blocks."""
_EDGES_THAT_COST_A_FROG_MOVE = 30
"""An exact hop crosses so many edges in the time that one frog takes to cross one."""
_HOPS_AFTER_A_CORRECTION = 2
"""It takes so many to show the trend that an estimate needs."""
_SHARE_ALIVE_AFTER_A_WALK = 0.15
"""A walk that hops will follow can stop early, since they remove the error of its cut-off."""
_SHARE_ALIVE_AFTER_A_CORRECTION = 0.03
"""A correction leaves about this share of the error that it set out to remove."""
_SPARE_HOPS = 3
"""An estimate needs so many hops, even where p_T is so high that one would converge."""
_MAX_DEFAULT_HOPS = 10_000


def steps_until(share_left: float, teleport: float) -> int:
    """Return the number of steps that leave at most this share of the frogs, or of any error."""
    if teleport == 1:
        return 1
    return max(math.ceil(math.log(share_left) / math.log1p(-teleport)), 1)


def max_hops(options: Options) -> int:
    """Return --max-iterations, or its default.

    That is twice the hops that shrink any error below one unit of mass, since an extrapolation may
    set the iteration back. It is capped at 10,000.
    """
    enough = 2 * steps_until(1 / TOTAL_MASS, options.teleport) + _SPARE_HOPS
    return options.max_iterations or min(enough, _MAX_DEFAULT_HOPS)


def max_steps_to_settle(teleport: float) -> int:
    """Return the step at which a walk ends although it has not settled."""
    return min(max(steps_until(_SHARE_ALIVE_AFTER_A_WALK, teleport), 2), _MAX_DEFAULT_HOPS)


def steps_are_cheap(edges: int) -> bool:
    return edges >= MIN_EDGES_FOR_CHEAP_STEPS


def walk_cost_in_hops(frogs: float, steps: int, edges: int, teleport: float) -> float:
    """Estimate how many exact hops take as long as a walk, on a graph whose steps are cheap."""
    # Each step moves the frogs that are still alive, so the moves are a geometric series.
    moves = frogs * (1 - teleport) * (1 - (1 - teleport) ** steps) / teleport
    return steps / _EMPTY_STEPS_THAT_COST_A_HOP + moves * _EDGES_THAT_COST_A_FROG_MOVE / edges


def correction_steps(edges: int, frogs: int, teleport: float, rate: float, excess: float) -> int:
    """Return the steps of the correction to make now, or 0 if hops of the same cost would do.

    A correction is a walk that replaces many slow hops, as correction.py explains.
    The error is `excess` times too large, and the last hop's change was `rate` of the one before.
    """
    damping = 1 - teleport
    if not steps_are_cheap(edges) or damping == 0:
        return 0
    steps = steps_until(_SHARE_ALIVE_AFTER_A_CORRECTION, teleport)
    if steps > _MAX_DEFAULT_HOPS:  # With a tiny p_T, it would outlast all the hops there may be.
        return 0
    cost_in_hops = walk_cost_in_hops(frogs, steps, edges, teleport) + _HOPS_AFTER_A_CORRECTION
    # Hops slow down as they go, from this rate to 1 - p_T at the slowest. So expect the middle.
    expected_rate = (min(rate, damping) + damping) / 2
    return steps if excess * expected_rate**cost_in_hops > 1 else 0
