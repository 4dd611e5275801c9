"""Ingress, second pass for ids: each vertex block keeps one copy of the ids in its pieces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.batches import Coding, IdBatch
from frogwild_spark.graph.blocks import NO_TEXTS
from frogwild_spark.graph.graph_stats import questions_about
from frogwild_spark.graph.keys import codes_of, dictionary_of
from frogwild_spark.runtime.arrow import cells_of
from frogwild_spark.runtime.cells import Bytes, Integer, Texts, UInt64s
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    cell_bytes,
    encode_records,
    runs_by_receiver,
)
from frogwild_spark.runtime.vectors import offsets_of

_BYTES_AT_ONCE, _BATCHES_AT_ONCE = 32 << 20, 512


@dataclass(frozen=True)
class DistinctIds(Record):
    keys: UInt64s
    starts_edges: Bytes
    listings: Bytes
    """2 stands for more than one."""
    texts: Texts
    collided: Integer
    """Whether two different texts share a key."""

    @classmethod
    def none(cls, vertex_block: int) -> DistinctIds:
        flags = np.zeros(0, np.uint8)
        return cls(vertex_block, np.zeros(0, np.uint64), flags, flags, NO_TEXTS, False)

    def adding(self, piece: IdBatch, text_ids: bool) -> DistinctIds:
        keys, position = dictionary_of(np.concatenate([codes_of(self.keys), piece.codes]))

        def summed(mine: np.ndarray, theirs: np.ndarray, most: int) -> np.ndarray:
            sums = np.bincount(position, np.concatenate([mine, theirs]), len(keys))
            return np.minimum(sums, most).astype(np.uint8)

        distinct, collided = NO_TEXTS, self.collided
        if text_ids:
            new = cells_of(piece.text, offsets_of(piece.lengths)).view(pa.large_string())
            example = np.empty(len(keys), np.int64)
            example[position[::-1]] = np.arange(len(position))[::-1]
            distinct = pa.concat_arrays([self.texts, new]).take(example)
            collided |= not distinct.take(position[len(self.keys) :]).equals(new)
        starts_edges = summed(self.starts_edges, piece.starts_edges, 1)
        listings = summed(self.listings, piece.listings, 2)
        return DistinctIds(self.block_id, keys, starts_edges, listings, distinct, collided)


def keep_distinct(
    coding: Coding, vertex_blocks: int, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """An id comes once from each chunk that has it, so the pieces are never all held at once."""
    known: dict[int, DistinctIds] = {}
    waiting: dict[int, Inbox] = {}

    def absorb() -> None:
        while waiting:
            vertex_block, inbox = waiting.popitem()
            before = known.pop(vertex_block, None) or DistinctIds.none(vertex_block)
            known[vertex_block] = before.adding(inbox.pop_concatenated(IdBatch), coding.text_ids)

    size = 0
    for kind, vertex_block, rows in runs_by_receiver(batches):
        for start in range(0, len(rows), _BATCHES_AT_ONCE):
            some = rows.slice(start, _BATCHES_AT_ONCE)
            waiting.setdefault(vertex_block, Inbox(vertex_block)).add(kind, some)
            size += cell_bytes(some)
            if size > _BYTES_AT_ONCE:
                absorb()
                size = 0
    absorb()
    for ids in known.values():
        yield from encode_records([ids])
        if coding.text_ids:
            yield from encode_records(
                questions_about(ids.texts, ids.starts_edges, coding.salt, vertex_blocks)
            )
