"""A prepared graph on any Spark file system.

    DIR/_FROGWILD_GRAPH
    DIR/generation-N/{edge blocks,vertex blocks,ids,attributes}/     Parquet
    DIR/generation-N/zero_edges/                        Parquet, if some edges have the weight 0
    DIR/generation-N/manifest.json                      written last

A new generation is finished before the old one is deleted, so a graph survives a failed save.
"""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from frogwild_spark.errors import InputError, OutputError
from frogwild_spark.graph import format_1
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.runtime.exchange import union_all
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import Files, open_files, refuse_overlap
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.store import write_cells
from frogwild_spark.runtime.uris import child

FORMAT_VERSION = 2
ZERO_EDGES = "zero_edges"
BLOCK_FOLDERS = ("tiles", "shards", "ids")
"""The folders of the edge blocks, the vertex blocks and the ids, in the order of `GraphRecords`."""
_STORED_LAYOUT = {"edge_block_counts": "shard_tiles", "edge_block_sizes": "tile_edges"}
"""What the manifest calls these fields of `Layout`."""
_MARKER, _MANIFEST = "_FROGWILD_GRAPH", "manifest.json"
_OWN_FILE = re.compile(
    r"\.?_FROGWILD_GRAPH(\.crc)?|generation-\d+/(\.?manifest\.json.*"
    r"|(shards|tiles|ids|attributes|zero_edges)/\.?(part-|_SUCCESS|_committed|_started).*"
    # What committers stage, and leave behind when they are killed.
    r"|(.*/)?(_temporary|__magic|\.emrfs_staging_|\.spark-staging-).*)"
)
_RECORDS_CHECKSUM, _ATTRIBUTES_CHECKSUM = (
    "xxhash64(kind, address, cells)",
    "crc32(CAST(id AS BINARY))",
)
SAVE_AGAIN = "Save it again from its edges, with --save-graph and --overwrite."
_WRITABLE = "Check the path and its permissions."


class Manifest(NamedTuple):
    generation: str
    format_version: int
    layout: Layout
    provenance: Provenance
    schemas: dict[str, StructType]
    checksums: dict[str, list[int]]
    old_edge_blocks: list[int]
    """What format 1 called each edge block."""
    keeps_zero_edges: bool
    """False for a graph that release 1.1 or earlier built or saved."""


def is_saved_graph(spark: SparkSession, path: str) -> bool:
    with file_errors(InputError, f"read {path}", "Check the path and its permissions."):
        files, folder = open_files(spark, path)
        found = files.stat(folder)
        return bool(found and found.is_folder and files.stat(child(folder, _MARKER)))


def claim_folder(
    spark: SparkSession, path: str, overwrite: bool, inputs: list[str]
) -> tuple[Files, str]:
    """Check that a graph can be saved here without harm."""
    with file_errors(OutputError, f"save the graph to {path}", _WRITABLE):
        files, folder = open_files(spark, path)
        refuse_overlap(spark, folder, path, inputs)
        files.refuse_foreign(folder, path, lambda name: bool(_OWN_FILE.fullmatch(name)))
        if _finished(files, folder) and not overwrite:
            raise OutputError(
                f"{path} already holds a saved graph. Pass --overwrite to replace it."
            )
        files.probe(child(folder, "generation-0", _MANIFEST + ".probe"), folder)
    return files, folder


def probe_from_executors(spark: SparkSession, path: str) -> None:
    """Prove that the executors can write a graph to a folder that `claim_folder` accepted."""
    with file_errors(OutputError, f"save the graph to {path} from the executors", _WRITABLE):
        files, folder = open_files(spark, path)
        existed, probe = files.stat(folder), child(folder, "generation-0")
        try:
            files.delete(probe, recursive=True)
            write_cells(spark.range(1).coalesce(1), files, child(probe, "shards"))
        finally:
            files.delete(probe, recursive=True)
            if not existed:
                files.delete_if_empty(folder)


def save_graph(
    frames: dict[str, DataFrame],
    layout: Layout,
    provenance: Provenance,
    path: str,
    overwrite: bool,
    inputs: list[str],
    keeps_zero_edges: bool,
) -> None:
    files, folder = claim_folder(frames["shards"].sparkSession, path, overwrite, inputs)
    with file_errors(OutputError, f"save the graph to {path}", _WRITABLE):
        older = _generations(files, folder)
        new = child(folder, f"generation-{max(older, default=0) + 1}")
        files.write(child(folder, _MARKER), b"")
        for name, frame in frames.items():
            write_cells(frame, files, child(new, name))
        contents = {
            "layout": {_STORED_LAYOUT.get(n, n): value for n, value in asdict(layout).items()},
            "provenance": asdict(provenance),
            "schemas": {name: frame.schema.jsonValue() for name, frame in frames.items()},
            "checksums": checksums(frames),
            # Not in the provenance, which release 1.1 would copy when it saves a graph again.
            "keeps_zero_edges": keeps_zero_edges,
        }
        manifest = {"format_version": FORMAT_VERSION, "crc32": _crc(contents), "graph": contents}
        files.write(child(new, _MANIFEST + ".new"), json.dumps(manifest).encode())
        files.rename(child(new, _MANIFEST + ".new"), child(new, _MANIFEST))
        for generation in older.values():
            files.delete(generation, recursive=True)
    log.info("Saved the graph to %s", path)


def read_manifest(spark: SparkSession, path: str) -> Manifest:
    """That of the newest finished generation."""
    files, folder = open_files(spark, path)
    generation = _finished(files, folder)
    if generation is None:
        raise InputError(f"{path} is an unfinished saved graph: it has no manifest. {SAVE_AGAIN}")
    manifest = json.loads(files.read(child(generation, _MANIFEST)))
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest['format_version']}, which is newer than the "
            f"{FORMAT_VERSION} that this release reads. Upgrade frogwild-spark."
        )
    if _crc(manifest["graph"]) != manifest["crc32"]:
        raise InputError(f"{path} is damaged: its manifest was changed. {SAVE_AGAIN}")
    version, contents = manifest["format_version"], manifest["graph"]
    stored = contents["layout"]
    return Manifest(
        generation,
        version,
        format_1.layout_of(stored) if version == 1 else _layout_from(stored),
        Provenance(**contents["provenance"]),
        {name: StructType.fromJson(schema) for name, schema in contents["schemas"].items()},
        contents["checksums"],
        stored.get("tile_slots", []),
        contents.get("keeps_zero_edges", False),
    )


def _layout_from(stored: dict[str, Any]) -> Layout:
    return Layout(**{f.name: stored[_STORED_LAYOUT.get(f.name, f.name)] for f in fields(Layout)})


def _generations(files: Files, folder: str) -> dict[int, str]:
    names = ((re.fullmatch(r"generation-(\d+)", e.name), e.path) for e in files.children(folder))
    return {int(match.group(1)): path for match, path in names if match}


def _finished(files: Files, folder: str) -> str | None:
    newest_first = sorted(_generations(files, folder).items(), reverse=True)
    return next((path for _, path in newest_first if files.stat(child(path, _MANIFEST))), None)


def checksums(frames: dict[str, DataFrame], version: int = FORMAT_VERSION) -> dict[str, list[int]]:
    """The rows and the sum of their hashes, for each frame that has rows."""
    of_rows = {"attributes": _ATTRIBUTES_CHECKSUM} | (format_1.CHECKSUMS if version == 1 else {})
    sums = [
        frame.selectExpr(
            f"'{name}'", "count(*)", f"sum(pmod({of_rows.get(name, _RECORDS_CHECKSUM)}, {2**31}))"
        )
        for name, frame in frames.items()
    ]
    return {name: [rows, total] for name, rows, total in union_all(sums).collect() if rows}


def _crc(contents: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(contents, sort_keys=True).encode())
