from frogwild_spark.graph.ingress import read_input
from frogwild_spark.options import Options
from frogwild_spark.read.inputs import GraphInput
from frogwild_spark.runtime.store import Store


def read(spark, source, **given):
    """The edges exactly as ingress takes them, sorted, and what was decided on the way."""
    options = Options.of(given)
    source = str(source) if hasattr(source, "__fspath__") else source
    with Store(spark, None) as store:
        accepted, _, tallies = read_input(GraphInput.open(spark, source, options), 0, store)
    edges = sorted(map(tuple, accepted.edges.checked_rows(accepted.text_ids).collect()))
    return edges, accepted.provenance(tallies, options)
