"""Run a case through the public entry points."""

import warnings

import pandas as pd

from frogwild_spark import FrogWildWarning, pagerank, prepare, top_k, top_k_each
from tests.figures.checks import Reported
from tests.support import frame_of, rows_of, run_of


def prepared(spark, graph, partitions=1):
    vertices = None
    if graph.isolated:
        vertices = pd.DataFrame({"id": graph.ids, "name": [f"v{v}" for v in graph.ids]})
    weight = "weight" if graph.is_weighted else None
    edges = frame_of(spark, graph.edges)
    return prepare(edges, weight=weight, vertices=vertices, replica_size=2, partitions=partitions)


def run_top_k(graph, case):
    """Return what was reported, and the rows of `supersteps`."""
    result = top_k(graph, **case.options)
    reported = Reported(rows_of(result), rows_of(result, "accuracy"), run_of(result))
    return reported, rows_of(result, "supersteps")


def run_each(graph, case, queries):
    """`queries` is a dict from a label to its sources."""
    members = [(label, *source) for label in queries for source in queries[label].items()]
    table = pd.DataFrame(members, columns=["query", "id", "weight"])
    answers = top_k_each(graph, table, **case.options)
    return Reported(_taken(answers), rows_of(answers.result, "accuracy"), run_of(answers.result))


def run_pagerank(graph, case):
    """Return the rows, and the warnings other than those for the case's needless options."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FrogWildWarning)
        scores = pagerank(graph, **case.options)
    messages = [str(w.message) for w in caught if w.category is FrogWildWarning]
    return _taken(scores), [message for message in messages if "has no effect" not in message]


def _taken(frame):
    rows = [row.asDict() for row in frame.collect()]
    frame.unpersist()
    return rows
