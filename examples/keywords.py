"""Keywords of a text, from the graph of words that stand next to each other (TextRank).

Usage: python examples/keywords.py [TEXT_FILE]. The default is this project's docs/algorithm.md.
"""

import sys
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from frogwild_spark import top_k

DEFAULT_TEXT = Path(__file__).parent.parent / "docs" / "algorithm.md"
COMMON_WORDS = (
    "about|also|does|each|every|from|have|into|more|only|than|that|their|them|then|there|these|"
    "they|this|were|what|when|where|which|will|with|would"
)


def main(spark: SparkSession, path: Path = DEFAULT_TEXT) -> pd.DataFrame:
    sentences = spark.read.text(str(path), lineSep=".")
    words = F.regexp_extract_all(F.lower("value"), F.lit(r"\p{L}{4,}"), 0)
    kept = sentences.select(
        F.filter(words, lambda w: ~w.rlike(f"^({COMMON_WORDS})$")).alias("words")
    )
    placed = kept.select("words", F.posexplode("words").alias("place", "src"))
    pairs = placed.select("src", F.get("words", F.col("place") + 1).alias("dst")).dropna()
    return top_k(pairs, k=10, undirected=True, drop_self_loops=True).to_pandas()


if __name__ == "__main__":
    session = SparkSession.builder.getOrCreate()
    print(main(session, *map(Path, sys.argv[1:2])).to_string(index=False))
