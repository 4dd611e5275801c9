"""Measure how much two columns look like the src and dst of a graph, by a table's first rows."""

from __future__ import annotations

import statistics
from dataclasses import dataclass
from functools import cached_property

from frogwild_spark.read.sample import LARGEST_RATING, ColumnProfile, ValueKind
from frogwild_spark.read.sniff.names import (
    SrcDst,
    has_dst_word,
    has_src_word,
    is_attribute_name,
    is_id_name,
)
from frogwild_spark.read.table import Table

_MIN_OVERLAP_FRACTION = 0.1
_LARGE_OVERLAP_FRACTION = 0.5


@dataclass(eq=False)
class ColumnPair:
    """Two columns of a table that may be its src and dst.

    Most graphs have ids that are both a src and a dst. From the weakest sign of that to the
    strongest, a pair `overlaps`, `looks_like_a_graph`, or `overlaps_beyond_chance`.
    """

    table: Table
    positions: SrcDst

    @property
    def src(self) -> ColumnProfile:
        return self.table.profile(self.positions[0])

    @property
    def dst(self) -> ColumnProfile:
        return self.table.profile(self.positions[1])

    @property
    def names(self) -> list[str]:
        return [self.table.columns[position] for position in self.positions]

    @property
    def oriented_positions(self) -> SrcDst:
        return orient(self.table, self.positions)

    @property
    def id_name_count(self) -> int:
        """How many of the two columns are named like ids."""
        return sum(map(is_id_name, self.names))

    @property
    def has_attribute_name(self) -> bool:
        return any(map(is_attribute_name, self.names))

    @property
    def has_src_and_dst_words(self) -> bool:
        """Whether one name has a word such as `source`, and the other one such as `target`."""
        src_name, dst_name = (self.table.columns[position] for position in self.oriented_positions)
        return has_src_word(src_name) and has_dst_word(dst_name)

    @cached_property
    def shared_id_count(self) -> int:
        """The number of ids that are in both columns.

        Self-loops do not count, or a column would share all its ids with a copy of itself.
        """
        rows = zip(self.src.cells, self.dst.cells, strict=True)
        edges = [(src, dst) for src, dst in rows if src != dst]
        return len({src for src, _ in edges} & {dst for _, dst in edges} - {""})

    @cached_property
    def vertex_count(self) -> int:
        return len(self.src.values | self.dst.values)

    @property
    def overlap_fraction(self) -> float:
        """The fraction of the ids that are in both columns."""
        return self.shared_id_count / max(self.vertex_count, 1)

    @property
    def overlaps(self) -> bool:
        return self.shared_id_count >= 2 and self.overlap_fraction >= _MIN_OVERLAP_FRACTION

    @property
    def has_large_overlap(self) -> bool:
        return self.overlap_fraction >= _LARGE_OVERLAP_FRACTION

    @property
    def overlaps_beyond_chance(self) -> bool:
        """Whether the columns overlap, and not just as ratings of 1 to 10 do with small ids."""
        may_be_chance = (
            self.src.kind is not ValueKind.TEXT and self.shared_id_count <= LARGEST_RATING
        )
        return self.overlaps and (self.id_name_count == 2 or not may_be_chance)

    @property
    def looks_like_a_graph(self) -> bool:
        """Whether the two columns overlap beyond chance, or else share half of all their ids."""
        return self.overlaps_beyond_chance or (self.overlaps and self.has_large_overlap)

    @property
    def has_similar_values(self) -> bool:
        """Whether the ids in the two columns have about one magnitude, or one pattern.

        This is the only sign in the first rows of a large graph, which may share no ids.
        """
        if self.src.is_category or self.dst.is_category:
            return False
        if not (self.src.integers and self.dst.integers):
            return self.src.pattern is not None and self.src.pattern == self.dst.pattern
        low, high = sorted(statistics.median_low(side.integers) for side in (self.src, self.dst))
        return LARGEST_RATING < high <= 10 * low

    @property
    def may_hold_times(self) -> bool:
        return (self.src.may_hold_times or self.dst.may_hold_times) and self.id_name_count < 2

    def shares_a_column_with(self, other: ColumnPair) -> bool:
        return not set(self.positions).isdisjoint(other.positions)


def orient(table: Table, positions: tuple[int, int]) -> SrcDst:
    """Return two columns as src and dst.

    They are swapped if their names say so, as with `Target URL` before `Referring page`, or else
    if only the second is a pandas index, which pandas shows first.
    """
    first, second = positions
    first_name, second_name = (table.columns[position] for position in positions)
    if has_src_word(first_name) or has_dst_word(second_name):
        return first, second
    only_second_is_index = second in table.index_levels and first not in table.index_levels
    if only_second_is_index or (has_dst_word(first_name) and has_src_word(second_name)):
        return second, first
    return first, second
