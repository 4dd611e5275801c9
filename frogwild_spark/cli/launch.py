"""The two things that both the job and scripts/submit.sh need in order to start Spark.

It imports nothing beyond the standard library, so any Python can run it:

    launch.py zip PATH      pack the library for --py-files
    launch.py jvm           print the JVM flags for one machine
"""

import os
import sys
import zipfile
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
LOCAL_JVM_FLAGS = (
    "-XX:+IgnoreUnrecognizedVMOptions -XX:+UseParallelGC -XX:+UseTransparentHugePages "
    # The JVM runs a full garbage collection each time that it grows its space for classes.
    "-XX:MetaspaceSize=256m"
)
"""The JVM's flags when Spark runs in local mode."""


def zip_package(path: Path) -> str:
    """Write the library's modules to a zip file, and return its path.

    The file is renamed into place, so a job that starts at the same time never reads half of it.
    """
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for module in sorted(PACKAGE_FOLDER.rglob("*.py")):
            archive.write(module, module.relative_to(PACKAGE_FOLDER.parent))
    return str(unfinished.replace(path))


if __name__ == "__main__":
    if sys.argv[1] == "zip":
        print(zip_package(Path(sys.argv[2])))
    else:
        print(LOCAL_JVM_FLAGS)
