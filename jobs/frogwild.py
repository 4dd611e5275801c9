"""spark-submit jobs/frogwild.py --input edges.parquet --output out/"""

import sys
from pathlib import Path

CURE = (
    "Set PYSPARK_PYTHON to a Python 3.10 or later with numpy, pandas and pyarrow (in a checkout: "
    "source .venv/bin/activate). On a cluster, ship the library with scripts/submit.sh."
)

if __name__ == "__main__":
    if sys.version_info < (3, 10):  # noqa: UP036 - EMR's default Python is 3.9.
        sys.exit(f"error: {sys.executable} is too old. {CURE}")
    # In a checkout the package is beside this folder; on a cluster it comes through --py-files.
    sys.path.append(str(Path(sys.argv[0]).resolve().parent.parent))
    try:
        from frogwild_spark.cli.job import main
    except ModuleNotFoundError as missing:
        sys.exit(f"error: {sys.executable} cannot import {missing.name}. {CURE}")
    main()
