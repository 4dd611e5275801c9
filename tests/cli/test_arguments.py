import pytest

from frogwild_spark import OptionError, prepare, top_k
from frogwild_spark.cli import job
from frogwild_spark.cli.arguments import parse_job
from frogwild_spark.cli.parser import job_parser
from frogwild_spark.options import OPTION_SPECS, flag
from tests.support import ROOT

BASE = ["--input", "in", "--output", "out"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--k", "0"], "--k must be a whole number, at least 1"),
        (["--k", "1.5"], "whole number"),
        (["--teleport", "0"], "above 0 and at most 1"),
        (["--teleport", "nan"], "--teleport"),
        (["--drop-fraction", "1"], "below 1"),
        (["--sync-prob", "1", "--drop-fraction", "0"], "Give only one"),
        (["--method", "fast"], "refined, paper, exact"),
        (["--method", "exact", "--frogs", "9"], "no walk"),
        (["--table", "t"], "either --input"),
        (["--frog", "3"], "unrecognized"),
        (["--encoding", "klingon"], "unknown"),
        (["--save-graph", "out/graph"], "inside --output"),
        (["--config", "missing.conf"], "missing.conf"),
        (["--vertices", "s3a://KEY:SECRET@bucket/v"], "holds credentials"),
    ],
)
def test_bad_options_are_refused_before_spark_starts(monkeypatch, capsys, flags, message):
    monkeypatch.delattr(job, "job_session")
    with pytest.raises(SystemExit) as stop:
        job.main(BASE + flags)
    error = capsys.readouterr().err
    assert stop.value.code == 2
    assert message in error and "SECRET" not in error and error.count("\n") == 1


def test_flags_win_over_the_config_file(tmp_path):
    path = tmp_path / "job.conf"
    path.write_text(
        "\ufeffk = 5\nsync_prob = 0.3\ndelimiter = ;\nheader = no\nundirected = true\nsource =\n  "
        "a,b\n  100%\n"
    )
    options = parse_job(
        [*BASE, "--config", str(path), "--drop-fraction", "0.1", "--no-undirected"]
    ).options
    assert (options.k, options.effective_sync_prob, options.delimiter) == (5, 0.9, ";")
    assert (options.header, options.undirected, options.sources) == (False, False, ["a,b", "100%"])


@pytest.mark.parametrize(("name", "k"), [("local", 100), ("emr", 1000), ("paper", 100)])
def test_the_shipped_config_files_parse(name, k):
    assert parse_job([*BASE, "--config", str(ROOT / "conf" / f"{name}.conf")]).options.k == k


def test_help_shows_every_option():
    text = job_parser().format_help()
    assert all(flag(name) in text for name in OPTION_SPECS)


def test_the_library_checks_the_same_options():
    with pytest.raises(OptionError, match="Did you mean 'frogs'"):
        top_k(None, frog=3)
    with pytest.raises(OptionError, match="Pass it to top_k"):
        prepare(None, frogs=3)
