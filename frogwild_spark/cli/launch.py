"""The two things that both the job and scripts/submit.sh need in order to start Spark.

It imports nothing beyond the standard library, so any Python can run it:

    launch.py zip PATH      pack the library for --py-files
    launch.py jvm           print the JVM flags for one machine
"""

import marshal
import os
import sys
import zipfile
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from importlib.util import MAGIC_NUMBER
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
LOCAL_JVM_FLAGS = (
    "-XX:+IgnoreUnrecognizedVMOptions -XX:+UseParallelGC -XX:+UseTransparentHugePages "
    # The JVM runs a full garbage collection each time that it grows its space for classes.
    "-XX:MetaspaceSize=256m"
)
"""The JVM's flags when Spark runs in local mode."""
_UNCHECKED_PYC_HEADER = b"\x01" + bytes(11)
"""Tells Python not to compare the bytecode with its source (PEP 552)."""


def zip_package(path: Path) -> str:
    """Write the library's modules to a zip file, and return its path.

    Python cannot cache what it compiles from a zip file, so each new worker would compile them all.
    Each module therefore comes with its bytecode, which another version of Python passes over.

    The file is renamed into place, so a job that starts at the same time never reads half of it.
    """
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for module in sorted(PACKAGE_FOLDER.rglob("*.py")):
            name = module.relative_to(PACKAGE_FOLDER.parent).as_posix()
            archive.write(module, name)
            with suppress(SyntaxError):  # This Python may be too old for the library.
                archive.writestr(name + "c", _bytecode_of(module), zipfile.ZIP_STORED)
    return str(unfinished.replace(path))


def _bytecode_of(module: Path) -> bytes:
    """Return the contents of a module's `.pyc` file. The loader uses Python's cache if it can."""
    code = SourceFileLoader(module.stem, str(module)).get_code(module.stem)
    return MAGIC_NUMBER + _UNCHECKED_PYC_HEADER + marshal.dumps(code)


if __name__ == "__main__":
    if sys.argv[1] == "zip":
        print(zip_package(Path(sys.argv[2])))
    else:
        print(LOCAL_JVM_FLAGS)
