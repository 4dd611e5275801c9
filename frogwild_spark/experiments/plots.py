"""The paper's figures, drawn from the `experiments` table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from frogwild_spark.experiments.table import SHOWN_K, means_over_seeds
from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS
from frogwild_spark.report.charts import COLOURS, render_figure, set_plain_ticks

if TYPE_CHECKING:
    import pandas as pd

_AXIS_LABELS = {
    "k": "k",
    "frogs": "frogs",
    "steps": "steps",
    "seconds": "seconds, without indexing",
    "MB": "MB moved, without indexing",
    "mass_normalized": "mass captured",
    "exact_identification": "exact identification",
}
_ACCURACY_COLUMNS = ("mass_normalized", "exact_identification")
_COST_COLUMNS = ("seconds", "MB")
_PLOT_COLUMNS = {
    "accuracy_by_k.png": ("k", _ACCURACY_COLUMNS),
    "accuracy_by_frogs.png": ("frogs", _ACCURACY_COLUMNS),
    "accuracy_by_steps.png": ("steps", _ACCURACY_COLUMNS),
    "accuracy_by_time.png": ("seconds", _ACCURACY_COLUMNS),
    "accuracy_by_bytes.png": ("MB", _ACCURACY_COLUMNS),
    "bytes_by_frogs.png": ("frogs", ("MB",)),
}
"""For each file, the column on the x axis, and the column on the y axis of each of its panels."""
PLOT_FILES = tuple(_PLOT_COLUMNS)


def plot_all(table: pa.Table) -> dict[str, bytes]:
    """Return every plot as a PNG image, by the name of its file."""
    means = means_over_seeds(table)
    images = {}
    for file_name, (x_column, y_columns) in _PLOT_COLUMNS.items():
        panel_count = len(y_columns)
        size_inches = (3 + 4 * panel_count, 4)
        draw = partial(_draw_plot, means, x_column, y_columns)
        images[file_name] = render_figure(draw, size_inches, "png", panel_count)
    return images


def _draw_plot(rows: pd.DataFrame, x_column: str, y_columns: tuple[str, ...], panels: Any) -> None:
    """Draw a panel for each of `y_columns`, with one legend beside the last."""
    if x_column != "k":
        rows = rows[rows["k"] == SHOWN_K]
    if len(y_columns) == 1:  # matplotlib gives a single panel by itself, and not in an array.
        panels = [panels]
    for axes, y_column in zip(panels, y_columns, strict=True):
        _draw_lines(axes, rows, x_column, y_column)
        _label_axes(axes, rows, x_column, y_column)
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9)


def _draw_lines(axes: Any, rows: pd.DataFrame, x_column: str, y_column: str) -> None:
    for (label, points), colour in zip(_lines_to_draw(rows, x_column), cycle(COLOURS)):
        is_walk = points["frogs"].iloc[0] > 0  # The rows of power iteration have 0 frogs.
        if not is_walk and x_column in ("frogs", "steps"):
            # Power iteration does not depend on the walk's settings, so it is a level line.
            axes.axhline(points[y_column].iloc[0], color=colour, ls=":", label=label)
            continue
        # A cost is measured and not set, so its points are joined in the order of their settings.
        order = ["sync_prob", "keep_prob", "steps"] if x_column in _COST_COLUMNS else x_column
        points = points.sort_values(order)
        style = "o-" if is_walk else "s:"
        axes.plot(points[x_column], points[y_column], style, color=colour, label=label)


def _label_axes(axes: Any, rows: pd.DataFrame, x_column: str, y_column: str) -> None:
    y_label = _AXIS_LABELS[y_column]
    if x_column != "k" and y_column in _ACCURACY_COLUMNS:
        y_label += f" (k = {SHOWN_K})"
    axes.set(xlabel=_AXIS_LABELS[x_column], ylabel=y_label)
    axes.set_xscale("linear" if x_column == "steps" else "log")
    if x_column in _COST_COLUMNS:
        ticks = None
    elif x_column == "k":
        ticks = sorted(set(rows["k"]))
    else:
        ticks = sorted(set(rows.loc[rows["method"] == "paper", x_column]))
    set_plain_ticks(axes.xaxis, ticks)
    axes.tick_params(labelsize=8)


def _lines_to_draw(rows: pd.DataFrame, x_column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the label and the rows of each line in a plot against `x_column`."""

    def rows_of(method: str) -> pd.DataFrame:
        return rows[rows["method"] == method]

    # Frogs and steps stay at the paper's values, unless they are on the x axis.
    walks = rows_of("paper")
    if x_column != "frogs":
        walks = walks[walks["frogs"] == PAPER_FROGS]
    if x_column != "steps":
        walks = walks[walks["steps"] == PAPER_STEPS]
    default_erasure_walks = walks[walks["erasure"] == "at-least-one"]
    sync_probs = default_erasure_walks["sync_prob"]

    if x_column in _COST_COLUMNS:
        for erasure, points in walks.groupby("erasure"):
            yield f"paper, {erasure}, p_s swept", points
        yield "sparsified, q swept", rows_of("sparsified")  # q is the paper's name for keep_prob.
        yield "refined", rows_of("refined")
        yield "converged", rows_of("converged")
    elif x_column == "k":
        for sync_prob in sorted(set(sync_probs), reverse=True):
            yield f"paper, p_s = {sync_prob:g}", default_erasure_walks[sync_probs == sync_prob]
        yield "refined", rows_of("refined")
    else:
        yield "paper, p_s = 1", default_erasure_walks[sync_probs == 1]

    for steps, points in rows_of("power").groupby("steps"):
        noun = "iterations" if steps > 1 else "iteration"
        yield f"{steps} power {noun}", points
