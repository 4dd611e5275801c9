"""Decide when the exact hops may stop: once they meet the target, or prove the top k."""

from __future__ import annotations

from enum import Enum, auto

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.metrics import TIE_TOLERANCE

MAX_RELATIVE_WIDTH = 0.03
"""The half-widths of the top k's intervals may add up to this share of their scores."""
MAX_RELATIVE_ERROR = 0.1
"""Any one score in the top k may be off by this share of its true value."""
_MAX_SHARE_OF_TRUTHS_MISSED = 0.02
"""The target may be missed in this share of the plausible truths."""


class StopReason(Enum):
    """Says why a run made no further hops."""

    GOAL_MET = auto()
    """It met the target, the tolerance or the proof, or made the steps and hops that were set."""
    TIED = auto()
    """`--certify` cannot finish, because true scores tie across rank k."""
    ROUNDING_FLOOR = auto()
    """The target is not met, but the error is down to that of rounding, which no hop removes."""
    OUT_OF_HOPS = auto()
    """It reached `--max-iterations`."""


def stop_reason_of(estimate: Estimate, options: Options) -> StopReason | None:
    """Return why the hops should stop at this estimate, or None while more of them would help."""
    bound = estimate.bound
    assert bound is not None
    k = options.k
    only_rounding_is_left = bound.unconverged <= bound.rounding

    if options.certify:
        is_certain = estimate.certain(k)
        if not is_certain.all():
            # If the best unproved score is known to within a tie, no hop will set it apart.
            unproved = estimate.scores[:k][~is_certain][:1]
            is_tied = bound.high(unproved) - bound.low(unproved) <= TIE_TOLERANCE * unproved
            return StopReason.TIED if only_rounding_is_left or is_tied.all() else None
        if len(estimate.scores) > k:
            return StopReason.GOAL_MET
        # With no vertex below rank k the proof is free, and says nothing of the scores. So the
        # target must be met as well.

    if _meets_target(estimate, options):
        return StopReason.GOAL_MET
    return StopReason.ROUNDING_FLOOR if only_rounding_is_left else None


def _meets_target(estimate: Estimate, options: Options) -> bool:
    """Tell whether the answer is whole, its scores are tight, and enough of it is likely right."""
    k = options.k
    target = options.effective_target
    # Rising vertices may use up half of the misses that the target allows.
    max_rising_count = (1 - target) * k / 2
    return (
        not estimate.may_be_incomplete(k)
        and estimate.rising_count <= max_rising_count
        and estimate.relative_width(k) <= MAX_RELATIVE_WIDTH
        and estimate.largest_relative_error(k) <= MAX_RELATIVE_ERROR
        # This comes last, since it needs the draws, which cost the most.
        and (estimate.error_model.hit_shares(k) < target).mean() <= _MAX_SHARE_OF_TRUTHS_MISSED
    )
