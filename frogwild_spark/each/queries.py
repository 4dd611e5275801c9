"""Queries as records: read from the user's list or made from all vertices, and dealt to homes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.keys import codes_of_text
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import QUERIES
from frogwild_spark.graph.lists.lookup import MatchedIds, look_up
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import ALL, Options
from frogwild_spark.read.rows import plain_integers
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.cells import Float64s, SmallInts, Texts
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import (
    concatenated_ranges,
    is_run_start,
    offsets_of,
    slices_between,
)
from frogwild_spark.walk.sampling import RandomKeys

_ROWS_PER_GROUP = 1 << 20
_DRAWN = 40
"""More than a sample has, since some queries have no answer."""
_INTEGER_BITS = {"tinyint": 8, "smallint": 16, "int": 32}


@dataclass(frozen=True)
class Queries(Record):
    """A query's place in this record is its *slot*."""

    labels: Texts
    sizes: SmallInts
    """How many sources each has."""
    vertices: SmallInts
    weights: Float64s

    @classmethod
    def single(
        cls, block_id: int, labels: pa.Array, vertices: np.ndarray, weights: np.ndarray
    ) -> Queries:
        return cls(block_id, labels, np.ones(len(labels), np.int64), vertices, weights)

    @classmethod
    def joined(cls, block_id: int, parts: Iterable[Queries]) -> Queries:
        labels, *vectors = zip(
            *((p.labels, p.sizes, p.vertices, p.weights) for p in parts), strict=True
        )
        return cls(block_id, pa.concat_arrays(labels), *map(np.concatenate, vectors))

    def __len__(self) -> int:
        return len(self.sizes)

    def subset(self, block_id: int, slots: np.ndarray) -> Queries:
        own = concatenated_ranges(offsets_of(self.sizes)[slots], self.sizes[slots])
        labels = self.labels.take(slots)
        return Queries(block_id, labels, self.sizes[slots], self.vertices[own], self.weights[own])

    def counted(self) -> Report:
        return Report(self.block_id, QueryCount(self.block_id, len(self), len(self.vertices)))


class QueryCount(NamedTuple):
    """Of the one `Queries` record that a receiver has."""

    receiver: int
    queries: int
    sources: int


class _Labels(NamedTuple):
    lowest_tickets: np.ndarray
    bits: int | None
    """That the largest needs, if all are plain integers."""


class Pending(NamedTuple):
    """Queries that wait for an answer."""

    records: FrameRecords
    counts: list[QueryCount]

    @property
    def size(self) -> int:
        return sum(own.queries for own in self.counts)


class Asked(NamedTuple):
    pending: Pending
    label_type: str
    last_ticket: int
    facts: dict[str, object]
    warnings: list[str]


def tickets_of(labels: pa.Array, seed: int) -> np.ndarray:
    """The queries with the lowest ones are the sample."""
    return RandomKeys(seed, 0).keys("sample", codes_of_text(labels, 0))


def locate_queries(graph: PreparedGraph, given: Any, options: Options, store: Store) -> Asked:
    layout, (*_, ids) = graph.layout, graph.records_in(store)
    label_type: str | None = graph.provenance.id_type
    facts: dict[str, object] = {"each": ALL}
    warnings = []
    if isinstance(given, str) and given == ALL:
        records = ids.map(for_each_inbox(partial(_every_vertex, layout, options.seed)))
    else:
        found = look_up(graph, given, QUERIES, options, store, partial(_members, layout))
        warnings, scan = found.accepted(options.skip_unknown), found.scan
        groups = found.known // _ROWS_PER_GROUP + 1
        members = found.records.of_kind(Queries).map(for_each_inbox(partial(_to_groups, groups)))
        group = partial(_group, scan.name, scan.reader.weighted, options.seed)
        records = members.repartition(groups).map(for_each_inbox(group))
        *query, each_id = (scan.table.columns[position] for position in scan.ids)
        label_type = scan.id_types[0] if query else label_type
        facts = {
            "each": scan.name,
            "each_id": each_id,
            "each_query": query[0] if query else None,
            "each_weight": None if scan.weight is None else scan.table.columns[scan.weight],
            "unknown_ids": found.unknown,
        }
    reports = (records := records.checkpoint()).collect_reports()
    labels, pending = reports.of(_Labels), Pending(records.of_kind(Queries), reports.of(QueryCount))
    lowest = np.sort(np.concatenate([own.lowest_tickets for own in labels]))[:_DRAWN]
    facts["query_count"] = pending.size
    return Asked(pending, _type_of(label_type, labels), int(lowest[-1]), facts, warnings)


def _type_of(declared: str | None, labels: list[_Labels]) -> str:
    """Text becomes integers only if all of it is. A later file may be wider than the first."""
    if declared is None:
        return "bigint" if all(own.bits for own in labels) else "string"
    is_wider = any((own.bits or 0) > _INTEGER_BITS.get(declared, 64) for own in labels)
    return "bigint" if is_wider else declared


def _every_vertex(layout: Layout, seed: int, inbox: Inbox) -> Iterator[Record]:
    labels = VertexIds.of(inbox, layout).as_array(layout.text_ids).cast(pa.large_string())
    vertices = np.arange(len(labels)) + layout.first_vertices[inbox.block_id]
    return _publish(Queries.single(inbox.block_id, labels, vertices, np.ones(len(labels))), seed)


def _members(layout: Layout, known: MatchedIds) -> Iterator[Record]:
    if len(known.vertices):
        vertices = known.vertices + layout.first_vertices[known.vertex_block]
        yield Queries.single(known.vertex_block, known.labels, vertices, known.weights)


def _to_groups(groups: int, inbox: Inbox) -> Iterator[Record]:
    for members in inbox.of_kind(Queries):
        group = codes_of_text(members.labels, 0) % groups
        order = np.argsort(group)
        for number, own in slices_between(group[order], np.arange(groups + 1)):
            yield members.subset(number, order[own])


def _group(name: str, is_weighted: bool, seed: int, inbox: Inbox) -> Iterator[Record]:
    """Rows of one label become a query, whose weights sum to 1."""
    rows = Queries.joined(inbox.block_id, inbox.of_kind(Queries))
    encoded = rows.labels.dictionary_encode()
    labels, slots = encoded.dictionary, as_numpy(encoded.indices)
    largest = np.zeros(len(labels))
    np.maximum.at(largest, slots, rows.weights)
    if not largest.all():
        raise InputError(
            f"The query {labels[int(np.argmin(largest))].as_py()[:200]!r} in {name} has only zero "
            "weights. Give one of its ids a positive weight, or remove it."
        )
    order = np.lexsort((rows.weights, rows.vertices, slots))
    order = order[rows.weights[order] > 0]
    slots, vertices = slots[order], rows.vertices[order]
    first = np.flatnonzero(is_run_start(slots) | is_run_start(vertices))
    # A source named twice counts once, unless it has weights, which add up.
    weights = np.add.reduceat(rows.weights[order] / largest[slots], first)
    weights, slots = weights if is_weighted else np.ones(len(first)), slots[first]
    shares = weights / np.bincount(slots, weights)[slots]
    return _publish(
        Queries(inbox.block_id, labels, np.bincount(slots), vertices[first], shares), seed
    )


def _publish(queries: Queries, seed: int) -> Iterator[Record]:
    if len(queries):
        numbers, lowest = (
            plain_integers(queries.labels),
            np.sort(tickets_of(queries.labels, seed))[:_DRAWN],
        )
        bits = (
            None if numbers is None else int(np.maximum(numbers, ~numbers).max()).bit_length() + 1
        )
        yield from (queries, queries.counted(), Report(queries.block_id, _Labels(lowest, bits)))
