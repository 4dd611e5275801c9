"""Recognise ways to write a graph that would be misread as a table of edges, and refuse them.

Each error names the format and says how to convert it. In this module, `lines` are the first lines
of a file, and `rows` are the first of those that are not blank or comments. `is_whole` says that
the file has no others.
"""

from __future__ import annotations

import re

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import is_number

_WRITE_AS_EDGES = "Write it with one edge on each line: where it starts and where it ends"
_IF_EDGES = "If each row is one edge after all, pass --src 1 --dst 2"
_ID_AND_WEIGHT = r"([^\s,;|:]+):\d*\.?\d+(?:[eE][+-]?\d+)?"
_ONLY_INTEGERS = re.compile(r"\s*(\d+(\s+|$))*")
_ARRAY_OF_ARRAYS = r"""\s*\[\s*\[\s*(-?\d+\s*,|["'])"""
_OPENING_BRACKET = re.compile(r"\s*(\w*\(|\[|\{)")
_NUMBER_AND_LABEL = r"\s*(\d+)[\s,;]+(?![\d\s,;.+-]*$)"
"""A number that is followed by more than numbers, as in `7 Paris`."""
_MAX_METIS_LINES = 2000


def refuse_sif_file(rows: list[str], name: str) -> None:
    """Raise InputError for a file that is named `.sif` and has a row of three or more fields."""
    if re.search(r"(?i)\.sif(\.\w+)?$", name) and any(len(row.split()) > 2 for row in rows):
        raise sif_error(name, rows[0])


def sif_error(name: str, row: str) -> InputError:
    return InputError(
        f"{name} is in Cytoscape's SIF format: in {row[:100]!r}, the second field is a kind of "
        "edge and no vertex. If each row has one target, pass --src 1 --dst 3. If not, remove "
        "that field and pass --format adjacency."
    )


def refuse_other_shapes(lines: list[str], rows: list[str], name: str, is_whole: bool) -> None:
    """Raise InputError for `id:weight` lists, METIS, printed tuples and JSON arrays."""
    body = rows[1:] or rows
    if _are_weighted_lists(rows) or _are_weighted_lists(body):
        raise InputError(
            f"{name} holds adjacency lists of id:weight pairs, such as {rows[-1][:100]!r}. "
            f"{_WRITE_AS_EDGES}, and its weight in a third column for --weight 3. {_IF_EDGES}."
        )
    if _is_metis(lines, name, is_whole):
        raise InputError(
            f"{name} is a METIS graph: after the counts, line i lists the neighbours of vertex "
            f"i, and does not name it. {_WRITE_AS_EDGES}. {_IF_EDGES}."
        )
    if all(map(_is_tuple, body)) or re.match(_ARRAY_OF_ARRAYS, "".join(rows[:3])):
        if rows[-1].lstrip().startswith(("[", "]")):
            shape = "JSON arrays or printed lists in brackets"
        else:
            shape = "printed tuples in parentheses"
        raise InputError(
            f"{name} holds {shape}, such as {rows[0][:100]!r}. Write "
            'the edges as CSV, or as JSON Lines such as {"src": 1, "dst": 2}.'
        )


def refuse_vertices_above_edges(lines: list[str], name: str) -> None:
    """Raise InputError for rows of `number label`, followed by the edges between the numbers.

    The first line may hold the number of vertices, and that of the edges.
    """
    counts = re.fullmatch(r"\s*(\d+)(\s+\d+)?\s*", lines[0])
    first_vertex_line = 1 if counts else 0
    vertices: set[str] = set()
    for line in lines[first_vertex_line:]:
        match = re.match(_NUMBER_AND_LABEL, line)
        if not match or match.group(1) in vertices:
            break
        vertices.add(match.group(1))
    skip_lines = first_vertex_line + len(vertices)
    lines_below = lines[skip_lines : skip_lines + 1000]
    rows_below = [re.findall(r"[^\s,;]+", line)[:2] for line in lines_below]
    edges = [row for row in rows_below if len(row) == 2]
    if counts and not rows_below and 1000 <= len(vertices) < int(counts.group(1)):
        # The vertices go on beyond the lines at hand, so only the count tells where they end.
        # A thousand of them are taken as proof, since no edges are in sight to confirm them.
        skip_lines = int(counts.group(1)) + 1
    elif len(vertices) < 3 or not edges or not all(vertices.issuperset(edge) for edge in edges):
        return
    raise InputError(
        f"{name} lists its vertices, as in {lines[first_vertex_line][:100]!r}, and then its edges. "
        f"Pass --skip-lines {skip_lines} to read the edges, and give a list of the vertices with "
        "--vertices if some have no edge."
    )


def check_for_matrix(name: str, rows: list[list[str]], is_whole: bool) -> tuple[str, ...]:
    """Raise InputError for a dense matrix. The first of `rows` may hold the columns' names.

    Three rows of three numbers may as well be three weighted edges, so they only get a warning,
    which is returned.
    """
    if len(rows) < 3:
        return ()
    is_labelled = _is_labelled_matrix(rows, is_whole)
    if not (
        is_labelled
        or _is_unlabelled_matrix(rows, is_whole)
        or _is_unlabelled_matrix(rows[1:], is_whole)
    ):
        return ()
    fix = f"{_WRITE_AS_EDGES}, or as a Matrix Market file in the coordinate format. {_IF_EDGES}."
    if is_labelled or len(rows[-1]) > 3:
        raise InputError(
            f"{name} is a dense adjacency matrix, with a row and a column for each vertex. {fix}"
        )
    return (f"{name} was read as three edges, but could be a dense adjacency matrix. {fix}",)


def _are_weighted_lists(rows: list[str]) -> bool:
    """Return whether rows are like `a b:0.5 c:2`.

    Ids such as `GO:0008150` look the same, so what precedes the colons must be vertices.
    """
    row_pattern = rf"\s*([^\s,;|:]+)(?::|\s*->)?((?:[\s,;|]+{_ID_AND_WEIGHT})*)[\s,;|]*"
    neighbours_of = {}
    for row in rows:
        match = re.fullmatch(row_pattern, row)
        if not match:
            return False
        neighbours_of[match[1]] = re.findall(_ID_AND_WEIGHT, match[2])
    ids = [vertex for neighbours in neighbours_of.values() for vertex in neighbours]
    half_have_rows = 2 * sum(vertex in neighbours_of for vertex in ids) >= len(ids)
    are_integers = all(vertex.isdigit() for vertex in [*neighbours_of, *ids])
    return (half_have_rows or are_integers) and max(map(len, neighbours_of.values())) > 1


def _is_labelled_matrix(rows: list[list[str]], is_whole: bool) -> bool:
    """Return whether the rows hold numbers, and start with the names of the columns in order."""
    column_labels, *body = rows
    if len(column_labels) == len(body[0]):  # The corner cell stands above the row labels.
        column_labels = column_labels[1:]
    row_labels = [row[0] for row in body]
    return (
        row_labels == (column_labels if is_whole else column_labels[: len(row_labels)])
        and all(len(row) == len(column_labels) + 1 for row in body)
        and all(is_number(cell) or not cell for row in body for cell in row[1:])
        and (len(column_labels) > 2 or not is_number(rows[0][0]))
    )


def _is_unlabelled_matrix(rows: list[list[str]], is_whole: bool) -> bool:
    """Return whether the rows are a square of numbers with a trait that a table of edges lacks."""
    width = len(rows[0])
    # Without all rows, only a width that is too great for a table of edges suggests a square.
    may_be_square = width == len(rows) if is_whole else width > max(len(rows), 100)
    if not may_be_square or width < 3 or any(len(row) != width for row in rows):
        return False
    if not all(is_number(cell) for row in rows for cell in row):
        return False
    is_zero = [[not cell.strip("0.eE+- ") for cell in row] for row in rows]  # As in 0.0e+00.
    zero_share = sum(map(sum, is_zero)) / len(rows) / width
    is_binary = zero_share > 0 and len({cell.strip() for row in rows for cell in row}) <= 2
    starts_with_fractions = any(re.search(r"^\s*0\.\d*[1-9]|[eE]-", row[0]) for row in rows)
    has_zero_diagonal = all(row[i] for i, row in enumerate(is_zero))
    is_symmetric = width > 3 and rows == [list(column) for column in zip(*rows, strict=True)]
    return (
        has_zero_diagonal or is_binary or starts_with_fractions or is_symmetric or zero_share >= 0.5
    )


def _is_tuple(row: str) -> bool:
    """Return whether the row has a comma, and one pair of brackets encloses all of it."""
    # Brackets and commas inside strings do not count.
    row = re.sub(r"'[^']*'|\"[^\"]*\"", "x", row).rstrip(" \t,")
    opening = _OPENING_BRACKET.match(row)
    if not opening or "," not in row:
        return False
    depth = 1
    for position in range(opening.end(), len(row)):
        if row[position] in "([{":
            depth += 1
        elif row[position] in ")]}":
            depth -= 1
        if depth == 0:
            return position == len(row) - 1
    return False


def _is_metis(lines: list[str], name: str, is_whole: bool) -> bool:
    """Return whether the lines are an undirected graph in the METIS format.

    Its header is `vertices edges [format [weights per vertex]]`. The three digits of `format` say
    whether there are vertex sizes, vertex weights and edge weights. Line i then holds the size and
    the weights of vertex i, and its neighbours, each followed by any edge weight.
    """
    rows = [line for line in lines[:_MAX_METIS_LINES] if not line.startswith("%")]
    if len(rows) < 3 or not all(map(_ONLY_INTEGERS.fullmatch, rows[:50])):
        return False
    header = rows[0].split()
    format_digits = header[2] if len(header) > 2 else ""
    if not 2 <= len(header) <= 4 or not re.fullmatch("[01]{0,3}", format_digits):
        return False
    vertex_count = int(header[0])
    edge_count = int(header[1])
    has_sizes, has_vertex_weights, has_edge_weights = (d == "1" for d in format_digits.zfill(3))
    first_neighbour = 1 if has_sizes else 0
    if has_vertex_weights:
        first_neighbour += int(header[3]) if len(header) == 4 else 1
    step = 2 if has_edge_weights else 1
    lists = [set(row.split()[first_neighbour::step]) for row in rows[1:]]
    if any(lists[vertex_count:]):
        return False
    if is_whole and len(lines) <= _MAX_METIS_LINES and sum(map(len, lists)) != 2 * edge_count:
        return False
    # METIS lists each edge at both of its vertices, and has no self-loops.
    is_mirrored = [
        str(vertex) in lists[int(neighbour) - 1] and neighbour != str(vertex)
        for vertex, neighbours in enumerate(lists, 1)
        for neighbour in neighbours
        if neighbour.isdigit() and 0 < int(neighbour) <= len(lists)
    ]
    is_named_metis = name.lower().endswith((".graph", ".metis"))
    return all(is_mirrored) and (len(is_mirrored) >= 4 or is_named_metis)
