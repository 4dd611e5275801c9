"""The *sources* of personalised PageRank: the vertices where frogs start and teleport to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import BUCKET_COUNT
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import SOURCES
from frogwild_spark.graph.lists.lookup import look_up
from frogwild_spark.graph.lists.matching import MatchedIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import Float64s, SortedInts
from frogwild_spark.runtime.exchange import Records, Reports
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.records import Record, Report
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import is_run_start, offsets_of


@dataclass(frozen=True)
class SourceWeights(Record):
    """The sources in one vertex block, numbered from its start, and their positive weights."""

    vertices: SortedInts
    weights: Float64s


class _BucketWeights(NamedTuple):
    """A vertex block's report of its sources' total weight in each bucket that has some."""

    source_count: int
    buckets: np.ndarray
    weights: np.ndarray


class Sources(NamedTuple):
    """The sources of one ranking. The driver knows only their number and weight by bucket."""

    weights: Records
    """The `SourceWeights` of each vertex block that has sources."""
    bucket_weights: np.ndarray
    size: int

    @classmethod
    def of(cls, records: Records, reports: Reports) -> Sources:
        """Put together what `source_weight_records` made in all vertex blocks."""
        bucket_weights = np.zeros(BUCKET_COUNT)
        size = 0
        for block in reports.of(_BucketWeights):
            bucket_weights[block.buckets] = block.weights
            size += block.source_count
        return cls(records.of_kind(SourceWeights), bucket_weights, size)


def locate_sources(
    graph: PreparedGraph, options: Options, store: Store
) -> tuple[Sources, dict[str, object], list[str]]:
    """Find the sources in the graph. Also return their `run` columns, and any warnings."""
    make_records = partial(source_weight_records, graph.layout)
    lookup = look_up(graph, options.sources, SOURCES, options, store, make_records)
    scan = lookup.scan
    warnings = lookup.checked_warnings(options.skip_unknown)
    sources = Sources.of(lookup.records, lookup.reports)
    # Python's sum overflows to infinity without the warning that NumPy's would give.
    if not 0 < sum(sources.bucket_weights.tolist()) < math.inf:
        raise InputError(
            f"The weights of {scan.name} must have a positive, finite sum. Give at least one "
            "source a positive weight."
        )
    how = "weighted" if scan.reader.weighted else "equally"
    log.info("Personalised on %s source(s), %s", f"{sources.size:,}", how)
    run_columns = {
        "sources": scan.name,
        "source_count": sources.size,
        "sources_id": scan.table.columns[scan.ids[0]],
        "sources_weight": None if scan.weight is None else scan.table.columns[scan.weight],
        "unknown_ids": lookup.unknown_count,
    }
    return sources, run_columns, warnings


def source_weight_records(layout: Layout, listed: MatchedIds) -> Iterator[Record]:
    """Turn a vertex block's rows of the list into its `SourceWeights`, and report on them.

    A source that is named twice counts once, unless the list has weights, which then add up.
    """
    rows = np.flatnonzero(listed.weights > 0)
    if len(rows) == 0:
        return
    # Sorting by weight too makes the sums of floats independent of the order of the rows.
    rows = rows[np.lexsort((listed.weights[rows], listed.vertices[rows]))]
    first_rows = np.flatnonzero(is_run_start(listed.vertices[rows]))
    vertices = listed.vertices[rows][first_rows]
    if listed.is_weighted:
        weights = np.add.reduceat(listed.weights[rows], first_rows)
    else:
        weights = np.ones(len(vertices))
    yield SourceWeights(listed.vertex_block, vertices, weights)

    block_buckets = layout.buckets_in(listed.vertex_block)
    bucket_ends = offsets_of(np.array(layout.bucket_sizes[block_buckets]))[1:]
    buckets = np.searchsorted(bucket_ends, vertices, "right") + block_buckets.start
    firsts = np.flatnonzero(is_run_start(buckets))
    report = _BucketWeights(len(vertices), buckets[firsts], np.add.reduceat(weights, firsts))
    yield Report(listed.vertex_block, report)
