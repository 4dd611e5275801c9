"""The `frogwild` command, which `jobs/frogwild.py` also runs."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from pyspark.sql import SparkSession

from frogwild_spark.api import open_graph, rank_to_result
from frogwild_spark.cli.arguments import Job, parse_job
from frogwild_spark.cli.console import command, summary
from frogwild_spark.cli.session import job_session
from frogwild_spark.graph.saved import claim_folder
from frogwild_spark.read.locate import open_catalog_table
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.output import OutputFolder
from frogwild_spark.runtime.progress import log


def main(argv: Sequence[str] | None = None) -> None:
    """Run the job. It returns on success, and exits with a non-zero status on failure."""
    argv = list(sys.argv[1:] if argv is None else argv)
    with command(argv):
        job = parse_job(argv)
        if job.report:
            require_matplotlib()
        with job_session(job) as spark:
            _run(spark, job)


def edges_of(spark: SparkSession, job: Job) -> object:
    return open_catalog_table(spark, job.table) if job.table else job.input


def _run(spark: SparkSession, job: Job) -> None:
    if job.output:
        OutputFolder(spark, job.output).claim(job.overwrite, job.input_paths)
    if job.save_graph:
        claim_folder(spark, job.save_graph, job.overwrite, job.input_paths)
    with open_graph(edges_of(spark, job), job.options, spark) as graph:
        for warning in graph.provenance.warnings:
            log.warning("%s", warning)
        ranked = rank_to_result(graph, job.options, graph.seconds) if job.output else None
        if job.save_graph:
            graph.save(job.save_graph, job.overwrite)
    if ranked and job.output:
        result, doubts = ranked
        result.write(job.output, job.overwrite, job.report)
        print(f"\n{summary(result)}\n", flush=True)
        for doubt in doubts:
            log.warning("%s", doubt)
        written = "the tables and report.html" if job.report else "the tables"
        log.info("Wrote %s to %s", written, job.output)
