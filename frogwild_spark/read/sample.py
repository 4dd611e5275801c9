"""Hold the first rows of a table as text, and tell what they suggest about each column."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import DATE, INTEGER, NULL_MARKER, is_number

SAMPLE_ROWS = 1000
LARGEST_RATING = 10
"""Integers up to this may be ratings or labels, which equal some small ids by chance."""

_MAJORITY_SHARE = 0.9
"""The share of a column's values that must have a form for the column to count as having it."""
_MIN_ROWS_FOR_A_KEY = 5
_MAX_CATEGORIES = 10
_MIN_ROWS_FOR_A_CATEGORY = 50
_MIN_ROWS_TO_TRUST_A_COUNT = 10
_ROWS_THAT_RULE_OUT_CHANCE = 100
# 20210131 with or without a time of day, or Unix time from 1995 to 2036 in any usual unit.
_TIME_AS_NUMBER = re.compile(
    r"(19\d\d|20\d\d|9999)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?"
    r"|([89]|1\d|20)\d{8}(\d{3}){0,3}(\.\d+)?"
)
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")


class ValueKind(Enum):
    """What the values of a column are, in a broad sense. Each value is the word for messages."""

    INTEGER = "integers"
    NUMBER = "numbers"
    TEXT = "text"
    TIME = "times"
    OTHER = "other values"


ID_KINDS = (ValueKind.INTEGER, ValueKind.TEXT, ValueKind.NUMBER)
"""The kinds that ids can have. Ids in a text file, such as 10.0.0.1, may look like numbers."""


@dataclass
class ColumnProfile:
    """One column of a sample, with the properties that help to guess what it is for."""

    cells: list[str]
    """The value in each row. A missing value is ""."""

    @cached_property
    def filled(self) -> list[str]:
        """The cells that have a value."""
        return [cell for cell in self.cells if cell]

    @cached_property
    def values(self) -> frozenset[str]:
        """The distinct values."""
        return frozenset(self.filled)

    @cached_property
    def kind(self) -> ValueKind:
        """What most values look like: integers, other numbers, or text."""
        if self._mostly_matches(INTEGER):
            return ValueKind.INTEGER
        is_numeric = sum(map(is_number, self.filled)) >= _MAJORITY_SHARE * len(self.filled)
        return ValueKind.NUMBER if is_numeric else ValueKind.TEXT

    @cached_property
    def holds_dates(self) -> bool:
        """Whether most values are written as dates or as times of day."""
        return bool(self.filled) and self._mostly_matches(DATE)

    @cached_property
    def may_hold_times(self) -> bool:
        """Whether all values are numbers that read as times. Ids can look the same."""
        return bool(self.filled) and all(map(_TIME_AS_NUMBER.fullmatch, self.filled))

    @property
    def has_repeats(self) -> bool:
        return len(self.values) < len(self.filled)

    @property
    def is_unique(self) -> bool:
        """Whether each row has a value of its own, over enough rows to suggest a key."""
        return len(self.values) == len(self.cells) >= _MIN_ROWS_FOR_A_KEY

    @cached_property
    def is_category(self) -> bool:
        """Whether the column has only a few values, which come in no order.

        The order matters because the first rows of a sorted edge list have few srcs too.
        """
        run_count = sum(1 for _ in itertools.groupby(self.cells))
        is_unordered = run_count > 2 * len(self.values)  # A sorted column has one run per value.
        has_few_values = len(self.values) <= _MAX_CATEGORIES
        return has_few_values and is_unordered and len(self.cells) >= _MIN_ROWS_FOR_A_CATEGORY

    @cached_property
    def pattern(self) -> str | None:
        """The `pattern_of` most values, or None if they have none in common."""
        if not self.filled:
            return None
        pattern, count = Counter(map(pattern_of, self.filled)).most_common(1)[0]
        return pattern if count >= _MAJORITY_SHARE * len(self.filled) else None

    @cached_property
    def integers(self) -> list[int]:
        """The values that are integers, in the order of the rows. Very long ones are left out."""
        return [int(cell) for cell in self.filled if len(cell) < 40 and re.match(INTEGER, cell)]

    @property
    def has_only_small_integers(self) -> bool:
        """Whether the column has integers, and none is larger than a rating."""
        return bool(self.integers) and max(self.integers) <= LARGEST_RATING

    @property
    def is_sorted(self) -> bool:
        """Whether all values are numbers that never fall. Only their whole parts are compared."""
        numbers = ColumnProfile([cell.partition(".")[0] for cell in self.cells]).integers
        return len(numbers) == len(self.cells) and numbers == sorted(numbers)

    @property
    def is_consecutive(self) -> bool:
        """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., as row numbers are."""
        rows = len(self.cells)
        return rows > 0 and self.integers in (list(range(rows)), list(range(1, rows + 1)))

    @property
    def is_row_number(self) -> bool:
        """Whether the values are consecutive over too many rows for that to be chance."""
        return self.is_unique and self.is_consecutive

    def _mostly_matches(self, pattern: str) -> bool:
        match_count = sum(bool(re.match(pattern, cell)) for cell in self.filled)
        return match_count >= _MAJORITY_SHARE * len(self.filled)


def pattern_of(value: str) -> str:
    """Replace each run of letters by `a` and each run of digits by `0`, so `u-17` gives `a-0`."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", value))


class Sample(NamedTuple):
    """The first rows of a table, with each value as text."""

    name: str
    """The table's name, for messages."""
    rows: list[list[str]]
    is_whole: bool
    """Whether the table has no other rows."""
    first_line: int = 0
    """The line of a text file, from 0, where its header or else its first row stands."""

    def values(self, position: int) -> list[str]:
        """Return a column's non-empty values, without the spaces around them."""
        return [row[position].strip() for row in self.rows if row[position].strip()]

    def profile(self, position: int) -> ColumnProfile:
        """Return the profile of a column.

        Null markers count as missing, and 2.0 as 2, so that neither hides a column of ids.
        """
        cells = (re.sub(r"^(-?\d+)\.0+$", r"\1", row[position].strip()) for row in self.rows)
        return ColumnProfile(["" if re.match(NULL_MARKER, cell) else cell for cell in cells])

    def decimal_mark(self, position: int, delimiter: str) -> str | None:
        """Return "comma" or "point" for a column of weights, or None if no value has a comma.

        Raise InputError if the values could be read either way.
        """
        values = self.values(position)
        with_comma = [value for value in values if "," in value]
        with_both = [value for value in with_comma if "." in value]
        if with_both:
            return "comma" if with_both[0].rfind(",") > with_both[0].rfind(".") else "point"
        # 1,234 is a thousand in one country and little over 1 in the next. The same holds for
        # 1.234 if semicolons separate the fields, as they do in countries with decimal commas.
        ambiguous = with_comma
        if not with_comma and delimiter == ";":
            ambiguous = [value for value in values if "." in value]
        if ambiguous and all(map(_GROUPED_THOUSANDS.fullmatch, ambiguous)):
            raise InputError(
                f"The weight {ambiguous[0]!r} in {self.name} could have a decimal mark or a "
                "thousands separator. Pass --decimal point or --decimal comma."
            )
        return "comma" if with_comma else None

    def starts_with_count_line(self, total_rows: int, largest_id: int) -> bool:
        """Return whether the first row holds the numbers of vertices and edges, and is no edge.

        Such a row looks like any other, so this needs the totals of a whole read. It may be
        `vertices edges` or `vertices vertices edges`. Raise InputError if it could be either
        the counts or an edge.
        """
        first_row = [field for row in self.rows[:1] for field in row if field]
        if len(first_row) < 2 or not all(re.match(INTEGER, field) for field in first_row):
            return False
        vertices, *middle, edges = map(int, first_row)
        if middle not in ([], [vertices]) or edges != total_rows - 1 or edges < 1:
            return False
        ends = (field for row in self.rows[1:] for field in row[:2])
        ids = (abs(int(end)) for end in ends if re.match(INTEGER, end))
        # The count must cover the sampled ids, and each edge brings at most two new vertices.
        vertex_count_fits = max(ids, default=0) <= vertices <= 2 * edges + 1
        edge_count_is_no_id = edges > vertices and edges >= largest_id
        if vertex_count_fits and edge_count_is_no_id and edges >= _MIN_ROWS_TO_TRUST_A_COUNT:
            return True
        if vertex_count_fits or edges >= _ROWS_THAT_RULE_OUT_CHANCE:
            raise InputError(
                f"The first row of {self.name}, {' '.join(first_row)!r}, could be an edge or "
                "the counts of vertices and edges. Pass --header to skip it, or --no-header."
            )
        return False
