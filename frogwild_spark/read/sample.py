"""The first rows of a table, as text, and what they suggest about each column."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import DATE, INTEGER, NULL_MARKER, PLAIN_INTEGER, is_number

SAMPLE_ROWS = 1000
LARGEST_RATING = 10
"""Integers up to this may be ratings or labels, which equal some small ids by chance."""

_MOSTLY = 0.9
_MIN_ROWS_FOR_A_KEY, _MAX_CATEGORIES = 5, 10
_MIN_ROWS_TO_TRUST_A_COUNT, _ROWS_THAT_RULE_OUT_CHANCE = 10, 100
# 20210131 with or without a time of day, or Unix time from 1995 to 2036 in any usual unit.
_TIME_AS_NUMBER = re.compile(
    r"(19\d\d|20\d\d|9999)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?"
    r"|([89]|1\d|20)\d{8}(\d{3}){0,3}(\.\d+)?"
)


class Kind(Enum):
    INTEGER = "integers"
    NUMBER = "numbers"
    TEXT = "text"
    TIME = "times"
    OTHER = "other values"


ID_KINDS = (Kind.INTEGER, Kind.TEXT, Kind.NUMBER)
"""What ids can look like. In a text file, 0704.0001 and 10.0.0.1 count as numbers."""


@dataclass
class Profile:
    """One column of a sample. A missing value is ""."""

    cells: list[str]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def values(self) -> frozenset[str]:
        return frozenset(self.filled)

    @cached_property
    def kind(self) -> Kind:
        if self._mostly(INTEGER):
            return Kind.INTEGER
        is_numeric = sum(map(is_number, self.filled)) >= _MOSTLY * len(self.filled)
        return Kind.NUMBER if is_numeric else Kind.TEXT

    @cached_property
    def holds_dates(self) -> bool:
        return bool(self.filled) and self._mostly(DATE)

    @cached_property
    def may_hold_times(self) -> bool:
        """Numbers that read as times. Ids can look the same, so this alone proves nothing."""
        return bool(self.filled) and all(map(_TIME_AS_NUMBER.fullmatch, self.filled))

    @property
    def has_repeats(self) -> bool:
        return len(self.values) < len(self.filled)

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells) >= _MIN_ROWS_FOR_A_KEY

    @cached_property
    def is_category(self) -> bool:
        """A few values in no order. The first rows of a sorted edge list have few srcs too."""
        runs = sum(1 for _ in itertools.groupby(self.cells))
        is_few = len(self.values) <= _MAX_CATEGORIES <= len(self.cells) / 5
        return is_few and runs > 2 * len(self.values)

    @cached_property
    def pattern(self) -> str | None:
        """The `pattern_of` most values, if they have one in common."""
        usual = Counter(map(pattern_of, self.filled)).most_common(1)
        return usual[0][0] if usual and usual[0][1] >= _MOSTLY * len(self.filled) else None

    @cached_property
    def integers(self) -> list[int]:
        return [int(cell) for cell in self.filled if len(cell) < 40 and re.match(INTEGER, cell)]

    @property
    def is_small(self) -> bool:
        """Whether the values are integers no larger than a rating."""
        return bool(self.integers) and max(self.integers) <= LARGEST_RATING

    @property
    def is_sorted(self) -> bool:
        """Whether all values are numbers that never fall. Only their whole parts are compared."""
        numbers = Profile([cell.partition(".")[0] for cell in self.cells]).integers
        return len(numbers) == len(self.cells) and numbers == sorted(numbers)

    @property
    def is_consecutive(self) -> bool:
        """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., as row numbers are."""
        rows = len(self.cells)
        return rows > 0 and self.integers in (list(range(rows)), list(range(1, rows + 1)))

    @property
    def counts_rows(self) -> bool:
        """Whether the values are consecutive over too many rows for that to be chance."""
        return self.is_unique and self.is_consecutive

    def _mostly(self, pattern: str) -> bool:
        hits = sum(bool(re.match(pattern, cell)) for cell in self.filled)
        return hits >= _MOSTLY * len(self.filled)


def pattern_of(value: str) -> str:
    """Replace each run of letters by `a` and each run of digits by `0`, so `u-17` gives `a-0`."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", value))


class Sample(NamedTuple):
    """The first rows of a table. `is_whole` says that the table has no others."""

    name: str
    rows: list[list[str]]
    is_whole: bool
    first_line: int = 0
    """The line of a text file, from 0, where its header or else its first row stands."""

    def values(self, position: int) -> list[str]:
        return [row[position].strip() for row in self.rows if row[position].strip()]

    def profile(self, position: int) -> Profile:
        """Null markers count as missing, and 2.0 as 2, so that neither hides a column of ids."""
        cells = (re.sub(r"^(-?\d+)\.0+$", r"\1", row[position].strip()) for row in self.rows)
        return Profile(["" if re.match(NULL_MARKER, cell) else cell for cell in cells])

    def is_numeric(self, position: int) -> bool:
        return bool(self.values(position)) and all(map(is_number, self.values(position)))

    def odd_number(self, positions: list[int]) -> str | None:
        """If these columns are mostly numbers: a value that is no plain integer, or ""."""
        columns = [self.values(position) for position in positions]
        if not self.rows or any(Profile(values).kind is Kind.TEXT for values in columns):
            return None
        values = (value for values in columns for value in values)
        return next((value for value in values if not re.match(PLAIN_INTEGER, value)), "")

    def decimal_mark(self, position: int, delimiter: str) -> str | None:
        commas, points = ([v for v in self.values(position) if mark in v] for mark in ",.")
        if both := [value for value in commas if "." in value]:
            return "comma" if both[0].rfind(",") > both[0].rfind(".") else "point"
        # 1,234 is a thousand in one country and little over 1 in the next.
        doubtful = commas or (points if delimiter == ";" else [])
        if doubtful and all(re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", value) for value in doubtful):
            raise InputError(
                f"The weight {doubtful[0]!r} in {self.name} could have a decimal mark or a "
                "thousands separator. Pass --decimal point or --decimal comma."
            )
        return "comma" if commas else None

    def opens_with_counts(self, rows_in_all: int, largest_id: int) -> bool:
        """Whether the first row is `vertices edges`, which only the true counts can tell."""
        first = [field for row in self.rows[:1] for field in row if field]
        if len(first) < 2 or not all(re.match(INTEGER, field) for field in first):
            return False
        vertices, *middle, edges = map(int, first)
        if middle not in ([], [vertices]) or edges != rows_in_all - 1 or edges < 1:
            return False
        ids = (abs(int(v)) for row in self.rows[1:] for v in row[:2] if re.match(INTEGER, v))
        bounds_the_ids = max(ids, default=0) <= vertices <= 2 * edges + 1
        is_no_id = edges > vertices and edges >= largest_id
        if bounds_the_ids and is_no_id and edges >= _MIN_ROWS_TO_TRUST_A_COUNT:
            return True
        if bounds_the_ids or edges >= _ROWS_THAT_RULE_OUT_CHANCE:
            raise InputError(
                f"The first row of {self.name}, {' '.join(first)!r}, could be an edge or "
                "the counts of vertices and edges. Pass --header to skip it, or --no-header."
            )
        return False
