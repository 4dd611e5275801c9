"""Choose the src and dst among three or more columns, where the user has named neither.

Names such as `source` and `target` decide. Otherwise the default pair is taken: the first two
columns that can hold ids. The values in the first rows mostly serve to point out rivals, which are
other pairs that a warning then offers, or to show that the first column holds row keys or times.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from frogwild_spark.read.sample import ID_KINDS, ValueKind
from frogwild_spark.read.sniff.column_pair import ColumnPair, orient
from frogwild_spark.read.sniff.names import (
    ColumnRole,
    SrcDst,
    find_src_dst_by_name,
    is_attribute_name,
    is_id_name,
    role_from_name,
    words_in_name,
)
from frogwild_spark.read.table import Table

_MAX_COLUMNS_COMPARED = 60


class SrcDstChoice(NamedTuple):
    """The columns that were chosen as src and dst, and other pairs that could be meant."""

    chosen: SrcDst | None
    """None when the user has to choose."""
    alternatives: list[SrcDst]
    """The pairs that the warning or the error offers, with the likeliest first."""


def choose_src_dst(table: Table, unflagged: list[int]) -> SrcDstChoice:
    """Choose among the columns at `unflagged`, which are those that no flag names."""
    if not table.samples_on_driver and (src_dst := _choose_by_schema(table, unflagged)):
        return SrcDstChoice(src_dst, alternatives=[])
    usable = [i for i in unflagged if not _is_ruled_out(table, i)]
    if len(usable) < 2:  # Dates and the like may be the vertices if nothing else can be.
        usable = unflagged
    non_attributes = [i for i in usable if not is_attribute_name(table.columns[i])]
    # The candidates are the pairs that the chosen one is compared with.
    candidates = [
        ColumnPair(table, positions) for positions in _pairs_of_one_kind(table, non_attributes)
    ]
    candidates = [pair for pair in candidates if not pair.may_hold_times]
    if named_pairs := _named_pairs(table, non_attributes):
        return _choose_among_named(named_pairs, candidates)
    named_attributes = _named_pairs(table, usable)
    if len(named_attributes) == 1:
        return _choose_beside_named_attributes(named_attributes[0], candidates)
    id_columns = [i for i in usable if table.kind(i) in ID_KINDS]
    return _choose_by_position(table, unflagged, id_columns, candidates)


def _choose_by_schema(table: Table, unflagged: list[int]) -> SrcDst | None:
    """Return the only pair that the names and the types leave, or None if there are more or none.

    This spares a sample, for which Spark would run the DataFrame's plan once more.
    """
    named_pairs = _named_pairs(table, unflagged)
    if not named_pairs:
        first_two = (unflagged[0], unflagged[1])
        if _pairs_of_one_kind(table, unflagged) == [first_two]:
            return orient(table, first_two)
        return None
    named, *other_named = named_pairs
    holds_ids = all(table.kind(i) in ID_KINDS for i in named.positions)
    if other_named or not holds_ids or named.has_attribute_name:
        return None
    other_columns = [
        i for i in unflagged if i not in named.positions and not is_attribute_name(table.columns[i])
    ]
    return None if _pairs_of_one_kind(table, other_columns) else named.positions


def _is_ruled_out(table: Table, position: int) -> bool:
    """Return whether a column holds times, an index of row numbers, weights, or nothing."""
    name = table.columns[position]
    profile = table.profile(position)
    return (
        table.kind(position) is ValueKind.TIME
        or profile.holds_dates
        or role_from_name(name) is ColumnRole.TIME
        or (table.is_index(position) and profile.is_consecutive)
        or name.lower() == "weight"
        or not profile.values
    )


def _choose_among_named(
    named_pairs: list[ColumnPair], candidates: list[ColumnPair]
) -> SrcDstChoice:
    """Take the pair that is named as src and dst. Values only tell apart several such pairs."""
    best = [pair for pair in named_pairs if pair.id_name_count == 2] or named_pairs
    best = [pair for pair in best if pair.overlaps] or best
    best = [pair for pair in best if pair.has_similar_values] or best
    if len(best) > 1:
        return SrcDstChoice(None, alternatives=[pair.positions for pair in best])
    chosen = best[0]
    rivals = []
    if chosen.id_name_count < 2:
        rivals = [pair for pair in named_pairs if not pair.shares_a_column_with(chosen)]
    rivals += [pair for pair in candidates if _is_rival_of_named(chosen, pair)]
    return SrcDstChoice(chosen.positions, _likeliest_first(rivals))


def _is_rival_of_named(named: ColumnPair, other: ColumnPair) -> bool:
    """Return whether `other` is a graph, while the named pair may hold times, keys or labels."""
    if set(other.positions) == set(named.positions) or not other.overlaps_beyond_chance:
        return False
    if named.may_hold_times or (named.src.is_row_number and named.dst.is_row_number):
        return True
    is_larger = other.vertex_count > 2 * named.vertex_count
    is_better_named = other.id_name_count == 2 and named.id_name_count < 2
    if named.overlaps:
        return is_larger and is_better_named and not other.shares_a_column_with(named)
    return (
        is_better_named
        or other.has_src_and_dst_words
        or (is_larger and other.src.kind is ValueKind.TEXT)
    )


def _choose_beside_named_attributes(
    named: ColumnPair, candidates: list[ColumnPair]
) -> SrcDstChoice:
    """Choose between other columns and a pair such as `source_type` and `target_type`.

    Such a pair is named as src and dst, but may only describe the real ones.
    """
    separate = [pair for pair in candidates if not pair.shares_a_column_with(named)]
    others = [pair for pair in separate if pair.overlaps]
    others = others or [pair for pair in separate if pair.id_name_count == 2]
    if others:
        first = others[0]
        # Where both pairs overlap, the one further left wins.
        if not named.overlaps or (first.overlaps and first.positions < named.positions):
            alternatives = [named.positions, *_likeliest_first(others[1:])]
            return SrcDstChoice(first.oriented_positions, alternatives)
    rivals = [pair for pair in others if pair.overlaps or pair.positions < named.positions]
    return SrcDstChoice(named.positions, _likeliest_first(rivals))


def _choose_by_position(
    table: Table, unflagged: list[int], id_columns: list[int], candidates: list[ColumnPair]
) -> SrcDstChoice:
    """Take the first two of `id_columns`, unless that is clearly wrong."""
    if len(id_columns) < 2:
        return SrcDstChoice(None, alternatives=[])
    default = ColumnPair(table, (id_columns[0], id_columns[1]))
    others = [pair for pair in candidates if pair.positions != default.positions]
    if not default.overlaps and (loosely_named := _only_loosely_named_pair(others)):
        return SrcDstChoice(loosely_named.oriented_positions, alternatives=[])
    second_and_third = next(
        (pair for pair in others if pair.positions == tuple(id_columns[1:3])), None
    )
    if second_and_third and _starts_with_times(default, second_and_third):
        alternatives = [] if second_and_third.overlaps else [default.positions]
        return SrcDstChoice(second_and_third.oriented_positions, alternatives)

    rivals = [
        pair
        for pair in others
        if _is_rival_of_default(default, pair, is_second_and_third=pair is second_and_third)
    ]
    # A column of another type, such as floats, may be the ids that were meant.
    skips_other_type = any(table.kind(i) is ValueKind.OTHER for i in unflagged if i < id_columns[1])
    may_have_missed_ids = skips_other_type and not default.overlaps
    if may_have_missed_ids or _is_clearly_wrong(default, second_and_third, others):
        plausible = [
            pair
            for pair in others
            if pair.overlaps or pair.id_name_count == 2 or pair.has_similar_values
        ]
        return SrcDstChoice(None, _likeliest_first(rivals or plausible))
    rivals = rivals or _equally_likely_pairs(default, id_columns)
    return SrcDstChoice(default.oriented_positions, _likeliest_first(rivals))


def _equally_likely_pairs(default: ColumnPair, id_columns: list[int]) -> list[ColumnPair]:
    """Return other pairs, if neither shared ids nor the order of columns favour the default.

    The order counts only in text files, where src and dst come first by convention.
    """
    table = default.table
    if default.overlaps or (table.is_text and not default.has_attribute_name):
        return []
    first, second = default.positions
    src = first if is_attribute_name(table.columns[second]) else second
    pairs = [
        ColumnPair(table, (src, dst))
        for dst in id_columns[2:]
        if not is_attribute_name(table.columns[dst]) and table.kind(dst) is table.kind(src)
    ]
    return [pair for pair in pairs if pair.src.may_hold_times == pair.dst.may_hold_times]


def _only_loosely_named_pair(pairs: list[ColumnPair]) -> ColumnPair | None:
    """Return the pair with names such as `Referring page URL` and `Target URL`, if just one has."""
    matches = []
    for pair in pairs:
        first_ending, second_ending = (words_in_name(name)[-1:] for name in pair.names)
        end_alike = first_ending == second_ending
        if pair.has_src_and_dst_words and (end_alike or pair.overlaps_beyond_chance):
            matches.append(pair)
    return matches[0] if len(matches) == 1 else None


def _starts_with_times(default: ColumnPair, second_and_third: ColumnPair) -> bool:
    """Return whether the first column holds rising times, and the next two can be an edge."""
    first = default.src
    if not (first.may_hold_times and first.is_sorted) or is_id_name(default.names[0]):
        return False
    return second_and_third.has_large_overlap or not second_and_third.dst.has_only_small_integers


def _is_clearly_wrong(
    default: ColumnPair, second_and_third: ColumnPair | None, others: list[ColumnPair]
) -> bool:
    """Return whether the default pair holds row keys, times or labels, beside a likelier pair."""
    kinds = {default.table.kind(position) for position in default.positions}
    if len(kinds) > 1:
        # Users and titles may differ in kind, if the table has nothing else that could be ids.
        has_other_ids = any(
            pair.looks_like_a_graph
            or not (pair.src.has_only_small_integers or pair.dst.has_only_small_integers)
            for pair in others
        )
        return has_other_ids or default.has_attribute_name or ValueKind.NUMBER in kinds
    # Row numbers open `id,user,friend`, but in a tree's `id,parent,team` they are vertices.
    if second_and_third and default.src.is_row_number:
        return second_and_third.looks_like_a_graph or not default.overlaps
    if default.shared_id_count:
        return False
    # In rows such as `ann knows bob`, the type of an edge stands between its src and dst.
    overlaps_elsewhere = any(
        pair.overlaps and pair.shares_a_column_with(default) for pair in others
    )
    if overlaps_elsewhere and kinds == {ValueKind.TEXT} and default.table.sample.is_whole:
        return True
    # In `hash,sender,payee` or `kind,a,b`, a far likelier pair leaves out the keys or the labels.
    doubtful_columns = set()
    for position, profile in zip(default.positions, (default.src, default.dst), strict=True):
        if profile.is_unique or profile.is_category or profile.may_hold_times:
            doubtful_columns.add(position)
    if second_and_third and second_and_third.overlaps_beyond_chance and default.src.is_sorted:
        doubtful_columns.add(default.positions[0])  # Times may count from any moment.
    return any(
        pair.has_large_overlap
        and pair.looks_like_a_graph
        and doubtful_columns - set(pair.positions)
        for pair in others
    )


def _is_rival_of_default(
    default: ColumnPair, other: ColumnPair, *, is_second_and_third: bool
) -> bool:
    """Return whether `other` looks enough like a graph that the user should hear of it."""
    if default.overlaps:  # As in `buyer_id,seller_id,broker_id`.
        # The names of the same vertices overlap just as their ids do, and are no other graph. So a
        # pair of two other columns must overlap more than the default does.
        overlap_to_beat = default.overlap_fraction
        if other.shares_a_column_with(default):
            overlap_to_beat /= 2
        return (
            default.table.has_names
            and other.id_name_count >= default.id_name_count
            and 2 * other.vertex_count >= default.vertex_count
            and other.overlaps_beyond_chance
            and other.overlap_fraction > overlap_to_beat
        )
    if other.looks_like_a_graph:
        return True
    if default.has_attribute_name and not default.shared_id_count:  # As in `user,kind,item`.
        return True
    if other.id_name_count == 2:  # As in `title,language,page_id,link_id`.
        return default.id_name_count < 2 or (is_second_and_third and default.src.is_unique)
    # As in `20 815532 790211`, where a large graph's first rows share no ids.
    return is_second_and_third and other.has_similar_values and not default.has_similar_values


def _likeliest_first(pairs: list[ColumnPair]) -> list[SrcDst]:
    ranked = sorted(
        pairs, key=lambda pair: (pair.src.is_unique, -pair.id_name_count, -pair.overlap_fraction)
    )
    return [pair.oriented_positions for pair in ranked]


def _named_pairs(table: Table, positions: list[int]) -> list[ColumnPair]:
    """Return the pairs among these columns that are named as src and dst."""
    names = [name if i in positions else "" for i, name in enumerate(table.columns)]
    return [ColumnPair(table, src_dst) for src_dst in find_src_dst_by_name(names)]


def _pairs_of_one_kind(table: Table, positions: list[int]) -> list[SrcDst]:
    """Return the pairs among these columns that can hold ids of one kind, such as integers."""
    id_columns = [i for i in positions if table.kind(i) in ID_KINDS][:_MAX_COLUMNS_COMPARED]
    return [
        (first, second)
        for first, second in itertools.combinations(id_columns, 2)
        if table.kind(first) is table.kind(second)
    ]
