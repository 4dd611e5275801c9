import re
import subprocess
import sys

import pandas as pd
import pytest
from pyspark import cloudpickle

from frogwild_spark.cli.check import worker_description_kernel
from frogwild_spark.cli.job import main
from tests.support import LUMPY, ROOT

EDGES = pd.DataFrame({"src": range(100_000, 120_000), "dst": range(300_000, 320_000)})


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "parquet", "json"])
def test_a_check_describes_the_input_from_its_start_and_leaves_nothing(
    spark, tmp_path, capsys, form
):
    (tmp_path / "in").mkdir()
    for name in "abc":
        options = {"orient": "records", "lines": True} if form == "json" else {"index": False}
        getattr(EDGES, f"to_{form}")(tmp_path / "in" / name, **options)
    # Only a reader that took the whole input would stumble here.
    middle = tmp_path / "in" / "b"
    middle.rename(middle.with_suffix(".gz" if form == "json" else ".part")).write_bytes(
        b"x" * (tmp_path / "in" / "a").stat().st_size
    )
    flags = [f"--{name}={tmp_path / name}" for name in ("output", "save-graph", "scratch")]
    main(["--input", str(tmp_path / "in"), *flags, "--check"])
    printed = capsys.readouterr().out
    assert f"format {form}" in printed and "columns 'src' -> 'dst'" in printed
    assert re.search(r"3 file\(s\), [\d.]+ [KM]B, roughly 60,000 rows", printed)
    assert re.findall("^(\\w+):", printed, re.M)[-4:] == ["Scratch", "Output", "Output", "Memory"]
    assert sorted(path.name for path in tmp_path.rglob("*") if "in" not in path.parts) == [
        "scratch"
    ]


def test_a_check_reads_a_saved_graphs_size_from_its_manifest(spark, capsys):
    main(["--input", str(ROOT / "tests" / "formats" / "1" / "graph"), "--check"])
    assert (
        f"{len({v for edge in LUMPY for v in edge})} vertices, {len(LUMPY)} edges"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("flag", "message"), [("--scratch", "scratch folder"), ("--sources", "does not exist")]
)
def test_a_failed_check_gives_one_message(spark, tmp_path, capsys, flag, message):
    (tmp_path / "edges").write_text("1 2\n")
    with pytest.raises(SystemExit):
        main(["--input", str(tmp_path / "edges"), flag, str(tmp_path / "edges" / "x"), "--check"])
    printed = capsys.readouterr()
    assert message in printed.err.splitlines()[-1] and "passed" not in printed.out


def test_a_worker_with_another_release_can_tell_its_version(tmp_path):
    (tmp_path / "frogwild_spark").mkdir()
    (tmp_path / "frogwild_spark" / "__init__.py").touch()
    (tmp_path / "frogwild_spark" / "version.py").write_text("__version__ = '0.1'")
    worker = "import pickle, sys; print(next(pickle.load(sys.stdin.buffer)([0]))['version'][0])"
    kernel = cloudpickle.dumps(worker_description_kernel([]))
    printed = subprocess.check_output([sys.executable, "-c", worker], input=kernel, cwd=tmp_path)
    assert printed.strip() == b"0.1"
