"""Decide when a ranking may stop: once it meets the target, or proves the top k."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.metrics import TIE_TOLERANCE

MAX_RELATIVE_ERROR = 0.1
"""At the default target, any one score in the top k may be off by this share of its true value.

For lower targets it grows with `max_relative_width`, up to a half.
"""
_WIDTH_AT_HIGH_TARGETS = 0.03
_WIDTH_AT_LOW_TARGETS = 0.15
_MAX_SHARE_OF_TRUTHS_MISSED = 0.02
"""The target may be missed in this share of the true scores that the error model draws."""


class StopReason(Enum):
    """Says why a run made no further hops."""

    GOAL_MET = auto()
    """It met the target, the tolerance or the proof, or made the steps and hops that were set."""
    TIED = auto()
    """`--certify` cannot finish, because true scores across rank k tie, at least to rounding."""
    ROUNDING_FLOOR = auto()
    """The target is not met, but the error is down to that of rounding, which no hop removes."""
    OUT_OF_HOPS = auto()
    """It reached `--max-iterations`."""
    NEEDS_COLD_START = auto()
    """A warm start has left scores that hops do not remove. No finished run has this reason."""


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

    if meets_target(estimate, options):
        return StopReason.GOAL_MET
    return StopReason.ROUNDING_FLOOR if only_rounding_is_left else None


def max_relative_width(options: Options) -> float:
    """Return the share of the top k's scores that their intervals' half-widths may add up to.

    A user who accepts a rougher top k is taken to accept rougher scores, or else the scores alone
    would decide the cost. So it is twice the share that the target may miss, from 3% to 15%.
    """
    width = 2 * (1 - options.effective_target)
    return min(max(width, _WIDTH_AT_HIGH_TARGETS), _WIDTH_AT_LOW_TARGETS)


def meets_target(estimate: Estimate, options: Options) -> bool:
    """Tell whether the answer is whole, its scores are tight, and enough of it is likely right."""
    k = options.k
    target = options.effective_target
    # Rising vertices may use up half of the misses that the target allows.
    max_rising_count = (1 - target) * k / 2
    return (
        not estimate.may_be_incomplete(k)
        and estimate.rising_count <= max_rising_count
        and _score_error_over_allowed(estimate, options) <= 1
        # This comes last, since it needs the draws, which cost the most.
        and (estimate.error_model.hit_shares(k) < target).mean() <= _MAX_SHARE_OF_TRUTHS_MISSED
    )


def error_over_allowed(estimate: Estimate, options: Options) -> float:
    """Return the factor by which the errors must shrink to meet a target that is below 1."""
    missed_shares = 1 - estimate.error_model.hit_shares(options.k)
    missed = float(np.quantile(missed_shares, 1 - _MAX_SHARE_OF_TRUTHS_MISSED))
    return max(
        missed / (1 - options.effective_target), _score_error_over_allowed(estimate, options)
    )


def _score_error_over_allowed(estimate: Estimate, options: Options) -> float:
    """Compare the top k's intervals with their limits: all together, and the widest by itself."""
    max_width = max_relative_width(options)
    max_error = MAX_RELATIVE_ERROR * (max_width / _WIDTH_AT_HIGH_TARGETS)
    return max(
        estimate.relative_width(options.k) / max_width,
        estimate.largest_relative_error(options.k) / max_error,
    )
