"""Run all the rounds of one ranking.

Usually the driver runs them, each as a Spark action. On a graph of one partition, starting an
action takes longer than its work. One task then runs the same program on records in its memory.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.among import ExcludedVertices
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.previous_scores import PreviousScores, VanishedScores
from frogwild_spark.graph.sources import SourceWeights
from frogwild_spark.options import Options
from frogwild_spark.rank.estimate.stopping import StopReason
from frogwild_spark.rank.estimate.top_k import Estimate
from frogwild_spark.rank.evaluation import ExactScores, exact_scores_for
from frogwild_spark.rank.exclusion import exclude_sources, zero_edges_of_sources
from frogwild_spark.rank.lists import VertexLists
from frogwild_spark.rank.methods import Method
from frogwild_spark.rank.previous import LocatedPrevious, PreviousMatches, PreviousSearch
from frogwild_spark.rank.scores import ScoreRecords
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of
from frogwild_spark.runtime.one_task import run_in_one_task
from frogwild_spark.runtime.progress import timed
from frogwild_spark.runtime.records import Inbox, Report
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.walk.engine import Engine
from frogwild_spark.walk.history import SuperstepRow
from frogwild_spark.walk.in_degrees import InDegrees
from frogwild_spark.walk.out_edges import OutEdges
from frogwild_spark.walk.teleports import Teleports
from frogwild_spark.walk.warm_start import MatchedScores, PreviousTotals

_BROADCAST_MB_WITHOUT_A_CACHE = 8.0


class ProgramOutput(NamedTuple):
    """All that the driver gets from the rounds. It is small, and can be pickled."""

    estimate: Estimate
    stop_reason: StopReason
    steps: list[SuperstepRow]
    exact_scores: ExactScores | None
    """None without --evaluate, and if exact PageRank did not converge for it."""
    seconds: dict[str, float]
    read_scores: Callable[[Inbox, int], Any]
    started_warm: bool
    """Whether the scores come from hops that started from the previous scores."""
    previous_totals: PreviousTotals | None
    previous_matches: PreviousMatches | None


@dataclass(frozen=True)
class _Program:
    """The rounds of one ranking. It holds nothing of the session, so it can travel to a worker."""

    layout: Layout
    partitions: int
    cores: int
    teleports: Teleports
    options: Options
    id_type: pa.DataType
    broadcast_mb: float
    extra_vertices: np.ndarray | None
    keep_scores: bool
    has_previous_scores: bool
    previous_search: PreviousSearch | None

    def run(
        self,
        graph: GraphRecords,
        vertex_lists: list[Records],
        zero_edges: list[Records],
        previous_scores: list[Records],
    ) -> tuple[ProgramOutput, Sequence[Records]]:
        """Run the method. Return its output, and the records that hold all scores."""
        options = self.options
        engine = Engine(
            self.layout,
            self.partitions,
            graph,
            vertex_lists,
            broadcast_limit=self.broadcast_mb * 2**20,
            cores=self.cores,
        )
        if options.exclude:
            excluded = exclude_sources(
                engine, with_neighbours=options.exclude == "neighbours", zero_edges=zero_edges
            )
            engine = replace(engine, vertex_lists=[*vertex_lists, *excluded])
        method = Method(engine, self.teleports, options, self.id_type, self.keep_scores)
        matched = None
        if self.has_previous_scores:
            with timed(method.seconds, "previous"):
                matched = MatchedScores.of(engine, self.teleports, *previous_scores)
            if matched.totals.allow_warm_start and not options.flag_that_starts_with_frogs:
                method.warm_start = matched
        estimate, scores = method.run()
        previous_matches = None
        if matched and self.previous_search:  # This is needed after a cold start too.
            with timed(method.seconds, "previous"):
                top = estimate.leaders.vertices[: options.k]
                previous_matches = self.previous_search.match(engine, matched, top)
        exact_scores = None
        if options.evaluate:
            with timed(method.seconds, "evaluate"):
                exact_scores = exact_scores_for(method, estimate, scores, self.extra_vertices)
        output = ProgramOutput(
            estimate,
            stop_reason=method.stop_reason,
            steps=method.history.steps,
            exact_scores=exact_scores,
            seconds=method.seconds,
            read_scores=scores.read,
            started_warm=method.started_warm,
            previous_totals=matched.totals if matched else None,
            previous_matches=previous_matches,
        )
        return output, scores.records

    def run_in_task(self, records: Records) -> tuple[ProgramOutput, Sequence[Records]]:
        """Call `run` with its four arguments, which reach a task as one union."""
        vertex_lists = records.of_kind(SourceWeights, ExcludedVertices, InDegrees)
        return self.run(
            GraphRecords.from_union(records),
            [vertex_lists],
            zero_edges=[records.of_kind(OutEdges)],
            previous_scores=[records.of_kind(PreviousScores, VanishedScores)],
        )


def broadcast_mb(graph: PreparedGraph, options: Options) -> float:
    """Return --broadcast-mb, or its default.

    A broadcast passes through the driver, so it pays only if the graph could not be cached. Spark
    then does not know how the edge blocks are partitioned, and would shuffle them in every round.
    """
    if options.broadcast_mb is not None:
        return options.broadcast_mb
    return _BROADCAST_MB_WITHOUT_A_CACHE if graph.store.cache_was_refused else 0.0


def run_program(
    graph: PreparedGraph,
    options: Options,
    lists: VertexLists,
    store: Store,
    *,
    extra_vertices: np.ndarray | None,
    keep_scores: bool,
    in_degrees: Records | None = None,
    located_previous: LocatedPrevious | None = None,
) -> tuple[ProgramOutput, ScoreRecords[Any]]:
    """Run one ranking. Its scores can be used only with `keep_scores`, and while `store` is open.

    With --evaluate, the exact scores of `extra_vertices` are collected too. If it is
    for a query with --discount, they are divided by a power of the `in_degrees`.
    """
    layout = graph.layout
    program = _Program(
        layout,
        partitions=graph.partitions,
        cores=core_count(graph.spark),
        teleports=Teleports(layout, lists.sources.bucket_weights if lists.sources else None),
        # These may be DataFrames, which cannot be pickled, and they have been read already.
        options=replace(options, sources=None, vertices=None, among=None, previous=None),
        id_type=graph.ordered_id_type,
        broadcast_mb=broadcast_mb(graph, options),
        extra_vertices=extra_vertices,
        keep_scores=keep_scores,
        has_previous_scores=located_previous is not None,
        previous_search=located_previous.search if located_previous else None,
    )
    previous_scores = [located_previous.records] if located_previous else []
    graph_records = GraphRecords(*graph.records_in(store))
    zero_edges: list[Records] = []
    if lists.sources:
        all_zero_edges = graph.zero_edges_to_exclude(options, store)
        zero_edges = zero_edges_of_sources(layout, all_zero_edges, lists.sources.weights)
    vertex_lists = lists.records if in_degrees is None else [*lists.records, in_degrees]
    if graph.partitions > 1:
        output, records = program.run(graph_records, vertex_lists, zero_edges, previous_scores)
        return output, ScoreRecords(records, output.read_scores)

    everything = graph_records.edge_blocks.union(
        graph_records.vertex_blocks, graph_records.ids, *vertex_lists, *zero_edges, *previous_scores
    )
    output, from_task = run_in_one_task(
        program.run_in_task,
        FrameRecords(frame_of(everything), store),
        FrameRecords.checkpoint if keep_scores else None,
    )
    return output, ScoreRecords([from_task.without(Report)], output.read_scores)
