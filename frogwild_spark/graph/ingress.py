"""Ingress: read the input once, and leave a partitioned vertex cut in the cluster's memory."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from frogwild_spark.graph.adjacency import OWN, TILE, WANTED, Blueprint
from frogwild_spark.graph.census import FLOAT_TWINS, LISTS, Census
from frogwild_spark.graph.checks import warnings_about, with_better_vertex_ids
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.graph.layout import Layout, choose_partitions, choose_shards
from frogwild_spark.graph.numbering import IDS, SHARD, bucket_sizes, number_vertices
from frogwild_spark.graph.pieces import Coding, cut_into_pieces
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.tiles import LINK
from frogwild_spark.options import DEFAULT_REPLICA_SIZE, Options
from frogwild_spark.read.inputs import GraphInput
from frogwild_spark.read.scan import Scan
from frogwild_spark.read.tally import NOT_INTEGERS, Tally
from frogwild_spark.runtime.mail import (
    LETTER_SCHEMA,
    REPORT,
    PostOffice,
    of_kind,
    reports_of,
    run_kernel,
    union_all,
)
from frogwild_spark.runtime.packing import Arrays
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.workers import map_batches


def build_graph(given: GraphInput, options: Options, store: Store) -> PreparedGraph:
    seconds: dict[str, float] = {}
    salt = 0
    while True:
        with timed(seconds, "read"):
            given, pieces, tallies = read_input(given, salt, store)
        log.info("Read %s rows in %.1f s", f"{tallies[0].rows:,}", seconds["read"])

        with timed(seconds, "index"):
            plan, partitions = _plan(given, tallies, options, salt)
            built = store.hold(_build(pieces, plan))
            build_reports = reports_of(built)
            store.release(*pieces)
            if any(report["collided"] for report in build_reports):
                log.info("Two ids share a hash; reading again with another")
                store.release(built)
                salt += 1
                continue
            numbered = store.hold(_number(built, plan.shards))
            number_reports = reports_of(numbered)
            census = Census.merged([report["census"] for report in number_reports])
            if not (revised := with_better_vertex_ids(given, census)):
                break
            store.release(numbered, built)
            given = revised

    facts = Provenance(**given.provenance(tallies, options))
    facts.settings["replica_size"] = plan.replica_size
    facts.warnings += warnings_about(given, census) + _conflicts(build_reports)
    with timed(seconds, "index"):
        layout = _layout(plan, build_reports, number_reports)
        post = PostOffice(layout.slots, partitions)
        shards = store.hold(_shard_rows(numbered, post))
        tiles = store.hold(_tile_rows(built, numbered, post))
        shards.select("slot").union(tiles.select("slot")).collect()
        store.release(numbered, built)
    log.info(
        "Indexed %s vertices and %s edges (%s replicas, %s partitions) in %.1f s",
        *(f"{count:,}" for count in (layout.vertices, layout.edges, layout.replicas, partitions)),
        seconds["index"],
    )
    parts = (post, shards, tiles, given.attributes(), store)
    return PreparedGraph(given.spark, layout, facts, *parts, options, seconds, given.files)


def read_input(
    given: GraphInput, salt: int, store: Store
) -> tuple[GraphInput, list[DataFrame], list[Tally]]:
    """Cut every scan into pieces. A guess that the whole input disproves is revised."""
    while True:
        pieces, tallies = [], []
        cut = partial(_cut, Coding(given.text_ids, salt), given.undirected, store)
        for name in ("edges", "vertices", "declared"):
            if scan := getattr(given, name):
                scan, (held, tally) = scan.read(cut)
                given = replace(given, **{name: scan})
                pieces.append(held)
                tallies.append(tally)
        if any(tally.counts[NOT_INTEGERS] for tally in tallies):
            revised: GraphInput | None = given.with_text_ids()
        else:
            revised = given.reviewed(tallies)
        if revised is None:
            return given, pieces, tallies
        store.release(*pieces)
        given = revised


def _cut(coding: Coding, undirected: bool, store: Store, scan: Scan) -> tuple[DataFrame, Tally]:
    pieces = store.hold(cut_into_pieces(scan, coding, undirected))
    reports = pieces.where(of_kind(REPORT)).select("extra").collect()
    return pieces, Tally.merged(report.extra for report in reports)


def _plan(
    given: GraphInput, tallies: list[Tally], options: Options, salt: int
) -> tuple[Blueprint, int]:
    """How to build the shards, and in how many partitions to keep them."""
    rows = sum(tally.rows for tally in tallies) * (2 if given.undirected else 1)
    weighted, cores = given.edges.reader.weighted, core_count(given.spark)
    partitions = options.partitions or choose_partitions(rows, cores, weighted)
    plan = Blueprint(
        shards=choose_shards(rows, partitions),
        replica_size=options.replica_size or DEFAULT_REPLICA_SIZE,
        text_ids=given.text_ids,
        salt=salt,
        weighted=weighted,
        distinct_edges=bool(options.distinct_edges),
        drop_self_loops=bool(options.drop_self_loops),
    )
    return plan, partitions


def _build(pieces: list[DataFrame], plan: Blueprint) -> DataFrame:
    rows = union_all(pieces).where(~of_kind(REPORT))
    slot = F.expr(f"CAST(bucket * {plan.shards} DIV {BUCKETS} AS INT)").alias("slot")
    placed = PostOffice(plan.shards, plan.shards).place(rows.select(slot, "kind", "pairs", "extra"))
    return map_batches(placed, plan.build, LETTER_SCHEMA)


def _number(built: DataFrame, shards: int) -> DataFrame:
    bundles = PostOffice(shards, shards).bundle(
        built.where(of_kind(OWN, WANTED, FLOAT_TWINS, LISTS)), "slot"
    )
    return run_kernel(bundles, number_vertices)


def _shard_rows(numbered: DataFrame, post: PostOffice) -> DataFrame:
    def cell(kind: str) -> Column:
        return F.first(F.when(of_kind(kind), F.col("payload")), ignorenulls=True)

    placed = post.place(numbered.where(of_kind(SHARD, IDS)))
    return placed.groupBy("address", "slot").agg(cell(SHARD).alias("body"), cell(IDS).alias("ids"))


def _tile_rows(built: DataFrame, numbered: DataFrame, post: PostOffice) -> DataFrame:
    bodies = post.place(built.where(of_kind(TILE)).selectExpr("slot", "payload AS body"))
    linked = post.deliver(bodies, [numbered.where(of_kind(LINK))])
    return linked.selectExpr("address", "slot", "body", "letters AS links")


def _layout(plan: Blueprint, built: list[Arrays], numbered: list[Arrays]) -> Layout:
    shard_replicas = [0] * plan.shards
    for report in built:
        shard_replicas[report["shard"]] = int(report["tiles"][:, 1].sum())
    slots, replicas, edges = ([int(n) for r in built for n in r["tiles"][:, i]] for i in range(3))
    sizes = bucket_sizes(numbered)
    coding = (plan.text_ids, plan.salt, plan.weighted)
    return Layout(*coding, sizes, shard_replicas, slots, replicas, edges)


def _conflicts(built: list[Arrays]) -> list[str]:
    conflicts = sum(int(report["conflicts"]) for report in built)
    return [
        f"--distinct-edges met {conflicts:,} repeats with another weight, and kept the largest "
        "weight of each edge. Without the option, their weights add up."
    ] * bool(conflicts)
