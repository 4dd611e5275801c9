"""The `frogwild-report` command."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext

from frogwild_spark.cli.arguments import JobArguments
from frogwild_spark.cli.console import running_command
from frogwild_spark.cli.parser import CommandParser
from frogwild_spark.cli.session import job_session
from frogwild_spark.options import Options
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.folder import OutputFolder
from frogwild_spark.report.result import read_result
from frogwild_spark.runtime.files import refuse_credentials
from frogwild_spark.runtime.uris import local_path


def main(argv: Sequence[str] | None = None) -> None:
    """Write report.html beside the tables of a stored result, and print its path."""
    with running_command(argv):
        parser = CommandParser(
            "frogwild-report", "Write report.html beside the tables of a stored result."
        )
        parser.add_argument("result", metavar="DIR", help="the --output of an earlier run")
        path = parser.parse_args(argv).result
        refuse_credentials(path)
        require_matplotlib()
        # A local result needs no Spark session. Other file systems are reached through one.
        with nullcontext() if local_path(path) else job_session(JobArguments(Options())) as spark:
            page = read_result(path, spark).to_html()
            print(OutputFolder(spark, path).write_report(page.encode()))
