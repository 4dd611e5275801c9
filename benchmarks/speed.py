"""FrogWild beside GraphFrames, SciPy and igraph, each as a whole process on the same Parquet."""

from __future__ import annotations

import argparse
import json
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.measure import measure
from benchmarks.oracle import Judge
from benchmarks.rmat import write_rmat
from benchmarks.tables import Figures, Results, plot, results_table, steps_table, targets_table

ROOT = Path(__file__).parent.parent
CACHE = ROOT / ".cache" / "bench"
CNR = ROOT.parent / "shared" / "data" / "graphs" / "cnr-2000.tsv.gz"
REPEAT_BELOW_SECONDS = 40


class Bench:
    def __init__(self, heap: str, repeats: int, record: Path, resume: bool) -> None:
        self.heap = heap
        self.repeats = repeats
        self.record = record
        self.results: Results = json.loads(record.read_text()) if resume else {}

    def ours(self, path: Path, *flags: str, heap: str | None = None) -> Callable[[Path], Figures]:
        def run(folder: Path) -> Figures:
            job = ["-m", "frogwild_spark", "--input", str(path), "--output", str(folder / "out")]
            figures = measure([sys.executable, *job, *flags], folder, heap or self.heap)
            run, steps, top = (
                pd.read_parquet(folder / "out" / t) for t in ("run", "supersteps", "top_k")
            )
            ingress = float(run["seconds_read"][0] + run["seconds_index"][0])
            return figures | {
                "ids": top["id"].astype(str).tolist(),
                "ingress": ingress,
                "ranking": float(run["seconds_total"][0]) - ingress,
                "ranking_bytes": int(steps["shuffle_bytes"].sum() + steps["broadcast_bytes"].sum()),
                "step": float(steps["seconds"].median()),
                "steps": steps["seconds"].round(2).tolist(),
            }

        return run

    def peer(self, name: str, path: Path, *rest: str) -> Callable[[Path], Figures]:
        def run(folder: Path) -> Figures:
            command = [
                sys.executable,
                "-m",
                "benchmarks.peers",
                name,
                str(path),
                str(folder / "top"),
                *rest,
            ]
            return measure(command, folder, self.heap) | json.loads((folder / "top").read_text())

        return run

    def case(
        self, graph: str, name: str, run: Callable[[Path], Figures], judge: Judge | None = None
    ) -> Figures:
        if name in self.results.get(graph, {}):
            return self.results[graph][name]
        runs: list[Figures] = []
        while not runs or (len(runs) < self.repeats and runs[0]["seconds"] < REPEAT_BELOW_SECONDS):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(run(Path(folder)))
        numbers = [key for key, value in runs[0].items() if not isinstance(value, list)]
        figures = runs[0] | {key: statistics.median(r[key] for r in runs) for key in numbers}
        figures["all_seconds"] = sorted(r["seconds"] for r in runs)
        ids = figures.pop("ids", [])
        self.results.setdefault(graph, {})[name] = figures = figures | (
            judge.score(ids) if judge else {}
        )
        self.record.write_text(json.dumps(self.results, indent=1))
        print(f"{graph}, {name}: {figures['seconds']:.1f} s", file=sys.stderr, flush=True)
        return figures

    def compare(self, graph: str, path: Path, scale: int | None = None) -> None:
        """With `scale`, also the variants of our job that the targets name."""
        judge = Judge(path)
        found = self.case(graph, "refined", self.ours(path), judge)["found"]
        for method in ("paper", "exact"):
            self.case(graph, method, self.ours(path, "--method", method), judge)
        if scale:
            self._variants(graph, path, scale, judge)
        for name in ("scipy", "igraph"):
            self.case(graph, name, self.peer(name, path), judge)
        counts = dict.fromkeys([10, 2, 1, judge.graphframes_iterations_for(found)])
        for count in counts:
            figures = self.case(
                graph, f"graphframes {count}", self.peer("graphframes", path, str(count)), judge
            )
            # GraphFrames builds its graph lazily, so its time is split by what an iteration costs.
            figures["ranking"] = count * self.results[graph]["graphframes 10"]["step"]
            figures["ingress"] = figures["seconds"] - figures["ranking"]

    def _variants(self, graph: str, path: Path, scale: int, judge: Judge) -> None:
        saved = CACHE / f"rmat-{scale}-saved"
        save = self.ours(path, "--save-graph", str(saved), "--overwrite", heap="4g")
        self.case(graph, "refined, 4 GB heap, saving the graph", save, judge)
        self.case(graph, "refined, saved graph", self.ours(saved), judge)
        as_text = write_rmat(CACHE / f"rmat-{scale}-text", scale, text_ids=True)
        self.case(graph, "refined, string ids", self.ours(as_text))
        self.case(graph, "one scan", self.peer("scan", path))

    def seven_vertices(self) -> None:
        path = CACHE / "seven.parquet"
        pd.DataFrame(
            {"src": [1, 2, 3, 4, 5, 6, 6, 3, 2], "dst": [2, 3, 1, 1, 1, 5, 7, 4, 6]}
        ).to_parquet(path)
        self.case("7 vertices", "refined", self.ours(path))
        self.case("7 vertices", "bare Spark job", self.peer("bare", path))


def as_parquet(path: Path) -> Path:
    """Every contestant reads the same Parquet, made from the first two columns of an edge list."""
    if path.is_dir() or path.suffix == ".parquet":
        edges = pd.read_parquet(path).iloc[:, :2]
    else:
        is_csv = ".csv" in path.suffixes
        edges = pd.read_csv(
            path,
            sep="," if is_csv else r"\s+",
            header=0 if is_csv else None,
            comment="#",
            usecols=[0, 1],
            na_filter=False,
        )
    target = CACHE / f"{path.name}.parquet"
    edges.set_axis(["src", "dst"], axis=1).to_parquet(target, index=False, row_group_size=1 << 20)
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--size",
        choices=["quick", "full", "spill"],
        default="quick",
        help="quick: R-MAT 19. full: also cnr-2000 and R-MAT 22. spill: only our job, on R-MAT 24 "
        "with a 4 GB heap",
    )
    parser.add_argument(
        "--input",
        type=Path,
        help="compare on this edge list instead: Parquet, CSV with a header, or plain pairs",
    )
    parser.add_argument("--heap", default="12g", help="for every Spark contestant (default: 12g)")
    parser.add_argument("--resume", action="store_true", help="keep the last run's finished cases")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each case under 40 s")
    arguments: Any = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    record = CACHE / f"{arguments.input.name if arguments.input else arguments.size}.json"
    bench = Bench(arguments.heap, arguments.repeats, record, arguments.resume and record.exists())
    if arguments.input:
        bench.compare(arguments.input.name, as_parquet(arguments.input))
    elif arguments.size == "spill":
        bench.case(
            "R-MAT 24",
            "refined, 4 GB heap",
            bench.ours(write_rmat(CACHE / "rmat-24", 24), heap="4g"),
        )
    else:
        bench.seven_vertices()
        scales = [22, 19] if arguments.size == "full" else [19]
        for scale in scales:
            path = write_rmat(CACHE / f"rmat-{scale}", scale)
            bench.compare(f"R-MAT {scale}", path, scale if scale == scales[0] else None)
        if arguments.size == "full" and CNR.exists():
            bench.compare("cnr-2000", as_parquet(CNR))
        elif arguments.size == "full":
            print(f"Leaving out cnr-2000: {CNR} is absent.", file=sys.stderr)
        print(targets_table(bench.results, f"R-MAT {scales[0]}"))
    print(results_table(bench.results))
    print(steps_table(bench.results))
    plot(bench.results, CACHE / "accuracy_by_time.png")


if __name__ == "__main__":
    main()
