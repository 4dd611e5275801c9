"""Flags and config files, checked before Spark starts."""

from __future__ import annotations

import argparse
import configparser
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from frogwild_spark.errors import OptionError
from frogwild_spark.options import ALL, K_FOR_EACH, SPECS, Options, flag
from frogwild_spark.options.keywords import for_all_scores
from frogwild_spark.runtime.files import refuse_credentials
from frogwild_spark.runtime.sql import name_parts
from frogwild_spark.runtime.uris import is_within, local_path
from frogwild_spark.unused_options import Request, Task, names_in
from frogwild_spark.version import __version__

_DESCRIPTION = """\
Find the top-k PageRank vertices of a graph, far more cheaply than full PageRank.

Random walkers ("frogs") hop along the edges and are counted where they stop. A few exact hops
then remove most of the noise. Scores sum to 1 over all vertices."""
_EXAMPLES = """\
examples:
  frogwild --input edges.tsv.gz --output out
  frogwild --input calls.csv --weight minutes --undirected --k 20 --output out --report
  frogwild --input edges.parquet --output out --method paper --sync-prob 0.4 --evaluate
  frogwild --input edges.parquet --output out --all-scores
  frogwild --input follows.csv --output out --each all --exclude neighbours
  frogwild --input edges.parquet --save-graph graph      # index once ...
  frogwild --input graph --source alice --output out     # ... rank many times
  spark-submit jobs/frogwild.py --table social.follows --output-table social.ranks
  spark-submit jobs/frogwild.py --input s3://bucket/edges --output s3://bucket/ranks --check

output: the Parquet tables top_k, accuracy, supersteps and run (written last).
exit status: 0 on success, 2 for bad options, 1 for any other failure."""
_TITLES = {
    "ranking": "ranking",
    "queries": "reading --each",
    "columns": "columns",
    "graph": "the graph",
    "files": "reading files",
    "checks": "checking the input",
    "cluster": "Spark",
}
# A flag on the command line also overrides its alternative in a config file.
_ALTERNATIVES = [{"input", "table"}, {"sync_prob", "drop_fraction"}, {"source", "sources", "each"}]


@dataclass(frozen=True)
class Job:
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
    named: frozenset[str] = frozenset()
    """The options that a flag or the config file gave."""

    @property
    def request(self) -> Request:
        task = Task.EACH if self.each else Task.TOP_K
        if self.save_graph and not (self.output or self.output_table):
            task = Task.SAVE_GRAPH
        return Request(task, self.options, self.named, self.each)

    @property
    def input_paths(self) -> list[str]:
        lists = (self.options.vertices, self.options.sources, self.options.among)
        paths = (self.input, *lists, None if self.each == ALL else self.each)
        return [path for path in paths if isinstance(path, str)]


class Parser(argparse.ArgumentParser):
    """Raises OptionError, and never guesses at a shortened flag that a later release may share."""

    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, None, description, epilog, formatter_class=formatter, allow_abbrev=False
        )

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See {self.prog} --help.")

    def add_input(self) -> Any:
        group = self.add_argument_group("input and output")
        group.add_argument(
            "--input", metavar="PATH", help="edges: a file, folder, glob or URI; or a saved graph"
        )
        group.add_argument("--table", metavar="NAME", help="edges from a catalog table instead")
        group.add_argument("--output", metavar="DIR", help="where the results go")
        _add_switch(group, "overwrite", "allow replacing a finished result or saved graph")
        _add_switch(group, "verbose", "show Spark's log, and stack traces")
        return group

    def add_options(self, names: Collection[str]) -> dict[str, Any]:
        groups = {stage: self.add_argument_group(title) for stage, title in _TITLES.items()}
        for name in names:
            spec, default = SPECS[name], getattr(Options, name)
            text = spec.help + (f" (default: {default})" if default else "")
            if spec.kind is bool:
                _add_switch(groups[spec.stage], name, text)
            else:
                kind = _number if spec.kind in (int, float) else str
                metavar = (
                    spec.metavar
                    or "|".join(spec.choices)
                    or {int: "N", float: "X"}.get(spec.kind, "TEXT")
                )
                action = "append" if spec.kind is tuple else "store"
                groups[spec.stage].add_argument(
                    flag(name), action=action, type=kind, metavar=metavar, help=text
                )
        return groups


def _add_switch(group: Any, name: str, text: str) -> None:
    group.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=text)


def _number(text: str) -> int | float | str:
    """Text that is no number is left for Options to refuse, with the range in its message."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def job_parser() -> Parser:
    parser = Parser("frogwild", _DESCRIPTION, _EXAMPLES)
    parser.usage = (
        "frogwild (--input PATH | --table NAME) (--output DIR | --output-table PREFIX) [options]"
    )
    parser.add_argument("--version", action="version", version=__version__)
    group = parser.add_input()
    group.add_argument(
        "--output-table",
        metavar="PREFIX",
        help="save the results as the catalog tables PREFIX_top_k, PREFIX_run and so on",
    )
    _add_switch(
        group, "check", "only test the executors, the paths and the memory, and describe the input"
    )
    _add_switch(
        group,
        "all_scores",
        "also write every vertex's score, as the table scores. The defaults are then --method "
        "exact and --tolerance 1e-6",
    )
    group.add_argument(
        "--each",
        metavar="PATH|all",
        help="write top_k_each, a personalised top k for each query in a file of ids, or for each "
        f"vertex. Columns query and weight group the ids. The default is then --k {K_FOR_EACH}",
    )
    _add_switch(group, "report", "also write report.html (needs matplotlib)")
    group.add_argument(
        "--save-graph",
        metavar="DIR",
        help="keep the prepared graph; a later --input DIR starts from it",
    )
    group.add_argument(
        "--config", metavar="FILE", help="these options as `name = value` lines; flags win"
    )
    parser.add_options(SPECS)["ranking"].add_argument(
        "--source",
        metavar="ID",
        action="append",
        help="personalised PageRank from this vertex; repeatable",
    )
    return parser


def parse_job(argv: Sequence[str] | None) -> Job:
    parser = job_parser()
    given = flags_given(parser, argv)
    if config := given.pop("config", None):
        overridden = set().union(*(names for names in _ALTERNATIVES if names & given.keys()))
        given = {
            k: v for k, v in _read_config(parser, config).items() if k not in overridden
        } | given
    if "source" in given:
        if "sources" in given:
            raise OptionError("Give --source or --sources, not both.")
        given["sources"] = given.pop("source")
    return job_of(given)


def flags_given(parser: Parser, argv: Sequence[str] | None) -> dict[str, Any]:
    return {
        name: value for name, value in vars(parser.parse_args(argv)).items() if value is not None
    }


def job_of(given: dict[str, Any]) -> Job:
    named = names_in(given)
    given = for_all_scores(given) if given.get("all_scores") else given
    if for_each := "each" in given:
        if given.get("all_scores"):
            raise OptionError("--all-scores is for one ranking. Leave it out, or --each.")
        given = {"k": K_FOR_EACH} | given
    options = Options.of({name: given.pop(name) for name in SPECS if name in given}, for_each)
    job = Job(options, named=named, **given)
    for name, value in given.items():
        if value == "":
            raise OptionError(f"{flag(name)} is empty. Give it a value, or leave it out.")
    if bool(job.input) == bool(job.table):
        raise OptionError("Give the edges with either --input PATH or --table NAME. See --help.")
    if not job.output and (job.report or not (job.save_graph or job.output_table or job.check)):
        raise OptionError("Give --output DIR, the folder for the results. See --help.")
    if (job.all_scores or job.each) and not (job.output or job.output_table or job.check):
        asked = "--each" if job.each else "--all-scores"
        raise OptionError(f"{asked} needs a place for its table. Give --output or --output-table.")
    if job.output_table:
        name_parts(job.output_table)
    scratch = str(options.scratch or "")
    written = {"--output": job.output, "--save-graph": job.save_graph, "--scratch": scratch}
    for path in (*job.input_paths, *filter(None, written.values())):
        refuse_credentials(path)
    folders = {name: local_path(path) or path for name, path in written.items() if path}
    for inner in folders:
        for outer in folders.keys() - {inner, "--scratch"}:
            if is_within(folders[inner], folders[outer]):
                raise OptionError(f"{inner} lies inside {outer}. Give each a folder of its own.")
    return job


def _read_config(parser: Parser, path: str) -> dict[str, Any]:
    config = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=None)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        # The line in front makes a section header optional.
        config.read_string("[options]\n" + text, path)
    except (OSError, UnicodeError, configparser.Error) as failure:
        raise OptionError(
            f"Cannot read --config {path}: {' '.join(str(failure).split())}. It must be a local "
            "UTF-8 file of `name = value` lines."
        ) from None
    switches = {a.dest for a in parser._actions if isinstance(a, argparse.BooleanOptionalAction)}
    known = {action.dest for action in parser._actions} - {"help", "version", "config"}
    argv = []
    for section in (config[name] for name in config.sections()):
        for key, value in section.items():
            name = key.lstrip("-").replace("-", "_")
            if name not in known:
                raise OptionError(
                    f"{path} sets {key!r}, which is no option. See --help for their names."
                )
            if name not in switches:
                is_repeatable = name in ("source", "null", "expect")
                lines = [line for line in value.splitlines() if line] if is_repeatable else [value]
                argv += [f"{flag(name)}={_unquoted(line)}" for line in lines]
            elif value.lower() in config.BOOLEAN_STATES:
                argv.append(flag(name if config.BOOLEAN_STATES[value.lower()] else f"no_{name}"))
            else:
                raise OptionError(f"{path} sets {key} to {value!r}. Write true or false.")
    return flags_given(parser, argv)


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value
