"""The three methods and `--certify` on the public graphs, against igraph's answers."""

from __future__ import annotations

import warnings
from pathlib import Path

import pandas as pd

from benchmarks.inputs import DATA
from benchmarks.suite.cases import suite_session
from benchmarks.tables import markdown
from frogwild_spark import Result, exact_identification, mass_normalized, prepare, top_k


def _top(result: Result) -> pd.DataFrame:
    return result.to_pandas().astype({"id": str})


def _hops(result: Result) -> int:
    return int((result.to_pandas("supersteps")["kind"] == "exact").sum())


def figures_of(path: Path) -> dict[str, str]:
    name = path.name.split(".")[0]
    known = pd.read_csv(DATA / "expected" / f"{name}.csv", dtype={"id": str}, na_filter=False)
    truth = known.set_index("id")["score"]
    with prepare(path) as graph:
        default, certified = top_k(graph), top_k(graph, certify=True)
        paper, exact = top_k(graph, method="paper"), top_k(graph, k=5000, method="exact")
    error = (_top(exact).set_index("id")["score"][truth.index] / truth - 1).abs().max()
    walked, estimated = _top(paper), paper.to_pandas("accuracy")["estimated_identification"]
    is_covered = walked["id"].map(truth).between(walked["score_low"], walked["score_high"])
    return {
        "k = 100": name,
        "Default: hops": str(_hops(default)),
        "found": f"{exact_identification(_top(default), truth, 100):.2f}",
        "certain": f"{_top(default)['certain'].mean():.2f}",
        "`--certify`: hops": str(_hops(certified)),
        "proved": f"{_top(certified)['certain'].mean():.2f}",
        "`exact`: hops": str(_hops(exact)),
        "worst score of 2,000": f"{error:.0e}",
        "`paper`: found": f"{exact_identification(walked, truth, 100):.2f}",
        "estimated": f"{estimated.iloc[-1]:.2f}",
        "mass": f"{mass_normalized(walked, truth, 100):.3f}",
        "coverage": f"{is_covered.mean():.2f}",
    }


def main() -> None:
    warnings.simplefilter("ignore")
    with suite_session():
        rows = [figures_of(path) for path in sorted((DATA / "graphs").iterdir())]
    print(markdown(list(rows[0]), [list(row.values()) for row in rows]))


if __name__ == "__main__":
    main()
