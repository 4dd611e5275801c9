"""Charts, drawn with matplotlib, which is an optional extra and so is imported late."""

from __future__ import annotations

import importlib.util
import io
import warnings
from collections.abc import Callable
from typing import Any

from frogwild_spark.errors import OptionError

Rows = list[dict[str, Any]]
Draw = Callable[[Any], None]

COLOURS = ["#1b7f5c", "#d9822b", "#3b6ea5", "#a23b72", "#6b7280", "#b8a11c", "#111827", "#45b0c4"]
_GREEN, _ORANGE, _BLUE, _GREY = (COLOURS[i] for i in (0, 1, 2, 4))
_STYLE = {
    "svg.fonttype": "none",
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


def picture(
    draw: Draw, size: tuple[float, float], file_format: str = "svg", panels: int = 1
) -> bytes:
    """`draw` gets the axes, or an array of them for several panels."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # The browser draws the text.
        figure = Figure(size, layout="constrained")
        draw(figure.subplots(1, panels))
        sink = io.BytesIO()
        figure.savefig(sink, format=file_format, dpi=110)
    return sink.getvalue()


def plain_ticks(axis: Any, values: list[float] | None = None) -> None:
    """Label an axis with plain numbers, at `values` if given."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if values is not None:
        axis.set_ticks(values)
    elif axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 10 else f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def intervals(top: Rows, labels: list[str], axes: Any) -> None:
    places = range(len(top))
    axes.barh(places, [row["score"] for row in top], color=_GREEN, alpha=0.2, height=0.7)
    axes.hlines(
        places, [r["score_low"] for r in top], [r["score_high"] for r in top], _GREEN, lw=2.5
    )
    axes.plot([row["score"] for row in top], places, "o", color=_GREEN)
    axes.set_yticks(places, labels)
    axes.set(
        xlabel="score, with its estimated interval", ylim=(len(top) - 0.4, -0.6), xlim=(0, None)
    )
    axes.grid(axis="y", visible=False)


def accuracy(rows: Rows, axes: Any) -> None:
    cut_offs, lowest = [row["k"] for row in rows], 90.0
    for column, label, colour in (
        ("estimated_identification", "found (estimated)", _GREEN),
        ("certain_share", "certain", _GREY),
        ("exact_identification", "found (measured)", _ORANGE),
        ("mass_normalized", "mass captured (measured)", _BLUE),
    ):
        if rows[0].get(column) is not None:
            values = [100 * row[column] for row in rows]
            axes.plot(cut_offs, values, "o-", color=colour, label=label)
            lowest = min(lowest, *values)
    axes.set(xscale="log", xlabel="cut-off k", ylabel="% of the true top k", ylim=(lowest - 2, 101))
    plain_ticks(axes.xaxis, cut_offs)
    axes.legend(loc="lower left")


def frogs(steps: Rows, axes: Any) -> None:
    numbers = [step["step"] for step in steps]
    for column, label, colour in (
        ("frogs_alive", "frogs hopping", _GREEN),
        ("frogs_stopped", "frogs stopped", _GREY),
        ("occupied_vertices", "occupied vertices", _ORANGE),
    ):
        axes.plot(numbers, [step[column] for step in steps], "o-", color=colour, label=label)
    axes.set(ylim=(0, None))
    plain_ticks(axes.yaxis)
    _by_step(axes)


def traffic(steps: Rows, axes: Any) -> None:
    for kind, label, colour in (("walk", "frog steps", _GREEN), ("exact", "exact hops", _BLUE)):
        if own := [step for step in steps if step["kind"] == kind]:
            moved = [(step["shuffle_bytes"] + step["broadcast_bytes"]) / 1e6 for step in own]
            axes.bar([step["step"] for step in own], moved, color=colour, label=label)
    axes.set(ylabel="MB shuffled and broadcast")
    _by_step(axes)


def phases(seconds: dict[str, float], axes: Any) -> None:
    bars = axes.barh(list(seconds), list(seconds.values()), color=_GREEN, height=0.6)
    axes.bar_label(bars, fmt="%.1f s", padding=3)
    axes.set(xlabel="seconds", xlim=(0, 1.18 * max(seconds.values())))
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _by_step(axes: Any) -> None:
    axes.set_xlabel("superstep")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, columnspacing=1)
