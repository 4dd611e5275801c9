"""A seeded sample of the queries, which the report shows and --evaluate scores."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.each.queries import Queries, tickets_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.lookup import MatchedIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import Sources, source_weight_records
from frogwild_spark.options import Options
from frogwild_spark.rank.answers_each import Drawn
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.metrics import Accuracy
from frogwild_spark.rank.program import evaluation_options, run_rounds
from frogwild_spark.runtime.arrow import as_numpy, mask_of
from frogwild_spark.runtime.exchange import FrameRecords, frame_of
from frogwild_spark.runtime.progress import log, progress_hidden
from frogwild_spark.runtime.records import Inbox, Record, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import slices_between

_SAMPLE = 10


def sample_of(drawn: list[Drawn], seed: int) -> list[pa.Table]:
    """The answers of up to ten queries that have one."""
    if not drawn:
        return []
    rows = pa.concat_tables(own.rows for own in drawn)
    labels = pc.unique(rows["query"])
    chosen = labels.take(np.argsort(tickets_of(labels, seed))[:_SAMPLE])
    return [rows.filter(pc.equal(rows["query"], label)) for label in chosen]


def evaluate(
    graph: PreparedGraph,
    options: Options,
    lists: VertexLists,
    queries: FrameRecords,
    sample: list[pa.Table],
    cut_offs: list[int],
) -> list[dict[str, Any]]:
    """For each cut-off, the sample's mean accuracy. Each query takes one exact ranking."""
    exact, measured = evaluation_options(options), []
    for number, answer in enumerate(sample, 1):
        log.info("Evaluating query %d of %d against exact PageRank", number, len(sample))
        vertices = as_numpy(answer["vertex"].combine_chunks())
        pick = for_each_inbox(partial(_sources_of, graph.layout, answer["query"][0].as_py()))
        with Store(graph.spark, options.scratch) as store, progress_hidden():
            picked = FrameRecords(frame_of(queries), store).map(pick).checkpoint()
            own = VertexLists(Sources.of(picked, picked.collect_reports()), lists.among)
            truth = run_rounds(graph, exact, own, store, vertices, False)[0].truth
        assert truth is not None
        true = truth.judged.scores[np.searchsorted(truth.judged.vertices, vertices)]
        if len(truth.best):
            measured.append([Accuracy.of(true[:k], truth.best[:k]) for k in cut_offs])
    means = np.mean(measured, axis=0).tolist() if measured else [[]] * len(cut_offs)
    return [dict(zip(Accuracy._fields, row, strict=False)) for row in means]


def _sources_of(layout: Layout, label: str, inbox: Inbox) -> Iterator[Record]:
    (queries,) = inbox.of_kind(Queries)
    is_it = mask_of(pc.equal(queries.labels, pa.scalar(label, queries.labels.type)))
    query = queries.subset(0, np.flatnonzero(is_it))
    for vertex_block, own in slices_between(query.vertices, layout.first_vertices):
        vertices = query.vertices[own] - layout.first_vertices[vertex_block]
        yield from source_weight_records(
            layout, MatchedIds(vertex_block, vertices, query.weights[own], query.labels)
        )
