"""Choose the two columns that hold an edge's ends, where the user has named neither.

Names that say which end is which decide. Otherwise the first two columns that can hold ids do.
The values in the first rows only point out other pairs, which a warning then offers, or show
that the first column holds row keys or times.
"""

from __future__ import annotations

import itertools
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from frogwild_spark.read.sample import ID_KINDS, LARGEST_RATING, Kind, Profile
from frogwild_spark.read.sniff.names import (
    Ends,
    Meaning,
    meaning_of,
    named_ends,
    names_attribute,
    names_dst,
    names_src,
    words_in,
)
from frogwild_spark.read.table import Table

_MAX_COLUMNS_COMPARED = 60
_SOME_OVERLAP, _LARGE_OVERLAP = 0.1, 0.5


class Choice(NamedTuple):
    ends: Ends | None
    """None when the user has to choose."""
    alternatives: list[Ends]
    """The other pairs that the warning or the refusal offers, with the likeliest first."""


@dataclass(eq=False)
class _Pair:
    """Two columns, judged as a graph by the table's first rows.

    The two ends of a graph share ids. From the weakest sign of that to the strongest, a pair
    `overlaps`, `is_a_graph`, or `overlaps_beyond_chance`.
    """

    table: Table
    ends: Ends

    @property
    def src(self) -> Profile:
        return self.table.profile(self.ends[0])

    @property
    def dst(self) -> Profile:
        return self.table.profile(self.ends[1])

    @property
    def id_names(self) -> int:
        """How many of the two columns are named like ids."""
        return sum(meaning_of(self.table.columns[i]) is Meaning.ID for i in self.ends)

    @property
    def names_an_attribute(self) -> bool:
        return any(names_attribute(self.table.columns[i]) for i in self.ends)

    @property
    def names_both_ends(self) -> bool:
        """Whether one name has a word such as `source`, and the other one such as `target`."""
        start, end = (self.table.columns[i] for i in oriented(self.table, self.ends))
        return names_src(start) and names_dst(end)

    @cached_property
    def shared(self) -> int:
        """The number of ids in both columns. Loops do not count, or a copy would share all."""
        rows = [row for row in zip(self.src.cells, self.dst.cells, strict=True) if row[0] != row[1]]
        return len({start for start, _ in rows} & {end for _, end in rows} - {""})

    @cached_property
    def vertices(self) -> int:
        return len(self.src.values | self.dst.values)

    @property
    def shared_fraction(self) -> float:
        """The share of the ids that are in both columns."""
        return self.shared / max(self.vertices, 1)

    @property
    def overlaps(self) -> bool:
        return self.shared >= 2 and self.shared_fraction >= _SOME_OVERLAP

    @property
    def overlaps_beyond_chance(self) -> bool:
        """Whether the columns share more than a rating or a count would share with small ids."""
        may_be_chance = self.src.kind is not Kind.TEXT and self.shared <= LARGEST_RATING
        return self.overlaps and (self.id_names == 2 or not may_be_chance)

    @property
    def is_a_graph(self) -> bool:
        """Whether the two columns overlap beyond chance, or else share half of their few ids."""
        return self.overlaps_beyond_chance or (
            self.overlaps and self.shared_fraction >= _LARGE_OVERLAP
        )

    @property
    def looks_alike(self) -> bool:
        """Whether the ids have one size or pattern. A large graph's first rows may share none."""
        if self.src.is_category or self.dst.is_category:
            return False
        if not (self.src.integers and self.dst.integers):
            return self.src.pattern is not None and self.src.pattern == self.dst.pattern
        low, high = sorted(statistics.median_low(side.integers) for side in (self.src, self.dst))
        return LARGEST_RATING < high <= 10 * low

    @property
    def may_hold_times(self) -> bool:
        return (self.src.may_hold_times or self.dst.may_hold_times) and self.id_names < 2

    def is_apart_from(self, other: _Pair) -> bool:
        return set(self.ends).isdisjoint(other.ends)


def choose_ends(table: Table, free: list[int]) -> Choice:
    """Choose among the three or more columns at `free`, which are those that no flag names."""
    if not table.sample_is_free and (evident := _evident_from_the_schema(table, free)):
        return Choice(evident, [])
    usable = [i for i in free if not _is_never_an_end(table, i)]
    if len(usable) < 2:  # Even days can be vertices, where nothing else is.
        usable = free
    likely = [i for i in usable if not names_attribute(table.columns[i])]
    pairs = [_Pair(table, ends) for ends in _pairs_of_one_kind(table, likely)]
    pairs = [pair for pair in pairs if not pair.may_hold_times]
    if named := _named_pairs(table, likely):
        return _by_names(named, pairs)
    if len(named := _named_pairs(table, usable)) == 1:
        return _by_names_of_attributes(named[0], pairs)
    return _by_position(table, free, [i for i in usable if table.kind(i) in ID_KINDS], pairs)


def oriented(table: Table, ends: Ends) -> Ends:
    """Turn a pair round if its names say so, or else if its second column is a pandas index.

    An example of such names is `Target URL` before `Referring page`.
    """
    first, second = (table.columns[i] for i in ends)
    if names_src(first) or names_dst(second):
        return ends
    starts_in_index = ends[1] in table.index_levels and ends[0] not in table.index_levels
    return ends[::-1] if starts_in_index or (names_dst(first) and names_src(second)) else ends


def _evident_from_the_schema(table: Table, free: list[int]) -> Ends | None:
    """Return the only pair that names and types leave. A sample would run a plan once more."""
    named = _named_pairs(table, free)
    if not named:
        first = (free[0], free[1])
        return oriented(table, first) if _pairs_of_one_kind(table, free) == [first] else None
    ends = named[0].ends
    others = [i for i in free if i not in ends and not names_attribute(table.columns[i])]
    hold_ids = all(table.kind(i) in ID_KINDS for i in ends) and not named[0].names_an_attribute
    return ends if len(named) == 1 and hold_ids and not _pairs_of_one_kind(table, others) else None


def _is_never_an_end(table: Table, position: int) -> bool:
    name, profile = table.columns[position], table.profile(position)
    is_time = table.kind(position) is Kind.TIME or profile.holds_dates
    is_time |= meaning_of(name) is Meaning.TIME
    is_index = table.is_index(position) and profile.is_consecutive
    return is_time or is_index or name.lower() == "weight" or not profile.values


def _by_names(named: list[_Pair], pairs: list[_Pair]) -> Choice:
    """Take the pair that names give. Values only tell apart several pairs that are so named."""
    fitting = named
    for is_better in (
        lambda pair: pair.id_names == 2,
        lambda pair: pair.overlaps,
        lambda pair: pair.looks_alike,
    ):
        fitting = list(filter(is_better, fitting)) or fitting
    if len(fitting) > 1:
        return Choice(None, [pair.ends for pair in fitting])
    chosen = fitting[0]
    rivals = [pair for pair in named if chosen.id_names < 2 and pair.is_apart_from(chosen)]
    rivals += [pair for pair in pairs if _is_rival_of_named(chosen, pair)]
    return Choice(chosen.ends, _offers(rivals))


def _is_rival_of_named(named: _Pair, other: _Pair) -> bool:
    """Whether `other` is a graph, while the named pair holds times, row numbers or labels."""
    if set(other.ends) == set(named.ends) or not other.overlaps_beyond_chance:
        return False
    if named.may_hold_times or (named.src.counts_rows and named.dst.counts_rows):
        return True
    is_larger = other.vertices > 2 * named.vertices
    is_better_named = other.id_names == 2 > named.id_names
    if named.overlaps:
        return is_larger and is_better_named and other.is_apart_from(named)
    return is_better_named or other.names_both_ends or (is_larger and other.src.kind is Kind.TEXT)


def _by_names_of_attributes(named: _Pair, pairs: list[_Pair]) -> Choice:
    """Decide on a pair such as `source_type` and `target_type`, which may only describe edges."""
    others = [pair for pair in pairs if pair.is_apart_from(named)]
    others = [p for p in others if p.overlaps] or [p for p in others if p.id_names == 2]
    # Where both pairs share their ids, the one that comes first is the plain reading.
    if others and (not named.overlaps or (others[0].overlaps and others[0].ends < named.ends)):
        return Choice(oriented(named.table, others[0].ends), [named.ends, *_offers(others[1:])])
    rivals = [pair for pair in others if pair.overlaps or pair.ends < named.ends]
    return Choice(named.ends, _offers(rivals))


def _by_position(table: Table, free: list[int], usable: list[int], pairs: list[_Pair]) -> Choice:
    """Take the first two of the `usable` columns, unless that is plainly wrong."""
    if len(usable) < 2:
        return Choice(None, [])
    plain = _Pair(table, (usable[0], usable[1]))
    others = [pair for pair in pairs if pair.ends != plain.ends]
    second_and_third = next((pair for pair in others if pair.ends == tuple(usable[1:3])), None)
    if not plain.overlaps and (loosely_named := _loosely_named(others)):
        return Choice(oriented(table, loosely_named.ends), [])
    if second_and_third and _starts_with_times(plain, second_and_third):
        return Choice(
            oriented(table, second_and_third.ends),
            [] if second_and_third.overlaps else [plain.ends],
        )

    rivals = [pair for pair in others if _is_rival(plain, pair, pair is second_and_third)]
    passes_over_floats = any(table.kind(i) is Kind.OTHER for i in free if i < usable[1])
    if (passes_over_floats and not plain.overlaps) or _is_plainly_wrong(
        plain, second_and_third, others
    ):
        likely = [p for p in others if p.overlaps or p.id_names == 2 or p.looks_alike]
        return Choice(None, _offers(rivals or likely))
    return Choice(oriented(table, plain.ends), _offers(rivals or _equally_likely(plain, usable)))


def _equally_likely(plain: _Pair, usable: list[int]) -> list[_Pair]:
    """Return another pair, if neither shared ids, names nor custom speak for the first two columns.

    Only in text files do the ends come first by custom.
    """
    table, (first, second) = plain.table, plain.ends
    if plain.overlaps or (table.is_text and not plain.names_an_attribute):
        return []
    kept = first if names_attribute(table.columns[second]) else second
    pairs = (_Pair(table, (kept, i)) for i in usable[2:] if not names_attribute(table.columns[i]))
    alike = (pair for pair in pairs if table.kind(pair.ends[1]) is table.kind(kept))
    return [pair for pair in alike if pair.src.may_hold_times == pair.dst.may_hold_times]


def _loosely_named(pairs: list[_Pair]) -> _Pair | None:
    """Return the one pair such as `Referring page URL` and `Target URL`, if there is one."""
    found = []
    for pair in pairs:
        first, second = (words_in(pair.table.columns[i])[-1:] for i in pair.ends)
        if pair.names_both_ends and (first == second or pair.overlaps_beyond_chance):
            found.append(pair)
    return found[0] if len(found) == 1 else None


def _starts_with_times(plain: _Pair, second_and_third: _Pair) -> bool:
    """Whether the first column holds rising Unix times, and the next two can be an edge."""
    is_named_id = meaning_of(plain.table.columns[plain.ends[0]]) is Meaning.ID
    rises = plain.src.may_hold_times and plain.src.is_sorted and not is_named_id
    return rises and (
        second_and_third.shared_fraction >= _LARGE_OVERLAP or not second_and_third.dst.is_small
    )


def _is_plainly_wrong(plain: _Pair, second_and_third: _Pair | None, others: list[_Pair]) -> bool:
    """Whether the first two columns hold row keys, times or labels, beside a likelier pair."""
    kinds = {plain.table.kind(i) for i in plain.ends}
    if len(kinds) > 1:
        # Users and titles may differ in kind, if the table has nothing else that could be ids.
        rivals = [p for p in others if p.is_a_graph or not (p.src.is_small or p.dst.is_small)]
        return bool(rivals) or plain.names_an_attribute or Kind.NUMBER in kinds
    # Row numbers open `id,user,friend`, but in a tree's `id,parent,team` they are vertices.
    if second_and_third and plain.src.counts_rows:
        return second_and_third.is_a_graph or not plain.overlaps
    if plain.shared:
        return False
    # In rows such as `ann knows bob`, the kind of an edge stands between its ends.
    has_other_end = any(pair.overlaps and not pair.is_apart_from(plain) for pair in others)
    if has_other_end and kinds == {Kind.TEXT} and plain.table.sample.is_whole:
        return True
    # In `hash,sender,payee` or `kind,a,b`, a far likelier pair leaves the odd column out.
    keys_or_labels = set()
    for position, side in zip(plain.ends, (plain.src, plain.dst), strict=True):
        if side.is_unique or side.is_category or side.may_hold_times:
            keys_or_labels.add(position)
    likelier = [pair for pair in others if pair.shared_fraction >= _LARGE_OVERLAP]
    if second_and_third and second_and_third.overlaps_beyond_chance and plain.src.is_sorted:
        keys_or_labels.add(plain.ends[0])  # Times may count from any moment.
    return any(keys_or_labels - set(pair.ends) and pair.is_a_graph for pair in likelier)


def _is_rival(plain: _Pair, other: _Pair, is_second_and_third: bool) -> bool:
    """Whether `other` looks enough like a graph that the user should hear of it."""
    if plain.overlaps:  # As in `buyer_id,seller_id,broker_id`.
        is_as_good = other.id_names >= plain.id_names and 2 * other.vertices >= plain.vertices
        # The names of the same vertices overlap just as their ids do, and are no other graph.
        least_overlap = (
            plain.shared_fraction if other.is_apart_from(plain) else plain.shared_fraction / 2
        )
        is_as_good &= other.overlaps_beyond_chance and other.shared_fraction > least_overlap
        return is_as_good and plain.table.has_names
    if other.is_a_graph or (plain.names_an_attribute and not plain.shared):
        return True  # As in `user,kind,item`.
    if other.id_names == 2:  # As in `title,language,page_id,link_id`.
        return plain.id_names < 2 or (is_second_and_third and plain.src.is_unique)
    # As in `20 815532 790211`, where a large graph's first rows share no ids.
    return is_second_and_third and other.looks_alike and not plain.looks_alike


def _offers(pairs: list[_Pair]) -> list[Ends]:
    ranked = sorted(
        pairs, key=lambda pair: (pair.src.is_unique, -pair.id_names, -pair.shared_fraction)
    )
    return [oriented(pair.table, pair.ends) for pair in ranked]


def _named_pairs(table: Table, positions: list[int]) -> list[_Pair]:
    names = [name if i in positions else "" for i, name in enumerate(table.columns)]
    return [_Pair(table, ends) for ends in named_ends(names)]


def _pairs_of_one_kind(table: Table, positions: list[int]) -> list[Ends]:
    compared = [i for i in positions if table.kind(i) in ID_KINDS][:_MAX_COLUMNS_COMPARED]
    return [
        (a, b) for a, b in itertools.combinations(compared, 2) if table.kind(a) is table.kind(b)
    ]
