"""Stand in for the graph while the vertex list is opened, before any graph exists."""

from __future__ import annotations

from functools import cached_property

from frogwild_spark.graph.lists.columns import GraphIds
from frogwild_spark.read.sample import ValueKind, pattern_of
from frogwild_spark.read.scan import Scan


class SampledIds(GraphIds):
    """Guesses from the first rows of the edges which ids are vertices.

    A vertex list is opened before there is a graph to ask. If the edges have more rows than the
    sample, an id also counts if it has the pattern of their numbered ids, such as "user_17".
    Without a sample, numbers count if the edges' ids are integers, and nothing else does.
    """

    def __init__(self, edges: Scan) -> None:
        self._table = edges.table
        self._id_columns = edges.ids

    def vertices_among(self, ids: set[str]) -> set[str]:
        if not self._table.samples_on_driver:  # Only the types are known without a Spark job.
            if all(self._table.kind(column) is ValueKind.INTEGER for column in self._id_columns):
                return {vertex for vertex in ids if vertex.isdigit()}
            return set()
        patterns = self._numbered_patterns
        return {
            vertex
            for vertex in ids
            if vertex in self._ids_in_sample or (patterns and pattern_of(vertex) in patterns)
        }

    @cached_property
    def _ids_in_sample(self) -> set[str]:
        sample = self._table.sample
        return {vertex for column in self._id_columns for vertex in sample.values(column)}

    @cached_property
    def _numbered_patterns(self) -> set[str]:
        """The id columns' patterns that hold a number, which `pattern_of` writes as "0"."""
        if self._table.sample.is_whole:
            return set()
        patterns = (self._table.profile(column).pattern for column in self._id_columns)
        return {pattern for pattern in patterns if pattern and "0" in pattern}
