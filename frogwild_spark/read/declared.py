"""Text formats that declare what they hold: Matrix Market and KONECT."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.errors import InputError


class Declaration(NamedTuple):
    format: str
    undirected: bool
    skip_lines: int = 0
    vertices: int = 0
    entries: int | None = None


def declaration_in(
    lines: list[str], name: str, asked: str | None, weighted: bool
) -> Declaration | None:
    banner = lines[0].strip().lower() if lines else ""
    if banner.startswith(("%%matrixmarket", "%matrixmarket")):
        if weighted and re.search("skew|complex", banner):
            raise InputError(
                f"{name} holds negative or complex entries, which cannot be weights. Leave out "
                "--weight to rank its pattern."
            )
        return _matrix_market(banner.split(), lines, name)
    if konect := re.match(r"%\s*(sym|asym|bip)\b", banner):
        if konect.group(1) == "bip":
            raise InputError(
                f"{name} is a bipartite KONECT graph, whose two sides both number their vertices "
                "from 1. Export it as CSV with a different prefix on each side's ids."
            )
        return Declaration("konect", konect.group(1) == "sym")
    if asked in ("mtx", "konect"):
        opening = "%%MatrixMarket" if asked == "mtx" else "% sym or % asym"
        raise InputError(
            f"{name} does not open with {opening}, as --format {asked} needs. Try --format csv."
        )
    return None


def _matrix_market(banner: list[str], lines: list[str], name: str) -> Declaration:
    if len(banner) < 5 or banner[1:3] != ["matrix", "coordinate"]:
        raise InputError(
            f"{name} is not a sparse Matrix Market matrix: it opens with {lines[0][:200]!r}. "
            "Write it in the coordinate format."
        )
    number, line = next(
        (
            (n, line)
            for n, line in enumerate(lines)
            if line.strip() and not line.lstrip().startswith("%")
        ),
        (0, ""),
    )
    if not re.fullmatch(r"\s*\d+\s+\d+\s+\d+\s*", line):
        raise InputError(
            f"{name} has {line[:200]!r} where Matrix Market has its size line. Add the line "
            "`rows columns entries`."
        )
    rows, columns, entries = map(int, line.split())
    if rows != columns:
        raise InputError(
            f"{name} is a {rows} by {columns} matrix, so its rows and columns are not the same "
            "vertices. Export it as CSV with a different prefix on each side's ids."
        )
    return Declaration("mtx", banner[4] != "general", number + 1, rows, entries)
