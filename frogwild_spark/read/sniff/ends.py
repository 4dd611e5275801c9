"""Choose an edge's two ends among more than two columns.

Names, or else positions, propose one pair. Every other pair that could hold ids is its rival, and
is weighed by the ids that its two columns share. A better rival stops the job, and one that is
about as good earns a warning.
"""

from __future__ import annotations

import itertools
import statistics
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from frogwild_spark.read.sample import Kind, Profile
from frogwild_spark.read.sniff.names import id_likeness, named_ends, names_target, names_vertices
from frogwild_spark.read.table import Table

Ends = tuple[int, int]

_ID_KINDS = (Kind.INTEGER, Kind.TEXT, Kind.NUMBER)
_MOST_COLUMNS_COMPARED = 60
_LINKED, _CLEARLY_MORE = 0.1, 1.5
_SHARED_BY_CHANCE = 10
"""Ratings and counts are small integers, so they share up to this many values with any ids."""


class Doubt(IntEnum):
    NONE = 0
    WARN = 1
    STOP = 2


class Choice(NamedTuple):
    ends: Ends | None
    """None when the user has to choose."""
    others: list[Ends]
    """The pairs to offer, likeliest first: a taken pair's rivals, or else all that fit."""


@dataclass
class Pair:
    ends: Ends
    src: Profile
    dst: Profile
    naming: int
    """How many of the two names suit ids, or -1 if one suits an attribute."""

    @cached_property
    def shared(self) -> int:
        """Loops aside, or a column and its copy would look like the best of graphs."""
        rows = [row for row in zip(self.src.cells, self.dst.cells, strict=True) if row[0] != row[1]]
        return len({start for start, _ in rows} & {end for _, end in rows} - {""})

    @cached_property
    def vertices(self) -> int:
        return len(self.src.values | self.dst.values)

    @cached_property
    def edges(self) -> int:
        return len(set(zip(self.src.cells, self.dst.cells, strict=True)))

    @property
    def overlap(self) -> float:
        return self.shared / max(self.vertices, 1)

    @property
    def is_linked(self) -> bool:
        return self.shared >= 2 and self.overlap >= _LINKED

    @property
    def is_alike(self) -> bool:
        """Ids of one size or shape: the first rows of a large graph may share none."""
        if self.src.is_category or self.dst.is_category:
            return False
        if not (self.src.integers and self.dst.integers):
            return self.src.shape is not None and self.src.shape == self.dst.shape
        low, high = sorted(statistics.median_low(p.integers) for p in (self.src, self.dst))
        return _SHARED_BY_CHANCE < high <= 10 * low

    @property
    def is_lopsided(self) -> bool:
        """One side holds labels or row keys, or another kind of value than the other."""
        sides = (self.src, self.dst)
        return any(s.is_category or s.rises for s in sides) or sides[0].kind is not sides[1].kind

    def holds_times(self) -> bool:
        times = [side.may_hold_times for side in (self.src, self.dst)]
        return any(times) and not (all(times) and self.naming > 0)

    def holds_a_row_key(self, is_whole: bool) -> bool:
        sides = (self.src, self.dst)
        return not self.shared and any(s.rises or (is_whole and s.is_unique) for s in sides)

    def mirrors(self, other: Pair) -> bool:
        """Whether both are one graph under two labellings, such as ids and names."""
        mine, theirs = (p.src.cells + p.dst.cells for p in (self, other))
        return len(set(zip(mine, theirs, strict=True))) == len(set(mine)) == len(set(theirs))


def choose_ends(table: Table, free: list[int]) -> Choice:
    """`free` are the positions that no flag has taken."""
    return _Chooser(table, free).choice()


class _Chooser:
    def __init__(self, table: Table, free: list[int]) -> None:
        self._table, self._free, self._names = table, free, table.columns

    def choice(self) -> Choice:
        named = self._named(self._free)
        if not self._table.sample_is_free and (evident := self._evident(named)):
            return Choice(evident, [])
        timeless = [i for i in self._free if not self._is_time(i) and self._profile(i).values]
        pairs = [self._pair(ends) for ends in self._possible(timeless)]
        proposed, by_name, is_shaky = self._proposal(named, timeless, pairs)
        if proposed:
            rivals = [p for p in pairs if set(p.ends) != set(proposed.ends) and p.naming >= 0]
            doubts = {
                p.ends: max(self._doubt(proposed, p, by_name), self._doubt_by_form(proposed, p))
                for p in rivals
            }
            if max(doubts.values(), default=Doubt.NONE) < (Doubt.WARN if is_shaky else Doubt.STOP):
                return Choice(proposed.ends, self._offered([p for p in rivals if doubts[p.ends]]))
        return Choice(None, self._offered(pairs))

    def _evident(self, named: list[Ends]) -> Ends | None:
        """A sample of a DataFrame runs its plan once more, which names and types can spare it."""
        if not named:
            first = (self._free[0], self._free[1])
            return first if self._possible(self._free) == [first] else None
        others = [i for i in self._free if i not in named[0] and id_likeness(self._names[i]) >= 0]
        is_evident = (
            len(named) == 1
            and self._names_vertices(named[0])
            and all(self._table.kind(i) in _ID_KINDS for i in named[0])
            and not self._possible(others)
        )
        return named[0] if is_evident else None

    def _proposal(
        self, named: list[Ends], timeless: list[int], pairs: list[Pair]
    ) -> tuple[Pair | None, bool, bool]:
        """The pair to beat, whether names chose it, and whether any doubt should stop it."""
        candidates = [self._pair(ends) for ends in self._named(timeless)]
        if len(candidates) > 1:
            linked = [pair for pair in candidates if pair.is_linked]
            return linked[0] if len(linked) == 1 else None, True, True
        if candidates:
            return candidates[0], True, False
        if len(named) == 1 and not pairs and self._names_vertices(named[0]):
            dates = self._pair(named[0])  # Days can be vertices, where nothing else is.
            return dates if dates.is_linked else None, True, False
        if len(timeless) < 2 or not self._possible(timeless[:2]):
            return None, False, True
        first, kind = self._pair((timeless[0], timeless[1])), self._table.kind(timeless[0])
        has_moved = list(first.ends) != self._free[:2]
        has_peers = any(
            self._table.kind(i) is kind
            and id_likeness(self._names[i]) >= 0
            and not (self._profile(i).rises and not self._pair((timeless[0], i)).is_linked)
            for i in timeless[2:]
        )
        # Only in text files is it a custom that the ends come first.
        needs_proof = has_moved or (has_peers and not self._table.is_text)
        needs_proof |= has_peers and first.src.counts_rows
        if needs_proof and not first.is_linked:
            return None, False, True
        return first, False, needs_proof or (first.src.rises and self._table.has_names)

    def _doubt(self, proposed: Pair, rival: Pair, by_name: bool) -> Doubt:
        is_whole, is_apart = self._table.sample.is_whole, not {*rival.ends} & {*proposed.ends}
        is_plain = by_name and self._names_vertices(proposed.ends)
        if rival.holds_times() or 2 * rival.edges < proposed.edges or rival.mirrors(proposed):
            return Doubt.NONE
        is_flawed = proposed.holds_times() or (not is_plain and proposed.holds_a_row_key(is_whole))
        if is_flawed and (rival.is_linked or rival.is_alike or rival.naming > proposed.naming):
            return Doubt.WARN if is_plain and not rival.is_linked else Doubt.STOP
        is_category = 2 * proposed.edges <= rival.edges
        if not rival.is_linked:
            is_outnamed = not is_plain and rival.naming > max(proposed.naming, 0)
            if is_outnamed and proposed.naming < 0 and (is_category or not proposed.is_linked):
                return Doubt.STOP
            is_sound = proposed.is_linked or (by_name and proposed.is_alike)
            return Doubt.WARN if is_outnamed and not is_sound else Doubt.NONE
        if 2 * rival.overlap < proposed.overlap and not is_category:
            return Doubt.NONE
        # Small counts overlap with the low ids that open a sorted file.
        is_poorer = not is_whole and rival.ends[0] == proposed.ends[0]
        is_poorer &= 2 * len(rival.dst.values) < len(proposed.dst.values)
        if is_poorer and proposed.shared > _SHARED_BY_CHANCE and not proposed.is_lopsided:
            return Doubt.NONE
        is_better = is_category or rival.overlap > _CLEARLY_MORE * proposed.overlap
        is_no_chance = rival.shared > _SHARED_BY_CHANCE or rival.src.kind is Kind.TEXT

        if is_plain:
            if not proposed.is_linked and (is_whole or is_category):
                is_mixed = proposed.src.kind is not proposed.dst.kind
                return Doubt.STOP if is_apart or is_no_chance or is_mixed else Doubt.WARN
            if is_apart and is_no_chance and proposed.src.is_category and is_category:
                return Doubt.STOP
            return Doubt.WARN if is_apart and rival.vertices > proposed.vertices else Doubt.NONE
        if not self._table.has_names:
            if proposed.src.counts_rows or (is_better and is_no_chance and is_whole):
                return Doubt.STOP
            return Doubt.WARN if is_better else Doubt.NONE
        if rival.naming < proposed.naming and (proposed.is_linked or not is_no_chance):
            return Doubt.WARN if is_better else Doubt.NONE
        if rival.naming > proposed.naming or (is_better and (is_whole or is_category)):
            return Doubt.STOP
        if by_name and is_apart and rival.vertices >= proposed.vertices:
            return Doubt.STOP
        return Doubt.WARN if is_apart or not by_name else Doubt.NONE

    def _doubt_by_form(self, proposed: Pair, rival: Pair) -> Doubt:
        """For a pair whose columns share no ids and do not even look alike."""
        is_sound = rival.is_alike or (rival.is_linked and rival.shared > _SHARED_BY_CHANCE)
        is_sound &= not (rival.holds_times() or rival.is_lopsided or rival.mirrors(proposed))
        has_no_shape = proposed.src.shape is None and proposed.dst.shape is None
        if proposed.is_linked or proposed.is_alike or not is_sound:
            return Doubt.NONE
        if self._table.has_names and (proposed.is_lopsided or proposed.naming < 0):
            return Doubt.STOP
        is_plain = self._names_vertices(proposed.ends) and self._named(list(proposed.ends))
        return Doubt.NONE if is_plain or (has_no_shape and not rival.is_linked) else Doubt.WARN

    def _offered(self, pairs: list[Pair]) -> list[Ends]:
        """Only pairs that the sample speaks for are offered, lest the advice mislead."""
        has_linked = any(pair.is_linked and pair.naming >= 0 for pair in pairs)
        fitting = [
            pair
            for pair in pairs
            if (pair.is_linked or (not has_linked and (pair.naming == 2 or pair.is_alike)))
            and not (pair.naming < 0 or pair.holds_times())
        ]
        most = max((pair.edges for pair in fitting), default=0)
        fitting.sort(key=lambda p: (2 * p.edges < most, p.src.rises, -p.naming, -p.overlap, p.ends))
        turned = [
            (p.ends, [names_target(self._names[i]) for i in p.ends] == [True, False])
            for p in fitting
        ]
        return [ends[::-1] if is_turned else ends for ends, is_turned in turned]

    def _possible(self, positions: list[int]) -> list[Ends]:
        kinds = {i: kind for i in positions if (kind := self._table.kind(i)) in _ID_KINDS}
        compared = list(kinds)[:_MOST_COLUMNS_COMPARED]
        return [(a, b) for a, b in itertools.combinations(compared, 2) if kinds[a] is kinds[b]]

    def _named(self, positions: list[int]) -> list[Ends]:
        return named_ends([name if i in positions else "" for i, name in enumerate(self._names)])

    def _names_vertices(self, ends: Ends) -> bool:
        return names_vertices(*(self._names[i] for i in ends))

    def _is_time(self, position: int) -> bool:
        return self._table.kind(position) is Kind.TIME or self._profile(position).holds_dates

    def _pair(self, ends: Ends) -> Pair:
        likeness = [id_likeness(self._names[i]) for i in ends]
        naming = -1 if min(likeness) < 0 else sum(likeness)
        return Pair(ends, self._profile(ends[0]), self._profile(ends[1]), naming)

    def _profile(self, position: int) -> Profile:
        return self._table.profile(position)
