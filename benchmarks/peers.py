"""The other contestants. Each runs as a process, from Parquet to its top 100 in a JSON file.

Usage: python -m benchmarks.peers NAME INPUT OUTPUT [ITERATIONS]
"""

from __future__ import annotations

import json
import os
import runpy
import sys
import time
from pathlib import Path
from typing import Any

JARS = Path(__file__).parent.parent / ".cache" / "jars" / "graphframes"
# Run by path, so that a peer does not pay for importing the package.
LAUNCH = Path(__file__).parent.parent / "frogwild_spark" / "cli" / "launch.py"


def _session(settings: dict[str, Any]) -> Any:
    from pyspark.sql import SparkSession

    shared = {
        "spark.ui.enabled": "false",
        "spark.driver.defaultJavaOptions": runpy.run_path(str(LAUNCH))["LOCAL_JVM"],
    }
    return SparkSession.builder.config(map=shared | settings).getOrCreate()


def graphframes(path: Path, _: Path, iterations: str) -> dict[str, Any]:
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    spark = _session(
        {
            "spark.jars": ",".join(map(str, JARS.glob("*.jar"))),
            "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
            "spark.sql.adaptive.enabled": "false",
            "spark.sql.shuffle.partitions": 4 * (os.cpu_count() or 1),
        }
    )
    edges = spark.read.parquet(str(path))
    vertices = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct().cache()
    ranked = GraphFrame(vertices, edges).pageRank(maxIter=int(iterations)).vertices
    ids = [str(row.id) for row in ranked.orderBy(F.desc("pagerank")).limit(100).collect()]
    spark.stop()
    return {"ids": ids}


def scipy(path: Path, _: Path) -> dict[str, Any]:
    from benchmarks.oracle import Matrix

    start = time.perf_counter()
    matrix = Matrix(path)
    built = time.perf_counter()
    ids = matrix.top(matrix.converged())
    return {"ids": ids, "ingress": built - start, "ranking": time.perf_counter() - built}


def igraph(path: Path, _: Path) -> dict[str, Any]:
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


def bare(path: Path, output: Path) -> dict[str, Any]:
    """The least that a Spark job can do: read the file and write it."""
    spark = _session({"spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1"})
    spark.read.parquet(str(path)).write.parquet(str(output.with_name("copy")))
    spark.stop()
    return {}


def scan(path: Path, _: Path) -> dict[str, Any]:
    """One pass over both columns, timed once the JVM is warm."""
    spark = _session({})
    for _attempt in range(3):
        start = time.perf_counter()
        spark.read.parquet(str(path)).selectExpr("sum(src)", "sum(dst)").collect()
    seconds = time.perf_counter() - start
    spark.stop()
    return {"step": seconds}


if __name__ == "__main__":
    name, source, target, *rest = sys.argv[1:]
    peers: list[Any] = [graphframes, scipy, igraph, bare, scan]
    (peer,) = (function for function in peers if function.__name__ == name)
    Path(target).write_text(json.dumps(peer(Path(source), Path(target), *rest)))
