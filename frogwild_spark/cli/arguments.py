"""The job's arguments, merged from flags and a config file, and checked before Spark starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from frogwild_spark.cli.config_file import read_config_file
from frogwild_spark.cli.parser import job_parser
from frogwild_spark.errors import OptionError
from frogwild_spark.options import (
    DEFAULT_K_PER_QUERY,
    OPTION_SPECS,
    Invocation,
    Operation,
    Options,
    explicit_option_names,
    flag,
    with_all_scores_defaults,
)
from frogwild_spark.runtime.files import refuse_credentials
from frogwild_spark.runtime.sql import split_table_name
from frogwild_spark.runtime.uris import is_within, local_path

_ALTERNATIVE_NAMES = [
    {"input", "table"},
    {"previous", "previous_table"},
    {"sync_prob", "drop_fraction"},
    {"source", "sources", "each"},
]
"""Flags that exclude each other. One on the command line overrides any of them in a config file."""


@dataclass(frozen=True)
class JobArguments:
    """What a command was asked to do: the library's options, and a field for each other flag."""

    options: Options
    input: str | None = None
    table: str | None = None
    output: str | None = None
    save_graph: str | None = None
    overwrite: bool = False
    report: bool = False
    verbose: bool = False
    output_table: str | None = None
    check: bool = False
    all_scores: bool = False
    each: str | None = None
    explicit_names: frozenset[str] = frozenset()
    """The options that a flag or the config file set."""

    @property
    def writes_result(self) -> bool:
        return bool(self.output or self.output_table)

    @property
    def invocation(self) -> Invocation:
        """The job in the form that it shares with a call of the library."""
        if self.save_graph and not self.writes_result:
            operation = Operation.SAVE_GRAPH
        elif self.each:
            operation = Operation.TOP_K_EACH
        else:
            operation = Operation.TOP_K
        return Invocation(operation, self.options, self.explicit_names, queries=self.each)

    @property
    def input_paths(self) -> list[str]:
        """The paths that no output may replace: all that are read, except for --previous."""
        inputs = (self.input, self.options.vertices, *self.invocation.id_lists)
        return [path for path in inputs if isinstance(path, str)]


def parse_job(argv: Sequence[str] | None) -> JobArguments:
    """Return the checked arguments of the `frogwild` command, or raise OptionError."""
    parser = job_parser()
    values = parser.parse_flags(argv)
    config_path = values.pop("config", None)
    if config_path:
        values = _merged(config_values=read_config_file(parser, config_path), flag_values=values)
    if "source" in values:
        if "sources" in values:
            raise OptionError("Give --source or --sources, not both.")
        values["sources"] = values.pop("source")
    return checked_arguments(values)


def checked_arguments(values: dict[str, Any]) -> JobArguments:
    """Return the arguments that the values of parsed flags stand for, or raise OptionError."""
    explicit_names = explicit_option_names(values)
    has_queries = "each" in values
    if values.get("all_scores"):
        if has_queries:
            raise OptionError("--all-scores is for one ranking. Leave it out, or --each.")
        values = with_all_scores_defaults(values)
    if has_queries:
        values = {"k": DEFAULT_K_PER_QUERY} | values

    option_values = {name: values[name] for name in OPTION_SPECS if name in values}
    options = Options.of(option_values, for_each=has_queries)
    job_values = {name: value for name, value in values.items() if name not in OPTION_SPECS}
    for name, value in job_values.items():
        if value == "":
            raise OptionError(f"{flag(name)} is empty. Give it a value, or leave it out.")

    job = JobArguments(options, explicit_names=explicit_names, **job_values)
    _refuse_missing_input_or_output(job)
    if job.output_table:
        split_table_name(job.output_table)  # It raises OptionError for a malformed name.
    _refuse_unsafe_paths(job)
    return job


def _merged(config_values: dict[str, Any], flag_values: dict[str, Any]) -> dict[str, Any]:
    """Return the values of the flags, and those of the config file that no flag overrides."""
    values = dict(config_values)
    for alternatives in _ALTERNATIVE_NAMES:
        if alternatives & flag_values.keys():
            for name in alternatives:
                values.pop(name, None)
    return values | flag_values


def _refuse_missing_input_or_output(job: JobArguments) -> None:
    if bool(job.input) == bool(job.table):
        raise OptionError("Give the edges with either --input PATH or --table NAME. See --help.")
    # report.html is written into the output folder, so --report always needs one.
    needs_folder = job.report or not (job.save_graph or job.output_table or job.check)
    if needs_folder and not job.output:
        raise OptionError("Give --output DIR, the folder for the results. See --help.")
    if (job.all_scores or job.each) and not (job.writes_result or job.check):
        table_flag = "--each" if job.each else "--all-scores"
        raise OptionError(
            f"{table_flag} needs a place for its table. Give --output or --output-table."
        )


def _refuse_unsafe_paths(job: JobArguments) -> None:
    """Raise OptionError for a path with credentials, or a folder inside one that gets replaced."""
    written_paths = {
        "--output": job.output,
        "--save-graph": job.save_graph,
        "--scratch": str(job.options.scratch or ""),
    }
    for path in (*job.input_paths, job.options.previous, *written_paths.values()):
        if path:
            refuse_credentials(path)

    folders = {name: local_path(path) or path for name, path in written_paths.items() if path}
    for inner in folders:
        # The scratch folder may hold the others, since the job uses only a subfolder of it.
        for outer in folders.keys() - {inner, "--scratch"}:
            if is_within(folders[inner], folders[outer]):
                raise OptionError(f"{inner} lies inside {outer}. Give each a folder of its own.")
