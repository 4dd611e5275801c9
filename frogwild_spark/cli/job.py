"""The `frogwild` command, which `jobs/frogwild.py` also runs."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from pyspark.sql import SparkSession

from frogwild_spark.api import each_to_result, rank_to_result
from frogwild_spark.cli.arguments import Job, parse_job
from frogwild_spark.cli.check import check_cluster, check_paths_and_size
from frogwild_spark.cli.console import command, summary
from frogwild_spark.cli.session import job_session
from frogwild_spark.graph.opening import open_graph
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.saved import claim_folder
from frogwild_spark.read.open_table import open_catalog_table
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.output import OutputFolder
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import EACH, SAMPLE, SCORES
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.store import Store
from frogwild_spark.unused_options import option_warnings


def main(argv: Sequence[str] | None = None) -> None:
    """Run the job. It returns on success, and exits with a non-zero status on failure."""
    argv = list(sys.argv[1:] if argv is None else argv)
    with command(argv):
        job = parse_job(argv)
        if job.report:
            require_matplotlib()
        with job_session(job) as spark:
            if job.check:
                check_cluster(spark, job)
            _claim_outputs(spark, job)
            if job.check:
                check_paths_and_size(spark, job, edges_of(spark, job))
                _log_warnings(option_warnings(job.request))
            elif job.all_scores or job.each:
                with Store(spark, job.options.scratch) as store:
                    _run(spark, job, store)
            else:
                _run(spark, job, None)


def edges_of(spark: SparkSession, job: Job) -> object:
    return open_catalog_table(spark, job.table) if job.table else job.input


def _claim_outputs(spark: SparkSession, job: Job) -> None:
    if job.output:
        OutputFolder(spark, job.output).claim(job.overwrite, job.input_paths)
    if job.output_table:
        optional = [EACH, SAMPLE] if job.each else [SCORES] * job.all_scores
        OutputTables(spark, job.output_table).claim(job.overwrite, job.table, optional)
    if job.save_graph:
        claim_folder(spark, job.save_graph, job.overwrite, job.input_paths)


def _rank(graph: PreparedGraph, job: Job, keep_large_in: Store | None) -> tuple[Result, list[str]]:
    unused = option_warnings(job.request, graph, is_new=True)
    if job.each and keep_large_in:
        result, each = each_to_result(
            graph, job.each, job.options, graph.seconds, keep_large_in, unused
        )
        return result, each.warnings
    result, ranking = rank_to_result(graph, job.options, graph.seconds, keep_large_in, unused)
    return result, ranking.warnings


def _run(spark: SparkSession, job: Job, keep_large_in: Store | None) -> None:
    with open_graph(edges_of(spark, job), job.options, spark) as graph:
        _log_warnings(graph.provenance.warnings)
        ranked = _rank(graph, job, keep_large_in) if job.output or job.output_table else None
        if job.save_graph:
            graph.save(job.save_graph, job.overwrite)
    if not ranked:
        _log_warnings(option_warnings(job.request, graph, is_new=True))
        return
    result, doubts = ranked
    written = []
    if job.output:
        result.write(job.output, job.overwrite, job.report)
        written.append(f"the tables{' and report.html' * job.report} to {job.output}")
    if job.output_table:
        result.save_as_tables(job.output_table, job.overwrite)
        written.append(f"the catalog tables {job.output_table}_*")
    print(f"\n{summary(result)}\n", flush=True)
    _log_warnings(doubts)
    log.info("Wrote %s", ", and ".join(written))


def _log_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning)
