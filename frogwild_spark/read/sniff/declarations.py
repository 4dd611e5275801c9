"""Text formats that declare what they hold: Matrix Market, KONECT and DIMACS."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import Sample

_DIMACS_LINES = {"sp": "a", "max": "a", "edge": "e", "edges": "e", "col": "e"}


class Declaration(NamedTuple):
    format: str
    undirected: bool
    skip_lines: int = 0
    vertices: int = 0
    entries: int | None = None
    comment: str = "%"
    ends: tuple[int, int] = (0, 1)
    values: str = ""
    """KONECT's word for what the third column holds."""

    def check_sample(self, sample: Sample) -> None:
        third = set(self._third_column(sample))
        is_unsigned = self.values in ("unweighted", "positive")
        if self.values == "dynamic" or (is_unsigned and third & {"+1", "-1"}):
            raise InputError(
                f"{sample.name} is a dynamic KONECT network: column 3 is +1 where an edge is "
                "added and -1 where it is removed. Replay it up to the time that you want, and "
                "rank the edges that are left."
            )

    def check_counts(self, name: str, row_counts: RowCounts, sample: Sample) -> None:
        rows = row_counts.rows + row_counts.bad_rows
        if self.entries is not None and rows != self.entries and not self._may_differ(rows, sample):
            raise InputError(
                f"{name} declares {self.entries:,} entries and holds {rows:,}, so it is cut off "
                "or damaged. Download it again, or correct the count if you cut it on purpose."
            )
        low, high = row_counts.id_range or (0, 0)
        if self.vertices and row_counts.rows and not 1 <= low <= high <= self.vertices:
            raise InputError(
                f"{name} has entries outside rows and columns 1 to {self.vertices:,}, which its "
                "size line declares. Correct the size line or the entries."
            )

    def findings(
        self, name: str, row_counts: RowCounts, sample: Sample, is_weighted: bool
    ) -> list[str]:
        found, rows = [], row_counts.rows + row_counts.bad_rows
        if self._counts_edges(sample) and not is_weighted:
            found.append(
                f"Column 3 of {name} counts the edges that each row stands for (KONECT's "
                "`positive`), and each row was read as one edge. Pass --weight 3 to count them. "
                + Oddity.EDGE_COUNTS.how_to_confirm
            )
        if self.entries not in (None, rows):
            found.append(
                f"{name} declares {self.entries:,} edges and holds {rows:,} rows. Download it "
                f"again if it may be cut off or damaged. {Oddity.EDGE_COUNTS.how_to_confirm}"
            )
        return found

    def _may_differ(self, rows: int, sample: Sample) -> bool:
        """Writers disagree on whether to count repeats, and both ways of an undirected edge."""
        if self.format == "dimacs":
            return self.undirected and self.entries in (2 * rows, rows / 2)
        return self.format == "konect" and (
            rows > (self.entries or 0) or self._counts_edges(sample)
        )

    def _counts_edges(self, sample: Sample) -> bool:
        return self.values == "positive" and bool(set(self._third_column(sample)) - {"1"})

    @staticmethod
    def _third_column(sample: Sample) -> list[str]:
        return sample.values(2) if sample.rows and len(sample.rows[0]) > 2 else []


def declaration_in(lines: list[str], name: str, options: Options) -> Declaration | None:
    banner = lines[0].strip().lower() if lines else ""
    if banner.startswith(("%%matrixmarket", "%matrixmarket")):
        if options.weight is not None and re.search("skew|complex", banner):
            raise InputError(
                f"{name} holds negative or complex entries, which cannot be weights. Leave out "
                "--weight to rank its pattern."
            )
        return _matrix_market(banner.split(), lines, name)
    if konect := re.match(r"%\s*(sym|asym|bip)\b\s*(\w*)", banner):
        if konect.group(1) == "bip":
            raise InputError(
                f"{name} is a bipartite KONECT graph, whose two sides both number their vertices "
                "from 1. Export it as CSV with a different prefix on each side's ids."
            )
        counts = re.fullmatch(r"%\s*(\d+)(\s+\d+){1,2}\s*", "".join(lines[1:2]))
        entries = int(counts.group(1)) if counts else None
        return Declaration("konect", konect[1] == "sym", entries=entries, values=konect[2])
    if options.format in ("mtx", "konect"):
        opening = "%%MatrixMarket" if options.format == "mtx" else "% sym or % asym"
        raise InputError(
            f"{name} does not open with {opening}, as --format {options.format} needs. Leave "
            "--format out."
        )
    # A user who names the columns and skips the other lines reads DIMACS as a plain table.
    skips_lines = options.skip_lines is not None or options.skip_bad_rows
    return None if skips_lines and None not in (options.src, options.dst) else _dimacs(lines, name)


def _dimacs(lines: list[str], name: str) -> Declaration | None:
    content = ((n, line) for n, line in enumerate(lines) if not re.match(r"c(\s|$)|\s*$", line))
    number, line = next(content, (0, ""))
    problem = re.fullmatch(r"p\s+([a-z]+)\s+(\d+)\s+(\d+)\s*", line)
    if not problem:
        return None
    # Lines that start with n describe vertices.
    first, line = next(((n, line) for n, line in content if line[:2] != "n "), (number + 1, ""))
    if line[:1] != _DIMACS_LINES.get(problem[1]):
        raise InputError(
            f"{name} is a DIMACS file of the kind {problem[1]!r}, and only sp, max, edge and col "
            "can be read. Write it with one edge on each line: where it starts and where it ends."
        )
    vertices, entries = int(problem[2]), int(problem[3])
    return Declaration("dimacs", line[0] == "e", first, vertices, entries, "c", (1, 2))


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
