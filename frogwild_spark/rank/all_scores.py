"""Every vertex's score, as a DataFrame that never passes through the driver."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.rank.scores import State
from frogwild_spark.runtime.exchange import frame_of
from frogwild_spark.runtime.records import group_into_inboxes
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.tuning import in_session
from frogwild_spark.runtime.workers import map_batches

_ROWS_PER_BATCH = 1 << 14


def keep_scores(graph: PreparedGraph, state: State[Any], store: Store) -> DataFrame:
    """`id`, `score` and the vertex list's columns, which outlive the graph and the state."""
    layout, read = graph.layout, state.read
    kind, stored = (pa.string(), "string") if layout.text_ids else (pa.int64(), "long")

    def rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for inbox in group_into_inboxes(batches):
            ids = VertexIds.of(inbox, layout).as_array(layout.text_ids).cast(kind)
            table = pa.table({"id": ids, "score": read(inbox, len(ids)).score})
            yield from table.to_batches(_ROWS_PER_BATCH)

    vertex_blocks = graph.parts.ids.union_by_partition(state.records, layout.vertex_block_count)
    scores = map_batches(frame_of(vertex_blocks), rows, f"id {stored}, score double")
    return keep_rows(graph, scores, store, layout.vertex_block_count)


def keep_rows(graph: PreparedGraph, rows: DataFrame, store: Store, partitions: int) -> DataFrame:
    """Rows with `id` in the input's type, and with the vertex list's columns after their own."""
    kind = graph.provenance.id_type
    columns = [F.col(n).cast(kind).alias(n) if n == "id" else F.col(n) for n in rows.columns]
    if graph.attributes is not None:
        # Our own partitions and join: Spark's would follow its settings, and might broadcast.
        count, names = max(partitions, 2), graph.provenance.attribute_names(rows.columns)
        keyed = rows.withColumn("key", F.col("id").cast("string")).repartition(count, "key")
        listed = graph.attributes.repartition(count, "id").withColumnRenamed("id", "listed")
        rows = keyed.join(listed.hint("merge"), F.expr("key = listed"), "left")
        columns += [F.col(f"a{position}").alias(name) for position, name in enumerate(names)]
    kept = store.checkpoint(rows.select(*columns))
    kept.count()
    return in_session(kept, graph.spark)
