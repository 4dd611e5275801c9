"""Graphs and an independent oracle: dense linear algebra that shares no code with the package."""

import csv
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"


def _lumpy():
    """Hubs of odd degree, so replicas are unequal; repeats, loops and dangling vertices."""
    rng = np.random.default_rng(3)
    edges = (
        [(0, v) for v in range(1, 20)] + [(1, v) for v in range(5, 18)] + [(2, 3), (2, 4), (2, 29)]
    )
    edges += [(v, v % 3) for v in range(3, 24)] + [(4, 4), (5, 6), (5, 6)]
    return edges + [
        (int(s), int(d))
        for s, d in zip(rng.integers(3, 24, 25), rng.integers(30, size=25), strict=True)
    ]


LUMPY = _lumpy()


def frame_of(spark, edges):
    kind = "string" if isinstance(edges[0][0], str) else "long"
    weight = ", weight double" * (len(edges[0]) == 3)
    return spark.createDataFrame([tuple(edge) for edge in edges], f"src {kind}, dst {kind}{weight}")


def pagerank(edges, steps=None, teleport=0.15, sources=None, vertices=()):
    """Converged scores by a linear solve, or the scores after `steps` power iterations."""
    ids = sorted({v for edge in edges for v in edge[:2]} | set(vertices))
    index = {v: i for i, v in enumerate(ids)}
    start = np.array([(sources or {}).get(v, 0.0 if sources else 1.0) for v in ids], float)
    start /= start.sum()
    links = np.zeros((len(ids), len(ids)))
    for src, dst, *weight in edges:
        links[index[dst], index[src]] += weight[0] if weight else 1
    links[:, links.sum(axis=0) == 0] = start[:, None]
    follow = (1 - teleport) * links / links.sum(axis=0)
    scores = (
        np.linalg.solve(np.eye(len(ids)) - follow, teleport * start) if steps is None else start
    )
    for _ in range(steps or 0):
        scores = follow @ scores + teleport * start
    return dict(zip(ids, scores, strict=True))


def sparse_pagerank(edges, ids, steps):
    """Power iterations for graphs too large for `pagerank`."""
    index, size = {v: i for i, v in enumerate(ids)}, len(ids)
    src, dst = (np.array([index[edge[end]] for edge in edges]) for end in (0, 1))
    weights = np.array([edge[2] if len(edge) == 3 else 1.0 for edge in edges])
    shares, scores = weights / np.bincount(src, weights, size)[src], np.full(size, 1 / size)
    for _ in range(steps):
        followed = 0.85 * np.bincount(dst, scores[src] * shares, size)
        scores = followed + (1 - followed.sum()) / size
    return dict(zip(ids, scores, strict=True))


def rows_of(result, table="top_k"):
    return result.to_arrow(table).to_pylist()


def run_of(result):
    return rows_of(result, "run")[0]


def scores_of(result):
    return {row["id"]: row["score"] for row in rows_of(result)}


def assert_scores(result, expected, **tolerance):
    found = scores_of(result)
    assert found.keys() <= expected.keys()
    assert {v: found.get(v, 0.0) for v in expected} == pytest.approx(
        expected, **(tolerance or {"abs": 1e-9})
    )


def expected_scores(name):
    with open(SHARED / "expected" / f"{name}.csv", newline="", encoding="utf-8") as file:
        return {row["id"]: float(row["score"]) for row in csv.DictReader(file)}


def cached_blocks(spark):
    return spark.sparkContext._jsc.getPersistentRDDs().size()
