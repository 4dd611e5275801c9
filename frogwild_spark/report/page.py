"""The report: one self-contained HTML page, made from the result tables alone."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from functools import partial
from html import escape
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.rank.estimate.warnings import as_percent
from frogwild_spark.report import charts
from frogwild_spark.report.charts import Draw, Rows
from frogwild_spark.report.tables import PHASES, SAMPLE, shortened

_ROWS_CHARTED, _ROWS_OPEN, _MAX_ROWS = 20, 10, 1000
_QUERIES_SHOWN = 4
_PHASE_NAMES = {"refine": "exact hops", "select": "pick the top k", "sources": "find sources"}
_READ = (
    "input saved_graph format adjacency delimiter header encoding src dst weight "
    "unused_weight_column undirected distinct_edges drop_self_loops vertex_list vertex_id id_type "
    "rows_read rows_skipped"
)
_RANKED = (
    "method target certify ranked_by frogs steps refine teleport sync_prob seed sources "
    "source_count each exclude among unknown_ids queries_empty queries_doubtful queries_evaluated "
    "replicas partitions l1_error_bound spark_version frogwild_version"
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
    """`embedded` leaves out the document around the report, for a notebook's output."""
    accuracy, steps, (run,) = (tables[n].to_pylist() for n in ("accuracy", "supersteps", "run"))
    if top := tables.get("top_k"):
        title = f"Top {top.num_rows:,} by {'personalised ' * bool(run['sources'])}PageRank"
        answer = _leaders(top.slice(0, _MAX_ROWS).to_pylist(), top.num_rows)
    elif SAMPLE in tables:
        title = f"Top {run['k']:,} by personalised PageRank, for each query"
        answer = _sample(tables[SAMPLE])
    else:
        title, answer = "No vertex has a score", ""
    walk = [step for step in steps if step["kind"] == "walk"]
    seconds = {_PHASE_NAMES.get(p, p): s for p in PHASES if (s := run[f"seconds_{p}"])}
    has_traffic = any(step["shuffle_bytes"] + step["broadcast_bytes"] for step in steps)
    parts = [
        f"<h1>{title}</h1>",
        _note(f"{run['input']} · method {run['method']} · {run['finished_at']}"),
        _cards(run, accuracy[-1]),
        *(f'<p class="warning">{escape(warning)}</p>' for warning in run["warnings"]),
        answer,
        '<div class="pair">',
        _panel("Accuracy by cut-off", partial(charts.accuracy, accuracy), _theorem(accuracy[-1])),
        _panel(
            "Time by phase", partial(charts.phases, seconds), "Spark's start-up is not counted."
        ),
        _panel("Frogs by superstep", partial(charts.frogs, walk), "") if walk else "",
        _panel("Traffic by superstep", partial(charts.traffic, steps), "") if has_traffic else "",
        '</div><div class="pair">',
        _facts("What was read", run, _READ),
        _facts("How it was ranked", run, _RANKED),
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


def _cards(run: dict[str, Any], accuracy: dict[str, Any]) -> str:
    found = "of the true top k found, estimated" + ", on average" * bool(run.get("each"))
    if doubts := len(run.get("input_warnings") or ()):
        which = "the warning" if doubts == 1 else f"the {doubts} warnings"
        found += f"<em>for the graph as it was read: see {which} about the input below</em>"
    cards = [(f"{accuracy['estimated_identification']:.1%}", found)]
    if (share := accuracy.get("certain_share")) is not None:
        cards.append((as_percent(share), "certain, by a true error bound"))
    if accuracy["exact_identification"] is not None:
        sample = f" on {count} queries" if (count := run.get("queries_evaluated")) else ""
        measured = f"found, measured against exact{sample}"
        cards.append((f"{accuracy['exact_identification']:.1%}", measured))
    if run.get("each"):
        cards.append((f"{run['query_count']:,}", "queries"))
    cards += [(f"{run[name]:,}", name) for name in ("vertices", "edges")]
    cards.append((f"{run['seconds_total']:,.1f} s", "in all"))
    return (
        f'<div class="cards">{"".join(f"<div><b>{v}</b>{label}</div>" for v, label in cards)}</div>'
    )


def _leaders(top: Rows, total: int) -> str:
    charted = top[:_ROWS_CHARTED]
    draw = partial(charts.intervals, charted, [shortened(row["id"], 40) for row in charted])
    html = "<h2>Top vertices</h2>"
    html += _note("Scores sum to 1 over all vertices. Intervals are estimates, not guarantees.")
    html += _chart(draw, (9.5, 0.8 + 0.22 * len(charted)), "Scores with their intervals")
    html += _table(top[:_ROWS_OPEN])
    if len(top) > _ROWS_OPEN:
        rest = f"Ranks {_ROWS_OPEN + 1} to {len(top):,}" + " (the rest are in top_k)" * (
            total > len(top)
        )
        html += f"<details><summary>{rest}</summary>{_table(top[_ROWS_OPEN:])}</details>"
    return html


def _sample(sample: pa.Table) -> str:
    html = "<h2>A few queries</h2>"
    html += _note("Each query's scores sum to 1 over all vertices. All answers are in top_k_each.")
    for query in pc.unique(sample["query"])[:_QUERIES_SHOWN]:
        rows = sample.filter(pc.equal(sample["query"], query)).remove_column(0)
        html += f"<h3>{_text(query.as_py())}</h3>{_table(rows.slice(0, _ROWS_OPEN).to_pylist())}"
    return html


def _theorem(accuracy: dict[str, Any]) -> str:
    if accuracy["theorem_bound"] is None:
        return ""
    bound = f"The paper's Theorem 1 bounds the mass missed by {accuracy['theorem_bound']:.2g}."
    return f"{bound} {accuracy['theorem_note'] or ''}"


def _panel(title: str, draw: Draw, note: str) -> str:
    return (
        f"<div><h2>{title}</h2>{_chart(draw, (5, 2.8), title)}{_note(note)}</div>"
        * charts.has_matplotlib()
    )


def _chart(draw: Draw, size: tuple[float, float], description: str) -> str:
    if not charts.has_matplotlib():
        return ""
    encoded = base64.b64encode(charts.picture(draw, size)).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def _facts(title: str, run: dict[str, Any], names: str) -> str:
    rows = (
        f"<tr><th>{name.replace('_', ' ')}</th><td>{_text(run[name], name != 'seed')}</td></tr>"
        for name in names.split()
        if run.get(name) is not None
    )
    return f"<div><h2>{title}</h2><table>{''.join(rows)}</table></div>"


def _table(rows: Rows) -> str:
    def line(tag: str, values: Iterable[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values) + "</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    return f'<div class="wide"><table>{line("th", rows[0])}{body}</table></div>'


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def _text(value: Any, grouped: bool = False) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, int) and grouped:
        return f"{value:,}"
    return "" if value is None else escape(str(value))
