"""The table of all options: each one's type, range, default and help text.

An option is a dataclass field that is annotated with an `OptionSpec`. The flags, the keys of a
config file, the keyword arguments and the checks of their values are all made from these fields.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, get_type_hints

from frogwild_spark.options.oddities import Oddity

DEFAULT_K = 100
DEFAULT_K_PER_QUERY = 20
DEFAULT_TARGET = 0.99
DEFAULT_TARGET_FOR_EACH = 0.95
DEFAULT_TELEPORT = 0.15
DEFAULT_SEED = 2015
DEFAULT_TOLERANCE = 1e-10
DEFAULT_REPLICA_SIZE = 1024

# The defaults of --method paper.
PAPER_FROGS = 800_000
PAPER_STEPS = 4

# The defaults of `pagerank` and --all-scores.
ALL_SCORES_METHOD = "exact"
ALL_SCORES_TOLERANCE = 1e-6

ALL_VERTICES = "all"
"""The value of --each, or of `queries`, that makes every vertex a query."""

SIDE_NAMES = ("src", "dst")
"""The two sides of a bipartite graph, which the code numbers 0 and 1."""

DELIMITER_HELP = "one or more characters, or tab, comma, semicolon, pipe, space or ctrl-a"


@dataclass(frozen=True)
class OptionSpec:
    """The values that an option accepts, and how `--help` explains it."""

    group: str
    """What it applies to: ranking, queries, columns, graph, files, checks or cluster."""
    kind: Any
    """The type of its value: int, float, bool or str; tuple for the texts of a repeatable flag; or
    object if several types will do, as for a column (a name or a position) or a list of ids."""
    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    excluded_bound: float | None = None
    """The value of `low` or of `high`, if that bound is itself not allowed."""
    metavar: str | None = None
    """What `--help` calls the value. "COLUMN" also has it checked as a name or a position."""


# fmt: off
@dataclass(frozen=True, kw_only=True)
class RankingOptions:
    """The options that say how to rank. A default of None is decided from the graph and method."""

    k: Annotated[int, OptionSpec(
        "ranking", int, "how many top vertices to find", low=1, high=2**62
    )] = DEFAULT_K
    method: Annotated[str, OptionSpec(
        "ranking", str, choices=("refined", "paper", "exact"),
        help="refined does the least work that meets --target. exact iterates until "
        "every score is within --tolerance. paper uses random walkers alone, as FrogWild was "
        "published: it is the cheapest and the roughest"
    )] = "refined"
    frogs: Annotated[int | None, OptionSpec(
        "ranking", int, low=1, high=2_000_000_000,
        help="the number of random walkers, which the paper calls frogs. More of them give less "
        "noise (default: 800,000 for paper; refined uses them only where they save time)"
    )] = None
    steps: Annotated[int | None, OptionSpec(
        "ranking", int, low=1,
        help="the most edges that a frog crosses. With --method exact, a fixed number of "
        "iterations instead (default: 4 for paper; the other methods decide for themselves)"
    )] = None
    refine: Annotated[int | None, OptionSpec(
        "ranking", int, low=0,
        help="a fixed number of PageRank iterations after the frogs have walked, to remove their "
        "noise (default: 0 for paper; refined iterates until it meets --target)"
    )] = None
    target: Annotated[float | None, OptionSpec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help="the share of the true top k to find. If other options fix the amount of work, the "
        f"run warns when its estimate is below this (default: {DEFAULT_TARGET}, or "
        f"{DEFAULT_TARGET_FOR_EACH} on average with --each)"
    )] = None
    certify: Annotated[bool, OptionSpec(
        "ranking", bool, "iterate until every vertex of the top k is proved to belong in it"
    )] = False
    teleport: Annotated[float, OptionSpec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help="the chance of a random jump, which is GraphFrames' resetProbability, or 1 minus the "
        "damping factor"
    )] = DEFAULT_TELEPORT
    sync_prob: Annotated[float | None, OptionSpec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help="the paper's p_s. A vertex's out-edges are stored in groups, called replicas, and in "
        "each step its frogs use only this share of them (default: 1)"
    )] = None
    drop_fraction: Annotated[float | None, OptionSpec(
        "ranking", float, low=0, high=1, excluded_bound=1,
        help="1 minus --sync-prob: the share of replicas that is not used. Give only one of the two"
    )] = None
    erasure: Annotated[str, OptionSpec(
        "ranking", str, choices=("at-least-one", "independent"),
        help="how --sync-prob picks replicas. at-least-one never loses a frog. independent is the "
        "paper's pseudocode, which may, and needs --method paper"
    )] = "at-least-one"
    seed: Annotated[int, OptionSpec(
        "ranking", int, low=-(2**63), high=2**63 - 1,
        help="the same graph, options and seed give the same ranking"
    )] = DEFAULT_SEED
    tolerance: Annotated[float, OptionSpec(
        "ranking", float, low=1e-13, high=1,
        help="--method exact stops once the errors of all scores are proved to sum to at most this"
    )] = DEFAULT_TOLERANCE
    max_iterations: Annotated[int | None, OptionSpec(
        "ranking", int, low=1,
        help="a limit on the iterations. At it, --method exact fails and refined warns (default: "
        "enough for --teleport)"
    )] = None
    evaluate: Annotated[bool, OptionSpec(
        "ranking", bool, "also compute exact PageRank, and measure the answer against it"
    )] = False
    sources: Annotated[Any, OptionSpec(
        "ranking", object, metavar="PATH",
        help="personalised PageRank: a file of source ids, with an optional column of weights"
    )] = None
    sources_id: Annotated[str | int | None, OptionSpec(
        "ranking", object, "the ids in --sources (default: detected)", metavar="COLUMN"
    )] = None
    sources_weight: Annotated[str | int | None, OptionSpec(
        "ranking", object, metavar="COLUMN",
        help="the weights in --sources, or none (default: a column that is named like a weight)"
    )] = None
    exclude: Annotated[str | None, OptionSpec(
        "ranking", str, choices=("sources", "neighbours"),
        help="leave out of the answer the sources, or also every vertex that they link to"
    )] = None
    among: Annotated[Any, OptionSpec(
        "ranking", object, "answer only with the vertices in this list", metavar="PATH"
    )] = None
    among_id: Annotated[str | int | None, OptionSpec(
        "ranking", object, "the ids in --among (default: detected)", metavar="COLUMN"
    )] = None
    skip_unknown: Annotated[bool, OptionSpec(
        "ranking", bool, "skip and count ids in --sources, --each and --among that the graph lacks"
    )] = False
    query_side: Annotated[str | None, OptionSpec(
        "ranking", str, choices=SIDE_NAMES,
        help="in a bipartite graph, the side of the sources and the queries (default: src)"
    )] = None
    answer_side: Annotated[str | None, OptionSpec(
        "ranking", str, choices=(*SIDE_NAMES, "both"),
        help="in a bipartite graph, the side of the answers and of --among (default: dst with "
        "sources or queries, else both)"
    )] = None
    previous: Annotated[Any, OptionSpec(
        "ranking", object, metavar="PATH",
        help="an earlier result, or a file of id and score, to compare with and to start from. It "
        "may be the output folder, and need not exist yet"
    )] = None
    previous_table: Annotated[str | None, OptionSpec(
        "ranking", str, metavar="PREFIX",
        help="like --previous, from the catalog: an earlier --output-table, or a table of scores"
    )] = None
    previous_id: Annotated[str | int | None, OptionSpec(
        "ranking", object, "the ids in a table of previous scores (default: detected)",
        metavar="COLUMN"
    )] = None
    previous_score: Annotated[str | int | None, OptionSpec(
        "ranking", object, metavar="COLUMN",
        help="the scores in a table of previous scores (default: the column score or pagerank)"
    )] = None

    @property
    def has_previous(self) -> bool:
        """Whether an earlier run was named, though it may not exist."""
        return self.previous is not None or self.previous_table is not None

    @property
    def flag_that_starts_with_frogs(self) -> str | None:
        """The option, if any, by which the user has chosen frogs over a start with exact hops."""
        if self.method != "refined":
            return "--method paper" if self.method == "paper" else None
        is_set = {
            "--frogs": self.frogs,
            "--steps": self.steps,
            "--refine 0": self.refine == 0,
            "--sync-prob or --drop-fraction": self.effective_sync_prob < 1,
        }
        return next((name for name, value in is_set.items() if value), None)

    @property
    def effective_sync_prob(self) -> float:
        """The paper's p_s, whether it was given as --sync-prob or as --drop-fraction."""
        if self.drop_fraction is not None:
            # Rounded, so that --drop-fraction 0.9 is exactly --sync-prob 0.1.
            return round(1 - self.drop_fraction, 15)
        return 1.0 if self.sync_prob is None else self.sync_prob

    @property
    def effective_target(self) -> float:
        """The value of --target, or its default."""
        return self.target or DEFAULT_TARGET


@dataclass(frozen=True, kw_only=True)
class QueryOptions:
    """The options that say how to read and answer the queries of `top_k_each`."""

    each_id: Annotated[str | int | None, OptionSpec(
        "queries", object, "the ids in --each (default: detected)", metavar="COLUMN"
    )] = None
    each_query: Annotated[str | int | None, OptionSpec(
        "queries", object, metavar="COLUMN",
        help="what groups the ids in --each into queries, or none (default: the column query)"
    )] = None
    each_weight: Annotated[str | int | None, OptionSpec(
        "queries", object, metavar="COLUMN",
        help="the weights within a query, or none (default: a column that is named like a weight)"
    )] = None
    discount: Annotated[float, OptionSpec(
        "queries", float, low=0, high=1,
        help="hold back what is popular with everyone: rank each query's answers by the score "
        "divided by the in-degree to this power"
    )] = 0.0


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """The options that say how to read and keep a graph. None is decided from the input."""

    src: Annotated[str | int | None, OptionSpec(
        "columns", object, metavar="COLUMN",
        help="the column where edges start, by name or position from 1 (default: detected)"
    )] = None
    dst: Annotated[str | int | None, OptionSpec(
        "columns", object, "the column where edges end (default: detected)", metavar="COLUMN"
    )] = None
    weight: Annotated[str | int | None, OptionSpec(
        "columns", object, "the column of edge weights (default: none)", metavar="COLUMN"
    )] = None

    vertices: Annotated[Any, OptionSpec(
        "graph", object, metavar="PATH",
        help="a file of vertices. It may add some without edges, and its other columns are "
        "copied to the result"
    )] = None
    vertex_id: Annotated[str | int | None, OptionSpec(
        "graph", object, "the ids in --vertices (default: detected)", metavar="COLUMN"
    )] = None
    vertex_side: Annotated[str | None, OptionSpec(
        "graph", str, choices=SIDE_NAMES,
        help="in a bipartite graph, the side that --vertices lists (default: detected)"
    )] = None
    bipartite: Annotated[bool | None, OptionSpec(
        "graph", bool, "the two columns name different kinds of thing, so that user 1 and item 1 "
        "are two vertices (default: as the file declares, else no)"
    )] = None
    undirected: Annotated[bool | None, OptionSpec(
        "graph", bool,
        "let every edge go both ways (default: only if the file says so, or with --bipartite)"
    )] = None
    distinct_edges: Annotated[bool | None, OptionSpec(
        "graph", bool, "count a repeated edge once"
    )] = None
    drop_self_loops: Annotated[bool | None, OptionSpec(
        "graph", bool, "ignore edges from a vertex to itself"
    )] = None
    replica_size: Annotated[int | None, OptionSpec(
        "graph", int, low=1, high=1 << 20,
        help=f"the most out-edges in one replica; see --sync-prob (default: {DEFAULT_REPLICA_SIZE})"
    )] = None

    format: Annotated[str | None, OptionSpec(
        "files", str,
        help="csv (any delimited text), adjacency (a vertex and its neighbours in each row), mtx, "
        "konect, parquet, orc, json, or another Spark format such as delta (default: detected)"
    )] = None
    delimiter: Annotated[str | None, OptionSpec(
        "files", str, f"{DELIMITER_HELP} (default: detected)"
    )] = None
    header: Annotated[bool | None, OptionSpec(
        "files", bool, "whether the first row is a header (default: detected)"
    )] = None
    skip_lines: Annotated[int | None, OptionSpec(
        "files", int, low=0, high=2**31 - 1,
        help="lines to pass over at the top of each file (default: detected)"
    )] = None
    encoding: Annotated[str | None, OptionSpec(
        "files", str, "such as cp1252 (default: the byte-order mark, else UTF-8)"
    )] = None
    quotes: Annotated[bool | None, OptionSpec(
        "files", bool, 'whether "..." encloses fields (default: detected)'
    )] = None
    comment: Annotated[str | None, OptionSpec(
        "files", str, "what comment lines start with, or none (default: detected)"
    )] = None
    trim: Annotated[bool | None, OptionSpec(
        "files", bool, "whether spaces around ids are padding (default: detected)"
    )] = None
    decimal: Annotated[str | None, OptionSpec(
        "files", str, choices=("point", "comma"),
        help="the decimal mark of weights (default: detected)"
    )] = None
    null: Annotated[Sequence[str] | None, OptionSpec(
        "files", tuple,
        help="text that marks a missing id, such as NA, and so a bad row; repeatable. "
        "--null '' says that only an empty id is missing"
    )] = None
    skip_bad_rows: Annotated[bool, OptionSpec(
        "files", bool, "count and skip rows that would stop the job"
    )] = False

    strict: Annotated[bool, OptionSpec(
        "checks", bool, "fail on any warning about the input"
    )] = False
    expect: Annotated[Sequence[str] | None, OptionSpec(
        "checks", tuple, metavar="NAME", choices=tuple(oddity.value for oddity in Oddity),
        help="silence one kind of warning about an input that you know to be right. The warning "
        "gives the name to pass. Repeatable"
    )] = None

    partitions: Annotated[int | None, OptionSpec(
        "cluster", int, low=1, high=2048,
        help="how many partitions hold the edges. It is raised if one would not fit in memory, and "
        "never changes the ranking (default: from the graph and the cores)"
    )] = None
    broadcast_mb: Annotated[float | None, OptionSpec(
        "cluster", float, low=0, high=1024,
        help="broadcast a step's messages, instead of shuffling them, up to this size (default: 0, "
        "or 8 where Spark refuses to cache)"
    )] = None
    scratch: Annotated[str | os.PathLike[str] | None, OptionSpec(
        "cluster", str, metavar="DIR",
        help="a shared folder for the state between steps, so that it survives a lost executor. "
        "Needed where Spark refuses to cache, as on Databricks serverless"
    )] = None
# fmt: on


OPTION_SPECS: dict[str, OptionSpec] = {
    name: hint.__metadata__[0]
    for options_class in (RankingOptions, GraphOptions, QueryOptions)
    for name, hint in get_type_hints(options_class, include_extras=True).items()
}
"""Every option's spec, by the option's name."""


def flag(name: str) -> str:
    """Return an option's name as the command line spells it: `--sync-prob` for `sync_prob`."""
    return "--" + name.replace("_", "-")


def with_all_scores_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Return `values` with the defaults of `pagerank` and --all-scores filled in."""
    defaults = {"method": ALL_SCORES_METHOD, "tolerance": ALL_SCORES_TOLERANCE}
    return values | {name: value for name, value in defaults.items() if values.get(name) is None}
