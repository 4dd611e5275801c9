"""Pass 2 of ingress, for ids: each vertex block keeps one copy of the ids in its id batches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from frogwild_spark.graph.blocks import NO_TEXTS
from frogwild_spark.graph.ingress.batches import IdBatch
from frogwild_spark.graph.ingress.graph_stats import make_id_lookups
from frogwild_spark.graph.keys import dictionary_encode, int_ids_of
from frogwild_spark.graph.sides import Sides
from frogwild_spark.runtime.arrow import large_binary_array
from frogwild_spark.runtime.cells import Bytes, Integer, Texts, UInt64s
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    cell_bytes,
    encode_records,
    runs_by_receiver,
)
from frogwild_spark.runtime.vectors import offsets_of

_MAX_PENDING_BYTES = 32 << 20
_BATCHES_ADDED_AT_ONCE = 512


@dataclass(frozen=True)
class DistinctIds(Record):
    """The ids that came to one vertex block in id batches, once each and in key order."""

    keys: UInt64s
    is_src: Bytes
    """1 if the id starts an edge."""
    times_listed: Bytes
    """How often the vertex list has the id, where 2 stands for more than once."""
    texts: Texts
    """Empty if the ids are integers."""
    has_hash_collision: Integer
    """Whether two different texts share a key."""

    @classmethod
    def empty(cls, vertex_block: int) -> DistinctIds:
        return cls(
            vertex_block,
            keys=np.zeros(0, np.uint64),
            is_src=np.zeros(0, np.uint8),
            times_listed=np.zeros(0, np.uint8),
            texts=NO_TEXTS,
            has_hash_collision=False,
        )

    def merged_with(self, batch: IdBatch, text_ids: bool) -> DistinctIds:
        """Return the distinct ids of this record and the batch together."""
        # `positions` has an entry for each of the old ids, and then for each in the batch.
        keys, positions = dictionary_encode(np.concatenate([int_ids_of(self.keys), batch.int_ids]))

        def sum_by_key(old: np.ndarray, new: np.ndarray, limit: int) -> np.ndarray:
            sums = np.bincount(positions, np.concatenate([old, new]), len(keys))
            return np.minimum(sums, limit).astype(np.uint8)

        texts = NO_TEXTS
        has_hash_collision = self.has_hash_collision
        if text_ids:
            new_texts = large_binary_array(batch.text, offsets_of(batch.text_lengths)).view(
                pa.large_string()
            )
            # Where an index repeats, the last value is kept. So assign backwards to keep the first.
            first_occurrences = np.empty(len(keys), np.int64)
            first_occurrences[positions[::-1]] = np.arange(len(positions))[::-1]
            texts = pa.concat_arrays([self.texts, new_texts]).take(first_occurrences)
            # Without a collision, each new text is the one that is kept for its key.
            has_hash_collision |= not texts.take(positions[len(self.keys) :]).equals(new_texts)
        return DistinctIds(
            self.block_id,
            keys=keys,
            is_src=sum_by_key(self.is_src, batch.is_src, limit=1),
            times_listed=sum_by_key(self.times_listed, batch.times_listed, limit=2),
            texts=texts,
            has_hash_collision=has_hash_collision,
        )


def collect_distinct_ids(
    text_ids: bool,
    salt: int,
    vertex_block_count: int,
    arrow_batches: Iterable[pa.RecordBatch],
    sides: Sides | None = None,
) -> Iterator[pa.RecordBatch]:
    """Turn a task's id batches into `DistinctIds`, and for text ids into `IdLookup` records too.

    An id comes once from every chunk of the input that has it, so all the batches together may not
    fit a worker. They are merged as they arrive, and never held in one inbox.
    """
    distinct_ids: dict[int, DistinctIds] = {}
    pending: dict[int, Inbox] = {}

    def merge_pending() -> None:
        while pending:
            vertex_block, inbox = pending.popitem()
            old_ids = distinct_ids.pop(vertex_block, None) or DistinctIds.empty(vertex_block)
            distinct_ids[vertex_block] = old_ids.merged_with(
                inbox.pop_concatenated(IdBatch), text_ids
            )

    pending_bytes = 0
    for kind, vertex_block, rows in runs_by_receiver(arrow_batches):
        for start in range(0, len(rows), _BATCHES_ADDED_AT_ONCE):
            id_batches = rows.slice(start, _BATCHES_ADDED_AT_ONCE)
            pending.setdefault(vertex_block, Inbox(vertex_block)).add(kind, id_batches)
            pending_bytes += cell_bytes(id_batches)
            if pending_bytes > _MAX_PENDING_BYTES:
                merge_pending()
                pending_bytes = 0
    merge_pending()

    for ids in distinct_ids.values():
        yield from encode_records([ids])
        if text_ids:
            lookups = make_id_lookups(ids.texts, ids.is_src, salt, vertex_block_count, sides)
            yield from encode_records(lookups)
