"""Write the seeded ratings of a generated shop as Parquet: `user_id` and `item_id`, both from 0.

Users differ in how much they rate (log-normal), and items in how popular they are (Zipf). Every
item is in one department, and a user takes most items from two favourite departments.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

_RATINGS_PER_USER = 50
_RATINGS_PER_ITEM = 250
_DEPARTMENTS = 40
_SHARE_FROM_FAVOURITES = 0.6
_ZIPF_OFFSET = 30
"""The item of rank r is rated in proportion to 1 / (r + this), so none is rated by everyone."""


def draw_ratings(count: int, seed: int = 1) -> pd.DataFrame:
    """Return so many distinct ratings, in no order."""
    rng = np.random.default_rng(seed)
    user_count = count // _RATINGS_PER_USER
    item_count = count // _RATINGS_PER_ITEM // _DEPARTMENTS * _DEPARTMENTS
    draws = count + count // 4  # Some repeat an earlier one.
    activity = rng.lognormal(size=user_count)
    users = np.repeat(np.arange(user_count), rng.multinomial(draws, activity / activity.sum()))

    popularity = 1 / (np.arange(item_count) + _ZIPF_OFFSET)
    ranks = rng.choice(item_count, draws, p=popularity / popularity.sum())
    # An item's department is its rank modulo their number, so a draw can be moved to another
    # department and stay about as popular.
    favourites = rng.integers(_DEPARTMENTS, size=(user_count, 2))[
        users, rng.integers(2, size=draws)
    ]
    is_favourite = rng.random(draws) < _SHARE_FROM_FAVOURITES
    ranks = np.where(is_favourite, ranks - ranks % _DEPARTMENTS + favourites, ranks)

    pairs = rng.permutation(np.unique(users * item_count + ranks))[:count]
    item_ids = rng.permutation(item_count)
    return pd.DataFrame({"user_id": pairs // item_count, "item_id": item_ids[pairs % item_count]})


def write_shop(path: Path, count: int = 10_000_000) -> Path:
    """Write the ratings unless `path` already exists."""
    if not path.exists():
        unfinished = path.with_suffix(".partial")
        draw_ratings(count).to_parquet(unfinished, index=False, row_group_size=1 << 20)
        unfinished.rename(path)
    return path
