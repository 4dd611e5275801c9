"""The flags of the commands, and the text of --help."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from frogwild_spark.errors import OptionError
from frogwild_spark.options import DEFAULT_K_PER_QUERY, OPTION_SPECS, Options, flag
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
  frogwild --input ratings.csv --output out --bipartite --each all --exclude neighbours
  frogwild --input edges.parquet --save-graph graph      # index once ...
  frogwild --input graph --source alice --output out     # ... rank many times
  spark-submit jobs/frogwild.py --table social.follows --output-table social.ranks
  spark-submit jobs/frogwild.py --input s3://bucket/edges --output s3://bucket/ranks --check

output: the Parquet tables top_k, accuracy, supersteps and run (written last).
exit status: 0 on success, 2 for bad options, 1 for any other failure."""
_GROUP_TITLES = {
    "ranking": "ranking",
    "queries": "many queries (--each)",
    "columns": "columns",
    "graph": "the graph",
    "files": "reading files",
    "checks": "checking the input",
    "cluster": "Spark",
}


class CommandParser(argparse.ArgumentParser):
    """An argument parser that raises OptionError where argparse would print and exit.

    It accepts no shortened flag, since a flag of a later release could make that ambiguous. Flags
    made from options have no default here, so that the flags which the user set can be told apart.
    """

    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        super().__init__(
            prog=prog,
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See {self.prog} --help.")

    def parse_flags(self, argv: Sequence[str] | None) -> dict[str, Any]:
        """Parse `argv`, and return the value of each flag that has one, by name."""
        values = vars(self.parse_args(argv))
        return {name: value for name, value in values.items() if value is not None}

    def add_input_and_output(self) -> Any:
        """Add the flags for the input and the output, and return their argument group."""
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
        """Add a flag for each named option. Return the argument groups by `OptionSpec.group`."""
        groups = {group: self.add_argument_group(title) for group, title in _GROUP_TITLES.items()}
        for name in names:
            _add_option(groups[OPTION_SPECS[name].group], name)
        return groups


def job_parser() -> CommandParser:
    """Return the parser of the `frogwild` command."""
    parser = CommandParser("frogwild", _DESCRIPTION, epilog=_EXAMPLES)
    parser.usage = (
        "frogwild (--input PATH | --table NAME) (--output DIR | --output-table PREFIX) [options]"
    )
    parser.add_argument("--version", action="version", version=__version__)
    group = parser.add_input_and_output()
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
        "vertex. Columns query and weight group the ids. The default is then "
        f"--k {DEFAULT_K_PER_QUERY}",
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
    option_groups = parser.add_options(OPTION_SPECS)
    option_groups["ranking"].add_argument(
        "--source",
        metavar="ID",
        action="append",
        help="personalised PageRank from this vertex; repeatable",
    )
    return parser


def _add_option(group: Any, name: str) -> None:
    spec = OPTION_SPECS[name]
    default = getattr(Options, name)
    help_text = f"{spec.help} (default: {default})" if default else spec.help
    if spec.kind is bool:
        _add_switch(group, name, help_text)
        return
    metavar_of_kind = {int: "N", float: "X"}.get(spec.kind, "TEXT")
    group.add_argument(
        flag(name),
        action="append" if spec.kind is tuple else "store",
        type=_number_or_text if spec.kind in (int, float) else str,
        metavar=spec.metavar or "|".join(spec.choices) or metavar_of_kind,
        help=help_text,
    )


def _add_switch(group: Any, name: str, help_text: str) -> None:
    """Add the pair of flags --NAME and --no-NAME."""
    group.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=help_text)


def _number_or_text(text: str) -> int | float | str:
    """Parse a number, or return the text for `Options.of` to refuse with the option's range."""
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return text
