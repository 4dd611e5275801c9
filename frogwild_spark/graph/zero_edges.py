"""Edges of weight 0. No score depends on them, but --exclude neighbours leaves out their dsts.

They are kept apart from the other edges, so they change no random draw and do not slow the walk.
"""

from __future__ import annotations

from dataclasses import dataclass

from frogwild_spark.runtime.cells import SmallInts, SortedInts
from frogwild_spark.runtime.records import Record


@dataclass(frozen=True)
class ZeroEdges(Record):
    """The zero-weight edges that fall in one edge block, grouped by src, as vertex numbers."""

    STORED_AS = "ZeroEdges"

    srcs: SortedInts
    sizes: SmallInts
    """How many edges each src has."""
    dsts: SmallInts
