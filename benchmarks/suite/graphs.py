"""Seeded graphs of many shapes, each as a table of `src`, `dst` and perhaps `weight`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from benchmarks import rmat, web

Random = np.random.Generator


def _table(*pairs: tuple[np.ndarray, np.ndarray]) -> pd.DataFrame:
    src, dst = (np.concatenate(ends).astype(np.int64) for ends in zip(*pairs, strict=True))
    return pd.DataFrame({"src": src, "dst": dst})


def _skewed(rng: Random, size: int | np.ndarray, count: int, power: float = 3) -> np.ndarray:
    """Low numbers are popular."""
    return np.asarray((rng.random(count) ** power * size).astype(np.int64))


def undirected(edges: pd.DataFrame) -> pd.DataFrame:
    back = edges[edges["src"] != edges["dst"]].rename(columns={"src": "dst", "dst": "src"})
    return pd.concat([edges, back], ignore_index=True)


def log_normal(rng: Random, edges: pd.DataFrame, sigma: float) -> pd.DataFrame:
    return edges.assign(weight=rng.lognormal(sigma=sigma, size=len(edges)))


def pareto(rng: Random, edges: pd.DataFrame, tail: float) -> pd.DataFrame:
    return edges.assign(weight=1 + rng.pareto(tail, len(edges)))


def tree(rng: Random, size: int, reach: float) -> pd.DataFrame:
    """It drains to its root. A parent is among the last `reach` of the older: less is deeper."""
    child = np.arange(1, size)
    return _table((child, (child * (1 - reach * rng.random(size - 1))).astype(int) % child))


def regular_tree(size: int, branching: int) -> pd.DataFrame:
    child = np.arange(1, size)
    return _table((child, (child - 1) // branching))


def roads(rng: Random, side: int, kept: float, one_way: float = 0) -> pd.DataFrame:
    """A square grid with some of its streets."""
    at = np.arange(side * side).reshape(side, side)
    streets = _table((at[:, :-1].ravel(), at[:, 1:].ravel()), (at[:-1].ravel(), at[1:].ravel()))
    both = undirected(streets[rng.random(len(streets)) < kept])
    return both[rng.random(len(both)) >= one_way / 2]


def cycle(rng: Random, size: int, chords: int) -> pd.DataFrame:
    at, ends = np.arange(size), rng.integers(size, size=(2, chords))
    return _table((at, (at + 1) % size), (ends[0], ends[1]))


def bipartite(rng: Random, users: int, items: int, count: int) -> pd.DataFrame:
    return undirected(_table((_skewed(rng, users, count, 1.5), users + _skewed(rng, items, count))))


def social(rng: Random, size: int, degree: int) -> pd.DataFrame:
    count = size * degree
    return _table((rng.permutation(size)[_skewed(rng, size, count, 2)], _skewed(rng, size, count)))


def citations(rng: Random, size: int, degree: int) -> pd.DataFrame:
    """Papers cite older ones: half of them recent, and half classics."""
    src = rng.integers(1, size, size * degree // 2)
    recent = src - 1 - _skewed(rng, src, len(src), 4)
    return _table((src, recent), (src, _skewed(rng, src, len(src), 2)))


def link_farms(rng: Random, size: int, farms: int) -> pd.DataFrame:
    """Each farm's pages link to its target, which links back. A few outsiders link to it."""
    farm = np.repeat(np.arange(farms), (5 + 30 * rng.pareto(1.5, farms)).astype(int))
    targets, pages = size + farm, size + farms + np.arange(len(farm))
    lured = (rng.integers(size, size=5 * farms), size + rng.integers(farms, size=5 * farms))
    return pd.concat([social(rng, size, 8), _table((pages, targets), (targets, pages), lured)])


def traps(rng: Random, size: int, count: int, length: int) -> pd.DataFrame:
    """Cycles of some `length` that nothing leaves, each entered by a few edges."""
    at = np.arange(count * length)
    rings = (size + at, size + at // length * length + (at + 1) % length)
    entries = (rng.integers(size, size=4 * count), size + _skewed(rng, len(at), 4 * count, 1.5))
    return pd.concat([social(rng, size, 8), _table(rings, entries)])


def r_mat(rng: Random, scale: int) -> pd.DataFrame:
    return _table(rmat.draw_edges(scale, 16 << scale, rng))


def crawl(rng: Random, scale: int) -> pd.DataFrame:
    return pd.DataFrame(web.draw_links(web.Sites.drawn(1 << scale, rng), 16 << scale, rng))
