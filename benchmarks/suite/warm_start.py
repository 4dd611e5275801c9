"""Check that the default method stays honest and accurate from good and bad previous scores.

Its estimates were fitted on cold starts. Each case is ranked in this process, once cold and once
from each kind of previous scores.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks.in_process import engine_of, ids_of, warm_start_of
from benchmarks.suite.cases import FITTED, REPORTED, Case, Judged, suite_session
from benchmarks.suite.previous import PREVIOUS_SCORES
from benchmarks.tables import markdown
from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.warnings import accuracy_warnings
from frogwild_spark.rank.leaders import collect_leaders
from frogwild_spark.rank.methods import Method

_OWN_ANSWER = "The default's own scores for the same graph"
_HEADER = (
    "Previous scores, Runs, Started warm, Iterations over cold, Least found, Least coverage, "
    "Worst score, Warned"
)


class WarmRun(NamedTuple):
    """How one run from previous scores went."""

    started_warm: bool
    hops_over_cold: float
    """Hops that were given up count too."""
    judged: Judged
    has_warned: bool
    """Whether it warned about its accuracy."""
    has_passed: bool
    """Whether its proof and its estimate were true, and it was accurate or else warned."""


def warm_runs(case: Case) -> Iterator[tuple[str, WarmRun]]:
    """Yield each kind of previous scores by name, and the run that was given them."""
    with case.prepared() as graph:
        engine, teleports = engine_of(graph, case.sources)
    options = Options.of(case.options | {"seed": case.seed})
    ids = ids_of(engine)
    cold, cold_scores = Method(engine, teleports, options, pa.int64()).run()
    everyone = collect_leaders(engine, cold_scores, len(ids), pa.int64())
    previous = {_OWN_ANSWER: np.zeros(len(ids))}
    previous[_OWN_ANSWER][everyone.vertices] = everyone.values.score
    for name, make in PREVIOUS_SCORES.items():
        previous[name] = make(case, np.random.default_rng([case.seed, 1]))[ids]

    k = case.k
    rival_score = np.sort(case.truth)[-k - 1]
    for name, scores in previous.items():
        warm_start = warm_start_of(engine, teleports, scores)
        method = Method(engine, teleports, options, pa.int64())
        method.warm_start = warm_start if warm_start.totals.allow_warm_start else None
        estimate, _ = method.run()
        model = estimate.error_model
        top = estimate.leaders.ids.to_numpy()[:k]
        judged = Judged.of(case.truth, k, top, estimate.scores[:k], model.low[:k], model.high[:k])
        has_warned = bool(accuracy_warnings(estimate, method.stop_reason, options))
        is_proof_true = (case.truth[top[estimate.certain(k)]] > rival_score).all()
        is_honest = is_proof_true and judged.bears_out(estimate.identification(k))
        hops = sum(step.kind == "exact" for step in method.history.steps)
        run = WarmRun(
            started_warm=method.started_warm,
            hops_over_cold=hops / cold.hops,
            judged=judged,
            has_warned=has_warned,
            has_passed=bool(is_honest and (judged.is_good or has_warned)),
        )
        yield name, run


def _row(name: str, runs: list[WarmRun]) -> list[str]:
    return [
        name,
        str(len(runs)),
        str(sum(run.started_warm for run in runs)),
        f"{np.median([run.hops_over_cold for run in runs]):.2f}",
        f"{min(run.judged.found for run in runs):.3f}",
        f"{min(run.judged.coverage for run in runs):.2f}",
        f"{max(run.judged.worst_error for run in runs):.1%}",
        str(sum(run.has_warned for run in runs)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="for the graphs, sources and frogs")
    seed = parser.parse_args().seed
    runs_by_kind = defaultdict(list)
    failed = []
    with suite_session():
        for case in FITTED + REPORTED:
            for name, run in warm_runs(replace(case, seed=seed)):
                runs_by_kind[name].append(run)
                # A method that always fell back to a cold start would pass every other check.
                if not run.has_passed or (name == _OWN_ANSWER and not run.started_warm):
                    failed.append(f"{case.name} with k = {case.k}, {name}: {run}")
    print(markdown(_HEADER.split(", "), [_row(*kind) for kind in runs_by_kind.items()]))
    if failed:
        raise SystemExit(f"Failed: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
