"""A graph that is indexed and ready to rank."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import OptionError
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options, flag
from frogwild_spark.runtime.mail import PostOffice
from frogwild_spark.runtime.store import Store


@dataclass
class Provenance:
    """How a graph was read and built. It is saved with the graph, and reaches the `run` table."""

    input: str
    id_type: str
    settings: dict[str, Any]
    rows_read: int
    rows_skipped: int
    warnings: list[str] = field(default_factory=list)


@dataclass(repr=False)
class PreparedGraph:
    """What `prepare` returns. Use it in a `with` block, or call `close`, to free its data."""

    spark: SparkSession
    layout: Layout
    provenance: Provenance
    post: PostOffice
    shards: DataFrame
    tiles: DataFrame
    attributes: DataFrame | None
    store: Store
    options: Options
    seconds: dict[str, float]
    input_files: list[str]
    edges: DataFrame | None = None
    """The caller's DataFrame, if the graph came from one."""
    closed: bool = False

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
    def partitions(self) -> int:
        return self.post.partitions

    def save(self, path: Any, overwrite: bool = False) -> None:
        """Write the graph to any Spark file system, for `load_graph` or `--input`."""
        # Imported late because that module builds a PreparedGraph when it loads one.
        from frogwild_spark.graph.saved import save_graph

        self.require_open()
        save_graph(self, str(path), overwrite)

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


def refuse_contradictions(provenance: Provenance, options: Options) -> None:
    """Options that shape a graph may be repeated for a prepared one, but not changed."""
    for name, value in options.given("columns", "graph", "files").items():
        built = provenance.settings.get(name)
        as_given = provenance.settings["given"].get(name, built)
        is_plain = isinstance(value, (str, int))
        if not (is_plain and str(value) in (str(built), str(as_given))):
            was = "without it" if built in (None, False) else f"with {built!r}"
            raise OptionError(
                f"{flag(name)} contradicts the prepared graph of {provenance.input}, which was "
                f"built {was}. Leave the option out, or prepare the graph again from its edges."
            )
