"""The kernels that match the ids of a user's list in the vertex blocks that own them.

This takes two passes. The first reads the list and computes each id's key (see `graph/keys.py`),
which tells its vertex block. In the second, each vertex block matches the ids that were shuffled to
it with the ones that it stores. Ids that may be on either side of a bipartite graph take one more
pass between the two, in which they are tried as srcs and sent on to be tried as dsts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.blocks import NO_TEXTS, VertexIds
from frogwild_spark.graph.keys import keys_of, slices_by_vertex_block, text_hashes
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.id_search import parse_int64
from frogwild_spark.graph.lists.list_sides import ListSides
from frogwild_spark.graph.sides import BOTH_SIDES, DST, NO_SIDE, Sides
from frogwild_spark.read.row_checks import CheckedRows, RowReader
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.runtime.arrow import as_numpy, mask_of
from frogwild_spark.runtime.cells import Bytes, Float64s, Texts, UInt64s
from frogwild_spark.runtime.records import (
    Inbox,
    Record,
    Report,
    encode_records,
)

_TEXT_BYTES_SPLIT_AT_ONCE = 16 << 20
"""A list may have a row for every vertex. Each Arrow batch by itself would then give thousands of
vertex blocks a tiny record, so many batches are divided among the blocks together."""


@dataclass(frozen=True)
class ListedIds(Record):
    """Rows of a list, on their way to the vertex block that would own their ids."""

    keys: UInt64s
    weights: Float64s
    texts: Texts
    """The ids as text."""
    labels: Texts
    """The name of the query that each row belongs to. Empty if the list has no such column."""
    is_known_src: Bytes
    """1 for an id that is tried as a dst after it was found to be a src."""
    stated_sides: Bytes
    """The side that each row's column `side` names, or `NO_SIDE`."""


class MatchedIds(NamedTuple):
    """The rows of a list whose ids are vertices of one vertex block, in no order."""

    vertex_block: int
    vertices: np.ndarray
    """The position of each row's vertex in the vertex block."""
    weights: np.ndarray
    labels: pa.Array
    """The name of the query that each row belongs to, or its id if the list has no such column."""
    is_weighted: bool = True
    """False if the list has no weights, so that all of `weights` are 1."""
    unknown_rows: pa.Table | None = None
    """The `id`, stated `side` and `weight` of the rows that came here and match no vertex."""


class MatchCounts(NamedTuple):
    """How many of the rows that one vertex block received are vertices, and how many are not."""

    known: int
    unknown: int
    unknown_example: str
    """An unknown id from a row of an allowed side, if there is one."""
    wrong_side: int
    """How many of the unknown rows name a side that the list may not hold."""
    wrong_side_example: str
    on_both_sides: int


def encode_list(
    reader: RowReader,
    layout: Layout,
    list_sides: ListSides | None,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Turn one task's Arrow batches of the list into records, and report its row counts."""
    row_counts = RowCounts()
    pending: list[ListedIds] = []
    pending_bytes = 0
    for rows in reader.rows(batches, row_counts):
        pending.append(_with_keys(rows, layout, list_sides))
        pending_bytes += pending[-1].texts.nbytes + pending[-1].labels.nbytes
        if pending_bytes >= _TEXT_BYTES_SPLIT_AT_ONCE:
            yield from encode_records(_addressed_by_key(_concatenated(pending), layout))
            pending, pending_bytes = [], 0
    yield from encode_records(_addressed_by_key(_concatenated(pending), layout))
    yield from encode_records([Report(0, row_counts)])  # Any block id does for the driver.


def _with_keys(rows: CheckedRows, layout: Layout, list_sides: ListSides | None) -> ListedIds:
    """Compute each id's key as ingress does."""
    *query_columns, ids = (column.cast(pa.large_string()) for column in rows.ids)
    are_integers = pa.types.is_signed_integer(rows.ids[-1].type)
    needs_no_hash = are_integers and not (layout.text_ids or list_sides)
    # Integers written as text, and ids with a side, replace their hash below. Where the graph's ids
    # are integers, any other text keeps it and will match no vertex.
    int_ids = as_numpy(rows.ids[-1]) if needs_no_hash else text_hashes(ids, layout.salt)
    stated_sides = np.full(len(ids), NO_SIDE) if rows.sides is None else rows.sides
    if list_sides:
        # Rows with no side of their own get the first allowed one. If both are allowed, that is
        # src, and `try_as_dsts` tries the other later.
        sides = np.full(len(ids), list_sides.allowed[0]) if rows.sides is None else rows.sides
        for side in list_sides.allowed:
            on_side = np.flatnonzero(sides == side)
            int_ids[on_side] = _int_ids_on_side(ids.take(on_side), layout, list_sides.sides, side)
    elif not (layout.text_ids or are_integers):
        is_integer, integers = parse_int64(ids)
        int_ids[is_integer] = as_numpy(integers)
    return ListedIds(
        0,
        keys=keys_of(int_ids),
        weights=np.ones(len(ids)) if rows.weights is None else rows.weights,
        texts=ids,
        labels=query_columns[0] if query_columns else NO_TEXTS,
        is_known_src=np.zeros(len(ids), np.uint8),
        stated_sides=stated_sides.astype(np.uint8),
    )


def _concatenated(records: list[ListedIds]) -> ListedIds:
    """Put any number of records end to end, even none. The result has no receiver yet."""
    no_bytes = np.zeros(0, np.uint8)
    no_keys = np.zeros(0, np.uint64)
    records = [ListedIds(0, no_keys, np.zeros(0), NO_TEXTS, NO_TEXTS, no_bytes, no_bytes), *records]
    return ListedIds(
        0,
        keys=np.concatenate([record.keys for record in records]),
        weights=np.concatenate([record.weights for record in records]),
        texts=pa.concat_arrays([record.texts for record in records]),
        labels=pa.concat_arrays([record.labels for record in records]),
        is_known_src=np.concatenate([record.is_known_src for record in records]),
        stated_sides=np.concatenate([record.stated_sides for record in records]),
    )


def _int_ids_on_side(ids: pa.Array, layout: Layout, sides: Sides, side: int) -> np.ndarray:
    """Return the int id that each text has as a vertex of this side, if it is one."""
    if layout.text_ids:
        return text_hashes(sides.stored_texts(ids, side), layout.salt)
    int_ids = text_hashes(ids, layout.salt)
    is_integer, integers = parse_int64(ids)
    int_ids[is_integer] = sides.stored_integers(as_numpy(integers), side)
    return int_ids


def _addressed_by_key(rows: ListedIds, layout: Layout) -> Iterator[ListedIds]:
    order = np.argsort(rows.keys)
    for block_id, key_slice in slices_by_vertex_block(rows.keys[order], layout.vertex_block_count):
        positions = order[key_slice]
        yield ListedIds(
            block_id,
            keys=rows.keys[positions],
            weights=rows.weights[positions],
            texts=rows.texts.take(positions),
            labels=rows.labels.take(positions) if len(rows.labels) else NO_TEXTS,
            is_known_src=rows.is_known_src[positions],
            stated_sides=rows.stated_sides[positions],
        )


def _find_in_vertex_block(
    layout: Layout, list_sides: ListSides | None, inbox: Inbox
) -> tuple[ListedIds, np.ndarray, np.ndarray]:
    """Return all rows in an inbox, the position of each one's vertex, and whether it has one."""
    stored = VertexIds.of(inbox, layout)
    rows = _concatenated(list(inbox.of_kind(ListedIds)))
    positions = np.searchsorted(stored.keys, rows.keys)
    is_known = positions < np.searchsorted(stored.keys, rows.keys, "right")
    # An unknown id may have the same hash as a vertex, so the ids are compared too.
    ids = stored.as_array(layout.text_ids).take(positions[is_known])
    if list_sides:
        ids = list_sides.sides.ids_of(ids)
    listed_ids = rows.texts.filter(pa.array(is_known))
    is_known[is_known.copy()] = mask_of(pc.equal(ids.cast(pa.large_string()), listed_ids))
    return rows, positions, is_known


def try_as_dsts(layout: Layout, list_sides: ListSides, inbox: Inbox) -> Iterator[Record]:
    """Keep the rows whose ids are srcs here, and send all rows to where they would be dsts.

    Only --among and --previous are tried on both sides, and they have no labels.
    """
    rows, _, is_known = _find_in_vertex_block(layout, list_sides, inbox)
    yield ListedIds(
        inbox.block_id,
        keys=rows.keys[is_known],
        weights=rows.weights[is_known],
        texts=rows.texts.filter(pa.array(is_known)),
        labels=NO_TEXTS,
        is_known_src=rows.is_known_src[is_known],
        stated_sides=rows.stated_sides[is_known],
    )
    keys = keys_of(_int_ids_on_side(rows.texts, layout, list_sides.sides, DST))
    as_dsts = replace(rows, keys=keys, is_known_src=is_known.astype(np.uint8))
    yield from _addressed_by_key(as_dsts, layout)


def match_in_vertex_block(
    layout: Layout,
    list_sides: ListSides | None,
    is_weighted: bool,
    make_records: Callable[[MatchedIds], Iterable[Record]],
    inbox: Inbox,
) -> Iterator[Record]:
    """Match the listed ids with the stored ones, report the counts, and call `make_records`."""
    rows, positions, is_known = _find_in_vertex_block(layout, list_sides, inbox)
    known_rows = np.flatnonzero(is_known)
    unknown_rows = np.flatnonzero(~is_known & (rows.is_known_src == 0))
    unknown_sides = rows.stated_sides[unknown_rows]
    allowed_sides = list_sides.allowed if list_sides else BOTH_SIDES
    is_wrong_side = ~np.isin(unknown_sides, (*allowed_sides, NO_SIDE))

    def first_id(row_numbers: np.ndarray) -> str:
        return rows.texts[int(row_numbers[0])].as_py()[:200] if len(row_numbers) else ""

    counts = MatchCounts(
        known=len(known_rows),
        unknown=len(unknown_rows),
        unknown_example=first_id(unknown_rows[~is_wrong_side]),
        wrong_side=int(np.count_nonzero(is_wrong_side)),
        wrong_side_example=first_id(unknown_rows[is_wrong_side]),
        on_both_sides=int(np.count_nonzero(rows.is_known_src[known_rows])),
    )
    yield Report(inbox.block_id, counts)
    labels = (rows.labels if len(rows.labels) else rows.texts).take(known_rows)
    matched = MatchedIds(
        inbox.block_id,
        vertices=positions[known_rows],
        weights=rows.weights[known_rows],
        labels=labels,
        is_weighted=is_weighted,
        unknown_rows=pa.table(
            {
                "id": rows.texts.take(unknown_rows),
                "side": unknown_sides,
                "weight": rows.weights[unknown_rows],
            }
        ),
    )
    yield from make_records(matched)
