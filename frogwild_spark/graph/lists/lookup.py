"""Look up the ids of a user's list in the vertex blocks that own them.

This takes two passes. The first reads the list and computes each id's key (see `graph/keys.py`),
which tells its vertex block. In the second, each vertex block matches the ids that were shuffled to
it with the ones that it stores.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.errors import InputError
from frogwild_spark.graph.blocks import NO_TEXTS, VertexIds
from frogwild_spark.graph.keys import keys_of, slices_by_vertex_block, text_hashes
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import GraphIds, ListKind
from frogwild_spark.graph.lists.id_search import IdSearch, parse_int64
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import SKIPPED_PREFIX, refuse_if_strict
from frogwild_spark.graph.similar_ids import describe_difference
from frogwild_spark.options import Options
from frogwild_spark.read.row_checks import CheckedRows, RowReader
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.sniff.columns import columns_in_words
from frogwild_spark.runtime.arrow import as_numpy, mask_of
from frogwild_spark.runtime.cells import Float64s, Texts, UInt64s
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports
from frogwild_spark.runtime.records import (
    ROW_SCHEMA,
    Inbox,
    Record,
    Report,
    encode_records,
    for_each_inbox,
)
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches


@dataclass(frozen=True)
class ListedIds(Record):
    """Rows of a list, on their way to the vertex block that would own their ids."""

    keys: UInt64s
    weights: Float64s
    texts: Texts
    """The ids as text."""
    labels: Texts
    """The name of the query that each row belongs to. Empty if the list has no such column."""


class MatchedIds(NamedTuple):
    """The rows of a list whose ids are vertices of one vertex block, in no order."""

    vertex_block: int
    vertices: np.ndarray
    """The position of each row's vertex in the vertex block."""
    weights: np.ndarray
    labels: pa.Array
    """The name of the query that each row belongs to, or its id if the list has no such column."""
    is_weighted: bool = True
    """False if the list has no weights, so that all of `weights` are 1."""


class _MatchCounts(NamedTuple):
    """How many of the rows that one vertex block received are vertices, and how many are not."""

    known: int
    unknown: int
    unknown_example: str


@dataclass
class ListLookup:
    """A list that was read and matched with the graph, and the records that were made from it."""

    scan: Scan
    kind: ListKind
    graph_ids: GraphIds
    records: FrameRecords
    reports: Reports

    @property
    def known_count(self) -> int:
        """The number of rows whose id is a vertex."""
        return sum(counts.known for counts in self.reports.of(_MatchCounts))

    @property
    def unknown_count(self) -> int:
        """The number of rows whose id is not a vertex."""
        return sum(counts.unknown for counts in self.reports.of(_MatchCounts))

    @cached_property
    def unknown_in_words(self) -> str:
        """A message that counts the unknown ids, with an example and any likely reason."""
        example = next(
            counts.unknown_example for counts in self.reports.of(_MatchCounts) if counts.unknown
        )
        message = (
            f"{self.unknown_count:,} of the ids in {self.scan.name} "
            f"{'is not a vertex' if self.unknown_count == 1 else 'are not vertices'} "
            f"of the graph, for example {example!r}."
        )
        parts = set(re.findall(r"[^\s,;|]+", example))
        if similar := self.graph_ids.similar_vertex(example):
            difference = describe_difference(example, similar)
            message += f" It differs from the vertex {similar!r} only in {difference}."
            if self.scan.table.is_text and example.strip() == similar:
                message += " Pass --trim to remove the spaces around ids."
        elif len(parts) > 1 and self.graph_ids.vertices_among(parts) == parts:
            message += " Its parts are vertices: put one id on each line."
        return message

    def checked_warnings(self, may_skip: bool) -> list[str]:
        """Check the list, and return its warnings.

        Raise InputError if it is empty or has unknown ids. With `may_skip`, unknown ids only add a
        last warning, as long as some id is known.
        """
        scan = self.scan
        if not (self.known_count or self.unknown_count):
            raise InputError(f"{scan.name} has no ids. Check the step that made it.")
        if not self.unknown_count:
            return list(scan.warnings)
        if may_skip and self.known_count:
            return [*scan.warnings, f"{SKIPPED_PREFIX}unknown ids: {self.unknown_in_words}"]
        advice = "Correct or remove them, or add them with --vertices."
        if self.known_count:
            advice += " --skip-unknown counts and skips them."
        if set(scan.other_columns) - {scan.weight}:
            advice += (
                f" If they are in another column, pass {self.kind.id_flag}: it has "
                f"{columns_in_words(scan.table)}."
            )
        raise InputError(f"{self.unknown_in_words} {advice}")


def look_up(
    graph: PreparedGraph,
    list_input: Any,
    kind: ListKind,
    options: Options,
    store: Store,
    make_records: Callable[[MatchedIds], Iterable[Record]],
) -> ListLookup:
    """Read a list, and match its ids with the graph's vertices.

    Every vertex block that has vertices calls `make_records` once, with the rows that it matched.
    What that yields becomes the records and reports of the result.
    """
    layout = graph.layout
    _, _, stored_ids = graph.records_in(store)
    graph_ids = IdSearch(stored_ids, layout)
    scan = open_list(graph.spark, list_input, kind, options, graph_ids)
    refuse_if_strict(scan.warnings, options)
    while True:  # The whole list may disprove how its first rows were read.
        scan, (listed_ids, row_counts) = scan.read(partial(_read_list, layout, store))
        revised_table = scan.table.retry_after_read(row_counts)
        if revised_table is None:
            break
        listed_ids.release()
        scan = replace(scan, table=revised_table)
    scan.refuse_bad_rows(row_counts, may_skip=None)
    inboxes = stored_ids.union_by_partition(
        [listed_ids.of_kind(ListedIds)], layout.vertex_block_count
    )
    match = partial(_match_in_vertex_block, layout, scan.reader.weighted, make_records)
    records = inboxes.map(for_each_inbox(match)).checkpoint()
    return ListLookup(scan, kind, graph_ids, records, records.collect_reports())


def _read_list(layout: Layout, store: Store, scan: Scan) -> tuple[Records, RowCounts]:
    """Run the pass that turns the list into `ListedIds` records and counts its rows."""
    frame = map_batches(scan.frame, partial(_encode_list, scan.reader, layout), ROW_SCHEMA)
    records = FrameRecords(frame, store).checkpoint()
    return records, RowCounts.merged(records.collect_reports().of(RowCounts))


def _encode_list(
    reader: RowReader, layout: Layout, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Turn one task's Arrow batches of the list into records, and report its row counts."""
    row_counts = RowCounts()
    for rows in reader.rows(batches, row_counts):
        yield from encode_records(_split_by_vertex_block(rows, layout))
    yield from encode_records([Report(0, row_counts)])  # Any block id does for the driver.


def _split_by_vertex_block(rows: CheckedRows, layout: Layout) -> Iterator[ListedIds]:
    """Compute each id's key as ingress does, and yield the rows for each vertex block."""
    *query_columns, ids = (column.cast(pa.large_string()) for column in rows.ids)
    int_ids = text_hashes(ids, layout.salt)
    if not layout.text_ids:  # An id that is no integer keeps its hash, and will match no vertex.
        is_integer, integers = parse_int64(ids)
        int_ids[is_integer] = as_numpy(integers)
    keys = keys_of(int_ids)
    order = np.argsort(keys)
    weights = np.ones(len(keys)) if rows.weights is None else rows.weights
    for vertex_block, key_slice in slices_by_vertex_block(keys[order], layout.vertex_block_count):
        positions = order[key_slice]
        yield ListedIds(
            vertex_block,
            keys=keys[positions],
            weights=weights[positions],
            texts=ids.take(positions),
            labels=query_columns[0].take(positions) if query_columns else NO_TEXTS,
        )


def _match_in_vertex_block(
    layout: Layout,
    is_weighted: bool,
    make_records: Callable[[MatchedIds], Iterable[Record]],
    inbox: Inbox,
) -> Iterator[Record]:
    """Match the listed ids with the stored ones, report the counts, and call `make_records`."""
    stored = VertexIds.of(inbox, layout)
    # An empty record lets the concatenations work in a vertex block that received nothing.
    empty = ListedIds(inbox.block_id, stored.keys[:0], np.zeros(0), NO_TEXTS, NO_TEXTS)
    records = [empty, *inbox.of_kind(ListedIds)]
    listed_ids = pa.concat_arrays([record.texts for record in records])
    labels = pa.concat_arrays([record.labels for record in records])
    positions = np.searchsorted(stored.keys, np.concatenate([record.keys for record in records]))
    # An unknown id may have the same hash as a vertex, so the ids are compared and not the keys.
    ids_at_positions = stored.as_array(layout.text_ids).take(
        pa.array(positions, mask=positions == len(stored.keys))
    )
    is_known = mask_of(pc.equal(ids_at_positions.cast(pa.large_string()), listed_ids))
    example = "" if is_known.all() else listed_ids[int(np.argmin(is_known))].as_py()[:200]
    known_rows = np.flatnonzero(is_known)
    counts = _MatchCounts(
        known=len(known_rows), unknown=len(listed_ids) - len(known_rows), unknown_example=example
    )
    yield Report(inbox.block_id, counts)
    weights = np.concatenate([record.weights for record in records])[known_rows]
    labels = (labels if len(labels) else listed_ids).take(known_rows)
    yield from make_records(
        MatchedIds(inbox.block_id, positions[known_rows], weights, labels, is_weighted)
    )
