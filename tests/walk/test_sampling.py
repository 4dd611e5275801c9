import numpy as np
import pytest

from frogwild_spark.runtime.vectors import offsets_of
from frogwild_spark.walk import sampling
from frogwild_spark.walk.random_keys import RandomKeys, round_at_random
from frogwild_spark.walk.sampling import (
    ItemRanges,
    binomial,
    rare_binomial,
    split_frogs,
    split_mass,
)

pytestmark = pytest.mark.core

TRIALS = 20_000
KEYS = RandomKeys(seed=1, step=0).keys("test", np.arange(TRIALS))


def split_many(frogs, weights, stratified):
    """The counts on each item, for many independent ranges with these weights."""
    low = np.arange(TRIALS) * len(weights)
    cumulative = None if set(weights) == {1} else offsets_of(np.tile(weights, TRIALS))
    landed = split_frogs(
        KEYS,
        np.full(TRIALS, frogs),
        ItemRanges(low, low + len(weights), cumulative),
        stratified=stratified,
    )
    return landed.dense(TRIALS * len(weights)).reshape(TRIALS, -1)


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, 9], [5, 2, 3]])
def test_splits_are_multinomial(weights):
    counts, shares = split_many(40, weights, stratified=False), np.array(weights) / sum(weights)
    assert (counts.sum(axis=1) == 40).all()
    assert counts.mean(axis=0) == pytest.approx(40 * shares, abs=0.08)
    assert np.cov(counts.T) == pytest.approx(
        40 * (np.diag(shares) - np.outer(shares, shares)), abs=0.35
    )


@pytest.mark.parametrize("frogs", [2, 41])
@pytest.mark.parametrize("weights", [[1, 1, 1], [5, 2, 3]])
def test_stratified_splits_are_unbiased_and_within_one_frog(frogs, weights):
    counts, mean = (
        split_many(frogs, weights, stratified=True),
        frogs * np.array(weights) / sum(weights),
    )
    assert (counts.sum(axis=1) == frogs).all()
    assert counts.mean(axis=0) == pytest.approx(mean, abs=0.015)
    assert (np.abs(counts - mean) < 1).all()


@pytest.mark.parametrize("frogs", [2, 3])
def test_mass_is_split_exactly_or_else_onto_the_items_that_frogs_would_draw(frogs):
    weights, starts = np.array([5, 2, 3]), np.arange(TRIALS) * 3
    ranges = ItemRanges(starts, starts + 3, offsets_of(np.tile(weights, TRIALS)))
    (split,) = split_mass(KEYS, np.full(TRIALS, frogs), ranges, None)
    shares = np.bincount(split.items, split.divide(np.ones(TRIALS)), 3 * TRIALS).reshape(-1, 3)
    assert split.is_sampled == (frogs < 3)
    expected = split_many(2, weights, stratified=True) / 2 if split.is_sampled else weights / 10
    assert np.allclose(shares, expected)


@pytest.mark.parametrize("sampler", [binomial, rare_binomial])
def test_deaths_have_binomial_mean_and_variance(sampler):
    chance = 0.15 if sampler is binomial else np.full(TRIALS, 0.15)
    hits = sampler(KEYS, np.full(TRIALS, 60), chance)
    assert hits.mean() == pytest.approx(9, abs=0.08)
    assert hits.var() == pytest.approx(60 * 0.15 * 0.85, rel=0.04)


def test_random_rounding_keeps_the_mean():
    assert round_at_random(KEYS, np.full(TRIALS, 2.3)).mean() == pytest.approx(2.3, abs=0.012)


def test_the_chunk_size_does_not_change_a_draw(monkeypatch):
    whole = split_many(7, [5, 2, 3], stratified=False)
    monkeypatch.setattr(sampling, "DRAWS_PER_CHUNK", 9973)
    assert (split_many(7, [5, 2, 3], stratified=False) == whole).all()
