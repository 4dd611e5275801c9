"""Every option, defined once for the command line, config files and keyword arguments."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, get_type_hints

from frogwild_spark.errors import OptionError
from frogwild_spark.options import contradictions
from frogwild_spark.options.oddities import Oddity
from frogwild_spark.options.specs import DELIMITERS, Spec, checked

PAPER_FROGS = 800_000
PAPER_STEPS = 4
MAX_FROGS = 2_000_000_000
MAX_PARTITIONS = 2048
DEFAULT_REPLICA_SIZE = 1024
DEFAULT_TARGET = 0.99
ALL, K_FOR_EACH = "all", 20
_NAMES_OF_DAMPING = ("damping", "damping_factor", "dampingFactor", "alpha")


# fmt: off
@dataclass(frozen=True, kw_only=True)
class RankingOptions:
    """How to rank. None means "decide from the graph"."""

    k: Annotated[int, Spec(
        "ranking", int, "how many top vertices to find", low=1, high=2**62
    )] = 100
    method: Annotated[str, Spec(
        "ranking", str, choices=("refined", "paper", "exact"),
        help="refined: a low-noise walk, then a few exact hops; nearly exact. paper: FrogWild as "
        "published; cheapest and rougher. exact: power iteration to a true error bound"
    )] = "refined"
    frogs: Annotated[int | None, Spec(
        "ranking", int, low=1, high=MAX_FROGS,
        help="N, the number of walkers; more frogs, less noise (default: 800,000 for paper; "
        "refined takes 200,000 to 20,000,000, growing with k and the graph)"
    )] = None
    steps: Annotated[int | None, Spec(
        "ranking", int, low=1,
        help="t, the most hops a frog makes; more steps cure slow mixing. For exact, a fixed "
        "number of iterations (default: 4 for paper; refined walks as long as that pays; "
        "exact converges)"
    )] = None
    refine: Annotated[int | None, Spec(
        "ranking", int, low=0,
        help="exact hops after the walk; they cure sampling noise (default: 0 for paper; "
        "refined hops until it has its --target)"
    )] = None
    target: Annotated[float | None, Spec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help=f"the share of the true top k that refined works for (default: {DEFAULT_TARGET}). "
        "Given to another method, it is the estimate below which that warns"
    )] = None
    certify: Annotated[bool, Spec(
        "ranking", bool, "hop until a true error bound proves every vertex of the top k"
    )] = False
    teleport: Annotated[float, Spec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help="p_T, the chance of a random jump: GraphFrames' resetProbability"
    )] = 0.15
    sync_prob: Annotated[float | None, Spec(
        "ranking", float, low=0, high=1, excluded_bound=0,
        help="p_s, the share of a vertex's replicas KEPT in each superstep (default: 1)"
    )] = None
    drop_fraction: Annotated[float | None, Spec(
        "ranking", float, low=0, high=1, excluded_bound=1,
        help="1 - p_s, the share of replicas DROPPED; give this or --sync-prob"
    )] = None
    erasure: Annotated[str, Spec(
        "ranking", str, choices=("at-least-one", "independent"),
        help="how replicas are dropped. independent, for --method paper, is the paper's "
        "pseudocode and conserves frogs only on average"
    )] = "at-least-one"
    seed: Annotated[int, Spec(
        "ranking", int, low=-(2**63), high=2**63 - 1,
        help="the same graph, options and seed give the same ranking"
    )] = 2015
    tolerance: Annotated[float, Spec(
        "ranking", float, low=1e-13, high=1,
        help="the bound on the L1 error at which exact stops"
    )] = 1e-10
    max_iterations: Annotated[int | None, Spec(
        "ranking", int, low=1,
        help="the most exact hops: exact then fails, and refined warns (default: from --teleport)"
    )] = None
    evaluate: Annotated[bool, Spec(
        "ranking", bool, "also compute exact PageRank and score the answer against it"
    )] = False
    sources: Annotated[Any, Spec(
        "ranking", object, metavar="PATH",
        help="personalised PageRank: a file of source ids, with an optional column of weights"
    )] = None
    sources_id: Annotated[str | int | None, Spec(
        "ranking", object, "the ids in --sources (default: detected)", metavar="COLUMN"
    )] = None
    sources_weight: Annotated[str | int | None, Spec(
        "ranking", object, metavar="COLUMN",
        help="the weights in --sources, or none (default: a column that is named like a weight)"
    )] = None
    exclude: Annotated[str | None, Spec(
        "ranking", str, choices=("sources", "neighbours"),
        help="leave the sources out of the answer, or them and the vertices that their edges end on"
    )] = None
    among: Annotated[Any, Spec(
        "ranking", object, "answer only with the vertices in this list", metavar="PATH"
    )] = None
    among_id: Annotated[str | int | None, Spec(
        "ranking", object, "the ids in --among (default: detected)", metavar="COLUMN"
    )] = None
    skip_unknown: Annotated[bool, Spec(
        "ranking", bool, "count and skip ids in --sources, --each and --among that are no vertex"
    )] = False


@dataclass(frozen=True, kw_only=True)
class QueryOptions:
    """How to read the queries of `top_k_each`."""

    each_id: Annotated[str | int | None, Spec(
        "queries", object, "the ids in --each (default: detected)", metavar="COLUMN"
    )] = None
    each_query: Annotated[str | int | None, Spec(
        "queries", object, metavar="COLUMN",
        help="what groups the ids in --each into queries, or none (default: the column query)"
    )] = None
    each_weight: Annotated[str | int | None, Spec(
        "queries", object, metavar="COLUMN",
        help="the weights within a query, or none (default: a column that is named like a weight)"
    )] = None


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """How to read a graph, and where to keep it. None means "decide from the input"."""

    src: Annotated[str | int | None, Spec(
        "columns", object, metavar="COLUMN",
        help="where edges start: a column name, or a position from 1 (default: detected)"
    )] = None
    dst: Annotated[str | int | None, Spec(
        "columns", object, "where edges end (default: detected)", metavar="COLUMN"
    )] = None
    weight: Annotated[str | int | None, Spec(
        "columns", object, "edge weights (default: unweighted)", metavar="COLUMN"
    )] = None

    vertices: Annotated[Any, Spec(
        "graph", object, metavar="PATH",
        help="a vertex list: adds isolated vertices, and its other columns reach top_k"
    )] = None
    vertex_id: Annotated[str | int | None, Spec(
        "graph", object, "the ids in --vertices (default: detected)", metavar="COLUMN"
    )] = None
    undirected: Annotated[bool | None, Spec(
        "graph", bool, "add each edge's reverse (default: as the file declares, else no)"
    )] = None
    distinct_edges: Annotated[bool | None, Spec(
        "graph", bool, "count a repeated edge once"
    )] = None
    drop_self_loops: Annotated[bool | None, Spec(
        "graph", bool, "ignore edges from a vertex to itself"
    )] = None
    replica_size: Annotated[int | None, Spec(
        "graph", int, low=1, high=1 << 20,
        help=f"the most out-edges in one replica (default: {DEFAULT_REPLICA_SIZE})"
    )] = None

    format: Annotated[str | None, Spec(
        "files", str,
        help="csv (any delimited text), adjacency (a vertex and its neighbours in each row), mtx, "
        "konect, parquet, orc, json, or another Spark format such as delta (default: detected)"
    )] = None
    delimiter: Annotated[str | None, Spec(
        "files", str, f"{DELIMITERS} (default: detected)"
    )] = None
    header: Annotated[bool | None, Spec(
        "files", bool, "whether the first row is a header (default: detected)"
    )] = None
    skip_lines: Annotated[int | None, Spec(
        "files", int, low=0, high=2**31 - 1,
        help="lines to pass over at the top of each file (default: detected)"
    )] = None
    encoding: Annotated[str | None, Spec(
        "files", str, "such as cp1252 (default: the byte-order mark, else UTF-8)"
    )] = None
    quotes: Annotated[bool | None, Spec(
        "files", bool, 'whether "..." encloses fields (default: detected)'
    )] = None
    comment: Annotated[str | None, Spec(
        "files", str, "what comment lines start with, or none (default: detected)"
    )] = None
    trim: Annotated[bool | None, Spec(
        "files", bool, "whether spaces around ids are padding (default: detected)"
    )] = None
    decimal: Annotated[str | None, Spec(
        "files", str, choices=("point", "comma"),
        help="the decimal mark of weights (default: detected)"
    )] = None
    null: Annotated[Sequence[str] | None, Spec(
        "files", tuple,
        help="text that marks a missing id, such as NA, and so a bad row; repeatable. "
        "--null '' says that only an empty id is missing"
    )] = None
    skip_bad_rows: Annotated[bool, Spec(
        "files", bool, "count and skip rows that would stop the job"
    )] = False

    strict: Annotated[bool, Spec("checks", bool, "fail on any warning about the input")] = False
    expect: Annotated[Sequence[str] | None, Spec(
        "checks", tuple, metavar="ODDITY", choices=tuple(kind.value for kind in Oddity),
        help="something odd that is right for this input, so that it gets no warning; repeatable. "
        "The warning names it"
    )] = None

    partitions: Annotated[int | None, Spec(
        "cluster", int, low=1, high=MAX_PARTITIONS,
        help="edge partitions, raised if one would not fit a worker; never changes the ranking "
        "(default: from the graph and the cores)"
    )] = None
    broadcast_mb: Annotated[float | None, Spec(
        "cluster", float, low=0, high=1024,
        help="broadcast a superstep's messages up to this size, which takes them through the "
        "driver (default: 0, or 8 where Spark refuses to cache the graph)"
    )] = None
    scratch: Annotated[str | os.PathLike[str] | None, Spec(
        "cluster", str, metavar="DIR",
        help="a shared folder for each superstep's state, which then outlives any executor; "
        "needed where Spark refuses to cache"
    )] = None
# fmt: on


@dataclass(frozen=True, kw_only=True)
class Options(QueryOptions, GraphOptions, RankingOptions):
    """Checked options."""

    @classmethod
    def of(cls, given: Mapping[str, Any], for_each: bool = False) -> Options:
        """Check and normalise options. Raises OptionError, and needs no Spark."""
        for name in given.keys() - SPECS.keys():
            if name in _NAMES_OF_DAMPING:
                raise OptionError(
                    f"There is no option {name!r}. Pass teleport, which is 1 minus the damping "
                    f"factor: {name}=0.85 is teleport=0.15."
                )
            close = difflib.get_close_matches(name, SPECS, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Options: {', '.join(SPECS)}."
            raise OptionError(f"There is no option {name!r}. {hint}")
        options = cls(**{n: checked(n, v, SPECS[n]) for n, v in given.items() if v is not None})
        contradictions.refuse_contradictions(options)
        if for_each:
            contradictions.refuse_what_queries_lack(options)
        else:
            contradictions.refuse_what_needs_queries(options)
        return options

    @property
    def share_synced(self) -> float:
        """p_s, from whichever side it was given."""
        if self.drop_fraction is not None:
            return round(1 - self.drop_fraction, 15)
        return 1.0 if self.sync_prob is None else self.sync_prob

    @property
    def target_share(self) -> float:
        return self.target or DEFAULT_TARGET

    def given(self, *stages: str) -> dict[str, Any]:
        """The options of these stages that differ from their defaults."""
        values = ((f, getattr(self, f.name)) for f in fields(self) if SPECS[f.name].stage in stages)
        return {
            f.name: value
            for f, value in values
            if value is not None and (f.default is None or value != f.default)
        }


SPECS: dict[str, Spec] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Options, include_extras=True).items()
}
