"""Turn the user's flags into the columns of the edges, and word the advice about columns."""

from __future__ import annotations

import re
import shlex
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import Kind
from frogwild_spark.read.sniff.ends import choose_ends, oriented
from frogwild_spark.read.sniff.names import (
    Ends,
    fixed_ends,
    named_ends,
    names_dst,
    names_edge_weight,
    names_neighbours,
)
from frogwild_spark.read.table import ColumnFlags, Table

_COLUMNS_LISTED, _PAIRS_OFFERED = 40, 3


class EdgeColumns(NamedTuple):
    ends: Ends
    weight: int | None
    warnings: list[str]


def flagged_columns(table: Table, flags: ColumnFlags) -> tuple[list[int | None], list[str]]:
    """Return the position that each flag names, or None if it was not given, and any doubt."""
    flags, doubts = table.resolve_flags(flags)
    return [
        None if v is None else _position_of(table, v, flag) for flag, v in flags.items()
    ], doubts


def _position_of(table: Table, column: str | int, flag: str) -> int:
    """Find a column by its exact name, its name in any case, or its position from 1."""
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
    """Return the columns that the user named, with the ends that they left open filled in."""
    flags = {"--src": src, "--dst": dst, "--weight": weight}
    (start, end, weights), warnings = flagged_columns(table, flags)
    if start is None or end is None:
        (start, end), alternatives = _open_ends(table, start, end, weights)
        warnings += [_doubt_about(table, (start, end), other) for other in alternatives[:1]]
    if len({start, end, weights}) < 3:
        raise InputError(
            f"--src, --dst and --weight must be different columns of {table.name}, which has "
            f"{columns_in_words(table)}."
        )
    return EdgeColumns((start, end), weights, warnings)


def _open_ends(
    table: Table, start: int | None, end: int | None, weight: int | None
) -> tuple[Ends, list[Ends]]:
    """Return the ends, of which the user named one or none, and the pairs that compete."""
    if len(table.columns) < 2:
        raise InputError(
            f"{table.name} has only the column {columns_in_words(table)}, and an edge needs two: "
            "src and dst. For a text file, check --delimiter."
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
    if is_open and not known and len(free) > 1:
        with_lists = [] if named_ends(table.columns) else _vertices_and_lists(table, free)
        if len(free) == 2:
            pair = (with_lists or [oriented(table, (free[0], free[1]))])[0]
            may_be_turned = [names_dst(table.columns[i]) for i in pair] == [True, False]
            return pair, [pair[::-1]] if may_be_turned else []
        ends, others = choose_ends(table, free)
        if ends and (not with_lists or shared_ids_in_sample(table, ends)):
            return ends, others
        if len(with_lists) == 1 and names_neighbours(table.columns[with_lists[0][1]]):
            return with_lists[0], []
        others = with_lists[:1] + others
    offers = " ".join(_offer(table, other) for other in others[:_PAIRS_OFFERED])
    raise InputError(
        f"Cannot tell which columns of {table.name} hold an edge's two ends: it has "
        f"{columns_in_words(table)}. Name them with --src and --dst. {offers}".strip()
    )


def _vertices_and_lists(table: Table, free: list[int]) -> list[Ends]:
    """Pair each column of arrays with each column whose vertices they could be neighbours of."""
    return [
        (head, lists)
        for lists in free
        if (kind := table.element_kind(lists)) in (Kind.INTEGER, Kind.TEXT)
        for head in free
        if head != lists and (table.kind(head) is kind or len(free) == 2)
    ]


def shared_ids_in_sample(table: Table, ends: Ends) -> set[str]:
    return set(table.sample.values(ends[0])) & set(table.sample.values(ends[1]))


def _doubt_about(table: Table, ends: Ends, other: Ends) -> str:
    return (
        f"The edges of {table.name} were read from the columns {_arrow(table, ends)}, but another "
        f"reading is possible. {_offer(table, other)} To confirm this reading, pass "
        f"{_flags(table, ends)}."
    )


def _offer(table: Table, ends: Ends) -> str:
    return f"If they are {_arrow(table, ends)}, pass {_flags(table, ends)}."


def _arrow(table: Table, ends: Ends) -> str:
    return " -> ".join(repr(table.columns[i][:60]) for i in ends)


def _flags(table: Table, ends: Ends) -> str:
    return f"--src {flag_value(table, ends[0])} --dst {flag_value(table, ends[1])}"


def flag_value(table: Table, position: int) -> str:
    """Return the name or position that selects this column when it is pasted into a shell."""
    name = table.columns[position]
    if table.columns.count(name) == 1 and name.isprintable() and not name.startswith("-"):
        return shlex.quote(name)
    return str(position + 1)


def likely_weight(table: Table, used: list[int]) -> int | None:
    """Return an unused numeric column that is named like a weight, or else has no name."""
    spare = [i for i in range(len(table.columns)) if i not in used and table.is_numeric(i)]
    named = [i for i in spare if names_edge_weight(table.columns[i])]
    unnamed = [i for i in spare if table.columns[i] == str(i + 1) and i > max(used)]
    return next(iter(named + unnamed), None)


def columns_in_words(table: Table) -> str:
    """List the columns for a message, each with a value from the sample."""
    shown = []
    for position, name in enumerate(table.columns[:_COLUMNS_LISTED]):
        value = next(iter(table.sample.values(position)), None)
        shown.append(f"{name[:60]!r} ({'empty' if value is None else repr(value[:40])})")
    return ", ".join(shown + ["..."] * (len(table.columns) > _COLUMNS_LISTED))
