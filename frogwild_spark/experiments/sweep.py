"""Run every setting, then score them all against one converged PageRank."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from frogwild_spark.experiments.graphs import all_ids, replica_size_for, sparsified
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.ingress import read_input
from frogwild_spark.graph.opening import open_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS, Options
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.program import ExactScores
from frogwild_spark.rank.ranking import measured, rank
from frogwild_spark.runtime.failures import worker_errors
from frogwild_spark.runtime.progress import log, progress_hidden
from frogwild_spark.runtime.store import Store

CUT_OFFS = (30, 100, 300, 1000)
SETTING = ["method", "erasure", "sync_prob", "frogs", "steps", "keep_prob"]


class Sweep(NamedTuple):
    seeds: int
    sync_probs: tuple[float, ...] = (1.0, 0.7, 0.4, 0.1)
    frogs: tuple[int, ...] = (100_000, 200_000, 400_000, 1_600_000)
    steps: tuple[int, ...] = (2, 3, 6, 8)
    keep_probs: tuple[float, ...] = (0.7, 0.4, 0.1)

    @classmethod
    def of(cls, seeds: int, quick: bool) -> Sweep:
        return cls(seeds, (1.0, 0.4), (100_000,), (2,), (0.4,)) if quick else cls(seeds)

    def walks(self) -> Iterator[dict[str, Any]]:
        """The paper's settings, with one knob turned at a time."""
        base = {"method": "paper", "frogs": PAPER_FROGS, "steps": PAPER_STEPS}
        for erasure in ("at-least-one", "independent"):
            yield from (base | {"erasure": erasure, "sync_prob": p} for p in self.sync_probs)
        yield from (base | {"frogs": frogs} for frogs in self.frogs)
        yield from (base | {"steps": steps} for steps in self.steps)
        yield {"method": "refined"}


class _Trial(NamedTuple):
    row: dict[str, Any]
    estimate: Estimate
    truth: ExactScores | None


def run_sweep(spark: SparkSession, input_edges: Any, options: Options, sweep: Sweep) -> pa.Table:
    # Only a whole ingress checks the input, and settles the id column of its vertex list.
    with progress_hidden(), open_graph(input_edges, options, spark) as checked:
        for warning in checked.provenance.warnings:
            log.warning("%s", warning)
        options = replace(options, vertex_id=checked.provenance.settings.get("vertex_id"))
    with Store(spark, options.scratch) as store, worker_errors():
        with Store(spark, options.scratch) as passing:
            given = read_input(GraphInput.open(spark, input_edges, options), 0, passing).given
        edges, *listed = (s.checked_rows(given.text_ids) for s in given.scans)
        if given.edges.lists:
            listed.append(given.edges.checked_rows(given.text_ids, vertices_only=True))
        edges = store.cache(edges)
        size = options.replica_size or replica_size_for(
            edges, given.undirected, PAPER_FROGS, options.teleport
        )
        options = Options(
            **options.given("ranking", "cluster"),
            weight="weight" if given.edges.reader.weighted else None,
            vertices=store.cache(all_ids(edges, listed)),
            undirected=given.undirected,
            distinct_edges=options.distinct_edges,
            drop_self_loops=options.drop_self_loops,
            replica_size=size,
            k=max(CUT_OFFS),
        )
        seeds, trials = range(options.seed, options.seed + sweep.seeds), []
        with open_graph(edges, options, spark) as graph:
            with progress_hidden():
                rank(graph, replace(options, method="paper"))  # Warms up the JVM and the workers.
            for seed in seeds:
                trials += [
                    _trial(graph, replace(options, seed=seed, **walk)) for walk in sweep.walks()
                ]
                trials += [
                    _trial(graph, replace(options, seed=seed, method="exact", steps=t), "power")
                    for t in (1, 2)
                ]
                for keep in sweep.keep_probs:
                    with progress_hidden():
                        thin = open_graph(sparsified(edges, keep, seed), options, spark)
                    with thin:
                        two = replace(options, seed=seed, method="exact", steps=2)
                        trials.append(_trial(thin, two, "sparsified", keep))
            reported = np.unique(
                np.concatenate([t.estimate.leaders.vertices[: options.k] for t in trials])
            )
            exact = replace(options, method="exact", evaluate=True)
            trials.append(_trial(graph, exact, "converged", also=reported))
    truth = trials[-1].truth
    assert truth is not None
    return pa.Table.from_pylist(
        [
            t.row | {"k": k} | measured(t.estimate, truth, k)._asdict()
            for t in trials
            for k in CUT_OFFS
        ]
    )


def _trial(
    graph: PreparedGraph,
    options: Options,
    name: str | None = None,
    keep: float = 1.0,
    also: np.ndarray | None = None,
) -> _Trial:
    with progress_hidden():
        ranking = rank(graph, options, also=also)
    steps, estimate = ranking.steps, ranking.estimate
    walk = [step for step in steps if step.occupied_replicas is not None]
    occupied = sum(step.occupied_vertices for step in walk)
    row = {
        "method": name or options.method,
        "erasure": options.erasure if walk else "none",
        "sync_prob": options.share_synced,
        "frogs": estimate.frogs or 0,
        "steps": estimate.steps,
        "keep_prob": keep,
        "seed": options.seed,
        "seconds": sum(step.seconds for step in steps),
        "bytes": sum(step.shuffle_bytes + step.broadcast_bytes for step in steps),
        "replica_messages": sum(step.replica_messages for step in steps),
        "replica_size": options.replica_size,
        "replication_factor": sum(s.occupied_replicas or 0 for s in walk) / occupied
        if walk
        else None,
    }
    log.info(
        "%s: %.1f s",
        ", ".join(f"{column} {row[column]}" for column in [*SETTING, "seed"]),
        row["seconds"],
    )
    return _Trial(row, estimate, ranking.truth)


def means(table: pa.Table) -> Any:
    """A pandas DataFrame with a row for each setting and k, averaged over the seeds."""
    rows = table.to_pandas().drop(columns="seed")
    is_refined = rows["method"] == "refined"  # Its seeds may choose different numbers of steps.
    rows.loc[is_refined, "steps"] = rows.loc[is_refined, "steps"].max()
    return rows.groupby([*SETTING, "k"], sort=False).mean().reset_index()


def summary(table: pa.Table) -> str:
    rows = means(table).query("k == 100").assign(MB=lambda frame: frame["bytes"] / 1e6)
    columns = [*SETTING, "mass_normalized", "exact_identification", "seconds", "MB"]
    return "At k = 100:\n" + rows[columns].round(3).to_string(index=False)
