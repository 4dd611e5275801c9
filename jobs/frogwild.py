"""spark-submit jobs/frogwild.py --input edges.parquet --output out/"""

import sys
from pathlib import Path

# In a checkout the package is beside this folder; on a cluster it comes through --py-files.
checkout = Path(__file__).resolve().parent.parent
if (checkout / "frogwild_spark").is_dir():
    sys.path.append(str(checkout))

if __name__ == "__main__":
    from frogwild_spark.cli.job import main

    main()
