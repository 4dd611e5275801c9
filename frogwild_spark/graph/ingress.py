"""Ingress: read the input once, and leave a partitioned vertex cut in the cluster's memory."""

from __future__ import annotations

import itertools

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.graph.adjacency import OWN, TILE, WANTED, Blueprint
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.graph.layout import Layout, choose_partitions, choose_shards
from frogwild_spark.graph.numbering import IDS, SHARD, bucket_sizes, first_example, number_vertices
from frogwild_spark.graph.pieces import Coding, cut_into_pieces
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.tiles import LINK
from frogwild_spark.options import DEFAULT_REPLICA_SIZE, Options
from frogwild_spark.read.inputs import GraphInput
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
    for salt in itertools.count():
        with timed(seconds, "read"):
            given, pieces, tallies = read_input(given, salt, store)
        provenance = given.provenance(tallies, options)
        log.info("Read %s rows in %.1f s", f"{tallies[0].rows:,}", seconds["read"])

        with timed(seconds, "index"):
            rows = sum(tally.rows for tally in tallies) * (2 if given.undirected else 1)
            weighted, cores = given.edges.reader.weighted, core_count(given.spark)
            partitions = options.partitions or choose_partitions(rows, cores, weighted)
            plan = Blueprint(
                shards=choose_shards(rows, partitions),
                replica_size=options.replica_size or DEFAULT_REPLICA_SIZE,
                text_ids=given.text_ids,
                weighted=weighted,
                distinct_edges=bool(options.distinct_edges),
                drop_self_loops=bool(options.drop_self_loops),
            )
            built = store.hold(_build(pieces, plan))
            build_reports = reports_of(built)
            store.release(*pieces)
        if not any(report["collided"] for report in build_reports):
            break
        log.info("Two ids share a hash; reading again with another")
        store.release(built)

    with timed(seconds, "index"):
        numbered = store.hold(_number(built, plan.shards))
        number_reports = reports_of(numbered)
        layout = _layout(plan, salt, build_reports, number_reports)
        post = PostOffice(layout.slots, partitions)
        shards = store.hold(_shard_rows(numbered, post))
        tiles = store.hold(_tile_rows(built, numbered, post))
        shards.select("slot").union(tiles.select("slot")).collect()
        store.release(numbered, built)

    facts = Provenance(**provenance)
    facts.settings["replica_size"] = plan.replica_size
    facts.warnings += _findings(given, build_reports, number_reports)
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
    """Cut every source into pieces. A guess that the whole input disproves is revised."""
    while True:
        pieces, tallies = [], []
        for source in given.sources:
            cut = cut_into_pieces(source, Coding(given.text_ids, salt), given.undirected)
            with source.read_errors():
                pieces.append(store.hold(cut))
                rows = pieces[-1].where(of_kind(REPORT)).select("extra").collect()
            tallies.append(Tally.merged(row.extra for row in rows))
        if any(tally.counts[NOT_INTEGERS] for tally in tallies):
            revised: GraphInput | None = given.with_text_ids()
        else:
            revised = given.reviewed(tallies)
        if revised is None:
            return given, pieces, tallies
        store.release(*pieces)
        given = revised


def _build(pieces: list[DataFrame], plan: Blueprint) -> DataFrame:
    rows = union_all(pieces).where(~of_kind(REPORT))
    slot = F.expr(f"CAST(bucket * {plan.shards} DIV {BUCKETS} AS INT)").alias("slot")
    placed = PostOffice(plan.shards, plan.shards).place(rows.select(slot, "kind", "pairs", "extra"))
    return map_batches(placed, plan.build, LETTER_SCHEMA)


def _number(built: DataFrame, shards: int) -> DataFrame:
    bundles = PostOffice(shards, shards).bundle(built.where(of_kind(OWN, WANTED)), "slot")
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


def _layout(plan: Blueprint, salt: int, built: list[Arrays], numbered: list[Arrays]) -> Layout:
    shard_replicas = [0] * plan.shards
    for report in built:
        shard_replicas[report["shard"]] = int(report["tiles"][:, 1].sum())
    slots, replicas, edges = ([int(n) for r in built for n in r["tiles"][:, i]] for i in range(3))
    sizes = bucket_sizes(numbered)
    return Layout(plan.text_ids, salt, plan.weighted, sizes, shard_replicas, slots, replicas, edges)


def _findings(given: GraphInput, built: list[Arrays], numbered: list[Arrays]) -> list[str]:
    findings = []
    if conflicts := sum(int(report["conflicts"]) for report in built):
        findings.append(
            f"--distinct-edges met {conflicts:,} repeats with another weight, and kept the "
            "largest weight of each edge. Without the option, their weights add up."
        )
    if given.vertices:
        repeated, example = first_example(numbered, "repeated")
        if repeated and given.vertices.attribute_names:
            raise InputError(
                f"{given.vertices.name} lists an id again in {repeated:,} rows, for example "
                f"{example!r}, so its other columns are ambiguous. Keep one row for each id."
            )
        unlisted, example = first_example(numbered, "unlisted")
        if unlisted:
            findings.append(
                f"{unlisted:,} ids on edges are not in {given.vertices.name}, for example "
                f"{example!r}. They and their edges are kept, with no attributes."
            )
    return findings
