"""Write a seeded graph of many vertices with four times as many edges, between random ends.

Hardly any two edges of a partition share a dst, which is the worst case for an exact hop.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.rmat import write_edges

_EDGES_PER_VERTEX = 4


def write_sparse(folder: Path, vertices: int, seed: int = 1) -> Path:
    def draw(count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {name: rng.integers(vertices, size=count) for name in ("src", "dst")}

    return write_edges(folder, _EDGES_PER_VERTEX * vertices, seed, draw)
