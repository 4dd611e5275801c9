"""Measure an answer against exact PageRank, by the paper's metrics (section 2.1.1).

Scores come as a mapping or pandas Series from id to score, or as a pandas or Spark DataFrame
with `id` and `score`. Of a Spark DataFrame, only k rows are collected.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.runtime.sessions import is_frame

TIE_TOLERANCE = 1e-9
"""True scores that differ by at most this share of their size are tied."""


class Accuracy(NamedTuple):
    """Holds the four metrics of one answer. The functions of the same names define them."""

    mass_captured: float
    mass_optimal: float
    mass_normalized: float
    exact_identification: float

    @classmethod
    def of(cls, reported: np.ndarray, best: np.ndarray) -> Accuracy:
        """Compute the metrics from the true scores of the reported top k and of the true top k."""
        best = best[best > 0]
        if len(best) == 0:
            raise InputError("The exact scores hold no positive score to compare with.")
        hits = int(np.count_nonzero(reported >= best.min() * (1 - TIE_TOLERANCE)))
        captured = float(reported.sum())
        optimal = float(best.sum())
        return cls(
            mass_captured=captured,
            mass_optimal=optimal,
            mass_normalized=min(captured / optimal, 1.0),
            exact_identification=min(hits / len(best), 1.0),
        )


def mass_captured(estimate: Any, exact: Any, k: int) -> float:
    """Return the true PageRank of the estimate's top k. An id missing from `exact` counts as 0."""
    return _compare(estimate, exact, k).mass_captured


def mass_optimal(exact: Any, k: int) -> float:
    """Return the true PageRank of the true top k: the most that an estimate can capture."""
    return float(sum(_top_scores(exact, k).values()))


def mass_normalized(estimate: Any, exact: Any, k: int) -> float:
    """Return the mass captured over the optimal mass. A perfect estimate gets 1."""
    return _compare(estimate, exact, k).mass_normalized


def exact_identification(estimate: Any, exact: Any, k: int) -> float:
    """Return the share of the true top k that is in the estimate's top k.

    A vertex whose true score ties with the k-th counts as found.

    >>> exact_identification({"a": 9, "c": 8, "b": 1}, {"a": 0.5, "b": 0.3, "c": 0.2}, k=2)
    0.5
    """
    return _compare(estimate, exact, k).exact_identification


def _compare(estimate: Any, exact: Any, k: int) -> Accuracy:
    ids = list(_top_scores(estimate, k))
    true_scores = _as_dict(exact.where(F.col("id").isin(ids)) if is_frame(exact) else exact)
    reported = np.array([true_scores.get(vertex, 0.0) for vertex in ids], float)
    best = np.array(list(_top_scores(exact, k).values()), float)
    return Accuracy.of(reported, best)


def _top_scores(scores: Any, k: int) -> dict[Any, float]:
    """Return the k best scores by their ids, best first. Of equal scores, the lower id wins."""
    k = Options.of({"k": k}).k  # This checks k as every entry point does.
    if is_frame(scores):
        scores = scores.orderBy(F.desc("score"), "id").limit(k)
    return dict(sorted(_as_dict(scores).items(), key=lambda pair: (-pair[1], pair[0]))[:k])


def _as_dict(scores: Any) -> dict[Any, float]:
    if is_frame(scores):
        return {row.id: row.score for row in scores.select("id", "score").collect()}
    if hasattr(scores, "columns"):  # A pandas DataFrame.
        return dict(zip(scores["id"].tolist(), scores["score"].tolist(), strict=True))
    return dict(scores.items())
