"""The `frogwild` command, which `jobs/frogwild.py` also runs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext

from pyspark.sql import SparkSession

from frogwild_spark.cli.arguments import JobArguments, parse_job
from frogwild_spark.cli.check import check_cluster, check_paths_and_size
from frogwild_spark.cli.console import log_warnings, running_command, summary
from frogwild_spark.cli.driver_storage import refuse_outputs_on_driver
from frogwild_spark.cli.session import job_session
from frogwild_spark.graph.opening import open_graph
from frogwild_spark.graph.saved.writing import check_graph_folder
from frogwild_spark.pipeline import compute_result, option_warnings
from frogwild_spark.read.open_table import open_catalog_table
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.folder import OutputFolder
from frogwild_spark.report.previous import open_previous
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import CHANGES_TABLE, EACH_TABLE, SAMPLE_TABLE, SCORES_TABLE
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.store import Store


def main(argv: Sequence[str] | None = None) -> None:
    """Run the job. It returns on success, and exits with a non-zero status on failure."""
    with running_command(argv):
        job = parse_job(argv)
        if job.report:
            require_matplotlib()
        with job_session(job) as spark:
            if job.check:
                check_cluster(spark, job)
                _check_outputs(spark, job)
                check_paths_and_size(spark, job, input_edges(spark, job))
                log_warnings(option_warnings(job.invocation))
                return
            _check_outputs(spark, job)
            if job.writes_result:  # Refuse a damaged previous run before the graph is read.
                open_previous(spark, job.options)
            # A large table is written after the graph is closed, so it needs a store of its own.
            has_large_table = job.all_scores or job.each
            with Store(spark, job.options.scratch) if has_large_table else nullcontext() as store:
                _run(spark, job, store)


def input_edges(spark: SparkSession, job: JobArguments) -> object:
    """Return the edges as `open_graph` takes them: the table of --table, or the path of --input."""
    return open_catalog_table(spark, job.table) if job.table else job.input


def _check_outputs(spark: SparkSession, job: JobArguments) -> None:
    """Raise OutputError, before any long work, for an output that cannot be written safely."""
    refuse_outputs_on_driver(spark, job)
    if job.output:
        OutputFolder(spark, job.output).claim(job.overwrite, job.input_paths)
    if job.output_table:
        optional_tables = []
        if job.each:
            optional_tables = [EACH_TABLE, SAMPLE_TABLE]
        elif job.all_scores:
            optional_tables = [SCORES_TABLE]
        if job.options.has_previous:
            optional_tables.append(CHANGES_TABLE)
        OutputTables(spark, job.output_table).claim(job.overwrite, job.table, optional_tables)
    if job.save_graph:
        check_graph_folder(spark, job.save_graph, job.overwrite, job.input_paths)


def _run(spark: SparkSession, job: JobArguments, store: Store | None) -> None:
    """Open the graph, rank it, save it and write the result, as far as the job asks for each."""
    result = None
    with open_graph(input_edges(spark, job), job.options, spark) as graph:
        log_warnings(graph.provenance.warnings)
        if job.writes_result:
            result, warnings = compute_result(graph, job.invocation, is_new_graph=True, store=store)
        else:
            warnings = option_warnings(job.invocation, graph, is_new_graph=True)
        if job.save_graph:
            graph.save(job.save_graph, job.overwrite)
    if result is None:
        log_warnings(warnings)
        return
    destinations = _write_result(result, job)
    print(f"\n{summary(result)}\n", flush=True)
    log_warnings(warnings)  # After the summary, so that it does not scroll them away.
    log.info("Wrote %s", ", and ".join(destinations))


def _write_result(result: Result, job: JobArguments) -> list[str]:
    """Write the result to the job's folder and catalog, and return a phrase for each write."""
    destinations = []
    if job.output:
        result.write(job.output, job.overwrite, job.report)
        files = "the tables and report.html" if job.report else "the tables"
        destinations.append(f"{files} to {job.output}")
    if job.output_table:
        result.save_as_tables(job.output_table, job.overwrite)
        destinations.append(f"the catalog tables {job.output_table}_*")
    return destinations
