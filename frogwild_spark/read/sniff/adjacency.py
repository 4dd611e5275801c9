"""Recognise adjacency lists in text: on each row a vertex, a mark, and the vertex's neighbours.

The mark is what ends the row's own vertex, and the separator is what stands between neighbours.
In `1: 2, 3` they are the colon and the comma. Unasked, a field is cut into a list only if its
parts are vertices, since ids such as `Austin,_Texas` hold separators too.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.neighbour_lists import BRACKETED, ListStyle, split_lists
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.sample import Sample
from frogwild_spark.read.sniff.names import named_ends, named_id, names_neighbours
from frogwild_spark.read.sniff.shapes import sif_refusal
from frogwild_spark.read.text.dialect import QUOTED, SPACES
from frogwild_spark.read.text.fields import split_at_mark

_SEPARATORS = ("\x02", ",", ";", "|", "\t", "\x01", SPACES)
_MARKS = ("->", ":", "\t", "\x01", ";", "|", ",", SPACES)
_HALF, _MAX_SHORT_LISTS, _ALMOST_ALL = 0.5, 0.7, 0.9
_ROWS_THAT_RULE_OUT_CHANCE = 100


@dataclass
class AdjacencyReading:
    """One way to read the first rows as adjacency lists."""

    heads: list[str]
    """Each row's own vertex."""
    cells: list[str]
    """The text of each row's list."""
    style: ListStyle
    mark: str = ""
    has_pointers: bool = False
    """Every row has a colon or an arrow that no id would hold, as in `1: 2 3`."""
    header: list[str] | None = None

    @cached_property
    def neighbours(self) -> list[list[str]]:
        found: list[list[str]] = [[] for _ in self.heads]
        ids, rows = split_lists(pa.array(self.cells, pa.string()), self.style)
        for row, vertex in zip(rows.tolist(), ids.to_pylist(), strict=True):
            found[row].append(vertex)
        return found

    @cached_property
    def ids(self) -> list[str]:
        return [vertex for row in self.neighbours for vertex in row]

    @cached_property
    def is_integer(self) -> bool:
        return all(re.match(PLAIN_INTEGER, vertex) for vertex in {*self.heads, *self.ids})

    def share_with_a_row(self, skip: int = 0) -> float:
        """The share of neighbours, after each row's first `skip`, that have a row of their own."""
        heads, ids = set(self.heads), [v for row in self.neighbours for v in row[skip:]]
        return sum(vertex in heads for vertex in ids) / max(len(ids), 1)

    @cached_property
    def parts_are_vertices(self) -> bool:
        """Whether the lists of several hold integers, or mostly ids that also stand alone."""
        if self.is_integer:
            return True
        if self.is_flat:  # The second field is a vertex in a table of edges too.
            return self.share_with_a_row(skip=1) >= _HALF
        alone = {*self.heads, *(row[0] for row in self.neighbours if len(row) == 1)}
        parts = [vertex for row in self.neighbours if len(row) > 1 for vertex in row]
        # In `Austin, Texas` only one of the two is a vertex.
        return sum(vertex in alone for vertex in parts) > _HALF * len(parts)

    @cached_property
    def fit(self) -> tuple[bool, bool, float, float]:
        """Greater for the likelier reading."""
        marks = (*_SEPARATORS, "[", "->")
        leftovers = sum(mark in v for v in {*self.heads, *self.ids} for mark in marks)
        leftovers += sum(head.endswith(":") for head in self.heads)
        return bool(self.ids), self.is_integer, self.share_with_a_row(), -leftovers

    @property
    def is_flat(self) -> bool:
        """Nothing sets the vertex apart from its neighbours, so a row looks like a table's."""
        return self.mark == self.style.separator and not (
            self.style.bracketed or self.style.enclosed
        )

    @cached_property
    def lengths(self) -> Counter[int]:
        return Counter(map(len, self.neighbours))

    @property
    def is_ragged_with_vertices(self) -> bool:
        """Whether each vertex has one row, and the rows differ in length and hold vertices."""
        is_ragged = len(self.lengths) > 1 and max(self.lengths) > 1
        return _is_unique(self.heads) and is_ragged and self.parts_are_vertices

    @property
    def cannot_be_a_table(self) -> bool:
        """Whether the rows are read as lists unasked, as no table of edges would look like this."""
        longest = max(self.lengths)
        are_vertices = self.is_integer or self.share_with_a_row() >= _HALF
        if self.style.bracketed:
            are_arrays = longest > 1 and any("[" in cell for cell in self.cells)
            is_quoted = any(re.match(r"""["]?\[\s*['"]""", cell) for cell in self.cells)
            is_list = self.is_integer or is_quoted or len(self.lengths) > 1
            return self.share_with_a_row() >= _HALF or (are_arrays and is_list)
        if self.has_pointers:
            return are_vertices and (_is_unique(self.heads) or longest <= 1)
        if self.is_flat or self.style.separator in (SPACES, "\t"):
            # An edge list may give some rows a weight, or a weight and a time.
            is_ragged = len(self.lengths.keys() - {0}) > (2 if self.is_flat else 1)
            is_ragged &= max(self.lengths.values()) <= _ALMOST_ALL * len(self.heads)
            is_large = len(self.heads) >= _ROWS_THAT_RULE_OUT_CHANCE
            return (
                self.is_ragged_with_vertices
                and is_ragged
                and (is_large or self.share_with_a_row(1) >= _HALF)
            )
        have_rows = self.share_with_a_row(skip=1) >= _ALMOST_ALL and self.parts_are_vertices
        return self.is_ragged_with_vertices or (_is_unique(self.heads) and have_rows)

    @property
    def is_tabbed_with_long_lists(self) -> bool:
        """Whether rows are like `a<tab>b,c,d`, though the first rows do not show b to be a vertex.

        The first rows of a large graph cannot. Names with commas have fewer parts, or a space or
        an underscore behind the comma.
        """
        separator = self.style.separator
        is_prose = any(re.search(re.escape(separator) + "[ _+]", cell) for cell in self.cells)
        is_tabbed = self.mark in ("\t", "\x01") and separator not in (self.mark, SPACES, "\t")
        is_ragged = len(self.lengths) > 1 and max(self.lengths) > 2
        is_ragged &= self.lengths[0] + self.lengths[1] <= _MAX_SHORT_LISTS * len(self.heads)
        return is_tabbed and is_ragged and _is_unique(self.heads) and not is_prose

    @property
    def could_be_lists(self) -> bool:
        return (
            self.cannot_be_a_table or self.is_ragged_with_vertices or self.is_tabbed_with_long_lists
        )


class Adjacency(NamedTuple):
    """Whether a file is read as adjacency lists. Without a `reading`, it is read as a table."""

    reading: AdjacencyReading | None = None
    may_be_table: bool = False
    """It is read as lists, with a warning."""
    may_be_lists: bool = False
    """It is read as a table, and a row of another length is an error that names the lists."""


def sniff_adjacency(rows: list[str], name: str, options: Options) -> Adjacency:
    """Decide between lists and a table. `rows` are the first lines that are no comments."""
    is_asked = options.format == "adjacency" or bool(re.search(r"(?i)\.adjlist(\.\w+)?$", name))
    is_table = options.format not in (None, "adjacency") or options.weight is not None
    holds_srcs = is_asked and (str(options.src), str(options.dst)) == ("2", "1")
    if is_table or not (holds_srcs or options.src is options.dst is None):
        return Adjacency()
    if not is_asked and _is_a_plain_table(rows):
        return Adjacency()
    marks = (options.delimiter,) if options.delimiter else _MARKS
    may_have_header = len(rows) > 2 if options.header is None else options.header
    body = rows[1:] if may_have_header else rows
    quotes = options.quotes is not False
    readings = [
        lists for mark in marks if body for lists in _readings(body, mark, quotes, is_asked)
    ]
    best = max(readings, key=lambda lists: lists.fit, default=None)
    # With --src and --dst, any other row is that of a table with the lists in one of its columns.
    if best is None or (holds_srcs and not (best.has_pointers or best.is_flat)):
        return Adjacency()
    whole = _split(rows, best.mark, best.style, quotes)
    if not (is_asked or best.could_be_lists or whole.could_be_lists):
        return Adjacency()
    header = [whole.heads[0], *whole.neighbours[0]]
    has_header = options.header
    if has_header is None:
        has_header = _has_header(header, best, name, is_asked or best.cannot_be_a_table)
    if has_header and len(header) != 2:
        if options.format == "adjacency":
            raise InputError(
                f"{name} has a header of {len(header)} columns. If one of them holds the lists, "
                "name it with --dst, and the vertex with --src. If each of them holds a "
                "neighbour, pass --skip-lines 1 --no-header."
            )
        return Adjacency()
    lists = whole
    if has_header:
        lists = replace(_split(rows[1:], best.mark, best.style, quotes), header=header)
    names_ends = bool(has_header and named_ends(header))
    if not (
        is_asked or lists.cannot_be_a_table or (lists.is_tabbed_with_long_lists and not names_ends)
    ):
        return Adjacency(may_be_lists=lists.is_ragged_with_vertices)
    _refuse_other_values(lists, name, options)
    # Under `src` and `dst`, `Paris,Texas` may be one id though both parts are vertices.
    may_be_ids = names_ends and not (lists.is_integer or lists.is_flat or lists.style.bracketed)
    return Adjacency(
        lists, may_be_table=not is_asked and (may_be_ids or not lists.cannot_be_a_table)
    )


def list_style(sample: Sample, ends: tuple[int, int], is_asked: bool) -> ListStyle | None:
    """Return how one of two columns holds lists, if it does. Unasked, brackets must show that."""
    starts, targets = ([row[i].strip() for row in sample.rows] for i in ends)
    readings = [
        AdjacencyReading(heads, cells, style._replace(holds_srcs=cells is starts))
        for heads, cells in ((starts, targets), (targets, starts))
        if is_asked or _are_bracketed(heads, cells, r"^\[.*\]$")
        for style in _styles(heads, cells)
    ]
    # Where no cell has several ids, either reading gives the same edges.
    best = max(readings, key=lambda lists: lists.fit, default=None)
    return best.style if best and (is_asked or best.cannot_be_a_table) else None


def _is_a_plain_table(rows: list[str]) -> bool:
    """Whether all rows have one delimiter equally often, and no colon, arrow or bracket."""
    body = rows[1:] or rows
    delimiters = {tuple(re.findall(r"[\x01\x02\t ,;|]+", row.strip())) for row in body}
    is_even = len(delimiters) == 1 and len(set(delimiters.pop())) <= 1
    return is_even and not re.search(r"^\S+(:(?!//)|\s?->)|\[", body[0])


def _readings(
    rows: list[str], mark: str, quotes: bool, is_asked: bool
) -> Iterator[AdjacencyReading]:
    """Yield each way to read the rows as lists behind this mark."""
    if mark != SPACES and not any(mark in row for row in rows):
        return
    plain = _split(rows, mark, ListStyle(), quotes)
    if mark == ":" and not (plain.has_pointers or all(re.match(r"\w+:[^:/]*$", r) for r in rows)):
        return
    has_brackets = any(cell.startswith(("[", '"[')) for cell in plain.cells)
    if not (is_asked or plain.has_pointers or has_brackets or _is_unique(plain.heads)):
        return
    # Behind `1: `, a colon with no space after it is part of an id.
    ending = ": " if mark == ":" and plain.has_pointers else mark
    is_enclosed = quotes and any(re.fullmatch(QUOTED, cell) for cell in plain.cells)
    for enclosed in (False, True)[: 1 + is_enclosed]:
        inner = [cell.strip('"') if enclosed else cell for cell in plain.cells]
        has_more_columns = mark != SPACES and any(
            ending in cell and not re.fullmatch(QUOTED, cell) for cell in plain.cells
        )
        for style in _styles(plain.heads, inner, mark):
            if (
                style.bracketed
                or not has_more_columns
                or (style.separator == mark and not enclosed)
            ):
                yield replace(plain, style=style._replace(enclosed=enclosed, quotes=quotes))


def _styles(heads: list[str], cells: list[str], mark: str = "") -> Iterator[ListStyle]:
    """Yield a style for each separator in the cells. One that the heads hold is part of ids."""
    bracketed = _are_bracketed(heads, cells, BRACKETED)
    found = [s for s in _SEPARATORS if any(s in cell for cell in cells)]
    found = [s for s in found if s == mark or bracketed or not any(s in head for head in heads)]
    for separator in found or [mark if mark in _SEPARATORS else ","]:
        yield ListStyle(separator, bracketed)


def _are_bracketed(heads: list[str], cells: list[str], pattern: str) -> bool:
    filled = [cell for cell in cells if cell]
    is_all = bool(filled) and all(re.match(pattern, cell) for cell in filled)
    return is_all and not all(re.match(r"[\[{(]", head) for head in heads)


def _split(rows: list[str], mark: str, style: ListStyle, quotes: bool) -> AdjacencyReading:
    columns = split_at_mark(pa.array(rows, pa.string()), mark, quotes)
    heads, cells = ([(value or "").strip() for value in c.to_pylist()] for c in columns)
    pointer = {":": r"([^:]*[^:\s] ?|\S+):(\s|$)", "->": r".*\s->(\s|$)"}.get(mark)
    return AdjacencyReading(
        heads, cells, style, mark, all(pointer and re.match(pointer, r) for r in rows)
    )


def _is_unique(heads: list[str]) -> bool:
    return len(set(heads)) == len(heads)


def _has_header(first: list[str], body: AdjacencyReading, name: str, must_know: bool) -> bool:
    if {*first} & {*body.heads, *body.ids} or any(re.match(PLAIN_INTEGER, f) for f in first):
        return False
    if body.is_integer or named_ends(first) or named_id(first[:1]) == 0:
        return True
    if any(map(names_neighbours, first[1:])):
        return True
    if must_know and len(first) == 2 and all(field.isidentifier() for field in first):
        raise InputError(
            f"The first row of {name}, {' '.join(first)!r}, could be a header or a vertex and its "
            "neighbour. Pass --header or --no-header."
        )
    return False


def _refuse_other_values(lists: AdjacencyReading, name: str, options: Options) -> None:
    """Raise InputError if a score, a count, an end mark or a kind stands among the neighbours."""
    rows, sizes = lists.neighbours, set(map(len, lists.neighbours))
    heads = set(lists.heads)
    unsplit = [v for v in lists.ids if v not in heads and len(re.split("[,;|\t]", v)) > 1]
    if sum(re.split("[,;|\t]", v)[-1] in heads for v in unsplit) > 0.2 * len(rows):
        raise InputError(
            f"{name} has other columns beside its lists of neighbours, as in "
            f"{lists.cells[0][:100]!r}. Pass --format adjacency, and name the columns of the "
            "vertex and of its list with --src and --dst."
        )
    firsts, later = {row[0] for row in rows if row}, {v for row in rows for v in row[1:]}
    are_kinds = firsts.isdisjoint(heads | later) and len(firsts) < len(rows) and 1 not in sizes
    if lists.is_flat and are_kinds and later and not (lists.is_integer or options.format):
        raise sif_refusal(name, f"{lists.heads[0]} {lists.cells[0]}")
    if not (len(rows) > 2 and all(rows)):
        return
    if all(row[-1] == "-1" for row in rows) and "-1" not in (options.null or ()):
        raise InputError(
            f"Each list of neighbours in {name} ends with -1. To pass over it, give --format "
            "adjacency --null=-1 --skip-bad-rows."
        )
    has_counts = len(sizes) > 1 and all(row[0] == str(len(row) - 1) for row in rows)
    has_scores = all(re.match(r"\d*\.\d+(\s|$)", row[0]) for row in rows) and not any(
        "." in head for head in lists.heads
    )
    if has_counts or has_scores:
        raise InputError(
            f"{name} is an adjacency list with a {'count' if has_counts else 'score'} between "
            f"each vertex and its neighbours, as in {lists.heads[0]} {lists.cells[0][:100]!r}. "
            "Remove that column."
        )
