"""Ingress: read the input once, and leave a partitioned vertex cut in the cluster's memory."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.census import Census, Question
from frogwild_spark.graph.checks import warnings_about, with_better_vertex_ids
from frogwild_spark.graph.distinct_ids import DistinctIds, keep_distinct
from frogwild_spark.graph.drafts import (
    Draft,
    Dsts,
    EdgeRules,
    Srcs,
    ZeroDraft,
    ZeroSrcs,
    draft_tile,
)
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.numbering import (
    Numbered,
    Numbers,
    ZeroSrcNumbers,
    finish_tile,
    finish_zero_edges,
    number_vertices,
)
from frogwild_spark.graph.parts import Ids, Parts, Shard
from frogwild_spark.graph.pieces import (
    EDGE_PIECES,
    Coding,
    IdPiece,
    cut_into_pieces,
    spread_over_tiles,
)
from frogwild_spark.graph.plan import Plan
from frogwild_spark.graph.prepared import PreparedGraph, settle, settle_zero_edges
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.volume import Volume, refuse_too_large
from frogwild_spark.graph.zero_edges import ZeroEdges
from frogwild_spark.oddities import Oddity, without_expected
from frogwild_spark.options import DEFAULT_REPLICA_SIZE, Options
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.tally import NOT_INTEGERS, Tally
from frogwild_spark.runtime.exchange import FrameRecords, Records, Reports
from frogwild_spark.runtime.one_task import in_one_task
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.records import for_each_inbox
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.vectors import Sparse

_ESTIMATE_MARGIN, _GUESS_MARGIN = 1.3, 10


class Read(NamedTuple):
    """The input as it was accepted, and for each of its scans the pieces and a tally."""

    given: GraphInput
    pieces: list[FrameRecords]
    tallies: list[Tally]
    volume: Volume


class Index(NamedTuple):
    layout: Layout
    census: Census
    conflicts: int
    collided: bool
    has_zero_edges: bool


class _Built(NamedTuple):
    """The records of an indexed graph. They are lazy, except for a graph that fits one task."""

    parts: Parts
    zero_edges: Records | None
    held_from_one_task: Records | None
    """For a graph that fits one task, all of its records, which the store holds already."""


def build_graph(given: GraphInput, options: Options, store: Store) -> PreparedGraph:
    refuse_known_excess(given)
    rules = EdgeRules(
        replica_size=options.replica_size or DEFAULT_REPLICA_SIZE,
        distinct_edges=bool(options.distinct_edges),
        drop_self_loops=bool(options.drop_self_loops),
    )
    seconds: dict[str, float] = {}
    salt = 0
    while True:
        with Store(given.spark, options.scratch) as passing:
            with timed(seconds, "read"):
                read = read_input(given, salt, passing)
            given = read.given
            log.info("Read %s rows in %.1f s", f"{read.tallies[0].rows:,}", seconds["read"])
            with timed(seconds, "index"):
                plan = _plan(read, rules, options)
                coding = Coding(given.text_ids, salt)
                index, (parts, zeros, held) = _index(read, plan, coding, rules, store)
                if index.collided:
                    log.info("Two ids share a hash; reading again with another")
                    salt += 1
                elif revised := with_better_vertex_ids(given, index.census):
                    given = revised
                else:
                    refuse_too_large(given.edges.name, vertices=index.layout.vertices)
                    facts = Provenance(**given.provenance(read.tallies, options))
                    facts.warnings += warnings_about(given, index.census) + _conflicts(index)
                    facts.warnings = without_expected(facts.warnings, options.expect)
                    parts = parts if held else settle(parts, index.layout, plan.partitions, store)
                    if zeros and not held:
                        zeros = settle_zero_edges(zeros, index.layout, store)
                    break
                if held:
                    held.release()

    facts.settings["replica_size"], layout = rules.replica_size, index.layout
    counts = (layout.vertices, layout.edges, layout.replicas, plan.partitions)
    log.info(
        "Indexed %s vertices and %s edges (%s replicas, %s partitions) in %.1f s",
        *(f"{count:,}" for count in counts),
        seconds["index"],
    )
    kept = (plan.partitions, parts, given.attributes(), store)
    return PreparedGraph(
        given.spark, layout, facts, *kept, options, seconds, given.files, zero_edges=zeros
    )


def refuse_known_excess(given: GraphInput) -> None:
    """Before any row is read, from what the input says of itself."""
    table, name = given.edges.table, given.edges.name
    refuse_too_large(name, vertices=table.declared_vertices or 0)
    with read_errors(name):
        size = table.rough_size()
    refuse_too_large(name, edges=size.rows or 0, margin=1 if size.is_counted else _GUESS_MARGIN)


def read_input(given: GraphInput, salt: int, store: Store) -> Read:
    """Cut every scan into pieces. A guess that the whole input disproves is revised."""
    while True:
        pieces, tallies, volumes = [], [], []
        cut = partial(_cut, Coding(given.text_ids, salt), given.undirected, store)
        for name in ("edges", "vertices", "declared"):
            if scan := getattr(given, name):
                scan, (held, reports) = scan.read(cut)
                given = replace(given, **{name: scan})
                pieces.append(held)
                tallies.append(Tally.merged(reports.of(Tally)))
                volumes += reports.of(Volume)
        if any(tally.counts[NOT_INTEGERS] for tally in tallies):
            revised: GraphInput | None = given.with_text_ids()
        else:
            revised = given.reviewed(tallies)
        if revised is None:
            return Read(given, pieces, tallies, Volume.merged(volumes))
        store.release(*(held.frame for held in pieces))
        given = revised


def _cut(
    coding: Coding, undirected: bool, store: Store, scan: Scan
) -> tuple[FrameRecords, Reports]:
    pieces = cut_into_pieces(scan, coding, undirected, store).hold()
    return pieces, pieces.reports()


def _plan(read: Read, rules: EdgeRules, options: Options) -> Plan:
    given, volume = read.given, read.volume
    refuse_too_large(given.edges.name, edges=volume.edges)
    refuse_too_large(given.edges.name, 0, volume.vertices, volume.id_bytes, _ESTIMATE_MARGIN)
    weighted, cores = given.edges.reader.weighted, core_count(given.spark)
    return Plan.of(volume, weighted, rules.replica_size, options.partitions, cores)


def _index(
    read: Read, plan: Plan, coding: Coding, rules: EdgeRules, store: Store
) -> tuple[Index, _Built]:
    """Build the parts and the zero-weight edges, if there are any."""
    pieces = read.pieces[0].union(*read.pieces[1:])
    edges, is_spread = pieces.only(*EDGE_PIECES), plan.bucket_tiles > 1
    sent = edges.forwarded(np.where(is_spread, -1, plan.first_tiles))
    if is_spread.any():
        crowded = edges.forwarded(np.where(is_spread, np.arange(BUCKETS), -1))
        sent = sent.union(crowded.map(partial(spread_over_tiles, plan)))
    ids = pieces.only(IdPiece).forwarded(plan.bucket_shards) if read.volume.ids else None
    passes = partial(index_pieces, plan, coding, rules, read.given.edges.reader.weighted)
    held = None
    if plan.partitions == plan.tiles == 1:
        both = FrameRecords((sent.union(ids) if ids else sent).frame, store)
        index, held = in_one_task(
            lambda own: passes(own.only(*EDGE_PIECES), own.only(IdPiece)), both, FrameRecords.hold
        )
        made: list[Records] = [*Parts.among(held), held.only(ZeroEdges)]
    else:
        index, made = passes(sent, ids)
    for records in read.pieces:
        records.release()
    tiles, shards, vertex_ids, *zero_edges = made
    parts = Parts(tiles, shards, vertex_ids)
    return index, _Built(parts, zero_edges[0] if index.has_zero_edges else None, held)


def index_pieces(
    plan: Plan,
    coding: Coding,
    rules: EdgeRules,
    weighted: bool,
    edges: Records,
    ids: Records | None,
) -> tuple[Index, list[Records]]:
    """Build the tiles, shards, ids and any zero-weight edges from pieces addressed to them."""
    built = edges.shuffled(plan.tiles).map(for_each_inbox(partial(draft_tile, plan, rules)))
    if ids:
        distinct = partial(keep_distinct, coding, plan.shards)
        built = built.union(ids.shuffled(plan.shards).map(distinct))
    built = built.hold()
    asked = built.only(Srcs, Dsts, ZeroSrcs, DistinctIds, Question).shuffled(plan.shards)
    numbered = asked.map(for_each_inbox(partial(number_vertices, coding.text_ids))).hold()
    reports = numbered.reports()
    shards = reports.of(Numbered)
    tile_edges = {tile: count for shard in shards for tile, count in shard.tile_edges.items()}
    layout = Layout(
        *coding,
        weighted,
        bucket_sizes=Sparse.merged([s.bucket_sizes for s in shards]).dense(BUCKETS).tolist(),
        shard_tiles=plan.shard_tiles,
        tile_edges=[tile_edges.get(tile, 0) for tile in range(plan.tiles)],
        replicas=sum(shard.replicas for shard in shards),
    )
    index = Index(
        layout,
        Census.merged(reports.of(Census)),
        conflicts=sum(shard.conflicts for shard in shards),
        collided=any(shard.collided for shard in shards),
        has_zero_edges=any(shard.has_zero_edges for shard in shards),
    )
    answered = built.only(Draft).union(numbered.only(Numbers)).shuffled(plan.tiles)
    tiles = answered.map(for_each_inbox(partial(finish_tile, layout)))
    made = [tiles, numbered.only(Shard), numbered.only(Ids)]
    if index.has_zero_edges:
        zeros = built.only(ZeroDraft).union(numbered.only(Numbers, ZeroSrcNumbers))
        finish = for_each_inbox(partial(finish_zero_edges, layout))
        made.append(zeros.shuffled(plan.tiles).map(finish))
    return index, made


def _conflicts(index: Index) -> list[str]:
    if not index.conflicts:
        return []
    return [
        f"--distinct-edges met {index.conflicts:,} repeats with another weight, and kept the "
        "largest weight of each edge. Without the option, their weights add up. "
        + Oddity.REPEATED_EDGES.how_to_confirm
    ]
