"""Find the src, dst and weight columns of a table, and describe columns in messages.

The columns that the user's flags name are taken as they are. The rest are inferred.
"""

from __future__ import annotations

import re
import shlex
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import ValueKind
from frogwild_spark.read.sniff.column_pair import orient
from frogwild_spark.read.sniff.names import (
    SrcDst,
    find_src_dst_by_name,
    find_standard_src_dst,
    has_dst_word,
    is_edge_weight_name,
    is_neighbours_name,
)
from frogwild_spark.read.sniff.src_dst import SrcDstChoice, choose_src_dst
from frogwild_spark.read.table import ColumnFlags, Table

_MAX_COLUMNS_IN_MESSAGE = 40
_MAX_PAIRS_IN_MESSAGE = 3


class EdgeColumns(NamedTuple):
    """The positions of the columns that make up the edges, and any warnings about that choice."""

    src_dst: SrcDst
    weight: int | None
    warnings: list[str]


def edge_columns(
    table: Table, src: str | int | None, dst: str | int | None, weight: str | int | None
) -> EdgeColumns:
    """Return the columns that --src, --dst and --weight name, and infer a missing src or dst."""
    positions, warnings = flagged_columns(table, {"--src": src, "--dst": dst, "--weight": weight})
    weight_position = positions.get("--weight")
    if "--src" in positions and "--dst" in positions:
        src_dst = (positions["--src"], positions["--dst"])
    else:
        chosen, alternatives = _infer_src_dst(
            table, positions.get("--src"), positions.get("--dst"), weight_position
        )
        if chosen is None:
            suggestions = " ".join(
                _suggestion(table, pair) for pair in alternatives[:_MAX_PAIRS_IN_MESSAGE]
            )
            raise InputError(
                f"Cannot tell which columns of {table.name} hold an edge's two ends: it has "
                f"{columns_in_words(table)}. Name them with --src and --dst. {suggestions}".strip()
            )
        src_dst = chosen
        if alternatives:
            warnings.append(
                f"The edges of {table.name} were read from the columns "
                f"{_pair_in_words(table, chosen)}, but another reading is possible. "
                f"{_suggestion(table, alternatives[0])} To confirm this reading, pass "
                f"{_pair_as_flags(table, chosen)}."
            )
    if src_dst[0] == src_dst[1] or weight_position in src_dst:
        raise InputError(
            f"--src, --dst and --weight must be different columns of {table.name}, which has "
            f"{columns_in_words(table)}."
        )
    return EdgeColumns(src_dst, weight_position, warnings)


def flagged_columns(table: Table, flags: ColumnFlags) -> tuple[dict[str, int], list[str]]:
    """Return the position of the column for each flag that has a value, and any warnings."""
    flags, warnings = table.resolve_flags(flags)
    positions = {
        flag: _position_of(table, column, flag)
        for flag, column in flags.items()
        if column is not None
    }
    return positions, warnings


def _position_of(table: Table, column: str | int, flag: str) -> int:
    """Find a column by its exact name, its name in any case, or its position from 1."""
    if isinstance(column, str):
        exact = [i for i, name in enumerate(table.columns) if name == column]
        any_case = [i for i, name in enumerate(table.columns) if name.lower() == column.lower()]
        matches = exact or any_case
        if len(matches) == 1:
            return matches[0]
        if matches and not column.isdigit():
            raise InputError(
                f"{table.name} has {len(any_case)} columns named {column!r}. Give {flag} a "
                "position."
            )
    if re.fullmatch("[0-9]+", str(column)) and 1 <= int(column) <= len(table.columns):
        return int(column) - 1
    names = [repr(name[:60]) for name in table.columns[:_MAX_COLUMNS_IN_MESSAGE]]
    if len(table.columns) > _MAX_COLUMNS_IN_MESSAGE:
        names.append("...")
    raise InputError(
        f"{table.name} has no column {column!r} for {flag}. Its columns are {', '.join(names)}. "
        "Give a name, or a position from 1."
    )


def _infer_src_dst(
    table: Table, src: int | None, dst: int | None, weight: int | None
) -> SrcDstChoice:
    """Choose the src and dst columns, of which the user named one or none."""
    if len(table.columns) < 2:
        raise InputError(
            f"{table.name} has only the column {columns_in_words(table)}, and an edge needs two: "
            "src and dst. For a text file, check --delimiter."
        )
    unflagged = [i for i in range(len(table.columns)) if i not in (src, dst, weight)]
    neither_is_flagged = src is None and dst is None
    # The file states src and dst by its format, or by the names of its columns.
    if table.declared_src_dst:
        stated = [table.declared_src_dst]
    elif neither_is_flagged and len(unflagged) > 2:
        # Other names, such as `from` and `to`, are first compared with the remaining columns.
        stated = find_standard_src_dst(table.columns)
    else:
        stated = find_src_dst_by_name(table.columns)
    stated = [pair for pair in stated if src in (None, pair[0]) and dst in (None, pair[1])]
    if len(stated) == 1:
        return SrcDstChoice(stated[0], alternatives=[])
    if len(unflagged) == 1 and src is not None:
        return SrcDstChoice((src, unflagged[0]), alternatives=[])
    if len(unflagged) == 1 and dst is not None:
        return SrcDstChoice((unflagged[0], dst), alternatives=[])
    if neither_is_flagged and not stated and len(unflagged) > 1:
        return _infer_both(table, unflagged)
    return SrcDstChoice(None, alternatives=[])


def _infer_both(table: Table, unflagged: list[int]) -> SrcDstChoice:
    """Choose src and dst among two or more columns. The dst may be a column of arrays."""
    array_pairs = [] if find_src_dst_by_name(table.columns) else _array_pairs(table, unflagged)
    if len(unflagged) == 2:
        src, dst = array_pairs[0] if array_pairs else orient(table, (unflagged[0], unflagged[1]))
        may_be_swapped = has_dst_word(table.columns[src]) and not has_dst_word(table.columns[dst])
        return SrcDstChoice((src, dst), alternatives=[(dst, src)] if may_be_swapped else [])
    choice = choose_src_dst(table, unflagged)
    # Beside a column of arrays, two plain columns are taken only if they share ids.
    if choice.chosen and (not array_pairs or shared_ids_in_sample(table, choice.chosen)):
        return choice
    if len(array_pairs) == 1 and is_neighbours_name(table.columns[array_pairs[0][1]]):
        return SrcDstChoice(array_pairs[0], alternatives=[])
    return SrcDstChoice(None, alternatives=array_pairs[:1] + choice.alternatives)


def _array_pairs(table: Table, unflagged: list[int]) -> list[SrcDst]:
    """Return the pairs of a column of vertices and a column of arrays that could be neighbours."""
    pairs = []
    for dst in unflagged:
        element_kind = table.element_kind(dst)
        if element_kind not in (ValueKind.INTEGER, ValueKind.TEXT):
            continue
        for src in unflagged:
            if src != dst and (table.kind(src) is element_kind or len(unflagged) == 2):
                pairs.append((src, dst))
    return pairs


def shared_ids_in_sample(table: Table, src_dst: SrcDst) -> set[str]:
    src, dst = src_dst
    return set(table.sample.values(src)) & set(table.sample.values(dst))


def likely_weight(table: Table, used: list[int]) -> int | None:
    """Return an unused numeric column that is named like a weight, or else has no name."""
    numeric = [i for i in range(len(table.columns)) if i not in used and table.is_numeric(i)]
    named = [i for i in numeric if is_edge_weight_name(table.columns[i])]
    unnamed = [i for i in numeric if table.columns[i] == str(i + 1) and i > max(used)]
    return next(iter(named + unnamed), None)


def flag_value(table: Table, position: int) -> str:
    """Return the name or position that selects this column when it is pasted into a shell."""
    name = table.columns[position]
    if table.columns.count(name) == 1 and name.isprintable() and not name.startswith("-"):
        return shlex.quote(name)
    return str(position + 1)


def columns_in_words(table: Table) -> str:
    """List the columns for a message, each with a value from the sample."""
    descriptions = []
    for position, name in enumerate(table.columns[:_MAX_COLUMNS_IN_MESSAGE]):
        values = table.sample.values(position)
        example = repr(values[0][:40]) if values else "empty"
        descriptions.append(f"{name[:60]!r} ({example})")
    if len(table.columns) > _MAX_COLUMNS_IN_MESSAGE:
        descriptions.append("...")
    return ", ".join(descriptions)


def _suggestion(table: Table, src_dst: SrcDst) -> str:
    return f"If they are {_pair_in_words(table, src_dst)}, pass {_pair_as_flags(table, src_dst)}."


def _pair_in_words(table: Table, src_dst: SrcDst) -> str:
    return " -> ".join(repr(table.columns[position][:60]) for position in src_dst)


def _pair_as_flags(table: Table, src_dst: SrcDst) -> str:
    src, dst = src_dst
    return f"--src {flag_value(table, src)} --dst {flag_value(table, dst)}"
