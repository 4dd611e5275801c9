"""Accuracy and the honesty of its estimates on the public graphs, against igraph's answers."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tables import markdown
from frogwild_spark import PreparedGraph, exact_identification, mass_normalized, prepare, top_k
from frogwild_spark.cli.arguments import Job
from frogwild_spark.cli.session import job_session
from frogwild_spark.options import Options

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
SETTINGS: dict[str, dict[str, Any]] = {
    "Default, k = 100": {},
    "Default, k = 1000": {"k": 1000},
    "`--method paper`": {"method": "paper"},
    "`--method paper --frogs 20000`": {"method": "paper", "frogs": 20_000},
    "`--method paper --sync-prob 0.4 --replica-size 4`": {"method": "paper", "sync_prob": 0.4},
}
_FORMATS = {
    "Found": ".3f",
    "Estimated": ".3f",
    "Mass": ".4f",
    "Coverage": ".2f",
    "Half-width": ".1%",
    "Warned": ".0%",
    "Steps": ".1f",
    "Exact hops": ".1f",
}


def trial(graph: PreparedGraph, truth: dict[str, float], **options: Any) -> list[float]:
    result = top_k(graph, **options)
    top, run = result.to_pandas().astype({"id": str}), result.to_pandas("run").iloc[0]
    first = top.head(100)
    # A vertex outside the known 2,000 counts as a miss of its interval, and as no mass.
    true = first["id"].map(truth)
    return [
        exact_identification(top, truth, int(run["k"])),
        result.to_pandas("accuracy")["estimated_identification"].iloc[-1],
        mass_normalized(top, truth, int(run["k"])),
        true.between(first["score_low"], first["score_high"]).mean(),
        ((first["score_high"] - first["score_low"]) / 2 / first["score"]).median(),
        bool(result.warnings),
        run["steps"],
        run["refine"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(1, parser.parse_args().seeds + 1)
    rows: dict[str, list[list[str]]] = {name: [] for name in SETTINGS}
    exact = []
    warnings.simplefilter("ignore")
    with job_session(Job(Options(), input=str(DATA / "graphs" / "wiki-Vote.txt"))):
        for path in sorted((DATA / "graphs").iterdir()):
            name = path.name.split(".")[0]
            known = pd.read_csv(
                DATA / "expected" / f"{name}.csv", dtype={"id": str}, na_filter=False
            )
            truth = dict(zip(known["id"], known["score"], strict=True))
            with prepare(path) as usual, prepare(path, replica_size=4) as finely_cut:
                for setting, options in SETTINGS.items():
                    graph = finely_cut if "sync_prob" in options else usual
                    mean = np.mean(
                        [trial(graph, truth, seed=seed, **options) for seed in seeds], axis=0
                    )
                    rows[setting].append([name, *map(format, mean, _FORMATS.values())])
                result = top_k(usual, k=5000, method="exact")
            scores = result.to_pandas().astype({"id": str}).set_index("id")["score"]
            error = (scores[known["id"]].to_numpy() / known["score"] - 1).abs().max()
            exact.append([name, str(result.to_pandas("run")["steps"][0]), f"{error:.0e}"])
    for setting, table in rows.items():
        print(markdown([setting, *_FORMATS], table))
    print(
        markdown(["`--method exact`", "Iterations", "Worst relative error in the top 2,000"], exact)
    )


if __name__ == "__main__":
    main()
