"""The graphs that the experiments compare: one replicated like the paper's, and sparsified ones."""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_PAPER_REPLICAS_PER_VERTEX = 8


def replica_size_like_paper(
    edges: DataFrame, *, undirected: bool, frogs: int, teleport: float
) -> int:
    """Return the replica size that gives an occupied vertex about as many replicas as in the paper.

    A vertex is occupied when a frog is on it. The chance of that is guessed from its in-degree.
    """
    reverse_edges = 1 if undirected else 0
    src_ends = edges.selectExpr("src AS id", "1 AS leaving", f"{reverse_edges} AS entering")
    dst_ends = edges.selectExpr("dst AS id", f"{reverse_edges} AS leaving", "1 AS entering")
    degrees = (
        src_ends.union(dst_ends)
        .groupBy("id")
        .agg(F.sum("leaving").alias("out_degree"), F.sum("entering").alias("in_degree"))
    )
    vertex_count, edge_count = degrees.agg(F.count("*"), F.sum("in_degree")).collect()[0]

    # Guess that a frog which does not teleport is at the end of a random edge. The number of frogs
    # on a vertex is then about Poisson, with the mean `frogs * guessed_score`.
    guessed_score = teleport / vertex_count + (1 - teleport) * F.col("in_degree") / edge_count
    chance_occupied = 1 - F.exp(-frogs * guessed_score)
    occupied_by_degree = degrees.groupBy("out_degree").agg(F.sum(chance_occupied))
    rows = occupied_by_degree.orderBy("out_degree").collect()
    out_degrees, occupied_vertices = np.array(rows, float).T

    # Try eight sizes for each doubling, from 1 to nearly 2^20.
    sizes = np.unique(np.rint(2 ** np.arange(0, 20, 0.125)))
    mean_replicas = np.array(
        [
            np.ceil(out_degrees / size) @ occupied_vertices / occupied_vertices.sum()
            for size in sizes
        ]
    )
    return int(sizes[np.argmin(np.abs(mean_replicas - _PAPER_REPLICAS_PER_VERTEX))])


def sparsified(edges: DataFrame, keep_prob: float, seed: int) -> DataFrame:
    """Return each edge with probability `keep_prob`. Repeats of an edge stay or go together."""
    uniform = F.pmod(F.xxhash64("src", "dst", F.lit(seed)), F.lit(2**30)) / 2**30
    return edges.where(uniform < keep_prob)


def all_vertex_ids(edges: DataFrame, vertex_lists: list[DataFrame]) -> DataFrame:
    """Return the distinct ids in the edges and the vertex lists.

    With these as its vertex list, a sparsified graph numbers its vertices as the whole graph does.
    """
    ids = edges.select(F.explode(F.array("src", "dst")).alias("id"))
    for vertex_list in vertex_lists:
        ids = ids.union(vertex_list)
    return ids.distinct()
