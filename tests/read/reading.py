from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.graph.ingress import read_input
from frogwild_spark.graph.lists.columns import GraphIds
from frogwild_spark.options import Options
from frogwild_spark.runtime.store import Store


class NumberedGraph(GraphIds):
    """Stands for a graph of the vertices 0 to 99 and a few words, with no Spark job."""

    def vertices_among(self, ids):
        return ids & {*map(str, range(100)), "ann", "bob", "cy", "name", "Austin, Texas", "Texas"}


def saved(tmp_path, content, name="edges.csv"):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def decided(spark, where, **given):
    """The names of the columns that were taken for the ends, and any doubts, with no Spark job."""
    where = str(where) if hasattr(where, "__fspath__") else where
    edges = GraphInput.open(spark, where, Options.of(given)).edges
    return tuple(edges.table.columns[i] for i in edges.ids), edges.warnings


def read(spark, where, **given):
    """The edges exactly as ingress takes them, sorted, and what was decided on the way."""
    options = Options.of(given)
    where = str(where) if hasattr(where, "__fspath__") else where
    with Store(spark, None) as store:
        accepted, _, all_row_counts, _ = read_input(
            GraphInput.open(spark, where, options), 0, store
        )
    edges = sorted(map(tuple, accepted.edges.checked_rows(accepted.text_ids).collect()))
    return edges, accepted.provenance(all_row_counts, options)
