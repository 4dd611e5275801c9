"""The graph as many queries use it, and whether a copy of it fits a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from frogwild_spark.graph.blocks import VertexBlock, segment_layout_of
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    Report,
    for_each_inbox,
)
from frogwild_spark.walk.edge_index import (
    EdgeIndex,
    SrcRange,
    SrcRanges,
    edge_indexes_of,
)
from frogwild_spark.walk.engine import QueryEngine

_MAX_GRAPH_BYTES = 400 << 20
_BYTES_PER_REPLICA = 16
_BYTES_PER_VERTEX = 16


class _IdBytes(NamedTuple):
    """A vertex block's report of the size of its ids."""

    size: int


@dataclass(frozen=True)
class QueryGraph:
    """The records that many queries walk on. `engine` has edge indexes, and no vertex blocks."""

    engine: QueryEngine
    src_ranges: SrcRanges
    ids: FrameRecords
    id_bytes: int
    unlisted: FrameRecords | None = None
    """The `ExcludedVertices` of --among."""
    zero_edges: FrameRecords | None = None
    """The edges of weight 0, if there are any and neighbours are excluded."""
    in_degrees: FrameRecords | None = None
    """Only with --discount."""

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
    def for_every_task(self) -> list[FrameRecords]:
        """What a task needs of all vertices to choose the leaders."""
        return [records for records in (self.unlisted, self.in_degrees) if records is not None]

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
    yield Report(inbox.block_id, _IdBytes(inbox.size_without(VertexBlock)))
    block = VertexBlock.of(inbox, layout)
    for index in edge_indexes_of(layout, block, merge_replicas=merge_replicas):
        yield index
        yield Report(inbox.block_id, index.src_range)
