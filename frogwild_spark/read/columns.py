"""Which columns hold the ends of an edge, a vertex's id, or a weight."""

from __future__ import annotations

import re

from frogwild_spark.errors import InputError
from frogwild_spark.read.table import Table

# In order of certainty: GraphFrames, Neo4j and Neptune fix their names.
_FIXED_PAIRS = [
    (r"src", r"dst"),
    (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"),
    (r"~from", r"~to"),
]
_WORD_PAIRS = [
    ("source|src|origin|from", "target|destination|dest|dst|tgt|trg|to"),
    ("start", "end"),
    ("prev|previous", "curr|current|next"),
    ("caller", "callee"),
    ("sender", "receiver|recipient"),
    ("follower", "followee|followed"),
    ("citing", "cited"),
]
_NUMBERED = re.compile(r"(node|vertex|user|id)(id)?([1a])(id)?")
_ID_NAMES = [
    r"id|~id|.*:id(\(.*\))?",
    r"(vertex|node|source)[ _-]?(id)?|vertices|nodes|sources",
    "name|label",
]
_WEIGHT_NAME = re.compile(
    r"(edge[ _]?)?weights?(:\w+)?|w|value|count|n|strength|amount|rating", re.I
)


def named_ends(names: list[str]) -> list[tuple[int, int]]:
    """The most certain pairs of (source, target) positions that the names suggest."""
    lowered = [name.strip().lower() for name in names]
    for start, end in _FIXED_PAIRS:
        if pairs := [(a, b) for a in _matching(lowered, start) for b in _matching(lowered, end)]:
            return pairs
    plain = [re.sub(r"[\W_]", "", name) for name in lowered]
    by_affix: dict[str, list[tuple[int, int]]] = {}
    for position, name in enumerate(plain):
        for affix, partner in _partners(name, len(names)):
            for other in _matching(plain, partner):
                by_affix.setdefault(affix, []).append((position, other))
    best = by_affix.get("") or by_affix.get("id") or sum(by_affix.values(), [])
    return sorted(set(best))


def _partners(name: str, width: int) -> list[tuple[str, str]]:
    """Patterns for the target column that would go with `name`, each with their shared affix."""
    found = []
    for starts, ends in _WORD_PAIRS:
        if match := re.fullmatch(f"(.*?)(?:{starts})(.*)", name):
            before, after = match.groups()
            # Among other columns, "start" and "end" are more often times than vertices.
            if starts != "start" or width == 2 or after in ("id", "node", "nodeid", "vertex"):
                found.append((before + after, f"{re.escape(before)}(?:{ends}){re.escape(after)}"))
    if match := _NUMBERED.fullmatch(name):
        second = {"1": "2", "a": "b"}[match.group(3)]
        found.append(("numbered", name[: match.start(3)] + second + name[match.end(3) :]))
    return found


def named_id(names: list[str]) -> int | None:
    lowered = [name.strip().lower() for name in names]
    return next((found[0] for pattern in _ID_NAMES if (found := _matching(lowered, pattern))), None)


def _matching(names: list[str], pattern: str) -> list[int]:
    return [position for position, name in enumerate(names) if re.fullmatch(pattern, name)]


def position_of(table: Table, column: str | int, flag: str) -> int:
    """A column by its exact name, its name in any case, or its position from 1."""
    if isinstance(column, str):
        exact = [i for i, name in enumerate(table.columns) if name == column]
        loose = [i for i, name in enumerate(table.columns) if name.lower() == column.lower()]
        if len(exact or loose) == 1:
            return (exact or loose)[0]
        if loose:
            raise InputError(
                f"{table.name} has {len(loose)} columns named {column!r}. Give {flag} a position."
            )
    if re.fullmatch("[0-9]+", str(column)) and 1 <= int(column) <= len(table.columns):
        return int(column) - 1
    raise InputError(
        f"{table.name} has no column {column!r} for {flag}. Its columns are {listing(table)}. "
        "Give a name, or a position from 1."
    )


def edge_columns(
    table: Table, src: str | int | None, dst: str | int | None, weight: str | int | None
) -> list[int]:
    """The positions of source, target and, if asked for, weight."""
    flags = {"--src": src, "--dst": dst, "--weight": weight}
    start, end, heavy = (None if v is None else position_of(table, v, f) for f, v in flags.items())
    if start is None or end is None:
        start, end = _detect_ends(table, start, end, heavy)
    chosen = [start, end] + ([] if heavy is None else [heavy])
    if len(set(chosen)) < len(chosen):
        raise InputError(
            f"--src, --dst and --weight must be different columns of {table.name}, which has "
            f"{listing(table)}."
        )
    return chosen


def _detect_ends(
    table: Table, start: int | None, end: int | None, weight: int | None
) -> tuple[int, int]:
    free = [i for i in range(len(table.columns)) if i not in (start, end, weight)]
    named = [
        (a, b) for a, b in named_ends(table.columns) if start in (None, a) and end in (None, b)
    ]
    if len(named) == 1:
        return named[0]
    if start is not None and len(free) == 1:
        return start, free[0]
    if end is not None and len(free) == 1:
        return free[0], end
    by_position = start is None and end is None and not named and len(free) >= 2
    if by_position and (len(free) == 2 or table.first_two_are_ends(free)):
        return free[0], free[1]
    if len(table.columns) < 2:
        raise InputError(
            f"{table.name} has only the column {listing(table)}, and an edge needs two: src and "
            "dst. For a text file, check --delimiter."
        )
    raise InputError(
        f"Cannot tell which columns of {table.name} hold an edge's two ends: it has "
        f"{listing(table)}. Name them with --src and --dst."
    )


def likely_weight(table: Table, used: list[int]) -> int | None:
    """An unused numeric column that is named like a weight, or has no name and comes first."""
    spare = [i for i in range(len(table.columns)) if i not in used and table.is_numeric(i)]
    named = [i for i in spare if _WEIGHT_NAME.fullmatch(table.columns[i].strip())]
    unnamed = [i for i in spare if table.columns[i] == str(i + 1) and i > max(used)]
    return next(iter(named + unnamed), None)


def listing(table: Table) -> str:
    shown = [repr(name[:60]) for name in table.columns[:20]]
    return ", ".join(shown + ["..."] * (len(table.columns) > 20))
