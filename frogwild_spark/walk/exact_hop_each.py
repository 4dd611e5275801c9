"""One exact hop for the leaders of many queries.

A walk's estimate of a vertex is noisy, because few frogs land on that very vertex. But its score is
also the sum over its in-edges of their srcs' scores, and that sum averages the noise of many
vertices. On a graph of mean degree d, it is worth about d times as many frogs.

exact_hop.py pushes mass along every edge, which is too much work for each query. Here a query
uses only its leaders' in-edges. They are spread over all edge blocks, so each block scans its edges
for them once for all the queries that ask, and replies with its part of each sum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frogwild_spark.runtime.cells import Int64s, Integer, SortedInts
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import is_run_start, offsets_of, sorted_with_order
from frogwild_spark.walk.edge_index import IndexedEdgeBlock, SrcRanges
from frogwild_spark.walk.messages import PairValues
from frogwild_spark.walk.queries import PairMass, query_bits, query_numbers_of, vertices_of

_EDGES_PER_CHUNK = 1 << 15
_MAX_MASK_SIZE = 1 << 24


@dataclass(frozen=True)
class HopRequest(PairValues):
    """A query block's mass on the srcs of one edge block, and the pairs to sum it for."""

    query_block: Integer
    query_count: Integer
    leaders: SortedInts
    """Those of the block's leaders that need the hop, as pairs."""


@dataclass(frozen=True)
class HopReply(Record):
    """For each of a request's leaders, what the in-edges in one edge block bring it, undamped."""

    mass: Int64s
    variance: Int64s


def hop_requests(
    src_ranges: SrcRanges, query_block: int, query_count: int, mass: PairMass, leaders: np.ndarray
) -> Iterator[HopRequest]:
    """Yield a request to each edge block that has out-edges of a vertex with some mass."""
    if len(leaders) == 0:
        return
    for edge_block, rows in src_ranges.slices_of(mass.pairs, low_bits=query_bits(query_count)):
        yield HopRequest(
            edge_block,
            pairs=mass.pairs[rows],
            mass=mass.mass[rows],
            variance=mass.variance[rows],
            query_block=query_block,
            query_count=query_count,
            leaders=leaders,
        )


class InEdges(NamedTuple):
    """Some of an edge block's edges, sorted by dst. Repeats of an edge are merged."""

    dsts: np.ndarray
    srcs: np.ndarray
    """They are numbered from the block's first src."""
    shares: np.ndarray
    """Each edge's share of its src's weight."""

    @classmethod
    def pick(
        cls, block: IndexedEdgeBlock, wanted: Sequence[np.ndarray], vertex_count: int
    ) -> InEdges:
        """Pick the edges that end on any of the `wanted` vertices, and perhaps a few more."""
        # A mask of all vertices may not fit in memory, and then goes by their low bits.
        is_wanted = np.zeros(min(vertex_count, _MAX_MASK_SIZE), bool)
        for vertices in wanted:
            is_wanted[vertices % len(is_wanted)] = True
        picked_edges = []
        picked_dsts = []
        for start in range(0, len(block.edges), _EDGES_PER_CHUNK):
            dsts = block.edges.dsts(slice(start, start + _EDGES_PER_CHUNK))
            low_bits = dsts & (_MAX_MASK_SIZE - 1) if vertex_count > _MAX_MASK_SIZE else dsts
            picked = np.flatnonzero(is_wanted.take(low_bits))
            picked_edges.append(picked + start)
            picked_dsts.append(dsts.take(picked))

        srcs, shares = block.srcs_and_shares(np.concatenate(picked_edges))
        dsts = np.concatenate(picked_dsts)
        # The repeats of an edge lie side by side. They carry the same frogs, and so the same noise.
        firsts = np.flatnonzero(is_run_start(dsts) | is_run_start(srcs))
        if len(firsts) < len(dsts):
            dsts, srcs, shares = dsts[firsts], srcs[firsts], np.add.reduceat(shares, firsts)
        dsts, order = sorted_with_order(dsts.astype(np.int64, copy=False))
        return cls(dsts, srcs.take(order), shares.astype(np.float32).take(order))

    def sum_for(self, block: IndexedEdgeBlock, request: HopRequest) -> HopReply:
        """Sum the mass that crosses these edges to each leader of a request.

        The queries take turns with one dense vector of the srcs, which stays in the CPU's cache.
        """
        query_count = request.query_count
        leader_vertices = vertices_of(request.leaders, query_count)
        starts = np.searchsorted(self.dsts, leader_vertices, "left")
        ends = np.searchsorted(self.dsts, leader_vertices, "right")
        with_edges = np.flatnonzero(ends > starts)
        leaders_by_query = _group_by_query(request.leaders[with_edges], query_count)
        entries_by_query = _group_by_query(request.pairs, query_count)
        visited_srcs = vertices_of(request.pairs, query_count) - block.first_vertex

        reply = HopReply(request.query_block, *np.zeros((2, len(request.leaders)), np.int64))
        # One lookup fetches both numbers. Single precision is far below the noise, and quicker.
        visits = np.empty(len(request.pairs), np.complex64)
        visits.real = request.mass
        visits.imag = request.variance
        on_srcs = np.zeros(block.src_count, np.complex64)
        for entries, positions in zip(entries_by_query, leaders_by_query, strict=True):
            if len(entries) == 0 or len(positions) == 0:
                continue
            leaders = with_edges[positions]
            in_edges = list(map(slice, starts[leaders].tolist(), ends[leaders].tolist()))
            shares = np.concatenate([self.shares[edges] for edges in in_edges])
            visited = visited_srcs[entries]
            on_srcs[visited] = visits[entries]
            crossing = on_srcs.take(np.concatenate([self.srcs[edges] for edges in in_edges]))
            on_srcs[visited] = 0
            first_edges = offsets_of(ends[leaders] - starts[leaders])[:-1]
            reply.mass[leaders] = _sum_runs(crossing.real * shares, first_edges)
            shares *= shares
            reply.variance[leaders] = _sum_runs(crossing.imag * shares, first_edges)
        return reply


def _sum_runs(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Sum runs of values as integers, which add up the same however the edges are partitioned."""
    return np.add.reduceat(values.astype(np.int64), starts)


def _group_by_query(pairs: np.ndarray, query_count: int) -> list[np.ndarray]:
    """Return the positions of each query's pairs."""
    query_numbers = query_numbers_of(pairs, query_count).astype(np.min_scalar_type(query_count))
    ascending, order = sorted_with_order(query_numbers)
    return np.split(order, np.searchsorted(ascending, np.arange(1, query_count)))


def reply_to_hop_requests(
    block: IndexedEdgeBlock, vertex_count: int, read_requests: Callable[[], Iterable[HopRequest]]
) -> Iterator[HopReply]:
    """Yield a reply to each of an edge block's requests, in order, after one pass over its edges.

    The requests are read twice, so that only one of them need be decoded at a time.
    """
    wanted = [vertices_of(request.leaders, request.query_count) for request in read_requests()]
    in_edges = InEdges.pick(block, wanted, vertex_count)
    for request in read_requests():
        yield in_edges.sum_for(block, request)
