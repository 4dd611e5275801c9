"""Which columns of a list of vertices or of sources hold its ids and its weights."""

from __future__ import annotations

from frogwild_spark.errors import InputError
from frogwild_spark.read.columns import flag_value, listing, position_of
from frogwild_spark.read.names import (
    id_likeness,
    named_id,
    names_no_quantity,
    names_share,
    names_weight,
)
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.table import Table

VERTEX_ID, SOURCES_ID, SOURCES_WEIGHT = "--vertex-id", "--sources-id", "--sources-weight"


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


def weight_column(table: Table, ids: int, given: str | int | None) -> tuple[int | None, list[str]]:
    """The weights of sources, and any doubt about them."""
    if given == "none":
        return None, []
    if given is not None:
        if (position := _flagged(table, given, SOURCES_WEIGHT)) == ids:
            raise InputError(
                f"{SOURCES_WEIGHT} names the column of {table.name} that holds the ids. Name "
                f"another, or pass {SOURCES_ID}: it has {listing(table)}."
            )
        return position, []
    names = {i: name for i, name in enumerate(table.columns) if i != ids}
    numeric = [i for i in names if table.is_numeric(i) and not (i < ids and _is_index(table, i))]
    plain = [i for i in names if names[i].lower() == "weight"]
    if not table.has_names and len(names) == 1:
        plain = list(names)
    suitable = [i for i in numeric if names_weight(names[i])]
    suitable += [i for i in numeric if names_share(names[i]) and i not in suitable]
    if plain or len(suitable) == 1 or not numeric:
        return next(iter(plain + suitable), None), []
    possible = suitable or [i for i in numeric if not names_no_quantity(names[i])]
    position = (possible or numeric)[0]
    to_confirm = f"{SOURCES_WEIGHT} {flag_value(table, position)}"
    if not (suitable or (possible and (len(names) == 1 or not table.has_names))):
        raise InputError(
            f"Cannot tell whether {table.name} holds weights: it has {listing(table)}. Pass "
            f"{SOURCES_WEIGHT} none to weigh the sources equally, or {SOURCES_WEIGHT} with the "
            "column of their weights."
        )
    return position, [
        f"The column {names[position]!r} of {table.name} was read as the sources' weights. To "
        f"confirm that, pass {to_confirm}. To weigh them equally, pass {SOURCES_WEIGHT} none."
    ]


def _flagged(table: Table, given: str | int, flag: str) -> int:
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
