"""The paper's figures, from the experiments table."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pyarrow as pa

from frogwild_spark.experiments.sweep import means
from frogwild_spark.options import PAPER_FROGS, PAPER_STEPS
from frogwild_spark.report.charts import COLOURS, picture, plain_ticks

_LABELS = {
    "k": "cut-off k",
    "frogs": "frogs",
    "steps": "steps",
    "seconds": "seconds, without ingress",
    "MB": "MB moved, without ingress",
    "mass_normalized": "mass captured",
    "exact_identification": "exact identification",
}
_ACCURACY = ("mass_normalized", "exact_identification")
_PLOTS = {
    "accuracy_by_k.png": ("k", _ACCURACY),
    "accuracy_by_frogs.png": ("frogs", _ACCURACY),
    "accuracy_by_steps.png": ("steps", _ACCURACY),
    "accuracy_by_time.png": ("seconds", _ACCURACY),
    "accuracy_by_bytes.png": ("MB", _ACCURACY),
    "bytes_by_frogs.png": ("frogs", ("MB",)),
}
PLOT_FILES = tuple(_PLOTS)


def plot_all(table: pa.Table) -> dict[str, bytes]:
    rows = means(table).assign(MB=lambda frame: frame["bytes"] / 1e6)
    return {
        name: picture(partial(_draw, rows, x, ys), (3 + 4 * len(ys), 4), "png", len(ys))
        for name, (x, ys) in _PLOTS.items()
    }


def _draw(rows: Any, x: str, ys: tuple[str, ...], panels: Any) -> None:
    rows = rows if x == "k" else rows[rows["k"] == 100]
    for axes, y in zip(panels if len(ys) > 1 else [panels], ys, strict=True):
        for (label, series), colour in zip(_series(rows, x), cycle(COLOURS)):
            is_walk = series["frogs"].iloc[0] > 0
            if not is_walk and x in ("frogs", "steps"):
                axes.axhline(series[y].iloc[0], color=colour, ls=":", label=label)
            else:
                ordered = series.sort_values(
                    x if x in ("k", "frogs", "steps") else ["sync_prob", "keep_prob", "steps"]
                )
                axes.plot(
                    ordered[x], ordered[y], "o-" if is_walk else "s:", color=colour, label=label
                )
        axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y] + " (k = 100)" * (x != "k" and y != "MB"))
        axes.set_xscale("linear" if x == "steps" else "log")
        swept = rows if x == "k" else rows[rows["method"] == "paper"]
        plain_ticks(axes.xaxis, None if x in ("seconds", "MB") else sorted(set(swept[x])))
        axes.tick_params(labelsize=8)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9)


def _series(rows: Any, x: str) -> Iterator[tuple[str, Any]]:
    paper, power = rows[rows["method"] == "paper"], rows[rows["method"] == "power"]
    for knob, usual in (("frogs", PAPER_FROGS), ("steps", PAPER_STEPS)):
        paper = paper if knob == x else paper[paper[knob] == usual]
    default = paper[paper["erasure"] == "at-least-one"]
    if x in ("seconds", "MB"):
        yield from ((f"paper, {name}, p_s swept", part) for name, part in paper.groupby("erasure"))
        yield "sparsified, q swept", rows[rows["method"] == "sparsified"]
        yield from ((name, rows[rows["method"] == name]) for name in ("refined", "converged"))
    else:
        for share in sorted(set(default["sync_prob"]), reverse=True) if x == "k" else [1.0]:
            yield f"paper, p_s = {share:g}", default[default["sync_prob"] == share]
        if x == "k":
            yield "refined", rows[rows["method"] == "refined"]
    yield from (
        (f"{steps} power iteration{'s' * (steps > 1)}", part)
        for steps, part in power.groupby("steps")
    )
