"""The `frogwild-experiments` command."""

from __future__ import annotations

from collections.abc import Sequence

from frogwild_spark.cli.arguments import checked_arguments
from frogwild_spark.cli.console import running_command
from frogwild_spark.cli.job import input_edges
from frogwild_spark.cli.parser import (
    INPUT_AND_OUTPUT_FLAGS,
    CommandParser,
    FlagSettings,
    option_flags,
)
from frogwild_spark.cli.session import job_session
from frogwild_spark.errors import OptionError
from frogwild_spark.experiments.plots import PLOT_FILES, plot_all
from frogwild_spark.experiments.sweep import FULL_SWEEP, QUICK_SWEEP, run_sweep
from frogwild_spark.experiments.table import summary_table
from frogwild_spark.options import OPTION_SPECS
from frogwild_spark.report.charts import require_matplotlib
from frogwild_spark.report.folder import OutputFolder, parquet_bytes
from frogwild_spark.runtime.progress import log

_TABLE_FILE = "experiments/part-00000.frogwild.parquet"
_DESCRIPTION = """\
Run the FrogWild paper's experiments on a graph. They vary --sync-prob, --frogs, --steps and --k,
and compare each with a few PageRank iterations on all of the edges or on a sample of them. The
output is the Parquet table `experiments`, and PNG plots.

Unless --replica-size is given, it is chosen so that a vertex with frogs has about 8 replicas."""


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiments, write their table and plots, and print a summary."""
    with running_command(argv):
        values = _experiments_parser().parse_flags(argv)
        seed_count = values.pop("seeds")
        sweep = QUICK_SWEEP if values.pop("quick") else FULL_SWEEP
        if seed_count < 1:
            raise OptionError(f"--seeds must be at least 1, not {seed_count}.")
        job = checked_arguments(values)
        require_matplotlib()
        with job_session(job) as spark:
            folder = OutputFolder(spark, str(job.output), (*PLOT_FILES, _TABLE_FILE))
            folder.claim(job.overwrite, job.input_paths)
            table = run_sweep(spark, input_edges(spark, job), job.options, sweep, seed_count)
            files = plot_all(table) | {_TABLE_FILE: parquet_bytes(table)}
            folder.replace_with(files, job.overwrite)
        print(f"\n{summary_table(table)}\n")
        log.info("Wrote the experiments table and %d plots to %s", len(PLOT_FILES), job.output)


def _experiments_parser() -> CommandParser:
    # The sweep decides how to rank, except for the teleport probability and the first seed.
    option_names = [
        name
        for name, spec in OPTION_SPECS.items()
        if spec.group not in ("ranking", "queries") or name in ("teleport", "seed")
        if name != "vertex_side"
    ]
    sweep_flags: dict[str, FlagSettings] = {
        "seeds": {
            "type": int,
            "default": 3,
            "metavar": "N",
            "help": "runs of each setting (default: 3)",
        },
        "quick": {"action": "store_true", "help": "sweep fewer settings"},
    }
    flags = INPUT_AND_OUTPUT_FLAGS | option_flags(option_names) | sweep_flags
    return CommandParser("frogwild-experiments", _DESCRIPTION, flags)
