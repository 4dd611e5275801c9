"""Look up a user's list in the graph, and report the ids that are not vertices.

This is the driver's part. `matching.py` has the kernels, and explains their passes.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from frogwild_spark.errors import InputError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import ListKind
from frogwild_spark.graph.lists.id_search import IdSearch
from frogwild_spark.graph.lists.list_sides import ListSides
from frogwild_spark.graph.lists.matching import (
    ListedIds,
    MatchCounts,
    MatchedIds,
    encode_list,
    match_in_vertex_block,
    try_as_dsts,
)
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import SKIPPED_PREFIX, refuse_if_strict
from frogwild_spark.graph.sides import BOTH_SIDES
from frogwild_spark.graph.similar_ids import describe_difference
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.sniff.columns import columns_in_words
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports
from frogwild_spark.runtime.records import (
    ROW_SCHEMA,
    Record,
    for_each_inbox,
)
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches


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
        """The number of matches. A row that is found on both sides counts twice."""
        return sum(counts.known for counts in self.reports.of(MatchCounts))

    @property
    def unknown_count(self) -> int:
        """The number of rows without a match, including those of a side that is not allowed."""
        return sum(counts.unknown for counts in self.reports.of(MatchCounts))

    @property
    def count_on_both_sides(self) -> int:
        """The number of rows that name no side, and match a vertex on each."""
        return sum(counts.on_both_sides for counts in self.reports.of(MatchCounts))

    @property
    def _wrong_side_count(self) -> int:
        return sum(counts.wrong_side for counts in self.reports.of(MatchCounts))

    @cached_property
    def unknown_in_words(self) -> str:
        """A message that counts the unknown ids, with an example and any likely reason."""
        return " ".join(filter(None, [self._missing_in_words(), self._wrong_side_in_words()]))

    def _wrong_side_in_words(self) -> str:
        """Describe the rows that name a side which the list may not hold, if there are any."""
        count, list_sides = self._wrong_side_count, self.list_sides
        if not (count and list_sides):
            return ""
        example = next(c.wrong_side_example for c in self.reports.of(MatchCounts) if c.wrong_side)
        (allowed,) = list_sides.allowed
        wrong_side = SIDE_NAMES[1 - allowed]
        return (
            f"{count:,} of the rows of {self.scan.name} {'has' if count == 1 else 'have'} the side "
            f"{wrong_side}, for example the id {example!r}. That side is not allowed: the "
            f"{self.kind.noun} must be of {list_sides.sides.in_words(allowed)}, unless you pass "
            f"{list_sides.flag} {wrong_side}."
        )

    def _missing_in_words(self) -> str:
        """Describe the ids that were looked up and not found, if there are any."""
        count = self.unknown_count - self._wrong_side_count
        if not count:
            return ""
        example = next(
            c.unknown_example for c in self.reports.of(MatchCounts) if c.unknown > c.wrong_side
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
        are_all_wrong_side = self._wrong_side_count == self.unknown_count
        advice = "Correct or remove them, or add them with --vertices."
        if are_all_wrong_side:
            advice = "Otherwise correct or remove such rows."
        if self.known_count:
            advice += " --skip-unknown counts and skips them."
        if not are_all_wrong_side and set(scan.other_columns) - {scan.weight}:
            advice += (
                f" If they are in another column, pass {self.kind.id_flag}: it has "
                f"{columns_in_words(scan.table)}."
            )
        raise InputError(f"{self.unknown_in_words} {advice}")

    def _check_ids_on_both_sides(self) -> list[str]:
        """Return a warning if an id was taken for two vertices, and the user did not ask for it."""
        count = self.count_on_both_sides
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
        on_both_sides = inboxes.map(for_each_inbox(partial(try_as_dsts, layout, list_sides)))
        inboxes = stored_ids.union_by_partition([on_both_sides], layout.vertex_block_count)
    match = partial(match_in_vertex_block, layout, list_sides, scan.reader.weighted, make_records)
    records = inboxes.map(for_each_inbox(match)).checkpoint()
    return ListLookup(scan, kind, graph_ids, records, records.collect_reports(), list_sides)


def _read_list(
    layout: Layout, list_sides: ListSides | None, store: Store, scan: Scan
) -> tuple[Records, RowCounts]:
    """Run the pass that turns the list into `ListedIds` records and counts its rows."""
    frame = map_batches(
        scan.frame, partial(encode_list, scan.reader, layout, list_sides), ROW_SCHEMA
    )
    records = FrameRecords(frame, store).checkpoint()
    return records, RowCounts.merged(records.collect_reports().of(RowCounts))
