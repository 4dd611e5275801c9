"""Define the tables of a result, and fill the small ones from a ranking, as Arrow tables.

Their names and columns are a stored format, which docs/output.md describes.
"""

from __future__ import annotations

import platform
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import SIDE_COLUMN, join_texts
from frogwild_spark.options import OPTION_SPECS
from frogwild_spark.rank.all_scores import RELEVANCE
from frogwild_spark.rank.answers_each import COLUMNS, answer_columns
from frogwild_spark.rank.previous import PreviousRun
from frogwild_spark.rank.program import broadcast_mb
from frogwild_spark.rank.ranking import Ranking
from frogwild_spark.rank.ranking_each import EachRanking
from frogwild_spark.report.changes import compare
from frogwild_spark.runtime.arrow import to_frame, to_table
from frogwild_spark.runtime.uris import redact
from frogwild_spark.version import __version__
from frogwild_spark.walk.history import describe_steps
from frogwild_spark.walk.limits import max_hops

FORMAT_VERSION = 2
"""Only results of many queries need version 2. The rest say 1, so that release 1.0 opens them."""
SCORES_TABLE = "scores"
EACH_TABLE = "top_k_each"
SAMPLE_TABLE = "top_k_sample"
"""The answers to a few of many queries, for the report to show."""
CHANGES_TABLE = "changes"
"""Who entered and left the top k, and who moved. A result has it if it was given a previous run."""
LARGE_TABLES = (SCORES_TABLE, EACH_TABLE)
"""Tables that stay in the cluster. A result has at most one."""
TOP_K_TABLES = ("top_k", "accuracy", "supersteps", "run")
"""The small tables of a result with one top k. `run` must be last: it marks a finished result."""
TOP_K_EACH_TABLES = (SAMPLE_TABLE, "accuracy", "supersteps", "run")
"""The small tables of a result with a top k for each query."""
PHASES = ("read", "index", "sources", "walk", "refine", "select", "evaluate", "previous")
"""The timed parts of a run. Each has a column `seconds_PHASE` in `run`."""

_ID_TYPES = {
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "string": pa.string(),
}


class LargeTable(NamedTuple):
    """One of `LARGE_TABLES`, with its rows."""

    name: str
    frame: DataFrame


def _schema(*groups: tuple[pa.DataType, str]) -> pa.Schema:
    """Return a schema from pairs of a type and the names of its columns, separated by spaces."""
    return pa.schema([(name, data_type) for data_type, names in groups for name in names.split()])


_ACCURACY_SCHEMA = _schema(
    (pa.int64(), "k"),
    (pa.float64(), "estimated_identification theorem_bound"),
    (pa.float64(), "mass_captured mass_optimal mass_normalized exact_identification"),
    (pa.bool_(), "theorem_vacuous"),
    (pa.string(), "theorem_note"),
    (pa.float64(), "certain_share"),
)
_SUPERSTEPS_SCHEMA = _schema(
    (pa.int64(), "step"),
    (pa.string(), "kind"),
    (pa.int64(), "frogs_alive frogs_stopped occupied_vertices occupied_replicas replica_messages"),
    (pa.float64(), "seconds"),
    (pa.int64(), "shuffle_bytes broadcast_bytes"),
    (pa.float64(), "l1_change"),
)
_RUN_SCHEMA = _schema(
    (pa.string(), "method erasure"),
    (pa.int64(), "k frogs steps refine seed max_iterations partitions replica_size"),
    (pa.float64(), "teleport sync_prob drop_fraction tolerance broadcast_mb"),
    (pa.string(), "input saved_graph vertex_list sources scratch src dst weight"),
    (pa.string(), "unused_weight_column format delimiter encoding comment decimal id_type"),
    (pa.bool_(), "evaluate undirected distinct_edges drop_self_loops header quotes trim"),
    (pa.bool_(), "skip_bad_rows"),
    (pa.int64(), "skip_lines vertices edges replicas source_count rows_read rows_skipped replays"),
    (
        pa.float64(),
        "l1_error_bound seconds_read seconds_index seconds_sources seconds_walk seconds_refine "
        "seconds_select seconds_evaluate seconds_total",
    ),
    (pa.list_(pa.string()), "warnings"),
    (pa.string(), "finished_at frogwild_version spark_version python_version numpy_version"),
    (pa.string(), "pyarrow_version"),
    (pa.int64(), "format_version"),
    # These were added without a new format version, so a stored result may lack them.
    (pa.bool_(), "adjacency strict all_scores"),
    (pa.string(), "vertex_id sources_id sources_weight ranked_by"),
    (pa.list_(pa.string()), "null input_warnings"),
    (pa.string(), "exclude among among_id each each_id each_query each_weight"),
    (pa.bool_(), "skip_unknown"),
    (pa.int64(), "among_count unknown_ids query_count queries_empty queries_doubtful"),
    (pa.int64(), "queries_evaluated"),
    (pa.float64(), "target"),
    (pa.bool_(), "certify"),
    (pa.list_(pa.string()), "expect"),
    (pa.float64(), "discount"),
    (pa.bool_(), "bipartite"),
    (pa.string(), "query_side answer_side vertex_side previous"),
    (pa.bool_(), "warm_start"),
    (pa.int64(), "compared_k"),
    (pa.float64(), "seconds_previous"),
)


def small_table_names(run: dict[str, Any], has_changes: bool) -> tuple[str, ...]:
    """Return the small tables to read for a result with this row in `run`.

    `has_changes` says that such a table is stored. An older release would leave a stale one behind.
    """
    if run.get("each"):
        return TOP_K_EACH_TABLES
    return (CHANGES_TABLE, *TOP_K_TABLES) if has_changes and run.get("previous") else TOP_K_TABLES


def result_tables(
    graph: PreparedGraph, ranking: Ranking, seconds: dict[str, float], previous: PreviousRun | None
) -> dict[str, pa.Table]:
    """Return the small tables of a ranking. `seconds` has the time of each phase."""
    estimate = ranking.estimate
    count = min(ranking.options.k, len(estimate.scores))
    top = {
        "rank": np.arange(1, count + 1),
        "id": estimate.leaders.ids[:count],
        "score": estimate.scores[:count],
        "score_low": estimate.error_model.low[:count],
        "score_high": estimate.error_model.high[:count],
        "certain": estimate.certain(ranking.options.k),
    }
    run_values = {
        "frogs": None if ranking.options.method == "exact" else estimate.frogs or 0,
        "steps": estimate.steps,
        "refine": estimate.hops,
        "ranked_by": describe_steps(ranking.steps),
        "all_scores": ranking.scores is not None,
        "l1_error_bound": estimate.bound and estimate.bound.l1,
        "target": ranking.options.effective_target,
        "format_version": 1,
        "warm_start": ranking.started_warm,
    }
    if previous is None:
        tables = {"top_k": _with_vertex_columns(graph, pa.table(top))}
    else:
        comparison = compare(graph, ranking, previous)
        top_k = _with_vertex_columns(graph, pa.table(top | comparison.top_k_columns))
        tables = {
            "top_k": _with_columns_last(top_k, list(comparison.top_k_columns)),
            CHANGES_TABLE: _with_ids_as(comparison.changes, top_k.schema.field("id").type),
        }
        run_values |= {"previous": redact(previous.name), "compared_k": comparison.compared_k}
    return tables | _diagnostic_tables(graph, ranking, run_values, seconds)


def result_tables_for_each(
    graph: PreparedGraph, ranking: EachRanking, seconds: dict[str, float]
) -> dict[str, pa.Table]:
    """Return the `TOP_K_EACH_TABLES` of a ranking for many queries."""
    stored_type = pa.large_string() if graph.layout.text_ids else pa.int64()
    no_rows = to_arrow_schema(ranking.answers.schema).empty_table()
    no_rows = no_rows.set_column(COLUMNS.index("id"), "id", pa.array([], stored_type))
    sample = pa.concat_tables(ranking.sample or [no_rows])
    # Without --discount, a column of the vertex list may be called `relevance`.
    sample = sample.select(answer_columns(sample) if ranking.options.discount else COLUMNS)
    sample = sample.set_column(0, "query", sample["query"].cast(_arrow_type(ranking.label_type)))
    sample = _with_vertex_columns(graph, sample)
    if ranking.options.discount:
        sample = _with_columns_last(sample, [RELEVANCE])
    run_values = {"all_scores": False, "format_version": FORMAT_VERSION}
    return {
        SAMPLE_TABLE: sample,
        **_diagnostic_tables(graph, ranking, run_values, seconds),
    }


def _diagnostic_tables(
    graph: PreparedGraph,
    ranking: Ranking | EachRanking,
    run_values: dict[str, Any],
    seconds: dict[str, float],
) -> dict[str, pa.Table]:
    """Return `accuracy`, `supersteps` and `run`. `run_values` adds to the usual row of `run`."""
    return {
        "accuracy": pa.Table.from_pylist(ranking.accuracy, _ACCURACY_SCHEMA),
        "supersteps": pa.Table.from_pylist(
            [asdict(step) for step in ranking.steps], _SUPERSTEPS_SCHEMA
        ),
        "run": pa.Table.from_pylist([_run_row(graph, ranking, seconds) | run_values], _RUN_SCHEMA),
    }


def _arrow_type(id_type: str) -> pa.DataType:
    """Return the Arrow type for Spark's name of an integer, string or decimal(p,0) type."""
    if id_type in _ID_TYPES:
        return _ID_TYPES[id_type]
    precision = int(id_type.removeprefix("decimal(").split(",")[0])
    return pa.decimal128(precision, 0)


def _with_columns_last(table: pa.Table, names: list[str]) -> pa.Table:
    return table.select([*(name for name in table.column_names if name not in names), *names])


def _with_ids_as(changes: pa.Table, id_type: pa.DataType) -> pa.Table:
    """Cast the ids from text, unless one that has left the graph does not fit today's type."""
    texts = changes["id"].cast(pa.string())
    ids = texts
    with suppress(pa.ArrowInvalid):
        typed = texts.cast(id_type)
        if typed.cast(pa.string()).equals(texts):
            ids = typed
    return changes.set_column(changes.column_names.index("id"), "id", ids)


def _with_vertex_columns(graph: PreparedGraph, top: pa.Table) -> pa.Table:
    """Cast the ids in `top` to the input's type, and append the vertex list's other columns.

    The stored ids of a bipartite graph become the user's `id` and `side`.
    """
    ids = top["id"].combine_chunks()
    keys = ids
    side_names = None
    if graph.sides:
        side_names = graph.sides.side_names_of(ids)
        ids = graph.sides.ids_of(ids)
        keys = join_texts(side_names, ":", ids)  # As `attribute_key` makes them.
    position = top.column_names.index("id")
    top = top.set_column(position, "id", ids.cast(_arrow_type(graph.result_id_type)))
    top = _with_attributes(graph, top, keys.cast(pa.string()))
    return top if side_names is None else top.append_column(SIDE_COLUMN, side_names)


def _with_attributes(graph: PreparedGraph, top: pa.Table, text_ids: pa.Array) -> pa.Table:
    """Append the vertex list's other columns, given the `id` that each row of `top` has there."""
    if graph.attributes is None:
        return top
    top_ids = to_frame(graph.spark, pa.table({"id": text_ids}))
    attributes = to_table(graph.attributes.join(F.broadcast(top_ids), "id", "left_semi"))
    # Line the rows up with `top`. A vertex that is not in the list gets nulls.
    attribute_ids = attributes["id"].cast(pa.string()).combine_chunks()
    attributes = attributes.take(pc.index_in(text_ids, attribute_ids))
    names = graph.provenance.attribute_names(top.column_names)
    for name, column in zip(names, attributes.columns[1:], strict=True):
        top = top.append_column(name, column)
    return top


def _run_row(
    graph: PreparedGraph, ranking: Ranking | EachRanking, seconds: dict[str, float]
) -> dict[str, Any]:
    """Return the values of `run` that every kind of ranking has, with credentials hidden."""
    options = ranking.options
    provenance = graph.provenance
    # Options that take any object, such as a column's position or a list of ids, cannot be stored.
    # `provenance.settings` and `lists.run_columns` have values that describe them instead.
    storable_options = {
        name: value
        for name, value in vars(options).items()
        if name in OPTION_SPECS and OPTION_SPECS[name].kind is not object
    }
    row = {
        **storable_options,
        "bipartite": False,
        "answer_side": None,
        **provenance.settings,
        **ranking.lists.run_columns,
        "sync_prob": options.effective_sync_prob,
        # Rounding makes 1 - 0.7 read 0.3, and not 0.30000000000000004.
        "drop_fraction": round(1 - options.effective_sync_prob, 15),
        # A user may ask for more iterations than the column can hold.
        "max_iterations": min(max_hops(options), np.iinfo(np.int64).max),
        "partitions": graph.partitions,
        "broadcast_mb": broadcast_mb(graph, options),
        "input": provenance.input,
        "id_type": provenance.id_type,
        "vertex_list": provenance.settings["vertices"],
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "replicas": graph.replica_count,
        "rows_read": provenance.rows_read,
        "rows_skipped": provenance.rows_skipped,
        "replays": ranking.replays,
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in PHASES},
        "seconds_total": sum(seconds.values()),
        "warnings": [redact(warning) for warning in provenance.warnings + ranking.warnings],
        "input_warnings": [
            redact(warning) for warning in provenance.warnings + ranking.lists.warnings
        ],
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "frogwild_version": __version__,
        "spark_version": graph.spark.version,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "pyarrow_version": pa.__version__,
    }
    return {name: redact(value) if isinstance(value, str) else value for name, value in row.items()}


def shorten_id(vertex: Any, width: int = 60) -> str:
    """Return an id as one printable line of at most `width` characters."""
    text = str(vertex) if str(vertex).isprintable() else repr(vertex)
    return text if len(text) <= width else text[: width - 3] + "..."
