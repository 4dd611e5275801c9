"""Exact hops: multiply the estimate by the PageRank matrix, on the superstep engine.

Mass is a 64-bit fixed-point integer, so sums do not depend on their order or the partitioning.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.tiles import Shard, Tile
from frogwild_spark.runtime.mail import REPORT, Letter, Resident
from frogwild_spark.runtime.packing import Arrays, Sparse, add_at
from frogwild_spark.walk.engine import (
    ARRIVALS,
    MESSAGE,
    STATE,
    messages_to_tiles,
)
from frogwild_spark.walk.extrapolation import extrapolated, products_by_bucket
from frogwild_spark.walk.superstep import Superstep
from frogwild_spark.walk.teleports import Teleports

ONE = 2**61
"""The whole mass."""
_EDGES_AT_ONCE = 1 << 17


def leaders(mass: np.ndarray, count: int) -> np.ndarray:
    """The vertices with the most mass, ascending. All that tie with the last are included."""
    floor = np.partition(mass, -count)[-count] if count < len(mass) else 0
    return np.flatnonzero((mass >= floor) & (mass > 0))


@dataclass(frozen=True)
class Hop:
    """The kernels of a round that ends with an estimate.

    A shard's state is then `mass`, and `change` and `earlier_change` from the last two hops.
    """

    teleports: Teleports
    teleport: float
    last: bool
    """No hop follows, so no messages are sent."""
    dangling: int = 0
    """The mass that the previous estimate had on dangling vertices."""
    watch: int = 0
    """How many leading vertices each shard reports."""
    remember: bool = False
    """Keep the changes, for an extrapolation."""
    coefficients: np.ndarray | None = None

    def start(self, resident: Resident) -> Iterator[Letter]:
        """Begin power iteration from the teleport distribution."""
        shard = Shard(resident, self.teleports.layout)
        return self._publish(shard, {"mass": self.teleports.spread(resident, ONE, shard.size)})

    def take_over(self, step: Superstep, total: float, resident: Resident) -> Iterator[Letter]:
        """Begin from the walk: stop every frog where it is, `total` in all."""
        shard = Shard(resident, self.teleports.layout)
        frogs, tally, _ = (part.dense(shard.size) for part in step.gather(resident))
        mass = np.rint(step.rules.stopped(frogs, tally) / total * ONE).astype(np.int64)
        return self._publish(
            shard, {"mass": mass}, arrived=frogs.sum(), occupied=np.count_nonzero(frogs)
        )

    def scatter(self, resident: Resident) -> Sparse:
        layout = self.teleports.layout
        tile = Tile(resident, layout)
        sent = resident.sparse(MESSAGE).dense(len(tile.sizes))
        totals = np.zeros(len(tile.targets), np.int64)
        # Slabs keep the temporary arrays in the processor's cache.
        firsts = np.searchsorted(
            tile.edge_starts, np.arange(0, tile.edge_starts[-1], _EDGES_AT_ONCE)
        )
        for first, last in zip(firsts, [*firsts[1:], len(sent)], strict=True):
            edges = slice(tile.edge_starts[first], tile.edge_starts[last])
            along = np.repeat(sent[first:last], tile.sizes[first:last])
            if tile.shares is not None:
                along = np.rint(along * tile.shares[edges]).astype(np.int64)
            add_at(totals, tile.neighbours(edges), along)
        return Sparse(tile.targets, totals)

    def gather(self, resident: Resident) -> Iterator[Letter]:
        layout, follow = self.teleports.layout, 1 - self.teleport
        shard, (before,) = Shard(resident, layout), resident.letters[STATE]
        arrived = np.zeros(shard.size, np.int64)
        for part in map(Sparse.from_arrays, resident.letters[ARRIVALS]):
            arrived[part.at] += part.amount
        teleported = self.teleport * ONE + follow * self.dangling
        mass = np.rint(follow * arrived).astype(np.int64)
        mass += self.teleports.spread(resident, teleported, shard.size)
        change = mass - before["mass"]
        # These two only feed the error estimate, for which single precision is plenty.
        rough = change.astype(np.float32)
        state = {"mass": mass, "change": rough, "earlier_change": before.get("change", rough * 0)}
        report = {}
        if self.remember:
            changes = np.vstack([*before.get("changes", ()), change])
            if self.coefficients is None:
                state["changes"] = changes
                report["products"] = products_by_bucket(changes, layout, shard.number)
            else:
                state["mass"] = extrapolated(mass, changes, self.coefficients)
        return self._publish(shard, state, residual=np.abs(change).sum(), **report)

    def _publish(self, shard: Shard, state: Arrays, **report: object) -> Iterator[Letter]:
        layout, mass = self.teleports.layout, state["mass"]
        has_edges, messages = shard.replica_counts > 0, 0
        if not self.last:
            for_each_edge = mass[has_edges]
            if not layout.weighted:
                degrees = np.diff(shard.weight_before[shard.replica_starts])[has_edges]
                for_each_edge = (for_each_edge + degrees // 2) // degrees
            sent = Sparse.of(
                np.repeat(for_each_edge, shard.replica_counts[has_edges]), shard.first_replica
            )
            messages = len(sent.at)
            yield from messages_to_tiles(sent, layout)
        yield Letter.of(shard.number, STATE, **state)
        if self.watch and "change" in state:
            top = leaders(mass, self.watch)
            top = top[np.argsort(-mass[top], kind="stable")[: self.watch]]
            report |= {name: state[name][top] for name in ("mass", "change", "earlier_change")}
        report = {"occupied": np.count_nonzero(mass), **report}
        yield Letter.of(
            shard.number, REPORT, dangling=mass[~has_edges].sum(), messages=messages, **report
        )
