"""The command, installed outside the checkout."""

import shutil
import sys

import pandas as pd
import pytest

from tests.platforms.processes import run
from tests.support import ROOT


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_installed_command_runs_the_job(bare_python, node_environment, tmp_path, way):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "frogwild_spark", source / "frogwild_spark")
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        run([sys.executable, "-m", "build", "--wheel"], source)
        (package,) = source.glob("dist/*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Add the package"]):
            run(git + arguments, source)
        package = f"git+{source.as_uri()}"
    run(
        [bare_python, "-m", "pip", "install", "--no-deps", "--target", "site", package],
        tmp_path,
        node_environment,
    )

    (tmp_path / "edges.txt").write_text("1 2\n3 2\n")
    environment = node_environment | {"PYTHONPATH": str(tmp_path / "site")}
    job = [
        tmp_path / "site" / "bin" / "frogwild",
        "--input",
        "edges.txt",
        "--output",
        "out",
        "--method",
        "paper",
    ]
    output = run(job, tmp_path, environment)
    assert pd.read_parquet(tmp_path / "out" / "top_k")["id"][0] == 2
    assert " INFO " not in output and " WARN " not in output
