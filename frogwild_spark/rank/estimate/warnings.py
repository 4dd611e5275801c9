"""Write the warnings for an answer that may be wrong, each with the option that would help."""

from __future__ import annotations

import math

import numpy as np

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.stopping import MAX_RELATIVE_ERROR, StopReason
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.scores import WalkScores
from frogwild_spark.walk.limits import max_hops

# An answer is doubtful below this identification, unless --target is set, or above this width.
_DOUBTFUL_IDENTIFICATION = 0.95
_DOUBTFUL_RELATIVE_WIDTH = 0.15

# These decide which causes the warning about a doubtful answer names.
_FEW_FROGS = 100
_FLAT_SCORE_RATIO = 1.25
"""Scores are flat if the middle one of the top k is under this many times the first below it."""


def accuracy_warnings(
    estimate: Estimate, stop_reason: StopReason, options: Options, has_top_k: bool = True
) -> list[str]:
    """Return the warnings about an answer. Without `has_top_k`, it is every vertex's score."""
    if estimate.has_converged and not has_top_k:
        return []  # The scores are within --tolerance, which is all that was asked.
    k = min(options.k, len(estimate.scores))
    if k == 0 and options.sources is not None and stop_reason is StopReason.GOAL_MET:
        return [_empty_answer_warning(estimate, options)]

    identification = estimate.identification(options.k)
    width = estimate.relative_width(k)
    true_size = estimate.true_top_k_size(options.k)
    share_text = f"an estimated {as_percent(identification)} of the true top {true_size:,}"
    accuracy_text = f"{share_text} was found, and scores may be off by {width:.0%}"
    if stop_reason is StopReason.OUT_OF_HOPS:
        goal = "the proof" if options.certify else f"--target {options.effective_target:g}"
        return [
            f"The iterations ran out before {goal} was reached: {accuracy_text}. Raise "
            f"--max-iterations, which was {max_hops(options):,}, or --teleport."
        ]

    warnings = []
    if estimate.may_be_incomplete(options.k):
        warnings.append(_short_answer_warning(estimate, stop_reason, options, has_top_k))
    if stop_reason is StopReason.TIED:
        warnings.append(_tie_warning(estimate, k))
    elif stop_reason is StopReason.ROUNDING_FLOOR:
        if not warnings:
            warnings.append(_rounding_warning(estimate, k, share_text, has_top_k))
    elif options.certify:
        error = estimate.largest_relative_error(k)
        if error > MAX_RELATIVE_ERROR:
            warnings.append(
                f"The top {k:,} is certain, but a score in it may be off by {error:.0%}, since "
                "--certify stops at the proof. For the scores too, use --method exact with it."
            )
    elif k > 0:
        min_identification = options.target or _DOUBTFUL_IDENTIFICATION
        if identification < min_identification or width > _DOUBTFUL_RELATIVE_WIDTH:
            causes = " ".join(_causes_of_doubt(estimate, options, k))
            warnings.append(f"The answer is doubtful: {accuracy_text}. {causes}")
    return warnings


def as_percent(share: float) -> str:
    """Format a share as a percentage, rounded down so that a shortfall never reads as 100%."""
    # Rounding first keeps a floating-point error from costing a tenth of a point.
    per_mille = math.floor(round(share * 1000, 6))
    return f"{per_mille / 10:.1f}%"


def not_evaluated_warning(hops: int) -> str:
    """Return the warning for an evaluation whose exact run did not converge in so many hops."""
    return (
        f"The answer was not evaluated, because exact PageRank did not converge in {hops:,} "
        "iterations. Raise --max-iterations or --teleport."
    )


def _empty_answer_warning(estimate: Estimate, options: Options) -> str:
    """Return the warning for a run whose sources reached no vertex that may be in the answer."""
    warning = "No vertex that --among and --exclude allow got a score."
    if not estimate.may_be_incomplete(options.k):
        return warning
    if estimate.has_converged:
        return f"{warning} Some may be too far from the sources: lower --tolerance or --teleport."
    return f"{warning} --method exact without --steps looks further from the sources."


def _short_answer_warning(
    estimate: Estimate, stop_reason: StopReason, options: Options, has_top_k: bool
) -> str:
    """Return the warning for an answer that may have fewer vertices than the true top k."""
    if stop_reason is not StopReason.GOAL_MET:
        flags = "--k or --teleport" if has_top_k else "--teleport"
        cause = f"the others are too far from the sources. Lower {flags}"
    elif estimate.has_converged:
        cause = "the others are too far from the sources. Lower --tolerance, --k or --teleport"
    elif options.sources is None:
        cause = "too few frogs. Raise --frogs"
    elif estimate.frogs is None:
        cause = "the iteration did not reach the others. Raise --steps"
    else:
        cause = "the walk did not reach the others. Raise --steps or --frogs"
    fewer_than_k = f", fewer than k = {options.k:,}" if has_top_k else ""
    return f"Only {len(estimate.scores):,} vertices got a score{fewer_than_k}: {cause}."


def _tie_warning(estimate: Estimate, k: int) -> str:
    """Return the warning for a proof that a tie across rank k keeps from finishing."""
    assert estimate.bound is not None
    proved = int(estimate.certain(k).sum())
    # The tie runs from the first unproved rank to rank k + 1, whose score is 0 if it is missing.
    end_scores = np.append(estimate.scores, 0)[[proved, k]]
    spread = estimate.bound.high(end_scores)[0] - estimate.bound.low(end_scores)[1]
    return (
        f"There is a tie at the cut: the true scores of ranks {proved + 1:,} to {k + 1:,} are "
        f"within {spread:.0e} of each other. The first {proved:,} are certain, and no more "
        "iterations can decide among the rest. Choose another --k for a whole proof."
    )


def _rounding_warning(estimate: Estimate, k: int, share_text: str, has_top_k: bool) -> str:
    """Return the warning for last ranks whose scores are too small for the fixed point."""
    advice = " Lower --k." if has_top_k else ""
    error = estimate.largest_relative_error(k)
    return (
        f"Rounding hides the last ranks, whose scores are about {estimate.scores[k - 1]:.0e}: "
        f"{share_text} was found, and a score may be off by {error:.0%}. More "
        f"iterations would not help.{advice}"
    )


def _causes_of_doubt(estimate: Estimate, options: Options, k: int) -> list[str]:
    """Return a sentence for each likely cause of a doubtful answer, with the option to change."""
    if estimate.has_converged:
        return [f"--tolerance {options.tolerance:g} is too loose for these scores: lower it."]
    if options.method == "exact":
        return ["The iteration was cut short: raise --steps, or leave it out to converge."]
    scores = estimate.scores
    causes = []
    if estimate.was_still_moving(k):
        causes.append("Scores were still moving in the last step: raise --steps.")
    frogs_at_rank_k = scores[k - 1] * (estimate.frogs or 0)
    if frogs_at_rank_k < _FEW_FROGS and isinstance(estimate.leaders.values, WalkScores):
        causes.append(f"Rank {k:,} has only {frogs_at_rank_k:.0f} frogs: raise --frogs.")
    if len(scores) > k and scores[k // 2] < _FLAT_SCORE_RATIO * scores[k]:
        causes.append(
            "Scores are flat around the last rank: raise --refine, or use --method exact."
        )
    if options.effective_sync_prob < 1:
        causes.append("A --sync-prob below 1 adds noise: raise it.")
    return causes or ["Sampling noise is left: raise --frogs or --refine."]
