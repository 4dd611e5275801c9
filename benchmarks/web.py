"""Write a seeded graph that mixes slowly, like a web crawl: 16 x 2^scale edges, ids in site order.

Sites have Pareto sizes, and each is a tree of pages with its own branching. Most links go up, down
or sideways in their tree. Sites differ in how often they link out, and a quarter never do.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.rmat import EDGES_PER_VERTEX, write_edges

_SMALLEST_SITE, _SITE_TAIL, _LARGEST_SHARE = 20, 1.1, 0.005
_UP, _DOWN, _NEIGHBOURS = 0.35, 0.25, 8
_CLOSED_SITES, _USUAL_OUTWARD, _TO_HOME_PAGES = 0.25, 0.05, 0.5


class Sites(NamedTuple):
    starts: np.ndarray
    sizes: np.ndarray
    branching: np.ndarray
    outward: np.ndarray
    """The share of each site's links that leave it."""
    of_page: np.ndarray

    @classmethod
    def drawn(cls, pages: int, rng: np.random.Generator) -> Sites:
        drawn = _SMALLEST_SITE * (1 + rng.pareto(_SITE_TAIL, pages // _SMALLEST_SITE))
        ends = np.cumsum(drawn[drawn < pages * _LARGEST_SHARE].astype(np.int32))
        starts = np.append(0, ends[ends < pages]).astype(np.int32)
        sizes, count = np.diff(starts, append=np.int32(pages)), len(starts)
        branching = np.exp2(rng.uniform(1, 6, count)).astype(np.int32)
        outward = np.minimum(_USUAL_OUTWARD * rng.lognormal(size=count), 0.5)
        outward[rng.random(count) < _CLOSED_SITES] = 0
        return cls(starts, sizes, branching, outward, np.repeat(np.arange(count), sizes))


def draw_links(sites: Sites, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    src = np.sort(rng.integers(0, len(sites.of_page), count, np.int32))
    site = sites.of_page[src]
    start, size, branching = sites.starts[site], sites.sizes[site], sites.branching[site]
    page, kind, pick = src - start, rng.random(count, np.float32), rng.random(count, np.float32)
    beside = (page + ((pick - 0.5) * 2 * _NEIGHBOURS).astype(np.int32) + 1) % size
    below = page * branching + 1 + (pick * branching).astype(np.int32)
    above = np.maximum(page - 1, 0) // branching
    inside = np.where((kind > 1 - _DOWN) & (below < size), below, beside)
    dst = start + np.where((kind < _UP) & (page > 0), above, inside)
    leaving = np.flatnonzero(rng.random(count, np.float32) < sites.outward[site])
    anywhere = rng.integers(0, len(sites.of_page), len(leaving), np.int32)
    home = sites.starts[sites.of_page[anywhere]]
    dst[leaving] = np.where(pick[leaving] < _TO_HOME_PAGES, home, anywhere)
    return {"src": src.astype(np.int64), "dst": dst.astype(np.int64)}


def write_web(folder: Path, scale: int, seed: int = 1) -> Path:
    sites = Sites.drawn(1 << scale, np.random.default_rng([seed, 0]))
    return write_edges(folder, EDGES_PER_VERTEX << scale, seed, partial(draw_links, sites))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=int, required=True)
    parser.add_argument("--seed", type=int, default=1)
    write_web(**vars(parser.parse_args()))
