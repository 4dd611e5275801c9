"""A small prepared graph's rounds without Spark, for ranking it hundreds of times."""

from __future__ import annotations

from typing import Any

from frogwild_spark import PreparedGraph
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.options import Options
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.exchange import Records, frame_of
from frogwild_spark.runtime.one_task import TaskRecords
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.teleports import Teleports


def engine_of(graph: PreparedGraph, sources: Any = None) -> tuple[Engine, Teleports]:
    with Store(graph.spark, None) as store:
        lists = VertexLists.locate(graph, Options(sources=sources), store)
        parts, listed = GraphRecords(*map(_here, graph.records)), [*map(_here, lists.records)]
    weights = lists.sources.bucket_weights if lists.sources else None
    return Engine(graph.layout, 1, parts, listed, 0, 1), Teleports(graph.layout, weights)


def _here(records: Records) -> Records:
    return TaskRecords.of(to_table(frame_of(records)).to_batches())
