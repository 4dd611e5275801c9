"""FrogWild's paths beside GraphX, Spark SQL, GraphFrames, SciPy and its own exact hops."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks import inputs
from benchmarks.contestants import SPARK_3, Contestants, Run
from benchmarks.inputs import CACHE, DATA
from benchmarks.library_runs import medians
from benchmarks.oracle import Judge
from benchmarks.rmat import write_rmat
from benchmarks.tables import Figures, Results, results_tables
from benchmarks.targets import SPARK_PEERS, targets_table
from benchmarks.web import write_web

CNR = DATA / "graphs" / "cnr-2000.tsv.gz"
REPEAT_BELOW_SECONDS = 40
PEERS = (*SPARK_PEERS, "SciPy", "igraph")


class Bench:
    def __init__(self, heap: str, repeats: int, record: Path, keep: str | None) -> None:
        self.start, self.repeats, self.record = Contestants(heap), repeats, record
        known: Results = json.loads(record.read_text()) if keep and record.exists() else {}
        self.results: Results = {
            graph: {name: case for name, case in cases.items() if keep == "all" or name in PEERS}
            for graph, cases in known.items()
        }

    def case(self, graph: str, name: str, run: Run, judge: Judge | None, **known: int) -> Figures:
        cases = self.results.setdefault(graph, {})
        if name not in cases:
            runs: list[Figures] = []
            while len(runs) < (self.repeats if _is_quick(runs) else 1):
                with tempfile.TemporaryDirectory() as folder:
                    runs.append(run(Path(folder)))
            cases[name] = (
                medians(runs) | known | {"all_seconds": sorted(r["seconds"] for r in runs)}
            )
            for figures in (cases[name], *cases[name].get("rankings", {}).values()):
                ids = figures.pop("ids", None)
                figures |= judge.score(ids) if judge and ids else {}
            self.record.write_text(json.dumps(self.results, indent=1))
            print(f"{graph}, {name}: {cases[name]['seconds']:.1f} s", file=sys.stderr, flush=True)
        return cases[name]

    def rankings(
        self, graph: str, path: Path, judge: Judge | None, *names: object, repeats: int
    ) -> None:
        run = self.start.script("library_runs", "rankings", path, repeats, *names)
        self.case(graph, "rankings", run, judge)

    def compare(self, graph: str, path: Path, judge: Judge, with_igraph: bool = True) -> None:
        """Each peer makes the fewest iterations that find as much as the job."""
        found = self.case(graph, "job", self.start.job(path), judge)["found"]
        plain, leaking = judge.fewest_iterations(found)
        names = ("paper", "default", "plain hops", plain)
        self.rankings(graph, path, judge, *names, repeats=self.repeats)
        for name, peer, edges, count in (
            ("Spark SQL", "sql_loop", path, plain),
            ("GraphX", "graphx", inputs.as_text(path), leaking),
            ("GraphFrames Pregel", "pregel", path, leaking),
            ("GraphFrames pageRank", "graphframes", path, leaking),
        ):
            self.case(
                graph, name, self.start.script("peers", peer, edges, count), judge, iterations=count
            )
        for name in ("SciPy", "igraph")[: 1 + with_igraph]:
            self.case(graph, name, self.start.script("peers", name.lower(), path), judge)

    def other_paths(self, graph: str, scale: int, judge: Judge) -> None:
        start, path = self.start, _rmat(scale)
        for name, run in {
            "job": start.job(path),
            "job, text file": start.job(inputs.as_text(path)),
            "DataFrame, plain scan": start.script("library_runs", "frame", path),
            "DataFrame, filtered": start.script("library_runs", "frame", path, "src >= 0"),
            "job, spark-submit": start.submitted(path),
            "job, Spark 3.5": start.job(path, python=SPARK_3),
            "job, two executors, s3a": start.on_a_cluster(path),
        }.items():
            self.case(graph, name, run, judge)
        weighted = write_rmat(CACHE / f"rmat-{scale}-weighted", scale, weighted=True)
        self.case(graph, "job, weights", start.job(weighted, "--weight", "weight"), None)

    def rmat(self, scale: int) -> None:
        judge = Judge(_rmat(scale))
        self.other_paths(f"R-MAT {scale}", scale, judge)
        self.compare(f"R-MAT {scale}", _rmat(scale), judge, with_igraph=scale < 22)

    def seven_vertices(self) -> None:
        path = inputs.seven_vertices()
        self.case("7 vertices", "job", self.start.job(path), None)
        bare = self.start.script("peers", "bare", path, CACHE / "copy")
        self.case("7 vertices", "bare Spark job", bare, None)

    def large(self) -> None:
        """The peers would take hours here."""
        web = write_web(CACHE / "web-24", 24)
        self.rankings("Web 24", web, Judge(web), "default", "plain hops", repeats=1)
        self.rankings("R-MAT 24", _rmat(24), None, "paper", "default", "plain hops", repeats=1)


def _rmat(scale: int) -> Path:
    return write_rmat(CACHE / f"rmat-{scale}", scale)


def _is_quick(runs: list[Figures]) -> bool:
    return not runs or ("rankings" not in runs[0] and runs[0]["seconds"] < REPEAT_BELOW_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--size",
        choices=["quick", "full"],
        default="quick",
        help="quick: R-MAT 19. full: R-MAT 22, cnr-2000, and two graphs of 268M edges",
    )
    parser.add_argument(
        "--input",
        type=Path,
        help="compare on this edge list of integers instead: Parquet, CSV with a header, or pairs",
    )
    parser.add_argument("--heap", default="12g", help="for every Spark contestant (default: 12g)")
    parser.add_argument("--keep", choices=["peers", "all"], help="of the last run's finished cases")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each case under 40 s")
    arguments = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    record = CACHE / f"{arguments.input.name if arguments.input else arguments.size}.json"
    bench = Bench(arguments.heap, arguments.repeats, record, arguments.keep)
    if arguments.input:
        path = inputs.as_parquet(arguments.input)
        bench.compare(arguments.input.name, path, Judge(path))
    elif arguments.size == "quick":
        bench.rmat(19)
        bench.seven_vertices()
    else:
        bench.large()
        bench.rmat(22)
        bench.seven_vertices()
        if CNR.exists():
            path = inputs.as_parquet(CNR)
            bench.compare("cnr-2000", path, Judge(path))
        else:
            print(f"Leaving out cnr-2000: {CNR} is absent.", file=sys.stderr)
    print(results_tables(bench.results))
    print(targets_table(bench.results, "R-MAT 22" if arguments.size == "full" else "R-MAT 19"))


if __name__ == "__main__":
    main()
