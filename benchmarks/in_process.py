"""A small prepared graph's rounds without Spark, for ranking it hundreds of times."""

from __future__ import annotations

from typing import Any

import numpy as np

from frogwild_spark import PreparedGraph
from frogwild_spark.graph.blocks import GraphRecords, VertexIds
from frogwild_spark.graph.previous_scores import PreviousScores
from frogwild_spark.options import Options
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.runtime.arrow import as_numpy, to_table
from frogwild_spark.runtime.exchange import Records, frame_of
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.records import encode_records, group_into_inboxes
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.teleports import Teleports
from frogwild_spark.walk.warm_start import MatchedScores


def engine_of(graph: PreparedGraph, sources: Any = None) -> tuple[Engine, Teleports]:
    with Store(graph.spark, None) as store:
        lists = VertexLists.locate(graph, Options(sources=sources), store)
        parts = GraphRecords(*map(_collect_to_driver, graph.records))
        listed = [_collect_to_driver(records) for records in lists.records]
    weights = lists.sources.bucket_weights if lists.sources else None
    engine = Engine(
        graph.layout, partitions=1, graph=parts, vertex_lists=listed, broadcast_limit=0, cores=1
    )
    return engine, Teleports(graph.layout, weights)


def ids_of(engine: Engine) -> np.ndarray:
    """Return the integer id of each vertex, for an engine that `engine_of` made."""
    ids = engine.graph.ids
    assert isinstance(ids, TaskRecords)
    (inbox,) = group_into_inboxes(ids.batches)  # A small graph has one vertex block.
    return as_numpy(VertexIds.of(inbox, engine.layout).as_array(text_ids=False))


def warm_start_of(engine: Engine, teleports: Teleports, scores: np.ndarray) -> MatchedScores:
    """Return the start from these previous scores, which are in the order of `ids_of`."""
    records = TaskRecords.of(encode_records([PreviousScores(0, scores)]))
    return MatchedScores.of(engine, teleports, records)


def _collect_to_driver(records: Records) -> Records:
    return TaskRecords.of(to_table(frame_of(records)).to_batches())
