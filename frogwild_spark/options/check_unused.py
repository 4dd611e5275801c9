"""The check that warns of options which the user set and which have no effect.

They are not errors, because programs written for earlier releases may pass such options. They are
not about the input either, so --strict lets them pass.

Each `_why_..._unused` function returns the reason that the warning gives, or None if the option
has an effect.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from frogwild_spark.options.checked import Options
from frogwild_spark.options.definitions import ALL_VERTICES, DEFAULT_TOLERANCE, OPTION_SPECS, flag


class Operation(Enum):
    """What the user asked for, by calling a function of the library or by starting the job."""

    TOP_K = auto()
    """`top_k`, or the job. With --all-scores, the job still writes a top k."""
    TOP_K_EACH = auto()
    """`top_k_each`, or the job with --each."""
    PAGERANK = auto()
    PREPARE = auto()
    """`prepare` or `load_graph`."""
    SAVE_GRAPH = auto()
    """The job with --save-graph, and neither --output nor --output-table."""


@dataclass(frozen=True)
class Invocation:
    """One call of a library function or one run of the job: its operation and its options."""

    operation: Operation
    options: Options
    explicit_names: frozenset[str]
    """The options that the user set, and not those that an entry point filled in."""
    queries: Any = None
    """The `queries` of `top_k_each`, or the value of --each."""

    @property
    def ranks(self) -> bool:
        """Whether anything is ranked, as opposed to a graph only being built."""
        return self.operation not in (Operation.PREPARE, Operation.SAVE_GRAPH)

    @property
    def queries_every_vertex(self) -> bool:
        return isinstance(self.queries, str) and self.queries == ALL_VERTICES

    @property
    def query_list(self) -> Any:
        """The list, table or path that holds the queries, or None if there is none to read."""
        return None if self.queries_every_vertex else self.queries

    @property
    def id_lists(self) -> list[Any]:
        """The lists of ids that the ranking reads: any of sources, among and the queries."""
        id_lists = (self.options.sources, self.options.among, self.query_list)
        return [ids for ids in id_lists if ids is not None]


@dataclass(frozen=True)
class InputFacts:
    """How the edges were in fact read, which shows whether the options for reading were used."""

    format: str
    """A file format, or "DataFrame" or "table"."""
    used_encoding: bool
    used_decimal_mark: bool
    vertex_id: str | int | None
    """The --vertex-id that the graph was built with. A GraphFrame replaces the user's by "id"."""


def explicit_option_names(values: Mapping[str, Any]) -> frozenset[str]:
    """Return the names of the options that `values` sets to anything but None or False."""
    return frozenset(
        name for name in OPTION_SPECS if values.get(name) is not None and values[name] is not False
    )


def unused_option_warnings(
    invocation: Invocation, *, input_facts: InputFacts | None, exceeds_default_hops: bool
) -> list[str]:
    """Return a warning for each option that the user set and that has no effect.

    `input_facts` is None if the invocation read no edges. `exceeds_default_hops` says whether
    --max-iterations is above the limit on exact hops that would hold without it.
    """
    warnings = []
    for name in OPTION_SPECS:
        if name not in invocation.explicit_names:
            continue
        if invocation.ranks:
            reason = _why_unused_in_ranking(name, invocation, exceeds_default_hops)
        else:
            reason = _why_unused_without_ranking(name, invocation.operation)
        if reason is None and input_facts is not None:
            reason = _why_unused_in_reading(name, invocation, input_facts)
        if reason is not None:
            warnings.append(f"{flag(name)} has no effect: {reason}.")
    return warnings


def _why_unused_without_ranking(name: str, operation: Operation) -> str | None:
    is_for_ranking = OPTION_SPECS[name].group in ("ranking", "queries")
    # prepare() has refused such an option already, unless it was passed with its default value.
    if operation is Operation.PREPARE and is_for_ranking:
        return "it shapes a ranking, not a graph. Pass it to top_k()"
    # A prepared graph hands broadcast_mb on to its rankings, but a saved graph does not.
    if operation is Operation.SAVE_GRAPH and (is_for_ranking or name == "broadcast_mb"):
        return "nothing is ranked without --output or --output-table"
    return None


def _why_unused_in_ranking(
    name: str, invocation: Invocation, exceeds_default_hops: bool
) -> str | None:
    options = invocation.options
    is_pagerank = invocation.operation is Operation.PAGERANK
    has_many_queries = invocation.operation is Operation.TOP_K_EACH

    if name == "target" and options.certify:
        return "--certify iterates until all of the top k is proved"
    if name in ("k", "target") and is_pagerank and _runs_to_tolerance(options):
        return "pagerank() computes every score to --tolerance"
    # With many queries, the seed also chooses the sample of the queries.
    if name == "seed" and options.method == "exact" and not has_many_queries:
        return "--method exact draws nothing at random"
    if name == "tolerance":
        return _why_tolerance_unused(options)
    if name == "max_iterations":
        return _why_max_iterations_unused(invocation, exceeds_default_hops)
    if name == "skip_unknown" and not invocation.id_lists:
        return "no list of ids was given as --sources, --each or --among"
    if name == "query_side" and options.sources is None and not has_many_queries:
        return "there are no sources or queries"
    if name == "broadcast_mb" and has_many_queries and not options.evaluate:
        return "the messages of many queries are never broadcast"

    if name in ("sources_id", "sources_weight"):
        return _why_column_unused(options.sources)
    if name == "among_id":
        return _why_column_unused(options.among)
    if name in ("each_id", "each_query", "each_weight"):
        if invocation.queries_every_vertex:
            return "every vertex is a query by itself, so no table of queries is read"
        return _why_column_unused(invocation.queries)
    return None


def _why_tolerance_unused(options: Options) -> str | None:
    # --evaluate computes exact PageRank too, to the tighter of this tolerance and the default.
    tightens_evaluation = options.evaluate and options.tolerance < DEFAULT_TOLERANCE
    if _runs_to_tolerance(options) or tightens_evaluation:
        return None
    if options.method == "exact":
        return "--steps fixes the number of iterations"
    return f"it is where --method exact stops, and the method is {options.method}"


def _why_max_iterations_unused(invocation: Invocation, exceeds_default_hops: bool) -> str | None:
    options = invocation.options
    # --evaluate computes exact PageRank too, within the higher of this limit and the default.
    lengthens_evaluation = options.evaluate and exceeds_default_hops
    if _runs_to_tolerance(options) or options.certify or lengthens_evaluation:
        return None
    if options.method == "exact":
        return "--steps fixes the number of iterations"
    if invocation.operation is Operation.TOP_K_EACH:
        return "many queries are answered by frogs, except with --method exact. Use --steps"
    if options.refine is not None:
        return "--refine fixes the number of iterations"
    if options.method == "paper":
        return "--method paper uses only frogs. Use --steps"
    return None


def _why_column_unused(ids: Any) -> str | None:
    if _is_plain_collection(ids):
        return "the ids were given one by one, with no columns"
    return None


def _why_unused_in_reading(name: str, invocation: Invocation, facts: InputFacts) -> str | None:
    options = invocation.options
    if name == "format" and facts.format in ("DataFrame", "table"):
        if options.format == "adjacency":  # It describes the rows, wherever they come from.
            return None
        return f"the edges are a {facts.format}, not files"
    if name == "vertex_id" and facts.vertex_id != options.vertex_id:
        return "the ids of a GraphFrame's vertices are in the column id"

    # --encoding and --decimal also apply to lists of ids, which a later ranking may read. So they
    # get no warning when a graph is only built.
    if not invocation.ranks:
        return None
    if name == "encoding" and not facts.used_encoding and facts.format != "json":
        id_lists = (options.vertices, options.previous, *invocation.id_lists)
        if not any(isinstance(ids, str) for ids in id_lists):
            return "no text file is read"
    if name == "decimal" and not facts.used_decimal_mark:
        weighted_lists = (options.sources, options.previous, invocation.query_list)
        if all(ids is None or _is_plain_collection(ids) for ids in weighted_lists):
            return "no weights are read from text"
    return None


def _runs_to_tolerance(options: Options) -> bool:
    """Return whether the method is power iteration that goes on until it reaches --tolerance."""
    return options.method == "exact" and not options.steps


def _is_plain_collection(ids: Any) -> bool:
    """Return whether the ids come one by one, and not as a table with columns."""
    return isinstance(ids, (list, tuple, set, frozenset, range))
