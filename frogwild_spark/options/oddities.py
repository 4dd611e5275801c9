"""The values of --expect: things that are odd in most inputs, and right in some.

A warning about one of them ends with the flag that confirms it. Warnings are stored as text with
a saved graph, so that ending is also how --expect finds the warnings that it silences.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum


class Oddity(Enum):
    """A kind of warning about the input that the user can silence with --expect."""

    ODD_IDS = "odd-ids"  # Ids have brackets, or look like lists, or are text but look like numbers.
    SIMILAR_IDS = "similar-ids"  # Two ids differ only in case, spaces or the like.
    SHARED_IDS = "shared-ids"  # Columns such as userId and movieId have an id in common.
    UNLISTED_IDS = "unlisted-ids"  # Ids on edges are missing from the vertex list.
    SHORT_ROWS = "short-rows"  # Rows lack their last, unused columns.
    REPEATED_EDGES = "repeated-edges"  # --distinct-edges met repeats with another weight.
    EDGE_COUNTS = "edge-counts"  # Counts of edges that a file declares are unused or wrong.

    @property
    def how_to_confirm(self) -> str:
        """The last sentence of a warning about this oddity."""
        return f"If the input is right as it is, pass --expect {self.value}."


def without_expected(warnings: Iterable[str], expected: Iterable[str] | None) -> list[str]:
    """Return the warnings that are left when --expect has the values in `expected`."""
    endings = tuple(Oddity(value).how_to_confirm for value in expected or ())
    return [warning for warning in warnings if not warning.endswith(endings)]
