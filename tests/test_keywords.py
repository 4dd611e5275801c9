import inspect
import pydoc

import pytest

from frogwild_spark import load_graph, pagerank, prepare, top_k, top_k_each
from frogwild_spark.options import OPTION_SPECS
from tests.support import ROOT


def test_help_shows_every_keyword_with_its_type_default_and_meaning():
    usual = [name for name, spec in OPTION_SPECS.items() if spec.group != "queries"]
    assert list(inspect.signature(top_k).parameters) == [
        "edges",
        "k",
        "spark",
        *usual[1:],
        "all_scores",
    ]
    each = inspect.signature(top_k_each).parameters
    assert list(each) == ["edges", "queries", "k", "spark", *list(OPTION_SPECS)[1:]]
    assert each["k"].default == 20
    text = pydoc.render_doc(top_k, renderer=pydoc.plaintext)
    assert "teleport: float = 0.15" in text and "resetProbability" in text
    assert "method: str = 'exact'" in pagerank.__doc__
    for function in (prepare, load_graph):
        names = inspect.signature(function).parameters
        assert "undirected" in names and "teleport" not in names


@pytest.mark.slow
def test_a_type_checker_knows_the_keywords(tmp_path, monkeypatch):
    from mypy import api

    monkeypatch.chdir(ROOT)
    program = "from frogwild_spark import top_k\n" + "\n".join(
        f"top_k('e', {arguments}).top_k"
        for arguments in ("5, teleport=0.2, spark=None", "teleport='x'", "telport=0.2")
    )
    lines = api.run(["-c", program])[0].splitlines()
    assert [line.split(":")[1] for line in lines if "error:" in line] == ["3", "4"]
