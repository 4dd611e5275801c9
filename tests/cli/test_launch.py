"""The zip file in which the library reaches the executors."""

import subprocess
import sys
import zipfile
from importlib.util import MAGIC_NUMBER

import pytest

from frogwild_spark.cli.launch import zip_package

WHERE_FROM = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "import frogwild_spark.errors as module; print(module.__file__)"
)


def imported_from(archive):
    return subprocess.check_output([sys.executable, "-I", "-c", WHERE_FROM, archive], text=True)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return zip_package(tmp_path_factory.mktemp("zip") / "library.zip")


def test_a_worker_with_the_same_python_need_not_compile(archive):
    assert imported_from(archive).strip() == f"{archive}/frogwild_spark/errors.pyc"


def test_a_worker_with_another_python_compiles_the_sources(archive, tmp_path):
    foreign = tmp_path / "foreign.zip"
    with zipfile.ZipFile(archive) as ours, zipfile.ZipFile(foreign, "w") as theirs:
        for name in ours.namelist():
            content = ours.read(name)
            if name.endswith(".pyc"):
                content = b"\0\0" + content.removeprefix(MAGIC_NUMBER[:2])
            theirs.writestr(name, content)
    assert imported_from(foreign).strip() == f"{foreign}/frogwild_spark/errors.py"
