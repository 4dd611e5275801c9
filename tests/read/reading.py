"""Helpers that write an input, and show how it is read."""

from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.reading import read_input
from frogwild_spark.graph.lists.columns import GraphIds
from frogwild_spark.options import Options
from frogwild_spark.runtime.store import Store


class NumberedGraph(GraphIds):
    """Stands for a graph of the vertices 0 to 99 and a few words, with no Spark job."""

    def vertices_among(self, ids):
        return ids & {*map(str, range(100)), "ann", "bob", "cy", "name", "Austin, Texas", "Texas"}


def saved(tmp_path, content, name="edges.csv"):
    """Write a file, and return its path."""
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def chosen_columns(spark, source, **keywords):
    """Return the names of the src and dst columns, and any warnings, without reading the edges."""
    source = str(source) if hasattr(source, "__fspath__") else source
    edges = GraphInput.open(spark, source, Options.of(keywords)).edges
    return tuple(edges.table.columns[i] for i in edges.ids), edges.warnings


def read(spark, source, **keywords):
    """Return the edges exactly as ingress takes them, sorted, and the settings and warnings."""
    options = Options.of(keywords)
    source = str(source) if hasattr(source, "__fspath__") else source
    with Store(spark, None) as store:
        graph_input, _, all_row_counts, _ = read_input(
            GraphInput.open(spark, source, options), 0, store
        )
    edges = sorted(map(tuple, graph_input.edges.checked_rows(graph_input.text_ids).collect()))
    return edges, vars(graph_input.provenance(all_row_counts))
