"""Read generated inputs with whichever `frogwild_spark` is on the path, an old release too.

As a script, it takes a pickle of cases, and replaces it by whether each was read as meant.
Every name that it takes from the package must exist in each release of `test_releases.py`.
"""

import importlib
import pickle
import sys
import warnings
from pathlib import Path

from pyspark.sql import SparkSession

import frogwild_spark
from frogwild_spark import FrogWildError, prepare, top_k
from frogwild_spark.options import Options
from frogwild_spark.runtime.store import Store
from tests.read.generated_inputs import GRAPH

# Releases 1.0 and 1.1 have one module where today's code has a package.
_ingress = importlib.import_module("frogwild_spark.graph.ingress")
if hasattr(_ingress, "__path__"):
    _ingress = importlib.import_module("frogwild_spark.graph.ingress.reading")


def edges_in(spark, case):
    with Store(spark, None) as store:
        graph_input = _ingress.GraphInput.open(spark, case.given, Options.of(case.options))
        graph_input = _ingress.read_input(graph_input, 0, store)[0]
    return sorted(map(tuple, graph_input.edges.checked_rows(graph_input.text_ids).collect()))


def sources_in(graph, case):
    """Return the sources and their shares of the weight: the scores, with a teleport of 1."""
    result = top_k(graph, sources=case.given, method="exact", steps=1, teleport=1)
    return sorted((r["id"], round(r["score"], 6)) for r in result.to_arrow("top_k").to_pylist())


def outcomes(spark, cases):
    """Return for each case "right", "wrong", or the message of its refusal."""
    results = []
    with prepare(spark.createDataFrame(GRAPH, "src long, dst long")) as graph:
        for case in cases:
            try:
                read = sources_in(graph, case) if case.is_sources else edges_in(spark, case)
                results.append("right" if read == case.meant else "wrong")
            except FrogWildError as refusal:
                results.append(str(refusal))
    return results


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    settings = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "1"}
    settings["spark.driver.extraJavaOptions"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    path = Path(sys.argv[1])
    results = outcomes(session, pickle.loads(path.read_bytes()))
    path.write_bytes(pickle.dumps((frogwild_spark.__file__, results)))
