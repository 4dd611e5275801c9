"""The benchmark's figures as Markdown tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

Figures = dict[str, Any]
Results = dict[str, dict[str, Figures]]

_COLUMNS = {
    "Whole process s": ("seconds", 1, ".0f"),
    "Ingress s": ("ingress", 1, ".0f"),
    "Ranking s": ("ranking", 1, ".1f"),
    "Frog steps": ("walk steps", 1, ".0f"),
    "s each": ("walk step", 1, ".2f"),
    "Iterations": ("iterations", 1, ".0f"),
    "s for one": ("step", 1, ".2f"),
    "Moved MB": ("bytes", 1e6, ",.0f"),
    "Peak GB": ("memory", 1e9, ".1f"),
    "Largest worker GB": ("worker", 1e9, ".2f"),
    "Found": ("found", 1, ".2f"),
}


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def results_tables(results: Results) -> str:
    """One for each graph. Rankings of a prepared graph come last, and have no process time."""
    tables = []
    for graph, cases in results.items():
        rows = {name: figures for name, figures in cases.items() if name != "rankings"}
        for name, figures in cases.get("rankings", {}).get("rankings", {}).items():
            label = f"{name} iterations" if name.isdigit() else name
            rows[f"prepared, {label}"] = figures | {"worker": cases["rankings"]["worker"]}
        columns = {
            n: c for n, c in _COLUMNS.items() if any(c[0] in figures for figures in rows.values())
        }
        body = [
            [name, *(_cell(figures, *c) for c in columns.values())]
            for name, figures in rows.items()
        ]
        tables.append(markdown([graph, *columns], body))
    return "\n".join(tables)


def _cell(figures: Figures, key: str, unit: float, spec: str) -> str:
    return format(figures[key] / unit, spec) if key in figures else ""
