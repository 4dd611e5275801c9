"""Choose the side of a bipartite graph that a vertex list describes.

The first of these that speaks decides: the list's column `side`, --vertex-side, the names, and the
ids. Users and films are often both numbered from 1, so the ids count only where they are clear.
"""

from __future__ import annotations

import posixpath
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import functions as F

from frogwild_spark.errors import OptionError
from frogwild_spark.graph.sides import BOTH_SIDES, DST, SRC, Sides, answer_sides
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.names import side_by_name
from frogwild_spark.runtime.sessions import core_count

_NEARLY_ALL = 0.9


class _Match(NamedTuple):
    """How the distinct ids of a vertex list compare with those of one side."""

    listed: int
    on_side: int
    shared: int

    @property
    def similarity(self) -> float:
        """The share of the ids in either that are in both."""
        return self.shared / max(self.listed + self.on_side - self.shared, 1)


def with_side(
    vertices: Scan, edges: Scan, sides: Sides, options: Options, describe_only: bool
) -> Scan:
    """Return the scan of a vertex list with its side chosen, and a warning if that was a guess."""
    if vertices.side_column is not None:
        if options.vertex_side is not None:
            raise OptionError(
                f"{vertices.name} gives each row's side in its column 'side', so --vertex-side "
                "cannot. Leave the option out, or remove the column."
            )
        return vertices
    if options.vertex_side is not None:
        return replace(vertices, side=SIDE_NAMES.index(options.vertex_side))
    side = _side_by_names(vertices, sides)
    if side is None and describe_only:
        return vertices
    if side is None:
        side = _side_by_ids(_compare_ids(vertices, edges))
    if side is not None:
        return replace(vertices, side=side)

    side = answer_sides(options)[-1]
    warning = (
        f"Neither the names nor the ids in {vertices.name} show which side it lists, so it was "
        f"read as {sides.in_words(side)}. If it lists {sides.in_words(1 - side)}, pass "
        f"--vertex-side {SIDE_NAMES[1 - side]}. To confirm this reading, pass --vertex-side "
        f"{SIDE_NAMES[side]}."
    )
    return replace(vertices, side=side, warnings=[*vertices.warnings, warning])


def _side_by_names(vertices: Scan, sides: Sides) -> int | None:
    """Return the side that the name of the id column points to, or else that of the file."""
    table = vertices.table
    side = side_by_name(table.columns[vertices.ids[0]], sides.columns) if table.has_names else None
    if side is None and table.files:
        file_name = posixpath.basename(table.name.rstrip("/"))
        return side_by_name(file_name.partition(".")[0], sides.columns)
    return side


def _side_by_ids(matches: list[_Match]) -> int | None:
    """Return the side whose ids are clearly those of the list, if there is one."""
    for side in BOTH_SIDES:
        match, other = matches[side], matches[1 - side]
        if match.shared and not other.shared:
            return side
        is_whole_side = match.similarity == 1 > other.similarity
        if is_whole_side or other.similarity < _NEARLY_ALL**2 < _NEARLY_ALL <= match.similarity:
            return side
    for side in BOTH_SIDES:
        match, other = matches[side], matches[1 - side]
        # A part of one side, with many ids that the other side lacks.
        if match.shared == match.listed and other.shared < match.listed / 2:
            return side
    return None


def _compare_ids(vertices: Scan, edges: Scan) -> list[_Match]:
    """Compare the list's ids with those of each side. This reads the edges once more."""
    in_list = len(BOTH_SIDES)
    with read_errors(f"{edges.name} and {vertices.name}"):
        on_edges = edges.checked_rows(True).selectExpr("posexplode(array(src, dst)) AS (place, id)")
        listed = vertices.checked_rows(True).select(F.lit(in_list).alias("place"), "id")
        ids = on_edges.union(listed).repartition(core_count(edges.table.spark), "id")
        places = ids.groupBy("id").agg(F.expr("bit_or(shiftleft(1, place)) AS places"))
        counts = {row[0]: row[1] for row in places.groupBy("places").count().collect()}

    def count_in_all(*wanted: int) -> int:
        return sum(n for bits, n in counts.items() if all(bits >> place & 1 for place in wanted))

    return [
        _Match(count_in_all(in_list), count_in_all(side), count_in_all(in_list, side))
        for side in (SRC, DST)
    ]
