"""Build the report, one self-contained HTML page, from a result's small tables alone.

The tables may come from an earlier release, so columns that were added later are read with `get`.
"""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable
from functools import partial
from html import escape
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.rank.estimate.warnings import as_percent
from frogwild_spark.report import charts
from frogwild_spark.report.changes_summary import ChangesSummary
from frogwild_spark.report.charts import Draw, Rows
from frogwild_spark.report.tables import CHANGES_TABLE, PHASES, SAMPLE_TABLE, shorten_id

_ROWS_CHARTED = 20
_ROWS_VISIBLE = 10
_MAX_ROWS = 1000
_QUERIES_SHOWN = 4
_PHASE_LABELS = {
    "refine": "iterations",
    "select": "pick the top k",
    "sources": "find sources",
    "previous": "previous scores",
}
_INPUT_COLUMNS = (
    "input saved_graph format adjacency delimiter header encoding src dst weight "
    "unused_weight_column bipartite undirected distinct_edges drop_self_loops vertex_list "
    "vertex_id vertex_side id_type rows_read rows_skipped"
)
_RANKING_COLUMNS = (
    "method target certify ranked_by previous warm_start "
    "frogs steps refine teleport sync_prob seed sources "
    "source_count each query_side answer_side discount exclude among unknown_ids queries_empty "
    "queries_doubtful queries_evaluated replicas partitions l1_error_bound spark_version "
    "frogwild_version"
)
_STYLE = """
.frogwild{font:15px/1.5 system-ui,sans-serif;color:#1f2937;background:#fff;max-width:1000px;
 margin:0 auto;padding:24px;overflow-wrap:anywhere}
.frogwild h1{font-size:26px;margin:0}.frogwild h2{font-size:17px;margin:28px 0 6px}
.frogwild h3{font-size:15px;margin:18px 0 2px;color:#14634a}
.frogwild p{margin:4px 0 10px}.frogwild .note,.frogwild summary{color:#5b6472;font-size:13px}
.frogwild .cards,.frogwild .pair{display:grid;gap:0 24px;
 grid-template-columns:repeat(auto-fit,minmax(min(100%,380px),1fr))}
.frogwild .cards{gap:12px;margin:18px 0;grid-template-columns:repeat(auto-fit,minmax(140px,1fr))}
.frogwild .cards div{background:#f1f7f4;border-radius:8px;padding:12px 14px;font-size:13px}
.frogwild .cards b{display:block;font-size:23px;color:#14634a}
.frogwild .cards em{display:block;color:#9a4f0b;font-style:normal;font-weight:600}
.frogwild .warning{background:#fff6e8;border-left:4px solid #d9822b;padding:10px 14px}
.frogwild img{width:100%}.frogwild summary{cursor:pointer;margin:8px 0}
.frogwild table{border-collapse:collapse;width:100%;font-size:14px;
 font-variant-numeric:tabular-nums}
.frogwild th,.frogwild td{text-align:left;padding:4px 12px 4px 0;border-bottom:1px solid #e5e7eb;
 white-space:pre-wrap}
.frogwild th{color:#5b6472;font-weight:600;white-space:nowrap}.frogwild .wide{overflow-x:auto}
"""


def render_page(tables: dict[str, pa.Table], embedded: bool = False) -> str:
    """Return the report of a result's small tables as HTML.

    `embedded` leaves out the document around the report, for a notebook's output.
    """
    accuracy = tables["accuracy"].to_pylist()
    (run,) = tables["run"].to_pylist()
    title, answer = _title_and_answer(tables, run)
    parts = [
        f"<h1>{title}</h1>",
        _note(f"{run['input']} · method {run['method']} · {run['finished_at']}"),
        _headline_cards(run, accuracy[-1]),
        *(f'<p class="warning">{escape(warning)}</p>' for warning in run["warnings"]),
        answer,
        _changes_section(tables.get(CHANGES_TABLE), run),
        '<div class="pair">',
        *_chart_panels(run, accuracy, tables["supersteps"].to_pylist()),
        '</div><div class="pair">',
        _run_panel("What was read", run, _INPUT_COLUMNS),
        _run_panel("How it was ranked", run, _RANKING_COLUMNS),
        "</div>",
    ]
    if not charts.has_matplotlib():
        parts.append(_note("Install matplotlib to see the charts."))
    body = f'<style>{_STYLE}</style><div class="frogwild">{"".join(parts)}</div>'
    if embedded:
        return body
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{title}</title></head><body>{body}</body></html>"
    )


def _title_and_answer(tables: dict[str, pa.Table], run: dict[str, Any]) -> tuple[str, str]:
    """Return the page's title, and the section that shows the top vertices."""
    top = tables.get("top_k")
    if top is not None and top.num_rows:
        measure = "personalised PageRank" if run["sources"] else "PageRank"
        return f"Top {top.num_rows:,} by {measure}", _top_k_section(top, run)
    if SAMPLE_TABLE in tables:
        title = f"Top {run['k']:,} by personalised PageRank, for each query"
        return title, _sample_section(tables[SAMPLE_TABLE], run.get("discount"))
    return "No vertex has a score", ""


def _headline_cards(run: dict[str, Any], accuracy: dict[str, Any]) -> str:
    """Return the row of large figures. `accuracy` is the row for the largest cut-off."""
    label = "of the true top k found, estimated"
    if run.get("each"):
        label += ", on average"
    warning_count = len(run.get("input_warnings") or ())
    if warning_count:
        warnings = "the warning" if warning_count == 1 else f"the {warning_count} warnings"
        label += f"<em>for the graph as it was read: see {warnings} about the input below</em>"
    cards = [(f"{accuracy['estimated_identification']:.1%}", label)]
    if accuracy.get("certain_share") is not None:
        cards.append((as_percent(accuracy["certain_share"]), "certain, by a true error bound"))
    if accuracy["exact_identification"] is not None:
        label = "found, measured against exact"
        if run.get("queries_evaluated"):
            label += f" on {run['queries_evaluated']} queries"
        cards.append((f"{accuracy['exact_identification']:.1%}", label))
    if run.get("each"):
        cards.append((f"{run['query_count']:,}", "queries"))
    cards += [(f"{run[name]:,}", name) for name in ("vertices", "edges")]
    cards.append((f"{run['seconds_total']:,.1f} s", "in all"))
    html = "".join(f"<div><b>{figure}</b>{label}</div>" for figure, label in cards)
    return f'<div class="cards">{html}</div>'


def _top_k_section(top: pa.Table, run: dict[str, Any]) -> str:
    """Return a chart and a table of the first vertices, and a collapsed table of further ones."""
    rows = top.slice(0, _MAX_ROWS).to_pylist()
    charted = rows[:_ROWS_CHARTED]
    labels = [shorten_id(row["id"], width=40) for row in charted]
    if run.get("answer_side") == "both":  # The same id may be on each side.
        labels = [f"{label} ({row['side']})" for label, row in zip(labels, charted, strict=True)]
    draw = partial(charts.draw_scores, charted, labels)
    html = "<h2>Top vertices</h2>"
    html += _note("Scores sum to 1 over all vertices. Intervals are estimates, not guarantees.")
    if charts.has_matplotlib():
        html += _image(draw, (9.5, 0.8 + 0.22 * len(charted)), "Scores with their intervals")
    html += _table(rows[:_ROWS_VISIBLE])
    if len(rows) > _ROWS_VISIBLE:
        summary = f"Ranks {_ROWS_VISIBLE + 1} to {len(rows):,}"
        if top.num_rows > len(rows):
            summary += " (the rest are in top_k)"
        html += f"<details><summary>{summary}</summary>{_table(rows[_ROWS_VISIBLE:])}</details>"
    return html


def _changes_section(changes: pa.Table | None, run: dict[str, Any]) -> str:
    """Return who entered and left the top k since the previous run, and the largest moves."""
    if changes is None or not run["compared_k"]:
        return ""
    summary = ChangesSummary.of(changes, run, rows_per_kind=_ROWS_VISIBLE)
    html = f"<h2>What changed</h2><p>{escape(summary.headline)}</p>"
    if summary.rows:
        html += _table(summary.rows)
    return html + "".join(map(_note, summary.notes))


def _sample_section(sample: pa.Table, discount: float | None) -> str:
    """Return a table of the first vertices for each of a few queries."""
    html = "<h2>A few queries</h2>"
    html += _note("Each query's scores sum to 1 over all vertices. All answers are in top_k_each.")
    if discount:
        html += _note(f"Ranked by relevance: the score over in-degree to the power {discount:g}.")
    for query in pc.unique(sample["query"])[:_QUERIES_SHOWN]:
        # The first column is `query`, which the heading shows.
        rows = sample.filter(pc.equal(sample["query"], query)).remove_column(0)
        html += f"<h3>{_format_value(query.as_py())}</h3>"
        html += _table(rows.slice(0, _ROWS_VISIBLE).to_pylist())
    return html


def _chart_panels(run: dict[str, Any], accuracy: Rows, steps: Rows) -> list[str]:
    """Return the charts of accuracy, time, frogs and traffic, where there is something to draw."""
    if not charts.has_matplotlib():
        return []
    seconds = {
        _PHASE_LABELS.get(phase, phase): run[f"seconds_{phase}"]
        for phase in PHASES
        if run.get(f"seconds_{phase}")
    }
    draw_accuracy = partial(charts.draw_accuracy, accuracy)
    draw_times = partial(charts.draw_phase_times, seconds)
    panels = [
        _chart_panel("Accuracy by k", draw_accuracy, note=_theorem_note(accuracy[-1])),
        _chart_panel("Time by phase", draw_times, note="Spark's start-up is not counted."),
    ]
    frog_steps = [step for step in steps if step["kind"] == "walk"]
    if frog_steps:
        panels.append(_chart_panel("Frogs by step", partial(charts.draw_frogs, frog_steps)))
    if any(step["shuffle_bytes"] + step["broadcast_bytes"] for step in steps):
        panels.append(_chart_panel("Traffic by step", partial(charts.draw_traffic, steps)))
    return panels


def _theorem_note(accuracy: dict[str, Any]) -> str:
    if accuracy["theorem_bound"] in (None, math.inf):  # No frogs walked.
        return ""
    bound = f"The paper's Theorem 1 bounds the mass missed by {accuracy['theorem_bound']:.2g}."
    return f"{bound} {accuracy['theorem_note'] or ''}"


def _chart_panel(title: str, draw: Draw, note: str = "") -> str:
    return f"<div><h2>{title}</h2>{_image(draw, (5, 2.8), title)}{_note(note)}</div>"


def _image(draw: Draw, size: tuple[float, float], description: str) -> str:
    """Return an <img> that holds the chart itself, so that the page needs no other file."""
    encoded = base64.b64encode(charts.render_figure(draw, size)).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def _run_panel(title: str, run: dict[str, Any], columns: str) -> str:
    """Return a table of those `columns` of `run`, separated by spaces, that have a value."""
    rows = ""
    for column in columns.split():
        if run.get(column) is not None:
            value = _format_value(run[column], group_digits=column != "seed")
            rows += f"<tr><th>{column.replace('_', ' ')}</th><td>{value}</td></tr>"
    return f"<div><h2>{title}</h2><table>{rows}</table></div>"


def _table(rows: Rows) -> str:
    header = _table_row("th", rows[0].keys())
    body = "".join(_table_row("td", row.values()) for row in rows)
    return f'<div class="wide"><table>{header}{body}</table></div>'


def _table_row(tag: str, values: Iterable[Any]) -> str:
    cells = "".join(f"<{tag}>{_format_value(value)}</{tag}>" for value in values)
    return f"<tr>{cells}</tr>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def _format_value(value: Any, group_digits: bool = False) -> str:
    """Return a value as escaped HTML text. `group_digits` suits counts, but not ids."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, int) and group_digits:
        return f"{value:,}"
    return "" if value is None else escape(str(value))
