"""The `frogwild-experiments` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from frogwild_spark.cli.arguments import Parser, flags_given, job_of
from frogwild_spark.cli.console import command
from frogwild_spark.cli.job import edges_of
from frogwild_spark.cli.session import job_session
from frogwild_spark.errors import OptionError
from frogwild_spark.experiments.plots import PLOT_FILES, plot_all
from frogwild_spark.experiments.sweep import Sweep, run_sweep, summary
from frogwild_spark.options import SPECS
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.output import OutputFolder, parquet_bytes
from frogwild_spark.runtime.progress import log

TABLE_FILE = "experiments/part-00000.frogwild.parquet"
_DESCRIPTION = """\
Run the FrogWild paper's experiments on a graph: sweep p_s, frogs, steps and k against power
iteration and sparsification. Writes the Parquet table `experiments` and PNG plots.

Unless --replica-size is given, it is chosen so that an occupied vertex has about 8 replicas."""


def main(argv: Sequence[str] | None = None) -> None:
    argv = list(sys.argv[1:] if argv is None else argv)
    with command(argv):
        parser = Parser("frogwild-experiments", _DESCRIPTION)
        parser.add_input()
        chosen = [
            n
            for n, spec in SPECS.items()
            if spec.stage not in ("ranking", "queries") or n in ("teleport", "seed")
        ]
        group = parser.add_options(chosen)["ranking"]
        group.add_argument(
            "--seeds", type=int, default=3, metavar="N", help="runs of each setting (default: 3)"
        )
        group.add_argument("--quick", action="store_true", help="sweep fewer settings")
        given = flags_given(parser, argv)
        seeds, quick = given.pop("seeds"), given.pop("quick")
        if seeds < 1:
            raise OptionError(f"--seeds must be at least 1, not {seeds}.")
        job = job_of(given)
        require_matplotlib()
        with job_session(job) as spark:
            folder = OutputFolder(spark, str(job.output), (*PLOT_FILES, TABLE_FILE))
            folder.claim(job.overwrite, job.input_paths)
            table = run_sweep(spark, edges_of(spark, job), job.options, Sweep.of(seeds, quick))
            folder.replace_with(
                {**plot_all(table), TABLE_FILE: parquet_bytes(table)}, job.overwrite
            )
        print(f"\n{summary(table)}\n")
        log.info("Wrote the experiments table and %d plots to %s", len(PLOT_FILES), job.output)
