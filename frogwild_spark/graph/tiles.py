"""The stored form of the edges: tiles of replicas, and the shards of vertices that own them.

A replica is a run of one vertex's sorted out-edges. A tile is one Spark row that packs
consecutive replicas, each with its array of neighbours. A neighbour is a three-byte position in
the tile's list of targets.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from frogwild_spark.errors import InputError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.mail import Resident
from frogwild_spark.runtime.packing import Arrays, expand, offsets_of, squeeze

LINK = "link"
TICKS = 2.0**36


def ticks_of(shares: np.ndarray) -> np.ndarray:
    """Shares of a whole as positive integers, for sampling."""
    return np.maximum(np.rint(shares * TICKS), 1).astype(np.int64)


def tile_arrays(sizes: np.ndarray, neighbours: np.ndarray, shares: np.ndarray | None) -> Arrays:
    """`shares` is each edge's part of its vertex's out-weight, or None when unweighted."""
    three_bytes = np.zeros(3 * len(neighbours) + 1, np.uint8)
    for byte in range(3):
        three_bytes[byte:-1:3] = neighbours.view(np.uint8)[byte::4]
    weights = {} if shares is None else {"shares": shares}
    return {**squeeze("sizes", sizes), "neighbours": three_bytes, **weights}


class Tile:
    """One tile inside a kernel."""

    def __init__(self, resident: Resident, layout: Layout) -> None:
        body = resident.columns["body"]
        self.number = layout.tile_slots.index(resident.slot)
        self.first_replica = int(layout.tile_starts[self.number])
        self.sizes = expand(body, "sizes")
        self.edge_starts = offsets_of(self.sizes)
        self.shares = body.get("shares")
        self._words = np.ndarray(self.edge_starts[-1], "<u4", body["neighbours"], strides=(3,))
        self._links = resident.letters[LINK]
        self._shard_starts = layout.shard_starts
        _require_unchanged(len(self._words) == layout.tile_edges[self.number])

    def neighbours(self, edges: np.ndarray | slice) -> np.ndarray:
        """Where these edges end, as positions in `targets`."""
        return (self._words[edges] & np.uint32(0xFFFFFF)).astype(np.int64)

    @cached_property
    def targets(self) -> np.ndarray:
        """The numbers of the vertices that the tile's edges reach, ascending."""
        links = sorted(self._links, key=lambda link: int(link["shard"]))
        return np.concatenate(
            [np.cumsum(expand(link, "gap")) + self._shard_starts[link["shard"]] for link in links]
        )


class Shard:
    """One shard of vertices inside a kernel."""

    def __init__(self, resident: Resident, layout: Layout) -> None:
        body = resident.columns["body"]
        self.number = resident.slot
        self.first_vertex = int(layout.shard_starts[self.number])
        self.first_replica = int(layout.replica_starts[self.number])
        self.replica_counts = expand(body, "replica_counts")
        self.size = len(self.replica_counts)
        self.replica_starts = offsets_of(self.replica_counts)
        # Edges in each replica, or on a weighted graph their ticks.
        self.weight_before = offsets_of(expand(body, "replica_weights"))
        _require_unchanged(self.first_vertex + self.size == layout.shard_starts[self.number + 1])


def _require_unchanged(unchanged: bool) -> None:
    if not unchanged:
        raise InputError(
            "The edges changed after the graph was prepared, and Spark rebuilt its cache from "
            "them. Prepare the graph again, or save it and rank the saved graph."
        )
