"""Look up the ids of a user's list in the vertex blocks that own them.

This takes two passes. The first reads the list and computes each id's key (see `graph/keys.py`),
which tells its vertex block. In the second, each vertex block matches the ids that were shuffled to
it with the ones that it stores. Ids that may be on either side of a bipartite graph take one more
pass between the two, in which they are tried as srcs and sent on to be tried as dsts.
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
from frogwild_spark.graph.lists.columns import ListKind
from frogwild_spark.graph.lists.id_search import IdSearch, parse_int64
from frogwild_spark.graph.lists.list_sides import ListSides
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import SKIPPED_PREFIX, refuse_if_strict
from frogwild_spark.graph.sides import BOTH_SIDES, DST, Sides
from frogwild_spark.graph.similar_ids import describe_difference
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.row_checks import CheckedRows, RowReader
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.sniff.columns import columns_in_words
from frogwild_spark.runtime.arrow import as_numpy, mask_of
from frogwild_spark.runtime.cells import Bytes, Float64s, Texts, UInt64s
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
    is_known_src: Bytes
    """1 for an id that is tried as a dst after it was found to be a src."""
    is_barred: Bytes
    """1 for a row whose column `side` names a side that the list may not hold."""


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
    """An unknown id from a row that is not barred, if there is one."""
    barred: int
    """How many of the unknown rows name a side that the list may not hold."""
    barred_example: str
    on_both_sides: int


@dataclass
class ListLookup:
    """A list that was read and matched with the graph, and the records that were made from it."""

    scan: Scan
    kind: ListKind
    graph_ids: IdSearch
    records: FrameRecords
    reports: Reports
    list_sides: ListSides | None

    @property
    def known_count(self) -> int:
        """The number of rows whose id is a vertex."""
        return sum(counts.known for counts in self.reports.of(_MatchCounts))

    @property
    def unknown_count(self) -> int:
        """The number of rows whose id is not a vertex."""
        return sum(counts.unknown for counts in self.reports.of(_MatchCounts))

    @property
    def _barred_count(self) -> int:
        return sum(counts.barred for counts in self.reports.of(_MatchCounts))

    @cached_property
    def unknown_in_words(self) -> str:
        """A message that counts the unknown ids, with an example and any likely reason."""
        return " ".join(filter(None, [self._missing_in_words(), self._barred_in_words()]))

    def _barred_in_words(self) -> str:
        """Describe the rows that name a side which the list may not hold, if there are any."""
        count, list_sides = self._barred_count, self.list_sides
        if not (count and list_sides):
            return ""
        example = next(c.barred_example for c in self.reports.of(_MatchCounts) if c.barred)
        (allowed,) = list_sides.allowed
        barred = SIDE_NAMES[1 - allowed]
        return (
            f"{count:,} of the rows of {self.scan.name} {'has' if count == 1 else 'have'} the side "
            f"{barred}, for example the id {example!r}. That side is not allowed: the "
            f"{self.kind.noun} must be of {list_sides.sides.in_words(allowed)}, unless you pass "
            f"{list_sides.flag} {barred}."
        )

    def _missing_in_words(self) -> str:
        """Describe the ids that were looked up and not found, if there are any."""
        count = self.unknown_count - self._barred_count
        if not count:
            return ""
        example = next(
            c.unknown_example for c in self.reports.of(_MatchCounts) if c.unknown > c.barred
        )
        list_sides = self.list_sides
        place = "the graph"
        if list_sides and list_sides.other:
            place = list_sides.sides.in_words(list_sides.allowed[0])
        message = (
            f"{count:,} of the ids in {self.scan.name} "
            f"{'is not a vertex' if count == 1 else 'are not vertices'} "
            f"of {place}, for example {example!r}."
        )
        parts = set(re.findall(r"[^\s,;|]+", example))
        other_side = self.graph_ids.on_other_side()
        if list_sides and other_side and other_side.vertices_among({example}):
            other = 1 - list_sides.allowed[0]
            message += (
                f" It is one of {list_sides.sides.in_words(other)}: if the list is of that side, "
                f"pass {list_sides.flag} {SIDE_NAMES[other]}."
            )
        elif similar := self.graph_ids.similar_vertex(example):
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
        warnings = [*scan.warnings, *self._check_ids_on_both_sides()]
        if not self.unknown_count:
            return warnings
        if may_skip and self.known_count:
            return [*warnings, f"{SKIPPED_PREFIX}unknown ids: {self.unknown_in_words}"]
        are_all_barred = self._barred_count == self.unknown_count
        advice = "Correct or remove them, or add them with --vertices."
        if are_all_barred:
            advice = "Otherwise correct or remove such rows."
        if self.known_count:
            advice += " --skip-unknown counts and skips them."
        if not are_all_barred and set(scan.other_columns) - {scan.weight}:
            advice += (
                f" If they are in another column, pass {self.kind.id_flag}: it has "
                f"{columns_in_words(scan.table)}."
            )
        raise InputError(f"{self.unknown_in_words} {advice}")

    def _check_ids_on_both_sides(self) -> list[str]:
        """Return a warning if an id was taken for two vertices, and the user did not ask for it."""
        count = sum(counts.on_both_sides for counts in self.reports.of(_MatchCounts))
        if not count or not self.list_sides or self.list_sides.is_given:
            return []
        return [
            f"{count:,} of the ids in {self.scan.name} are on both sides of the graph, and each "
            "was taken for both vertices. If the list is of one side, pass --answer-side src or "
            "--answer-side dst. To confirm this reading, pass --answer-side both."
        ]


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
    list_sides = ListSides.of(graph.sides, kind, options) if graph.sides else None
    graph_ids = IdSearch(stored_ids, layout, list_sides)
    edge_columns = list_sides.column_names if list_sides else ()
    scan = open_list(graph.spark, list_input, kind, options, graph_ids, edge_columns=edge_columns)
    if list_sides:
        scan.warnings += list_sides.check_unused_side_column(scan)
        scan.warnings += list_sides.check_column_name(scan)
    refuse_if_strict(scan.warnings, options)
    while True:  # The whole list may disprove how its first rows were read.
        scan, (listed_ids, row_counts) = scan.read(partial(_read_list, layout, list_sides, store))
        revised_table = scan.table.retry_after_read(row_counts)
        if revised_table is None:
            break
        listed_ids.release()
        scan = replace(scan, table=revised_table)
    scan.refuse_bad_rows(row_counts, may_skip=None)
    inboxes = stored_ids.union_by_partition(
        [listed_ids.of_kind(ListedIds)], layout.vertex_block_count
    )
    if list_sides and list_sides.allowed == BOTH_SIDES and scan.side_column is None:
        on_both_sides = inboxes.map(for_each_inbox(partial(_try_as_dsts, layout, list_sides)))
        inboxes = stored_ids.union_by_partition([on_both_sides], layout.vertex_block_count)
    match = partial(_match_in_vertex_block, layout, list_sides, scan.reader.weighted, make_records)
    records = inboxes.map(for_each_inbox(match)).checkpoint()
    return ListLookup(scan, kind, graph_ids, records, records.collect_reports(), list_sides)


def _read_list(
    layout: Layout, list_sides: ListSides | None, store: Store, scan: Scan
) -> tuple[Records, RowCounts]:
    """Run the pass that turns the list into `ListedIds` records and counts its rows."""
    frame = map_batches(
        scan.frame, partial(_encode_list, scan.reader, layout, list_sides), ROW_SCHEMA
    )
    records = FrameRecords(frame, store).checkpoint()
    return records, RowCounts.merged(records.collect_reports().of(RowCounts))


def _encode_list(
    reader: RowReader,
    layout: Layout,
    list_sides: ListSides | None,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Turn one task's Arrow batches of the list into records, and report its row counts."""
    row_counts = RowCounts()
    for rows in reader.rows(batches, row_counts):
        yield from encode_records(_split_by_vertex_block(rows, layout, list_sides))
    yield from encode_records([Report(0, row_counts)])  # Any block id does for the driver.


def _split_by_vertex_block(
    rows: CheckedRows, layout: Layout, list_sides: ListSides | None
) -> Iterator[ListedIds]:
    """Compute each id's key as ingress does, and yield the rows for each vertex block."""
    *query_columns, ids = (column.cast(pa.large_string()) for column in rows.ids)
    # An id that cannot be a vertex keeps this hash, and will match none.
    int_ids = text_hashes(ids, layout.salt)
    is_barred = np.zeros(len(ids), np.uint8)
    if list_sides:
        # Rows with no side of their own get the first allowed one. If both are allowed, that is
        # src, and `_try_as_dsts` tries the other later.
        sides = np.full(len(ids), list_sides.allowed[0]) if rows.sides is None else rows.sides
        is_barred[~np.isin(sides, list_sides.allowed)] = 1
        for side in list_sides.allowed:
            on_side = np.flatnonzero(sides == side)
            int_ids[on_side] = _int_ids_on_side(ids.take(on_side), layout, list_sides.sides, side)
    elif not layout.text_ids:
        is_integer, integers = parse_int64(ids)
        int_ids[is_integer] = as_numpy(integers)
    all_rows = ListedIds(
        0,
        keys=keys_of(int_ids),
        weights=np.ones(len(ids)) if rows.weights is None else rows.weights,
        texts=ids,
        labels=query_columns[0] if query_columns else NO_TEXTS,
        is_known_src=np.zeros(len(ids), np.uint8),
        is_barred=is_barred,
    )
    return _addressed_by_key(all_rows, layout)


def _int_ids_on_side(ids: pa.Array, layout: Layout, sides: Sides, side: int) -> np.ndarray:
    """Return the int id that each text has as a vertex of this side, if it is one."""
    if layout.text_ids:
        return text_hashes(sides.stored_texts(ids, side), layout.salt)
    int_ids = text_hashes(ids, layout.salt)
    is_integer, integers = parse_int64(ids)
    int_ids[is_integer] = sides.stored_integers(as_numpy(integers), side)
    return int_ids


def _addressed_by_key(rows: ListedIds, layout: Layout) -> Iterator[ListedIds]:
    order = np.argsort(rows.keys)
    for block_id, key_slice in slices_by_vertex_block(rows.keys[order], layout.vertex_block_count):
        positions = order[key_slice]
        yield ListedIds(
            block_id,
            keys=rows.keys[positions],
            weights=rows.weights[positions],
            texts=rows.texts.take(positions),
            labels=rows.labels.take(positions) if len(rows.labels) else NO_TEXTS,
            is_known_src=rows.is_known_src[positions],
            is_barred=rows.is_barred[positions],
        )


def _find_in_vertex_block(
    layout: Layout, list_sides: ListSides | None, inbox: Inbox
) -> tuple[ListedIds, np.ndarray, np.ndarray]:
    """Return all rows in an inbox, the position of each one's vertex, and whether it has one."""
    stored = VertexIds.of(inbox, layout)
    # An empty record lets the concatenations work in a vertex block that received nothing.
    no_bytes = np.zeros(0, np.uint8)
    empty = ListedIds(0, stored.keys[:0], np.zeros(0), NO_TEXTS, NO_TEXTS, no_bytes, no_bytes)
    records = [empty, *inbox.of_kind(ListedIds)]
    rows = ListedIds(
        inbox.block_id,
        keys=np.concatenate([record.keys for record in records]),
        weights=np.concatenate([record.weights for record in records]),
        texts=pa.concat_arrays([record.texts for record in records]),
        labels=pa.concat_arrays([record.labels for record in records]),
        is_known_src=np.concatenate([record.is_known_src for record in records]),
        is_barred=np.concatenate([record.is_barred for record in records]),
    )
    positions = np.searchsorted(stored.keys, rows.keys)
    is_known = positions < np.searchsorted(stored.keys, rows.keys, "right")
    # An unknown id may have the same hash as a vertex, so the ids are compared too.
    ids = stored.as_array(layout.text_ids).take(positions[is_known])
    if list_sides:
        ids = list_sides.sides.ids_of(ids)
    listed_ids = rows.texts.filter(pa.array(is_known))
    is_known[is_known.copy()] = mask_of(pc.equal(ids.cast(pa.large_string()), listed_ids))
    return rows, positions, is_known


def _try_as_dsts(layout: Layout, list_sides: ListSides, inbox: Inbox) -> Iterator[Record]:
    """Keep the rows whose ids are srcs here, and send all rows to where they would be dsts."""
    rows, _, is_known = _find_in_vertex_block(layout, list_sides, inbox)
    yield ListedIds(
        inbox.block_id,
        keys=rows.keys[is_known],
        weights=rows.weights[is_known],
        texts=rows.texts.filter(pa.array(is_known)),
        labels=NO_TEXTS,
        is_known_src=rows.is_known_src[is_known],
        is_barred=rows.is_barred[is_known],
    )
    keys = keys_of(_int_ids_on_side(rows.texts, layout, list_sides.sides, DST))
    as_dsts = replace(rows, keys=keys, is_known_src=is_known.astype(np.uint8))
    yield from _addressed_by_key(as_dsts, layout)


def _match_in_vertex_block(
    layout: Layout,
    list_sides: ListSides | None,
    is_weighted: bool,
    make_records: Callable[[MatchedIds], Iterable[Record]],
    inbox: Inbox,
) -> Iterator[Record]:
    """Match the listed ids with the stored ones, report the counts, and call `make_records`."""
    rows, positions, is_known = _find_in_vertex_block(layout, list_sides, inbox)
    known_rows = np.flatnonzero(is_known)
    unknown_rows = np.flatnonzero(~is_known & (rows.is_known_src == 0))
    is_barred = rows.is_barred[unknown_rows] == 1

    def first_id(row_numbers: np.ndarray) -> str:
        return rows.texts[int(row_numbers[0])].as_py()[:200] if len(row_numbers) else ""

    counts = _MatchCounts(
        known=len(known_rows),
        unknown=len(unknown_rows),
        unknown_example=first_id(unknown_rows[~is_barred]),
        barred=int(np.count_nonzero(is_barred)),
        barred_example=first_id(unknown_rows[is_barred]),
        on_both_sides=int(np.count_nonzero(rows.is_known_src[known_rows])),
    )
    yield Report(inbox.block_id, counts)
    labels = (rows.labels if len(rows.labels) else rows.texts).take(known_rows)
    weights = rows.weights[known_rows]
    yield from make_records(
        MatchedIds(inbox.block_id, positions[known_rows], weights, labels, is_weighted)
    )
