"""The answer of one ranking."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError, OptionError, PlatformError
from frogwild_spark.read.table import STRICT
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.large_files import LargeTable
from frogwild_spark.report.output import REPORT_FILE, TABLE_FILES, OutputFolder, parquet_bytes
from frogwild_spark.report.page import render_page
from frogwild_spark.report.tables import EACH, EACH_NAMES, FORMAT_VERSION, NAMES, SCORES
from frogwild_spark.runtime.arrow import to_frame
from frogwild_spark.runtime.failures import file_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.sessions import active_session
from frogwild_spark.runtime.sql import quoted
from frogwild_spark.runtime.uris import child, literal

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """Four small tables. They live on the driver, so a result outlives its graph and its input."""

    def __init__(
        self,
        tables: dict[str, pa.Table],
        spark: SparkSession | None = None,
        edges: DataFrame | None = None,
        input_files: list[str] | None = None,
        large: Callable[[], LargeTable] | None = None,
    ) -> None:
        self._large = large
        self._tables, self._spark, self._edges = tables, spark, edges
        self._input_files = input_files or []

    @property
    def top_k(self) -> DataFrame:
        """`rank`, `id`, `score`, `score_low`, `score_high`, `certain`, and the vertex list's."""
        return self._frame("top_k")

    @property
    def accuracy(self) -> DataFrame:
        """A row for each of several cut-offs up to k."""
        return self._frame("accuracy")

    @property
    def supersteps(self) -> DataFrame:
        """A row for each hop of the frogs, and each exact hop."""
        return self._frame("supersteps")

    @property
    def run(self) -> DataFrame:
        """One row: effective options, sizes, times and versions."""
        return self._frame("run")

    @property
    def scores(self) -> DataFrame:
        """Every vertex's score, of a result that the job wrote with --all-scores."""
        if self._large is None or self._is_for_each:
            raise OptionError("This result has only a top k. Use pagerank(), or --all-scores.")
        return self._large().frame

    @property
    def top_k_each(self) -> DataFrame:
        """`query`, and the columns of `top_k`, of a result of --each or `top_k_each`."""
        if self._large is None or not self._is_for_each:
            raise OptionError("This result has one top k. Use top_k_each(), or --each.")
        return self._large().frame

    @property
    def _is_for_each(self) -> bool:
        return "top_k" not in self._tables

    @property
    def warnings(self) -> list[str]:
        return list(self._tables["run"]["warnings"][0].as_py())

    def to_arrow(self, table: str = "top_k") -> pa.Table:
        if table not in self._tables:
            answers = " The answers are in the DataFrame top_k_each." * self._is_for_each
            raise OptionError(
                f"There is no table {table!r}. Choose from {', '.join(self._tables)}.{answers}"
            )
        return self._tables[table]

    def to_pandas(self, table: str = "top_k") -> pd.DataFrame:
        return self.to_arrow(table).to_pandas()

    def to_graphframe(self, edges: DataFrame | None = None) -> Any:
        """The top vertices and the edges among them. This alone needs GraphFrames and its JAR.

        `edges` has `src` and `dst`, and defaults to the DataFrame or GraphFrame that was ranked.
        """
        edges = self._edges if edges is None else edges
        if edges is None or not {"src", "dst"} <= set(edges.columns):
            raise OptionError("Pass to_graphframe(edges) a DataFrame with the columns src and dst.")
        vertices = self.top_k
        for end in ("src", "dst"):
            edges = edges.join(
                F.broadcast(vertices.select(F.col("id").alias(end))), end, "left_semi"
            ).select(*map(quoted, edges.columns))
        cure = "Install graphframes-py, and add the GraphFrames JAR with --packages."
        with file_errors(PlatformError, "make a GraphFrame", cure):
            from graphframes import GraphFrame

            return GraphFrame(vertices, edges)

    def to_html(self) -> str:
        """The report, as one self-contained page. Its charts need the `report` extra."""
        return render_page(self._tables)

    def write(
        self, path: str | os.PathLike[str], overwrite: bool = False, report: bool = False
    ) -> None:
        """Write the tables as Parquet, and with `report` also report.html.

        Raises OutputError if the folder holds a finished result and `overwrite` is false, or if
        it holds the input or files that FrogWild did not write.
        """
        contents = {TABLE_FILES[name]: parquet_bytes(table) for name, table in self._tables.items()}
        if report:
            contents[REPORT_FILE] = self.to_html().encode()
        folder = OutputFolder(self._spark, os.fspath(path))
        folder.claim(overwrite, self._input_files)
        folder.replace_with(contents, overwrite, self._large() if self._large else None)

    def save_as_tables(self, prefix: str, overwrite: bool = False) -> None:
        """Save the catalog tables PREFIX_top_k, PREFIX_accuracy, PREFIX_supersteps and PREFIX_run.

        `prefix` may name a schema, as in "main.ranks.daily". The result is finished exactly when
        PREFIX_run has its row, and a failure puts the old one back. Raises OutputError if there is
        a finished result and `overwrite` is false, or a table that FrogWild did not write.
        """
        tables = OutputTables(self._spark or active_session(), prefix)
        frames = dict([self._large()] if self._large else [])
        tables.replace_with(frames | {name: self._frame(name) for name in self._tables}, overwrite)

    def __repr__(self) -> str:
        run = self._tables["run"].to_pylist()[0]
        if self._is_for_each:
            return f"Result(top {run['k']:,} for each of {run['query_count']:,} queries)"
        rows = self._tables["top_k"].num_rows
        return f"Result(top {rows:,} of {run['vertices']:,} vertices, method {run['method']})"

    def _repr_html_(self) -> str:
        return render_page(self._tables, embedded=True)

    def _frame(self, name: str) -> DataFrame:
        return to_frame(self._spark or active_session(), self.to_arrow(name))


def read_result(path: str | os.PathLike[str], spark: SparkSession | None = None) -> Result:
    """Open a stored result. A local folder needs no Spark session."""
    spark, name = spark or SparkSession.getActiveSession(), os.fspath(path)
    contents = OutputFolder(spark, name).read()
    with file_errors(
        InputError, f"read the damaged result in {name}", "Run the job again with --overwrite."
    ):
        run = _table(contents[TABLE_FILES["run"]])
        if (version := run["format_version"][0].as_py()) > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {version}, which is newer than the {FORMAT_VERSION} "
                "that this release reads. Upgrade frogwild-spark."
            )
        facts = run.to_pylist()[0]
        names = EACH_NAMES if facts.get("each") else NAMES
        tables = {table: _table(contents[TABLE_FILES[table]]) for table in names}
    large = EACH if facts.get("each") else SCORES if facts.get("all_scores") else None
    return Result(tables, spark, large=partial(_read_large, spark, name, large) if large else None)


def _read_large(spark: SparkSession | None, name: str, table: str) -> LargeTable:
    spark = spark or active_session()
    with file_errors(InputError, f"read {table} in {name}", "Run the job again."):
        files, folder = open_files(spark, name)
        if not files.stat(child(folder, TABLE_FILES["run"])):
            raise InputError(
                f"The result in {name} is being replaced. Wait for the job, or rerun it."
            )
        return LargeTable(
            table, spark.read.options(**STRICT).parquet(literal(child(folder, table)))
        )


def _table(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()
