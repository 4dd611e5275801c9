"""The graphs that the experiments compare: one cut like the paper's, and sparsified copies."""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

PAPER_REPLICATION = 8


def replica_size_for(edges: DataFrame, undirected: bool, frogs: int, teleport: float) -> int:
    """The size that gives an occupied vertex about as many replicas as in the paper.

    The chance that a vertex is occupied is guessed from its in-degree.
    """
    both = int(undirected)
    ends = edges.selectExpr("src AS id", "1 AS leaving", f"{both} AS entering").union(
        edges.selectExpr("dst AS id", f"{both} AS leaving", "1 AS entering")
    )
    degrees = ends.groupBy("id").agg(
        F.sum("leaving").alias("degree"), F.sum("entering").alias("entering")
    )
    vertices, total = degrees.agg(F.count("*"), F.sum("entering")).collect()[0]
    score = teleport / vertices + (1 - teleport) * F.col("entering") / total
    rows = (
        degrees.groupBy("degree").agg(F.sum(1 - F.exp(-frogs * score))).orderBy("degree").collect()
    )
    degree, occupied = np.array(rows, float).T
    sizes = np.unique(np.rint(2 ** np.arange(0, 20, 0.125)))
    factors = [np.ceil(degree / size) @ occupied / occupied.sum() for size in sizes]
    return int(sizes[np.argmin(np.abs(np.array(factors) - PAPER_REPLICATION))])


def sparsified(edges: DataFrame, keep: float, seed: int) -> DataFrame:
    """Keep each edge with this probability. Repeats of one edge share their coin."""
    coin = F.pmod(F.xxhash64("src", "dst", F.lit(seed)), F.lit(2**30)) / 2**30
    return edges.where(coin < keep)


def all_ids(edges: DataFrame, listed: list[DataFrame]) -> DataFrame:
    """Every vertex, so that a sparsified graph numbers its vertices as the whole one does."""
    ids = edges.select(F.explode(F.array("src", "dst")).alias("id"))
    for frame in listed:
        ids = ids.union(frame)
    return ids.distinct()
