"""A top 20 for each of many sources: its accuracy against igraph, its speed, and its memory."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import igraph
import numpy as np
import pandas as pd

from benchmarks.contestants import Contestants, run_once
from benchmarks.inputs import CACHE, DATA, ROOT, random_sources, text_edges
from benchmarks.oracle import Matrix, personalised
from benchmarks.rmat import write_rmat
from benchmarks.suite.cases import suite_session
from benchmarks.tables import Figures, markdown
from frogwild_spark import top_k_each
from frogwild_spark.rank.metrics import Accuracy

K, JUDGED_SOURCES, JUDGED_RMAT_SOURCES, KNOWN = 20, 200, 64, 2000


def truth_of(path: Path, exclude: str = "sources") -> pd.DataFrame:
    """The best allowed vertices of random sources, each of which has an edge to another vertex."""
    kept = CACHE / f"each-{path.name}-truth.parquet"
    if not kept.exists():
        pd.concat(_rmat_truths(path) if path.is_dir() else _igraph_truths(path)).to_parquet(kept)
    truth = pd.read_parquet(kept)
    return truth if exclude == "sources" else truth[~truth["is_neighbour"]]


def _best(ids: np.ndarray, scores: np.ndarray, source: int, neighbours: Any) -> pd.DataFrame:
    order = np.argsort(-scores)
    best = order[(order != source) & (scores[order] > 0)][: KNOWN + len(neighbours)]
    columns = {"id": ids[best].astype(str), "true": scores[best]}
    is_neighbour = np.isin(best, neighbours)
    return pd.DataFrame({"query": str(ids[source]), **columns, "is_neighbour": is_neighbour})


def _igraph_truths(path: Path) -> Iterator[pd.DataFrame]:
    ends, ids = text_edges(path)
    graph = igraph.Graph(len(ids), ends, directed=True)
    srcs = np.unique(ends[ends[:, 0] != ends[:, 1], 0])
    for source in np.random.default_rng(1).choice(srcs, JUDGED_SOURCES, replace=False).tolist():
        reached = np.sort(graph.subcomponent(source, "out"))
        part = graph if len(reached) == len(ids) else graph.induced_subgraph(reached.tolist())
        place = int(np.searchsorted(reached, source))
        scores = np.array(part.personalized_pagerank(reset_vertices=place))
        yield _best(ids[reached], scores, place, part.successors(place))


def _rmat_truths(path: Path) -> Iterator[pd.DataFrame]:
    """igraph would need hours, but R-MAT mixes within a few steps."""
    matrix = Matrix(path)
    sources = np.searchsorted(matrix.ids, random_sources(path, JUDGED_RMAT_SOURCES))
    for some in np.array_split(sources, -(-len(sources) // 16)):
        for source, scores in zip(some, personalised(matrix.links, some, steps=9), strict=True):
            yield _best(matrix.ids, scores, source, [])


def judged(answers: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """A vertex outside the known ones counts as a miss of its interval, and as no mass."""
    rows = answers.astype({"query": str, "id": str}).merge(truth, how="left").fillna({"true": 0})
    found = {query: scores.to_numpy() for query, scores in rows.groupby("query")["true"]}
    each = [
        Accuracy.of(found.get(query, np.zeros(0)), best.to_numpy()[:K])
        for query, best in truth.groupby("query")["true"]
    ]
    return {
        "Found": float(np.mean([accuracy.exact_identification for accuracy in each])),
        "Mass": float(np.mean([accuracy.mass_normalized for accuracy in each])),
        "Coverage": rows["true"].between(rows["score_low"], rows["score_high"]).mean(),
        "Half-width": ((rows["score_high"] - rows["score_low"]) / 2 / rows["score"]).median(),
    }


def accuracy() -> str:
    cases = [(p, exclude) for p in _public_graphs() for exclude in ("sources", "neighbours")]
    table = []
    with suite_session():
        for path, exclude in [*cases, (write_rmat(CACHE / "rmat-22", 22), "sources")]:
            truth = truth_of(path, exclude)
            answers: Any = top_k_each(path, list(truth["query"].unique()), K, exclude=exclude)
            figures = judged(answers.toPandas(), truth)
            estimates = answers.result.to_pandas("accuracy")["estimated_identification"]
            figures["Estimated"] = estimates.iloc[-1]
            answers.unpersist()
            cells = [f"{value:.3f}" for value in figures.values()]
            table.append([path.name.split(".")[0], exclude, *cells])
    return markdown(["Graph", "Excluded", *figures], table)


def _public_graphs() -> list[Path]:
    return sorted((DATA / "graphs").iterdir())


def beside(checkout: Path, graphs: list[str]) -> str:
    """Time 1,000 queries with another checkout's code and with ours, in turns."""
    paths = {path.name.split(".")[0]: path for path in _public_graphs()}
    chosen = [
        write_rmat(CACHE / name, int(name[5:])) if name.startswith("rmat-") else paths[name]
        for name in graphs or [*paths, "rmat-22", "rmat-24"]
    ]
    for path in chosen:
        if path.is_dir():
            sources = random_sources(path, 1000)
        else:
            ends, ids = text_edges(path)
            sources = ids[np.random.default_rng(1).choice(np.unique(ends[:, 0]), 1000, False)]
        pd.DataFrame({"id": sources}).to_csv(CACHE / f"{path.name}-sources.csv", index=False)

    def timed_with(root: Path) -> list[list[float]]:
        # As a script, it imports the package from `root`, in the driver and in the workers.
        script = [sys.executable, str(Path(__file__).with_name("time_queries.py")), str(CACHE)]
        environment = os.environ | {"PYTHONPATH": str(root), "PYSPARK_PYTHON": sys.executable}
        printed = subprocess.check_output([*script, *map(str, chosen)], env=environment, cwd=root)
        return list(json.loads(printed.splitlines()[-1]))

    body = [
        [path.name.split(".")[0], f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}", *estimates]
        for path, (old, old_found), (new, new_found) in zip(
            chosen, timed_with(checkout), timed_with(ROOT), strict=True
        )
        for estimates in [(f"{old_found:.3f}", f"{new_found:.3f}")]
    ]
    columns = ["ms a query there", "Here", "Ratio", "Estimated found there", "Here"]
    return markdown(["Graph", *columns], body)


def _job(start: Contestants, path: Path, count: int | None) -> Figures:
    listed = CACHE / "sources.csv"
    if count:
        pd.DataFrame({"id": random_sources(path, count)}).to_csv(listed, index=False)
    return run_once(
        start.job(path, "--each", str(listed) if count else "all", "--exclude", "sources")
    )


def speed(sources: int) -> str:
    """Time the job and GraphFrames on the same sources of R-MAT 19, and `top_k` on one of them."""
    start = Contestants("12g")
    path = write_rmat(CACHE / "rmat-19", 19)
    ours = _job(start, path, sources)
    peer = run_once(start.script("peers", "personalised", path, sources))
    calls = run_once(start.script("library_runs", "one_by_one", path, *random_sources(path, 5)))
    rows = [
        ("`--each`, whole process", sources, ours["seconds"]),
        ("GraphFrames, whole process", sources, peer["seconds"]),
        ("`--each`, ranking", sources, ours["ranking"]),
        ("One `top_k`, ranking", 1, calls["ranking"]),
    ]
    body = [[name, f"{n:,}", f"{s:.1f}", f"{1000 * s / n:,.0f}"] for name, n, s in rows]
    return markdown(["", "Sources", "Seconds", "ms for each"], body)


def memory() -> str:
    start, rmat = Contestants("4g"), write_rmat(CACHE / "rmat-22", 22)
    runs = {
        "10,000 sources on R-MAT 22": _job(start, rmat, 10_000),
        "`--each all` on cnr-2000": _job(start, DATA / "graphs" / "cnr-2000.tsv.gz", None),
    }
    body = [[name, f"{f['seconds']:,.0f}", f"{f['worker'] / 1e9:.2f}"] for name, f in runs.items()]
    return markdown(["With a 4 GB heap", "Whole process s", "Largest worker GB"], body)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ["accuracy", "speed", "memory"]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    parser.add_argument("--sources", type=int, default=100, help="for the job and GraphFrames")
    parser.add_argument("--beside", type=Path, help="only time the queries beside this checkout")
    parser.add_argument("--graphs", nargs="+", help="for --beside, such as wiki-Vote or rmat-22")
    arguments = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    if arguments.beside:
        print(beside(arguments.beside.resolve(), arguments.graphs))
        return
    parts = {"speed": lambda: speed(arguments.sources), "memory": memory, "accuracy": accuracy}
    for name, part in parts.items():
        if name in arguments.parts:
            print(part(), flush=True)


if __name__ == "__main__":
    main()
