"""All that goes into one graph: its edges, its vertex list, and what was decided about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.lists.columns import VERTICES, GraphIds
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.provenance import SKIPPED_PREFIX, Provenance
from frogwild_spark.options import Options
from frogwild_spark.read.edges import check_shared_ids, edge_scan, refuse_mixed_directions
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import ValueKind, pattern_of
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import likely_weight
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.progress import log

_BITS_BY_INTEGER_TYPE = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}


@dataclass(frozen=True)
class GraphInput:
    """The scans that make up one graph.

    Where a method takes `all_row_counts`, those are the row counts of a whole read of each of
    `scans`, so the first are those of the edges.
    """

    options: Options
    edges: Scan
    vertices: Scan | None
    """The vertex list of --vertices."""
    declared_vertices: Scan | None
    """The vertices 1 to n that the size line of a Matrix Market or DIMACS file stands for."""
    text_ids: bool
    """Whether ids are read as text. Those of a text file are first tried as integers."""

    @classmethod
    def open(
        cls, spark: SparkSession, edges: Any, options: Options, describe_only: bool = False
    ) -> GraphInput:
        """Open the edges and any vertex list, and decide from their first rows how to read them.

        With `describe_only`, the tables will only be described, so no step reads all of one.
        """
        table = open_table(spark, edges, options, "edges", describe_only)
        with read_errors(table.name):
            scan = edge_scan(table, options)

        vertices = None
        if options.vertices is not None:
            sampled_ids = _SampledIds(scan)
            vertices = open_list(
                spark, options.vertices, VERTICES, options, sampled_ids, describe_only
            )
        elif options.vertex_id is not None:
            raise OptionError("--vertex-id names a column of --vertices. Give it too.")

        declared_vertices = None
        if table.declared_vertices:
            numbers = spark.range(1, table.declared_vertices + 1)
            declared_vertices = Scan(FrameTable(numbers, table.name, "mtx"), [0])

        graph_input = cls(options, scan, vertices, declared_vertices, text_ids=False)
        graph_input = graph_input._with_ids_by_column_types()
        log.info("Reading %s: %s", table.name, graph_input.in_words())
        if vertices:
            description = _describe_decisions(vertices.table.settings_used())
            log.info("Reading vertices from %s: %s", vertices.name, description)
        return graph_input

    @property
    def spark(self) -> SparkSession:
        return self.edges.table.spark

    @property
    def scans_by_field(self) -> dict[str, Scan]:
        """The scans that this graph has, by the name of the field that holds each."""
        scans = {
            "edges": self.edges,
            "vertices": self.vertices,
            "declared_vertices": self.declared_vertices,
        }
        return {name: scan for name, scan in scans.items() if scan}

    @property
    def scans(self) -> list[Scan]:
        return list(self.scans_by_field.values())

    @property
    def files(self) -> list[str]:
        return [path for scan in self.scans for path in scan.table.files]

    @property
    def undirected(self) -> bool:
        """Whether each edge goes both ways, as the user says, or else as the input declares."""
        if self.options.undirected is None:
            return self.edges.undirected
        return self.options.undirected

    def attributes(self) -> DataFrame | None:
        """Return the ids of the vertex list with its other columns, if it has any."""
        if self.vertices and self.vertices.other_columns:
            return self.vertices.attributes()
        return None

    def with_vertices(self, vertices: Scan) -> GraphInput:
        """Replace the scan of the vertex list, and try integer ids again if the types allow."""
        return replace(self, vertices=vertices)._with_ids_by_column_types()

    def _with_ids_by_column_types(self) -> GraphInput:
        """Read the ids as text only if some id column has a type that is not an integer."""
        known_types = self._id_column_types - {None}
        return replace(self, text_ids=not known_types <= _BITS_BY_INTEGER_TYPE.keys())

    @property
    def _id_column_types(self) -> set[str | None]:
        """The SQL types of all id columns. None stands for text that may hold integers."""
        return {id_type for scan in self.scans for id_type in scan.id_types}

    def revised_by(self, all_row_counts: list[RowCounts]) -> GraphInput | None:
        """Return a revised input if a whole read disproved a guess about a table, or else None."""
        if table := self.edges.table.retry_after_read(all_row_counts[0]):
            return replace(self, edges=replace(self.edges, table=table))._with_ids_by_column_types()
        if self.vertices and (table := self.vertices.table.retry_after_read(all_row_counts[1])):
            return self.with_vertices(replace(self.vertices, table=table))
        return None

    def refuse_bad_input(self, all_row_counts: list[RowCounts]) -> None:
        """Raise InputError for bad rows that may not be skipped, no rows, or mixed directions."""
        for scan, row_counts in zip(self.scans, all_row_counts, strict=True):
            scan.refuse_bad_rows(row_counts, self.options.skip_bad_rows)
        if not any(row_counts.rows for row_counts in all_row_counts):
            bad_rows = all_row_counts[0].bad_rows
            skipped = f" ({bad_rows:,} bad rows were skipped)" if bad_rows else ""
            raise InputError(
                f"The graph is empty: {self.edges.name} has no edges{skipped}. Check the step that "
                "made it."
            )
        refuse_mixed_directions(self.edges, all_row_counts[0])

    def in_words(self) -> str:
        """Say in one line how the edges are read."""
        return _describe_decisions(self._decisions())

    def provenance(self, all_row_counts: list[RowCounts]) -> Provenance:
        """Describe how the input was read, with the warnings about its rows."""
        return Provenance(
            warnings=self._warnings_about_rows(all_row_counts),
            settings=self._settings(),
            input=self.edges.name,
            id_type=self._result_id_type(all_row_counts),
            rows_read=all_row_counts[0].rows,
            rows_skipped=sum(row_counts.bad_rows for row_counts in all_row_counts),
        )

    def _decisions(self) -> dict[str, Any]:
        """Return how the edges are read: the format, the columns and the direction."""
        table = self.edges.table
        weight = self.edges.weight
        unused_weight = None
        if weight is None and not self.edges.lists:
            unused_weight = likely_weight(table, self.edges.ids)
        return {
            **table.settings_used(),
            "adjacency": self.edges.lists is not None,
            "src": table.columns[self.edges.ids[0]],
            "dst": table.columns[self.edges.ids[1]],
            "weight": None if weight is None else table.columns[weight],
            "unused_weight_column": None if unused_weight is None else table.columns[unused_weight],
            "decimal": self.edges.reader.decimal_mark,
            "undirected": self.undirected,
        }

    def _settings(self) -> dict[str, Any]:
        options = self.options
        vertices = self.vertices
        options_as_written = {
            name: value
            for name, value in options.non_defaults("columns", "graph", "files").items()
            if isinstance(value, (str, int))
        }
        return {
            **self._decisions(),
            "comment": options.comment,
            "skip_bad_rows": options.skip_bad_rows,
            "distinct_edges": bool(options.distinct_edges),
            "drop_self_loops": bool(options.drop_self_loops),
            "null": options.null and list(options.null),
            "vertices": vertices.name if vertices else None,
            "vertex_id": vertices.table.columns[vertices.ids[0]] if vertices else None,
            "attributes": vertices.attribute_names if vertices else [],
            "given": options_as_written,
        }

    def _warnings_about_rows(self, all_row_counts: list[RowCounts]) -> list[str]:
        with read_errors(self.edges.name):
            warnings = check_shared_ids(self.edges, all_row_counts[0], self.text_ids, self.options)
        for scan, row_counts in zip(self.scans, all_row_counts, strict=True):
            warnings += scan.warnings
            warnings += scan.table.warnings_after_read(
                row_counts, scan.ids if self.text_ids else []
            )
            for fault, (count, (_, example)) in row_counts.faults.items():
                warnings.append(
                    f"{SKIPPED_PREFIX}{count:,} of the rows of {scan.name} for {fault.cause}, "
                    f"for example {example!r}."
                )
        return warnings

    def _result_id_type(self, all_row_counts: list[RowCounts]) -> str:
        """Return the type of the id columns if they agree, or else one that holds all their ids."""
        types = self._id_column_types
        if self.text_ids:
            common_type = types.pop() if len(types) == 1 else None
            return common_type or "string"
        widest = max(
            (id_type or "bigint" for id_type in types), key=_BITS_BY_INTEGER_TYPE.__getitem__
        )
        # A later file of a folder may store its ids wider than the first.
        limit = 2 ** (_BITS_BY_INTEGER_TYPE[widest] - 1)
        fits = all(
            -limit <= extreme_id < limit
            for row_counts in all_row_counts
            for extreme_id in row_counts.id_range or ()
        )
        return widest if fits else "bigint"


class _SampledIds(GraphIds):
    """Guesses from the first rows of the edges which ids are vertices.

    A vertex list is opened before there is a graph to ask. If the edges have more rows than the
    sample, an id also counts if it has the pattern of their numbered ids, such as "user_17".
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


def _describe_decisions(settings_used: dict[str, Any]) -> str:
    """Put the decisions about the edges, or about any other table, into one line for the log."""
    phrases = [f"format {settings_used['format']}"]
    if "delimiter" in settings_used:
        phrases.append(f"delimiter {settings_used['delimiter']}")
        phrases.append("header" if settings_used["header"] else "no header")
        phrases.append(settings_used["encoding"])
        if settings_used["skip_lines"]:
            phrases.append(f"first {settings_used['skip_lines']} line(s) skipped")
        if settings_used["trim"]:
            phrases.append("spaces trimmed")
    if "src" in settings_used:
        if settings_used["adjacency"]:
            phrases.append("adjacency lists")
        phrases.append(f"columns {settings_used['src']!r} -> {settings_used['dst']!r}")
        phrases.append("undirected" if settings_used["undirected"] else "directed")
        weight = settings_used["weight"]
        phrases.append("unweighted" if weight is None else f"weights in {weight!r}")
        if settings_used["decimal"]:
            phrases.append(f"decimal {settings_used['decimal']}")
        if unused := settings_used["unused_weight_column"]:
            phrases.append(f"column {unused!r} looks like a weight and is unused (see --weight)")
    return ", ".join(phrases)
