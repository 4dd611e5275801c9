"""The sources of personalised PageRank."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import SOURCES
from frogwild_spark.graph.lists.lookup import MatchedIds, look_up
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
    vertices: SortedInts
    weights: Float64s


class _InBuckets(NamedTuple):
    sources: int
    buckets: np.ndarray
    weights: np.ndarray


class Sources(NamedTuple):
    weights: Records
    bucket_weights: np.ndarray
    size: int

    @classmethod
    def of(cls, records: Records, reports: Reports) -> Sources:
        """From what `source_weight_records` made."""
        weights, vertex_blocks = np.zeros(BUCKETS), reports.of(_InBuckets)
        for own in vertex_blocks:
            weights[own.buckets] = own.weights
        return cls(
            records.of_kind(SourceWeights), weights, sum(own.sources for own in vertex_blocks)
        )


def locate_sources(
    graph: PreparedGraph, options: Options, store: Store
) -> tuple[Sources, dict[str, object], list[str]]:
    """The sources, what the `run` table says of them, and any warnings."""
    found = look_up(
        graph,
        options.sources,
        SOURCES,
        options,
        store,
        partial(source_weight_records, graph.layout),
    )
    scan, warnings = found.scan, found.accepted(options.skip_unknown)
    sources = Sources.of(found.records, found.reports)
    if not 0 < sum(sources.bucket_weights.tolist()) < math.inf:
        raise InputError(
            f"The weights of {scan.name} must have a positive, finite sum. Give at least one "
            "source a positive weight."
        )
    how = "weighted" if scan.reader.weighted else "equally"
    log.info("Personalised on %s source(s), %s", f"{sources.size:,}", how)
    names = found.scan.table.columns
    facts = {
        "sources": scan.name,
        "source_count": sources.size,
        "sources_id": names[scan.ids[0]],
        "sources_weight": None if scan.weight is None else names[scan.weight],
        "unknown_ids": found.unknown,
    }
    return sources, facts, warnings


def source_weight_records(layout: Layout, known: MatchedIds) -> Iterator[Record]:
    used = np.flatnonzero(known.weights > 0)
    if len(used) == 0:
        return
    used = used[np.lexsort((known.weights[used], known.vertices[used]))]
    first = np.flatnonzero(is_run_start(known.vertices[used]))
    # A source named twice counts once, unless it has weights, which add up.
    totals = np.add.reduceat(known.weights[used], first)
    totals = totals if known.is_weighted else np.ones(len(first))
    vertices, own = known.vertices[used][first], layout.buckets_in(known.vertex_block)
    ends = offsets_of(np.array(layout.bucket_sizes[own]))[1:]
    buckets = np.searchsorted(ends, vertices, "right") + own.start
    starts = np.flatnonzero(is_run_start(buckets))
    yield SourceWeights(known.vertex_block, vertices, totals)
    by_bucket = (buckets[starts], np.add.reduceat(totals, starts))
    yield Report(known.vertex_block, _InBuckets(len(first), *by_bucket))
