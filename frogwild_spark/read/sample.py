"""What the first rows of a text file suggest about its columns."""

from __future__ import annotations

import re
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.read.delimiters import is_number
from frogwild_spark.read.dialect import INTEGER
from frogwild_spark.read.rows import PLAIN_INTEGER

_MOSTLY = 0.9
_FEWEST_ROWS_TO_TRUST_A_COUNT, _ROWS_THAT_RULE_OUT_CHANCE = 10, 100


class Sample(NamedTuple):
    name: str
    rows: list[list[str]]
    first_line: int

    def values(self, position: int) -> list[str]:
        return [row[position].strip() for row in self.rows if row[position].strip()]

    def is_numeric(self, position: int) -> bool:
        return bool(self.values(position)) and all(map(is_number, self.values(position)))

    def kind(self, position: int) -> str:
        values = self.values(position)
        if sum(bool(re.match(INTEGER, value)) for value in values) >= _MOSTLY * len(values):
            return "integer"
        return "number" if sum(map(is_number, values)) >= _MOSTLY * len(values) else "text"

    def odd_number(self, positions: list[int]) -> str | None:
        """If these columns are mostly numbers: a value that is no plain integer, or ""."""
        if not self.rows or any(self.kind(position) == "text" for position in positions):
            return None
        values = (value for position in positions for value in self.values(position))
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

    def first_two_are_ends(self, candidates: list[int]) -> bool:
        first, second, third = (self.values(i) for i in candidates[:3])
        kinds = [self.kind(i) for i in candidates[:3]]
        if kinds[0] != kinds[1]:
            return False
        if kinds[2] != kinds[0]:
            return True
        if kinds[0] == "text":  # An edge's label, or its kind, may come before or between its ends.
            return bool(set(first) & set(second)) or not (set(first) | set(second)) & set(third)
        row_numbers = [[str(n + start) for n in range(len(first))] for start in (0, 1)]
        return len(first) < 5 or first not in row_numbers

    def opens_with_counts(self, rows_in_all: int, largest_id: int) -> bool:
        """Whether the first row is `vertices edges`, which only the true counts can tell."""
        if not self.rows or not all(re.match(INTEGER, field) for field in self.rows[0]):
            return False
        vertices, *middle, edges = map(int, self.rows[0])
        if middle not in ([], [vertices]) or edges != rows_in_all - 1 or edges < 1:
            return False
        ids = (abs(int(v)) for row in self.rows[1:] for v in row[:2] if re.match(INTEGER, v))
        bounds_the_ids = max(ids, default=0) <= vertices <= 2 * edges + 1
        is_no_id = edges > vertices and edges >= largest_id
        if bounds_the_ids and is_no_id and edges >= _FEWEST_ROWS_TO_TRUST_A_COUNT:
            return True
        if bounds_the_ids or edges >= _ROWS_THAT_RULE_OUT_CHANCE:
            raise InputError(
                f"The first row of {self.name}, {' '.join(self.rows[0])!r}, could be an edge or "
                "the counts of vertices and edges. Pass --header to skip it, or --no-header."
            )
        return False
