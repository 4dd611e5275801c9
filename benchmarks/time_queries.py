"""Time `top_k_each` on some graphs with whichever release is on the path, and print the figures.

The arguments are the folder with each graph's sources, and the graphs. It uses only public names.
"""

from __future__ import annotations

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from pyspark.sql import SparkSession

from frogwild_spark import prepare, top_k_each

_MAX_EDGES_TO_REPEAT = 10_000_000


def milliseconds_and_estimate(folder: Path, path: Path) -> tuple[float, float]:
    """Return the time for each query, the better of two runs on a small graph, and the estimate."""
    sources = pd.read_csv(folder / f"{path.name}-sources.csv", na_filter=False)["id"].tolist()
    seconds = []
    with prepare(path) as graph:
        for _ in range(2 if graph.edge_count <= _MAX_EDGES_TO_REPEAT else 1):
            start = time.perf_counter()
            answers: Any = top_k_each(graph, sources, exclude="sources")
            seconds.append(time.perf_counter() - start)
            answers.unpersist()
    estimate = answers.result.to_pandas("accuracy")["estimated_identification"].iloc[-1]
    return 1000 * min(seconds) / len(sources), float(estimate)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    settings = {"spark.driver.memory": "12g", "spark.ui.showConsoleProgress": "false"}
    SparkSession.builder.master("local[*]").config(map=dict(settings)).getOrCreate()
    cache, *graphs = map(Path, sys.argv[1:])
    print(json.dumps([milliseconds_and_estimate(cache, graph) for graph in graphs]))
