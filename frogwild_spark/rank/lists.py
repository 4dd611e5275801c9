"""The lists of vertices that shape a ranking, found in the graph."""

from __future__ import annotations

from dataclasses import dataclass, field

from frogwild_spark.graph.among import AmongList, among_side, locate_among
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sides import BOTH_SIDES, answer_sides, query_side
from frogwild_spark.graph.sources import Sources, locate_sources
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.store import Store


@dataclass
class VertexLists:
    """The sources and the --among list, and what the result should say about them."""

    sources: Sources | None = None
    among: AmongList | None = None
    """Without --among, it is the side of the answers if they are of one side."""
    run_columns: dict[str, object] = field(default_factory=dict)
    """Columns of the `run` table."""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def locate(cls, graph: PreparedGraph, options: Options, store: Store) -> VertexLists:
        """Read the lists that the options name, and look their ids up in the graph."""
        lists = cls()
        if options.sources is not None:
            lists.sources, run_columns, warnings = locate_sources(graph, options, store)
            lists.add_to_result(run_columns, warnings)
        if options.among is not None:
            lists.among, run_columns, warnings = locate_among(graph, options, store)
            lists.add_to_result(run_columns, warnings)
        if graph.sides:
            shown = answer_sides(options)
            if lists.among is None and shown != BOTH_SIDES:
                lists.among = among_side(graph, graph.sides, shown[0], store)
            has_queries = options.for_each or options.sources is not None
            lists.run_columns |= {
                "query_side": SIDE_NAMES[query_side(options)] if has_queries else None,
                "answer_side": options.effective_answer_side,
            }
        return lists

    def add_to_result(self, run_columns: dict[str, object], warnings: list[str]) -> None:
        self.run_columns |= run_columns
        self.warnings += warnings

    @property
    def records(self) -> list[Records]:
        """What the vertex blocks need to know of the lists."""
        records: list[Records] = []
        if self.sources:
            records.append(self.sources.weights)
        if self.among:
            records.append(self.among.excluded)
        return records
