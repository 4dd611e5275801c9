"""The true bounds, after one dense hop from any start, against docs/proof.md and a dense solver."""

import numpy as np
import pytest

from frogwild_spark.walk.error_bound import ErrorBound, ScoreChanges
from frogwild_spark.walk.messages import TOTAL_MASS

pytestmark = pytest.mark.core
GRID_STEP = 2 ** (1 / 8)
"""The bound for a score is that of a score at most so many times as large."""
ROUNDING = 1e-6


def one_hop(seed):
    """Return a hop's start and end, PageRank, and p_T. The start is far off, or nearly right."""
    rng = np.random.default_rng(seed)
    size, teleport = rng.integers(2, 12), rng.choice([0.03, 0.15, 0.5, 0.8])
    links = np.zeros((size, size))
    for _ in range(rng.integers(1, 3)):
        links[rng.integers(size, size=size), np.arange(size)] += rng.lognormal(0, 3, size)
    damped_links = (1 - teleport) * links / links.sum(axis=0)
    born = teleport * rng.dirichlet(np.full(size, 0.5))
    truth = np.linalg.solve(np.eye(size) - damped_links, born)
    before = truth * rng.lognormal(0, 10 ** rng.uniform(-3, 0.7), size)
    # After a walk or an extrapolation, the scores need not sum to 1.
    before *= rng.choice([1, 0.8]) / before.sum()
    return before, damped_links @ before + born, truth, teleport


def bound_of(before, after, teleport, rounding=1e-14, vertex_blocks=2):
    masses = (
        np.array_split(np.rint(x * TOTAL_MASS).astype(np.int64), vertex_blocks)
        for x in (before, after)
    )
    return ErrorBound(ScoreChanges.merged([*map(ScoreChanges.of, *masses)]), teleport, rounding)


def most_still_to_come(moves, falls, after, teleport, true_scores):
    """Sum steps 2 to 4 of the argument term by term, for the rises or for the falls."""
    damping = 1 - teleport
    octaves = 2 ** np.floor(np.log2(moves[moves > 0] / after[moves > 0]))
    ratios = np.array([0, *octaves, 2 * octaves.max(initial=0)])
    excesses = np.maximum(moves - ratios[:, None] * after, 0).sum(axis=1)
    excesses += ratios * (falls.sum() * damping / teleport + 2 * ROUNDING)
    decay = damping ** np.arange(1, 1500)
    terms = np.outer(true_scores, ratios)[:, None, :] + np.outer(decay, excesses)
    return terms.min(axis=2).sum(axis=1) + ROUNDING


def test_the_bounds_hold_the_true_scores_from_any_start():
    for seed in range(600):
        before, after, truth, teleport = one_hop(seed)
        bound = bound_of(before, after, teleport)
        assert np.all((bound.low(after) <= truth) & (truth <= bound.high(after))), seed
        assert np.abs(after - truth).sum() <= bound.l1 <= 2, seed


def test_the_bounds_are_those_of_the_argument_and_no_tighter():
    for seed in range(60):
        before, after, _, teleport = one_hop(seed)
        bound = bound_of(before, after, teleport, ROUNDING)
        rises, falls = np.maximum(after - before, 0), np.maximum(before - after, 0)
        low, high = bound.low(after), bound.high(after)
        least, most = (
            most_still_to_come(falls, falls, after, teleport, after * scale)
            for scale in (1, GRID_STEP)
        )
        assert np.all(low <= np.maximum(after - least, 0) + 1e-13), seed
        assert np.all(low >= np.maximum(after - most * 1.001, 0) - 1e-13), seed
        least = most_still_to_come(rises, falls, after, teleport, high)
        assert np.all(high >= np.minimum(after + least, 1) - 1e-13), seed
        loosest = np.ones(len(after))
        for _ in range(8):
            most = most_still_to_come(rises, falls, after, teleport, loosest * GRID_STEP)
            loosest = np.minimum(after + most * 1.001, 1)
        assert np.all(high <= loosest + 1e-13), seed
        l1 = min(np.abs(after - before).sum() * (1 - teleport) / teleport + ROUNDING, 2)
        assert bound.l1 == pytest.approx(l1), seed


def test_an_upper_bound_also_holds_for_every_lower_score():
    before, after, _, teleport = one_hop(1)
    assert np.all(np.diff(bound_of(before, after, teleport).high(np.geomspace(1e-22, 1, 999))) >= 0)


@pytest.mark.parametrize("teleport", [0.15, 1])
def test_rounding_widens_every_bound(teleport):
    scores = np.array([0.25, 0.75])
    bound = bound_of(scores, scores, teleport, rounding=1e-3)
    assert bound.l1 == 1e-3
    assert bound.low(scores) == pytest.approx(scores - 1e-3)
    assert bound.high(scores) == pytest.approx(scores + 1e-3)
    assert bound.high(np.array([1 + 1e-12])) == 1 + 1e-12
