"""A top 20 for each of many sources: its accuracy against igraph, its speed, and its memory."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import igraph
import numpy as np
import pandas as pd

from benchmarks.contestants import Contestants, Run
from benchmarks.inputs import CACHE, DATA, random_sources, text_edges
from benchmarks.rmat import write_rmat
from benchmarks.suite.cases import suite_session
from benchmarks.tables import Figures, markdown
from frogwild_spark import top_k_each
from frogwild_spark.rank.metrics import Accuracy

K, JUDGED_SOURCES, KNOWN = 20, 200, 2000


def truth_of(path: Path) -> pd.DataFrame:
    """The best other vertices of random sources, each of which has an edge to another vertex."""
    kept = CACHE / f"each-{path.name}.parquet"
    if not kept.exists():
        ends, ids = text_edges(path)
        graph, rows = igraph.Graph(len(ids), ends, directed=True), []
        srcs = np.unique(ends[ends[:, 0] != ends[:, 1], 0])
        for source in np.random.default_rng(1).choice(srcs, JUDGED_SOURCES, replace=False).tolist():
            reached = np.sort(graph.subcomponent(source, "out"))
            part = graph if len(reached) == len(ids) else graph.induced_subgraph(reached.tolist())
            place = int(np.searchsorted(reached, source))
            scores = np.array(part.personalized_pagerank(reset_vertices=place))
            best = (order := np.argsort(-scores))[order != place][:KNOWN]
            rows.append(
                pd.DataFrame({"query": ids[source], "id": ids[reached[best]], "true": scores[best]})
            )
        pd.concat(rows).to_parquet(kept)
    return pd.read_parquet(kept)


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
    table = []
    with suite_session():
        for path in sorted((DATA / "graphs").iterdir()):
            truth = truth_of(path)
            answers: Any = top_k_each(path, list(truth["query"].unique()), K, exclude="sources")
            figures = judged(answers.toPandas(), truth)
            figures["Estimated"] = answers.result.to_pandas("accuracy")[
                "estimated_identification"
            ].iloc[-1]
            answers.unpersist()
            table.append([path.name.split(".")[0], *(f"{value:.4f}" for value in figures.values())])
    return markdown(["Graph", *figures], table)


def _once(run: Run) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        return run(Path(folder))


def _job(start: Contestants, path: Path, count: int | None) -> Figures:
    listed = CACHE / "sources.csv"
    if count:
        pd.DataFrame({"id": random_sources(path, count)}).to_csv(listed, index=False)
    return _once(start.job(path, "--each", str(listed) if count else "all", "--exclude", "sources"))


def speed(peer_sources: int) -> str:
    start, small, large = (
        Contestants("12g"),
        *(write_rmat(CACHE / f"rmat-{s}", s) for s in (19, 22)),
    )
    ours, larger = _job(start, small, 1000), _job(start, large, 1000)
    calls = _once(start.script("library_runs", "one_by_one", small, *random_sources(small, 5)))
    peer = _once(start.script("peers", "personalised", small, peer_sources))
    rows = [
        ("`--each`, R-MAT 19, whole process", 1000, ours["seconds"]),
        ("GraphFrames, R-MAT 19, whole process", peer_sources, peer["seconds"]),
        ("`--each`, R-MAT 19, ranking", 1000, ours["ranking"]),
        ("One `top_k`, R-MAT 19, ranking", 1, calls["ranking"]),
        ("`--each`, R-MAT 22, ranking", 1000, larger["ranking"]),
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
    parser.add_argument("--peer-sources", type=int, default=200, help="for GraphFrames")
    arguments = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    parts = {"speed": lambda: speed(arguments.peer_sources), "memory": memory, "accuracy": accuracy}
    for name, part in parts.items():
        if name in arguments.parts:
            print(part(), flush=True)


if __name__ == "__main__":
    main()
