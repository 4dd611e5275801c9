"""A graph that is cached on the executors and ready to rank."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OptionError
from frogwild_spark.graph.blocks import GraphRecords
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.provenance import Provenance
from frogwild_spark.graph.saved.writing import frames_by_folder, save_graph
from frogwild_spark.graph.sides import BOTH_SIDES, Sides
from frogwild_spark.options import Options
from frogwild_spark.runtime.exchange import FrameRecords, Records, frame_of
from frogwild_spark.runtime.store import Store


@dataclass(repr=False)
class PreparedGraph:
    """A graph that can be ranked many times, as `prepare` and `load_graph` return it.

    Use it in a `with` block, or call `close`, to free its data.
    """

    spark: SparkSession
    layout: Layout
    provenance: Provenance
    partitions: int
    """The number of partitions that hold the edge blocks."""
    records: GraphRecords
    attributes: DataFrame | None
    """The ids and the other columns of the vertex list (--vertices), if it has such columns."""
    store: Store
    """The owner of the cached records."""
    options: Options
    """The options with which it was prepared or loaded."""
    seconds: dict[str, float]
    """The time that it took to "read" the input and to "index" it."""
    input_files: list[str]
    """What it was read from, which no output may overwrite."""
    edges: DataFrame | None = None
    """The caller's DataFrame, if the graph came from one, for `Result.to_graphframe`."""
    closed: bool = False
    zero_edges: Records | None = None
    """The edges of weight 0, if there are any, in one partition for each edge block."""
    may_lack_zero_edges: bool = False
    """Whether it was saved by a release that dropped such edges, and may have had some."""
    shown_sides: tuple[int, ...] = BOTH_SIDES
    """The sides of a bipartite graph that a result's ids are on. See `showing`."""

    @property
    def sides(self) -> Sides | None:
        """The two sides, if the graph is bipartite."""
        return Sides.from_settings(self.provenance.settings, self.layout.text_ids)

    @property
    def result_id_type(self) -> str:
        """The Spark SQL type of a result's column `id`."""
        return self.sides.id_type(self.shown_sides) if self.sides else self.provenance.id_type

    def showing(self, shown_sides: tuple[int, ...]) -> PreparedGraph:
        """Return a view of the same data, for a result that holds only vertices of these sides.

        The view sets `result_id_type`, and filters the table of all scores. It does not restrict
        the top k: `rank/lists.py` does that, from the options.
        """
        return replace(self, shown_sides=shown_sides)

    @property
    def vertex_count(self) -> int:
        return self.layout.vertices

    @property
    def edge_count(self) -> int:
        """The number of directed edges that are ranked. An undirected edge counts once each way."""
        return self.layout.edges

    @property
    def replica_count(self) -> int:
        return self.layout.replicas

    @property
    def ordered_id_type(self) -> pa.DataType:
        """The type in which ids are compared to break ties.

        Decimal ids are stored as text, but must be ordered as numbers.
        """
        if self.provenance.id_type.startswith("decimal") and not self.sides:
            return pa.decimal128(38, 0)
        return pa.large_string() if self.layout.text_ids else pa.int64()

    def records_in(self, store: Store) -> tuple[FrameRecords, FrameRecords, FrameRecords]:
        """Return the edge blocks, vertex blocks and ids, for a ranking that has its own `store`.

        Whatever is derived from them is cached there, so the ranking can free it and not the graph.
        """
        edge_blocks, vertex_blocks, ids = (
            FrameRecords(frame_of(records), store) for records in self.records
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
        save_graph(
            frames_by_folder(self.records, self.zero_edges, self.attributes),
            self.layout,
            self.provenance,
            str(path),
            overwrite=overwrite,
            input_files=self.input_files,
            keeps_zero_edges=not self.may_lack_zero_edges,
        )

    def close(self) -> None:
        """Free the graph's data. It cannot be ranked or saved afterwards."""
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
