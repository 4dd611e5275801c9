"""All that goes into one graph: its edges, its vertex list, and what was decided about them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.ingress.declared_vertices import (
    refuse_ids_beyond_shape,
    scan_declared_vertices,
)
from frogwild_spark.graph.ingress.sampled_ids import SampledIds
from frogwild_spark.graph.ingress.side_ids import guess_sides, revised_sides, widened_id_types
from frogwild_spark.graph.ingress.vertex_side import with_side
from frogwild_spark.graph.lists.columns import VERTICES
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.graph.provenance import SKIPPED_PREFIX, Provenance
from frogwild_spark.graph.sides import BOTH_SIDES, Sides, attribute_key, refuse_side_options
from frogwild_spark.options import SIDE_NAMES, Options
from frogwild_spark.read.edges import (
    check_shared_ids,
    edge_scan,
    has_two_id_spaces,
    is_bipartite,
    refuse_mixed_directions,
    shares_an_id,
)
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import likely_weight
from frogwild_spark.runtime.progress import log

_BITS_BY_INTEGER_TYPE = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}
_FEWEST_CODES = 2
"""One id such as `Total` among numbers is a mistake, and more are what the column holds."""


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
    sides: Sides | None = None
    """The two sides, if the graph is bipartite."""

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
            bipartite = is_bipartite(scan, options)
        return cls._of_edges(scan, options, bipartite=bipartite, describe_only=describe_only)

    @classmethod
    def _of_edges(
        cls, scan: Scan, options: Options, *, bipartite: bool, describe_only: bool = False
    ) -> GraphInput:
        """Open the vertices that go with a scan of edges."""
        table = scan.table
        spark = table.spark
        sides = guess_sides(scan) if bipartite else None
        # Two Neo4j id spaces may share an id beyond the first rows. `revised_by` settles that.
        may_prove_bipartite = options.bipartite is None and has_two_id_spaces(scan)
        if not (bipartite or may_prove_bipartite):
            refuse_side_options(options, table.name)

        vertices = None
        if options.vertices is not None:
            sampled_ids = SampledIds(scan)
            vertices = open_list(
                spark,
                options.vertices,
                VERTICES,
                options,
                sampled_ids,
                describe_only,
                edge_columns=sides.columns if sides else (),
            )
            if sides:
                vertices = with_side(vertices, scan, sides, options, describe_only)
        elif options.vertex_id is not None:
            raise OptionError("--vertex-id names a column of --vertices. Give it too.")
        elif options.vertex_side is not None:
            raise OptionError("--vertex-side names the side of --vertices. Give it too.")

        declared_vertices = scan_declared_vertices(scan, bipartite)
        graph_input = cls(options, scan, vertices, declared_vertices, text_ids=False, sides=sides)
        graph_input = graph_input._with_ids_by_column_types()
        log.info("Reading %s: %s", table.name, graph_input.in_words())
        if vertices:
            description = _describe_decisions(vertices.table.settings_used())
            if sides and vertices.side is not None:
                description += f", as {sides.in_words(vertices.side)}"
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
            return self.edges.undirected or self.sides is not None
        return self.options.undirected

    def attributes(self) -> DataFrame | None:
        """Return the ids of the vertex list with its other columns, if it has any."""
        vertices = self.vertices
        if not (vertices and vertices.other_columns):
            return None
        frame = vertices.attributes()
        if not self.sides:
            return frame
        if vertices.side is None:
            side_name = F.lower(F.regexp_replace("side", r"(?U)\s", ""))
        else:
            side_name = F.lit(SIDE_NAMES[vertices.side])
        return frame.withColumn("id", attribute_key(F.col("id"), side_name)).drop("side")

    def counts_as_listed(self, field: str) -> bool:
        """Return whether the checks take the ids of this scan to be on the vertex list.

        Those that a size line declares do not count beside a list with attributes, since each of
        its rows would then seem to be a repeat.
        """
        if field == "declared_vertices":
            return not (self.vertices and self.vertices.other_columns)
        return field == "vertices"

    def with_text_ids(self, all_row_counts: list[RowCounts]) -> GraphInput:
        """Return the input to read after a read met an id that it could not store."""
        sides = revised_sides(self.sides, all_row_counts) if self.sides else None
        return replace(self, text_ids=True, sides=sides)

    def with_vertices(self, vertices: Scan) -> GraphInput:
        """Replace the scan of the vertex list, and try integer ids again if the types allow."""
        return replace(self, vertices=vertices)._with_ids_by_column_types()

    def _with_ids_by_column_types(self) -> GraphInput:
        """Read the ids as text only if some id column has a type that is not an integer."""
        if self.sides:
            sides = guess_sides(self.edges)
            return replace(self, text_ids=sides.text_ids, sides=sides)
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
        may_be_bipartite = not self.sides and self.options.bipartite is None
        if may_be_bipartite and has_two_id_spaces(self.edges):
            with read_errors(self.edges.name):
                is_shared = shares_an_id(self.edges, all_row_counts[0], self.text_ids)
            if is_shared:
                log.info("The two id spaces of %s share an id; reading it again", self.edges.name)
                return self._of_edges(self.edges, self.options, bipartite=True)
            refuse_side_options(self.options, self.edges.name)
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
        if self.declared_vertices:
            refuse_ids_beyond_shape(self.edges, all_row_counts[0])

    def in_words(self) -> str:
        """Say in one line how the edges are read."""
        return _describe_decisions(self._decisions())

    def provenance(self, all_row_counts: list[RowCounts]) -> Provenance:
        """Describe how the input was read, with the warnings about its rows."""
        settings = self._settings()
        if self.sides:
            sides = self.sides._replace(id_types=widened_id_types(self.sides, all_row_counts))
            id_type = sides.id_type(BOTH_SIDES)
            list_side = self.vertices.side if self.vertices else None
            settings["side_id_types"] = list(sides.id_types)
            settings["vertex_side"] = None if list_side is None else SIDE_NAMES[list_side]
        else:
            id_type = self._result_id_type(all_row_counts)
        return Provenance(
            warnings=self._warnings_about_rows(all_row_counts),
            settings=settings,
            input=self.edges.name,
            id_type=id_type,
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
            **({"bipartite": True} if self.sides else {}),
        }

    def _settings(self) -> dict[str, Any]:
        options = self.options
        vertices = self.vertices
        # `bipartite` is left out, so that a graph that was read with --no-bipartite is saved as any
        # other of format 2. `_decisions` records it where it is true.
        options_as_written = {
            name: value
            for name, value in options.non_defaults("columns", "graph", "files").items()
            if isinstance(value, (str, int)) and name != "bipartite"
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
        warnings = []
        if not self.sides:
            with read_errors(self.edges.name):
                warnings += check_shared_ids(
                    self.edges, all_row_counts[0], self.text_ids, self.options
                )
        for scan, row_counts in zip(self.scans, all_row_counts, strict=True):
            warnings += scan.warnings
            warnings += scan.table.warnings_after_read(
                row_counts, self._unexpected_text_columns(scan)
            )
            for fault, (count, (_, example)) in row_counts.faults.items():
                warnings.append(
                    f"{SKIPPED_PREFIX}{count:,} of the rows of {scan.name} for {fault.cause}, "
                    f"for example {example!r}."
                )
        return warnings

    def _unexpected_text_columns(self, scan: Scan) -> list[int]:
        """Return the id columns that were read as text, and may have been meant as integers.

        One side of a bipartite graph often has codes with leading zeros, such as ISBNs.
        """
        if not self.sides or scan is not self.edges or not scan.table.is_text:
            return scan.ids if self.text_ids else []
        columns = []
        for side, position in enumerate(scan.ids):
            values = set(scan.table.sample.values(position))
            codes = [v for v in values if v.isalnum() and not re.match(PLAIN_INTEGER, v)]
            if not self.sides.holds_numbers(side) and len(codes) < _FEWEST_CODES:
                columns.append(position)
        return columns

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
        if settings_used.get("bipartite"):
            phrases.append("bipartite")
        phrases.append("undirected" if settings_used["undirected"] else "directed")
        weight = settings_used["weight"]
        phrases.append("unweighted" if weight is None else f"weights in {weight!r}")
        if settings_used["decimal"]:
            phrases.append(f"decimal {settings_used['decimal']}")
        if unused := settings_used["unused_weight_column"]:
            phrases.append(f"column {unused!r} looks like a weight and is unused (see --weight)")
    return ", ".join(phrases)
