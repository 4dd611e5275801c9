"""The script that runs the `frogwild` command under spark-submit.

spark-submit jobs/frogwild.py --input edges.parquet --output out/
"""

import sys
from pathlib import Path

HOW_TO_FIX = (
    "Set PYSPARK_PYTHON to a Python 3.10 or later with numpy, pandas and pyarrow (in a checkout: "
    "source .venv/bin/activate). On a cluster, ship the library with scripts/submit.sh."
)

if __name__ == "__main__":
    if sys.version_info < (3, 10):  # noqa: UP036 - EMR's default Python is 3.9.
        sys.exit(f"error: {sys.executable} is too old. {HOW_TO_FIX}")
    # In a checkout the package is beside this folder; on a cluster it comes through --py-files.
    sys.path.append(str(Path(sys.argv[0]).resolve().parent.parent))
    try:
        from frogwild_spark.cli.job import main
    except ModuleNotFoundError as error:
        sys.exit(f"error: {sys.executable} cannot import {error.name}. {HOW_TO_FIX}")
    main()
