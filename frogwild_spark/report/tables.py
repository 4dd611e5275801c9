"""The small result tables, as Arrow. Their columns are the stored format."""

from __future__ import annotations

import platform
from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import SPECS
from frogwild_spark.rank.answers_each import COLUMNS
from frogwild_spark.rank.program import broadcast_mb
from frogwild_spark.rank.ranking import Ranking
from frogwild_spark.rank.ranking_each import EachRanking
from frogwild_spark.runtime.arrow import to_frame, to_table
from frogwild_spark.runtime.uris import redact
from frogwild_spark.version import __version__
from frogwild_spark.walk.history import describe_steps
from frogwild_spark.walk.limits import max_hops

FORMAT_VERSION = 2
"""Version 2 adds results of many queries. Any other is written as 1, which release 1.0 opens."""
SCORES, EACH, SAMPLE = "scores", "top_k_each", "top_k_sample"
LARGE = (SCORES, EACH)
"""Tables that stay in the cluster. A result has at most one."""
NAMES = ("top_k", "accuracy", "supersteps", "run")
EACH_NAMES = (SAMPLE, *NAMES[1:])
PHASES = ("read", "index", "sources", "walk", "refine", "select", "evaluate")

_ID_TYPES = {"tinyint": pa.int8(), "smallint": pa.int16(), "int": pa.int32(), "bigint": pa.int64()}
_ID_TYPES["string"] = pa.string()


def _schema(*groups: tuple[pa.DataType, str]) -> pa.Schema:
    return pa.schema([(name, kind) for kind, names in groups for name in names.split()])


_ACCURACY = _schema(
    (pa.int64(), "k"),
    (pa.float64(), "estimated_identification theorem_bound"),
    (pa.float64(), "mass_captured mass_optimal mass_normalized exact_identification"),
    (pa.bool_(), "theorem_vacuous"),
    (pa.string(), "theorem_note"),
    (pa.float64(), "certain_share"),
)
_SUPERSTEPS = _schema(
    (pa.int64(), "step"),
    (pa.string(), "kind"),
    (pa.int64(), "frogs_alive frogs_stopped occupied_vertices occupied_replicas replica_messages"),
    (pa.float64(), "seconds"),
    (pa.int64(), "shuffle_bytes broadcast_bytes"),
    (pa.float64(), "l1_change"),
)
_RUN = _schema(
    (pa.string(), "method erasure"),
    (pa.int64(), "k frogs steps refine seed max_iterations partitions replica_size"),
    (pa.float64(), "teleport sync_prob drop_fraction tolerance broadcast_mb"),
    (pa.string(), "input saved_graph vertex_list sources scratch src dst weight"),
    (pa.string(), "unused_weight_column format delimiter encoding comment decimal id_type"),
    (pa.bool_(), "evaluate undirected distinct_edges drop_self_loops header quotes trim"),
    (pa.bool_(), "skip_bad_rows"),
    (pa.int64(), "skip_lines vertices edges replicas source_count rows_read rows_skipped replays"),
    (pa.float64(), "l1_error_bound " + " ".join(f"seconds_{p}" for p in (*PHASES, "total"))),
    (pa.list_(pa.string()), "warnings"),
    (pa.string(), "finished_at frogwild_version spark_version python_version numpy_version"),
    (pa.string(), "pyarrow_version"),
    (pa.int64(), "format_version"),
    # Results of this format version may lack these.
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
)


def tables_of(
    graph: PreparedGraph, ranking: Ranking, seconds: dict[str, float]
) -> dict[str, pa.Table]:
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
    facts = {
        "frogs": estimate.frogs,
        "steps": estimate.steps,
        "refine": estimate.hops,
        "ranked_by": describe_steps(ranking.steps, estimate.frogs),
        "all_scores": ranking.scores is not None,
        "l1_error_bound": estimate.bound and estimate.bound.l1,
        "target": ranking.options.target_share,
        "format_version": 1,
    }
    return {"top_k": _named(graph, pa.table(top)), **_reports(graph, ranking, facts, seconds)}


def tables_of_each(
    graph: PreparedGraph, ranking: EachRanking, seconds: dict[str, float]
) -> dict[str, pa.Table]:
    nothing = to_arrow_schema(ranking.answers.schema).empty_table()
    sample = pa.concat_tables(ranking.sample or [nothing]).select(COLUMNS)
    sample = sample.set_column(0, "query", sample["query"].cast(_arrow_type(ranking.label_type)))
    facts = {"all_scores": False, "format_version": FORMAT_VERSION}
    return {SAMPLE: _named(graph, sample), **_reports(graph, ranking, facts, seconds)}


def _reports(
    graph: PreparedGraph,
    ranking: Ranking | EachRanking,
    facts: dict[str, Any],
    seconds: dict[str, float],
) -> dict[str, pa.Table]:
    return {
        "accuracy": pa.Table.from_pylist(ranking.accuracy, _ACCURACY),
        "supersteps": pa.Table.from_pylist([asdict(step) for step in ranking.steps], _SUPERSTEPS),
        "run": pa.Table.from_pylist([_run(graph, ranking, seconds) | facts], _RUN),
    }


def _arrow_type(id_type: str) -> pa.DataType:
    """Any other type is decimal(p,0)."""
    return _ID_TYPES.get(id_type) or pa.decimal128(int(id_type[8:].split(",")[0]), 0)


def _named(graph: PreparedGraph, top: pa.Table) -> pa.Table:
    """With ids of the input's type, and the vertex list's columns."""
    ids, position = top["id"].combine_chunks(), top.column_names.index("id")
    top = top.set_column(position, "id", ids.cast(_arrow_type(graph.provenance.id_type)))
    if graph.attributes is None:
        return top
    as_text = ids.cast(pa.string())
    wanted = to_frame(graph.spark, pa.table({"id": as_text}))
    found = to_table(graph.attributes.join(F.broadcast(wanted), "id", "left_semi"))
    found = found.take(pc.index_in(as_text, found["id"].cast(pa.string()).combine_chunks()))
    names = graph.provenance.attribute_names(top.column_names)
    for name, column in zip(names, found.columns[1:], strict=True):
        top = top.append_column(name, column)
    return top


def _run(
    graph: PreparedGraph, ranking: Ranking | EachRanking, seconds: dict[str, float]
) -> dict[str, Any]:
    options, facts = ranking.options, graph.provenance
    # A column may be given by position, and a list as any object. What read them has their names.
    plain = {name: value for name, value in vars(options).items() if SPECS[name].kind is not object}
    row = {
        **plain,
        **facts.settings,
        **ranking.lists.facts,
        "sync_prob": options.share_synced,
        "drop_fraction": round(1 - options.share_synced, 15),
        "max_iterations": min(max_hops(options), np.iinfo(np.int64).max),
        "partitions": graph.partitions,
        "broadcast_mb": broadcast_mb(graph, options),
        "input": facts.input,
        "id_type": facts.id_type,
        "vertex_list": facts.settings["vertices"],
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "replicas": graph.replica_count,
        "rows_read": facts.rows_read,
        "rows_skipped": facts.rows_skipped,
        "replays": ranking.replays,
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in PHASES},
        "seconds_total": sum(seconds.values()),
        "warnings": [redact(warning) for warning in facts.warnings + ranking.warnings],
        "input_warnings": [redact(warning) for warning in facts.warnings + ranking.lists.warnings],
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "frogwild_version": __version__,
        "spark_version": graph.spark.version,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "pyarrow_version": pa.__version__,
    }
    return {name: redact(value) if isinstance(value, str) else value for name, value in row.items()}


def shortened(vertex: Any, width: int) -> str:
    """An id as one printable line."""
    text = str(vertex) if str(vertex).isprintable() else repr(vertex)
    return text if len(text) <= width else text[: width - 3] + "..."
