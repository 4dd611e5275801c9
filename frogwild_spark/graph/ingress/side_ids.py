"""During pass 1, turn the ids of a bipartite graph into stored ids, and check that they fit.

Each side's ids are first taken for what their column's type or first rows suggest. A task that
meets another kind of id notes that and stops, and the input is read again with `revised_sides`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.sides import BOTH_SIDES, INTEGER_LIMIT, INTEGER_TYPES, Sides
from frogwild_spark.read.row_checks import CheckedRows, plain_integers
from frogwild_spark.read.row_counts import NOT_INTEGERS, RowCounts
from frogwild_spark.read.scan import Scan

_TEXT_ON_SIDE = ("text on the src side", "text on the dst side")
_VERTICES_ON_SIDE = ("vertices of the src side", "vertices of the dst side")
_PLAIN_DECIMAL = r"^(0|-?[1-9]\d{0,37})$"


def guess_sides(edges: Scan) -> Sides:
    """Return the sides that the types of the edges' columns, or else their first rows, suggest."""
    table = edges.table
    id_types = []
    for position, id_type in zip(edges.ids, edges.id_types, strict=True):
        if id_type is None and table.is_text and not edges.lists:
            values = set(table.sample.values(position)) - set(edges.null_markers or ())
            # A few odd values may be in bad rows, which the read will skip.
            is_text = 2 * sum(not value.strip(" -").isdigit() for value in values) > len(values)
            id_type = "string" if is_text else None
        id_types.append(id_type or "bigint")
    src_name, dst_name = (table.columns[position] for position in edges.ids)
    text_ids = not set(id_types) <= set(INTEGER_TYPES)
    return Sides((id_types[0], id_types[1]), text_ids, (src_name, dst_name))


def revised_sides(sides: Sides, all_row_counts: list[RowCounts]) -> Sides:
    """Return sides that can store the ids which made a read stop."""
    noted = RowCounts.merged(all_row_counts).noted
    src_type, dst_type = (
        "string" if noted[_TEXT_ON_SIDE[side]] else sides.id_types[side] for side in BOTH_SIDES
    )
    return sides._replace(id_types=(src_type, dst_type), text_ids=True)


def widened_id_types(sides: Sides, all_row_counts: list[RowCounts]) -> tuple[str, str]:
    """Return each side's type, or bigint where a later file or the vertex list has wider ids."""
    id_types = list(sides.id_types)
    for side, (low, high) in RowCounts.merged(all_row_counts).id_ranges.items():
        if id_types[side] in INTEGER_TYPES:
            bits = 8 * 2 ** INTEGER_TYPES.index(id_types[side])  # 8, 16, 32 or 64.
            limit = 2 ** (bits - 1)
            if not -limit <= low <= high < limit:
                id_types[side] = "bigint"
    return id_types[0], id_types[1]


def sides_in_list(row_counts: RowCounts) -> tuple[int, ...]:
    """Return the sides of which a vertex list had any vertex."""
    return tuple(side for side in BOTH_SIDES if row_counts.noted[_VERTICES_ON_SIDE[side]])


def with_stored_ids(
    rows: CheckedRows, sides: Sides, list_side: int | None, row_counts: RowCounts
) -> Iterator[CheckedRows]:
    """Yield the rows with stored ids, or note in `row_counts` that `sides` cannot store them.

    `list_side` is the side of rows that have one id, unless they say it themselves.
    """
    are_edges = len(rows.ids) == len(BOTH_SIDES)  # Other rows are vertices, and have one id.
    if are_edges:
        columns = [_stored(rows.ids[side], side, sides, row_counts) for side in BOTH_SIDES]
        if not row_counts.noted[NOT_INTEGERS]:
            yield CheckedRows(columns, rows.weights)
        return
    for side in BOTH_SIDES:
        is_on_side = (
            np.full(len(rows.ids[0]), side == list_side)
            if rows.sides is None
            else rows.sides == side
        )
        if is_on_side.any():
            row_counts.noted[_VERTICES_ON_SIDE[side]] += 1
            stored = _stored(rows.ids[0].filter(pa.array(is_on_side)), side, sides, row_counts)
            if not row_counts.noted[NOT_INTEGERS]:
                yield CheckedRows([stored], None)


def _stored(ids: pa.Array, side: int, sides: Sides, row_counts: RowCounts) -> pa.Array | None:
    """Return one side's ids as stored ids, or None after noting why that cannot be done."""
    if not sides.holds_numbers(side):
        return sides.stored_texts(ids, side)
    is_decimal = sides.id_types[side] not in INTEGER_TYPES  # Too long for int64, so kept as text.
    if is_decimal:
        texts = ids.cast(pa.large_string())
        if pc.all(pc.match_substring_regex(texts, _PLAIN_DECIMAL)).as_py():
            return sides.stored_texts(texts, side)
    elif (integers := plain_integers(ids)) is not None:
        low, high = int(integers.min()), int(integers.max())
        row_counts.widen_id_range(side, low, high)
        if sides.text_ids:
            return sides.stored_texts(ids, side)
        if -INTEGER_LIMIT <= low <= high < INTEGER_LIMIT:
            return pa.array(sides.stored_integers(integers, side))
        # These integers leave no room for the side's bit. NOT_INTEGERS asks for another read with
        # stored ids of text. Without `_TEXT_ON_SIDE`, the side keeps its integer type in results.
        row_counts.noted[NOT_INTEGERS] += 1
        return None
    row_counts.noted.update([NOT_INTEGERS, _TEXT_ON_SIDE[side]])
    return None
