"""Draw the report's charts. matplotlib is an optional extra, so functions import it themselves."""

from __future__ import annotations

import importlib.util
import io
import warnings
from collections.abc import Callable
from typing import Any

from frogwild_spark.errors import OptionError

Rows = list[dict[str, Any]]
"""The rows of a result table."""
Draw = Callable[[Any], None]
"""A function that draws on the matplotlib axes that it gets."""

_GREEN = "#1b7f5c"
_ORANGE = "#d9822b"
_BLUE = "#3b6ea5"
_GREY = "#6b7280"
COLOURS = [_GREEN, _ORANGE, _BLUE, "#a23b72", _GREY, "#b8a11c", "#111827", "#45b0c4"]
_MATPLOTLIB_STYLE = {
    "svg.fonttype": "none",  # Keep text as text, for the browser to draw.
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9ca3af",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceef1",
    "legend.frameon": False,
    "lines.markersize": 4,
}


def has_matplotlib() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def require_matplotlib() -> None:
    if not has_matplotlib():
        raise OptionError(
            "Charts need matplotlib. Install it on the driver: pip install matplotlib"
        )


def render_figure(
    draw: Draw, size: tuple[float, float], file_format: str = "svg", panels: int = 1
) -> bytes:
    """Return the image file of a figure whose width and height in inches are `size`.

    `draw` gets the axes, or an array of them for several panels.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_MATPLOTLIB_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # The browser has fonts that matplotlib lacks.
        figure = Figure(size, layout="constrained")
        draw(figure.subplots(1, panels))
        sink = io.BytesIO()
        figure.savefig(sink, format=file_format, dpi=110)
    return sink.getvalue()


def set_plain_ticks(axis: Any, values: list[float] | None = None) -> None:
    """Label an axis with plain numbers, at `values` if given."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if values is not None:
        axis.set_ticks(values)
    elif axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 10 else f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def draw_scores(top: Rows, labels: list[str], axes: Any) -> None:
    """Draw a bar for each vertex's score, and a line for its estimated interval."""
    positions = range(len(top))
    scores = [row["score"] for row in top]
    lows = [row["score_low"] for row in top]
    highs = [row["score_high"] for row in top]
    axes.barh(positions, scores, color=_GREEN, alpha=0.2, height=0.7)
    axes.hlines(positions, lows, highs, colors=_GREEN, lw=2.5)
    axes.plot(scores, positions, "o", color=_GREEN)
    axes.set_yticks(positions, labels)
    axes.set(
        xlabel="score, with its estimated interval", ylim=(len(top) - 0.4, -0.6), xlim=(0, None)
    )
    axes.grid(axis="y", visible=False)


def draw_accuracy(rows: Rows, axes: Any) -> None:
    """Draw a line over the cut-offs for each measure of accuracy that the run has."""
    cut_offs = [row["k"] for row in rows]
    lowest = 90.0  # The axis reaches at least this far down, so that tiny errors look tiny.
    for column, label, colour in (
        ("estimated_identification", "found (estimated)", _GREEN),
        ("certain_share", "certain", _GREY),
        ("exact_identification", "found (measured)", _ORANGE),
        ("mass_normalized", "score captured (measured)", _BLUE),
    ):
        if rows[0].get(column) is not None:
            values = [100 * row[column] for row in rows]
            axes.plot(cut_offs, values, "o-", color=colour, label=label)
            lowest = min(lowest, *values)
    axes.set(xscale="log", xlabel="k", ylabel="% of the true top k", ylim=(lowest - 2, 101))
    set_plain_ticks(axes.xaxis, cut_offs)
    axes.legend(loc="lower left")


def draw_frogs(steps: Rows, axes: Any) -> None:
    """Draw the numbers of frogs and of occupied vertices in each superstep."""
    numbers = [step["step"] for step in steps]
    for column, label, colour in (
        ("frogs_alive", "frogs walking", _GREEN),
        ("frogs_stopped", "frogs stopped", _GREY),
        ("occupied_vertices", "occupied vertices", _ORANGE),
    ):
        axes.plot(numbers, [step[column] for step in steps], "o-", color=colour, label=label)
    axes.set(ylim=(0, None))
    set_plain_ticks(axes.yaxis)
    _label_supersteps(axes)


def draw_traffic(steps: Rows, axes: Any) -> None:
    """Draw a bar for the bytes that each superstep and each exact hop moved."""
    for kind, label, colour in (("walk", "frog steps", _GREEN), ("exact", "iterations", _BLUE)):
        rows = [step for step in steps if step["kind"] == kind]
        if rows:
            megabytes = [(row["shuffle_bytes"] + row["broadcast_bytes"]) / 1e6 for row in rows]
            axes.bar([row["step"] for row in rows], megabytes, color=colour, label=label)
    axes.set(ylabel="MB shuffled and broadcast")
    _label_supersteps(axes)


def draw_phase_times(seconds: dict[str, float], axes: Any) -> None:
    bars = axes.barh(list(seconds), list(seconds.values()), color=_GREEN, height=0.6)
    axes.bar_label(bars, fmt="%.1f s", padding=3)
    # The axis leaves room for the longest bar's label.
    axes.set(xlabel="seconds", xlim=(0, 1.18 * max(seconds.values())))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _label_supersteps(axes: Any) -> None:
    """Number the x axis by superstep, and put the legend above the chart."""
    axes.set_xlabel("superstep")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, columnspacing=1)
