"""Look up the ids of a user's list in the vertex blocks that own them."""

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
from frogwild_spark.graph.graph_input import SKIPPED
from frogwild_spark.graph.keys import codes_of_text, keys_of, slices_by_vertex_block
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import GraphIds, ListKind
from frogwild_spark.graph.lists.id_search import IdSearch
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.similar_ids import difference
from frogwild_spark.options import Options
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.rows import RowReader, Rows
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
    labels: Texts
    """The query that each is in. Empty if the list has no such column."""


class MatchedIds(NamedTuple):
    """The rows of a list whose ids are vertices of one vertex block, in no order."""

    vertex_block: int
    vertices: np.ndarray
    weights: np.ndarray
    labels: pa.Array
    """The rows' queries, or else their ids."""
    is_weighted: bool = True
    """False if the list has no weights, so that all of `weights` are 1."""


class _Counted(NamedTuple):
    """How many rows one vertex block found and did not find, and an id of the latter."""

    known: int
    unknown: int
    example: str


@dataclass
class ListLookup:
    """A list that was read and matched with the graph, and the records that were made from it."""

    scan: Scan
    kind: ListKind
    graph_ids: GraphIds
    records: FrameRecords
    reports: Reports

    @property
    def known(self) -> int:
        return sum(vertex_block.known for vertex_block in self.reports.of(_Counted))

    @property
    def unknown(self) -> int:
        return sum(vertex_block.unknown for vertex_block in self.reports.of(_Counted))

    @cached_property
    def unknown_in_words(self) -> str:
        """How many ids are no vertices, with an example and, if it can be found, the reason."""
        example = next(
            vertex_block.example
            for vertex_block in self.reports.of(_Counted)
            if vertex_block.unknown
        )
        found = (
            f"{self.unknown:,} of the ids in {self.scan.name} "
            f"{'is not a vertex' if self.unknown == 1 else 'are not vertices'} "
            f"of the graph, for example {example!r}."
        )
        parts = set(re.findall(r"[^\s,;|]+", example))
        if similar := self.graph_ids.similar_to(example):
            found += (
                f" It differs from the vertex {similar!r} only in {difference(example, similar)}."
            )
            if self.scan.table.is_text and example.strip() == similar:
                found += " Pass --trim to remove the spaces around ids."
        elif len(parts) > 1 and self.graph_ids.vertices_among(parts) == parts:
            found += " Its parts are vertices: put one id on each line."
        return found

    def accepted(self, may_skip: bool) -> list[str]:
        """Return the list's warnings. Unknown ids raise, unless `may_skip` and others remain."""
        scan = self.scan
        if not (self.known or self.unknown):
            raise InputError(f"{scan.name} has no ids. Check the step that made it.")
        if not self.unknown:
            return list(scan.warnings)
        if may_skip and self.known:
            return [*scan.warnings, f"{SKIPPED}unknown ids: {self.unknown_in_words}"]
        cure = "Correct or remove them, or add them with --vertices."
        if self.known:
            cure += " --skip-unknown counts and skips them."
        if set(scan.other_columns) - {scan.weight}:
            cure += (
                f" If they are in another column, pass {self.kind.id_flag}: it has "
                f"{columns_in_words(scan.table)}."
            )
        raise InputError(f"{self.unknown_in_words} {cure}")


def look_up(
    graph: PreparedGraph,
    given: Any,
    kind: ListKind,
    options: Options,
    store: Store,
    then: Callable[[MatchedIds], Iterable[Record]],
) -> ListLookup:
    """Read the list `given`, and send each of its ids to the vertex block that would own it.

    Every vertex block with vertices then calls `then` once, with the rows that it found. What that
    yields becomes the records and reports of the result.
    """
    layout, (*_, ids) = graph.layout, graph.records_in(store)
    graph_ids = IdSearch(ids, layout)
    scan = open_list(graph.spark, given, kind, options, graph_ids)
    refuse_if_strict(scan.warnings, options)
    while True:
        scan, (asked, row_counts) = scan.read(partial(_ask_vertex_blocks, layout, store))
        if (table := scan.table.revised(row_counts)) is None:
            break
        asked.release()
        scan = replace(scan, table=table)
    scan.refuse_bad_rows(row_counts, may_skip=None)
    vertex_blocks = ids.union_by_partition([asked.of_kind(ListedIds)], layout.vertex_block_count)
    find = partial(_find, layout, scan.reader.weighted, then)
    found = vertex_blocks.map(for_each_inbox(find)).checkpoint()
    return ListLookup(scan, kind, graph_ids, found, found.collect_reports())


def _ask_vertex_blocks(layout: Layout, store: Store, scan: Scan) -> tuple[Records, RowCounts]:
    frame = map_batches(scan.frame, partial(_ask, scan.reader, layout), ROW_SCHEMA)
    asked = FrameRecords(frame, store).checkpoint()
    return asked, RowCounts.merged(asked.collect_reports().of(RowCounts))


def _ask(
    reader: RowReader, layout: Layout, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    row_counts = RowCounts()
    for rows in reader.rows(batches, row_counts):
        yield from encode_records(_ids_for_vertex_blocks(rows, layout))
    yield from encode_records([Report(0, row_counts)])


def _ids_for_vertex_blocks(rows: Rows, layout: Layout) -> Iterator[ListedIds]:
    *labels, names = (column.cast(pa.large_string()) for column in rows.ids)
    codes = codes_of_text(names, layout.salt)
    if not layout.text_ids:  # Other text keeps its hash, and is then found to be no vertex.
        is_integer = _are_int64(names)
        codes[is_integer] = as_numpy(names.filter(pa.array(is_integer)).cast(pa.int64()))
    keys = keys_of(codes)
    order = np.argsort(keys)
    weights = np.ones(len(keys)) if rows.weights is None else rows.weights
    for vertex_block, stretch in slices_by_vertex_block(keys[order], layout.vertex_block_count):
        at = order[stretch]
        queries = labels[0].take(at) if labels else NO_TEXTS
        yield ListedIds(vertex_block, keys[at], weights[at], names.take(at), queries)


def _are_int64(names: pa.Array) -> np.ndarray:
    digits, limit = pc.utf8_ltrim(names, "-"), str(2**63)
    fits = as_numpy(pc.binary_length(digits)) < len(limit)
    fits |= mask_of(pc.less(digits, pa.scalar(limit, digits.type)))
    fits |= mask_of(pc.equal(names, pa.scalar(f"-{limit}", names.type)))
    return np.asarray(fits & mask_of(pc.match_substring_regex(names, PLAIN_INTEGER)))


def _find(
    layout: Layout, is_weighted: bool, then: Callable[[MatchedIds], Iterable[Record]], inbox: Inbox
) -> Iterator[Record]:
    """In one vertex block, match the listed ids with the stored ones."""
    stored = VertexIds.of(inbox, layout)
    nothing = ListedIds(inbox.block_id, stored.keys[:0], np.zeros(0), NO_TEXTS, NO_TEXTS)
    asked = [nothing, *inbox.of_kind(ListedIds)]
    names = pa.concat_arrays([sent.texts for sent in asked])
    labels = pa.concat_arrays([sent.labels for sent in asked])
    at = np.searchsorted(stored.keys, np.concatenate([sent.keys for sent in asked]))
    ids = stored.as_array(layout.text_ids).take(pa.array(at, mask=at == len(stored.keys)))
    is_known = mask_of(pc.equal(ids.cast(pa.large_string()), names))
    example = "" if is_known.all() else names[int(np.argmin(is_known))].as_py()[:200]
    known = np.flatnonzero(is_known)
    yield Report(inbox.block_id, _Counted(len(known), len(names) - len(known), example))
    weights = np.concatenate([sent.weights for sent in asked])[known]
    labels = (labels if len(labels) else names).take(known)
    yield from then(MatchedIds(inbox.block_id, at[known], weights, labels, is_weighted))
