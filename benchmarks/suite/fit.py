"""Fit the constants of after_hops.py and after_walk.py in rank/estimate on one half of the suite.

Each case is ranked once, until a true bound would stop it. Every candidate then replays those hops.
"""

from __future__ import annotations

import argparse
import pickle
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow as pa

from benchmarks.in_process import engine_of
from benchmarks.inputs import CACHE
from benchmarks.suite.cases import FITTED, Case, Judged, suite_session
from benchmarks.tables import markdown
from frogwild_spark.options import Options
from frogwild_spark.rank.estimate import after_hops, after_walk
from frogwild_spark.rank.estimate.after_hops import Margins
from frogwild_spark.rank.estimate.stopping import StopReason, stop_reason_of
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.leaders import collect_leaders
from frogwild_spark.rank.methods import Method

_QUANTILES, _DEVIATIONS = (0.97, 0.9, 0.75, 0.5), (1, 2, 3, 4)
"""From careful to bold."""
_CUT_OFF_SHARES = (0.1, 0.2, 0.35, 0.5, 0.7, 1)


@dataclass
class Recorder(Method):
    estimates: list[Estimate] = field(default_factory=list)

    def _stop_reason(self, estimate: Estimate) -> StopReason | None:
        self.estimates.append(estimate)
        return stop_reason_of(replace(estimate, trend=None), self.options)


class Recording(NamedTuple):
    options: Options
    estimates: list[Estimate]
    walk: Estimate
    """Of `--method paper`."""
    truth: np.ndarray
    """By the vertices' numbers."""

    def replayed(self) -> tuple[Estimate, Judged]:
        for recorded in self.estimates:
            if stop_reason_of(estimate := replace(recorded), self.options):
                break
        return estimate, self.judged(estimate)

    def judged(self, estimate: Estimate) -> Judged:
        k, error_model = self.options.k, estimate.error_model
        top = (estimate.leaders.vertices, estimate.scores, error_model.low, error_model.high)
        return Judged.of(self.truth, k, *(column[:k] for column in top))


def recorded(case: Case) -> Recording:
    options = Options.of(case.options | {"seed": case.seed})
    with case.prepared() as graph:
        layout, (engine, teleports) = graph.layout, engine_of(graph, case.sources)
    method = Recorder(engine, teleports, options, pa.int64())
    everyone = collect_leaders(engine, method.run()[1], layout.vertices, pa.int64())
    truth = np.zeros(layout.vertices)
    truth[everyone.vertices] = case.truth[everyone.ids.to_numpy()]
    paper = Method(engine, teleports, replace(options, method="paper"), pa.int64())
    return Recording(options, method.estimates, paper.run()[0], truth)


def recordings(seeds: int, is_kept: bool) -> list[Recording]:
    kept = CACHE / f"suite-{seeds}.pickle"
    if not (is_kept and kept.exists()):
        with suite_session():
            made = [recorded(replace(case, seed=seed)) for seed in range(seeds) for case in FITTED]
        kept.write_bytes(pickle.dumps(made))
    return list(pickle.loads(kept.read_bytes()))


def fit_hops(runs: list[Recording]) -> None:
    """The fewest hops that leave room for harder graphs.

    Coverage must be 0.95 in every case, and the next bolder value of each margin must not fail.
    """
    rows, (failed, coverage, hops) = [], np.zeros((3, len(_QUANTILES), len(_DEVIATIONS)))
    for i, j in np.ndindex(hops.shape):
        margins = Margins(_QUANTILES[i], _DEVIATIONS[j])
        with mock.patch.object(after_hops, "MARGINS", margins):
            ends = [run.replayed() for run in runs]
        failed[i, j] = sum(not judged.is_good for _, judged in ends)
        coverage[i, j] = min(judged.coverage for _, judged in ends)
        hops[i, j] = np.exp(np.mean([np.log(estimate.hops) for estimate, _ in ends]))
        rows.append(
            [f"{value:.4g}" for value in (*margins, failed[i, j], coverage[i, j], hops[i, j])]
        )
    print(markdown([*Margins._fields, "Failed", "Least coverage", "Hops, geometric mean"], rows))
    is_safe = failed[:-1, :-1] + failed[1:, :-1] + failed[:-1, 1:] == 0
    i, j = min(np.argwhere(is_safe & (coverage[:-1, :-1] >= 0.95)), key=lambda at: hops[tuple(at)])
    print(f"MARGINS = {Margins(_QUANTILES[i], _DEVIATIONS[j])}\n")


def fit_walk(runs: list[Recording]) -> None:
    """The share at which the estimate is as often above the truth as below it."""

    def excess(run: Recording) -> float:
        walk = replace(run.walk)
        return walk.identification(run.options.k) - run.judged(walk).found

    bias = {}
    for share in _CUT_OFF_SHARES:
        with mock.patch.object(after_walk, "CUT_OFF_SHARE", share):
            bias[share] = float(np.median([excess(run) for run in runs]))
    rows = [[str(share), f"{median:+.3f}"] for share, median in bias.items()]
    print(markdown(["Share", "Estimated less found, median"], rows))
    print(f"CUT_OFF_SHARE = {min(bias, key=lambda share: abs(bias[share]))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="copies of each case")
    parser.add_argument("--keep", action="store_true", help="replay the last recordings")
    arguments = parser.parse_args()
    runs = recordings(arguments.seeds, arguments.keep)
    fit_hops(runs)
    fit_walk(runs)


if __name__ == "__main__":
    main()
