"""Recognise the ways to write a graph that a table of edges would misread, and name them."""

from __future__ import annotations

import re

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import is_number

_EDGE_LIST = "Write it with one edge on each line: where it starts and where it ends"
_IF_EDGES = "If each row is one edge after all, pass --src 1 --dst 2"
_ID_AND_WEIGHT = r"([^\s,;|:]+):\d*\.?\d+(?:[eE][+-]?\d+)?"
_INTEGERS = re.compile(r"\s*(\d+(\s+|$))*")
_ARRAY_OF_ARRAYS = r"""\s*\[\s*\[\s*(-?\d+\s*,|["'])"""
_OPENING = re.compile(r"\s*(\w*\(|\[|\{)")


def refuse_other_shapes(lines: list[str], rows: list[str], name: str, is_whole: bool) -> None:
    """Raise InputError for METIS, `id:weight` lists, printed tuples and JSON arrays.

    `lines` open the file, and `rows` are the first of them that are not blank or comments.
    """
    if _has_weighted_lists(rows) or _has_weighted_lists(rows[1:] or rows):
        raise InputError(
            f"{name} holds adjacency lists of id:weight pairs, such as {rows[-1][:100]!r}. "
            f"{_EDGE_LIST}, and its weight in a third column for --weight 3. {_IF_EDGES}."
        )
    if _is_metis(lines, name, is_whole):
        raise InputError(
            f"{name} is a METIS graph: after the counts, line i lists the neighbours of vertex "
            f"i, and does not name it. {_EDGE_LIST}. {_IF_EDGES}."
        )
    if all(map(_is_tuple, rows[1:] or rows)) or re.match(_ARRAY_OF_ARRAYS, "".join(rows[:3])):
        is_json = rows[-1].lstrip().startswith(("[", "]"))
        what = "JSON arrays or printed lists in brackets" if is_json else "tuples in parentheses"
        raise InputError(
            f"{name} holds {'printed ' * (not is_json)}{what}, such as {rows[0][:100]!r}. Write "
            'the edges as CSV, or as JSON Lines such as {"src": 1, "dst": 2}.'
        )


def sif_refusal(name: str, row: str) -> InputError:
    return InputError(
        f"{name} is in Cytoscape's SIF format: in {row[:100]!r}, the second field is a kind of "
        "edge and no vertex. If each row has one target, pass --src 1 --dst 3. If not, remove "
        "that field and pass --format adjacency."
    )


def refuse_names_above_edges(lines: list[str], name: str) -> None:
    """Raise InputError for rows of `number label`, followed by the edges between the numbers."""
    counts = re.fullmatch(r"\s*(\d+)(\s+\d+)?\s*", lines[0])
    listed: set[str] = set()
    for line in lines[bool(counts) :]:
        match = re.match(r"\s*(\d+)[\s,;]+(?![\d\s,;.+-]*$)", line)
        if not match or match.group(1) in listed:
            break
        listed.add(match.group(1))
    skip = len(listed) + bool(counts)
    below = [re.findall(r"[^\s,;]+", line)[:2] for line in lines[skip : skip + 1000]]
    edges = [ends for ends in below if len(ends) == 2]
    if counts and not below and len(listed) >= 1000 and int(counts.group(1)) > len(listed):
        skip = int(counts.group(1)) + 1
    elif len(listed) < 3 or not edges or not all(listed.issuperset(ends) for ends in edges):
        return
    raise InputError(
        f"{name} lists its vertices, as in {lines[bool(counts)][:100]!r}, and then its edges. "
        f"Pass --skip-lines {skip} to read the edges, and give a list of the vertices with "
        "--vertices if some have no edge."
    )


def check_for_matrix(name: str, rows: list[list[str]], is_whole: bool) -> tuple[str, ...]:
    """Raise InputError for a dense matrix. The first of `rows` may hold the columns' names.

    Three rows of three numbers may as well be three weighted edges, so they only get a warning,
    which is returned.
    """
    if len(rows) < 3:
        return ()
    is_labelled = _is_labelled(rows, is_whole)
    if not (is_labelled or _is_matrix(rows, is_whole) or _is_matrix(rows[1:], is_whole)):
        return ()
    cure = f"{_EDGE_LIST}, or as a Matrix Market file in the coordinate format. {_IF_EDGES}."
    if is_labelled or len(rows[-1]) > 3:
        raise InputError(
            f"{name} is a dense adjacency matrix, with a row and a column for each vertex. {cure}"
        )
    return (f"{name} was read as three edges, but could be a dense adjacency matrix. {cure}",)


def _has_weighted_lists(rows: list[str]) -> bool:
    """Whether rows are like `a b:0.5 c:2`. What precedes a colon must be a vertex, unlike `GO`."""
    row_pattern = rf"\s*([^\s,;|:]+)(?::|\s*->)?((?:[\s,;|]+{_ID_AND_WEIGHT})*)[\s,;|]*"
    if not all(matches := [re.fullmatch(row_pattern, row) for row in rows]):
        return False
    lists = {match[1]: re.findall(_ID_AND_WEIGHT, match[2]) for match in matches if match}
    ids = [vertex for neighbours in lists.values() for vertex in neighbours]
    are_vertices = 2 * sum(vertex in lists for vertex in ids) >= len(ids)
    are_vertices |= all(vertex.isdigit() for vertex in [*lists, *ids])
    return are_vertices and max(map(len, lists.values())) > 1


def _is_labelled(rows: list[list[str]], is_whole: bool) -> bool:
    """Whether the rows have the names of the columns."""
    names, *body = rows
    names = names[len(names) == len(body[0]) :]
    labels = [row[0] for row in body]
    return (
        labels == (names if is_whole else names[: len(labels)])
        and all(len(row) == len(names) + 1 for row in body)
        and all(is_number(cell) or not cell for row in body for cell in row[1:])
        and (len(names) > 2 or not is_number(rows[0][0]))
    )


def _is_matrix(rows: list[list[str]], is_whole: bool) -> bool:
    """Whether the rows are a square of numbers with a trait that a table of edges would lack."""
    width = len(rows[0])
    is_square = width == len(rows) if is_whole else width > max(len(rows), 100)
    if not is_square or width < 3 or any(len(row) != width for row in rows):
        return False
    if not all(is_number(cell) for row in rows for cell in row):
        return False
    is_zero = [[not cell.strip("0.eE+- ") for cell in row] for row in rows]
    zeros = sum(map(sum, is_zero)) / len(rows) / width
    is_binary = zeros > 0 and len({cell.strip() for row in rows for cell in row}) <= 2
    has_fractions = any(re.search(r"^\s*0\.\d*[1-9]|[eE]-", row[0]) for row in rows)
    has_no_loops = all(row[i] for i, row in enumerate(is_zero))
    is_symmetric = width > 3 and rows == [list(column) for column in zip(*rows, strict=True)]
    return has_no_loops or is_binary or has_fractions or is_symmetric or zeros >= 0.5


def _is_tuple(row: str) -> bool:
    """Whether one pair of brackets encloses the whole row, and a comma."""
    row = re.sub(r"'[^']*'|\"[^\"]*\"", "x", row).rstrip(" \t,")
    opening, depth = _OPENING.match(row), 1
    if not opening or "," not in row:
        return False
    for at in range(opening.end(), len(row)):
        depth += (row[at] in "([{") - (row[at] in ")]}")
        if not depth:
            return at == len(row) - 1
    return False


def _is_metis(lines: list[str], name: str, is_whole: bool) -> bool:
    """Whether a line of counts is followed by lists that are symmetric if line i is vertex i."""
    content = [line for line in lines[:2000] if not line.startswith("%")]
    if len(content) < 3 or not all(map(_INTEGERS.fullmatch, content[:50])):
        return False
    counts = content[0].split()
    if not 2 <= len(counts) <= 4 or not re.fullmatch("[01]{0,3}", "".join(counts[2:3])):
        return False
    vertices, edges = int(counts[0]), int(counts[1])
    has_sizes, has_vertex_weights, has_edge_weights = map(int, "".join(counts[2:3]).zfill(3))
    first = has_sizes + has_vertex_weights * int(counts[3] if len(counts) == 4 else 1)
    lists = [set(line.split()[first :: 1 + has_edge_weights]) for line in content[1:]]
    if any(lists[vertices:]):
        return False
    if is_whole and len(lines) <= 2000 and sum(map(len, lists)) != 2 * edges:
        return False
    seen = [
        str(vertex) in lists[int(other) - 1] and other != str(vertex)
        for vertex, neighbours in enumerate(lists, 1)
        for other in neighbours
        if other.isdigit() and 0 < int(other) <= len(lists)
    ]
    return all(seen) and (len(seen) >= 4 or name.lower().endswith((".graph", ".metis")))
