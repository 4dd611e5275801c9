"""Recommend new items to every user, from a synthetic graph of users and their purchases."""

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from frogwild_spark import top_k_each

USERS, ITEMS, TASTES = 300, 200, 10


def synthetic_purchases() -> pd.DataFrame:
    """Users and items whose numbers end in one digit share a taste, which guides most purchases."""
    rng = np.random.default_rng(1)
    users, items = np.repeat(np.arange(USERS), 8), rng.integers(ITEMS, size=USERS * 8)
    items = np.where(rng.random(len(items)) < 0.9, items - items % TASTES + users % TASTES, items)
    return pd.DataFrame({"user": users, "item": items})


def main(spark: SparkSession) -> pd.DataFrame:
    purchases = spark.createDataFrame(synthetic_purchases())
    answers = top_k_each(
        purchases,
        "all",
        k=3,
        bipartite=True,  # User 1 and item 1 are different things.
        exclude="neighbours",  # What the user already has.
        teleport=0.5,
        discount=0.5,  # Hold back what everyone buys.
    )
    recommended = answers.orderBy("query", "rank").toPandas()
    answers.unpersist()
    return recommended


if __name__ == "__main__":
    print("Synthetic purchases:")
    print(main(SparkSession.builder.getOrCreate()).head(12).to_string(index=False))
