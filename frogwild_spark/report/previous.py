"""Open what --previous or --previous-table names: a result, or a plain table of scores."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.sides import SIDE_COLUMN
from frogwild_spark.options import Options
from frogwild_spark.rank.previous import PreviousRun
from frogwild_spark.read.open_table import open_catalog_table
from frogwild_spark.read.typed.pandas_input import is_pandas
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.folder import OutputFolder
from frogwild_spark.report.result import Result, read_result, result_of_catalog_tables
from frogwild_spark.report.tables import LARGE_TABLES, SAMPLE_TABLE, SCORES_TABLE
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.failures import translate_file_errors
from frogwild_spark.runtime.sessions import is_frame
from frogwild_spark.runtime.uris import child

_TOP_K_COLUMNS = ["rank", "id", "score", "score_low", "score_high"]
_TABLES_OF_SCORES = ("top_k", SAMPLE_TABLE, *LARGE_TABLES)


def open_previous(spark: SparkSession, options: Options) -> PreviousRun | None:
    """Return the previous run, or None if the options name none. Only small tables are read."""
    previous = options.previous
    if options.previous_table:
        return _open_in_catalog(spark, options.previous_table)
    if previous is None:
        return None
    if isinstance(previous, str):
        return _open_path(spark, previous)
    if isinstance(previous, Result):
        return _from_result("the previous result", previous)
    if is_frame(previous) or is_pandas(previous):
        return _from_frame("the DataFrame of previous scores", previous)
    if isinstance(previous, dict):
        name = "the dict of previous scores"
        return PreviousRun(name, scores=previous) if previous else _missing(name)
    raise OptionError(
        "previous must be a Result, a path, a DataFrame of id and score, or a dict from id to "
        f"score, not {type(previous).__name__}."
    )


def _open_path(spark: SparkSession, path: str) -> PreviousRun:
    with translate_file_errors(InputError, f"read {path}", "Check the path and its permissions."):
        # One table of a result stands for the whole result, which also has the intervals.
        parent, _, last_name = path.rstrip("/").rpartition("/")
        candidates = [path, parent] if parent and last_name in _TABLES_OF_SCORES else [path]
        for candidate in candidates:
            if OutputFolder(spark, candidate).has_result():
                previous = _from_result(candidate, _read_folder(spark, candidate))
                if previous.scores is not None:  # A path is read faster than that DataFrame.
                    previous.scores = child(candidate, SCORES_TABLE)
                return previous
        if not OutputFolder(spark, path).has_other_files():
            return _missing(path)
    return PreviousRun(path, scores=path)


def _read_folder(spark: SparkSession, path: str) -> Result:
    try:
        return read_result(path, spark)
    except InputError as error:
        # The error may advise running the job again, which by itself would fail here again.
        raise InputError(f"{error} To rank without that result, leave out --previous.") from None


def _open_in_catalog(spark: SparkSession, prefix: str) -> PreviousRun:
    name = f"the tables {prefix}_*"
    with translate_file_errors(InputError, f"read {name}", "Check their schema and permissions."):
        frames = OutputTables(spark, prefix).read()
        if frames:
            return _from_result(name, result_of_catalog_tables(frames, name))
        if not spark.catalog.tableExists(prefix):
            return _missing(name)
        frame = spark.table(prefix)
        if _is_top_k(frame):
            return _from_frame(f"table {prefix}", frame)
    return PreviousRun(f"table {prefix}", scores=open_catalog_table(spark, prefix))


def _missing(name: str) -> PreviousRun:
    warning = (
        f"There is no finished result in {name}, so this run has nothing to start from or to "
        "compare with. That is expected in a schedule's first run. Otherwise, check the name."
    )
    return PreviousRun(name, warnings=[warning])


def _from_result(name: str, result: Result) -> PreviousRun:
    (run,) = result.to_arrow("run").to_pylist()
    if run.get("each"):
        raise InputError(
            f"The previous run must have one ranking, but {name} has one for each of many queries. "
            "Name a result that was made without --each."
        )
    previous = PreviousRun(name, result.to_arrow(), run["k"], run_row=run)
    if not run.get("all_scores"):
        previous.warnings.append(_only_top_k_warning(name))
        return previous
    try:
        previous.scores = result.scores
    except (InputError, OptionError):
        previous.warnings.append(
            f"The table scores of {name} is missing or being replaced, so this run cannot start "
            "from it, and compares only with its top k."
        )
    return previous


def _from_frame(name: str, frame: Any) -> PreviousRun:
    """Take a DataFrame for all the scores, unless it has the columns of a result's `top_k`."""
    if not _is_top_k(frame):
        return PreviousRun(name, scores=frame)
    names = [*_TOP_K_COLUMNS, SIDE_COLUMN] if SIDE_COLUMN in frame.columns else _TOP_K_COLUMNS
    with translate_file_errors(InputError, f"read {name}", "Pass the whole result instead."):
        # The answers to many queries have these columns too, and are too large to collect.
        first_ranks = frame[frame["rank"] == 1].head(2)
        if len(first_ranks) > 1:
            raise InputError(f"{name} holds the top k of several rankings. Filter it to one.")
        if is_frame(frame):
            top_k = to_table(frame.select(*names))
        else:
            top_k = pa.Table.from_pandas(frame[names], preserve_index=False)
    top_k = top_k.sort_by("rank")
    return PreviousRun(name, top_k, len(top_k), warnings=[_only_top_k_warning(name)])


def _is_top_k(frame: Any) -> bool:
    return set(_TOP_K_COLUMNS) <= set(getattr(frame, "columns", ()))


def _only_top_k_warning(name: str) -> str:
    return (
        f"There is only a top k in {name}, which is too little to start from. For a warm start, "
        "make each run keep every score: pass --all-scores --method refined, or in the library "
        "all_scores=True and method='refined'."
    )
