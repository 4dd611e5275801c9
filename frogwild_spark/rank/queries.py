"""Make `Queries` records from the user's list, or from all vertices. They stay in the cluster.

A list has a row for each source. Its rows are looked up in the vertex blocks, and then shuffled by
their query's label, so that the sources of one query meet.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.keys import text_hashes
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import QUERIES
from frogwild_spark.graph.lists.lookup import look_up
from frogwild_spark.graph.lists.matching import MatchedIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import Sides, query_side
from frogwild_spark.options import ALL_VERTICES, Options
from frogwild_spark.read.row_checks import plain_integers
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.exchange import FrameRecords, Reports
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import is_run_start, slices_between
from frogwild_spark.walk.queries import Queries
from frogwild_spark.walk.random_keys import RandomKeys

_ROWS_PER_PARTITION = 1 << 20
_SAMPLE_CANDIDATES = 40
"""This is more than the sample has, since some queries turn out to have no answer."""
_INTEGER_BITS = {"tinyint": 8, "smallint": 16, "int": 32}


class QueryCount(NamedTuple):
    """The size of the one `Queries` record that is addressed to a block."""

    block_id: int
    queries: int
    sources: int


class PendingQueries(NamedTuple):
    """Queries that wait for an answer, and the driver's count of them."""

    records: FrameRecords
    counts: list[QueryCount]

    @classmethod
    def of(cls, records: FrameRecords, reports: Reports) -> PendingQueries:
        """Find what `as_pending` yielded among the output of an action."""
        return cls(records.of_kind(Queries), reports.of(QueryCount))

    @property
    def size(self) -> int:
        return sum(count.queries for count in self.counts)


def as_pending(queries: Queries) -> Iterator[Record]:
    """Yield the queries and a report of their number, unless there are none."""
    if len(queries):
        yield queries
        count = QueryCount(queries.block_id, len(queries), len(queries.sources))
        yield Report(queries.block_id, count)


class LocatedQueries(NamedTuple):
    """All of a ranking's queries."""

    pending: PendingQueries
    label_type: str
    """The Spark type of the answers' column `query`. Until then, labels are text."""
    max_sample_key: int
    """Queries with a `sample_keys` value up to this may be in the sample."""
    run_columns: dict[str, object]
    warnings: list[str]


class _LabelStats(NamedTuple):
    """A report on the labels of one `Queries` record."""

    lowest_sample_keys: np.ndarray
    integer_bits: int | None
    """How many bits the widest label needs, or None if some label is not a plain integer."""


def sample_keys(labels: pa.Array, seed: int) -> np.ndarray:
    """Return a random key for each label. The queries with the lowest keys are the sample."""
    return RandomKeys(seed, 0).keys("sample", text_hashes(labels, 0))


def locate_queries(
    graph: PreparedGraph, queries: Any, options: Options, store: Store
) -> LocatedQueries:
    """Read the queries, which are "all" or any list of ids, and find their sources in the graph."""
    layout = graph.layout
    sides = graph.sides
    side = query_side(options)
    declared_type: str | None = sides.id_types[side] if sides else graph.provenance.id_type
    run_columns: dict[str, object] = {"each": ALL_VERTICES}
    warnings = []
    if isinstance(queries, str) and queries == ALL_VERTICES:
        _, _, ids = graph.records_in(store)
        records = ids.map(
            for_each_inbox(partial(_query_for_each_vertex, layout, sides, side, options.seed))
        )
    else:
        lookup = look_up(graph, queries, QUERIES, options, store, partial(_query_per_row, layout))
        warnings = lookup.checked_warnings(options.skip_unknown)
        scan = lookup.scan
        partitions = lookup.known_count // _ROWS_PER_PARTITION + 1
        address = for_each_inbox(partial(_address_by_label, partitions))
        merge = for_each_inbox(partial(_merge_rows, scan.name, scan.reader.weighted, options.seed))
        records = lookup.records.of_kind(Queries).map(address).repartition(partitions).map(merge)
        has_query_column = len(scan.ids) == 2
        if has_query_column:
            declared_type = scan.id_types[0]
        columns = scan.table.columns
        run_columns = {
            "each": scan.name,
            "each_id": columns[scan.ids[-1]],
            "each_query": columns[scan.ids[0]] if has_query_column else None,
            "each_weight": None if scan.weight is None else columns[scan.weight],
            "unknown_ids": lookup.unknown_count,
        }
    records = records.checkpoint()
    reports = records.collect_reports()
    pending = PendingQueries.of(records, reports)
    if sides and not pending.size:
        raise InputError(
            f"{graph.provenance.input} has no vertex on {sides.in_words(side)}, so there is no "
            "query. Check --query-side, and the step that made the edges."
        )
    label_stats = reports.of(_LabelStats)
    keys = np.sort(np.concatenate([stats.lowest_sample_keys for stats in label_stats]))
    return LocatedQueries(
        pending,
        label_type=_label_type(declared_type, label_stats),
        max_sample_key=int(keys[:_SAMPLE_CANDIDATES][-1]),
        run_columns=run_columns | {"query_count": pending.size},
        warnings=warnings,
    )


def _label_type(declared_type: str | None, label_stats: list[_LabelStats]) -> str:
    """Choose the labels' Spark type. Those of a text file are integers only if all of them are."""
    if declared_type is None:
        return "bigint" if all(stats.integer_bits for stats in label_stats) else "string"
    # The type is that of the first file, and a later one may be wider.
    declared_bits = _INTEGER_BITS.get(declared_type, 64)
    is_wider = any((stats.integer_bits or 0) > declared_bits for stats in label_stats)
    return "bigint" if is_wider else declared_type


def _query_for_each_vertex(
    layout: Layout, sides: Sides | None, side: int, seed: int, inbox: Inbox
) -> Iterator[Record]:
    """Make a query of each vertex in a block, or in a bipartite graph of each that is on `side`."""
    ids = VertexIds.of(inbox, layout).as_array(layout.text_ids)
    vertices = np.arange(len(ids))
    if sides:
        vertices = np.flatnonzero(sides.sides_of(ids) == side)
        ids = sides.ids_of(ids.take(vertices))
    labels = ids.cast(pa.large_string())
    sources = vertices + layout.first_vertices[inbox.block_id]
    queries = Queries.with_one_source_each(inbox.block_id, labels, sources, np.ones(len(labels)))
    return _with_reports(queries, seed)


def _query_per_row(layout: Layout, rows: MatchedIds) -> Iterator[Record]:
    if len(rows.vertices):
        sources = rows.vertices + layout.first_vertices[rows.vertex_block]
        yield Queries.with_one_source_each(rows.vertex_block, rows.labels, sources, rows.weights)


def _address_by_label(partitions: int, inbox: Inbox) -> Iterator[Record]:
    for rows in inbox.of_kind(Queries):
        receivers = text_hashes(rows.labels, 0) % partitions
        order = np.argsort(receivers)
        for receiver, chosen in slices_between(receivers[order], np.arange(partitions + 1)):
            yield rows.subset(receiver, order[chosen])


def _merge_rows(list_name: str, is_weighted: bool, seed: int, inbox: Inbox) -> Iterator[Record]:
    """Make one query, whose weights sum to 1, of all the rows that share a label.

    A source that is named twice counts once, unless the list has weights, which then add up.
    """
    rows = Queries.concatenated(inbox.block_id, inbox.of_kind(Queries))
    encoded = rows.labels.dictionary_encode()
    labels = encoded.dictionary
    query_numbers = as_numpy(encoded.indices)
    largest_weights = np.zeros(len(labels))
    np.maximum.at(largest_weights, query_numbers, rows.weights)
    if not largest_weights.all():
        label = labels[int(np.argmin(largest_weights))].as_py()[:200]
        raise InputError(
            f"The query {label!r} in {list_name} has only zero weights. Give one of its ids a "
            "positive weight, or remove it."
        )

    # Sorting by weight too makes the sums of floats independent of the order of the rows.
    order = np.lexsort((rows.weights, rows.sources, query_numbers))
    order = order[rows.weights[order] > 0]
    query_numbers = query_numbers[order]
    sources = rows.sources[order]
    firsts = np.flatnonzero(is_run_start(query_numbers) | is_run_start(sources))
    if is_weighted:  # Dividing by the largest keeps a sum of huge weights finite.
        weights = np.add.reduceat(rows.weights[order] / largest_weights[query_numbers], firsts)
    else:
        weights = np.ones(len(firsts))
    query_numbers = query_numbers[firsts]
    queries = Queries(
        inbox.block_id,
        labels,
        source_counts=np.bincount(query_numbers),
        sources=sources[firsts],
        weights=weights / np.bincount(query_numbers, weights)[query_numbers],
    )
    return _with_reports(queries, seed)


def _with_reports(queries: Queries, seed: int) -> Iterator[Record]:
    if len(queries) == 0:
        return
    yield from as_pending(queries)
    integers = plain_integers(queries.labels)
    integer_bits = None
    if integers is not None:  # A negative n needs as many bits as ~n, and one more is the sign.
        integer_bits = int(np.maximum(integers, ~integers).max()).bit_length() + 1
    lowest_keys = np.sort(sample_keys(queries.labels, seed))[:_SAMPLE_CANDIDATES]
    yield Report(queries.block_id, _LabelStats(lowest_keys, integer_bits))
