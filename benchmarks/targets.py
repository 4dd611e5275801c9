"""The ratios that the project holds itself to, each within one run of the benchmark."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.tables import Results, markdown

SPARK_PEERS = ("Spark SQL", "GraphX", "GraphFrames Pregel", "GraphFrames pageRank")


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
    ratios = [*(_paths(results, main) if main in results else ()), *_frogs(results)]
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
    if "R-MAT 24" in results:
        larger = results["R-MAT 24"]["rankings"]["rankings"]["paper"]["walk step"]
        yield Ratio(f"`paper` step at R-MAT 24 / at {graph}", larger / step, at_most=1.5)
    value = tiny["job"]["seconds"] / tiny["bare Spark job"]["seconds"]
    yield Ratio("7 vertices / bare Spark job", value, at_most=1.6)


def _frogs(results: Results) -> Iterator[Ratio]:
    for graph, cases in results.items():
        if ranked := cases.get("rankings", {}).get("rankings"):
            value = ranked["default"]["ranking"] / ranked["plain hops"]["ranking"]
            most = 0.5 if graph == "Web 24" else 1.1
            yield Ratio(f"Default's ranking / plain hops, {graph}", value, at_most=most)
