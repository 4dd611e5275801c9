"""Measure what a warm start saves a daily job, when 1% of the edges are new each day.

Each day's graph is the next day's without a random 1% of the edges. Every day's job starts from the
result of the day before, and writes all scores for the next. The last day also has a cold job,
which writes only the top k.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks import inputs
from benchmarks.contestants import Contestants
from benchmarks.inputs import CACHE
from benchmarks.oracle import Judge
from benchmarks.rmat import write_rmat
from benchmarks.speed import CNR
from benchmarks.tables import Figures, markdown
from benchmarks.web import write_web
from frogwild_spark import read_result

_NEW_SHARE = 0.01
_DAILY_FLAGS = ("--all-scores", "--method", "refined")
_HEADER = (
    "Graph, Start, Iterations, Frog steps, Found, Estimated, Reading previous s, Ranking s, "
    "Whole job s"
)


def write_earlier_graph(edges: Path, days_ago: int, folder: Path) -> Path:
    """Write the edges that existed so many days ago. An edge's age is drawn from a fixed seed."""
    folder.mkdir()
    rng = np.random.default_rng(1)
    for file in sorted(edges.glob("*.parquet")) if edges.is_dir() else [edges]:
        table = pq.read_table(file)
        existed = rng.random(len(table)) >= days_ago * _NEW_SHARE
        pq.write_table(table.filter(existed), folder / file.name)
    return folder


def measure_days(name: str, edges: Path, days: int, contestants: Contestants) -> list[list[str]]:
    """Return a row for the last day's cold job, and one for its warm job."""
    with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
        folder = Path(temporary)

        def run_job(day_edges: Path, previous: Path | None, output: Path) -> Figures:
            flags = (*_DAILY_FLAGS, "--previous", str(previous)) if previous else ()
            figures = contestants.job(day_edges, *flags)(output)
            result = read_result(output / "out")
            (run,) = result.to_arrow("run").to_pylist()
            print(f"{name}: {run['ranked_by']}", file=sys.stderr, flush=True)
            estimated = result.to_arrow("accuracy")["estimated_identification"][-1].as_py()
            return figures | {"estimated": estimated, "previous": run["seconds_previous"]}

        for day in range(1, days + 1):
            is_today = day == days
            day_edges = edges if is_today else write_earlier_graph(edges, days - day, folder / "in")
            warm = run_job(day_edges, folder / str(day - 1) / "out", folder / str(day))
            shutil.rmtree(folder / "in", ignore_errors=True)
        cold = run_job(edges, previous=None, output=folder / "cold")
    judge = Judge(edges)
    return [_row(name, "Cold", cold, judge), _row(name, f"Warm, day {days}", warm, judge)]


def _row(name: str, start: str, figures: Figures, judge: Judge) -> list[str]:
    return [
        name,
        start,
        str(figures["iterations"]),
        str(figures.get("walk steps", 0)),
        f"{judge.score(figures['ids'])['found']:.2f}",
        f"{figures['estimated']:.3f}",
        *(f"{figures[key]:.1f}" for key in ("previous", "ranking", "seconds")),
    ]


def main() -> None:
    graphs = {
        "cnr-2000": (lambda: inputs.as_parquet(CNR), 5),
        "R-MAT 22": (lambda: write_rmat(CACHE / "rmat-22", 22), 2),
        "Web 24": (lambda: write_web(CACHE / "web-24", 24), 2),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", choices=graphs, action="append", help="default: all three")
    parser.add_argument("--days", type=int, help="default: 5 on cnr-2000, and 2 on the others")
    parser.add_argument("--heap", default="12g")
    arguments = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    rows = []
    for name in arguments.graph or graphs:
        write_edges, days = graphs[name]
        contestants = Contestants(arguments.heap)
        rows += measure_days(name, write_edges(), arguments.days or days, contestants)
    print(markdown(_HEADER.split(", "), rows))


if __name__ == "__main__":
    main()
