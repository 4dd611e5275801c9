"""--evaluate: compute exact PageRank as well, and measure the answer against it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from frogwild_spark.errors import ConvergenceError
from frogwild_spark.options import DEFAULT_TOLERANCE, Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.leaders import collect_leaders, collect_scores
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.metrics import Accuracy
from frogwild_spark.rank.scores import HopScores, ScoreRecords
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.walk.in_degrees import InDegrees
from frogwild_spark.walk.limits import max_hops


class ExactScores(NamedTuple):
    """The converged scores of the true top k, and of some vertices that are to be judged.

    With --discount they are relevances, and the top k is by relevance.
    """

    best: np.ndarray
    vertices: np.ndarray
    """Distinct and ascending."""
    scores: np.ndarray

    def accuracy_of(self, answer: np.ndarray, k: int) -> Accuracy:
        """Measure the first k of an answer's vertices, which must all be among `vertices`."""
        true_scores = self.scores[np.searchsorted(self.vertices, answer[:k])]
        return Accuracy.of(true_scores, self.best[:k])


def evaluation_options(options: Options) -> Options:
    """Return the options of the exact run that --evaluate compares with.

    It takes the tighter tolerance, and the higher limit on hops, of the caller's and the defaults.
    """
    return replace(
        options,
        method="exact",
        steps=None,
        certify=False,
        tolerance=min(options.tolerance, DEFAULT_TOLERANCE),
        max_iterations=max(max_hops(options), max_hops(replace(options, max_iterations=None))),
    )


def exact_scores_for(
    method: Method,
    estimate: Estimate,
    scores: ScoreRecords[Any],
    extra_vertices: np.ndarray | None,
) -> ExactScores | None:
    """Return the exact scores of a method's top k and of `extra_vertices`.

    If exact PageRank does not converge, return None: the answer is worth more than its evaluation.
    """
    options = method.options
    vertices = estimate.leaders.vertices[: options.k]
    if extra_vertices is not None:
        vertices = np.append(vertices, extra_vertices)
    is_exact_already = estimate.has_converged and options.tolerance <= DEFAULT_TOLERANCE
    if not is_exact_already:
        log.info("Evaluating against exact PageRank")
        exact = Method(method.engine, method.teleports, evaluation_options(options), method.id_type)
        try:
            estimate, scores = exact.run()
        except ConvergenceError:
            return None
    best = estimate.scores[: options.k]
    if options.discount:
        scores = ScoreRecords(scores.records, partial(_read_relevance, options.discount))
        best = collect_leaders(method.engine, scores, options.k, id_type=None).values.score
    vertices = np.unique(vertices)
    return ExactScores(
        best=best,
        vertices=vertices,
        scores=collect_scores(method.engine, scores, vertices),
    )


def _read_relevance(discount: float, inbox: Inbox, block_size: int) -> HopScores:
    """Read a block's scores, and divide them by the `InDegrees` that `run_program` was given."""
    scores = HopScores.read(inbox, block_size)
    for in_degrees in inbox.of_kind(InDegrees):
        scores = scores._replace(score=scores.score / in_degrees.divisors(slice(None), discount))
    return scores
