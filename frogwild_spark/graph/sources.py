"""The sources of personalised PageRank, looked up in the shards that own them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import (
    BUCKETS,
    buckets_of,
    codes_of_text,
    ids_in,
    keys_of,
    names_from_arrays,
    names_to_arrays,
    spans_by_shard,
)
from frogwild_spark.graph.layout import Layout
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
from frogwild_spark.runtime.mail import (
    LETTER_SCHEMA,
    REPORT,
    Letter,
    Resident,
    batches_of,
    of_kind,
    reports_of,
    run_kernel,
)
from frogwild_spark.runtime.packing import run_starts
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.sessions import is_frame
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches

SOURCES = "sources"


class Sources(NamedTuple):
    letters: DataFrame
    bucket_weights: np.ndarray
    size: int
    name: str
    id_column: str
    weight_column: str | None
    warnings: list[str]


def locate_sources(graph: PreparedGraph, options: Options, store: Store) -> Sources:
    scan = open_sources(graph.spark, options.sources, options)
    refuse_if_strict(scan.warnings, options)
    while True:
        scan, (asked, tally) = scan.read(partial(_ask_shards, graph.layout, store))
        if (table := scan.table.revised(tally)) is None:
            break
        scan = replace(scan, table=table)
    scan.refuse_bad_rows(tally, may_skip=None)

    shards = graph.post.deliver(
        graph.shards.select("address", "slot", "ids"), [asked.where(of_kind(SOURCES))]
    )
    found = store.cut(run_kernel(shards, partial(_look_up, scan.reader.weighted)))
    reports = reports_of(found)
    if unknown := sum(int(report["unknown"]) for report in reports):
        example = next(str(report["unknown_example"]) for report in reports if report["unknown"])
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
        weights[report["buckets"]] = report["weights"]
    if not 0 < sum(weights.tolist()) < math.inf:
        raise InputError(
            f"The weights of {scan.name} must have a positive, finite sum. Give at least one "
            "source a positive weight."
        )
    count = sum(int(report["count"]) for report in reports)
    log.info(
        "Personalised on %s source(s), %s",
        f"{count:,}",
        "weighted" if scan.reader.weighted else "equally",
    )
    names, letters = scan.table.columns, found.where(of_kind(SOURCES))
    columns = names[scan.ids[0]], None if scan.weight is None else names[scan.weight]
    return Sources(letters, weights, count, scan.name, *columns, scan.warnings)


def open_sources(spark: SparkSession, given: Any, options: Options, glance: bool = False) -> Scan:
    if not (isinstance(given, str) or is_frame(given) or hasattr(given, "iloc")):
        given = _listed(spark, given)
    table = open_table(spark, given, side_options(options), "sources", glance)
    with read_errors(table.name):
        ids, id_doubts = id_column(table, options.sources_id, SOURCES_ID)
        weight, weight_doubts = weight_column(table, ids, options.sources_weight)
    return Scan(table, [ids], weight, options.null, warnings=id_doubts + weight_doubts)


def _ask_shards(layout: Layout, store: Store, scan: Scan) -> tuple[DataFrame, Tally]:
    asked = store.cut(map_batches(scan.frame, partial(_ask, scan.reader, layout), LETTER_SCHEMA))
    return asked, Tally.merged(report["tally"].tobytes() for report in reports_of(asked))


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
        yield from batches_of(_letters_for(rows, layout))
    yield from batches_of([Letter.of(0, REPORT, tally=np.frombuffer(tally.to_bytes(), np.uint8))])


def _letters_for(rows: Rows, layout: Layout) -> Iterator[Letter]:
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
    for shard, span in spans_by_shard(keys[order], layout.shards):
        own = order[span]
        yield Letter.of(
            shard, SOURCES, keys=keys[own], weights=weights[own], **names_to_arrays(names.take(own))
        )


def _look_up(weighted: bool, resident: Resident) -> Iterator[Letter]:
    letters, stored = resident.letters[SOURCES], resident.columns["ids"]
    if not letters:
        return
    keys, weights = (
        np.concatenate([letter[name] for letter in letters]) for name in ("keys", "weights")
    )
    names = pa.concat_arrays([names_from_arrays(letter) for letter in letters])
    at = np.searchsorted(stored["keys"], keys)
    ids = ids_in(stored).take(pa.array(at, mask=at == len(stored["keys"])))
    known = mask_of(pc.equal(ids.cast(pa.large_string()), names))
    example = "" if known.all() else names[int(np.argmin(known))].as_py()[:200]

    used = np.flatnonzero(known & (weights > 0))
    used = used[np.lexsort((weights[used], at[used]))]
    first = np.flatnonzero(run_starts(at[used]))
    # A source named twice counts once, unless it has weights, which add up.
    totals = np.add.reduceat(weights[used], first) if weighted else np.ones(len(first))
    buckets = buckets_of(keys[used][first])
    starts = np.flatnonzero(run_starts(buckets))
    yield Letter.of(resident.slot, SOURCES, at=at[used][first], weights=totals)
    yield Letter.of(
        resident.slot,
        REPORT,
        count=len(first),
        buckets=buckets[starts],
        weights=np.add.reduceat(totals, starts),
        unknown=np.count_nonzero(~known),
        unknown_example=example,
    )
