"""The combiner against a Python dictionary, for each way in which it sums."""

from collections import Counter

import numpy as np
import pytest

from frogwild_spark.walk import combiner
from frogwild_spark.walk.combiner import Combiner

pytestmark = pytest.mark.core


def drained(sums, bounds):
    """Return the sums by vertex, after checking that each interval comes once and in order."""
    parts = list(sums.drain(bounds))
    intervals = [interval for interval, _ in parts]
    assert intervals == sorted(set(intervals))
    totals = {}
    for interval, (vertices, values) in parts:
        assert np.all(np.diff(vertices) > 0)
        assert vertices[0] >= 0 and vertices[-1] < bounds[interval + 1] - bounds[interval]
        totals |= dict(zip((vertices + bounds[interval]).tolist(), values.tolist(), strict=True))
    return totals


@pytest.mark.parametrize("adds", [1, 11])
@pytest.mark.parametrize("vertex_count", [1000, 10**6, 2**26, 2**26 + 1, 2 * 10**9])
def test_values_are_summed_for_each_vertex_block(vertex_count, adds, monkeypatch):
    monkeypatch.setattr(combiner, "_ENTRIES_GROUPED_AT_ONCE", 500)
    rng = np.random.default_rng(0)
    bounds = np.array([0, 400, 400, vertex_count // 3, vertex_count])
    bounds.sort()
    used = np.append(rng.integers(vertex_count, size=600), [0, 399, 400, vertex_count - 1])
    sums, expected = Combiner(vertex_count), Counter()
    for _ in range(adds):
        vertices, values = rng.choice(used, 300), rng.integers(-(2**50), 2**50, size=300)
        sums.add(vertices.astype(np.int32), values)
        for vertex, value in zip(vertices.tolist(), values.tolist(), strict=True):
            expected[vertex] += value
    assert drained(sums, bounds) == expected
    assert drained(sums, bounds) == {}


@pytest.mark.parametrize(("vertex_count", "gets_full"), [(1000, False), (10**9, True)])
def test_only_a_graph_too_large_for_a_dense_vector_fills_it(vertex_count, gets_full, monkeypatch):
    monkeypatch.setattr(combiner, "_ENTRIES_GROUPED_AT_ONCE", 500)
    monkeypatch.setattr(combiner, "_MAX_GROUPED_ENTRIES", 1500)
    sums = Combiner(vertex_count)
    for _ in range(2):
        assert not sums.is_full
        sums.add(np.arange(1000), np.ones(1000, np.int64))
    assert sums.is_full == gets_full
    assert drained(sums, np.array([0, vertex_count])) == dict.fromkeys(range(1000), 2)
    assert not sums.is_full
