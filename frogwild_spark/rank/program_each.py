"""Answer one query batch: walk, select each query's top k, and find the ids.

If the graph fits a worker, `answer_in_tasks` gives every task a copy of it and some of the queries,
and nothing more is shuffled. Otherwise `answer_in_rounds` makes each stage a Spark action. The
answers are the same.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import VertexBlock, VertexIds, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.rank.answers_each import (
    SelectedRows,
    finish_answers,
    to_vertex_blocks,
    with_ids,
)
from frogwild_spark.rank.exclusion import (
    QueryExclusions,
    request_edges_of_sources,
    zero_edges_of_sources,
)
from frogwild_spark.rank.methods_each import QuerySettings
from frogwild_spark.rank.queries import as_pending
from frogwild_spark.rank.query_batches import QueryBatch, query_blocks_of
from frogwild_spark.rank.selection_each import select_top_k
from frogwild_spark.runtime.exchange import FrameRecords, Reports, frame_of
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    Report,
    encode_records,
    for_each_inbox,
    group_into_inboxes,
)
from frogwild_spark.walk.edge_index import (
    EdgeIndex,
    IndexedEdgeBlock,
    SrcRange,
    SrcRanges,
    edge_indexes_of,
)
from frogwild_spark.walk.engine import QueryEngine
from frogwild_spark.walk.frog_walk_each import QueryTaskCounts, walk_in_rounds, walk_in_task
from frogwild_spark.walk.out_edges import (
    OutEdges,
    fetch_out_edges,
    look_up_out_edges,
    request_out_edges,
)
from frogwild_spark.walk.queries import Queries
from frogwild_spark.walk.statistics import QueryStepStats, sum_by_step
from frogwild_spark.walk.superstep_each import QueryState, Visits

_MAX_GRAPH_BYTES = 400 << 20
_BYTES_PER_REPLICA = 16
_BYTES_PER_VERTEX = 16


class _IdBytes(NamedTuple):
    """A vertex block's report of the size of its ids."""

    size: int


@dataclass(frozen=True)
class QueryGraph:
    """The records that many queries walk on. The indexes take the place of the vertex blocks."""

    engine: QueryEngine
    src_ranges: SrcRanges
    ids: FrameRecords
    id_bytes: int
    unlisted: FrameRecords | None = None
    """The `ExcludedVertices` of --among."""
    zero_edges: FrameRecords | None = None
    """The edges of weight 0, if there are any and neighbours are excluded."""

    @classmethod
    def build(
        cls,
        layout: Layout,
        partitions: int,
        records: tuple[FrameRecords, FrameRecords, FrameRecords],
        sync_prob: float,
    ) -> QueryGraph:
        """Index the edge blocks, in one action. `records` is from `PreparedGraph.records_in`."""
        edge_blocks, vertex_blocks, ids = records
        # Replicas matter only if some may be dropped, or if they hold the shares of the weights.
        merge_replicas = sync_prob == 1 and not layout.weighted
        kernel = for_each_inbox(partial(_index_vertex_block, layout, merge_replicas))
        inboxes = vertex_blocks.union_by_partition([ids], layout.vertex_block_count)
        indexes = inboxes.map(kernel).checkpoint()
        reports = indexes.collect_reports()
        return cls(
            QueryEngine(layout, partitions, edge_blocks, indexes.of_kind(EdgeIndex)),
            src_ranges=SrcRanges.of(reports.of(SrcRange)),
            ids=ids,
            id_bytes=reports.total(_IdBytes).size,
        )

    @property
    def fits_a_worker(self) -> bool:
        layout = self.engine.layout
        bytes_per_edge = segment_layout_of(layout).segment_bytes // layout.segment_size
        bytes_per_replica = _BYTES_PER_REPLICA
        if layout.weighted:  # The cumulative weights take as much again as the shares.
            bytes_per_edge += 8
            bytes_per_replica *= 2
        size = layout.edges * bytes_per_edge + layout.replicas * bytes_per_replica
        return size + layout.vertices * _BYTES_PER_VERTEX + self.id_bytes <= _MAX_GRAPH_BYTES


def _index_vertex_block(layout: Layout, merge_replicas: bool, inbox: Inbox) -> Iterator[Record]:
    yield Report(inbox.block_id, _IdBytes(inbox.size(VertexBlock)))  # All else is the ids.
    block = VertexBlock.of(inbox, layout)
    for index in edge_indexes_of(layout, block, merge_replicas=merge_replicas):
        yield index
        yield Report(inbox.block_id, index.src_range)


class AnsweredBatch(NamedTuple):
    """The output of one query batch."""

    records: FrameRecords
    """The `Answers`, and the `Queries` that need another attempt."""
    reports: Reports
    step_stats: list[QueryStepStats]


def answer_in_tasks(graph: QueryGraph, settings: QuerySettings, batch: QueryBatch) -> AnsweredBatch:
    """Answer a batch in one action, with a task for each of its receivers."""
    whole_graph = graph.engine.edge_blocks.union(graph.engine.edge_indexes, graph.ids)
    if graph.unlisted:
        whole_graph = whole_graph.union(graph.unlisted)
    zero_edges = zero_edges_of_sources(settings.layout, graph.zero_edges, batch.queries)
    tasks = whole_graph.replicate_with(
        batch.queries.union(*zero_edges), batch.receivers, by_receiver=True
    )
    records = tasks.map(partial(_run_task, settings)).checkpoint()
    reports = records.collect_reports()
    step_stats = [  # The tasks ran side by side, so a step took the mean of their times.
        stats._replace(seconds=stats.seconds / batch.receivers)
        for stats in reports.of(QueryStepStats)
    ]
    return AnsweredBatch(records, reports, step_stats)


def _run_task(
    settings: QuerySettings, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
    parts = [queries for inbox in inboxes.values() for queries in inbox.of_kind(Queries)]
    if parts:
        queries = Queries.concatenated(parts[0].block_id, parts)
        yield from encode_records(GraphInMemory(settings, inboxes).answer(queries))


class GraphInMemory:
    """A task's copy of the graph, decoded from its inboxes, which are keyed by their block."""

    def __init__(self, settings: QuerySettings, inboxes: dict[int, Inbox]) -> None:
        self._settings = settings
        layout = settings.layout
        self.edge_blocks = {
            block_id: IndexedEdgeBlock(inboxes[block_id], layout)
            for block_id in settings.walk.src_ranges.edge_blocks
        }
        self._ids = {
            block_id: VertexIds.of(inboxes[block_id], layout).as_array(layout.text_ids)
            for block_id in range(layout.vertex_block_count)
            if layout.vertex_count_of(block_id)
        }
        self._unlisted = _unlisted_in(inboxes.values())
        self._zero_edges = [edges for box in inboxes.values() for edges in box.of_kind(OutEdges)]

    def answer(self, queries: Queries) -> Iterator[Record]:
        """Answer a task's queries, one query block after the other."""
        settings = self._settings
        layout = settings.layout
        unsure = []
        step_stats = []
        for block in query_blocks_of(queries, settings.max_pairs_per_query):
            state, visits, stats = walk_in_task(settings.walk, self.edge_blocks, block)
            exclusions = QueryExclusions(
                layout, block, self._unlisted, bool(settings.exclude), self._out_edges(block)
            )
            selection = select_top_k(settings, block, state, visits, exclusions)
            del visits  # They are large, and the next block's walk needs the room.
            named = [
                with_ids(layout, self._ids[selected.block_id], selected)
                for selected in to_vertex_blocks(layout, block.block_id, selection.rows)
            ]
            yield from finish_answers(named, settings.k, settings.id_type)
            yield Report(queries.block_id, selection.stats)
            unsure.append(selection.unsure)
            step_stats += stats
        yield from as_pending(Queries.concatenated(queries.block_id, unsure))
        for totals in sum_by_step(step_stats):
            yield Report(queries.block_id, totals)

    def _out_edges(self, queries: Queries) -> Iterator[OutEdges]:
        """Yield the edges of the queries' sources, if their neighbours are to be excluded."""
        if self._settings.exclude == "neighbours":
            src_ranges = self._settings.walk.src_ranges
            for request in request_out_edges(src_ranges, queries.block_id, queries.sources):
                yield look_up_out_edges(self.edge_blocks[request.block_id], request)
            yield from self._zero_edges


def answer_in_rounds(
    graph: QueryGraph, settings: QuerySettings, batch: QueryBatch
) -> AnsweredBatch:
    """Answer a batch with one round for each step. Each of its receivers is a query block."""
    engine = graph.engine
    layout = settings.layout
    tasks = QueryTaskCounts.of(batch.receivers, engine.partitions)
    rounds, step_stats = walk_in_rounds(settings.walk, engine, batch.queries, tasks)

    # The counts are the `Visits` of every step, and the `Queries`.
    incoming = [rounds.last.records.of_kind(QueryState), *rounds.counts()]
    if settings.exclude == "neighbours":
        request = partial(request_edges_of_sources, layout, graph.src_ranges)
        requests = engine.edge_indexes.union(batch.queries.map(for_each_inbox(request)))
        incoming.append(fetch_out_edges(layout, engine.edge_blocks, requests, engine.partitions))
        incoming += zero_edges_of_sources(layout, graph.zero_edges, batch.queries)
    walked = FrameRecords(frame_of(incoming[0].union(*incoming[1:])), graph.ids.store)
    if graph.unlisted:
        inboxes = graph.unlisted.replicate_with(walked, tasks.summing, by_receiver=True)
    else:
        inboxes = walked.repartition(tasks.summing)
    selected = inboxes.map(partial(_select, settings)).checkpoint()

    at_ids = graph.ids.union_by_partition(
        [selected.of_kind(SelectedRows)], layout.vertex_block_count
    )
    named = at_ids.map(for_each_inbox(partial(_add_ids, layout))).repartition(tasks.usual)
    answers = named.map(for_each_inbox(partial(_finish, settings)))
    records = answers.union(selected.without(SelectedRows)).checkpoint()
    reports = records.collect_reports()
    rounds.release()
    selected.release()
    return AnsweredBatch(records, reports, step_stats)


def _select(settings: QuerySettings, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Select the top k of each query block in a partition, which also has the --among bitmaps."""
    layout = settings.layout
    inboxes = group_into_inboxes(batches)
    unlisted = _unlisted_in(inboxes)
    for inbox in inboxes:
        for queries in inbox.of_kind(Queries):
            (state,) = inbox.of_kind(QueryState)
            exclusions = QueryExclusions(
                layout, queries, unlisted, bool(settings.exclude), inbox.of_kind(OutEdges)
            )
            selection = select_top_k(
                settings, queries, state, list(inbox.of_kind(Visits)), exclusions
            )
            yield from encode_records(
                [
                    *to_vertex_blocks(layout, queries.block_id, selection.rows),
                    *as_pending(selection.unsure),
                    Report(queries.block_id, selection.stats),
                ]
            )


def _add_ids(layout: Layout, inbox: Inbox) -> Iterator[Record]:
    ids = VertexIds.of(inbox, layout).as_array(layout.text_ids)
    for selected in inbox.of_kind(SelectedRows):
        yield with_ids(layout, ids, selected)


def _finish(settings: QuerySettings, inbox: Inbox) -> Iterator[Record]:
    return finish_answers(list(inbox.of_kind(SelectedRows)), settings.k, settings.id_type)


def _unlisted_in(inboxes: Iterable[Inbox]) -> list[ExcludedVertices]:
    return [bitmap for inbox in inboxes for bitmap in inbox.of_kind(ExcludedVertices)]
