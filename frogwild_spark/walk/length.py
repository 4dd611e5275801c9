"""How long the walks are: as asked, or as long as their steps pay."""

from __future__ import annotations

import math

from frogwild_spark.graph.layout import Layout

FEWEST_EDGES_FOR_CHEAP_STEPS = 1 << 27
"""In a smaller graph, frogs that are everywhere cost about half as much to move as all the mass."""
MOST_STEPS_TO_SETTLE, SETTLED_DRIFT = 12, 0.003

_HOPS_THAT_A_CORRECTION_COSTS = 5
_LAST_SURVIVORS, _MOST_CORRECTING_STEPS = 0.1, 24


def correcting_steps(layout: Layout, teleport: float, rate: float, excess: float) -> int:
    """How many steps should correct an estimate now. Mostly none.

    Its error is `excess` times too large, and the last hop left `rate` of the change before it.
    """
    follow = 1 - teleport
    if layout.edges < FEWEST_EDGES_FOR_CHEAP_STEPS or follow == 0:
        return 0
    # Hops slow down as they go, to 1 - p_T at the slowest.
    if excess * ((min(rate, follow) + follow) / 2) ** _HOPS_THAT_A_CORRECTION_COSTS <= 1:
        return 0
    return min(math.ceil(math.log(_LAST_SURVIVORS) / math.log(follow)), _MOST_CORRECTING_STEPS)
