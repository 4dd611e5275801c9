"""Define the kinds of list, and choose the column that holds a list's ids.

The columns' names and order point to a default column. The graph confirms or overrules it, by the
share of each column's first values that are vertices.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import ID_KINDS, ValueKind
from frogwild_spark.read.sniff.columns import columns_in_words, flag_value
from frogwild_spark.read.sniff.names import find_id_by_name, is_attribute_name, is_id_name
from frogwild_spark.read.table import Table

MIN_VERTEX_SHARE = 0.5
"""A column holds vertices if at least this share of its first values are vertices."""

ColumnShare = Callable[[int], float]
"""Takes the position of a column, and returns the share of its first values that are vertices."""


class ListKind(NamedTuple):
    """One of the five lists: what messages call it, and the flags that name its columns."""

    noun: str
    id_flag: str
    weight_flag: str | None = None


VERTICES = ListKind("vertices", "--vertex-id")
SOURCES = ListKind("sources", "--sources-id", "--sources-weight")
QUERIES = ListKind("queries", "--each-id", "--each-weight")
AMONG = ListKind("possible answers", "--among-id")
PREVIOUS = ListKind("previous scores", "--previous-id", "--previous-score")


class GraphIds(ABC):
    """Tells which of a few ids are vertices, so that the graph can decide what a list holds.

    `IdSearch` asks a prepared graph. For --vertices, ingress guesses from the first edges instead.
    """

    @abstractmethod
    def vertices_among(self, ids: set[str]) -> set[str]:
        """Return those of `ids` that are vertices. Only ids that are new may cost a Spark job."""

    def similar_vertex(self, text: str) -> str | None:
        """Return a vertex that differs from `text` only in spaces, case or Unicode form.

        A subclass that cannot search the whole graph finds none.
        """
        return None

    def vertex_share(self, values: list[str]) -> float:
        """Return the share of the distinct values that are vertices."""
        distinct = set(values)
        return len(self.vertices_among(distinct)) / max(len(distinct), 1)

    def vertex_share_by_column(self, table: Table) -> ColumnShare:
        """Return a function that gives the `vertex_share` of a column's first rows.

        Its first call looks up the values of all columns, so that they take one Spark job between
        them. If it is never called, there is no job.
        """

        @cache
        def look_up_all_columns() -> None:
            columns = possible_id_columns(table)
            self.vertices_among({value for i in columns for value in table.sample.values(i)})

        def share(position: int) -> float:
            look_up_all_columns()
            return self.vertex_share(table.sample.values(position))

        return share


def possible_id_columns(table: Table) -> list[int]:
    """Return the positions of the columns whose kind of values can be ids."""
    return [i for i in range(len(table.columns)) if table.kind(i) in ID_KINDS]


def choose_id_column(
    table: Table, kind: ListKind, taken: list[int], share: ColumnShare | None
) -> tuple[int, list[str]]:
    """Return the column whose values are vertices, and any warning about that choice.

    `taken` are the columns that hold something else. Without `share`, the names and the order of
    the columns decide.
    """
    remaining = [i for i in range(len(table.columns)) if i not in taken]
    candidates = [i for i in remaining if table.kind(i) in ID_KINDS] or remaining[:1]
    if not candidates:
        raise _cannot_tell_error(table, kind)
    default = _default_id_column(table, candidates)
    non_attributes = [i for i in candidates if not is_attribute_name(table.columns[i])]
    if share is None or non_attributes == [default]:
        return candidates[0] if default is None else default, []

    plausible = [i for i in candidates if not matches_only_by_chance(table, i, kind)]
    matching = [i for i in plausible if share(i) >= MIN_VERTEX_SHARE]
    if default is not None and (not matching or (default in plausible and share(default) > 0)):
        return default, _check_rivals_of_default(table, kind, default, matching, share)
    matching = [i for i in matching if _has_id_name(table, i)] or matching
    if len(matching) != 1:
        raise _cannot_tell_error(table, kind)
    (chosen,) = matching
    if default is None or _has_id_name(table, chosen) or _is_index_or_attribute(table, default):
        return chosen, []
    # Integers can be vertices by chance, which words cannot.
    if table.kind(chosen) is table.kind(default) and table.kind(chosen) is not ValueKind.TEXT:
        return chosen, [_alternative_warning(table, kind, chosen, default)]
    return chosen, []


def matches_only_by_chance(table: Table, position: int, kind: ListKind) -> bool:
    """Return whether a column holds row numbers, labels or weights, even if they equal some ids."""
    profile = table.profile(position)
    if _is_index_or_attribute(table, position) or (table.is_index(position) and profile.is_sorted):
        return True
    if _has_id_name(table, position) or profile.kind is ValueKind.TEXT:
        return False
    if not table.has_names:
        may_be_weights = position > 0 and kind.weight_flag and table.kind(0) is not ValueKind.TEXT
        # pandas also writes its row numbers when it writes no header.
        follows_row_numbers = table.profile(0).integers[:3] == [0, 1, 2] and not profile.has_repeats
        return bool(may_be_weights) and not follows_row_numbers
    if profile.has_only_small_integers and profile.has_repeats:
        return True
    if kind is VERTICES:  # A list of all vertices may well run 0, 1, 2 and so on.
        return False
    has_id_column = any(_has_id_name(table, i) for i in possible_id_columns(table))
    return profile.is_row_number or (profile.has_only_small_integers and has_id_column)


def _default_id_column(table: Table, candidates: list[int]) -> int | None:
    """Return the column that the names and the order point to, before the graph is asked."""
    names = [name if i in candidates else "" for i, name in enumerate(table.columns)]
    named = find_id_by_name(names)
    if named is not None:
        return named
    first = candidates[0]
    if len(candidates) == 1:
        return first
    named_like_ids = [i for i in candidates if _has_id_name(table, i)]
    is_first_by_convention = first == 0 and (table.is_text or len(table.columns) == 2)
    first_holds_no_ids = _is_index_or_attribute(table, first) or table.profile(first).holds_dates
    if is_first_by_convention and not (named_like_ids and first_holds_no_ids):
        return first
    likely = named_like_ids or [i for i in candidates if not is_attribute_name(table.columns[i])]
    return likely[0] if len(likely) == 1 else None


def _check_rivals_of_default(
    table: Table, kind: ListKind, default: int, matching: list[int], share: ColumnShare
) -> list[str]:
    """Return a warning if another column matches the graph as well as the default one.

    Raise InputError if one matches better, and the default matches poorly or this is a vertex list.
    """
    rivals = []
    for position in matching:
        # With no header, words that are mostly vertices are further ids, even if some are unknown.
        holds_further_ids = table.kind(position) is ValueKind.TEXT and not table.has_names
        if position != default and (holds_further_ids or share(position) >= share(default)):
            rivals.append(position)
    if any(share(rival) > share(default) for rival in rivals):
        if share(default) < MIN_VERTEX_SHARE or kind is VERTICES:
            raise _cannot_tell_error(table, kind, best_match=max(rivals, key=share))
    elif _has_id_name(table, default):
        # A column called `id` is beyond doubt, unless it may only number the rows.
        if table.columns[default].lower() == "id" and not table.profile(default).is_consecutive:
            return []
        rivals = [rival for rival in rivals if _has_id_name(table, rival)]
    return [_alternative_warning(table, kind, default, rivals[0])] if rivals else []


def _has_id_name(table: Table, position: int) -> bool:
    return is_id_name(table.columns[position])


def _is_index_or_attribute(table: Table, position: int) -> bool:
    """Return whether a column is the row numbers of pandas or R, or a numeric attribute."""
    if table.is_index(position):
        return table.profile(position).is_consecutive
    return is_attribute_name(table.columns[position]) and table.kind(position) is not ValueKind.TEXT


def _alternative_warning(table: Table, kind: ListKind, chosen: int, other: int) -> str:
    if_both = "" if table.has_names else " If both hold ids, put one id on each line."
    return (
        f"The ids of {table.name} were read from the column {table.columns[chosen]!r}. If they "
        f"are in {table.columns[other]!r}, pass {kind.id_flag} {flag_value(table, other)}."
        f"{if_both} To confirm this reading, pass {kind.id_flag} {flag_value(table, chosen)}."
    )


def _cannot_tell_error(table: Table, kind: ListKind, best_match: int | None = None) -> InputError:
    message = (
        f"Cannot tell which column of {table.name} holds the ids: it has "
        f"{columns_in_words(table)}. Name it with {kind.id_flag}."
    )
    if best_match is not None:
        message += f" The best match is {kind.id_flag} {flag_value(table, best_match)}."
    return InputError(message)
