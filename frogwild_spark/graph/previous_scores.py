"""The scores of an earlier run, matched by id with the vertices of today's graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import PREVIOUS
from frogwild_spark.graph.lists.lookup import look_up
from frogwild_spark.graph.lists.matching import MatchedIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import Bytes, Float64s, Texts
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Record, Report
from frogwild_spark.runtime.store import Store


@dataclass(frozen=True)
class PreviousScores(Record):
    """The previous score of each vertex of a block, or NaN for a vertex that had none."""

    scores: Float64s


@dataclass(frozen=True)
class VanishedScores(Record):
    """Ids that had a previous score and are no longer vertices. They count in previous ranks."""

    ids: Texts
    sides: Bytes
    """The side that the table stated for each id, or `NO_SIDE`."""
    scores: Float64s


class _RepeatedRows(NamedTuple):
    """A vertex block's report of how many rows named a vertex that an earlier row had named."""

    rows: int


def locate_previous_scores(
    graph: PreparedGraph, table: Any, options: Options, store: Store
) -> tuple[Records, list[str]]:
    """Read a table of ids and scores into the two kinds of record above. Also return any warnings.

    Unlike in the other lists, an id that is not a vertex is normal here, and gets no warning.
    """
    make_records = partial(previous_score_records, graph.layout)
    lookup = look_up(graph, table, PREVIOUS, options, store, make_records)
    name = lookup.scan.name
    warnings = list(lookup.scan.warnings)
    if repeated_rows := sum(repeated.rows for repeated in lookup.reports.of(_RepeatedRows)):
        warnings.append(
            f"{repeated_rows:,} of the rows of {name} repeat an id, and each id's highest score "
            "was taken. If it holds several runs, filter it to one."
        )
    if lookup.count_on_both_sides:
        warnings.append(
            f"{lookup.count_on_both_sides:,} of the ids in {name} are on both sides of the graph, "
            "and both vertices were given the same previous score. Add a column side, with the "
            "values src and dst."
        )
    refuse_if_strict(warnings, options)
    return lookup.records.of_kind(PreviousScores, VanishedScores), warnings


def previous_score_records(layout: Layout, listed: MatchedIds) -> Iterator[Record]:
    """Turn a vertex block's rows of the table into its records."""
    block_id = listed.vertex_block
    scores = np.full(layout.vertex_count_of(block_id), np.nan)
    scores[listed.vertices] = listed.weights
    repeated_rows = len(listed.vertices) - int(np.count_nonzero(~np.isnan(scores)))
    if repeated_rows:  # The order of the rows, which depends on the cluster, must not decide.
        np.fmax.at(scores, listed.vertices, listed.weights)
    yield PreviousScores(block_id, scores)
    if listed.unknown_rows is not None and len(listed.unknown_rows):
        vanished = listed.unknown_rows.group_by(["id", "side"]).aggregate([("weight", "max")])
        repeated_rows += len(listed.unknown_rows) - len(vanished)
        yield VanishedScores(
            block_id,
            ids=vanished["id"].combine_chunks(),
            sides=vanished["side"].to_numpy(),
            scores=vanished["weight_max"].to_numpy(),
        )
    yield Report(block_id, _RepeatedRows(repeated_rows))
