"""`Result`, which the public functions return, and `read_result`, which opens a stored one."""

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
from frogwild_spark.graph.sides import SIDE_COLUMN, attribute_key
from frogwild_spark.options import SIDE_NAMES
from frogwild_spark.read.table import STRICT_READ_OPTIONS
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.folder import REPORT_FILE, TABLE_FILES, OutputFolder, parquet_bytes
from frogwild_spark.report.page import render_page
from frogwild_spark.report.tables import (
    CHANGES_TABLE,
    EACH_TABLE,
    FORMAT_VERSION,
    LARGE_TABLES,
    SCORES_TABLE,
    LargeTable,
    small_table_names,
)
from frogwild_spark.runtime.arrow import to_frame, to_table
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.files import open_files
from frogwild_spark.runtime.sessions import active_session
from frogwild_spark.runtime.sql import quote_identifier
from frogwild_spark.runtime.uris import child, escape_glob

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """The answer of a ranking, and how it was reached, as four small tables.

    A comparison with a previous run adds a fifth, `changes`. They live on the driver, so a result
    outlives its graph and its input. A result may also have one large table, `scores` or
    `top_k_each`, which stays in the cluster.
    """

    def __init__(
        self,
        tables: dict[str, pa.Table],
        spark: SparkSession | None = None,
        edges: DataFrame | None = None,
        input_files: list[str] | None = None,
        large: Callable[[], LargeTable] | None = None,
    ) -> None:
        """Wrap the small tables. Users get a result from `top_k` or `read_result` instead.

        `edges` is the default of `to_graphframe`, and `write` refuses to touch `input_files`.
        `large` is a function that opens the large table, and is called only when that is needed.
        """
        self._tables = tables
        self._spark = spark
        self._edges = edges
        self._open_large = large
        self._input_files = input_files or []

    @property
    def top_k(self) -> DataFrame:
        """The top vertices, one to a row.

        The columns are `rank`, `id`, `score`, `score_low`, `score_high` and `certain`, and then
        the other columns of the vertex list, if one was given. A bipartite graph adds `side`, and
        `previous` adds `previous_rank` and `previous_score`.
        """
        return self._frame("top_k")

    @property
    def changes(self) -> DataFrame:
        """Who entered the top k since the `previous` run, who left it, and whose score moved."""
        if CHANGES_TABLE not in self._tables:
            raise OptionError(
                "This result was compared with nothing. Pass previous, or --previous."
            )
        return self._frame(CHANGES_TABLE)

    @property
    def accuracy(self) -> DataFrame:
        """How much of the true top k was found, with a row for each of several cut-offs up to k."""
        return self._frame("accuracy")

    @property
    def supersteps(self) -> DataFrame:
        """The work and the traffic, with a row for each step of frogs or of power iteration."""
        return self._frame("supersteps")

    @property
    def run(self) -> DataFrame:
        """One row with the run's effective options, sizes, times and versions."""
        return self._frame("run")

    @property
    def scores(self) -> DataFrame:
        """Every vertex's score, of a result that was made with `all_scores` or --all-scores."""
        if self._open_large is None or self._is_for_each:
            raise OptionError(
                "This result has only a top k. Use pagerank(), all_scores=True or --all-scores."
            )
        return self._open_large().frame

    @property
    def top_k_each(self) -> DataFrame:
        """Every query's top k, from --each or `top_k_each`. The column `query` tells whose."""
        if self._open_large is None or not self._is_for_each:
            raise OptionError("This result has one top k. Use top_k_each(), or --each.")
        return self._open_large().frame

    @property
    def _is_for_each(self) -> bool:
        """Whether this result has a top k for each of many queries."""
        return "top_k" not in self._tables

    @property
    def warnings(self) -> list[str]:
        return list(self._tables["run"]["warnings"][0].as_py())

    def to_arrow(self, table: str = "top_k") -> pa.Table:
        """Return one of the small tables by name, without running Spark."""
        if table not in self._tables:
            message = f"There is no table {table!r}. Choose from {', '.join(self._tables)}."
            if self._is_for_each:
                message += " The answers are in the DataFrame top_k_each."
            raise OptionError(message)
        return self._tables[table]

    def to_pandas(self, table: str = "top_k") -> pd.DataFrame:
        return self.to_arrow(table).to_pandas()

    def to_graphframe(self, edges: DataFrame | None = None) -> Any:
        """Return the top vertices and the edges among them as a GraphFrame.

        `edges` has `src` and `dst`, and defaults to the DataFrame or GraphFrame that was ranked.
        This is the only method that needs GraphFrames and its JAR.

        A GraphFrame's ids must be unique. So for a bipartite graph, `id`, `src` and `dst` are texts
        such as "dst:7", and the vertices keep their own ids in a last column, `original_id`.
        If the top vertices are all of one side, as they are by default with sources, there are no
        edges among them. Rank with `answer_side="both"` to get some.
        """
        edges = self._edges if edges is None else edges
        run = self._tables["run"].to_pylist()[0]
        if edges is not None and run.get("bipartite"):
            edges = _with_ends_by_side(edges, run)
        if edges is None or not {"src", "dst"} <= set(edges.columns):
            raise OptionError("Pass to_graphframe(edges) a DataFrame with the columns src and dst.")
        vertices = self.top_k
        if run.get("bipartite"):
            original = "original_id"
            while original in map(str.lower, vertices.columns):
                original = f"vertex_{original}"
            vertices = vertices.withColumn(original, F.col("id"))
            vertices = vertices.withColumn("id", attribute_key(F.col("id"), F.col(SIDE_COLUMN)))
        columns = [quote_identifier(name) for name in edges.columns]
        for end in ("src", "dst"):
            top_ids = F.broadcast(vertices.select(F.col("id").alias(end)))
            # The join moves its key to the front, and the select puts it back.
            edges = edges.join(top_ids, end, "left_semi").select(*columns)
        advice = "Install graphframes-py, and add the GraphFrames JAR with --packages."
        with translate_file_errors(PlatformError, "make a GraphFrame", advice):
            from graphframes import GraphFrame

            return GraphFrame(vertices, edges)

    def to_html(self) -> str:
        """Return the report as one self-contained page. Its charts need the `report` extra."""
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
        folder.replace_with(contents, overwrite, large=self._large_table())

    def save_as_tables(self, prefix: str, overwrite: bool = False) -> None:
        """Save the catalog tables PREFIX_top_k, PREFIX_accuracy, PREFIX_supersteps and PREFIX_run.

        `prefix` may name a schema, as in "main.ranks.daily". The result is finished exactly when
        PREFIX_run has its row, and a failure puts the old one back. Raises OutputError if there is
        a finished result and `overwrite` is false, or a table that FrogWild did not write.
        """
        tables = OutputTables(self._spark or active_session(), prefix)
        large = self._large_table()
        frames = {name: self._frame(name) for name in self._tables}
        tables.replace_with(frames, overwrite, large=large)

    def __repr__(self) -> str:
        run = self._tables["run"].to_pylist()[0]
        if self._is_for_each:
            return f"Result(top {run['k']:,} for each of {run['query_count']:,} queries)"
        rows = self._tables["top_k"].num_rows
        return f"Result(top {rows:,} of {run['vertices']:,} vertices, method {run['method']})"

    def _repr_html_(self) -> str:
        return render_page(self._tables, embedded=True)

    def _large_table(self) -> LargeTable | None:
        return self._open_large() if self._open_large else None

    def _frame(self, name: str) -> DataFrame:
        return to_frame(self._spark or active_session(), self.to_arrow(name))


def _with_ends_by_side(edges: DataFrame, run: dict[str, Any]) -> DataFrame:
    """Give a bipartite graph's edges the columns src and dst, with the side before each id."""
    ranked_names = [run[side] for side in SIDE_NAMES]
    for names in (ranked_names, SIDE_NAMES):
        if set(names) <= set(edges.columns):
            ends = zip(SIDE_NAMES, map(quote_identifier, names), strict=True)
            return edges.withColumns(
                {side: attribute_key(F.col(name), F.lit(side)) for side, name in ends}
            )
    return edges


def read_result(path: str | os.PathLike[str], spark: SparkSession | None = None) -> Result:
    """Open the last finished result in a folder. A local folder needs no Spark session.

    Raises InputError if there is none, or if it is damaged or in a newer release's format.
    """
    spark = spark or SparkSession.getActiveSession()
    path = os.fspath(path)
    contents = OutputFolder(spark, path).read()
    with translate_file_errors(
        InputError, f"read the damaged result in {path}", "Run the job again with --overwrite."
    ):
        (run_row,) = _parse_parquet(contents[TABLE_FILES["run"]]).to_pylist()
        _refuse_newer_format(run_row, path)
        names = small_table_names(run_row, has_changes=TABLE_FILES[CHANGES_TABLE] in contents)
        tables = {name: _parse_parquet(contents[TABLE_FILES[name]]) for name in names}
    if run_row.get("each"):
        return Result(tables, spark, large=partial(_read_large, spark, path, EACH_TABLE))
    if run_row.get("all_scores"):
        return Result(tables, spark, large=partial(_read_large, spark, path, SCORES_TABLE))
    return Result(tables, spark)


def result_of_catalog_tables(frames: dict[str, DataFrame], name: str) -> Result:
    """Return the result that has these tables, as `OutputTables.read` gives them."""
    (run_row,) = to_table(frames["run"]).to_pylist()
    _refuse_newer_format(run_row, name)
    names = small_table_names(run_row, has_changes=CHANGES_TABLE in frames)
    tables = {table: to_table(frames[table]) for table in names}
    if "top_k" in tables:  # A catalog need not keep the order of the rows.
        tables["top_k"] = tables["top_k"].sort_by("rank")
    large = [partial(LargeTable, table, frames[table]) for table in LARGE_TABLES if table in frames]
    return Result(tables, frames["run"].sparkSession, large=large[0] if large else None)


def _refuse_newer_format(run_row: dict[str, Any], name: str) -> None:
    version = run_row["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, which is newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade frogwild-spark."
        )


def _read_large(spark: SparkSession | None, path: str, table: str) -> LargeTable:
    """Open the large table of a folder's current result. The backup's is never read."""
    spark = spark or active_session()
    with translate_file_errors(InputError, f"read {table} in {path}", "Run the job again."):
        files, folder = open_files(spark, path)
        if not files.stat(child(folder, TABLE_FILES["run"])):
            raise InputError(
                f"The result in {path} is being replaced. Wait for the job, or rerun it."
            )
        frame = spark.read.options(**STRICT_READ_OPTIONS).parquet(escape_glob(child(folder, table)))
        return LargeTable(table, frame)


def _parse_parquet(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()
