"""Turn each query's selected vertices into its answer: add their ids, break ties, and cut at k.

Only the vertex blocks know the ids, so the selected rows travel there and back.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.layout import Layout
from frogwild_spark.rank.all_scores import RELEVANCE, ROWS_PER_BATCH, stored_id_type
from frogwild_spark.rank.leaders import rank_order
from frogwild_spark.rank.queries import sample_keys
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.cells import ArrowTable, Integer
from frogwild_spark.runtime.records import Record, Report, group_into_inboxes
from frogwild_spark.runtime.vectors import slices_between

COLUMNS = ["query", "rank", "id", "score", "score_low", "score_high"]
_SAMPLE_SIZE = 10


@dataclass(frozen=True)
class SelectedRows(Record):
    """Part of a `Selection.rows`, on its way to a vertex block for its ids, or back."""

    query_block: Integer
    rows: ArrowTable


@dataclass(frozen=True)
class Answers(Record):
    """The finished rows of a query block, with the `answer_columns`."""

    rows: ArrowTable


class SampledAnswers(NamedTuple):
    """A report of the answers to queries that may be in the sample. It also has `vertex`."""

    rows: pa.Table


def answer_columns(rows: pa.Table) -> list[str]:
    """Return the `COLUMNS`, followed by `RELEVANCE` if the rows have it."""
    return [*COLUMNS, RELEVANCE] if RELEVANCE in rows.column_names else COLUMNS


def to_vertex_blocks(layout: Layout, query_block: int, rows: pa.Table) -> Iterator[SelectedRows]:
    """Address each of a query block's selected rows to the block of its vertex."""
    vertices = numpy_column(rows, "vertex")
    order = np.argsort(vertices)
    for vertex_block, chosen in slices_between(vertices[order], layout.first_vertices):
        yield SelectedRows(vertex_block, query_block, rows.take(order[chosen]))


def with_ids(layout: Layout, block_ids: pa.Array, selected: SelectedRows) -> SelectedRows:
    """Add the column `id` from the ids of a vertex block, and address the rows back."""
    vertices = numpy_column(selected.rows, "vertex") - layout.first_vertices[selected.block_id]
    rows = selected.rows.append_column("id", block_ids.take(vertices))
    return SelectedRows(selected.query_block, selected.query_block, rows)


def finish_answers(parts: list[SelectedRows], k: int, id_type: pa.DataType) -> Iterator[Record]:
    """Rank all the rows of one query block, which now have ids, and keep each query's first k."""
    if not parts:
        return
    query_block = parts[0].query_block
    rows = pa.concat_tables(part.rows for part in parts)
    ranked_by = RELEVANCE if RELEVANCE in rows.column_names else "score"
    order, ranks = rank_order(
        numpy_column(rows, ranked_by), rows["id"].cast(id_type), numpy_column(rows, "query_number")
    )
    is_top = ranks < k
    rows = rows.take(order[is_top]).append_column("rank", pa.array(ranks[is_top] + 1))
    yield Answers(query_block, rows.select(answer_columns(rows)))
    sampled = rows.filter(rows["may_be_sampled"])
    if len(sampled):
        yield Report(query_block, SampledAnswers(sampled.select([*answer_columns(rows), "vertex"])))


def choose_sample(reports: list[SampledAnswers], seed: int) -> list[pa.Table]:
    """Return the answers of up to ten random queries, for the report and for --evaluate."""
    if not reports:
        return []
    rows = pa.concat_tables(report.rows for report in reports)
    labels = pc.unique(rows["query"])
    chosen = labels.take(np.argsort(sample_keys(labels, seed))[:_SAMPLE_SIZE])
    return [rows.filter(pc.equal(rows["query"], label)) for label in chosen]


def answer_schema(layout: Layout, has_relevance: bool = False) -> str:
    """Return the Spark schema of what `unpack_answers` yields."""
    scores = "score double, score_low double, score_high double"
    if has_relevance:
        scores += f", {RELEVANCE} double"
    return f"query string, rank long, id {stored_id_type(layout)}, {scores}"


def unpack_answers(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Turn `Answers` records into ordinary rows."""
    for batch in batches:
        for inbox in group_into_inboxes([batch]):
            for answers in inbox.of_kind(Answers):
                fields = [  # Spark takes no large strings.
                    field.with_type(pa.string()) if field.type == pa.large_string() else field
                    for field in answers.rows.schema
                ]
                yield from answers.rows.cast(pa.schema(fields)).to_batches(ROWS_PER_BATCH)


def numpy_column(rows: pa.Table, name: str) -> np.ndarray:
    return as_numpy(rows[name].combine_chunks())
