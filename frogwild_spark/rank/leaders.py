"""Choose the best vertices: `preselect` narrows them down, and `rank_order` sorts what is left.

Both work on any number of queries, and one ranking is the case of one query. But its scores are
spread over the vertex blocks, so `collect_leaders` has each block send its best to the driver.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.rank.scores import (
    HopScores,
    ScoreRecords,
    Scores,
    concatenate_scores,
    scores_at,
)
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.hashing import mix64
from frogwild_spark.runtime.records import Inbox, Report, for_each_inbox
from frogwild_spark.runtime.vectors import is_run_start
from frogwild_spark.walk.engine import Engine

_QUOTA_DEVIATIONS = 6
_QUOTA_SPARE = 10
_MASS_BINS = 256


def preselect(
    scores: np.ndarray, count: int, query_numbers: np.ndarray | None = None
) -> np.ndarray:
    """Return the positions of each query's `count` best positive scores, without sorting them all.

    All that tie with the last are included. With `query_numbers`, so are some that come close, and
    the scores must be integer mass.
    """
    if query_numbers is None:
        positive = scores[scores > 0]  # After a walk most are 0, and that slows a partition down.
        if len(positive) <= count:
            return np.flatnonzero(scores > 0)
        return np.flatnonzero(scores >= np.partition(positive, -count)[-count])
    query_count = int(query_numbers.max(initial=0)) + 1
    if len(scores) <= query_count * _MASS_BINS:
        return np.flatnonzero(scores > 0)
    # A partition for each query would be a Python loop, so one histogram serves them all. A bin is
    # a quarter of an octave: a float's exponent, less its bias, and its first two mantissa bits.
    bins = (np.maximum(scores, 1).astype(float).view(np.int64) >> 50) - (1023 << 2)
    histogram = np.bincount(query_numbers * _MASS_BINS + bins, minlength=query_count * _MASS_BINS)
    from_the_top = np.cumsum(histogram.reshape(query_count, _MASS_BINS)[:, ::-1], axis=1)
    lowest_bins = (from_the_top >= count).sum(axis=1) - 1
    positions = np.flatnonzero(bins >= lowest_bins[query_numbers])
    return positions[scores[positions] > 0]


def rank_order(
    scores: np.ndarray, ids: pa.Array | np.ndarray, query_numbers: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Sort by query, then best score first, then by id. Return the order, and each rank from 0."""
    if query_numbers is None:
        query_numbers = np.zeros(len(scores), np.int64)
    table = pa.table({"query": query_numbers, "score": scores, "id": ids})
    keys = [("query", "ascending"), ("score", "descending"), ("id", "ascending")]
    order = as_numpy(pc.sort_indices(table, keys)).astype(np.int64)
    positions = np.arange(len(order))
    first_of_query = np.maximum.accumulate(positions * is_run_start(query_numbers[order]))
    return order, positions - first_of_query


@dataclass(frozen=True)
class Leaders(Generic[Scores]):
    """The best vertices of one ranking, best first, and ties by id."""

    ids: pa.Array
    vertices: np.ndarray
    values: Scores
    allowed: int
    """How many of the graph's vertices --among and --exclude allow, with or without a score."""


@dataclass(frozen=True)
class Candidates(Generic[Scores]):
    """The best vertices of one vertex block, in no order."""

    vertex_block: int
    quota: int
    """How many the block was asked for."""
    ids: pa.Array
    vertices: np.ndarray
    values: Scores
    allowed: int
    """How many of the block's vertices --among and --exclude allow."""


def first_quota(count: int, vertex_blocks: int) -> int:
    """Return how many candidates to ask each block for, so that `count` leaders are among them.

    Vertices fall into blocks at random, so a block's share of the leaders is nearly Poisson.
    """
    share = count / vertex_blocks
    return min(math.ceil(share + _QUOTA_DEVIATIONS * math.sqrt(share)) + _QUOTA_SPARE, count)


def candidates_after_hop(
    layout: Layout, count: int, inbox: Inbox, iterates: list[np.ndarray]
) -> Candidates[HopScores]:
    """Return a block's candidates as part of a hop, which saves a round but has no ids."""
    quota = first_quota(count, layout.vertex_block_count)
    return _candidates(layout, inbox, quota, HopScores.of(iterates), ids=None)


def collect_leaders(
    engine: Engine,
    scores: ScoreRecords[Scores],
    count: int,
    id_type: pa.DataType | None,
    reported: list[Candidates[Any]] | None = None,
) -> Leaders[Scores]:
    """Bring the `count` best vertices that have a score and are not excluded to the driver.

    A block whose candidates all turn out to lead may have more, and is asked again for twice as
    many. `reported` are the candidates that a hop has sent already. Those have hashes for ids, and
    so do all others if `id_type` is None.
    """
    layout = engine.layout
    by_block = {candidates.vertex_block: candidates for candidates in reported or ()}
    quotas: dict[int, int] = {}
    if not reported:
        block_count = layout.vertex_block_count
        quotas = dict.fromkeys(range(block_count), first_quota(count, block_count))
    while True:
        if quotas:
            kernel = partial(_report_candidates, layout, scores.read, quotas, id_type)
            reports = engine.with_ids(scores.records).map(for_each_inbox(kernel)).collect_reports()
            by_block |= {block.vertex_block: block for block in reports.of(Candidates)}
        blocks = list(by_block.values())
        ids = pa.concat_arrays([block.ids for block in blocks])
        values = concatenate_scores([block.values for block in blocks])
        order, _ = rank_order(values.score, ids)
        best = order[:count]

        owners = np.repeat(np.arange(len(blocks)), [len(block.ids) for block in blocks])
        leaders_by_block = np.bincount(owners[best], minlength=len(blocks))
        quotas = {
            block.vertex_block: min(2 * block.quota, count)
            for block, leaders in zip(blocks, leaders_by_block, strict=True)
            if leaders == block.quota and block.quota < count
        }
        if not quotas:
            return Leaders(
                ids=ids.take(best),
                vertices=np.concatenate([block.vertices for block in blocks])[best],
                values=scores_at(values, best),
                allowed=sum(block.allowed for block in blocks),
            )


def collect_scores(engine: Engine, scores: ScoreRecords[Any], vertices: np.ndarray) -> np.ndarray:
    """Bring the scores of some ascending vertices to the driver."""
    layout = engine.layout
    read_scores = scores.read

    def report_scores(inbox: Inbox) -> Iterator[Report]:
        first, end = layout.first_vertices[inbox.block_id : inbox.block_id + 2]
        in_block = vertices[slice(*np.searchsorted(vertices, [first, end]))]
        yield Report(inbox.block_id, read_scores(inbox, end - first).score[in_block - first])

    reports = engine.with_ids(scores.records).map(for_each_inbox(report_scores)).collect_reports()
    return np.concatenate(reports.of(np.ndarray))  # Reports come in the order of their blocks.


def _report_candidates(
    layout: Layout,
    read_scores: Callable[[Inbox, int], Any],
    quotas: dict[int, int],
    id_type: pa.DataType | None,
    inbox: Inbox,
) -> Iterator[Report]:
    block_id = inbox.block_id
    if block_id not in quotas:
        return
    ids = None
    if id_type is not None:
        ids = VertexIds.of(inbox, layout).as_array(layout.text_ids).cast(id_type)
    values = read_scores(inbox, layout.vertex_count_of(block_id))
    yield Report(block_id, _candidates(layout, inbox, quotas[block_id], values, ids))


def _candidates(
    layout: Layout, inbox: Inbox, quota: int, values: Scores, ids: pa.Array | None
) -> Candidates[Scores]:
    """Return a block's `quota` best vertices. Without `ids`, hashes stand in for them."""
    first_vertex = layout.first_vertices[inbox.block_id]

    def ids_of(vertices: np.ndarray) -> pa.Array:
        if ids is None:
            return pa.array(mix64((vertices + first_vertex).astype(np.uint64)))
        return ids.take(vertices)

    is_excluded = excluded_mask(inbox, len(values.score))
    best = preselect(np.where(is_excluded, 0, values.score), quota)
    if len(best) > quota:  # Millions may tie for the last place, which are too many to sort.
        is_tied = values.score[best] == values.score[best].min()
        above, tied = best[~is_tied], best[is_tied]
        lowest_ids = as_numpy(pc.bottom_k_unstable(ids_of(tied), quota - len(above)))
        best = np.append(above, tied[lowest_ids])
    return Candidates(
        vertex_block=inbox.block_id,
        quota=quota,
        ids=ids_of(best),
        vertices=(best + first_vertex).astype(np.int32),
        values=scores_at(values, best),
        allowed=int(np.count_nonzero(~is_excluded)),
    )
