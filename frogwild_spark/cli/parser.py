"""The flags of the commands, and the text of --help."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from frogwild_spark.errors import OptionError
from frogwild_spark.options import DEFAULT_K_PER_QUERY, OPTION_SPECS, Options, flag
from frogwild_spark.version import __version__

_DESCRIPTION = """\
Find the k vertices of a graph with the highest PageRank, for far less work than full PageRank.
Scores sum to 1 over all vertices, and each comes with an estimate of its error."""
_EXAMPLES = """\
examples:
  frogwild --input edges.tsv.gz --output out
  frogwild --input calls.csv --weight minutes --undirected --k 20 --output out --report
  frogwild --input edges --output out --previous out --overwrite --all-scores --method refined
  frogwild --input follows.csv --output out --each all --exclude neighbours
  frogwild --input ratings.csv --output out --bipartite --each all --exclude neighbours
  frogwild --input edges.parquet --save-graph graph      # index once ...
  frogwild --input graph --source alice --output out     # ... rank many times
  frogwild --input edges.parquet --output out --method paper --sync-prob 0.4 --evaluate
  spark-submit jobs/frogwild.py --table social.follows --output-table social.ranks
  spark-submit jobs/frogwild.py --input s3://bucket/edges --output s3://bucket/ranks --check

output: the Parquet tables top_k, accuracy, supersteps and run (written last).
exit status: 0 on success, 2 for bad options, 1 for any other failure."""
_SECTIONS = {
    "what most runs need": (
        "input table output output_table k src dst weight undirected previous overwrite report"
    ),
    "more about the run": "check config all_scores save_graph verbose help version",
    "daily runs, besides --previous": "previous_table previous_id previous_score",
    "accuracy": "target certify evaluate method teleport tolerance max_iterations seed",
    "the experiments": "seeds quick",
    "personalised PageRank": (
        "source sources sources_id sources_weight exclude among among_id skip_unknown"
    ),
    "a top k for each of many sources": "each each_id each_query each_weight discount",
    "the graph": "vertices vertex_id distinct_edges drop_self_loops",
    "users and items": "bipartite query_side answer_side vertex_side",
    "reading files": (
        "format delimiter header skip_lines encoding quotes comment trim decimal null "
        "skip_bad_rows strict expect"
    ),
    "Spark": "partitions scratch broadcast_mb",
    "the paper's random walk": "frogs steps refine sync_prob drop_fraction erasure replica_size",
}
"""The sections of --help, and the names of their flags, both in the order in which they appear."""

FlagSettings = dict[str, Any]
"""The keyword arguments of `add_argument` for one flag."""


def switch(help_text: str) -> FlagSettings:
    """Return the settings for the pair of flags --NAME and --no-NAME."""
    return {"action": argparse.BooleanOptionalAction, "help": help_text}


INPUT_AND_OUTPUT_FLAGS: dict[str, FlagSettings] = {
    "input": {
        "metavar": "PATH",
        "help": "the edges: a file, folder, glob or URI; or a saved graph",
    },
    "table": {"metavar": "NAME", "help": "the edges as a table in the catalog, instead of --input"},
    "output": {"metavar": "DIR", "help": "the folder for the results"},
    "overwrite": switch("replace a finished result or saved graph"),
    "verbose": switch("show Spark's log, and stack traces"),
}
_JOB_FLAGS: dict[str, FlagSettings] = {
    "output_table": {
        "metavar": "PREFIX",
        "help": "save the results as the catalog tables PREFIX_top_k, PREFIX_run and so on",
    },
    "report": switch("also write report.html (needs matplotlib)"),
    "check": switch("rank nothing: test the executors, the paths and the memory, in seconds"),
    "config": {
        "metavar": "FILE",
        "help": "read options from a file of `name = value` lines. Flags override it",
    },
    "all_scores": switch(
        "also write every vertex's score, as the table scores. The defaults are then --method "
        "exact and --tolerance 1e-6. For a later --previous, add --method refined"
    ),
    "save_graph": {
        "metavar": "DIR",
        "help": "save the indexed graph, so that a later --input DIR need not read the edges",
    },
    "source": {
        "metavar": "ID",
        "action": "append",
        "help": "personalised PageRank, as seen from this vertex. Repeatable",
    },
    "each": {
        "metavar": "PATH|all",
        "help": "write top_k_each, a personalised top k for each id in a file, or for every "
        "vertex. A column named query groups ids that belong together. The default is then "
        f"--k {DEFAULT_K_PER_QUERY}",
    },
    "version": {"action": "version", "version": __version__},
}
"""The job's flags that are not options of the library too."""


class CommandParser(argparse.ArgumentParser):
    """An argument parser that raises OptionError where argparse would print and exit.

    It accepts no shortened flag, since a flag of a later release could make that ambiguous. Flags
    made from options have no default here, so that the flags which the user set can be told apart.
    """

    def __init__(
        self,
        prog: str,
        description: str,
        flags: dict[str, FlagSettings] | None = None,
        epilog: str | None = None,
    ) -> None:
        """Make a parser for `flags`, each of which must be in a section of --help."""
        super().__init__(
            prog=prog,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,  # It would come before the flags that most runs need.
        )
        flags = flags or {}
        for title, names in _SECTIONS.items():
            section = self.add_argument_group(title)  # An empty one is not shown.
            for name in names.split():
                if name == "help":
                    section.add_argument("-h", "--help", action="help", help="show this help")
                elif name in flags:
                    section.add_argument(flag(name), **flags[name])

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See {self.prog} --help.")

    def parse_flags(self, argv: Sequence[str] | None) -> dict[str, Any]:
        """Parse `argv`, and return the value of each flag that has one, by name."""
        values = vars(self.parse_args(argv))
        return {name: value for name, value in values.items() if value is not None}


def job_parser() -> CommandParser:
    """Return the parser of the `frogwild` command."""
    flags = INPUT_AND_OUTPUT_FLAGS | _JOB_FLAGS | option_flags(OPTION_SPECS)
    parser = CommandParser("frogwild", _DESCRIPTION, flags, epilog=_EXAMPLES)
    parser.usage = (
        "frogwild (--input PATH | --table NAME) (--output DIR | --output-table PREFIX) [options]"
    )
    return parser


def option_flags(names: Collection[str]) -> dict[str, FlagSettings]:
    """Return the settings of the flag for each of these options of the library."""
    return {name: _option_flag(name) for name in names}


def _option_flag(name: str) -> FlagSettings:
    spec = OPTION_SPECS[name]
    default = getattr(Options, name)
    help_text = f"{spec.help} (default: {default})" if default else spec.help
    if spec.kind is bool:
        return switch(help_text)
    metavar_of_kind = {int: "N", float: "X"}.get(spec.kind, "TEXT")
    return {
        "action": "append" if spec.kind is tuple else "store",
        "type": _number_or_text if spec.kind in (int, float) else str,
        "metavar": spec.metavar or "|".join(spec.choices) or metavar_of_kind,
        "help": help_text,
    }


def _number_or_text(text: str) -> int | float | str:
    """Parse a number, or return the text for `Options.of` to refuse with the option's range."""
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return text
