"""PageRank with SciPy: the single-machine peer, and the judge of every other contestant."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse

TELEPORT, TOP = 0.15, 100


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


class Matrix:
    def __init__(self, path: Path) -> None:
        src, dst, self.ids = numbered_edges(path)
        self.size = len(self.ids)
        self._share = 1 / np.maximum(np.bincount(src, minlength=self.size), 1)
        shape = (self.size, self.size)
        self._links = scipy.sparse.coo_array((np.ones(len(src)), (dst, src)), shape).tocsr()

    def follow(self, scores: np.ndarray) -> np.ndarray:
        return (1 - TELEPORT) * (self._links @ (scores * self._share))

    def converged(self, tolerance: float = 1e-10) -> np.ndarray:
        """To the same L1 bound as `--method exact`."""
        scores = np.full(self.size, 1 / self.size)
        while True:
            before, scores = scores, self.follow(scores)
            scores += (1 - scores.sum()) / self.size
            if np.abs(scores - before).sum() * (1 - TELEPORT) / TELEPORT <= tolerance:
                return scores

    def leaking(self) -> Iterator[np.ndarray]:
        """GraphFrames' iterates, in which dangling vertices lose their mass."""
        scores = np.ones(self.size)
        while True:
            scores = TELEPORT + self.follow(scores)
            yield scores

    def top(self, scores: np.ndarray) -> list[str]:
        return [str(vertex) for vertex in self.ids[np.argsort(-scores)[:TOP]]]


class Judge:
    def __init__(self, path: Path) -> None:
        self._matrix = Matrix(path)
        scores = self._matrix.converged(1e-12)
        self._best = np.sort(scores)[-TOP:]
        self._truth = dict(zip(map(str, self._matrix.ids), scores, strict=True))

    def score(self, ids: list[str]) -> dict[str, float]:
        found = np.array([self._truth[vertex] for vertex in ids])
        hits = np.sum(found >= self._best[0] * (1 - 1e-9))
        return {"found": hits / len(self._best), "mass": found.sum() / self._best.sum()}

    def graphframes_iterations_for(self, found: float) -> int:
        iterates = zip(range(1, 201), self._matrix.leaking(), strict=False)
        return next(
            (n for n, x in iterates if self.score(self._matrix.top(x))["found"] >= found), 200
        )
