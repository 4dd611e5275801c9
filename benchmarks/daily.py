"""Measure what a warm start saves a daily job, when 1% of the edges are new each day.

Each day's graph is the next day's without a random 1% of the edges. A warm job starts from the warm
job of the day before, and writes all scores for the next. A cold job writes only the top k.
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

_NEW_SHARE = 0.01
_DAILY_FLAGS = ("--all-scores", "--method", "refined")
"""--all-scores alone would change the method to `exact`."""
_HEADER = (
    "Graph, Start, Iterations on each day, Frog steps, Least found, Reading previous s, Ranking s, "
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
    """Return a row for the cold jobs and one for the warm jobs, of all days but the first."""
    runs: dict[str, list[Figures]] = {"Cold": [], "Warm": []}
    with tempfile.TemporaryDirectory(dir=CACHE) as temporary:
        folder = Path(temporary)
        for day in range(1, days + 1):
            day_edges = edges
            if day < days:
                day_edges = write_earlier_graph(edges, days - day, folder / "edges")
            # A job writes its result to `out` in the folder that it is given.
            previous = folder / f"warm-{day - 1}" / "out"
            warm_job = contestants.job(day_edges, *_DAILY_FLAGS, "--previous", str(previous))
            today = {"Warm": warm_job(folder / f"warm-{day}")}
            if day > 1:
                today["Cold"] = contestants.job(day_edges)(folder / f"cold-{day}")
                judge = Judge(day_edges)
                for start, figures in today.items():
                    runs[start].append(figures | judge.score(figures["ids"]))
            shutil.rmtree(folder / "edges", ignore_errors=True)
            print(f"{name}: day {day} is done", file=sys.stderr, flush=True)
    return [_row(name, start, figures) for start, figures in runs.items()]


def _row(name: str, start: str, days: list[Figures]) -> list[str]:
    """Return the figures of some days' jobs. The times are means."""
    times = (np.mean([day[key] for day in days]) for key in ("previous", "ranking", "seconds"))
    return [
        name,
        start,
        ", ".join(str(day["iterations"]) for day in days),
        str(sum(day.get("walk steps", 0) for day in days)),
        f"{min(day['found'] for day in days):.2f}",
        *(f"{seconds:.1f}" for seconds in times),
    ]


def main() -> None:
    graphs = {
        "cnr-2000": (lambda: inputs.as_parquet(CNR), 5),
        "R-MAT 22": (lambda: write_rmat(CACHE / "rmat-22", 22), 2),
        "Web 24": (lambda: write_web(CACHE / "web-24", 24), 3),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", choices=graphs, action="append", help="default: all three")
    parser.add_argument("--days", type=int, help="default: 5, 2 and 3 for the three graphs")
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
