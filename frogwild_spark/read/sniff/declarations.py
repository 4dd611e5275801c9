"""Read and check what Matrix Market, KONECT and DIMACS files declare in their opening lines."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import Sample

_DIMACS_EDGE_LETTERS = {"sp": "a", "max": "a", "edge": "e", "edges": "e", "col": "e"}
"""For each kind of DIMACS problem that can be read, the letter that starts the lines of edges."""


class Declaration(NamedTuple):
    """What the opening lines of a file say about its graph, and about how to read the rest."""

    format: str
    """One of `mtx`, `konect` and `dimacs`."""
    undirected: bool
    skip_lines: int = 0
    vertex_count: int = 0
    """The vertices are 1 to this number. It is 0 if the file does not say."""
    shape: tuple[int, int] | None = None
    """The numbers of rows and of columns of a matrix."""
    bipartite: bool = False
    entries: int | None = None
    """The declared number of edges."""
    comment: str = "%"
    """What comment lines start with."""
    src_dst: tuple[int, int] = (0, 1)
    """The positions of the src and dst columns."""
    konect_weight_type: str = ""
    """KONECT's word for what the third column holds."""

    def check_sample(self, sample: Sample) -> None:
        """Raise InputError for a KONECT network whose rows add and remove edges over time."""
        has_signs = bool(_third_column_values(sample) & {"+1", "-1"})
        is_unsigned = self.konect_weight_type in ("unweighted", "positive")
        if self.konect_weight_type == "dynamic" or (is_unsigned and has_signs):
            raise InputError(
                f"{sample.name} is a dynamic KONECT network: column 3 is +1 where an edge is "
                "added and -1 where it is removed. Replay it up to the time that you want, and "
                "rank the edges that are left."
            )

    def check_counts(self, name: str, row_counts: RowCounts, sample: Sample) -> None:
        """Raise InputError if the rows that were read contradict the declared counts."""
        rows = row_counts.rows + row_counts.bad_rows
        if self.entries not in (None, rows) and not self._is_mismatch_explained(rows, sample):
            raise InputError(
                f"{name} declares {self.entries:,} entries and holds {rows:,}, so it is cut off "
                "or damaged. Download it again, or correct the count if you cut it on purpose."
            )
        low, high = row_counts.id_range or (0, 0)
        if self.vertex_count and row_counts.rows and not 1 <= low <= high <= self.vertex_count:
            raise InputError(
                f"{name} has entries outside rows and columns 1 to {self.vertex_count:,}, which "
                "its size line declares. Correct the size line or the entries."
            )

    def warnings(
        self, name: str, row_counts: RowCounts, sample: Sample, is_weighted: bool
    ) -> list[str]:
        """Return the warnings about edge counts, for a file that passed `check_counts`."""
        warnings = []
        rows = row_counts.rows + row_counts.bad_rows
        if self._has_multiplicities(sample) and not is_weighted:
            warnings.append(
                f"Column 3 of {name} counts the edges that each row stands for (KONECT's "
                "`positive`), and each row was read as one edge. Pass --weight 3 to count them. "
                + Oddity.EDGE_COUNTS.how_to_confirm
            )
        if self.entries not in (None, rows):
            warnings.append(
                f"{name} declares {self.entries:,} edges and holds {rows:,} rows. Download it "
                f"again if it may be cut off or damaged. {Oddity.EDGE_COUNTS.how_to_confirm}"
            )
        return warnings

    def _is_mismatch_explained(self, rows: int, sample: Sample) -> bool:
        """Return whether another way of counting can explain a wrong number of rows.

        Writers disagree on whether to count repeats, and both ways of an undirected edge.
        """
        if self.format == "dimacs":
            return self.undirected and self.entries in (2 * rows, rows / 2)
        return self.format == "konect" and (
            rows > (self.entries or 0) or self._has_multiplicities(sample)
        )

    def _has_multiplicities(self, sample: Sample) -> bool:
        """Return whether the third column says that some rows stand for several edges."""
        return self.konect_weight_type == "positive" and bool(_third_column_values(sample) - {"1"})


def _third_column_values(sample: Sample) -> set[str]:
    return set(sample.values(2)) if sample.rows and len(sample.rows[0]) > 2 else set()


def declaration_in(lines: list[str], name: str, options: Options) -> Declaration | None:
    """Return what the file's first lines declare, or None if it is in none of the three formats.

    Raise InputError if they declare something that cannot be ranked.
    """
    banner = lines[0].strip().lower() if lines else ""
    if banner.startswith(("%%matrixmarket", "%matrixmarket")):
        if options.weight is not None and re.search("skew|complex", banner):
            raise InputError(
                f"{name} holds negative or complex entries, which cannot be weights. Leave out "
                "--weight to rank its pattern."
            )
        return _parse_matrix_market(banner.split(), lines, name, options)
    if konect := re.match(r"%\s*(sym|asym|bip)\b\s*(\w*)", banner):
        structure, weight_type = konect.groups()
        if structure == "sym" and options.bipartite:
            raise InputError(
                f"{name} is a symmetric KONECT network, which leaves out half of its entries, so "
                "it cannot be read with --bipartite. Leave the option out, or write `% bip` in its "
                "first line if each column is one side."
            )
        counts = re.fullmatch(r"%\s*(\d+)(\s+\d+){1,2}\s*", "".join(lines[1:2]))
        entries = int(counts.group(1)) if counts else None
        return Declaration(
            "konect",
            undirected=structure == "sym",
            bipartite=structure == "bip",
            entries=entries,
            konect_weight_type=weight_type,
        )
    if options.format in ("mtx", "konect"):
        opening = "%%MatrixMarket" if options.format == "mtx" else "% sym, % asym or % bip"
        raise InputError(
            f"{name} does not open with {opening}, as --format {options.format} needs. Leave "
            "--format out."
        )
    # A user who names the columns and skips the other lines reads DIMACS as a plain table.
    skips_lines = options.skip_lines is not None or options.skip_bad_rows
    if skips_lines and None not in (options.src, options.dst):
        return None
    dimacs = _parse_dimacs(lines, name)
    if dimacs and options.format == "adjacency":
        raise InputError(
            f"{name} is a DIMACS file, which has one edge on each line and no adjacency lists. "
            "Leave --format out."
        )
    return dimacs


def _parse_dimacs(lines: list[str], name: str) -> Declaration | None:
    """Parse the line `p kind vertices edges`, which only `c` comments may precede."""
    rows = ((n, line) for n, line in enumerate(lines) if not re.match(r"c(\s|$)|\s*$", line))
    problem_line_number, line = next(rows, (0, ""))
    problem = re.fullmatch(r"p\s+([a-z]+)\s+(\d+)\s+(\d+)\s*", line)
    if not problem:
        return None
    # Lines that start with n describe vertices.
    edge_rows = ((n, line) for n, line in rows if not line.startswith("n "))
    skip_lines, first_edge = next(edge_rows, (problem_line_number + 1, ""))
    if not first_edge and problem[1] in _DIMACS_EDGE_LETTERS:
        raise InputError(f"{name} is a DIMACS file with no edges. Check the step that made it.")
    if first_edge[:1] != _DIMACS_EDGE_LETTERS.get(problem[1]):
        raise InputError(
            f"{name} is a DIMACS file of the kind {problem[1]!r}, and only sp, max, edge and col "
            "can be read. Write it with one edge on each line: where it starts and where it ends."
        )
    return Declaration(
        "dimacs",
        undirected=first_edge[0] == "e",
        skip_lines=skip_lines,
        vertex_count=int(problem[2]),
        entries=int(problem[3]),
        comment="c",
        src_dst=(1, 2),
    )


def _parse_matrix_market(
    banner: list[str], lines: list[str], name: str, options: Options
) -> Declaration:
    """Parse the words of the first line, and the size line that follows the comments."""
    if len(banner) < 5 or banner[1:3] != ["matrix", "coordinate"]:
        raise InputError(
            f"{name} is not a sparse Matrix Market matrix: it opens with {lines[0][:200]!r}. "
            "Write it in the coordinate format."
        )
    non_comments = ((n, line) for n, line in enumerate(lines) if line.strip()[:1] not in ("", "%"))
    size_line_number, line = next(non_comments, (0, ""))
    if not re.fullmatch(r"\s*\d+\s+\d+\s+\d+\s*", line):
        raise InputError(
            f"{name} has {line[:200]!r} where Matrix Market has its size line. Add the line "
            "`rows columns entries`."
        )
    rows, columns, entries = map(int, line.split())
    if banner[4] != "general" and rows != columns:
        raise InputError(
            f"{name} calls a {rows} by {columns} matrix {banner[4]}, which only a square one can "
            "be. Correct its size line, or write `general` in its first line."
        )
    if banner[4] != "general" and options.bipartite:
        raise InputError(
            f"{name} is a {banner[4]} matrix, which leaves out half of its entries, so it cannot "
            "be read with --bipartite. Leave the option out, or write the matrix as `general`."
        )
    return Declaration(
        "mtx",
        undirected=banner[4] != "general",
        skip_lines=size_line_number + 1,
        vertex_count=max(rows, columns),
        shape=(rows, columns),
        bipartite=rows != columns,
        entries=entries,
    )
