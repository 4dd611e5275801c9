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
class Tally:
    rows: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    faults: dict[Fault, tuple[int, Example]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)
    id_range: tuple[int, int] | None = None
    file_bytes: Counter[int | str] = field(default_factory=Counter)
    """Of text, by each file's path or a hash of it."""

    @property
    def bad_rows(self) -> int:
        return sum(count for count, _ in self.faults.values())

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

    def note_ids(self, low: int, high: int) -> None:
        known = self.id_range or (low, high)
        self.id_range = (min(known[0], low), max(known[1], high))

    @classmethod
    def merged(cls, tallies: Iterable[Tally]) -> Tally:
        total = cls()
        for tally in tallies:
            total.rows += tally.rows
            total.counts.update(tally.counts)
            total.file_bytes.update(tally.file_bytes)
            total.examples = tally.examples | total.examples
            for fault, (count, example) in tally.faults.items():
                total._add(fault, count, example)
            if tally.id_range:
                total.note_ids(*tally.id_range)
        return total

    def _add(self, fault: Fault, count: int, example: Example) -> None:
        before, first = self.faults.get(fault, (0, example))
        self.faults[fault] = (before + count, first)
