"""Contestants that call the library. Each runs as a process, and leaves its figures as JSON.

Usage: python -m benchmarks.library_runs NAME INPUT OUTPUT [ARGUMENTS]
"""

from __future__ import annotations

import json
import statistics
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from frogwild_spark import Result, prepare, top_k
from frogwild_spark.cli.arguments import JobArguments
from frogwild_spark.cli.session import job_session
from frogwild_spark.options import Options
from frogwild_spark.pipeline import rank_to_result

_NAMES = {"walk": ("walk steps", "walk step"), "exact": ("iterations", "step")}
RANKINGS = {
    "paper": Options(method="paper"),
    "default": Options(),
    "plain hops": Options(steps=0),
    "default to 0.9": Options(target=0.9),
    "plain hops to 0.9": Options(steps=0, target=0.9),
    "exact to 1e-6": Options(method="exact", tolerance=1e-6),
}
"""*Plain hops* are the default method without any frogs, under the same stopping rule."""


def figures_of(result: Result) -> dict[str, Any]:
    run, steps = result.to_pandas("run").iloc[0], result.to_pandas("supersteps")
    ingress = float(run["seconds_read"] + run["seconds_index"])
    by_kind = steps.groupby("kind")["seconds"]
    return {
        "ids": [] if run["each"] else result.to_pandas()["id"].astype(str).tolist(),
        "ingress": ingress,
        "ranking": float(run["seconds_total"]) - ingress,
        "previous": float(run.get("seconds_previous", 0)),
        "frogs": int(result.to_arrow("run")["frogs"][0].as_py() or 0),
        **{_NAMES[kind][0]: int(count) for kind, count in by_kind.size().items()},
        **{f"{_NAMES[kind][0]} total": float(total) for kind, total in by_kind.sum().items()},
        **{_NAMES[kind][1]: float(median) for kind, median in by_kind.median().items()},
    }


def frame(path: str, condition: str = "") -> dict[str, Any]:
    """A DataFrame in a session that nobody has tuned."""
    with SparkSession.builder.getOrCreate() as spark:
        edges = spark.read.parquet(path)
        return figures_of(top_k(edges.where(condition) if condition else edges))


def rankings(path: str, repeats: str, *names: str) -> dict[str, Any]:
    """Rank one prepared graph in several ways, by turns. A number stands for so many iterations.

    `names` must have "default" and "plain hops". Only they are repeated, as their times are close.
    """
    runs: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    with job_session(JobArguments(Options(), input=path)), prepare(path) as graph:
        rank_to_result(graph, replace(RANKINGS["paper"], steps=1), {})  # The JVM warms up.
        for name in [*names, *["plain hops", "default"] * (int(repeats) - 1)]:
            options = RANKINGS.get(name) or Options(method="exact", steps=int(name))
            runs[name].append(figures_of(rank_to_result(graph, options, {})[0]))
        ingress = {"ingress": sum(graph.seconds.values())}
    return {"rankings": {name: medians(timings) | ingress for name, timings in runs.items()}}


def one_by_one(path: str, *sources: str) -> dict[str, Any]:
    """One call of `top_k` for each source, on a prepared graph."""
    with job_session(JobArguments(Options(), input=path)), prepare(path) as graph:
        results = [top_k(graph, k=20, sources=[source], exclude="sources") for source in sources]
    return {"ranking": statistics.median(figures_of(result)["ranking"] for result in results)}


def medians(runs: list[dict[str, Any]]) -> dict[str, Any]:
    numbers = [key for key, value in runs[0].items() if isinstance(value, (int, float))]
    return runs[0] | {key: statistics.median(run[key] for run in runs) for key in numbers}


if __name__ == "__main__":
    name, source, target, *rest = sys.argv[1:]
    contestant: Any = {"frame": frame, "rankings": rankings, "one_by_one": one_by_one}[name]
    Path(target).write_text(json.dumps(contestant(source, *rest)))
