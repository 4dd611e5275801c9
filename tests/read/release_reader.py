"""Read generated inputs with whichever `frogwild_spark` is on the path, an old release too.

As a script, it takes a pickle of cases, and replaces it by whether each was read as meant.
"""

import pickle
import sys
import warnings
from pathlib import Path

from pyspark.sql import SparkSession

from frogwild_spark import FrogWildError, prepare, top_k
from frogwild_spark.graph import ingress
from frogwild_spark.options import Options
from frogwild_spark.runtime.store import Store
from tests.read.generated_inputs import GRAPH


def edges_in(spark, case):
    with Store(spark, None) as store:
        given = ingress.GraphInput.open(spark, case.given, Options.of(case.options))
        given = ingress.read_input(given, 0, store)[0]
    return sorted(map(tuple, given.edges.checked_rows(given.text_ids).collect()))


def sources_in(graph, case):
    """With a teleport of 1, the scores are the sources' shares of the weight."""
    result = top_k(graph, sources=case.given, method="exact", steps=1, teleport=1)
    return sorted((r["id"], round(r["score"], 6)) for r in result.to_arrow("top_k").to_pylist())


def outcomes(spark, cases):
    """For each case "right", "wrong", or the message of its refusal."""
    found = []
    with prepare(spark.createDataFrame(GRAPH, "src long, dst long")) as graph:
        for case in cases:
            try:
                read = sources_in(graph, case) if case.is_sources else edges_in(spark, case)
                found.append("right" if read == case.meant else "wrong")
            except FrogWildError as refusal:
                found.append(str(refusal))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    settings = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "1"}
    settings["spark.driver.extraJavaOptions"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    path = Path(sys.argv[1])
    results = outcomes(session, pickle.loads(path.read_bytes()))
    path.write_bytes(pickle.dumps((ingress.__file__, results)))
