"""Bring the leading vertices, with their ids, from the shards to the driver."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from frogwild_spark.graph.keys import ids_in
from frogwild_spark.runtime.mail import residents_in
from frogwild_spark.runtime.packing import Arrays, Sparse
from frogwild_spark.runtime.workers import map_batches
from frogwild_spark.walk.engine import STATE, Engine
from frogwild_spark.walk.hops import ONE, leaders
from frogwild_spark.walk.superstep import Rules

Values = Callable[[Arrays, int], list[np.ndarray]]
"""From a shard's state and size: what to rank by, and two more values for each vertex."""


class Leaders(NamedTuple):
    """Best first, and ties by id."""

    ids: list[Any]
    vertices: np.ndarray
    values: tuple[np.ndarray, np.ndarray, np.ndarray]


def after_a_hop(state: Arrays, _: int) -> list[np.ndarray]:
    return [state[name].astype(float) / ONE for name in ("mass", "change", "earlier_change")]


def after_the_walk(rules: Rules, state: Arrays, size: int) -> list[np.ndarray]:
    frogs, tally, left = (
        Sparse.from_arrays(state, p).dense(size) for p in ("frogs_", "tally_", "left_")
    )
    return [rules.stopped(frogs, tally), frogs.astype(float), left.astype(float)]


def collect_leaders(
    engine: Engine, values: Values, count: int, also: np.ndarray | None = None
) -> Leaders:
    """The `count` best vertices with a positive value, and the vertices in `also`."""
    layout = engine.graph.layout
    id_type, kind = ("string", pa.string()) if layout.text_ids else ("long", pa.int64())
    if engine.graph.provenance.id_type.startswith("decimal"):  # Stored as text, ordered as numbers.
        id_type, kind = "decimal(38,0)", pa.decimal128(38, 0)
    count, extra = min(count, layout.vertices), np.zeros(0, np.int64) if also is None else also

    def kernel(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for shard in residents_in(batches):
            ids, first = ids_in(shard.columns["ids"]).cast(kind), layout.shard_starts[shard.slot]
            score, one, two = values(shard.letters[STATE][0], len(ids))
            top = leaders(score, count)
            ranked = pa.table({"score": score[top], "id": ids.take(top)})
            order = pc.sort_indices(ranked, [("score", "descending"), ("id", "ascending")])
            asked = extra[(extra >= first) & (extra < first + len(ids))] - first
            top = np.union1d(top[order.to_numpy()[:count]], asked)
            columns = {
                "id": ids.take(top),
                "vertex": top + first,
                "asked": np.isin(top, asked),
                "score": score[top],
                "one": one[top],
                "two": two[top],
            }
            yield pa.RecordBatch.from_pydict(columns)

    schema = f"id {id_type}, vertex long, asked boolean, score double, one double, two double"
    best = map_batches(engine.state_with_ids(), kernel, schema)
    rows = best.orderBy(F.desc("asked"), F.desc("score"), "id").limit(count + len(extra)).collect()
    rows.sort(key=lambda row: (-row.score, row.id))
    score, one, two = (
        np.array([row[name] for row in rows], float) for name in ("score", "one", "two")
    )
    return Leaders(
        [row.id for row in rows],
        np.array([row.vertex for row in rows], np.int64),
        (score, one, two),
    )
