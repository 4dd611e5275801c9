"""In a bipartite graph, match a list of sources, queries or possible answers with its side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.lists.columns import AMONG, PREVIOUS, ListKind
from frogwild_spark.graph.sides import BOTH_SIDES, SIDE_COLUMN, Sides, answer_sides, query_side
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.sniff.names import side_by_name


class ListSides(NamedTuple):
    """The sides on which a list's ids are looked up. Only --among and --previous can have both."""

    sides: Sides
    allowed: tuple[int, ...]
    flag: str
    """The flag that chooses them."""
    is_given: bool
    """Whether the user passed that flag."""

    @classmethod
    def of(cls, sides: Sides, kind: ListKind, options: Options) -> ListSides:
        if kind is PREVIOUS:  # No flag limits its sides, so there is none to advise in a warning.
            return cls(sides, BOTH_SIDES, flag="", is_given=True)
        if kind is AMONG:
            return cls(sides, answer_sides(options), "--answer-side", bool(options.answer_side))
        return cls(sides, (query_side(options),), "--query-side", bool(options.query_side))

    @property
    def other(self) -> ListSides | None:
        """The side that is not allowed, if there is one."""
        return self._replace(allowed=(1 - self.allowed[0],)) if len(self.allowed) == 1 else None

    @property
    def column_names(self) -> list[str]:
        """The names that the edges have for the ids of the allowed sides."""
        return [self.sides.columns[side] for side in self.allowed]

    def allowed_ids(self, stored: pa.Array) -> pa.Array:
        """Return the user's ids, as text, for those stored ids that are on an allowed side."""
        is_allowed = np.isin(self.sides.sides_of(stored), self.allowed)
        return pc.cast(self.sides.ids_of(stored.filter(pa.array(is_allowed))), pa.large_string())

    def check_unused_side_column(self, scan: Scan) -> list[str]:
        """Return a warning if a column `side` was ignored, since it has other words than ours."""
        names = [scan.table.columns[i] for i in scan.other_columns if i != scan.weight]
        if self.is_given or SIDE_COLUMN not in (name.strip().lower() for name in names):
            return []
        if self.other is None:
            place, confirming = "either side", "both"
        else:
            place, confirming = self.sides.in_words(self.allowed[0]), SIDE_NAMES[self.allowed[0]]
        return [
            f"The column 'side' of {scan.name} holds neither src nor dst, so it was ignored, and "
            f"all ids were looked up on {place}. If it gives their sides, write src for "
            f"{self.sides.columns[0]!r} and dst for {self.sides.columns[1]!r}, or name the side of "
            f"the whole list with {self.flag}. To confirm this reading, pass {self.flag} "
            f"{confirming}."
        ]

    def check_column_name(self, scan: Scan) -> list[str]:
        """Return a warning if the list's ids are named as those of the other side are."""
        if self.is_given or self.other is None or scan.side_column is not None:
            return []
        name = scan.table.columns[scan.ids[-1]]
        (side,) = self.allowed
        if not scan.table.has_names or side_by_name(name, self.sides.columns) != 1 - side:
            return []
        return [
            f"The column {name!r} of {scan.name} was read as ids of {self.sides.in_words(side)}, "
            f"but is named like {self.sides.in_words(1 - side)}. If it holds those, pass "
            f"{self.flag} {SIDE_NAMES[1 - side]}. To confirm this reading, pass {self.flag} "
            f"{SIDE_NAMES[side]}."
        ]
