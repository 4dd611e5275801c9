"""Count the good and bad rows of a read, in a form that is small enough to send to the driver."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

NOT_INTEGERS = "not integers"
"""The topic under which a task notes that it met an id that is not a plain integer."""

_MAX_EXAMPLE_CHARACTERS = 200


class RowExample(NamedTuple):
    """One row of the input, as a message shows it to the user."""

    file: str | int | None
    """A path, a hash of one, or None when the row came from no file."""
    text: str


DescribeRow = Callable[[int], RowExample]
"""Returns the example for a row number. It is called only for rows that a message may show."""


class RowFault(NamedTuple):
    """A reason to refuse a row, in the words of the error message."""

    cause: str
    """Completes the sentence "The input has 3 rows with ..."."""
    advice: str
    skippable: bool = True
    """Whether --skip-bad-rows applies to such rows."""


@dataclass
class RowCounts:
    """What one task saw while it read, or the sum of that over all tasks.

    A task does not raise an error at a bad row. It counts the row and goes on, so that the driver
    can report totals, skip the rows, or read the input again in another way.
    """

    rows: int = 0
    """The number of good rows."""
    noted: Counter[str] = field(default_factory=Counter)
    """How often the task met things that are not faults, by topic, such as comment lines."""
    faults: dict[RowFault, tuple[int, RowExample]] = field(default_factory=dict)
    """For each fault, the number of rows that have it, and the first of them."""
    examples: dict[str, str] = field(default_factory=dict)
    """The text of the first row that `note` counted under each topic."""
    id_ranges: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The lowest and the highest integer id in each id column, by its position among those."""
    file_bytes: Counter[int | str] = field(default_factory=Counter)
    """The bytes read from each text file, by its path or a hash of that."""

    @property
    def bad_rows(self) -> int:
        return sum(count for count, _ in self.faults.values())

    @property
    def id_range(self) -> tuple[int, int] | None:
        """The lowest and the highest integer id in any column, or None if there was none."""
        bounds = [bound for pair in self.id_ranges.values() for bound in pair]
        return (min(bounds), max(bounds)) if bounds else None

    @property
    def id_ranges_overlap(self) -> bool:
        """Whether the integer ids of the srcs and of the dsts have ranges that overlap."""
        ranges = self.id_ranges.values()
        return len(ranges) == 2 and max(low for low, _ in ranges) <= min(high for _, high in ranges)

    def refuse(self, fault: RowFault, mask: np.ndarray, describe: DescribeRow) -> None:
        """Count the rows in a mask as bad, and remember the first. This raises no error."""
        if count := int(np.count_nonzero(mask)):
            file, text = describe(int(np.argmax(mask)))
            self._add_fault(fault, count, RowExample(file, text[:_MAX_EXAMPLE_CHARACTERS]))

    def note(self, topic: str, mask: np.ndarray, describe: DescribeRow) -> None:
        """Count the rows in a mask under a topic, and remember the first. They stay good rows."""
        if count := int(np.count_nonzero(mask)):
            self.noted[topic] += count
            example = describe(int(np.argmax(mask)))
            self.examples.setdefault(topic, example.text[:_MAX_EXAMPLE_CHARACTERS])

    def widen_id_range(self, column: int, low: int, high: int) -> None:
        """Widen the range of a column's integer ids so that it includes `low` and `high`."""
        known_low, known_high = self.id_ranges.get(column, (low, high))
        self.id_ranges[column] = (min(known_low, low), max(known_high, high))

    @classmethod
    def merged(cls, all_row_counts: Iterable[RowCounts]) -> RowCounts:
        """Return the sum of several tasks' counts. Examples come from the earliest task."""
        total = cls()
        for row_counts in all_row_counts:
            total.rows += row_counts.rows
            total.noted.update(row_counts.noted)
            total.file_bytes.update(row_counts.file_bytes)
            total.examples = row_counts.examples | total.examples
            for fault, (count, example) in row_counts.faults.items():
                total._add_fault(fault, count, example)
            for column, (low, high) in row_counts.id_ranges.items():
                total.widen_id_range(column, low, high)
        return total

    def _add_fault(self, fault: RowFault, count: int, example: RowExample) -> None:
        count_so_far, first_example = self.faults.get(fault, (0, example))
        self.faults[fault] = (count_so_far + count, first_example)
