"""What the tasks of one read counted, small enough to send to the driver."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

NOT_INTEGERS = "not integers"
_EXAMPLE_LENGTH = 200


class Example(NamedTuple):
    file: str | int | None
    """A path, a hash of one, or None when the row came from no file."""
    text: str


Describe = Callable[[int], Example]


class Fault(NamedTuple):
    """A reason to refuse a row. `skippable` rows give way to --skip-bad-rows."""

    cause: str
    cure: str
    skippable: bool = True


@dataclass
class RowCounts:
    """The good rows of a read, its bad rows by fault, and counts of what deserves a warning."""

    rows: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[Fault, tuple[int, Example]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)
    id_ranges: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The lowest and the highest integer id in each id column, by its position among those."""
    file_bytes: Counter[int | str] = field(default_factory=Counter)
    """Of text, by each file's path or a hash of it."""

    @property
    def bad_rows(self) -> int:
        return sum(count for count, _ in self.faults.values())

    @property
    def id_range(self) -> tuple[int, int] | None:
        bounds = [bound for pair in self.id_ranges.values() for bound in pair]
        return (min(bounds), max(bounds)) if bounds else None

    @property
    def ends_overlap(self) -> bool:
        """Whether the integer ids of the srcs and of the dsts have ranges that overlap."""
        ranges = self.id_ranges.values()
        return len(ranges) == 2 and max(low for low, _ in ranges) <= min(top for _, top in ranges)

    def refuse(self, fault: Fault, rows: np.ndarray, describe: Describe) -> None:
        """Count the rows in a mask, and remember the first."""
        if count := int(np.count_nonzero(rows)):
            file, text = describe(int(np.argmax(rows)))
            self._add(fault, count, Example(file, text[:_EXAMPLE_LENGTH]))

    def note(self, what: str, rows: np.ndarray, describe: Describe) -> None:
        """Count the rows in a mask that are read all the same, and remember the first."""
        if count := int(np.count_nonzero(rows)):
            self.counts[what] += count
            self.examples.setdefault(what, describe(int(np.argmax(rows))).text[:_EXAMPLE_LENGTH])

    def note_ids(self, column: int, low: int, high: int) -> None:
        known = self.id_ranges.get(column, (low, high))
        self.id_ranges[column] = (min(known[0], low), max(known[1], high))

    @classmethod
    def merged(cls, all_row_counts: Iterable[RowCounts]) -> RowCounts:
        total = cls()
        for row_counts in all_row_counts:
            total.rows += row_counts.rows
            total.counts.update(row_counts.counts)
            total.file_bytes.update(row_counts.file_bytes)
            total.examples = row_counts.examples | total.examples
            for fault, (count, example) in row_counts.faults.items():
                total._add(fault, count, example)
            for column, (low, high) in row_counts.id_ranges.items():
                total.note_ids(column, low, high)
        return total

    def _add(self, fault: Fault, count: int, example: Example) -> None:
        before, first = self.faults.get(fault, (0, example))
        self.faults[fault] = (before + count, first)
