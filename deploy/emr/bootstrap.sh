#!/usr/bin/env bash
# EMR bootstrap action: give Python 3.11 on every node what FrogWild needs.
# It never installs pyspark, which must stay the cluster's own. Arguments are further packages,
# such as matplotlib for --report.
set -euo pipefail

sudo dnf install --assumeyes python3.11 python3.11-pip
# Spark 3.5 predates NumPy 2 and pandas 3.
sudo /usr/bin/python3.11 -m pip install 'numpy>=1.25,<2' 'pandas>=2,<3' 'pyarrow>=15,<21' "$@"
