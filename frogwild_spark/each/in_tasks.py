"""A wave on a graph that fits a worker: each task gets a copy, and walks its queries alone."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import pyarrow as pa

from frogwild_spark.each.barring import (
    Barring,
    OutEdges,
    ask_for_edges,
    out_edges,
    zero_weight_out_edges,
)
from frogwild_spark.each.edge_blocks import IndexedEdgeBlock
from frogwild_spark.each.effort import STEPS_SUMMED_AT_ONCE, Wave, homes_of
from frogwild_spark.each.pairs import Pairs, Swarm, Visited
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.wave import Brief, Effect, Finished, Ground, by_step
from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import VertexIds, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.rank.answers_each import answers_of, to_vertex_blocks, with_ids
from frogwild_spark.runtime.records import Inbox, Record, Report, encode_records, group_into_inboxes

HOMES_PER_TASK = 100

_MAX_GRAPH_BYTES = 400 << 20
_BYTES_PER_REPLICA, _BYTES_PER_VERTEX = 16, 16


def fits_a_worker(layout: Layout, id_bytes: int) -> bool:
    edge = segment_layout_of(layout).bytes // layout.segment_size + 8 * layout.weighted
    replicas = layout.replicas * _BYTES_PER_REPLICA * (1 + layout.weighted)
    size = layout.edges * edge + replicas + layout.vertices * _BYTES_PER_VERTEX + id_bytes
    return size <= _MAX_GRAPH_BYTES


def run_in_tasks(ground: Ground, brief: Brief, wave: Wave) -> Finished:
    graph = ground.edge_blocks.union(ground.indexes, ground.ids, *filter(None, [ground.excluded]))
    zeros = zero_weight_out_edges(ground.zero_edges, brief.layout, wave.queries)
    copies = graph.replicate_with(wave.queries.union(*zeros), wave.receivers, by_receiver=True)
    reports = (records := copies.map(partial(_run_task, brief)).checkpoint()).collect_reports()
    effects = [own._replace(seconds=own.seconds / wave.receivers) for own in reports.of(Effect)]
    return Finished(records, reports, effects)


def _run_task(brief: Brief, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
    if dealt := [own for inbox in inboxes.values() for own in inbox.of_kind(Queries)]:
        yield from encode_records(
            Task(brief, inboxes).answer(Queries.joined(dealt[0].block_id, dealt))
        )


class Task:
    def __init__(self, brief: Brief, inboxes: dict[int, Inbox]) -> None:
        self._brief, layout = brief, brief.layout
        numbers = brief.walk.reach[:, 0].tolist()
        self._edge_blocks = {
            number: IndexedEdgeBlock(inboxes[number], layout) for number in numbers
        }
        self._ids = {
            vertex_block: VertexIds.of(inboxes[vertex_block], layout).as_array(layout.text_ids)
            for vertex_block in range(layout.vertex_block_count)
            if layout.vertex_count_of(vertex_block)
        }
        self._excluded = [
            own for inbox in inboxes.values() for own in inbox.of_kind(ExcludedVertices)
        ]
        self._zeros = [edges for inbox in inboxes.values() for edges in inbox.of_kind(OutEdges)]
        self._effects: list[Effect] = []

    def answer(self, queries: Queries) -> Iterator[Record]:
        brief, layout, unsure = self._brief, self._brief.layout, []
        for home in homes_of(queries, brief.walk.effort):
            wanted = ask_for_edges(brief.walk.reach, home) if brief.exclude == "neighbours" else ()
            neighbours = chain(
                (out_edges(self._edge_blocks[own.block_id], own) for own in wanted), self._zeros
            )
            barring = Barring(layout, home, bool(brief.exclude), neighbours, self._excluded)
            verdict = brief.jury.judge(home, *self.visits_of(home), barring)
            nominees = to_vertex_blocks(layout, home.block_id, verdict.nominees)
            named = [with_ids(layout, self._ids[own.block_id], own) for own in nominees]
            yield from answers_of(named, brief.k, brief.id_type)
            yield Report(home.block_id, verdict.judged)
            unsure.append(verdict.unsure)
        if len(again := Queries.joined(queries.block_id, unsure)):
            yield from (again, again.counted())
        yield from (Report(queries.block_id, effect) for effect in by_step(self._effects))

    def visits_of(self, queries: Queries) -> tuple[Swarm, list[Visited]]:
        walk = self._brief.walk
        moved, step = walk.start(queries), 0
        visits = [moved.visited]
        while moved.messages:
            start, sent, step = time.perf_counter(), moved, step + 1
            replies = [
                walk.scatter(step, self._edge_blocks[own.block_id], own) for own in sent.messages
            ]
            moved = walk.gather(
                step, sent.swarm, Pairs.summed(p for own, _ in replies for p in own)
            )
            if step % STEPS_SUMMED_AT_ONCE == 0:
                visits = Visited.compacted(visits)
            visits.append(moved.visited)
            counts = (sent.frogs, sent.occupied, sum(count for _, count in replies))
            self._effects.append(Effect(step, *counts, time.perf_counter() - start))
        return moved.swarm, visits
