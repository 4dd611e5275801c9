"""Which columns of a list of vertices, sources or queries hold its ids and its weights."""

from __future__ import annotations

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.sniff.columns import flag_value, listing, position_of
from frogwild_spark.read.sniff.names import (
    id_likeness,
    named_id,
    names_no_quantity,
    names_share,
    names_weight,
)
from frogwild_spark.read.table import Table

VERTEX_ID, SOURCES_ID, SOURCES_WEIGHT = "--vertex-id", "--sources-id", "--sources-weight"
AMONG_ID, EACH_ID, EACH_WEIGHT = "--among-id", "--each-id", "--each-weight"
_EACH_QUERY = "--each-query"


def id_column(table: Table, given: str | int | None, flag: str) -> tuple[int, list[str]]:
    """The column that is named like an id, or else the first; and any doubt about it."""
    if given is not None:
        return _flagged(table, given, flag), []
    named = named_id(table.columns)
    keys = [i for i in possible_ids(table) if id_likeness(table.columns[i]) > 0]
    if named is None and len(table.columns) != 1 and not _comes_first(table, keys):
        if len(keys) != 1:
            raise InputError(
                f"Cannot tell which column of {table.name} holds the ids: it has "
                f"{listing(table)}. Name it with {flag}."
            )
        named = keys[0]
    position = named or 0
    rivals = [i for i in keys if i != position and table.kind(i) is table.kind(position)]
    # A vertex list may well number its vertices, and the edges then show whether it does.
    is_vouched_for = flag == VERTEX_ID and position in keys
    if not rivals or is_vouched_for or (position in keys and not _counts_rows(table, position)):
        return position, []
    return position, [
        f"The ids of {table.name} were read from the column {table.columns[position]!r}. If they "
        f"are in {table.columns[rivals[0]]!r}, pass {flag} {flag_value(table, rivals[0])}. To "
        f"confirm this reading, pass {flag} {flag_value(table, position)}."
    ]


def possible_ids(table: Table) -> list[int]:
    kinds = (Kind.INTEGER, Kind.TEXT, Kind.NUMBER)
    return [i for i in range(len(table.columns)) if table.kind(i) in kinds]


def query_columns(
    table: Table, query: str | int | None, ids: str | int | None
) -> tuple[list[int], list[str]]:
    """The column that groups ids into queries, if there is one, and that of the ids; and doubts."""
    named = [i for i, name in enumerate(table.columns) if name.strip().lower() == "query"]
    if query not in (None, "none"):
        named = [_flagged(table, query, _EACH_QUERY)]
    if query == "none" or not named or len(table.columns) == 1:
        position, doubts = id_column(table, ids, EACH_ID)
        return [position], doubts + (_may_be_baskets(table, position) if query is None else [])
    if table.kind(named[0]) not in (Kind.INTEGER, Kind.TEXT) and not table.is_text:
        raise InputError(
            f"Column {table.columns[named[0]]!r} of {table.name} must hold integers or strings to "
            "name the queries. Cast it."
        )
    others = [i for i in possible_ids(table) if i != named[0]]
    others = [i for i in others if not names_share(table.columns[i])]
    if ids is not None:
        position = _flagged(table, ids, EACH_ID)
    elif len(others) == 1 and named_id(table.columns) in (None, named[0]):
        position = others[0]
    else:
        position = named[0] if (found := named_id(table.columns)) is None else found
    if position == named[0]:
        raise InputError(
            f"Cannot tell which column of {table.name} holds the ids of each query: it has "
            f"{listing(table)}. Name it with {EACH_ID}."
        )
    return [named[0], position], []


def _may_be_baskets(table: Table, ids: int) -> list[str]:
    others = [i for i in possible_ids(table) if i != ids and not names_share(table.columns[i])]
    advice = (
        f"it has {listing(table)}. Name the column that groups them with {_EACH_QUERY} and that "
        f"of the ids with {EACH_ID}, or pass {_EACH_QUERY} none to make each id a query."
    )
    if others and not table.has_names:
        raise InputError(f"Cannot tell whether {table.name} groups its ids into queries: {advice}")
    values = table.sample.values(ids) if others else []
    if len(set(values)) == len(values):
        return []
    return [f"{table.name} repeats ids, as if it grouped them into queries: {advice}"]


def weight_column(
    table: Table, ids: list[int], given: str | int | None, flag: str
) -> tuple[int | None, list[str]]:
    """The weights of sources, and any doubt about them."""
    if given == "none":
        return None, []
    if given is not None:
        if (position := _flagged(table, given, flag)) in ids:
            raise InputError(
                f"{flag} names a column of {table.name} that holds the ids. Name another, or "
                f"pass {flag.replace('weight', 'id')}: it has {listing(table)}."
            )
        return position, []
    names = {i: name for i, name in enumerate(table.columns) if i not in ids}
    numeric = [i for i in names if table.is_numeric(i)]
    numeric = [i for i in numeric if not (i < min(ids) and _is_index(table, i))]
    plain = [i for i in names if names[i].lower() == "weight"]
    if not table.has_names and len(names) == 1:
        plain = list(names)
    suitable = [i for i in numeric if names_weight(names[i])]
    suitable += [i for i in numeric if names_share(names[i]) and i not in suitable]
    if plain or len(suitable) == 1 or not numeric:
        return next(iter(plain + suitable), None), []
    possible = suitable or [i for i in numeric if not names_no_quantity(names[i])]
    position = (possible or numeric)[0]
    to_confirm = f"{flag} {flag_value(table, position)}"
    if not (suitable or (possible and (len(names) == 1 or not table.has_names))):
        raise InputError(
            f"Cannot tell whether {table.name} holds weights: it has {listing(table)}. Pass "
            f"{flag} none to weigh the sources equally, or {flag} with the "
            "column of their weights."
        )
    return position, [
        f"The column {names[position]!r} of {table.name} was read as the sources' weights. To "
        f"confirm that, pass {to_confirm}. To weigh them equally, pass {flag} none."
    ]


def _flagged(table: Table, given: str | int | None, flag: str) -> int:
    column = table.column_flags({flag: given})[flag]
    assert column is not None
    return position_of(table, column, flag)


def _comes_first(table: Table, keys: list[int]) -> bool:
    """Whether to follow the custom that the ids of a text file or a narrow table come first."""
    if 0 not in possible_ids(table) or not (table.is_text or len(table.columns) == 2):
        return False
    if table.is_text and table.profile(0).holds_dates:
        return not keys
    return 0 in keys or not keys or not (id_likeness(table.columns[0]) < 0 or _is_index(table, 0))


def _is_index(table: Table, position: int) -> bool:
    """Whether pandas or R wrote its row numbers here."""
    is_unnamed = table.columns[position] in ("1", "Unnamed: 0", "index", "row names")
    return is_unnamed and table.has_names and _counts_rows(table, position)


def _counts_rows(table: Table, position: int) -> bool:
    values = table.sample.values(position)
    return len(values) > 1 and values in (
        [str(row + first) for row in range(len(values))] for first in (0, 1)
    )
