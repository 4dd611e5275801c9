"""Small inputs that are easy to misread. Each is read rightly, or its fault is named."""

import json
import uuid

import pandas as pd
import pytest

from frogwild_spark import InputError, top_k
from frogwild_spark.cli.arguments import parse_job
from tests.support import SHARED, pagerank, rows_of, scores_of

FOLDER = SHARED / "misreads"
CASES = json.loads((FOLDER / "cases.json").read_text()) if FOLDER.is_dir() else [{"name": "all"}]
# Their odd vertex could be meant, so they are ranked as they stand.
WARNED = {"nan-among-integers", "null-marker", "pandas-float-dst", "sqlcmd-dashes"}
# This Series of weights equals a filtered Series of ids, which release 1.0.0 read rightly.
WARNED |= {"lib-sources-series"}

pytestmark = pytest.mark.slow


def ranked(case):
    def exact_top_k(edges, **options):
        return top_k(edges, **(options | {"method": "exact", "steps": 2}))

    if "library" in case:
        setup, call = case["library"].split("; ")
        names = {"pd": pd, "uuid": uuid, "top_k": exact_top_k}
        exec(setup, names)
        return eval(call, names)
    job = parse_job(["--input", case["input"], "--output", "unused", *case["flags"]])
    options = job.options.non_defaults("columns", "graph", "files")
    if "vertices" in options:
        options["vertices"] = FOLDER / case["name"] / options["vertices"]
    return exact_top_k(FOLDER / case["name"] / job.input, **options)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_graph_is_the_one_meant_or_the_cause_is_named(spark, shared, case, monkeypatch):
    monkeypatch.chdir(FOLDER / case["name"])
    try:
        result = ranked(case)
    except InputError as refusal:
        assert case["hint"] and case["hint"] in str(refusal)
        return
    warnings = result.to_arrow("run")["input_warnings"][0].as_py()
    if case["name"] in WARNED:
        assert any(case["hint"] in warning for warning in warnings)
        return
    expected = pagerank(
        case["edges"], 2, sources=case.get("sources"), vertices=case.get("vertices", ())
    )
    scores = {str(vertex): score for vertex, score in scores_of(result).items()}
    if case["name"] == "neo4j-id-spaces":  # It is bipartite, so its edges go both ways.
        spaces = {"src": "Person", "dst": "Film"}
        scores = {f"{spaces[row['side']]}:{row['id']}": row["score"] for row in rows_of(result)}
        expected = pagerank(case["edges"] + [edge[::-1] for edge in case["edges"]], 2)
    assert scores == pytest.approx({v: s for v, s in expected.items() if s > 0}, abs=1e-9)
