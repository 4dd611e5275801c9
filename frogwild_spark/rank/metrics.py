"""The paper's accuracy metrics (section 2.1.1).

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

TIE = 1e-9
"""True scores this close, relative to their size, are tied."""


class Accuracy(NamedTuple):
    mass_captured: float
    mass_optimal: float
    mass_normalized: float
    exact_identification: float

    @classmethod
    def of(cls, found: np.ndarray, best: np.ndarray) -> Accuracy:
        """From the true scores of the reported top k, and the k best true scores."""
        best = best[best > 0]
        if len(best) == 0:
            raise InputError("The exact scores hold no positive score to compare with.")
        hits = int(np.count_nonzero(found >= best.min() * (1 - TIE)))
        captured, optimal = float(found.sum()), float(best.sum())
        return cls(captured, optimal, min(captured / optimal, 1.0), min(hits / len(best), 1.0))


def mass_captured(estimate: Any, exact: Any, k: int) -> float:
    """The true PageRank of the estimate's top k. An id missing from `exact` counts as 0."""
    return _compare(estimate, exact, k).mass_captured


def mass_optimal(exact: Any, k: int) -> float:
    """The true PageRank of the true top k: the most that an estimate can capture."""
    return float(sum(_top(exact, k).values()))


def mass_normalized(estimate: Any, exact: Any, k: int) -> float:
    """Mass captured over optimal mass; 1 is perfect."""
    return _compare(estimate, exact, k).mass_normalized


def exact_identification(estimate: Any, exact: Any, k: int) -> float:
    """The share of the true top k in the estimate's. A vertex tied with the k-th counts as found.

    >>> exact_identification({"a": 9, "c": 8, "b": 1}, {"a": 0.5, "b": 0.3, "c": 0.2}, k=2)
    0.5
    """
    return _compare(estimate, exact, k).exact_identification


def _compare(estimate: Any, exact: Any, k: int) -> Accuracy:
    ids = list(_top(estimate, k))
    truth = _as_dict(exact.where(F.col("id").isin(ids)) if is_frame(exact) else exact)
    found = np.array([truth.get(vertex, 0.0) for vertex in ids], float)
    return Accuracy.of(found, np.array(list(_top(exact, k).values()), float))


def _top(scores: Any, k: int) -> dict[Any, float]:
    k = Options.of({"k": k}).k
    if is_frame(scores):
        scores = scores.orderBy(F.desc("score"), "id").limit(k)
    return dict(sorted(_as_dict(scores).items(), key=lambda pair: (-pair[1], pair[0]))[:k])


def _as_dict(scores: Any) -> dict[Any, float]:
    if is_frame(scores):
        return {row.id: row.score for row in scores.select("id", "score").collect()}
    if hasattr(scores, "columns"):
        return dict(zip(scores["id"].tolist(), scores["score"].tolist(), strict=True))
    return dict(scores.items())
