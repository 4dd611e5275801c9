"""Choose the columns of a list of ids: that of the ids, and any of weights or of queries."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import ID_KINDS, Kind
from frogwild_spark.read.sniff.columns import columns_in_words, flag_value
from frogwild_spark.read.sniff.names import (
    Meaning,
    meaning_of,
    named_id,
    names_attribute,
    names_edge_weight,
    names_source_weight,
    words_in,
)
from frogwild_spark.read.table import Table

MOSTLY = 0.5
"""A column holds vertices if at least this share of its first values are vertices."""

QUERY_FLAG = "--each-query"
_QUERY_WORDS = {"query", "qid", "basket", "cart", "session", "group", "set"}


class ListKind(NamedTuple):
    """One of the four lists: what messages call it, and the flags that name its columns."""

    what: str
    id_flag: str
    weight_flag: str | None = None


VERTICES = ListKind("vertices", "--vertex-id")
SOURCES = ListKind("sources", "--sources-id", "--sources-weight")
QUERIES = ListKind("queries", "--each-id", "--each-weight")
AMONG = ListKind("possible answers", "--among-id")


class GraphIds(ABC):
    """Tells which of a few ids are vertices, so that the graph can decide what a list holds."""

    @abstractmethod
    def vertices_among(self, ids: set[str]) -> set[str]:
        """Return those of `ids` that are vertices. Only ids that are new cost a Spark job."""

    def similar_to(self, text: str) -> str | None:
        """Return a vertex that differs from `text` only in spaces, case or Unicode form."""
        return None

    def share_of(self, values: list[str]) -> float:
        """Return the share of the distinct values that are vertices."""
        return len(self.vertices_among(set(values))) / max(len(set(values)), 1)

    def share_in(self, table: Table, position: int) -> float:
        """Return the share of vertices in a column's first rows, asking for all columns at once."""
        self.vertices_among({v for i in possible_ids(table) for v in table.sample.values(i)})
        return self.share_of(table.sample.values(position))


def possible_ids(table: Table) -> list[int]:
    return [i for i in range(len(table.columns)) if table.kind(i) in ID_KINDS]


def id_column(
    table: Table, kind: ListKind, taken: list[int], share: Callable[[int], float] | None
) -> tuple[int, list[str]]:
    """Return the column whose values are vertices, and any warning about that choice.

    `taken` are the columns that hold something else. `share` says how well a column matches the
    graph, from 0 to 1. Without it, the names and the order of the columns decide.
    """
    free = [i for i in range(len(table.columns)) if i not in taken]
    candidates = [i for i in free if table.kind(i) in ID_KINDS] or free[:1]
    default = _default_id_column(table, candidates)
    if not candidates:
        raise _cannot_tell(table, kind)
    may_be_ids = [i for i in candidates if not names_attribute(table.columns[i])]
    if share is None or may_be_ids == [default]:
        return candidates[0] if default is None else default, []

    meant = [i for i in candidates if not matches_only_by_chance(table, i, kind)]
    fitting = [i for i in meant if share(i) >= MOSTLY]
    if default is not None and (not fitting or (default in meant and share(default))):
        return default, _doubts_about_default(table, kind, default, fitting, share)
    fitting = [i for i in fitting if _has_id_word(table, i)] or fitting
    if len(fitting) != 1:
        raise _cannot_tell(table, kind)
    (chosen,) = fitting
    if default is None or _has_id_word(table, chosen) or _is_surely_no_id(table, default):
        return chosen, []
    # Integers can be vertices by chance, which words cannot.
    is_by_chance = table.kind(default) is table.kind(chosen) is not Kind.TEXT
    return chosen, [_doubt(table, kind, chosen, default)] if is_by_chance else []


def matches_only_by_chance(table: Table, position: int, kind: ListKind) -> bool:
    """Whether a column holds row numbers, labels or weights, which are vertices only by chance."""
    profile = table.profile(position)
    if _is_surely_no_id(table, position) or (table.is_index(position) and profile.is_sorted):
        return True
    if _has_id_word(table, position) or profile.kind is Kind.TEXT:
        return False
    if not table.has_names:
        may_be_weights = position > 0 and kind.weight_flag and table.kind(0) is not Kind.TEXT
        # pandas also writes its row numbers when it writes no header.
        follows_row_numbers = table.profile(0).integers[:3] == [0, 1, 2] and not profile.has_repeats
        return bool(may_be_weights) and not follows_row_numbers
    if profile.is_small and profile.has_repeats:
        return True
    has_id_column = any(_has_id_word(table, i) for i in possible_ids(table))
    return kind is not VERTICES and (profile.counts_rows or (profile.is_small and has_id_column))


def weight_column(table: Table, kind: ListKind, ids: list[int]) -> tuple[int | None, list[str]]:
    """Return the column that weighs the sources, if one does, and any warning about that."""
    names = {i: name for i, name in enumerate(table.columns) if i not in ids}
    numeric = [i for i in names if table.is_numeric(i) and not table.is_index(i)]
    plain = [i for i in names if names[i].lower() == "weight"]
    if not table.has_names and len(names) == 1 and min(names) > max(ids):
        plain = [i for i in names if table.kind(i) is not Kind.TEXT]
    # A column that is named like a weight is one, even if a value such as NA must then be refused.
    mostly_numeric = [i for i in names if i in numeric or _holds_numbers_and_gaps(table, i)]
    named = [i for i in mostly_numeric if names_edge_weight(names[i])]
    named += [i for i in mostly_numeric if names_source_weight(names[i]) and i not in named]
    if plain or len(named) == 1 or not (numeric or named):
        return next(iter(plain + named), None), []

    flag = kind.weight_flag
    quantities = named or [
        i for i in numeric if meaning_of(names[i]) in (Meaning.QUANTITY, Meaning.UNKNOWN)
    ]
    if not quantities:
        return None, [
            f"The ids of {table.name} weigh the same, and its column {names[numeric[0]]!r} is "
            f"unused. To confirm that, pass {flag} none. If it holds their weights, pass {flag} "
            f"{flag_value(table, numeric[0])}."
        ]
    if not named and len(names) > 1 and table.has_names:
        raise InputError(
            f"Cannot tell whether {table.name} holds weights: it has {columns_in_words(table)}. "
            f"Pass {flag} none to weigh the sources equally, or {flag} with the column of their "
            "weights."
        )
    return quantities[0], [
        f"The column {names[quantities[0]]!r} of {table.name} was read as the sources' weights. "
        f"To confirm that, pass {flag} {flag_value(table, quantities[0])}. To weigh them equally, "
        f"pass {flag} none."
    ]


def query_column(table: Table, taken: list[int]) -> int | None:
    """Return the column `query`, unless it is the only one that can hold the ids."""
    named = [i for i, name in enumerate(table.columns) if name.strip().lower() == "query"]
    others = [i for i in possible_ids(table) if i not in named[:1]]
    has_ids = any(not names_source_weight(table.columns[i]) for i in others)
    return named[0] if named and has_ids and named[0] not in taken else None


def doubts_about_groups(table: Table, ids: int) -> list[str]:
    """Warn if each id is made a query by itself, though another column may group the ids."""
    others = [i for i in possible_ids(table) if i != ids and not table.is_index(i)]
    others = [i for i in others if not names_source_weight(table.columns[i])]
    advice = (
        f"it has {columns_in_words(table)}. Name the column that groups them with {QUERY_FLAG} "
        f"and that of the ids with {QUERIES.id_flag}, or pass {QUERY_FLAG} none to make each id a "
        "query."
    )
    if others and not table.has_names:
        raise InputError(f"Cannot tell whether {table.name} groups its ids into queries: {advice}")
    has_repeats = bool(others) and any(table.profile(i).has_repeats for i in [ids, *others])
    if has_repeats or any(_QUERY_WORDS.intersection(words_in(table.columns[i])) for i in others):
        return [f"Each id of {table.name} is a query by itself, but they may be grouped: {advice}"]
    return []


def check_single_line(table: Table, kind: ListKind, graph: GraphIds) -> list[str]:
    """Raise InputError for a file such as `ann,bob,cy`, of which only `ann` would be read.

    `3,7` may also be one source and its weight, so it only gets a warning, which is returned.
    """
    if table.has_names or not table.is_text or len(table.sample.rows) != 1:
        return []
    further = [cell.strip() for cell in table.sample.rows[0][1:] if cell.strip()]
    if graph.share_of(further) < MOSTLY:
        return []
    doubt = (
        f"{table.name} has several vertices on its one line. Put one id on each line. If only "
        f"the first field is an id, pass {kind.id_flag} 1."
    )
    if kind.weight_flag and len(further) == 1 and table.is_numeric(1):
        return [doubt]
    raise InputError(doubt)


def _default_id_column(table: Table, candidates: list[int]) -> int | None:
    """Return the column that names and custom point to, before the graph is asked."""
    named = named_id([name if i in candidates else "" for i, name in enumerate(table.columns)])
    if named is not None or len(candidates) < 2:
        return next(iter(candidates), None) if named is None else named
    first, keys = candidates[0], [i for i in candidates if _has_id_word(table, i)]
    comes_first_by_convention = first == 0 and (table.is_text or len(table.columns) == 2)
    is_other = _is_surely_no_id(table, first) or table.profile(first).holds_dates
    if comes_first_by_convention and not (keys and is_other):
        return first
    keys = keys or [i for i in candidates if not names_attribute(table.columns[i])]
    return keys[0] if len(keys) == 1 else None


def _doubts_about_default(
    table: Table, kind: ListKind, default: int, fitting: list[int], share: Callable[[int], float]
) -> list[str]:
    """Warn of a column that fits as well as the default one. Raise if one fits much better."""
    # With no header, words that are mostly vertices are further ids, even if some are unknown.
    words = [i for i in fitting if table.kind(i) is Kind.TEXT and not table.has_names]
    rivals = [i for i in fitting if i != default and (i in words or share(i) >= share(default))]
    if any(share(i) > share(default) for i in rivals):
        if share(default) < MOSTLY or kind is VERTICES:
            raise _cannot_tell(table, kind, max(rivals, key=share))
    elif _has_id_word(table, default):
        is_beyond_doubt = table.columns[default].lower() == "id"
        is_beyond_doubt &= not table.profile(default).is_consecutive
        rivals = [i for i in rivals if _has_id_word(table, i) and not is_beyond_doubt]
    return [_doubt(table, kind, default, rival) for rival in rivals[:1]]


def _holds_numbers_and_gaps(table: Table, position: int) -> bool:
    is_text = table.is_text and bool(table.profile(position).values)
    return is_text and table.kind(position) is not Kind.TEXT


def _has_id_word(table: Table, position: int) -> bool:
    return meaning_of(table.columns[position]) is Meaning.ID


def _is_surely_no_id(table: Table, position: int) -> bool:
    """Whether a column is the row numbers of pandas or R, or numbers named like an attribute."""
    if table.is_index(position):
        return table.profile(position).is_consecutive
    return names_attribute(table.columns[position]) and table.kind(position) is not Kind.TEXT


def _doubt(table: Table, kind: ListKind, chosen: int, other: int) -> str:
    on_one_line = "" if table.has_names else " If both hold ids, put one id on each line."
    return (
        f"The ids of {table.name} were read from the column {table.columns[chosen]!r}. If they "
        f"are in {table.columns[other]!r}, pass {kind.id_flag} {flag_value(table, other)}."
        f"{on_one_line} To confirm this reading, pass {kind.id_flag} {flag_value(table, chosen)}."
    )


def _cannot_tell(table: Table, kind: ListKind, best: int | None = None) -> InputError:
    offer = "" if best is None else f" The best match is {kind.id_flag} {flag_value(table, best)}."
    return InputError(
        f"Cannot tell which column of {table.name} holds the ids: it has "
        f"{columns_in_words(table)}. Name it with {kind.id_flag}.{offer}"
    )
