"""Small inputs on which a guess could overrule the user or the file. Each is read as meant."""

import json
import warnings
from collections import defaultdict

import pytest

import frogwild_spark
from frogwild_spark import FrogWildError, FrogWildWarning
from tests.support import SHARED

FOLDER = SHARED / "readings"
CASES = json.loads((FOLDER / "cases.json").read_text()) if FOLDER.is_dir() else [{"name": "all"}]
# Only these may end in a refusal or a warning. Any other must give the right rows.
AMBIGUOUS = {
    "addresses-mixed-case",
    "adjacency-continued-row",
    "damping-keyword",
    "each-first-word",
    "each-query-id-column",
    "emails-mixed-case",
    "plays-user-artist",
    "ratings-user-movie",
    "sif-several-targets",
    "sources-one-line",
    "sources-padded-id",
}

pytestmark = pytest.mark.slow


def rows_for(case, folder):
    options = {
        name: folder / value if isinstance(value, str) and (folder / value).exists() else value
        for name, value in case["options"].items()
    }
    answer = getattr(frogwild_spark, case["call"])(
        folder / case["input"], **(options | {"method": "exact"})
    )
    if case["call"] == "top_k":
        return answer.to_arrow("top_k").to_pylist()
    rows = [row.asDict() for row in answer.collect()]
    answer.unpersist()
    return rows


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_rows_are_right_or_the_problem_is_named(spark, shared, case):
    folder = FOLDER / case["name"]
    if case["name"] in AMBIGUOUS:
        with warnings.catch_warnings(), pytest.raises((FrogWildError, FrogWildWarning)) as problem:
            warnings.simplefilter("error", FrogWildWarning)
            rows_for(case, folder)
        assert case["hint"] in str(problem.value).replace(str(folder), "")
        return
    scores = defaultdict(dict)
    for row in rows_for(case, folder):
        scores[str(row.get("query", ""))][str(row["id"])] = row["score"]
    assert scores.keys() == case["scores"].keys()
    for query, truth in case["scores"].items():
        best = sorted((s for s in truth.values() if s > 1e-12), reverse=True)
        best = best[: case["options"].get("k")]
        assert sorted(scores[query].values(), reverse=True) == pytest.approx(best, abs=1e-5)
        assert scores[query] == pytest.approx({v: truth.get(v) for v in scores[query]}, abs=1e-5)
