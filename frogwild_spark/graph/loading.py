"""Bring a saved graph back into the cluster's memory."""

from __future__ import annotations

import uuid

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from frogwild_spark.errors import InputError
from frogwild_spark.graph.layout import Layout, choose_partitions
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.saved import SAVE_AGAIN, checksums, read_manifest
from frogwild_spark.options import Options
from frogwild_spark.read.table import STRICT
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.mail import PostOffice
from frogwild_spark.runtime.progress import log, timed
from frogwild_spark.runtime.sessions import core_count
from frogwild_spark.runtime.store import Store
from frogwild_spark.runtime.uris import child, literal


def open_saved_graph(
    spark: SparkSession, path: str, options: Options, store: Store
) -> PreparedGraph:
    seconds: dict[str, float] = {}
    cure = f"Check that all of it can be reached. If so, it is damaged. {SAVE_AGAIN}"
    errors = file_errors(InputError, f"read the saved graph {path}", cure)
    with timed(seconds, "read"), errors:
        files, folder = open_files(spark, path)
        generation, contents = read_manifest(files, folder, path)
        layout, provenance = Layout(**contents["layout"]), Provenance(**contents["provenance"])
        provenance.refuse_contradictions(options)
        usual = choose_partitions(layout.edges, core_count(spark), layout.weighted)
        post, frames = PostOffice(layout.slots, options.partitions or min(usual, layout.shards)), {}
        for name, schema in contents["schemas"].items():
            reader = spark.read.options(**STRICT).schema(StructType.fromJson(schema))
            frame = reader.parquet(literal(child(generation, name)))
            frames[name] = (
                frame if name == "attributes" else store.hold(post.place(_unshared(frame)))
            )
        if checksums(frames) != contents["checksums"]:
            raise InputError(
                f"{path} is damaged: its data does not match its checksums. {SAVE_AGAIN}"
            )
    provenance.settings["saved_graph"] = path
    sizes = f"{layout.vertices:,} vertices and {layout.edges:,} edges"
    log.info("Loaded %s from %s in %.1f s", sizes, path, seconds["read"])
    parts = (post, frames["shards"], frames["tiles"], frames.get("attributes"), store)
    return PreparedGraph(spark, layout, provenance, *parts, options, seconds, [folder])


def _unshared(frame: DataFrame) -> DataFrame:
    """A plan of its own, so that two loads of one graph do not share a cache entry."""
    return frame.where(F.col("slot") != -1 - uuid.uuid4().int % 2**30)
