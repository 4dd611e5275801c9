"""The four result tables, as Arrow. Their columns are the stored format."""

from __future__ import annotations

import platform
from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.rank.program import broadcast_mb
from frogwild_spark.rank.ranking import Ranking
from frogwild_spark.runtime.arrow import to_frame, to_table
from frogwild_spark.runtime.uris import redact
from frogwild_spark.version import __version__
from frogwild_spark.walk.history import in_words

FORMAT_VERSION = 1
NAMES = ("top_k", "accuracy", "supersteps", "run")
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
)


def tables_of(
    graph: PreparedGraph, ranking: Ranking, seconds: dict[str, float]
) -> dict[str, pa.Table]:
    return {
        "top_k": _top_k(graph, ranking),
        "accuracy": pa.Table.from_pylist(ranking.accuracy, _ACCURACY),
        "supersteps": pa.Table.from_pylist([asdict(step) for step in ranking.steps], _SUPERSTEPS),
        "run": pa.Table.from_pylist([_run(graph, ranking, seconds)], _RUN),
    }


def _top_k(graph: PreparedGraph, ranking: Ranking) -> pa.Table:
    estimate, id_type = ranking.estimate, graph.provenance.id_type
    count = min(ranking.options.k, len(estimate.scores))
    ids = estimate.leaders.ids[:count]
    # Any other type is decimal(p,0).
    kind = _ID_TYPES.get(id_type) or pa.decimal128(int(id_type[8:].split(",")[0]), 0)
    top = pa.table(
        {
            "rank": np.arange(1, count + 1),
            "id": ids.cast(kind),
            "score": estimate.scores[:count],
            "score_low": estimate.belief.low[:count],
            "score_high": estimate.belief.high[:count],
        }
    )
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


def _run(graph: PreparedGraph, ranking: Ranking, seconds: dict[str, float]) -> dict[str, Any]:
    options, estimate, facts = ranking.options, ranking.estimate, graph.provenance
    about_sources = ranking.sources.warnings if ranking.sources else []
    row = {
        **vars(options),
        **facts.settings,
        "frogs": estimate.frogs,
        "steps": estimate.steps,
        "refine": estimate.hops,
        "ranked_by": in_words(ranking.steps, estimate.frogs),
        "sync_prob": options.share_synced,
        "drop_fraction": round(1 - options.share_synced, 15),
        "partitions": graph.partitions,
        "broadcast_mb": broadcast_mb(graph, options),
        "all_scores": ranking.scores is not None,
        "input": facts.input,
        "id_type": facts.id_type,
        "vertex_list": facts.settings["vertices"],
        "sources": ranking.sources and ranking.sources.name,
        "source_count": ranking.sources and ranking.sources.size,
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "replicas": graph.replica_count,
        "rows_read": facts.rows_read,
        "rows_skipped": facts.rows_skipped,
        "replays": ranking.replays,
        "l1_error_bound": estimate.l1_bound,
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in PHASES},
        "seconds_total": sum(seconds.values()),
        "warnings": [redact(warning) for warning in facts.warnings + ranking.warnings],
        "input_warnings": [redact(warning) for warning in facts.warnings + about_sources],
        "sources_id": ranking.sources and ranking.sources.id_column,
        "sources_weight": ranking.sources and ranking.sources.weight_column,
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "frogwild_version": __version__,
        "spark_version": graph.spark.version,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "pyarrow_version": pa.__version__,
        "format_version": FORMAT_VERSION,
    }
    return {name: redact(value) if isinstance(value, str) else value for name, value in row.items()}


def shortened(vertex: Any, width: int) -> str:
    """An id as one printable line."""
    text = str(vertex) if str(vertex).isprintable() else repr(vertex)
    return text if len(text) <= width else text[: width - 3] + "..."
