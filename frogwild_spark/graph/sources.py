"""The sources of personalised PageRank, looked up in the shards that own them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import BUCKETS, buckets_of, codes_of_text, keys_of, slices_by_shard
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.parts import Ids
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.options import Options
from frogwild_spark.read.columns import listing
from frogwild_spark.read.id_lists import SOURCES_ID, id_column, weight_column
from frogwild_spark.read.locate import open_table
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.rows import RowReader, Rows, plain_integers
from frogwild_spark.read.scan import Scan, read_errors, side_options
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.typed import FrameTable
from frogwild_spark.runtime.arrow import mask_of, to_frame
from frogwild_spark.runtime.cells import Ascending, Float64s, Texts, UInt64s
from frogwild_spark.runtime.exchange import FrameRecords, Records
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.records import (
    ROW_SCHEMA,
    Inbox,
    Record,
    Report,
    batches_of,
    for_each_inbox,
)
from frogwild_spark.runtime.sessions import is_frame
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import run_starts
from frogwild_spark.runtime.workers import map_batches


@dataclass(frozen=True)
class SourceIds(Record):
    keys: UInt64s
    weights: Float64s
    texts: Texts


@dataclass(frozen=True)
class SourceWeights(Record):
    vertices: Ascending
    weights: Float64s


class _Found(NamedTuple):
    sources: int
    buckets: np.ndarray
    bucket_weights: np.ndarray
    unknown: int
    unknown_example: str


class Sources(NamedTuple):
    weights: Records
    bucket_weights: np.ndarray
    size: int
    name: str
    id_column: str
    weight_column: str | None
    warnings: list[str]


def locate_sources(graph: PreparedGraph, options: Options, store: Store) -> Sources:
    scan, layout = open_sources(graph.spark, options.sources, options), graph.layout
    refuse_if_strict(scan.warnings, options)
    while True:
        scan, (asked, tally) = scan.read(partial(_ask_shards, layout, store))
        if (table := scan.table.revised(tally)) is None:
            break
        scan = replace(scan, table=table)
    scan.refuse_bad_rows(tally, may_skip=None)

    shards = graph.parts_in(store).ids.receiving([asked.only(SourceIds)], layout.shards)
    found = shards.map(for_each_inbox(partial(_look_up, layout, scan.reader.weighted))).cut()
    reports = found.reports().of(_Found)
    if unknown := sum(report.unknown for report in reports):
        example = next(report.unknown_example for report in reports if report.unknown)
        elsewhere = f" If they are in another column, pass {SOURCES_ID}: it has %s."
        raise InputError(
            f"{unknown:,} of the ids in {scan.name} "
            f"{'is not a vertex' if unknown == 1 else 'are not vertices'} "
            f"of the graph, for example {example!r}. Correct or remove them, or add them with "
            "--vertices."
            + (elsewhere % listing(scan.table) if set(scan.other_columns) - {scan.weight} else "")
        )
    weights = np.zeros(BUCKETS)
    for report in reports:
        weights[report.buckets] = report.bucket_weights
    if not 0 < sum(weights.tolist()) < math.inf:
        raise InputError(
            f"The weights of {scan.name} must have a positive, finite sum. Give at least one "
            "source a positive weight."
        )
    count = sum(report.sources for report in reports)
    log.info(
        "Personalised on %s source(s), %s",
        f"{count:,}",
        "weighted" if scan.reader.weighted else "equally",
    )
    names = scan.table.columns
    columns = names[scan.ids[0]], None if scan.weight is None else names[scan.weight]
    return Sources(found.only(SourceWeights), weights, count, scan.name, *columns, scan.warnings)


def open_sources(spark: SparkSession, given: Any, options: Options, glance: bool = False) -> Scan:
    if not (isinstance(given, str) or is_frame(given) or hasattr(given, "iloc")):
        given = _listed(spark, given)
    table = open_table(spark, given, side_options(options), "sources", glance)
    with read_errors(table.name):
        ids, id_doubts = id_column(table, options.sources_id, SOURCES_ID)
        weight, weight_doubts = weight_column(table, ids, options.sources_weight)
    return Scan(table, [ids], weight, options.null, warnings=id_doubts + weight_doubts)


def _ask_shards(layout: Layout, store: Store, scan: Scan) -> tuple[Records, Tally]:
    frame = map_batches(scan.frame, partial(_ask, scan.reader, layout), ROW_SCHEMA)
    asked = FrameRecords(frame, store).cut()
    return asked, Tally.merged(asked.reports().of(Tally))


def _listed(spark: SparkSession, given: Any) -> FrameTable:
    try:
        ids = list(given)
        columns = {"id": pa.array([None if i is None else str(i) for i in ids], pa.string())}
        if isinstance(given, Mapping):
            columns["weight"] = pa.array(list(given.values()), pa.float64())
    except (TypeError, ValueError):
        raise InputError(
            "sources must be a list of ids, a dict from id to number, a DataFrame or a path."
        ) from None
    if not ids:
        raise InputError(
            "The list of sources is empty. Name a vertex, or leave sources out for global PageRank."
        )
    return FrameTable(to_frame(spark, pa.table(columns)), "the list of sources", "list")


def _ask(
    reader: RowReader, layout: Layout, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    tally = Tally()
    for rows in reader.rows(batches, tally):
        yield from batches_of(_ids_for_shards(rows, layout))
    yield from batches_of([Report(0, tally)])


def _ids_for_shards(rows: Rows, layout: Layout) -> Iterator[SourceIds]:
    names = rows.ids[0].cast(pa.large_string())
    codes = codes_of_text(names, layout.salt)
    if not layout.text_ids:  # Other text keeps its hash, and is then found to be no vertex.
        is_integer = mask_of(pc.match_substring_regex(names, PLAIN_INTEGER))
        integers = plain_integers(names.filter(pa.array(is_integer)))
        if integers is not None:
            codes[is_integer] = integers
    keys = keys_of(codes)
    order = np.argsort(keys)
    weights = np.ones(len(keys)) if rows.weights is None else rows.weights
    for shard, own in slices_by_shard(keys[order], layout.shards):
        yield SourceIds(shard, keys[order[own]], weights[order[own]], names.take(order[own]))


def _look_up(layout: Layout, weighted: bool, inbox: Inbox) -> Iterator[Record]:
    asked = list(inbox.each(SourceIds))
    if not asked:
        return
    stored = Ids.of(inbox, layout)
    keys = np.concatenate([own.keys for own in asked])
    weights = np.concatenate([own.weights for own in asked])
    names = pa.concat_arrays([own.texts for own in asked])
    at = np.searchsorted(stored.keys, keys)
    ids = stored.as_array(layout.text_ids).take(pa.array(at, mask=at == len(stored.keys)))
    known = mask_of(pc.equal(ids.cast(pa.large_string()), names))
    example = "" if known.all() else names[int(np.argmin(known))].as_py()[:200]

    used = np.flatnonzero(known & (weights > 0))
    used = used[np.lexsort((weights[used], at[used]))]
    first = np.flatnonzero(run_starts(at[used]))
    # A source named twice counts once, unless it has weights, which add up.
    totals = np.add.reduceat(weights[used], first) if weighted else np.ones(len(first))
    buckets = buckets_of(keys[used][first])
    starts = np.flatnonzero(run_starts(buckets))
    yield SourceWeights(inbox.number, at[used][first], totals)
    by_bucket = (buckets[starts], np.add.reduceat(totals, starts))
    yield Report(inbox.number, _Found(len(first), *by_bucket, int(np.sum(~known)), example))
