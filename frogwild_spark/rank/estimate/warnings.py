"""Warnings for an answer that may be wrong, each with the option that would help."""

from __future__ import annotations

import math

import numpy as np

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.stopping import WIDEST, StopReason
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.scores import WalkScores, scores_at
from frogwild_spark.walk.limits import max_hops

_DOUBTFUL_IDENTIFICATION = 0.95
_DOUBTFUL_WIDTH = 0.15
_FEW_FROGS = 100
_FLAT = 1.25
_STILL_MOVING = 0.03


def accuracy_warnings(
    estimate: Estimate, ending: StopReason, options: Options, has_top_k: bool = True
) -> list[str]:
    """Return the warnings about an answer. Without `has_top_k`, it is every vertex's score."""
    if estimate.has_converged and not has_top_k:
        return []  # The scores are within --tolerance, which is all that was asked.
    k, may_lack_some = min(options.k, len(estimate.scores)), estimate.may_lack_some(options.k)
    doubts = [_too_few(estimate, ending, options, has_top_k)] if may_lack_some else []
    if k == 0 and options.sources is not None and ending is StopReason.AS_ASKED:
        empty = "No vertex that --among and --exclude allow got a score."
        if may_lack_some and not estimate.has_converged:
            empty += " --method exact without --steps looks further from the sources."
        elif may_lack_some:
            empty += " Some may be too far from the sources: lower --tolerance or --teleport."
        return [empty]
    found, width = estimate.identification(options.k), estimate.relative_width(k)
    share = f"an estimated {as_percent(found)} of the true top {estimate.true_size(options.k):,}"
    standing = f"{share} was found, and scores may be off by {width:.0%}"
    if ending is StopReason.OUT_OF_HOPS:
        goal = "the proof" if options.certify else f"--target {options.target_share:g}"
        return [
            f"The hops ran out before {goal} was reached: {standing}. Raise --max-iterations, "
            f"which was {max_hops(options):,}, or --teleport."
        ]
    if ending is StopReason.TIED:
        return [*doubts, _tie(estimate, k)]
    if ending is StopReason.AT_THE_FLOOR:
        return doubts or [
            f"Rounding hides the last ranks, whose scores are about {estimate.scores[k - 1]:.0e}: "
            f"{share} was found, and a score may be off by {estimate.widest(k):.0%}. More hops "
            f"would not help.{' Lower --k.' if has_top_k else ''}"
        ]
    if options.certify:
        if (widest := estimate.widest(k)) > WIDEST:
            doubts.append(
                f"The top {k:,} is certain, but a score in it may be off by {widest:.0%}, since "
                "--certify stops at the proof. For the scores too, use --method exact with it."
            )
    elif k and (found < (options.target or _DOUBTFUL_IDENTIFICATION) or width > _DOUBTFUL_WIDTH):
        causes = " ".join(_causes(estimate, options, k))
        doubts.append(f"The answer is doubtful: {standing}. {causes}")
    return doubts


def as_percent(share: float) -> str:
    """Rounded down, so that a shortfall never reads as 100%."""
    return f"{math.floor(round(share * 1000, 6)) / 10:.1f}%"


def not_evaluated(hops: int) -> str:
    """Return the warning for an evaluation whose exact run did not converge in so many hops."""
    return (
        f"The answer was not evaluated, because exact PageRank did not converge in {hops:,} "
        "iterations. Raise --max-iterations or --teleport."
    )


def _too_few(estimate: Estimate, ending: StopReason, options: Options, has_top_k: bool) -> str:
    if ending is not StopReason.AS_ASKED:
        cure = "--k or --teleport" if has_top_k else "--teleport"
        cause = f"the others are too far from the sources. Lower {cure}"
    elif estimate.has_converged:
        cause = "the others are too far from the sources. Lower --tolerance, --k or --teleport"
    elif options.sources is None:
        cause = "too few frogs. Raise --frogs"
    elif estimate.frogs is None:
        cause = "the iteration did not reach the others. Raise --steps"
    else:
        cause = "the walk did not reach the others. Raise --steps or --frogs"
    fewer = f", fewer than k = {options.k:,}" if has_top_k else ""
    return f"Only {len(estimate.scores):,} vertices got a score{fewer}: {cause}."


def _tie(estimate: Estimate, k: int) -> str:
    assert estimate.bound is not None
    proved = int(estimate.certain(k).sum())
    last = np.append(estimate.scores, 0)[[proved, k]]
    apart = estimate.bound.high(last)[0] - estimate.bound.low(last)[1]
    return (
        f"There is a tie at the cut: the true scores of ranks {proved + 1:,} to {k + 1:,} are "
        f"within {apart:.0e} of each other. The first {proved:,} are certain, and no more hops can "
        "decide among the rest. Choose another --k for a whole proof."
    )


def _causes(estimate: Estimate, options: Options, k: int) -> list[str]:
    if estimate.has_converged:
        return [f"--tolerance {options.tolerance:g} is too loose for these scores: lower it."]
    if estimate.frogs is None:
        return ["The iteration was cut short: raise --steps, or leave it out to converge."]
    top = scores_at(estimate.leaders.values, np.arange(k))
    causes, is_walk = [], isinstance(top, WalkScores)
    if is_walk:
        beyond_noise = np.sum((top.arrived - top.left) ** 2 - (top.arrived + top.left))
        moving = beyond_noise > _STILL_MOVING**2 * np.sum((top.score * estimate.frogs) ** 2)
    else:
        moving = np.abs(top.change).sum() > 0.5 * np.abs(top.earlier_change).sum() > 0
    if moving:
        causes.append("Scores were still moving at the cut-off (slow mixing): raise --steps.")
    at_the_edge = estimate.scores[k - 1] * estimate.frogs
    if at_the_edge < _FEW_FROGS and is_walk:
        causes.append(f"Rank {k:,} has only {at_the_edge:.0f} frogs: raise --frogs.")
    if len(estimate.scores) > k and estimate.scores[k // 2] < _FLAT * estimate.scores[k]:
        causes.append(
            "Scores are flat around the last rank: raise --refine, or use --method exact."
        )
    if options.share_synced < 1:
        causes.append("Dropping replicas adds noise: raise --sync-prob.")
    return causes or ["Sampling noise is left: raise --frogs or --refine."]
