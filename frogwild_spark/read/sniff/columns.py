"""Which columns hold the ends of an edge, a vertex's id, or a weight."""

from __future__ import annotations

import re
import shlex
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.sniff.ends import Ends, choose_ends
from frogwild_spark.read.sniff.names import fixed_ends, named_ends, names_list, names_weight
from frogwild_spark.read.table import Table

_COLUMNS_LISTED, _PAIRS_OFFERED = 40, 3


class EdgeColumns(NamedTuple):
    ends: Ends
    weight: int | None
    warnings: list[str]


def position_of(table: Table, column: str | int, flag: str) -> int:
    """A column by its exact name, its name in any case, or its position from 1."""
    if isinstance(column, str):
        exact = [i for i, name in enumerate(table.columns) if name == column]
        loose = [i for i, name in enumerate(table.columns) if name.lower() == column.lower()]
        if len(exact or loose) == 1:
            return (exact or loose)[0]
        if loose and not column.isdigit():
            raise InputError(
                f"{table.name} has {len(loose)} columns named {column!r}. Give {flag} a position."
            )
    if re.fullmatch("[0-9]+", str(column)) and 1 <= int(column) <= len(table.columns):
        return int(column) - 1
    names = ", ".join(repr(name[:60]) for name in table.columns[:_COLUMNS_LISTED])
    raise InputError(
        f"{table.name} has no column {column!r} for {flag}. Its columns are {names}"
        f"{', ...' * (len(table.columns) > _COLUMNS_LISTED)}. Give a name, or a position from 1."
    )


def edge_columns(
    table: Table, src: str | int | None, dst: str | int | None, weight: str | int | None
) -> EdgeColumns:
    flags = table.column_flags({"--src": src, "--dst": dst, "--weight": weight})
    start, end, heavy = (None if v is None else position_of(table, v, f) for f, v in flags.items())
    warnings: list[str] = []
    if start is None or end is None:
        (start, end), warnings = _detect_ends(table, start, end, heavy)
    if len({start, end, heavy}) < 3:
        raise InputError(
            f"--src, --dst and --weight must be different columns of {table.name}, which has "
            f"{listing(table)}."
        )
    return EdgeColumns((start, end), heavy, warnings)


def _detect_ends(
    table: Table, start: int | None, end: int | None, weight: int | None
) -> tuple[Ends, list[str]]:
    if len(table.columns) < 2:
        raise InputError(
            f"{table.name} has only the column {listing(table)}, and an edge needs two: src and "
            "dst. For a text file, check --delimiter."
        )
    free = [i for i in range(len(table.columns)) if i not in (start, end, weight)]
    is_open = start is None and end is None
    known = [table.declared_ends] if table.declared_ends else []
    known = known or (fixed_ends if is_open and len(free) > 2 else named_ends)(table.columns)
    known = [(a, b) for a, b in known if start in (None, a) and end in (None, b)]
    if len(known) == 1:
        return known[0], []
    if len(free) == 1 and start is not None:
        return (start, free[0]), []
    if len(free) == 1 and end is not None:
        return (free[0], end), []
    others: list[Ends] = []
    if is_open and not known:
        with_lists = [] if named_ends(table.columns) else _vertices_and_lists(table, free)
        if len(free) == 2:
            return (with_lists or [(free[0], free[1])])[0], []
        ends, others = choose_ends(table, free)
        if ends and (not with_lists or _share_ids(table, ends)):
            return ends, [_doubt_about(table, ends, other) for other in others[:1]]
        if len(with_lists) == 1 and names_list(table.columns[with_lists[0][1]]) and not others:
            return with_lists[0], []
        others = with_lists[:1] + others
    offers = " ".join(_offer(table, other) for other in others[:_PAIRS_OFFERED])
    raise InputError(
        f"Cannot tell which columns of {table.name} hold an edge's two ends: it has "
        f"{listing(table)}. Name them with --src and --dst. {offers}".strip()
    )


def _vertices_and_lists(table: Table, free: list[int]) -> list[Ends]:
    """Each column of lists, behind each column that could hold the vertex of its neighbours."""
    return [
        (head, lists)
        for lists in free
        if (kind := table.element_kind(lists)) in (Kind.INTEGER, Kind.TEXT)
        for head in free
        if head != lists and (table.kind(head) is kind or len(free) == 2)
    ]


def _share_ids(table: Table, ends: Ends) -> bool:
    return not set(table.sample.values(ends[0])).isdisjoint(table.sample.values(ends[1]))


def _doubt_about(table: Table, ends: Ends, other: Ends) -> str:
    return (
        f"The edges of {table.name} were read from the columns {_arrow(table, ends)}, but other "
        f"columns could hold them too. {_offer(table, other)} To confirm this reading, pass "
        f"{_flags(table, ends)}."
    )


def _offer(table: Table, ends: Ends) -> str:
    return f"If they are {_arrow(table, ends)}, pass {_flags(table, ends)}."


def _arrow(table: Table, ends: Ends) -> str:
    return " -> ".join(repr(table.columns[i][:60]) for i in ends)


def _flags(table: Table, ends: Ends) -> str:
    return f"--src {flag_value(table, ends[0])} --dst {flag_value(table, ends[1])}"


def flag_value(table: Table, position: int) -> str:
    """What selects this column when it is pasted into a shell."""
    name = table.columns[position]
    if table.columns.count(name) == 1 and name.isprintable() and not name.startswith("-"):
        return shlex.quote(name)
    return str(position + 1)


def likely_weight(table: Table, used: list[int]) -> int | None:
    """An unused numeric column that is named like a weight, or has no name and comes first."""
    spare = [i for i in range(len(table.columns)) if i not in used and table.is_numeric(i)]
    named = [i for i in spare if names_weight(table.columns[i])]
    unnamed = [i for i in spare if table.columns[i] == str(i + 1) and i > max(used)]
    return next(iter(named + unnamed), None)


def listing(table: Table) -> str:
    """The columns, each with a value from the sample."""
    shown = []
    for position, name in enumerate(table.columns[:_COLUMNS_LISTED]):
        value = next(iter(table.sample.values(position)), None)
        shown.append(f"{name[:60]!r} ({'empty' if value is None else repr(value[:40])})")
    return ", ".join(shown + ["..."] * (len(table.columns) > _COLUMNS_LISTED))
