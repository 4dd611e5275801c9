"""When the hops have done what was asked: found the target share of the top k, or proved it."""

from __future__ import annotations

from enum import Enum, auto

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.metrics import TIE

USUAL_WIDTH, WIDEST = 0.03, 0.1
"""Half-widths of the top k's intervals, as shares of their scores: all together, and any one."""
_RISK = 0.02
"""The share of the plausible truths in which the target may be missed."""


class StopReason(Enum):
    AS_ASKED = auto()
    TIED = auto()
    AT_THE_FLOOR = auto()
    """Only rounding is left."""
    OUT_OF_HOPS = auto()


def stop_reason_of(estimate: Estimate, options: Options) -> StopReason | None:
    """None while more hops would help."""
    bound = estimate.bound
    assert bound is not None
    is_at_the_floor = bound.unconverged <= bound.rounding
    if not options.certify:
        if _meets_target(estimate, options):
            return StopReason.AS_ASKED
        return StopReason.AT_THE_FLOOR if is_at_the_floor else None
    if estimate.certain(options.k).all():
        # Without a rival the proof is free, and says nothing of the scores.
        if len(estimate.scores) > options.k or _meets_target(estimate, options):
            return StopReason.AS_ASKED
        return StopReason.AT_THE_FLOOR if is_at_the_floor else None
    doubted = estimate.scores[: options.k][~estimate.certain(options.k)][:1]
    is_tied = bound.high(doubted) - bound.low(doubted) <= TIE * doubted
    return StopReason.TIED if is_at_the_floor or is_tied.all() else None


def _meets_target(estimate: Estimate, options: Options) -> bool:
    k = options.k
    return (
        not estimate.may_lack_some(k)
        and estimate.rising_count <= (1 - options.target_share) * k / 2
        and estimate.relative_width(k) <= USUAL_WIDTH
        and estimate.widest(k) <= WIDEST
        and (estimate.error_model.found(k) < options.target_share).mean() <= _RISK
    )
