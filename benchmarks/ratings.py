"""Recommendations from ratings: how exact they are, and how well they predict held-out ratings."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from pyspark.sql import SparkSession

from benchmarks.inputs import CACHE, DATA
from benchmarks.oracle import personalised
from benchmarks.shop import write_shop
from benchmarks.suite.cases import suite_session
from benchmarks.tables import markdown
from frogwild_spark import prepare, top_k_each
from frogwild_spark.rank.metrics import Accuracy

MOVIELENS = DATA / "files" / "movielens-100k.u.data"
K = 10
_JUDGED_USERS = 192
_HELD_OUT = 0.2
_SETTINGS = [(0.15, 0), (0.15, 0.5), (0.5, 0), (0.5, 0.25), (0.5, 0.5)]
"""Each is a teleport and a discount."""


def read_movielens() -> pd.DataFrame:
    return pd.read_csv(MOVIELENS, sep="\t", usecols=[0, 1], names=["user_id", "item_id"])


class Ratings:
    """A table of `user_id` and `item_id`, and its exact scores. Items are numbered after users."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        users, items = (table[name].to_numpy(np.int32) for name in ("user_id", "item_id"))
        self._first_item = int(users.max()) + 1
        items = items + self._first_item
        ends = (np.concatenate([users, items]), np.concatenate([items, users]))
        self._links = scipy.sparse.coo_array((np.ones(len(ends[0])), ends)).tocsr()
        self._scores: dict[int, np.ndarray] = {}

    def random_users(self, count: int) -> list[int]:
        """Choose some users, and compute the exact scores of their items."""
        users = np.random.default_rng(1).choice(np.unique(self.table["user_id"]), count, False)
        for some in np.array_split(users, -(-count // 16)):
            scores = personalised(self._links, some, steps=20)[:, self._first_item :]
            self._scores |= dict(zip(some.tolist(), scores, strict=True))
        return list(users.tolist())

    def judge(self, answers: Any) -> dict[str, float]:
        """Compare the unseen items that `top_k_each` found for `random_users`, and free them."""
        run = answers.result.to_pandas("run").iloc[0]
        rows = answers.toPandas()
        answers.unpersist()
        divisors = np.maximum(self._links.sum(axis=0)[self._first_item :], 1) ** run["discount"]
        found, is_covered = [], []
        for user, scores in self._scores.items():
            answer = rows[rows["query"] == user]
            relevance = scores / divisors
            relevance[self._links[[user]].indices - self._first_item] = 0
            best = np.sort(relevance)[-K:]
            found.append(Accuracy.of(relevance[answer["id"]], best).exact_identification)
            true = scores[answer["id"]]
            is_covered += list((answer["score_low"] <= true) & (true <= answer["score_high"]))
        return {
            "Found": float(np.mean(found)),
            "Estimated": answers.result.to_pandas("accuracy")["estimated_identification"].iloc[-1],
            "Coverage": float(np.mean(is_covered)),
            "Warnings": len(run["warnings"]),
        }


def accuracy(spark: SparkSession) -> str:
    shop = write_shop(CACHE / "shop.parquet")
    cases = {"MovieLens": (MOVIELENS, read_movielens()), "Shop": (shop, pd.read_parquet(shop))}
    body = []
    for name, (path, table) in cases.items():
        ratings = Ratings(table)
        users = ratings.random_users(_JUDGED_USERS)
        with prepare(path, bipartite=True, spark=spark) as graph:
            for discount in (0, 0.5):
                answers = top_k_each(graph, users, K, exclude="neighbours", discount=discount)
                figures = ratings.judge(answers)
                body.append([name, str(discount), *(f"{x:.3g}" for x in figures.values())])
    return markdown(["Ratings", "Discount", *figures], body)


def precision(spark: SparkSession) -> str:
    """Hold out a random fifth of MovieLens, and count how many recommendations are among it."""
    ratings = read_movielens()
    is_held_out = np.random.default_rng(1).random(len(ratings)) < _HELD_OUT
    known, held_out = ratings[~is_held_out], ratings[is_held_out]
    users = sorted(set(held_out["user_id"]) & set(known["user_id"]))

    def precision_of(scored: pd.DataFrame) -> str:
        """`scored` has `user_id`, `item_id` and `score`, for at least each user's best unseen."""
        unseen = scored.merge(known, how="left", indicator=True).query("_merge == 'left_only'")
        top = unseen.sort_values("score", ascending=False).groupby("user_id").head(K)
        return f"{len(top.merge(held_out)) / (K * len(users)):.3f}"

    counts = known["item_id"].value_counts().rename("score").reset_index()
    body = [["Most popular", precision_of(pd.DataFrame({"user_id": users}).merge(counts, "cross"))]]
    frame = spark.createDataFrame(known)
    with prepare(frame, bipartite=True) as graph:
        for teleport, discount in _SETTINGS:
            answers = top_k_each(
                graph, users, K, exclude="neighbours", teleport=teleport, discount=discount
            )
            scored = answers.selectExpr("query AS user_id", "id AS item_id", "-rank AS score")
            name = f"`--teleport {teleport} --discount {discount}`"
            body.append([name, precision_of(scored.toPandas())])
            answers.unpersist()

    from pyspark.ml.recommendation import ALS

    # Without checkpoints, the lineage of ALS overflows the JVM's stack.
    spark.sparkContext.setCheckpointDir(str(CACHE / "als"))
    for rank in (10, 32):
        als = ALS(rank=rank, implicitPrefs=True, seed=1, userCol="user_id", itemCol="item_id")
        model = als.setCheckpointInterval(2).fit(frame.selectExpr("*", "1.0 AS rating"))
        every = model.recommendForAllUsers(len(counts)).selectExpr("*", "inline(recommendations)")
        scored = every.selectExpr("user_id", "item_id", "rating AS score")
        body.append([f"Spark's implicit ALS, rank {rank}", precision_of(scored.toPandas())])
    return markdown(["Method", "Precision at 10"], body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"accuracy": accuracy, "precision": precision}
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    CACHE.mkdir(parents=True, exist_ok=True)
    with suite_session():
        for name in parser.parse_args().parts:
            print(parts[name](SparkSession.active()), flush=True)


if __name__ == "__main__":
    main()
