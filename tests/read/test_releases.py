"""Whatever a release read rightly is read the same way today."""

import os
import pickle
import subprocess
import sys

import pytest

from tests.read.generated_inputs import generated_cases
from tests.read.release_reader import outcomes
from tests.support import ROOT

RELEASES = {"1.0.0": "5459f89", "1.1.0": "052bcba"}

pytestmark = pytest.mark.slow


def outcomes_in_release(commit, cases, folder):
    """Run the release's own code, from git, in a process whose workers import it too."""
    archive = subprocess.run(
        ["git", "archive", commit, "frogwild_spark"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        assert not os.environ.get("CI"), "CI must have the history of the releases"
        pytest.skip(f"this checkout lacks the commit {commit}")
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    (folder / "cases").write_bytes(pickle.dumps(cases))
    subprocess.run(
        [sys.executable, "-m", "tests.read.release_reader", "cases"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])},
        check=True,
    )
    package_file, results = pickle.loads((folder / "cases").read_bytes())
    assert package_file.startswith(str(folder))
    return results


def test_what_a_release_read_rightly_is_read_the_same_way(spark, tmp_path):
    cases = generated_cases(tmp_path, 120)
    today = outcomes(spark, cases)
    for version, commit in RELEASES.items():
        released = outcomes_in_release(commit, cases, tmp_path / version)
        assert released.count("right") > len(cases) / 2
        broken = {
            f"{case.name} {case.options}": now
            for case, before, now in zip(cases, released, today, strict=True)
            if before == "right" != now
        }
        assert not broken, f"{version} read these rightly"
