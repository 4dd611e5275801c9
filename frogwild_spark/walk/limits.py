"""How many steps and hops there may be, which follows from p_T, and when a correction pays."""

from __future__ import annotations

import math

from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options
from frogwild_spark.walk.messages import TOTAL_MASS

MIN_EDGES_FOR_CHEAP_STEPS = 1 << 27
"""In a smaller graph a superstep costs about half an exact hop, so no correction pays."""
SETTLED_DRIFT = 0.003
"""A walk has settled once a step changes the counts by no more than this share."""

_STEPS_THAT_COST_A_HOP = 6
_HOPS_AFTER_A_CORRECTION = 2
_FROGS_LEFT_BY_A_WALK = 0.15
_FROGS_LEFT_BY_A_CORRECTION = 0.03
_SPARE_HOPS = 3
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
    return min(max(steps_until(_FROGS_LEFT_BY_A_WALK, teleport), 2), _MAX_DEFAULT_HOPS)


def correction_steps(layout: Layout, teleport: float, rate: float, excess: float) -> int:
    """Return the steps of the correction to make now, or 0 if hops of the same cost would do.

    The error is `excess` times too large, and the last hop's change was `rate` of the one before.
    """
    damping = 1 - teleport
    if layout.edges < MIN_EDGES_FOR_CHEAP_STEPS or damping == 0:
        return 0
    steps = steps_until(_FROGS_LEFT_BY_A_CORRECTION, teleport)
    cost_in_hops = steps / _STEPS_THAT_COST_A_HOP + _HOPS_AFTER_A_CORRECTION
    # Hops slow down as they go, to a rate of 1 - p_T at the slowest.
    expected_rate = (min(rate, damping) + damping) / 2
    return steps if excess * expected_rate**cost_in_hops > 1 else 0
