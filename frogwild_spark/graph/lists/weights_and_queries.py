"""Choose a list's column of weights, and the column that groups its ids into queries."""

from __future__ import annotations

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import PREVIOUS, QUERIES, ListKind, possible_id_columns
from frogwild_spark.read.sample import ValueKind
from frogwild_spark.read.sniff.columns import columns_in_words, flag_value
from frogwild_spark.read.sniff.names import (
    ColumnRole,
    is_edge_weight_name,
    is_source_weight_name,
    role_from_name,
    words_in_name,
)
from frogwild_spark.read.table import Table

QUERY_FLAG = "--each-query"
_QUERY_WORDS = {"query", "qid", "basket", "cart", "session", "group", "set"}
_SCORE_NAMES = ("score", "pagerank")
"""The first is our name, and the second is that of GraphFrames and cuGraph."""


def choose_weight_column(
    table: Table, kind: ListKind, id_columns: list[int]
) -> tuple[int | None, list[str]]:
    """Return the column that weighs the ids, if one does, and any warning about that."""
    names = table.columns
    others = [i for i in range(len(names)) if i not in id_columns]
    numeric = [i for i in others if table.is_numeric(i) and not table.is_index(i)]
    if not table.has_names and len(others) == 1 and others[0] > max(id_columns):
        certain = [i for i in others if table.kind(i) is not ValueKind.TEXT]  # As in `ann,3`.
    else:
        certain = [i for i in others if names[i].lower() == "weight"]
    if certain:
        return certain[0], []

    # A column that is named like a weight is one, even if a value such as NA must then be refused.
    mostly_numeric = [i for i in others if i in numeric or _is_mostly_numeric_text(table, i)]
    named = [i for i in mostly_numeric if is_edge_weight_name(names[i])]
    named += [i for i in mostly_numeric if is_source_weight_name(names[i]) and i not in named]
    if len(named) == 1:
        return named[0], []
    if not numeric and not named:
        return None, []

    flag = kind.weight_flag
    candidates = named or [
        i for i in numeric if role_from_name(names[i]) in (ColumnRole.QUANTITY, ColumnRole.UNKNOWN)
    ]
    if not candidates:
        return None, [
            f"The ids of {table.name} weigh the same, and its column {names[numeric[0]]!r} is "
            f"unused. To confirm that, pass {flag} none. If it holds their weights, pass {flag} "
            f"{flag_value(table, numeric[0])}."
        ]
    if not named and len(others) > 1 and table.has_names:
        raise InputError(
            f"Cannot tell whether {table.name} holds weights: it has {columns_in_words(table)}. "
            f"Pass {flag} none to weigh the sources equally, or {flag} with the column of their "
            "weights."
        )
    chosen = candidates[0]
    return chosen, [
        f"The column {names[chosen]!r} of {table.name} was read as the sources' weights. "
        f"To confirm that, pass {flag} {flag_value(table, chosen)}. To weigh them equally, "
        f"pass {flag} none."
    ]


def choose_score_column(table: Table, id_position: int) -> int:
    """Return the column of --previous that holds the scores, or raise InputError."""
    others = [i for i in range(len(table.columns)) if i != id_position]
    for name in _SCORE_NAMES:
        for position in others:
            if table.columns[position].strip().lower() == name:
                return position
    # A column of ranks is numeric too, but would turn the scores upside down.
    numeric = [
        i
        for i in others
        if table.is_numeric(i) and not table.is_index(i) and table.kind(i) is not ValueKind.INTEGER
    ]
    if len(numeric) != 1:
        raise InputError(
            f"Cannot tell which column of {table.name} holds the previous scores: it has "
            f"{columns_in_words(table)}. Name it with {PREVIOUS.weight_flag}."
        )
    return numeric[0]


def find_query_column(table: Table, taken: list[int]) -> int | None:
    """Return the column `query`, unless it is `taken` or is the only one that can hold the ids."""
    names = [name.strip().lower() for name in table.columns]
    if "query" not in names:
        return None
    query = names.index("query")
    has_id_column = any(
        i != query and not is_source_weight_name(table.columns[i])
        for i in possible_id_columns(table)
    )
    return query if has_id_column and query not in taken else None


def check_ungrouped_ids(table: Table, id_position: int, side_column: int | None) -> list[str]:
    """Return a warning if each id is made a query by itself, though a column may group the ids.

    Raise InputError if there is such a column and the list has no header.
    """
    others = [
        i
        for i in possible_id_columns(table)
        if i not in (id_position, side_column)
        and not (table.is_index(i) or is_source_weight_name(table.columns[i]))
    ]
    if not others:
        return []
    advice = (
        f"it has {columns_in_words(table)}. Name the column that groups them with {QUERY_FLAG} "
        f"and that of the ids with {QUERIES.id_flag}, or pass {QUERY_FLAG} none to make each id a "
        "query."
    )
    if not table.has_names:
        raise InputError(f"Cannot tell whether {table.name} groups its ids into queries: {advice}")
    has_repeats = any(table.profile(i).has_repeats for i in [id_position, *others])
    has_query_word = any(_QUERY_WORDS.intersection(words_in_name(table.columns[i])) for i in others)
    if has_repeats or has_query_word:
        return [f"Each id of {table.name} is a query by itself, but they may be grouped: {advice}"]
    return []


def _is_mostly_numeric_text(table: Table, position: int) -> bool:
    """Return whether a text file's column holds numbers, apart from nulls and a few others."""
    if not table.is_text:
        return False
    return bool(table.profile(position).values) and table.kind(position) is not ValueKind.TEXT
