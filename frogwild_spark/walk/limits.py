"""How many steps and hops there may be, which follows from p_T, and when frogs pay."""

from __future__ import annotations

import math

from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options
from frogwild_spark.walk.exact_hop import TOTAL_MASS

MIN_EDGES_FOR_CHEAP_STEPS = 1 << 27
"""In a smaller graph, frogs that are everywhere cost about half as much to move as all the mass."""
SETTLED_DRIFT = 0.003

_STEPS_FOR_A_HOP, _HOPS_AFTER_A_CORRECTION = 6, 2
_LEFT_BY_A_WALK, _LEFT_BY_A_CORRECTION = 0.15, 0.03
_SPARE_HOPS, _MAX_HOPS_UNASKED = 3, 10_000


def steps_until(left: float, teleport: float) -> int:
    """After so many, at most this share of the frogs, or of any error, is left."""
    return 1 if teleport == 1 else max(math.ceil(math.log(left) / math.log1p(-teleport)), 1)


def max_hops(options: Options) -> int:
    """By default, twice as many as leave nothing of the start. A jump may cost some of them."""
    enough = 2 * steps_until(1 / TOTAL_MASS, options.teleport) + _SPARE_HOPS
    return options.max_iterations or min(enough, _MAX_HOPS_UNASKED)


def most_steps_to_settle(teleport: float) -> int:
    return min(max(steps_until(_LEFT_BY_A_WALK, teleport), 2), _MAX_HOPS_UNASKED)


def correcting_steps(layout: Layout, teleport: float, rate: float, excess: float) -> int:
    """How many steps should correct an estimate now. Mostly none.

    Its error is `excess` times too large, and the last hop left `rate` of the change before it.
    """
    follow, steps = 1 - teleport, steps_until(_LEFT_BY_A_CORRECTION, teleport)
    if layout.edges < MIN_EDGES_FOR_CHEAP_STEPS or follow == 0:
        return 0
    # Hops slow down as they go, to 1 - p_T at the slowest.
    cost = steps / _STEPS_FOR_A_HOP + _HOPS_AFTER_A_CORRECTION
    return steps if excess * ((min(rate, follow) + follow) / 2) ** cost > 1 else 0
