"""Warnings for options that were given and have no effect.

They are no errors, because programs written for earlier releases may pass such options, and they
are not about the input, so --strict lets them pass. `contradictions.py` has what is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.saved import SAVE_AGAIN
from frogwild_spark.options import ALL, SPECS, Options, flag
from frogwild_spark.walk.limits import max_hops


class Task(Enum):
    TOP_K = auto()
    PAGERANK = auto()
    EACH = auto()
    PREPARE = auto()
    SAVE_GRAPH = auto()
    """The job with --save-graph and no place for a ranking."""


def names_in(given: Mapping[str, Any]) -> frozenset[str]:
    """Return the options that ask for something, which a switch that is off does not."""
    return frozenset(
        name for name in SPECS if given.get(name) is not None and given[name] is not False
    )


@dataclass(frozen=True)
class Request:
    """What one call of an entry point asks for."""

    task: Task
    options: Options
    named: frozenset[str]
    """The options that the caller gave, and not those that an entry point filled in."""
    queries: Any = None

    @property
    def ranks(self) -> bool:
        return self.task not in (Task.PREPARE, Task.SAVE_GRAPH)

    @property
    def converges(self) -> bool:
        return self.options.method == "exact" and not self.options.steps

    @property
    def asks_all(self) -> bool:
        return isinstance(self.queries, str) and self.queries == ALL

    @property
    def lists(self) -> list[Any]:
        """The lists of ids that the ranking reads."""
        lists = (self.options.sources, self.options.among, None if self.asks_all else self.queries)
        return [ids for ids in lists if ids is not None]


def option_warnings(
    request: Request, graph: PreparedGraph | None = None, is_new: bool = False
) -> list[str]:
    """Return a warning for each option that has no effect, or less than it promises.

    Some depend on the `graph`, and on whether this call opened it (`is_new`).
    """
    reasons = {name: _why_unused(name, request) for name in request.named}
    # For a prepared or saved graph, the options for reading are checked against how it was built.
    if graph and is_new and "saved_graph" not in graph.provenance.settings:
        reasons |= _unused_in_reading(request, graph)
    warnings = [
        f"{flag(name)} has no effect: {reasons[name]}."
        for name in SPECS
        if name in request.named and reasons[name]
    ]
    excludes_neighbours = request.ranks and request.options.exclude == "neighbours"
    if graph and graph.may_lack_zero_edges and excludes_neighbours:
        warnings.append(
            "--exclude neighbours cannot leave out the ends of edges of weight 0, if there were "
            f"any, because release 1.1 or earlier saved this graph without them. {SAVE_AGAIN}"
        )
    return warnings


def _why_unused(name: str, request: Request) -> str | None:
    if request.ranks:
        return _RULES[name](request) if name in _RULES else None
    is_for_ranking = SPECS[name].stage in ("ranking", "queries")
    if request.task is Task.PREPARE:  # It refuses such options, unless they are at their defaults.
        return "it shapes a ranking, not a graph. Pass it to top_k()" if is_for_ranking else None
    if is_for_ranking or name == "broadcast_mb":
        return "nothing is ranked without --output or --output-table"
    return None


def _k_or_target(request: Request) -> str | None:
    if request.task is Task.PAGERANK and request.converges:
        return "pagerank() computes every score to --tolerance"
    return None


def _target(request: Request) -> str | None:
    if request.options.certify:
        return "--certify hops until all of the top k is proved"
    return _k_or_target(request)


def _seed(request: Request) -> str | None:
    # With many queries it also draws the sample.
    if request.options.method == "exact" and request.task is not Task.EACH:
        return "--method exact draws nothing at random"
    return None


def _tolerance(request: Request) -> str | None:
    options = request.options
    if request.converges or (options.evaluate and options.tolerance < Options.tolerance):
        return None
    if options.method == "exact":
        return "--steps fixes the number of iterations"
    return f"it is where --method exact stops, and the method is {options.method}"


def _max_iterations(request: Request) -> str | None:
    options = request.options
    exceeds_default_limit = max_hops(options) > max_hops(replace(options, max_iterations=None))
    if request.converges or options.certify or (options.evaluate and exceeds_default_limit):
        return None
    if options.method == "exact":
        return "--steps fixes the number of iterations"
    if request.task is Task.EACH:
        return "many queries make no exact hops, except with --method exact. Use --steps"
    if options.refine is not None:
        return "--refine fixes the number of exact hops"
    return "--method paper makes no exact hops. Use --steps" if options.method == "paper" else None


def _skip_unknown(request: Request) -> str | None:
    return None if request.lists else "no list of ids was given as --sources, --each or --among"


def _broadcast_mb(request: Request) -> str | None:
    if request.task is Task.EACH and not request.options.evaluate:
        return "the messages of many queries are never broadcast"
    return None


def _column_of(ids: Any) -> str | None:
    return "the ids were given one by one, with no columns" if _is_plain_list(ids) else None


def _column_of_queries(request: Request) -> str | None:
    if request.asks_all:
        return "every vertex is a query by itself, so no table of queries is read"
    return _column_of(request.queries)


_RULES: dict[str, Callable[[Request], str | None]] = {
    "k": _k_or_target,
    "target": _target,
    "seed": _seed,
    "tolerance": _tolerance,
    "max_iterations": _max_iterations,
    "sources_id": lambda request: _column_of(request.options.sources),
    "sources_weight": lambda request: _column_of(request.options.sources),
    "among_id": lambda request: _column_of(request.options.among),
    "skip_unknown": _skip_unknown,
    "each_id": _column_of_queries,
    "each_query": _column_of_queries,
    "each_weight": _column_of_queries,
    "broadcast_mb": _broadcast_mb,
}
"""Each returns why its option has no effect on a ranking, or None if it has one."""


def _unused_in_reading(request: Request, graph: PreparedGraph) -> dict[str, str]:
    options, settings, reasons = request.options, graph.provenance.settings, {}
    if settings["format"] in ("DataFrame", "table") and options.format != "adjacency":
        reasons["format"] = f"the edges are a {settings['format']}, not files"
    if graph.options.vertex_id != options.vertex_id:
        reasons["vertex_id"] = "the ids of a GraphFrame's vertices are in the column id"
    # --encoding and --decimal also apply to lists of ids, which a later ranking may read. So
    # prepare() never warns of them.
    if request.ranks:
        has_files = any(isinstance(ids, str) for ids in (options.vertices, *request.lists))
        if "encoding" not in settings and settings["format"] != "json" and not has_files:
            reasons["encoding"] = "no text file is read"
        source_weight_records = (options.sources, None if request.asks_all else request.queries)
        has_tables = any(
            ids is not None and not _is_plain_list(ids) for ids in source_weight_records
        )
        if settings["decimal"] is None and not has_tables:
            reasons["decimal"] = "no weights are read from text"
    return reasons


def _is_plain_list(ids: Any) -> bool:
    return isinstance(ids, (list, tuple, set, frozenset, range))
