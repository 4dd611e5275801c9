"""Graphs that each put one rule of stopping or estimating to the test."""

import numpy as np

from tests.figures.cases import Graph


def _chain_and_others():
    chain, cycle = [(v, v + 1) for v in range(80)], [(100, 101), (101, 102), (102, 100)]
    star = [edge for leaf in range(111, 117) for edge in ((leaf, 110), (110, leaf))]
    fork = [(120, 121), (120, 122), (121, 123), (122, 123), (123, 123)]
    return Graph(chain + cycle + star + fork)


def _with_trap():
    rng = np.random.default_rng(5)
    degrees = [150] + [20] * 799
    edges = [(v, int(dst)) for v, n in enumerate(degrees) for dst in rng.integers(800, size=n)]
    return Graph([*edges, (0, 800), (800, 800)])


def _skewed():
    rng = np.random.default_rng(6)
    return Graph([(v % 500, int(600 * u**2)) for v, u in enumerate(rng.random(2500))])


def _ring():
    rng = np.random.default_rng(4)
    edges = [(v, (v + step) % 400) for v in range(400) for step in (1, -1)]
    return Graph(edges + [*map(tuple, rng.integers(400, size=(12, 2)).tolist())])


def _funnel():
    edges = [edge for v in range(100, 400) for edge in ((0, v, 1.0), (v, 1, 1.0))]
    return Graph([*edges, *((1, leaf, 1.0) for leaf in range(10, 16)), (1, 2, 1e-30)])


FUNNEL = _funnel()
"""300 paths lead from 0 to 1, and on to six leaves from 10. No mass crosses the edge to 2."""
BATCHES = _chain_and_others()
"""A chain from 0 to 80, a cycle at 100, a star at 110, and a fork at 120 that ends in a loop."""
TRAP = _with_trap()
"""800 vertices that settle in a few hops. Hundreds lead vertex 800 until it has slowly filled."""
SKEWED = _skewed()
"""It mixes fast, and has a few hubs, many near-ties and some dangling vertices."""
RING = _ring()
"""It mixes slowly, and its scores are flat."""
