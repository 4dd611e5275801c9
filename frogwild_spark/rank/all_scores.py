"""Results that are too large for the driver, as DataFrames that stay in the cluster."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import BOTH_SIDES, SIDE_COLUMN, attribute_key
from frogwild_spark.rank.scores import ScoreRecords
from frogwild_spark.runtime.exchange import frame_of
from frogwild_spark.runtime.records import group_into_inboxes
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.tuning import in_session
from frogwild_spark.runtime.workers import map_batches

ROWS_PER_BATCH = 1 << 14
RELEVANCE = "relevance"
"""The column by which answers are ranked under --discount. It is always a table's last."""


def stored_id_type(layout: Layout) -> str:
    """Return the Spark type of the ids as the graph stores them."""
    return "string" if layout.text_ids else "long"


def keep_scores(graph: PreparedGraph, scores: ScoreRecords[Any], store: Store) -> DataFrame:
    """Return a frame of every vertex's `id`, `score` and other columns. It outlives the graph."""
    layout = graph.layout
    read_scores = scores.read
    id_type = pa.string() if layout.text_ids else pa.int64()

    def score_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for inbox in group_into_inboxes(batches):
            ids = VertexIds.of(inbox, layout).as_array(layout.text_ids).cast(id_type)
            table = pa.table({"id": ids, "score": read_scores(inbox, len(ids)).score})
            yield from table.to_batches(ROWS_PER_BATCH)

    inboxes = graph.records.ids.union_by_partition(scores.records, layout.vertex_block_count)
    rows = map_batches(frame_of(inboxes), score_rows, f"id {stored_id_type(layout)}, score double")
    if graph.sides and graph.shown_sides != BOTH_SIDES:
        rows = rows.where(graph.sides.is_on(F.col("id"), graph.shown_sides[0]))
    return keep_rows(graph, rows, store, layout.vertex_block_count)


def keep_rows(graph: PreparedGraph, rows: DataFrame, store: Store, partitions: int) -> DataFrame:
    """Give `id` the input's type, add the vertex list's columns, and checkpoint the rows now.

    The stored ids of a bipartite graph become the user's `id` and `side`.
    """
    sides = graph.sides
    stored = F.col("id")
    user_id = sides.id_column(stored) if sides else stored
    id_column = user_id.cast(graph.result_id_type).alias("id")
    columns = [
        id_column if name == "id" else F.col(name) for name in rows.columns if name != RELEVANCE
    ]
    if graph.attributes is not None:
        names = graph.provenance.attribute_names(rows.columns)
        # The graph stores these columns as a0, a1 and so on, since their names may be any text.
        columns += [F.col(f"a{position}").alias(name) for position, name in enumerate(names)]
        # Left to itself, Spark would follow the session's settings, and might broadcast the list.
        # It does so too if both sides have a single partition.
        partitions = max(partitions, 2)
        key = attribute_key(user_id, sides.side_column(stored)) if sides else stored.cast("string")
        keyed = rows.withColumn("key", key).repartition(partitions, "key")
        listed = graph.attributes.repartition(partitions, "id").withColumnRenamed("id", "listed")
        rows = keyed.join(listed.hint("merge"), F.expr("key = listed"), "left")
    if sides:
        columns.append(sides.side_column(stored).alias(SIDE_COLUMN))
    if RELEVANCE in rows.columns:
        columns.append(F.col(RELEVANCE))
    checkpointed = store.checkpoint(rows.select(*columns))
    checkpointed.count()
    return in_session(checkpointed, graph.spark)
