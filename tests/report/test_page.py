import base64
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from frogwild_spark import read_result, top_k
from frogwild_spark.cli.report import main
from frogwild_spark.report import charts
from tests.support import ROOT, frame_of

HOSTILE = ['<b>&"', "$x_{$", "</table><script>", "日本\x01"]


@pytest.fixture(scope="module")
def result(spark):
    edges = frame_of(spark, [(vertex, HOSTILE[0]) for vertex in HOSTILE])
    return top_k(
        edges, vertices=pd.DataFrame({"id": HOSTILE[:2], "<i>": ["<u>", "x"]}), steps=1, refine=1
    )


def test_ids_stay_text_in_the_page_and_its_charts(result):
    page = result.to_html()
    assert "&lt;b&gt;&amp;&quot;" in page
    assert not re.search(r'<b>&|<script|<i>|<u>|(src|href)="(?!data:)', page)
    pictures = [
        ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall('base64,(.*?)"', page)
    ]
    assert len(pictures) == 5
    assert set(HOSTILE[:3]) <= set(pictures[0].itertext())
    assert 'class="warning"' in page


def test_the_report_is_rebuilt_from_a_stored_result(result, tmp_path):
    result.write(tmp_path)
    main([str(tmp_path)])
    without_pictures = [
        re.sub('base64,.*?"', "", page)
        for page in ((tmp_path / "report.html").read_text(), result.to_html())
    ]
    assert without_pictures[0] == without_pictures[1]


def test_the_certain_share_is_shown_where_a_result_has_one(spark, result):
    assert "certain, by a true error bound" in result.to_html()
    page = read_result(ROOT / "tests" / "formats" / "1" / "result").to_html()
    assert "<table>" in page and "certain" not in page


def test_a_notebook_shows_the_tables_even_without_matplotlib(result, monkeypatch):
    monkeypatch.setattr(charts, "has_matplotlib", lambda: False)
    shown = result._repr_html_()
    assert "<table>" in shown and "<img" not in shown and "<html" not in shown
