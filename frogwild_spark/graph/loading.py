"""Bring a saved graph back into the cluster's memory."""

from __future__ import annotations

import uuid

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.graph import format_1
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.graph.plan import choose_partitions
from frogwild_spark.graph.prepared import PreparedGraph, settle, settle_zero_edges
from frogwild_spark.graph.saved import (
    BLOCK_FOLDERS,
    SAVE_AGAIN,
    ZERO_EDGES,
    Manifest,
    checksums,
    read_manifest,
)
from frogwild_spark.options import Options
from frogwild_spark.read.table import STRICT
from frogwild_spark.runtime.exchange import FrameRecords, frame_of
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.uris import child, literal


def open_saved_graph(
    spark: SparkSession, path: str, options: Options, store: Store
) -> PreparedGraph:
    seconds: dict[str, float] = {}
    cure = f"Check that all of it can be reached. If so, it is damaged. {SAVE_AGAIN}"
    with timed(seconds, "read"), file_errors(InputError, f"read the saved graph {path}", cure):
        manifest = read_manifest(spark, path)
        layout, provenance = manifest.layout, manifest.provenance
        provenance.refuse_contradictions(options)
        sizes = (
            layout.edges,
            layout.vertices,
            layout.replicas,
            layout.weighted,
            layout.vertex_block_count,
        )
        partitions = choose_partitions(
            *sizes, options.partitions, min(core_count(spark), layout.edge_block_count or 1)
        )
        frames = {
            name: spark.read.options(**STRICT)
            .schema(schema)
            .parquet(literal(child(manifest.generation, name)))
            for name, schema in manifest.schemas.items()
        }
        zeros = None
        if manifest.format_version == 1:
            _refuse_damage(frames, manifest, path)
            with Store(spark, options.scratch) as passing:
                parts = format_1.converted(frames, layout, manifest.old_edge_blocks, passing)
                parts = settle(parts, layout, partitions, store)
        else:
            parts = GraphRecords(
                *(FrameRecords(_as_records(frames[n]), store) for n in BLOCK_FOLDERS)
            )
            parts = settle(parts, layout, partitions, store)
            held = {name: frame_of(part) for name, part in zip(BLOCK_FOLDERS, parts, strict=True)}
            if ZERO_EDGES in frames:
                stored = FrameRecords(_as_records(frames[ZERO_EDGES]), store)
                zeros = settle_zero_edges(stored, layout, store)
                held[ZERO_EDGES] = frame_of(zeros)
            _refuse_damage(frames | held, manifest, path)
    provenance.settings["saved_graph"] = path
    counts = f"{layout.vertices:,} vertices and {layout.edges:,} edges"
    log.info("Loaded %s from %s in %.1f s", counts, path, seconds["read"])
    kept = (partitions, parts, frames.get("attributes"), store)
    folder = open_files(spark, path)[1]
    return PreparedGraph(
        spark,
        layout,
        provenance,
        *kept,
        options,
        seconds,
        [folder],
        zero_edges=zeros,
        may_lack_zero_edges=_may_lack_zero_edges(manifest),
    )


def _may_lack_zero_edges(manifest: Manifest) -> bool:
    """Return whether edges of weight 0 may have been dropped. None were if every row is an edge."""
    if manifest.keeps_zero_edges or not manifest.layout.weighted:
        return False
    edges_per_row = 2 if manifest.provenance.settings["undirected"] else 1
    return manifest.layout.edges != manifest.provenance.rows_read * edges_per_row


def _refuse_damage(frames: dict[str, DataFrame], manifest: Manifest, path: str) -> None:
    if checksums(frames, manifest.format_version) != manifest.checksums:
        raise InputError(f"{path} is damaged: its data does not match its checksums. {SAVE_AGAIN}")


def _as_records(frame: DataFrame) -> DataFrame:
    """With a plan of its own, so that two loads of one graph do not share a cache entry."""
    unshared = frame.where(f"kind != '{uuid.uuid4().hex}'")
    return unshared.selectExpr("*", "CAST(NULL AS ARRAY<INT>) AS segments")
