"""PageRank with SciPy: the single-machine peer, and the judge of every other contestant."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse

TELEPORT, TOP = 0.15, 100
_JUDGE_TOLERANCE, _MAX_ITERATIONS = 1e-6, 200


def numbered_edges(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sources and targets as positions in the array of ids, which comes last."""
    table = pq.read_table(path, columns=["src", "dst"])
    ends = pa.chunked_array(table["src"].chunks + table["dst"].chunks)
    if pa.types.is_integer(ends.type):
        values = ends.to_numpy()
        if values.min() >= 0 and values.max() < len(values):  # A table beats hashing.
            seen = np.zeros(values.max() + 1, bool)
            seen[values] = True
            codes = (np.cumsum(seen, dtype=np.int32) - 1)[values]
            return codes[: len(table)], codes[len(table) :], np.flatnonzero(seen)
    encoded = ends.combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    return codes[: len(table)], codes[len(table) :], encoded.dictionary.to_numpy(False)


def personalised(links: scipy.sparse.csr_array, sources: np.ndarray, steps: int) -> np.ndarray:
    """Return a row of scores for each source. `links[dst, src]` counts the edges from src to dst.

    It sums so many steps of the walk, and continues the last two as a geometric series. That is
    exact, to rounding, once the walk has mixed.
    """
    shares = ((1 - TELEPORT) / np.maximum(links.sum(axis=0), 1))[:, None]
    mass = np.zeros((links.shape[0], len(sources)))
    mass[sources, np.arange(len(sources))] = 1
    scores = mass.copy()
    for _ in range(steps):
        before, mass = mass, links @ (mass * shares)
        scores += mass
    survival = (mass.sum(axis=0) / np.maximum(before.sum(axis=0), 1e-300)) ** 2
    scores += (before + mass) * (survival / (1 - survival))
    return np.ascontiguousarray((scores / scores.sum(axis=0)).T)


class Matrix:
    def __init__(self, path: Path) -> None:
        src, dst, self.ids = numbered_edges(path)
        self.size = len(self.ids)
        self._share = 1 / np.maximum(np.bincount(src, minlength=self.size), 1)
        shape = (self.size, self.size)
        self.links = scipy.sparse.coo_array((np.ones(len(src)), (dst, src)), shape).tocsr()

    def follow(self, scores: np.ndarray) -> np.ndarray:
        return (1 - TELEPORT) * (self.links @ (scores * self._share))

    def iterates(self) -> Iterator[np.ndarray]:
        scores = np.full(self.size, 1 / self.size)
        while True:
            scores = self.follow(scores)
            scores += (1 - scores.sum()) / self.size
            yield scores

    def converged(self, tolerance: float = 1e-10) -> np.ndarray:
        """To the same L1 bound as `--method exact`."""
        return next(
            scores
            for before, scores in pairwise(self.iterates())
            if np.abs(scores - before).sum() * (1 - TELEPORT) / TELEPORT <= tolerance
        )

    def leaking(self) -> Iterator[np.ndarray]:
        """GraphX's iterates, in which dangling vertices lose their mass."""
        scores = np.ones(self.size)
        while True:
            scores = TELEPORT + self.follow(scores)
            yield scores

    def top(self, scores: np.ndarray) -> list[str]:
        return list(map(str, self.ids[np.argpartition(-scores, min(TOP, self.size - 1))[:TOP]]))


class Judge:
    """It keeps only the scores while the contestants run."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @cached_property
    def _truth(self) -> pd.Series:
        matrix = Matrix(self._path)
        return pd.Series(matrix.converged(_JUDGE_TOLERANCE), matrix.ids)

    def score(self, ids: list[str]) -> dict[str, float]:
        best = self._truth.nlargest(TOP).to_numpy()
        found = self._truth[pd.Index(ids).astype(self._truth.index.dtype)].to_numpy()
        hits = np.sum(found >= best[-1] * (1 - 1e-9))
        return {"found": hits / len(best), "mass": found.sum() / best.sum()}

    def fewest_iterations(self, found: float) -> list[int]:
        """That find so much: plain ones, and leaking ones."""
        matrix = Matrix(self._path)

        def fewest(iterates: Iterator[np.ndarray]) -> int:
            numbered = zip(range(1, _MAX_ITERATIONS), iterates, strict=False)
            enough = (n for n, x in numbered if self.score(matrix.top(x))["found"] >= found)
            return next(enough, _MAX_ITERATIONS)

        return [fewest(matrix.iterates()), fewest(matrix.leaking())]
