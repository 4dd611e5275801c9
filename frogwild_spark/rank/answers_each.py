"""From nominees to the rows of the answer: find their ids, break ties by them, and cut at k."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.cells import ArrowTable, Integer
from frogwild_spark.runtime.records import Record, Report, group_into_inboxes
from frogwild_spark.runtime.vectors import is_run_start, slices_between

COLUMNS = ["query", "rank", "id", "score", "score_low", "score_high"]
_ROWS_PER_BATCH = 1 << 14


@dataclass(frozen=True)
class Nominees(Record):
    """On their way to a vertex block for their ids, or back."""

    home: Integer
    rows: ArrowTable


@dataclass(frozen=True)
class Answers(Record):
    rows: ArrowTable


class Drawn(NamedTuple):
    """The answers of the queries that may be in the sample, with their `vertex`."""

    rows: pa.Table


def to_vertex_blocks(layout: Layout, home: int, nominees: pa.Table) -> Iterator[Nominees]:
    vertices = as_numpy(nominees["vertex"].combine_chunks())
    order = np.argsort(vertices)
    for vertex_block, own in slices_between(vertices[order], layout.first_vertices):
        yield Nominees(vertex_block, home, nominees.take(order[own]))


def with_ids(layout: Layout, ids: pa.Array, nominees: Nominees) -> Nominees:
    places = (
        as_numpy(nominees.rows["vertex"].combine_chunks())
        - layout.first_vertices[nominees.block_id]
    )
    rows = nominees.rows.append_column("id", ids.take(places))
    return Nominees(nominees.home, nominees.home, rows)


def answers_of(named: list[Nominees], k: int, id_type: pa.DataType) -> Iterator[Record]:
    """`id_type` is the one in which ids break ties."""
    if not named:
        return
    rows = pa.concat_tables(own.rows for own in named)
    keys = pa.table({"slot": rows["slot"], "score": rows["score"], "id": rows["id"].cast(id_type)})
    order = [("slot", "ascending"), ("score", "descending"), ("id", "ascending")]
    rows = rows.take(pc.sort_indices(keys, order))
    places, is_first = np.arange(len(rows)), is_run_start(as_numpy(rows["slot"].combine_chunks()))
    ranks = places - np.maximum.accumulate(places * is_first) + 1
    rows = rows.append_column("rank", pa.array(ranks)).filter(pa.array(ranks <= k))
    yield Answers(named[0].home, rows.select(COLUMNS))
    if len(drawn := rows.filter(rows["is_drawn"])):
        yield Report(named[0].home, Drawn(drawn.select([*COLUMNS, "vertex"])))


def row_schema(layout: Layout) -> str:
    kind = "string" if layout.text_ids else "long"
    return f"query string, rank long, id {kind}, score double, score_low double, score_high double"


def as_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for answers in (
            own for inbox in group_into_inboxes([batch]) for own in inbox.of_kind(Answers)
        ):
            fields = answers.rows.schema
            narrow = [
                f.with_type(pa.string()) if f.type == pa.large_string() else f for f in fields
            ]
            yield from answers.rows.cast(pa.schema(narrow)).to_batches(_ROWS_PER_BATCH)
