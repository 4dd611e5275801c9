from frogwild_spark.graph.ingress import read_input
from frogwild_spark.options import Options
from frogwild_spark.read.inputs import GraphInput
from frogwild_spark.runtime.store import Store


def saved(tmp_path, content, name="edges.csv"):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def decided(spark, source, **given):
    """The names of the columns that were taken for the ends, and any doubts, with no Spark job."""
    source = str(source) if hasattr(source, "__fspath__") else source
    edges = GraphInput.open(spark, source, Options.of(given)).edges
    return tuple(edges.table.columns[i] for i in edges.ids), edges.warnings


def read(spark, source, **given):
    """The edges exactly as ingress takes them, sorted, and what was decided on the way."""
    options = Options.of(given)
    source = str(source) if hasattr(source, "__fspath__") else source
    with Store(spark, None) as store:
        accepted, _, tallies = read_input(GraphInput.open(spark, source, options), 0, store)
    edges = sorted(map(tuple, accepted.edges.checked_rows(accepted.text_ids).collect()))
    return edges, accepted.provenance(tallies, options)
