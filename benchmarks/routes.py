"""Time each route by which a file reaches the workers, beside Spark's row-by-row route.

Only ingress's first pass is timed, in an untuned local session. The routes for other file systems
are forced onto local files, so no figure includes a network.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyarrow.csv
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from benchmarks.inputs import CACHE, ROOT, as_text
from benchmarks.rmat import EDGES_PER_VERTEX, write_rmat
from benchmarks.tables import markdown
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.graph.ingress.reading import read_input
from frogwild_spark.options import Options
from frogwild_spark.read.text import routes
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.read.typed import parquet
from frogwild_spark.runtime.store import Store

_ROWS_PER_SMALL_FILE = 1 << 21

Case = tuple[Any, list[Any]]
"""An input, and the patches that force its route."""


def _cases(spark: SparkSession, scale: int) -> dict[str, Case]:
    """Write an R-MAT graph in each format, and return the case for each route by its name."""
    edges = write_rmat(CACHE / f"rmat-{scale}", scale)
    by_spark = CACHE / f"rmat-{scale}-by-spark"
    small_files = CACHE / f"rmat-{scale}-small-files"
    if not (by_spark / "_SUCCESS").exists():  # Spark writes `.crc` files and page checksums.
        spark.read.parquet(str(edges)).write.parquet(str(by_spark), mode="overwrite")
    _write_small_files(edges, small_files)
    folder = str(by_spark)
    text = str(as_text(edges))
    frame = spark.read.parquet(folder)

    def always_false(owner: object, name: str) -> list[Any]:
        return [patch.object(owner, name, lambda *_: False)]

    row_by_row = always_false(parquet.ParquetTable, "workers_can_decode")
    line_by_line = [patch.object(routes, "choose_large_file_route", lambda dialect, *_: dialect)]
    return {
        "Parquet, opened by the workers": (folder, []),
        "Parquet, fetched whole": (folder, always_false(parquet, "workers_can_open")),
        "Parquet, row by row": (folder, row_by_row),
        "DataFrame, from its files": (frame, []),
        "DataFrame, row by row": (frame, row_by_row),
        "Text, whole files": (str(small_files), []),
        "Text, byte ranges": (text, []),
        "Text, long rows": (text, always_false(routes, "workers_can_open")),
        "Text, line by line": (text, line_by_line),
        "Text, byte ranges, without Arrow's CSV reader": (
            text,
            [patch.object(NumericChunkParser, "is_applicable", False)],
        ),
    }


def _write_small_files(edges: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    table = pq.read_table(edges)
    as_tsv = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    for start in range(0, len(table), _ROWS_PER_SMALL_FILE):
        rows = table.slice(start, _ROWS_PER_SMALL_FILE)
        pyarrow.csv.write_csv(rows, folder / f"{start}.tsv", as_tsv)


def _time_read(spark: SparkSession, case: Case, edge_count: int) -> float:
    """Return the seconds that reading the case's input takes, and check that no edge was lost."""
    source, patches = case
    with ExitStack() as stack:
        for route_patch in patches:
            stack.enter_context(route_patch)
        store = stack.enter_context(Store(spark, None))
        start = time.perf_counter()
        read = read_input(GraphInput.open(spark, source, Options()), 0, store)
        seconds = time.perf_counter() - start
    assert read.all_row_counts[0].rows == edge_count
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20, help="of the R-MAT graph; at least 19")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.update(PYSPARK_PYTHON=sys.executable, PYTHONPATH=str(ROOT))
    builder = SparkSession.builder.master("local[2]").config("spark.driver.memory", "4g")
    builder = builder.config("spark.ui.enabled", False).config(
        "spark.ui.showConsoleProgress", False
    )
    spark = builder.getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    cases = _cases(spark, arguments.scale)
    edge_count = EDGES_PER_VERTEX << arguments.scale
    timings = [
        {name: _time_read(spark, case, edge_count) for name, case in cases.items()}
        for _ in range(arguments.rounds)
    ]
    rows = [[name, f"{min(times[name] for times in timings):.1f}"] for name in cases]
    print(markdown(["Route", f"Seconds on Spark {spark.version}"], rows))


if __name__ == "__main__":
    main()
