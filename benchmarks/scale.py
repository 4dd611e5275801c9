"""Traffic and memory at cluster sizes, from a model that is first checked against real runs."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any
from unittest.mock import patch

from pyspark.sql import SparkSession

from benchmarks.scale_model import DST_SKEW, SRC_SKEW, Model
from benchmarks.tables import markdown
from frogwild_spark import prepare, top_k
from frogwild_spark.cli.session import JOB_SPARK_CONF
from frogwild_spark.graph.ingress.input_size import MAX_EDGES, MAX_VERTICES
from frogwild_spark.options import PAPER_STEPS
from frogwild_spark.walk.engine import Engine

CHECKED = [(250_000, 8_000_000, 16), (1_000_000, 33_000_000, 128)]
MODELLED = [
    (42_000_000, 1_400_000_000, 200),
    (42_000_000, 1_400_000_000, 2000),
    (1_000_000_000, 20_000_000_000, None),
    (MAX_VERTICES, MAX_EDGES, None),
]


def real_run(spark: Any, vertices: int, edges: int, partitions: int) -> tuple[float, float]:
    """Spark's own count of the shuffled bytes: for each frog and step, and in an exact hop."""
    context, advance, sizes = spark.sparkContext._jsc.sc(), Engine.advance, []

    def shuffled() -> int:
        context.listenerBus().waitUntilEmpty()
        return int(context.statusStore().executorSummary("driver").totalShuffleWrite())

    def metered(*arguments: Any, **keywords: Any) -> Any:
        before, done = shuffled(), advance(*arguments, **keywords)
        sizes.append(shuffled() - before)
        return done

    ends = (
        f"CAST({vertices} * pow(rand({seed}), {skew}) AS LONG) AS {name}"
        for name, seed, skew in [("src", 0, SRC_SKEW), ("dst", 99, DST_SKEW)]
    )
    frame = spark.range(0, edges, 1, 2).selectExpr(*ends)
    graph = prepare(frame, vertices=spark.range(vertices), partitions=partitions)
    # Only a walk that chooses its own length carries the survivors, as the model assumes.
    four_at_most = patch("frogwild_spark.walk.frog_walk.max_steps_to_settle", lambda _: PAPER_STEPS)
    open_ended = patch("frogwild_spark.rank.methods.PAPER_STEPS", None)
    with graph, patch.object(Engine, "advance", metered), four_at_most, open_ended:
        steps = top_k(graph, method="paper", refine=1).to_pandas("supersteps")
    return sum(sizes[:-1]) / steps["frogs_alive"].sum(), sizes[-1]


def mean_cost(model: Model) -> tuple[float, float]:
    """Over all hops of all frogs, and in the dearest step."""
    costs = model.frog_bytes()
    hopping = [0.85**step for step in range(len(costs))]
    return sum(c * n for c, n in zip(costs, hopping, strict=True)) / sum(hopping), max(costs)


def check() -> str:
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings: dict[str, Any] = JOB_SPARK_CONF | {
        "spark.ui.enabled": "false",
        "spark.driver.memory": "6g",
    }
    spark, rows = SparkSession.builder.config(map=settings).getOrCreate(), []
    for size in CHECKED:
        model, (frog, hop) = Model(*size), real_run(spark, *size)
        figures = (mean_cost(model)[0], frog, model.hop_bytes() / 1e6, hop / 1e6)
        rows.append([*(f"{count:,}" for count in size), *(f"{value:.1f}" for value in figures)])
    spark.stop()
    measures = ["Bytes a frog, model", "Real", "MB a hop, model", "Real"]
    return markdown(["Vertices", "Edges", "Partitions", *measures], rows)


def project() -> str:
    columns: list[dict[str, str]] = []
    for size in MODELLED:
        model = Model(*size)
        (mean, most), hop, plan = mean_cost(model), model.hop_bytes(), model.plan
        tasks = model.tasks.values()
        columns.append(
            {
                "Vertices, edges": f"{size[0] / 1e6:,.0f}M, {size[1] / 1e9:g}B",
                "Partitions": f"{plan.partitions:,}",
                "Edge; vertex blocks": f"{plan.edge_block_count:,}; {plan.vertex_block_count:,}",
                "Bytes a frog and step (dearest step)": f"{mean:.1f} ({most:.1f})",
                "GB shuffled in an exact hop, at most": f"{hop / 1e9:,.1f}",
                "Largest row, MB": f"{max(task.largest_row for task in tasks) / 1e6:.0f}",
                "Largest task's input, MB": f"{max(task.input for task in tasks) / 1e6:.0f}",
                "Largest worker, MB": f"{max(task.worker for task in tasks) / 1e6:.0f}",
                "Plan and layout on the driver, kB": f"{model.driver_bytes / 1e3:.0f}",
            }
        )
        print(size, model.tasks, file=sys.stderr, flush=True)
    header, *rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    return markdown(header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["check", "project"])
    only = parser.parse_args().only
    for part in (check, project):
        if only in (None, part.__name__):
            print(part(), flush=True)
