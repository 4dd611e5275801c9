"""Drive the walk: superstep after superstep, until the cut-off."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from frogwild_spark.walk.engine import Engine, Round
from frogwild_spark.walk.history import History
from frogwild_spark.walk.hops import Hop
from frogwild_spark.walk.sampling import Dice
from frogwild_spark.walk.superstep import Rules, Superstep

MOST_STEPS = 12
_SETTLED = 0.003


class Walked(NamedTuple):
    steps: int
    last: Round
    dispersion: float
    """The variance of a vertex's count over its mean."""


def walk(
    engine: Engine, rules: Rules, seed: int, steps: int | None, then: Hop | None, history: History
) -> Walked:
    """Make `steps` hops, or without a number, hop until the frogs have settled.

    The last round stops every frog, and hands the estimate to `then` if exact hops follow.
    """

    def superstep(number: int, entering: int) -> Superstep:
        dice = Dice(seed, number)
        born = rules.teleports.to_buckets(entering, dice, rules.stratified)
        return Superstep(rules, dice, born, remember_survivors=steps in (None, number + 1))

    current = superstep(0, rules.frogs)
    sent = engine.advance(None, current.apply)
    history.begin(sent)
    number = dead = visits = clumping = 0
    while True:
        number += 1
        dead += sent.total("arrived") - sent.total("alive")
        visits += sent.total("arrived")
        clumping += sent.total("clumping")
        following = superstep(number, sent.total("dangling"))
        is_last = number == (steps or MOST_STEPS) or (not steps and number > 1 and _settled(sent))
        if not is_last:
            received = engine.advance(current.scatter, following.apply)
        elif then is None:
            received = engine.advance(current.scatter, following.halt)
        else:
            total = sent.total("alive") + (visits * rules.teleport if rules.stratified else dead)
            received = engine.advance(current.scatter, partial(then.take_over, following, total))
        history.record(sent, received, dead)
        if is_last:
            # Noise from the last hop is counted whole; earlier noise has spread or died.
            recent = sent.total("clumping") + (clumping - sent.total("clumping")) * rules.teleport
            return Walked(number, received, 1 + 2 * recent / rules.frogs)
        current, sent = following, received


def _settled(last: Round) -> bool:
    """Whether the last hop moved the crowd no more than sampling noise would."""
    signal = last.total("shift") - 2 * last.total("arrived")
    return signal <= _SETTLED**2 * last.total("crowding")
