"""The ratios that the project holds itself to, each within one run of the benchmark."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.tables import Figures, Results, markdown

SPARK_PEERS = ("Spark SQL", "GraphX", "GraphFrames Pregel", "GraphFrames pageRank")
BESIDE = ", other checkout"
"""Ends the name of a case that ran the code of --beside. The targets assume release 1.1.0."""
THREE_HOPS = "job, three exact hops"


class Ratio(NamedTuple):
    what: str
    value: float
    at_least: float = 0
    at_most: float | None = None

    def row(self) -> list[str]:
        target = f"at most {self.at_most}" if self.at_most else f"at least {self.at_least}"
        is_met = self.at_least <= self.value <= (self.at_most or self.value)
        return [self.what, f"{self.value:.2f}", target, "yes" if is_met else "**no**"]


def targets_table(results: Results, main: str) -> str:
    ratios = list(_paths(results, main)) if main in results else []
    ratios += [*_beside(results), *_scaling(results), *_frogs(results)]
    return markdown(["Ratio", "Measured", "Target", "Met"], [ratio.row() for ratio in ratios])


def _paths(results: Results, graph: str) -> Iterator[Ratio]:
    at, tiny = results[graph], results["7 vertices"]
    fastest = min(SPARK_PEERS, key=lambda name: at[name]["seconds"])
    for name, target in (("job", 6), ("job, text file", 4)):
        yield Ratio(f"{fastest} / {name}", at[fastest]["seconds"] / at[name]["seconds"], target)
    for name, most in (("DataFrame, plain scan", 1.25), ("DataFrame, filtered", 1.5)):
        value = at[name]["after_start_up"] / at["job"]["after_start_up"]
        yield Ratio(f"{name} / job, start-up excluded", value, at_most=most)
    step = at["rankings"]["rankings"]["paper"]["walk step"]
    yield Ratio(
        "GraphFrames iteration / `paper` step", at["GraphFrames pageRank"]["step"] / step, 12
    )
    value = tiny["job"]["seconds"] / tiny["bare Spark job"]["seconds"]
    yield Ratio("7 vertices / bare Spark job", value, at_most=1.6)


def _beside(results: Results) -> Iterator[Ratio]:
    for graph, case, figure, what, target in (
        ("R-MAT 22", "job", "seconds", "whole process", 1.4),
        ("URLs", "job", "seconds", "whole process", 1.5),
        ("URLs", "job", "ingress", "ingress", 2),
        ("Sparse", THREE_HOPS, "step", "an exact hop", 2),
    ):
        if theirs := results.get(graph, {}).get(case + BESIDE):
            value = theirs[figure] / results[graph][case][figure]
            yield Ratio(f"Other checkout / ours, {graph}, {what}", value, target)


def _scaling(results: Results) -> Iterator[Ratio]:
    small, medium, large = (_rankings(results, f"R-MAT {scale}") for scale in (22, 24, 26))
    if not (small and medium and large):
        return
    value = medium["paper"]["walk step"] / small["paper"]["walk step"]
    yield Ratio("`paper` step, R-MAT 24 / R-MAT 22", value, at_most=1.5)
    hop = large["plain hops"]["step"]
    value = hop / small["plain hops"]["step"] / 2 ** (26 - 22)
    yield Ratio("Exact hop for each edge, R-MAT 26 / R-MAT 22", value, at_most=1.3)
    value = large["paper"]["walk steps total"] / hop
    yield Ratio("Four `paper` steps / an exact hop, R-MAT 26", value, at_most=0.33)


def _frogs(results: Results) -> Iterator[Ratio]:
    for graph in results:
        ranked = _rankings(results, graph)
        if "default to 0.9" in ranked:
            value = ranked["plain hops to 0.9"]["ranking"] / ranked["default to 0.9"]["ranking"]
            yield Ratio(f"Plain hops / default, `--target 0.9`, {graph}", value, 2)
            yield Ratio(f"Found, `--target 0.9`, {graph}", ranked["default to 0.9"]["found"], 0.9)
        if ranked:
            value = ranked["default"]["ranking"] / ranked["plain hops"]["ranking"]
            # Web 24 mixes slowly, so there a correction by frogs should save half of the time.
            most = 0.5 if graph == "Web 24" else 1.05
            yield Ratio(f"Default's ranking / plain hops, {graph}", value, at_most=most)


def _rankings(results: Results, graph: str) -> dict[str, Figures]:
    """Return the rankings of a prepared graph by their names, or none if it was not ranked."""
    return dict(results.get(graph, {}).get("rankings", {}).get("rankings", {}))
