"""Influential customers from call records, weighted by minutes. The records are synthetic."""

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from frogwild_spark import top_k

CUSTOMERS, CALLS = 2_000, 40_000
CONFIDANTS = [17, 256, 1042]


def synthetic_calls() -> pd.DataFrame:
    """Everyone gets about as many calls, but the calls to three customers are long."""
    rng = np.random.default_rng(7)
    caller, callee = rng.integers(CUSTOMERS, size=(2, CALLS))
    minutes = rng.exponential(3, CALLS) * np.where(np.isin(callee, CONFIDANTS), 40, 1)
    return pd.DataFrame({"caller": caller, "callee": callee, "minutes": minutes})


def main(spark: SparkSession) -> pd.DataFrame:
    calls = spark.createDataFrame(synthetic_calls())
    return top_k(calls, k=10, weight="minutes", drop_self_loops=True).to_pandas()


if __name__ == "__main__":
    print("Synthetic call records:")
    print(main(SparkSession.builder.getOrCreate()).to_string(index=False))
