"""Key users from a mix of a friendship graph and an activity graph. Both are synthetic."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from frogwild_spark import top_k

USERS = 1_000
WELL_CONNECTED, MUCH_ANSWERED = "user7", "user500"
ACTIVITY_SHARE = 0.6


def synthetic_edges(count: int, favourite: str, seed: int) -> pd.DataFrame:
    """Random pairs of users, of which one in twenty ends at the favourite."""
    rng = np.random.default_rng(seed)
    src, dst = np.char.add("user", rng.integers(USERS, size=(2, count)).astype(str))
    return pd.DataFrame({"src": src, "dst": np.where(rng.random(count) < 0.05, favourite, dst)})


def with_share(edges: DataFrame, share: float) -> DataFrame:
    """Weights that give this graph `share` of each user's attention."""
    degree = F.count("*").over(Window.partitionBy("src"))
    return edges.select("src", "dst", (share / degree).alias("weight"))


def main(spark: SparkSession) -> pd.DataFrame:
    friends = spark.createDataFrame(synthetic_edges(5_000, WELL_CONNECTED, seed=1))
    friends = friends.union(friends.select("dst", "src"))
    replies = spark.createDataFrame(synthetic_edges(10_000, MUCH_ANSWERED, seed=2))
    mixed = with_share(friends, 1 - ACTIVITY_SHARE).union(with_share(replies, ACTIVITY_SHARE))
    return top_k(mixed, k=10, weight="weight").to_pandas()


if __name__ == "__main__":
    print("Synthetic friendships and replies:")
    print(main(SparkSession.builder.getOrCreate()).to_string(index=False))
