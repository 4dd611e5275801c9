"""Write and read the manifest of a saved graph, and compute the checksums that it holds.

Each save makes a new generation, which is a numbered folder. The manifest is written last, so a
generation is finished exactly if it has one. The keys here are names on disk: see `names.py`.
"""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import asdict
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from frogwild_spark.errors import InputError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.saved import format_1
from frogwild_spark.graph.saved.names import (
    ATTRIBUTES_FOLDER,
    BIPARTITE_FORMAT_VERSION,
    FORMAT_VERSION,
    GENERATION_PREFIX,
    MANIFEST_FILE,
)
from frogwild_spark.runtime.exchange import union_all
from frogwild_spark.runtime.files import Files, open_files
from frogwild_spark.runtime.uris import child

SAVE_AGAIN = "Save it again from its edges, with --save-graph and --overwrite."

_RECORD_HASH_SQL = "xxhash64(kind, address, cells)"
_ATTRIBUTE_HASH_SQL = "crc32(CAST(id AS BINARY))"
_KEYS_BY_LAYOUT_FIELD = {
    "text_ids": "text_ids",
    "salt": "salt",
    "weighted": "weighted",
    "bucket_sizes": "bucket_sizes",
    "edge_blocks_per_vertex_block": "shard_tiles",
    "edge_block_sizes": "tile_edges",
    "replicas": "replicas",
}


class Manifest(NamedTuple):
    """The description of one generation of a saved graph."""

    generation: str
    """The path of the generation's folder."""
    format_version: int
    layout: Layout
    provenance: Provenance
    schemas: dict[str, StructType]
    """The schema of each data folder that the graph has."""
    checksums: dict[str, list[int]]
    """What `compute_checksums` gave when the graph was saved."""
    format_1_slots: list[int]
    """The value of the column `slot` for each edge block. Empty unless the format is 1."""
    keeps_zero_edges: bool
    """Whether edges of weight 0 were kept. Up to release 1.1, building or saving dropped them."""

    @property
    def may_lack_zero_edges(self) -> bool:
        """Whether edges of weight 0 may have been dropped. None were if every row is an edge."""
        if self.keeps_zero_edges or not self.layout.weighted:
            return False
        edges_per_row = 2 if self.provenance.settings["undirected"] else 1
        return self.layout.edges != self.provenance.rows_read * edges_per_row


def write_manifest(
    files: Files,
    generation: str,
    frames: dict[str, DataFrame],
    layout: Layout,
    provenance: Provenance,
    keeps_zero_edges: bool,
) -> None:
    """Finish a generation whose `frames` are written. A rename makes the file appear whole."""
    contents = {
        "layout": {key: getattr(layout, field) for field, key in _KEYS_BY_LAYOUT_FIELD.items()},
        "provenance": asdict(provenance),
        "schemas": {name: frame.schema.jsonValue() for name, frame in frames.items()},
        "checksums": compute_checksums(frames),
        # This is not in the provenance, since release 1.1 saves that again but drops those edges.
        "keeps_zero_edges": keeps_zero_edges,
    }
    version = BIPARTITE_FORMAT_VERSION if provenance.settings.get("bipartite") else FORMAT_VERSION
    document = {"format_version": version, "crc32": _crc32_of(contents), "graph": contents}
    temporary_path = child(generation, MANIFEST_FILE + ".new")
    files.write(temporary_path, json.dumps(document).encode())
    files.rename(temporary_path, child(generation, MANIFEST_FILE))


def read_manifest(spark: SparkSession, path: str) -> Manifest:
    """Return the manifest of the newest finished generation. Raise InputError if it is unusable."""
    files, folder = open_files(spark, path)
    generation = newest_finished_generation(files, folder)
    if generation is None:
        raise InputError(f"{path} is an unfinished saved graph: it has no manifest. {SAVE_AGAIN}")
    document = json.loads(files.read(child(generation, MANIFEST_FILE)))
    version = document["format_version"]
    if version > BIPARTITE_FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than the "
            f"{BIPARTITE_FORMAT_VERSION} that this release reads. Upgrade frogwild-spark."
        )
    contents = document["graph"]
    if _crc32_of(contents) != document["crc32"]:
        raise InputError(f"{path} is damaged: its manifest was changed. {SAVE_AGAIN}")
    stored = contents["layout"]
    if version == 1:
        layout = format_1.convert_layout(stored)
    else:
        layout = Layout(**{field: stored[key] for field, key in _KEYS_BY_LAYOUT_FIELD.items()})
    return Manifest(
        generation=generation,
        format_version=version,
        layout=layout,
        provenance=Provenance(**contents["provenance"]),
        schemas={name: StructType.fromJson(schema) for name, schema in contents["schemas"].items()},
        checksums=contents["checksums"],
        format_1_slots=stored.get("tile_slots", []),
        keeps_zero_edges=contents.get("keeps_zero_edges", False),
    )


def list_generations(files: Files, folder: str) -> dict[int, str]:
    """Return the path of each generation, finished or not, by its number."""
    paths = {}
    for entry in files.children(folder):
        if match := re.fullmatch(rf"{GENERATION_PREFIX}(\d+)", entry.name):
            paths[int(match.group(1))] = entry.path
    return paths


def newest_finished_generation(files: Files, folder: str) -> str | None:
    for _, path in sorted(list_generations(files, folder).items(), reverse=True):
        if files.stat(child(path, MANIFEST_FILE)):
            return path
    return None


def compute_checksums(
    frames: dict[str, DataFrame], format_version: int = FORMAT_VERSION
) -> dict[str, list[int]]:
    """Return the number of rows and the sum of their hashes, for each frame that has rows."""
    hash_sql_by_folder = {ATTRIBUTES_FOLDER: _ATTRIBUTE_HASH_SQL}
    if format_version == 1:
        hash_sql_by_folder |= format_1.ROW_HASH_SQL
    sums = []
    for name, frame in frames.items():
        row_hash = hash_sql_by_folder.get(name, _RECORD_HASH_SQL)
        # `pmod` keeps the sum from overflowing.
        sums.append(frame.selectExpr(f"'{name}'", "count(*)", f"sum(pmod({row_hash}, {2**31}))"))
    return {name: [rows, total] for name, rows, total in union_all(sums).collect() if rows}


def _crc32_of(contents: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(contents, sort_keys=True).encode())
