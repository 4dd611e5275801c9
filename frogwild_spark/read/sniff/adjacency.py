"""Try out the ways to split rows into a vertex and its neighbours, and measure how each fits.

The delimiter is what ends the row's vertex, and the separator is what stands between neighbours.
In `1: 2, 3` they are the colon and the comma. A reading is the rows as split by one such choice.
Unless the user asks for adjacency lists, a field is cut into a list only if its parts are vertices,
since ids such as `Austin,_Texas` hold separators too.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from frogwild_spark.read.neighbour_lists import BRACKETED, ListStyle, split_lists
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.sample import Sample
from frogwild_spark.read.sniff.names import SrcDst
from frogwild_spark.read.text.dialect import QUOTED, SPACES
from frogwild_spark.read.text.fields import split_at_first_delimiter

_SEPARATORS = ("\x02", ",", ";", "|", "\t", "\x01", SPACES)
"""Hive writes the byte 1 between fields, and the byte 2 between the items of an array."""
_EXPLICIT_DELIMITER_PATTERNS = {":": r"([^:]*[^:\s] ?|\S+):(\s|$)", "->": r".*\s->(\s|$)"}
_MAX_SHARE_OF_SHORT_LISTS = 0.7
_ROWS_THAT_RULE_OUT_CHANCE = 100


@dataclass
class AdjacencyReading:
    """One way to split the first rows into vertices and their lists of neighbours."""

    row_vertices: list[str]
    """The vertex that each row starts with."""
    list_texts: list[str]
    """The text of each row's list."""
    style: ListStyle
    delimiter: str = ""
    has_explicit_delimiter: bool = False
    """Every row has a colon or an arrow that no id would hold, as in `1: 2 3`."""
    header: list[str] | None = None

    @cached_property
    def neighbours(self) -> list[list[str]]:
        """The ids in each row's list."""
        lists: list[list[str]] = [[] for _ in self.row_vertices]
        ids, rows = split_lists(pa.array(self.list_texts, pa.string()), self.style)
        for row, vertex in zip(rows.tolist(), ids.to_pylist(), strict=True):
            lists[row].append(vertex)
        return lists

    @cached_property
    def ids(self) -> list[str]:
        """The ids in all lists, one for each edge."""
        return [vertex for row in self.neighbours for vertex in row]

    @cached_property
    def has_integer_ids(self) -> bool:
        return all(re.match(PLAIN_INTEGER, vertex) for vertex in {*self.row_vertices, *self.ids})

    @property
    def has_one_row_per_vertex(self) -> bool:
        return len(set(self.row_vertices)) == len(self.row_vertices)

    @cached_property
    def length_counts(self) -> Counter[int]:
        """The number of rows for each length of list."""
        return Counter(map(len, self.neighbours))

    @property
    def is_flat(self) -> bool:
        """Whether nothing sets the vertex apart from its neighbours, as in `1 2 3`."""
        is_wrapped = self.style.bracketed or self.style.may_be_quoted
        return self.delimiter == self.style.separator and not is_wrapped

    def share_starting_a_row(self, skip: int = 0) -> float:
        """Return the share of neighbours that start a row, without each list's first `skip`."""
        row_vertices = set(self.row_vertices)
        ids = [vertex for row in self.neighbours for vertex in row[skip:]]
        return sum(vertex in row_vertices for vertex in ids) / max(len(ids), 1)

    @cached_property
    def parts_are_vertices(self) -> bool:
        """Whether the lists of several ids hold integers, or mostly ids that also stand alone."""
        if self.has_integer_ids:
            return True
        if self.is_flat:  # The second field is a vertex in a table of edges too.
            return self.share_starting_a_row(skip=1) >= 0.5
        lone_ids = {*self.row_vertices, *(row[0] for row in self.neighbours if len(row) == 1)}
        parts = [vertex for row in self.neighbours if len(row) > 1 for vertex in row]
        # Half is too few: in the one id `Austin, Texas`, one of the two parts may be a vertex.
        return sum(vertex in lone_ids for vertex in parts) > 0.5 * len(parts)

    @cached_property
    def plausibility(self) -> tuple[bool, bool, float, float]:
        """A sort key that is greater for the likelier reading."""
        # A wrong reading leaves the true delimiter or separator inside the ids.
        punctuation = (*_SEPARATORS, "[", "->")
        all_ids = {*self.row_vertices, *self.ids}
        leftovers = sum(symbol in vertex for vertex in all_ids for symbol in punctuation)
        leftovers += sum(vertex.endswith(":") for vertex in self.row_vertices)
        return bool(self.ids), self.has_integer_ids, self.share_starting_a_row(), -leftovers

    @property
    def is_ragged_with_vertices(self) -> bool:
        """Whether each vertex has one row, and the lists differ in length and hold vertices."""
        is_ragged = len(self.length_counts) > 1 and max(self.length_counts) > 1
        return self.has_one_row_per_vertex and is_ragged and self.parts_are_vertices

    @property
    def cannot_be_a_table(self) -> bool:
        """Whether no table of edges would look like this, so that the rows must be lists."""
        longest = max(self.length_counts)
        most_start_a_row = self.share_starting_a_row() >= 0.5
        if self.style.bracketed:  # As in `1,[2, 3]`.
            are_arrays = longest > 1 and any("[" in text for text in self.list_texts)
            has_quoted_ids = any(re.match(r"""["]?\[\s*['"]""", text) for text in self.list_texts)
            # Otherwise the brackets may belong to ids such as `[Lee, 2001]`.
            hold_ids = self.has_integer_ids or has_quoted_ids or len(self.length_counts) > 1
            return most_start_a_row or (are_arrays and hold_ids)
        if self.has_explicit_delimiter:  # As in `1: 2 3`.
            are_vertices = self.has_integer_ids or most_start_a_row
            return are_vertices and (self.has_one_row_per_vertex or longest <= 1)
        if self.is_flat or self.style.separator in (SPACES, "\t"):  # As in `1 2 3`.
            # The rows of a table can differ in length too, if only some edges have a weight.
            max_distinct_lengths_in_table = 2 if self.is_flat else 1
            return (
                self.is_ragged_with_vertices
                and len(self.length_counts.keys() - {0}) > max_distinct_lengths_in_table
                and max(self.length_counts.values()) <= 0.9 * len(self.row_vertices)
                and (
                    len(self.row_vertices) >= _ROWS_THAT_RULE_OUT_CHANCE
                    or self.share_starting_a_row(skip=1) >= 0.5
                )
            )
        # What is left has a delimiter and another separator, as in `1<tab>2,3`.
        return self.is_ragged_with_vertices or (
            self.has_one_row_per_vertex
            and self.share_starting_a_row(skip=1) >= 0.9
            and self.parts_are_vertices
        )

    @property
    def is_tabbed_with_long_lists(self) -> bool:
        """Whether rows are like `a<tab>b,c,d`, even if nothing shows b, c and d to be vertices.

        The first rows of a large graph cannot show that. Names with commas have fewer parts, or
        have a space, an underscore or a plus behind the comma.
        """
        separator = self.style.separator
        if self.delimiter not in ("\t", "\x01") or separator in (self.delimiter, SPACES, "\t"):
            return False
        lengths = self.length_counts
        return (
            len(lengths) > 1
            and max(lengths) > 2
            and lengths[0] + lengths[1] <= _MAX_SHARE_OF_SHORT_LISTS * len(self.row_vertices)
            and self.has_one_row_per_vertex
            and not any(re.search(re.escape(separator) + "[ _+]", text) for text in self.list_texts)
        )

    @property
    def could_be_lists(self) -> bool:
        return (
            self.cannot_be_a_table or self.is_ragged_with_vertices or self.is_tabbed_with_long_lists
        )


def split_as_lists(
    rows: list[str], delimiter: str, style: ListStyle, quotes: bool
) -> AdjacencyReading:
    """Split each row into its vertex and the text of its list, as the executors will."""
    columns = split_at_first_delimiter(pa.array(rows, pa.string()), delimiter, quotes)
    row_vertices, list_texts = (
        [(value or "").strip() for value in column.to_pylist()] for column in columns
    )
    pattern = _EXPLICIT_DELIMITER_PATTERNS.get(delimiter)
    is_explicit = all(pattern and re.match(pattern, row) for row in rows)
    return AdjacencyReading(
        row_vertices, list_texts, style, delimiter, has_explicit_delimiter=is_explicit
    )


def possible_readings(
    rows: list[str], delimiter: str, *, quotes: bool, is_requested: bool
) -> Iterator[AdjacencyReading]:
    """Yield each way to read the rows as lists behind this delimiter.

    `is_requested` says that the user asked for adjacency lists.
    """
    if delimiter != SPACES and not any(delimiter in row for row in rows):
        return
    reading = split_as_lists(rows, delimiter, ListStyle(), quotes)
    is_explicit = reading.has_explicit_delimiter
    texts = reading.list_texts
    # Other colons may belong to URLs or to times of day.
    if delimiter == ":" and not (is_explicit or all(re.match(r"\w+:[^:/]*$", row) for row in rows)):
        return
    has_brackets = any(text.startswith(("[", '"[')) for text in texts)
    if not (is_requested or is_explicit or has_brackets or reading.has_one_row_per_vertex):
        return

    # Behind `1: `, a colon with no space after it is part of an id.
    exact_delimiter = ": " if delimiter == ":" and is_explicit else delimiter
    delimiter_recurs = delimiter != SPACES and any(
        exact_delimiter in text and not re.fullmatch(QUOTED, text) for text in texts
    )
    has_quoted_list = quotes and any(re.fullmatch(QUOTED, text) for text in texts)
    for may_be_quoted in (False, True) if has_quoted_list else (False,):
        inner_texts = [text.strip('"') for text in texts] if may_be_quoted else texts
        for style in _possible_styles(reading.row_vertices, inner_texts, delimiter):
            # A delimiter that recurs starts a third column, unless it separates the neighbours.
            is_separator = style.separator == delimiter and not may_be_quoted
            if style.bracketed or not delimiter_recurs or is_separator:
                yield replace(
                    reading, style=style._replace(may_be_quoted=may_be_quoted, quotes=quotes)
                )


def list_style_in_columns(sample: Sample, src_dst: SrcDst, is_requested: bool) -> ListStyle | None:
    """Return how a table's src or dst column holds lists as text, or None if neither does.

    Unless the user asked for adjacency lists, the lists must stand in square brackets.
    """
    srcs, dsts = ([row[position].strip() for row in sample.rows] for position in src_dst)
    # Try the dst column as the one with the lists, and then the src column.
    readings = [
        AdjacencyReading(row_vertices, list_texts, style._replace(holds_srcs=list_texts is srcs))
        for row_vertices, list_texts in ((srcs, dsts), (dsts, srcs))
        if is_requested or _only_lists_are_bracketed(row_vertices, list_texts, r"^\[.*\]$")
        for style in _possible_styles(row_vertices, list_texts)
    ]
    # Where no cell has several ids, either reading gives the same edges.
    best = max(readings, key=lambda reading: reading.plausibility, default=None)
    if best and (is_requested or best.cannot_be_a_table):
        return best.style
    return None


def _possible_styles(
    row_vertices: list[str], list_texts: list[str], delimiter: str = ""
) -> Iterator[ListStyle]:
    """Yield a style for each separator that the lists hold, or a default if they hold none."""
    bracketed = _only_lists_are_bracketed(row_vertices, list_texts, BRACKETED)
    separators = []
    for separator in _SEPARATORS:
        if any(separator in text for text in list_texts):
            is_part_of_ids = any(separator in vertex for vertex in row_vertices)
            if separator == delimiter or bracketed or not is_part_of_ids:
                separators.append(separator)
    default = delimiter if delimiter in _SEPARATORS else ","
    for separator in separators or [default]:
        yield ListStyle(separator, bracketed)


def _only_lists_are_bracketed(row_vertices: list[str], list_texts: list[str], pattern: str) -> bool:
    """Return whether every list matches the pattern of brackets, and the vertices lack them."""
    texts = [text for text in list_texts if text]
    if not texts or not all(re.match(pattern, text) for text in texts):
        return False
    return not all(re.match(r"[\[{(]", vertex) for vertex in row_vertices)
