"""A graph that is indexed and ready to rank."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OptionError
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.saved import BLOCK_FOLDERS, ZERO_EDGES, save_graph
from frogwild_spark.options import Options
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of, union_all
from frogwild_spark.runtime.store import Store


@dataclass(repr=False)
class PreparedGraph:
    """What `prepare` returns. Use it in a `with` block, or call `close`, to free its data."""

    spark: SparkSession
    layout: Layout
    provenance: Provenance
    partitions: int
    parts: GraphRecords
    attributes: DataFrame | None
    store: Store
    options: Options
    seconds: dict[str, float]
    input_files: list[str]
    edges: DataFrame | None = None
    """The caller's DataFrame, if the graph came from one."""
    closed: bool = False
    zero_edges: Records | None = None
    """The edges of weight 0, if there are any, in one partition for each edge block."""
    may_lack_zero_edges: bool = False
    """Whether it was saved by a release that dropped such edges, and may have had some."""

    @property
    def vertex_count(self) -> int:
        return self.layout.vertices

    @property
    def edge_count(self) -> int:
        """Directed edges as ranked: reverses added, and dropped ones left out."""
        return self.layout.edges

    @property
    def replica_count(self) -> int:
        return self.layout.replicas

    @property
    def ordered_id_type(self) -> pa.DataType:
        """The type in which ids break ties. Decimals are stored as text."""
        if self.provenance.id_type.startswith("decimal"):
            return pa.decimal128(38, 0)
        return pa.large_string() if self.layout.text_ids else pa.int64()

    def records_in(self, store: Store) -> tuple[FrameRecords, FrameRecords, FrameRecords]:
        """The edge blocks, vertex blocks and ids, with `store` to own what is made from them."""
        edge_blocks, vertex_blocks, ids = (
            FrameRecords(frame_of(part), store) for part in self.parts
        )
        return edge_blocks, vertex_blocks, ids

    def zero_edges_to_exclude(self, options: Options, store: Store) -> FrameRecords | None:
        """Return the edges of weight 0, if the graph has some and the ranking needs them."""
        if self.zero_edges is None or options.exclude != "neighbours":
            return None
        return FrameRecords(frame_of(self.zero_edges), store)

    def save(self, path: Any, overwrite: bool = False) -> None:
        """Write the graph to any Spark file system, for `load_graph` or `--input`."""
        self.require_open()
        parts = dict(zip(BLOCK_FOLDERS, self.parts, strict=True)) | (
            {ZERO_EDGES: self.zero_edges} if self.zero_edges else {}
        )
        frames = {name: frame_of(part).drop("segments") for name, part in parts.items()}
        frames |= {} if self.attributes is None else {"attributes": self.attributes}
        save_graph(
            frames,
            self.layout,
            self.provenance,
            str(path),
            overwrite,
            self.input_files,
            keeps_zero_edges=not self.may_lack_zero_edges,
        )

    def close(self) -> None:
        self.closed = True
        self.store.close()

    def __enter__(self) -> PreparedGraph:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"PreparedGraph({self.vertex_count:,} vertices, {self.edge_count:,} edges)"

    def require_open(self) -> None:
        if self.closed:
            raise OptionError("This graph was closed. Use it inside its `with prepare(...)` block.")


def settle(parts: GraphRecords, layout: Layout, partitions: int, store: Store) -> GraphRecords:
    """Move the parts to the partitions where they stay, and keep them there."""
    counts = (partitions, layout.vertex_block_count, layout.vertex_block_count)
    placed = (frame_of(part.repartition(count)) for part, count in zip(parts, counts, strict=True))
    held = [store.cache(frame) for frame in placed]
    union_all([frame.select("address") for frame in held]).collect()
    return GraphRecords(*(FrameRecords(frame, store) for frame in held))


def settle_zero_edges(zero_edges: Records, layout: Layout, store: Store) -> Records:
    """Keep the zero-weight edges in one partition for each edge block, which is sure to fit a worker."""
    held = store.cache(frame_of(zero_edges.repartition(layout.edge_block_count)))
    held.select("address").collect()
    return FrameRecords(held, store)
