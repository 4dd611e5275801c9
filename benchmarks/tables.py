"""The benchmark's figures as Markdown tables and a plot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frogwild_spark.report.charts import COLOURS, picture, plain_ticks

Figures = dict[str, Any]
Results = dict[str, dict[str, Figures]]

_COLUMNS = [
    ("Ingress s", "ingress", 1, ".1f"),
    ("Ranking s", "ranking", 1, ".1f"),
    ("CPU s", "cpu", 1, ".0f"),
    ("Moved MB", "bytes", 1e6, ",.0f"),
    ("Peak GB", "memory", 1e9, ".1f"),
    ("Found", "found", 1, ".2f"),
    ("Mass", "mass", 1, ".4f"),
]


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def results_table(results: Results) -> str:
    def row(name: str, figures: Figures) -> list[str]:
        times = figures.get("all_seconds", [])
        spread = f" ({times[0]:.1f} to {times[-1]:.1f})" if len(times) > 1 else ""
        cells = [
            format(figures[key] / unit, spec) if key in figures else ""
            for _, key, unit, spec in _COLUMNS
        ]
        return [name, f"{figures['seconds']:.1f}{spread}", *cells]

    return "\n".join(
        markdown(
            [graph, "Whole process s", *(c[0] for c in _COLUMNS)],
            [row(*case) for case in cases.items()],
        )
        for graph, cases in results.items()
    )


def steps_table(results: Results) -> str:
    rows = [
        [f"{graph}, {name}", ", ".join(map(str, cases[name]["steps"]))]
        for graph, cases in results.items()
        for name in ("paper", "refined")
        if graph.startswith("R-MAT") and name in cases
    ]
    return markdown(["Run", "Seconds in each superstep"], rows)


def targets_table(results: Results, graph: str) -> str:
    at, tiny, small = results[graph], results["7 vertices"], results["R-MAT 19"]["refined"]
    ours, paper, ten = at["refined"], at["paper"], at["graphframes 10"]
    worker = max(figures["worker"] for figures in at.values())
    ratios = [
        ("GraphFrames, 10 iterations / default", ten["seconds"] / ours["seconds"], ">=", 10),
        ("Default's identification", ours["found"], ">=", 0.97),
        (
            "GraphFrames, 2 iterations / default",
            at["graphframes 2"]["seconds"] / ours["seconds"],
            ">=",
            4,
        ),
        ("GraphFrames iteration / `paper` superstep", ten["step"] / paper["step"], ">=", 10),
        (
            "Bytes of 2 GraphFrames iterations / `paper` walk",
            2 * ten["step_bytes"] / paper["ranking_bytes"],
            ">=",
            30,
        ),
        (
            "Default from a saved graph / SciPy",
            at["refined, saved graph"]["seconds"] / at["scipy"]["seconds"],
            "<=",
            1,
        ),
        ("Time / time at scale 19", ours["seconds"] / small["seconds"], "<=", 9),
        ("Memory / memory at scale 19", ours["memory"] / small["memory"], "<=", 9),
        ("Largest Python worker, GB", worker / 1e9, "<=", 1),
        (
            "String ids / integer ids",
            at["refined, string ids"]["seconds"] / ours["seconds"],
            "<=",
            2,
        ),
        (
            "7 vertices / bare Spark job",
            tiny["refined"]["seconds"] / tiny["bare Spark job"]["seconds"],
            "<=",
            2.5,
        ),
        (
            "`paper` superstep / one warm scan of the Parquet",
            paper["step"] / at["one scan"]["step"],
            "<=",
            1,
        ),
    ]
    rows = [
        [
            what,
            f"{value:.2f}",
            f"{sign} {target}",
            "yes" if (value >= target if sign == ">=" else value <= target) else "**no**",
        ]
        for what, value, sign, target in ratios
    ]
    return markdown([f"At {graph}", "Measured", "Target", "Met"], rows)


def plot(results: Results, path: Path) -> None:
    judged = {g: cases for g, cases in results.items() if "found" in cases.get("refined", {})}

    def draw(panels: Any) -> None:
        for axes, (graph, cases) in zip(np.atleast_1d(panels), judged.items(), strict=True):
            names = ["refined", "paper", "exact", "graphframes", "scipy", "igraph"]
            for name, colour, marker in zip(names, COLOURS, "oDPs^v", strict=False):
                own = [n for n in cases if n.split(" ")[0] == name]
                own.sort(key=lambda n: (len(n), n))
                seconds, found = ([cases[n][key] for n in own] for key in ("seconds", "found"))
                axes.plot(seconds, found, marker + ":", color=colour, label=name, ms=7)
                for label, x, y in zip(own, seconds, found, strict=True):
                    axes.annotate(label[len(name) :], (x, y), (3, -11), textcoords="offset points")
            axes.set(
                title=graph,
                xscale="log",
                xlabel="whole process, seconds",
                ylabel="share of the top 100 found",
            )
            plain_ticks(axes.xaxis)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    if judged:
        path.write_bytes(picture(draw, (1.5 + 3.6 * len(judged), 3.6), "png", len(judged)))
