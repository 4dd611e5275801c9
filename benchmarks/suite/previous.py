"""Good and bad previous scores for a case of the suite. They are by id, and NaN if it is new."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.suite.cases import Case
from benchmarks.suite.graphs import Random

_NEWEST_SHARE = 0.03


def scores_of_edges(case: Case, edges: pd.DataFrame) -> np.ndarray:
    """Return the true scores of a graph with only some of the case's edges."""
    earlier = replace(case)  # The copy has none of the cached properties, so they can be set.
    earlier.edges = edges
    earlier.sources = case.sources
    scores = np.full(len(case.truth), np.nan)
    ids = np.union1d(edges["src"], edges["dst"])
    scores[ids] = earlier.true_scores(len(case.truth))[ids]
    return scores


def _without_edges(share: float) -> Callable[[Case, Random], np.ndarray]:
    return lambda case, rng: scores_of_edges(case, case.edges[rng.random(len(case.edges)) >= share])


def _without_newest_vertices(case: Case, rng: Random) -> np.ndarray:
    """Remove the highest ids, where the generators put whole traps, link farms and sites."""
    last_end = case.edges[["src", "dst"]].max(axis=1)
    return scores_of_edges(case, case.edges[last_end < len(case.truth) * (1 - _NEWEST_SHARE)])


def _without_links_to_leaders(case: Case, rng: Random) -> np.ndarray:
    """A few vertices of today's top k were unknown, so that their scores must be built up."""
    top = np.argsort(-case.truth)[: case.k]
    newcomers = rng.choice(top, max(case.k // 20, 1), replace=False)
    return scores_of_edges(case, case.edges[~case.edges["dst"].isin(newcomers)])


def _with_other_teleport(case: Case, rng: Random) -> np.ndarray:
    """The error is then almost all in the slowest parts of the graph, and changes little a hop."""
    other = replace(case, teleport=case.teleport * 1.5)
    other.edges = case.edges
    return other.truth


def _all_on_one_vertex(case: Case, rng: Random) -> np.ndarray:
    scores = np.zeros(len(case.truth))
    scores[rng.choice(case.edges["src"])] = 1
    return scores


PREVIOUS_SCORES: dict[str, Callable[[Case, Random], np.ndarray]] = {
    "1% of the edges are new": _without_edges(0.01),
    "30% of the edges are new": _without_edges(0.3),
    "3% of the vertices are new, all together": _without_newest_vertices,
    "5% of the top k had no in-edges": _without_links_to_leaders,
    "Another teleport probability": _with_other_teleport,
    "Shuffled among the ids": lambda case, rng: rng.permutation(case.truth),
    "All on one vertex": _all_on_one_vertex,
}
