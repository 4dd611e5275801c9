"""The manual's links lead somewhere, its flags exist, and it speaks the user's language."""

import re
import shlex

import pytest

from frogwild_spark import __version__
from frogwild_spark.cli.parser import job_parser
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
DEVELOPERS_PAGES = ("algorithm.md", "algorithm-each.md", "development.md")
PRIVATE_WORDS = re.compile(
    r"\b(hops?|ingress|superstep|leaders?|oddit(?:y|ies)|shards?|tiles?)\b", re.I
)


def without_code(text):
    return re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.S)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_a_target(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_users_pages_and_the_help_have_none_of_our_private_words():
    texts = {p.name: without_code(p.read_text()) for p in PAGES if p.name not in DEVELOPERS_PAGES}
    texts["--help"] = job_parser().format_help()
    found = {name: PRIVATE_WORDS.findall(re.sub(r"\]\(.*?\)", "", t)) for name, t in texts.items()}
    assert {name: words for name, words in found.items() if words} == {}


def test_every_frogwild_command_in_the_manual_parses():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    commands = re.findall(
        r"^(?:frogwild|spark-submit jobs/frogwild\.py) (--(?!help).*)", text, re.M
    )
    assert len(commands) > 10
    for command in commands:
        assert job_parser().parse_flags(shlex.split(command, comments=True)), command


def test_the_help_opens_with_the_flags_that_most_runs_need():
    flags = re.findall(r"^  (--[a-z-]+)", job_parser().format_help(), re.M)
    assert {"--input", "--output", "--k", "--src", "--dst", "--previous"} <= set(flags[:12])
    assert flags.index("--erasure") > len(flags) - 5


def test_the_version_is_the_same_everywhere():
    assert re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.M)[0] == __version__
    for path in ("deploy/databricks/frogwild_notebook.py", "docs/databricks.md"):
        wheels = re.findall(r"frogwild_spark-([\d.]+)-py3", (ROOT / path).read_text())
        assert set(wheels) == {__version__}
