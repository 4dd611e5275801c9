"""Drive the first pass of ingress: read all the input, and cache it as edge and id batches."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from frogwild_spark.graph.ingress.batches import scan_to_batches
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.input_size import InputSize, refuse_too_large
from frogwild_spark.read.row_counts import NOT_INTEGERS, RowCounts
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.runtime.exchange import FrameRecords, Reports
from frogwild_spark.runtime.store import Store

_ROUGH_SIZE_MARGIN = 10
"""The factor by which a number of rows that was only guessed must exceed the limit to count."""


class BatchedInput(NamedTuple):
    """The outcome of the first pass. Its lists follow `graph_input.scans`: edges come first."""

    graph_input: GraphInput
    """The input as it was read in the end, with any wrong guesses revised."""
    batches: list[FrameRecords]
    """The cached edge batches and id batches of each scan, addressed to their buckets."""
    all_row_counts: list[RowCounts]
    input_size: InputSize


def refuse_too_large_before_reading(graph_input: GraphInput) -> None:
    """Raise InputError if the input's header or metadata already show that it is too large."""
    name = graph_input.edges.name
    table = graph_input.edges.table
    refuse_too_large(name, vertices=table.declared_vertices or 0)
    with read_errors(name):
        size = table.estimate_size()
    margin = 1 if size.is_from_statistics else _ROUGH_SIZE_MARGIN
    refuse_too_large(name, edges=size.rows or 0, margin=margin)


def read_input(graph_input: GraphInput, salt: int, store: Store) -> BatchedInput:
    """Read every scan into batches, which are cached in `store`. Raise InputError for bad rows.

    How to read a table was guessed from its first rows. If the rest disprove a guess, such as that
    all ids are integers, it is revised and everything is read again.
    """
    while True:
        batched = _read_once(graph_input, salt, store)
        revised: GraphInput | None
        if any(row_counts.noted[NOT_INTEGERS] for row_counts in batched.all_row_counts):
            revised = batched.graph_input.with_text_ids(batched.all_row_counts)
        else:
            revised = batched.graph_input.revised_by(batched.all_row_counts)
        if revised is None:
            batched.graph_input.refuse_bad_input(batched.all_row_counts)
            return batched
        store.release(*(records.frame for records in batched.batches))
        graph_input = revised


def _read_once(graph_input: GraphInput, salt: int, store: Store) -> BatchedInput:
    text_ids = graph_input.text_ids
    undirected = graph_input.undirected
    sides = graph_input.sides

    def cache_batches(counts_as_listed: bool, scan: Scan) -> tuple[FrameRecords, Reports]:
        """Read one scan. The checks take its ids to be on the vertex list if `counts_as_listed`."""
        records = scan_to_batches(
            scan, text_ids, salt, undirected, store, sides=sides, is_vertex_list=counts_as_listed
        ).cache()
        return records, records.collect_reports()

    batches = []
    all_row_counts = []
    input_sizes = []
    for name, scan in graph_input.scans_by_field.items():
        # If it fails, `read` may retry the table in another way. It returns the scan that worked.
        scan, (records, reports) = scan.read(
            partial(cache_batches, graph_input.counts_as_listed(name))
        )
        graph_input = replace(graph_input, **{name: scan})  # type: ignore[arg-type]
        batches.append(records)
        all_row_counts.append(RowCounts.merged(reports.of(RowCounts)))
        input_sizes += reports.of(InputSize)
    return BatchedInput(graph_input, batches, all_row_counts, InputSize.merged(input_sizes))
