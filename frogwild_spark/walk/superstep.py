"""One FrogWild superstep (section 2.2 of the paper): gather, die, sync, scatter.

A vertex block gathers its vertices' frogs, lets some die, and syncs the rest to their replicas. An
edge block then scatters them along the replicas' edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frogwild_spark.graph.blocks import Edges, VertexBlock
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.records import Inbox
from frogwild_spark.runtime.vectors import SparseVector, chunk_slices, slices_between
from frogwild_spark.walk.messages import Arrivals, FrogMessage, FrogsOnEdges, sum_records
from frogwild_spark.walk.random_keys import RandomKeys, round_at_random, uniform
from frogwild_spark.walk.sampling import (
    ItemRanges,
    binomial,
    cumulative_weights_of,
    rare_binomial,
    split_frogs,
)
from frogwild_spark.walk.sync import replica_ranges, sync_frogs
from frogwild_spark.walk.teleports import Teleports

_EDGES_PER_CHUNK = 1 << 20
_EDGES_COPIED_PER_SEGMENT_PICKED = 250
"""The JVM copies so many edges of a whole block in the time that it takes to pick one segment."""


@dataclass(frozen=True)
class WalkSettings:
    """What stays the same from step to step."""

    frogs: int
    teleport: float
    """p_T, the chance that a frog dies in a step."""
    sync_prob: float
    """p_s, the share of a vertex's replicas that are synchronised in a step."""
    stratified: bool
    """Whether draws are evenly spaced, as in `refined`, or independent, as in `paper`."""
    independent_erasures: bool
    """Whether to sync and scatter by the paper's pseudocode, as --erasure independent asks.

    That conserves frogs only on average. Otherwise both methods use sync.py.
    """
    teleports: Teleports

    def final_counts(self, alive: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Return the paper's c(i), the frogs that stop on each vertex if the walk ends now.

        `counted` is the sum of what `Superstep.die` counted: deaths, or visits worth p_T each.
        """
        return alive + counted * (self.teleport if self.stratified else 1.0)


@dataclass(frozen=True)
class Superstep:
    """The four stages of one superstep. Vertices are numbered from the start of their block."""

    layout: Layout
    settings: WalkSettings
    random: RandomKeys
    births: np.ndarray
    """The frogs that appear in each bucket: all at first, and later those that teleport."""

    @classmethod
    def with_births(cls, settings: WalkSettings, random: RandomKeys, births: int) -> Superstep:
        """Return a superstep in which so many frogs appear. A correction's may be negative."""
        by_bucket = settings.teleports.to_buckets(abs(births), random, settings.stratified)
        return cls(settings.teleports.layout, settings, random, by_bucket * np.sign(births))

    def gather(self, inbox: Inbox) -> SparseVector:
        """Return the frogs on each vertex: those that crossed an edge, and those that appear."""
        settings = self.settings
        born = settings.teleports.to_vertices(inbox, self.births, self.random, settings.stratified)
        return SparseVector.merged([sum_records(inbox.of_kind(Arrivals)), born])

    def die(self, block: VertexBlock, frogs: SparseVector) -> tuple[SparseVector, SparseVector]:
        """Let each frog die with probability p_T. Return the survivors, and the frogs to count.

        The paper counts the dead. A stratified walk counts every visitor, which is less noisy.
        """
        teleport = self.settings.teleport
        keys = self.random.keys("die", frogs.indices + self.layout.first_vertices[block.block_id])
        if self.settings.stratified:
            alive = round_at_random(keys, frogs.values * (1 - teleport))
            return SparseVector(frogs.indices, alive).nonzero(), frogs
        dead = binomial(keys, frogs.values, teleport)
        survivors = SparseVector(frogs.indices, frogs.values - dead).nonzero()
        return survivors, SparseVector(frogs.indices, dead).nonzero()

    def sync(self, block: VertexBlock, leaving: SparseVector) -> FrogsOnEdges:
        """Share each vertex's frogs among about p_s of its replicas, and at least one."""
        on_replicas = sync_frogs(
            block,
            leaving,
            self.random,
            first_vertex=self.layout.first_vertices[block.block_id],
            sync_prob=self.settings.sync_prob,
            stratified=self.settings.stratified,
        )
        return self._on_edges_of_replicas(block, on_replicas)

    def sync_independently(self, block: VertexBlock, leaving: SparseVector) -> FrogsOnEdges:
        """Sync as the pseudocode does: keep each replica on a coin, and give it all the frogs."""
        ranges = replica_ranges(block, leaving.indices)
        replicas, owners = ranges.all_items()
        groups = self._on_edges_of_replicas(block, SparseVector(replicas, leaving.values[owners]))
        is_kept = uniform(self.random.keys("sync", groups.first_edges)) < self.settings.sync_prob
        return groups._replace(replica_shares=ranges.shares(replicas, owners)).subset(is_kept)

    def messages(self, groups: FrogsOnEdges) -> Iterator[FrogMessage]:
        """Yield a message for each edge block that has some of the frogs' edges."""
        if np.any(groups.first_edges[1:] < groups.first_edges[:-1]):
            groups = groups.subset(np.argsort(groups.first_edges))
        for edge_block, rows in slices_between(groups.first_edges, self.layout.first_edges):
            yield self._message(edge_block, groups.subset(rows))

    def scatter(
        self, message: FrogMessage, edges: Edges
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Split each replica's frogs over its edges. Yield dsts, and the frogs that reach each."""
        groups = message.groups(self.layout)
        weights = cumulative_weights_of(edges.shares)
        ranges = ItemRanges(message.starts, message.starts + groups.edge_counts, weights)
        for chunk in chunk_slices(ranges.starts, _EDGES_PER_CHUNK):
            on_edges = self._draw_edges(groups.subset(chunk), ranges.subset(chunk))
            yield edges.dsts(on_edges.indices), on_edges.values

    def _draw_edges(self, groups: FrogsOnEdges, ranges: ItemRanges) -> SparseVector:
        """Return the frogs that cross each edge. `ranges` has the edges of each group."""
        keys = self.random.keys("scatter", groups.first_edges)
        if not self.settings.independent_erasures:
            return split_frogs(keys, groups.frogs, ranges, stratified=self.settings.stratified)
        # The pseudocode draws Bin(frogs, 1 / (degree * p_s)) for each edge. If that chance is
        # above 1, it is spread over several trials for each frog.
        edges, owners = ranges.all_items()
        share_of_vertex = ranges.shares(edges, owners) * groups.replica_shares[owners]
        chance = share_of_vertex / self.settings.sync_prob
        trials_per_frog = np.ceil(chance)
        edge_keys = keys[owners] ^ self.random.keys("edge", edges - ranges.starts[owners])
        trials = groups.frogs[owners] * trials_per_frog
        crossing = rare_binomial(edge_keys, trials, chance / trials_per_frog)
        return SparseVector(edges, crossing).nonzero()

    def _message(self, edge_block: int, groups: FrogsOnEdges) -> FrogMessage:
        """Ask for the whole edge block or for some segments, whichever the JVM copies sooner."""
        layout = self.layout
        # Without weights a frog's edge can be drawn here, and only its segment is then needed.
        can_draw_here = not (layout.weighted or self.settings.independent_erasures)
        segment_counts = -(-groups.edge_counts // layout.segment_size)
        frogs = np.abs(groups.frogs)
        needed = np.minimum(segment_counts, frogs) if can_draw_here else segment_counts
        cost_in_edges = int(needed.sum()) * _EDGES_COPIED_PER_SEGMENT_PICKED
        if cost_in_edges >= layout.edge_block_sizes[edge_block]:
            return FrogMessage.for_whole_block(edge_block, groups, layout)
        if can_draw_here:
            groups = self._with_edges_drawn(groups, frogs <= segment_counts)
        return FrogMessage.for_segments(edge_block, groups, layout)

    def _with_edges_drawn(self, groups: FrogsOnEdges, is_chosen: np.ndarray) -> FrogsOnEdges:
        """Replace the chosen groups by a group for each edge that their frogs draw.

        The edge block would make the same draws, but only after fetching their whole replicas.
        """
        chosen = groups.subset(is_chosen)
        others = groups.subset(~is_chosen)
        ranges = ItemRanges(chosen.first_edges, chosen.first_edges + chosen.edge_counts)
        edges, frogs = self._draw_edges(chosen, ranges)
        all_groups = FrogsOnEdges(
            first_edges=np.concatenate([edges, others.first_edges]),
            edge_counts=np.concatenate([np.ones_like(edges), others.edge_counts]),
            frogs=np.concatenate([frogs, others.frogs]),
            replica_shares=np.zeros(0),
        )
        return all_groups.subset(np.argsort(all_groups.first_edges, kind="stable"))

    def _on_edges_of_replicas(self, block: VertexBlock, on_replicas: SparseVector) -> FrogsOnEdges:
        first_edge_of_block = self.layout.edges_of(block.block_id).start
        return FrogsOnEdges(
            first_edges=block.first_edges[on_replicas.indices] + first_edge_of_block,
            edge_counts=block.replica_sizes[on_replicas.indices],
            frogs=on_replicas.values,
            replica_shares=np.zeros(0),
        )
