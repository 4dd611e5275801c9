"""What starting the job takes, for the job itself and for scripts/submit.sh.

It imports nothing beyond the standard library, so any Python can run it:

    launch.py zip PATH      pack the library for --py-files
    launch.py jvm           print the JVM flags for one machine
"""

import os
import sys
import zipfile
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
LOCAL_JVM = (
    "-XX:+IgnoreUnrecognizedVMOptions -XX:+UseParallelGC -XX:+UseTransparentHugePages "
    # Growing the class space takes a full collection each time.
    "-XX:MetaspaceSize=256m"
)


def zip_package(path: Path) -> str:
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for module in sorted(PACKAGE.rglob("*.py")):
            archive.write(module, module.relative_to(PACKAGE.parent))
    return str(partial.replace(path))


if __name__ == "__main__":
    print(zip_package(Path(sys.argv[2])) if sys.argv[1] == "zip" else LOCAL_JVM)
