"""Warnings for an answer that may be wrong, each with the option that would help."""

from __future__ import annotations

import numpy as np

from frogwild_spark.options import Options
from frogwild_spark.rank.estimate import Estimate
from frogwild_spark.rank.scores import WalkScores, scores_at

_DOUBTFUL_IDENTIFICATION = 0.95
_DOUBTFUL_WIDTH = 0.15
_FEW_FROGS = 100
_FLAT = 1.25
_STILL_MOVING = 0.03


def doubts_about(estimate: Estimate, options: Options, could_be_more: bool) -> list[str]:
    """`could_be_more` says that vertices outside the answer have a positive true score."""
    k = min(options.k, len(estimate.scores))
    doubts = []
    if k == 0 and not could_be_more:
        further = (
            "" if estimate.has_converged else " --method exact looks further from the sources."
        )
        return [f"No vertex that --among and --exclude allow got a score.{further}"]
    if k < options.k and could_be_more:
        doubts.append(
            f"Only {k:,} vertices got a score, fewer than k = {options.k:,}: too few frogs. Raise "
            "--frogs."
        )
    found = estimate.belief.identification(k)
    width = estimate.relative_width(k)
    if k and (found < _DOUBTFUL_IDENTIFICATION or width > _DOUBTFUL_WIDTH):
        doubts.append(
            f"The answer is doubtful: an estimated {found:.0%} of the true top {k:,} was found, "
            f"and scores may be off by {width:.0%}. " + " ".join(_causes(estimate, options, k))
        )
    return doubts


def _causes(estimate: Estimate, options: Options, k: int) -> list[str]:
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
