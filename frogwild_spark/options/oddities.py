"""The values of --expect: things that are odd in most inputs, and right in some.

A warning about one of them ends with the flag that confirms it. Warnings are stored as text with
a saved graph, so that ending is also how --expect finds the warnings that it silences.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum


class Oddity(Enum):
    """A kind of warning about the input that the user can silence with --expect."""

    ODD_IDS = "odd-ids"
    SIMILAR_IDS = "similar-ids"
    SHARED_IDS = "shared-ids"
    UNLISTED_IDS = "unlisted-ids"
    SHORT_ROWS = "short-rows"
    REPEATED_EDGES = "repeated-edges"
    EDGE_COUNTS = "edge-counts"

    @property
    def how_to_confirm(self) -> str:
        """The last sentence of a warning about this oddity."""
        return f"If the input is right as it is, pass --expect {self.value}."


def without_expected(warnings: Iterable[str], expected: Iterable[str] | None) -> list[str]:
    """Return the warnings that are left when --expect has the values in `expected`."""
    endings = tuple(Oddity(value).how_to_confirm for value in expected or ())
    return [warning for warning in warnings if not warning.endswith(endings)]
