"""The vertices that the size line of a Matrix Market or DIMACS file stands for."""

from __future__ import annotations

from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import SIDE_NAMES
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.typed.table import FrameTable


def scan_declared_vertices(edges: Scan, bipartite: bool) -> Scan | None:
    """Return a scan of the vertices that a file's size line stands for, if it has one."""
    table = edges.table
    if not table.declared_vertices:
        return None
    if not bipartite:
        numbers = table.spark.range(1, table.declared_vertices + 1)
        return Scan(FrameTable(numbers, table.name, "mtx"), [0])
    srcs, dsts = (
        table.spark.range(1, _largest_declared_id(edges, side) + 1).withColumn("side", F.lit(name))
        for side, name in enumerate(SIDE_NAMES)
    )
    return Scan(FrameTable(srcs.union(dsts), table.name, "mtx"), [0], side_column=1)


def _largest_declared_id(edges: Scan, side: int) -> int:
    """Return the largest id that the size line allows for the srcs (0) or for the dsts (1)."""
    largest_ids = dict(enumerate(edges.table.declared_shape or ()))
    return largest_ids.get(edges.ids[side], edges.table.declared_vertices)


def refuse_ids_beyond_shape(edges: Scan, row_counts: RowCounts) -> None:
    """Raise InputError if a src or a dst exceeds its own dimension of the matrix."""
    for side, (_, high) in row_counts.id_ranges.items():
        if high > _largest_declared_id(edges, side):
            raise InputError(
                f"{edges.name} has {high:,} in column {edges.ids[side] + 1}, where its size line "
                f"allows 1 to {_largest_declared_id(edges, side):,}. Correct the size line or the "
                "entries."
            )
