"""Bring the leading vertices to the driver, and little else.

Keys spread the leaders evenly, so each vertex block is asked for a little more than its share. One whose
candidates all turn out to lead is asked again for twice as many.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.among import excluded_mask
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.rank.scores import HopScores, Scores, State, joined, scores_at
from frogwild_spark.runtime.arrow import as_numpy
from frogwild_spark.runtime.hashing import mix
from frogwild_spark.runtime.records import Inbox, Report, for_each_inbox
from frogwild_spark.walk.engine import Engine

_DEVIATIONS, _SPARE = 6, 10


@dataclass(frozen=True)
class Leaders(Generic[Scores]):
    """Best first, and ties by id."""

    ids: pa.Array
    vertices: np.ndarray
    values: Scores
    allowed: int
    """How many of the graph's vertices --among and --exclude allow, with or without a score."""


@dataclass(frozen=True)
class Candidates(Generic[Scores]):
    """The best of one vertex block, in no order."""

    vertex_block: int
    quota: int
    ids: pa.Array
    vertices: np.ndarray
    values: Scores
    allowed: int
    """How many of the vertex block's vertices --among and --exclude allow."""


class ScoresOf(NamedTuple):
    """Of some vertices, ascending."""

    vertices: np.ndarray
    scores: np.ndarray


def first_quota(count: int, vertex_blocks: int) -> int:
    share = count / vertex_blocks
    return min(math.ceil(share + _DEVIATIONS * math.sqrt(share)) + _SPARE, count)


def observe_leaders(layout: Layout, count: int, inbox: Inbox, masses: list[np.ndarray]) -> object:
    """Candidates in a hop's report, where there are no ids to break ties."""
    return _candidates(
        layout, inbox, first_quota(count, layout.vertex_block_count), HopScores.of(masses), None
    )


def collect_leaders(
    engine: Engine,
    state: State[Scores],
    count: int,
    id_type: pa.DataType | None,
    observed: list[Candidates[Any]] | None = None,
) -> Leaders[Scores]:
    """The `count` best that have a score and are not barred.

    Without `id_type`, hashes stand for ids.
    """
    layout = engine.layout
    known = {own.vertex_block: own for own in observed or ()}
    quotas = (
        {}
        if observed
        else dict.fromkeys(
            range(layout.vertex_block_count), first_quota(count, layout.vertex_block_count)
        )
    )
    while True:
        if quotas:
            kernel = for_each_inbox(partial(_nominate, layout, state.read, quotas, id_type))
            reports = engine.with_ids(state.records).map(kernel).collect_reports()
            known |= {own.vertex_block: own for own in reports.of(Candidates)}
        vertex_blocks = list(known.values())
        ids, values = (
            pa.concat_arrays([s.ids for s in vertex_blocks]),
            joined([s.values for s in vertex_blocks]),
        )
        table = pa.table({"score": values.score, "id": ids})
        order = [("score", "descending"), ("id", "ascending")]
        best = as_numpy(pc.sort_indices(table, order))[:count].astype(np.int64)
        owners = np.repeat(np.arange(len(vertex_blocks)), [len(own.ids) for own in vertex_blocks])
        leading = np.bincount(owners[best], minlength=len(vertex_blocks))
        quotas = {
            own.vertex_block: min(2 * own.quota, count)
            for own, taken in zip(vertex_blocks, leading, strict=True)
            if taken == own.quota < count
        }
        if not quotas:
            vertices = np.concatenate([own.vertices for own in vertex_blocks])
            allowed = sum(vertex_block.allowed for vertex_block in vertex_blocks)
            return Leaders(ids.take(best), vertices[best], scores_at(values, best), allowed)


def collect_scores(engine: Engine, state: State[Any], vertices: np.ndarray) -> ScoresOf:
    layout, read, vertices = engine.layout, state.read, np.unique(vertices)

    def kernel(inbox: Inbox) -> Iterator[Report]:
        first, size = layout.first_vertices[inbox.block_id], layout.vertex_count_of(inbox.block_id)
        own = vertices[slice(*np.searchsorted(vertices, [first, first + size]))]
        yield Report(inbox.block_id, read(inbox, size).score[own - first])

    reports = engine.with_ids(state.records).map(for_each_inbox(kernel)).collect_reports()
    return ScoresOf(vertices, np.concatenate(reports.of(np.ndarray)))


def _nominate(
    layout: Layout, read: Any, quotas: dict[int, int], id_type: pa.DataType | None, inbox: Inbox
) -> Iterator[Report]:
    if (vertex_block := inbox.block_id) in quotas:
        ids = (
            VertexIds.of(inbox, layout).as_array(layout.text_ids).cast(id_type) if id_type else None
        )
        values = read(inbox, layout.vertex_count_of(vertex_block))
        yield Report(vertex_block, _candidates(layout, inbox, quotas[vertex_block], values, ids))


def _candidates(
    layout: Layout, inbox: Inbox, quota: int, values: Scores, ids: pa.Array | None
) -> Candidates[Scores]:
    vertex_block, first = inbox.block_id, layout.first_vertices[inbox.block_id]
    is_excluded = excluded_mask(inbox, len(values.score))
    score, allowed = np.where(is_excluded, 0, values.score), int(np.count_nonzero(~is_excluded))

    def ids_of(own: np.ndarray) -> pa.Array:
        return pa.array(mix((own + first).astype(np.uint64))) if ids is None else ids.take(own)

    floor = np.partition(score, -quota)[-quota] if quota < len(score) else 0
    best = np.flatnonzero(score > floor)
    if floor > 0:
        tied = np.flatnonzero(score == floor)
        best = np.append(
            best, tied[as_numpy(pc.bottom_k_unstable(ids_of(tied), quota - len(best)))]
        )
    vertices = (best + first).astype(np.int32)
    return Candidates(vertex_block, quota, ids_of(best), vertices, scores_at(values, best), allowed)
