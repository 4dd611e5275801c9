"""The worked example of docs/algorithm.md gives the scores that the page shows."""

import re

import pytest

from frogwild_spark import prepare, top_k
from tests.support import ROOT, frame_of, scores_of

PAGE = (ROOT / "docs" / "algorithm.md").read_text(encoding="utf-8")


def shown(row_start):
    (row,) = (line for line in PAGE.splitlines() if line.startswith(row_start))
    return dict(zip("abcde", map(float, row.split("|")[-6:-1]), strict=True))


def test_the_superstep_and_the_hop_give_the_scores_shown(spark):
    edges = frame_of(spark, re.findall(r"\b([a-e]) → ([a-e])\b", PAGE))
    with prepare(edges, replica_size=2) as graph:
        walked = scores_of(top_k(graph, method="paper", frogs=100, steps=1))
        hopped = scores_of(top_k(graph, method="exact", steps=1))
    assert walked == pytest.approx(shown("| Score |"))
    assert hopped == pytest.approx(shown("| Gather | A vertex keeps"), abs=5e-4)


def test_the_files_that_the_page_names_exist():
    paths = re.findall(r"`((?:read|graph|walk|rank|report|runtime)/[\w/.]+)`", PAGE)
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / "frogwild_spark" / path).exists()] == []
