"""The `frogwild-report` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from frogwild_spark.cli.arguments import Job, Parser
from frogwild_spark.cli.console import command
from frogwild_spark.cli.session import job_session
from frogwild_spark.options import Options
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.output import OutputFolder
from frogwild_spark.report.result import read_result
from frogwild_spark.runtime.files import refuse_credentials
from frogwild_spark.runtime.uris import local_path


def main(argv: Sequence[str] | None = None) -> None:
    argv = list(sys.argv[1:] if argv is None else argv)
    with command(argv):
        parser = Parser(
            "frogwild-report", "Write report.html beside the tables of a stored result."
        )
        parser.add_argument("result", metavar="DIR", help="the --output of an earlier run")
        path = parser.parse_args(argv).result
        refuse_credentials(path)
        require_matplotlib()
        with nullcontext() if local_path(path) else job_session(Job(Options())) as spark:
            page = read_result(path, spark).to_html()
            print(OutputFolder(spark, path).write_report(page.encode()))
