"""The lists of vertices that shape one ranking, found in the graph."""

from __future__ import annotations

from dataclasses import dataclass, field

from frogwild_spark.graph.among import AmongList, locate_among
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.sources import Sources, locate_sources
from frogwild_spark.options import Options
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.store import Store


@dataclass
class VertexLists:
    sources: Sources | None = None
    among: AmongList | None = None
    facts: dict[str, object] = field(default_factory=dict)
    """Columns of the `run` table."""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def located(cls, graph: PreparedGraph, options: Options, store: Store) -> VertexLists:
        lists = cls()
        if options.sources is not None:
            lists.sources, facts, warnings = locate_sources(graph, options, store)
            lists.note(facts, warnings)
        if options.among is not None:
            lists.among, facts, warnings = locate_among(graph, options, store)
            lists.note(facts, warnings)
        return lists

    def note(self, facts: dict[str, object], warnings: list[str]) -> None:
        self.facts |= facts
        self.warnings += warnings

    @property
    def records(self) -> list[Records]:
        weights: list[Records] = [self.sources.weights] if self.sources else []
        return [*weights, self.among.excluded] if self.among else weights
