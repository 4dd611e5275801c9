"""The other contestants. Each runs as a process, from the edges to its top 100 in a JSON file.

Usage: python -m benchmarks.peers NAME INPUT OUTPUT [ITERATIONS [ADAPTIVE PARTITIONS]]
"""

from __future__ import annotations

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

_SETTINGS = {
    "graphx": (False, 4),
    "sql_loop": (True, 4),
    "pregel": (False, 4),
    "graphframes": (False, 4),
    "personalised": (False, 2),
}
"""Adaptive execution, and shuffle partitions for each core."""


def on_spark(name: str, path: Path, iterations: str, *settings: str) -> dict[str, Any]:
    from benchmarks import spark_peers

    adaptive, partitions = _SETTINGS[name][0], _SETTINGS[name][1] * (os.cpu_count() or 1)
    if settings:
        adaptive, partitions = settings[0] == "true", int(settings[1])
    jars = spark_peers.with_graphframes() if name not in ("graphx", "sql_loop") else {}
    with spark_peers.session(adaptive, partitions, **jars) as spark:
        return {"ids": getattr(spark_peers, name)(spark, path, int(iterations))}


def scipy(path: Path) -> dict[str, Any]:
    from benchmarks.oracle import Matrix

    start = time.perf_counter()
    matrix = Matrix(path)
    built = time.perf_counter()
    ids = matrix.top(matrix.converged())
    return {"ids": ids, "ingress": built - start, "ranking": time.perf_counter() - built}


def igraph(path: Path) -> dict[str, Any]:
    import igraph
    import numpy as np

    from benchmarks.oracle import numbered_edges

    start = time.perf_counter()
    src, dst, ids = numbered_edges(path)
    graph = igraph.Graph(len(ids), np.column_stack([src, dst]), directed=True)
    built = time.perf_counter()
    top = ids[np.argsort(graph.pagerank(implementation="prpack"))[::-1][:100]]
    return {
        "ids": list(map(str, top)),
        "ingress": built - start,
        "ranking": time.perf_counter() - built,
    }


def bare(path: Path, copy: str) -> dict[str, Any]:
    """The least that a Spark job can do: read the file and write it."""
    from benchmarks.spark_peers import session

    with session(False, 1, **{"spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1"}) as spark:
        spark.read.parquet(str(path)).write.mode("overwrite").parquet(copy)
    return {}


if __name__ == "__main__":
    name, source, target, *rest = sys.argv[1:]
    others: dict[str, Any] = {"scipy": scipy, "igraph": igraph, "bare": bare}
    run = others.get(name) or (lambda *given: on_spark(name, *given))
    Path(target).write_text(json.dumps(run(Path(source), *rest)))
