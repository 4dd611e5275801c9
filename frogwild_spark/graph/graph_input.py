"""All that goes into one graph: its edges, its vertex list, and what was decided about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError, OptionError
from frogwild_spark.graph.lists.columns import VERTICES, GraphIds
from frogwild_spark.graph.lists.reader import open_list
from frogwild_spark.options import Options
from frogwild_spark.read.edges import check_shared_ids, edge_scan, refuse_mixed_directions
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.sample import Kind, pattern_of
from frogwild_spark.read.scan import Scan, read_errors
from frogwild_spark.read.sniff.columns import likely_weight
from frogwild_spark.read.typed.table import FrameTable
from frogwild_spark.runtime.progress import log

SKIPPED = "Skipped "
"""What the warnings start with that only count what --skip-bad-rows was asked to do."""

_INTEGER_BITS = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}


@dataclass(frozen=True)
class GraphInput:
    """The scans that make up one graph."""

    options: Options
    edges: Scan
    vertices: Scan | None
    declared: Scan | None
    """The vertices that a Matrix Market or DIMACS size line stands for."""
    text_ids: bool
    """Whether ids are read as text. Text files are first tried as integers."""

    @classmethod
    def open(
        cls, spark: SparkSession, edges: Any, options: Options, glance: bool = False
    ) -> GraphInput:
        table = open_table(spark, edges, options, "edges", glance)
        with read_errors(table.name):
            scan, vertices, declared = edge_scan(table, options), None, None
        if options.vertices is not None:
            sampled = _SampledIds(scan)
            vertices = open_list(spark, options.vertices, VERTICES, options, sampled, glance)
        elif options.vertex_id is not None:
            raise OptionError("--vertex-id names a column of --vertices. Give it too.")
        if table.declared_vertices:
            numbers = spark.range(1, table.declared_vertices + 1)
            declared = Scan(FrameTable(numbers, table.name, "mtx"), [0])
        given = cls(options, scan, vertices, declared, False).with_scans()
        log.info("Reading %s: %s", table.name, given.in_words())
        if vertices:
            log.info(
                "Reading vertices from %s: %s", vertices.name, _in_words(vertices.table.decisions())
            )
        return given

    @property
    def spark(self) -> SparkSession:
        return self.edges.table.spark

    @property
    def scans(self) -> list[Scan]:
        return [scan for scan in (self.edges, self.vertices, self.declared) if scan]

    @property
    def files(self) -> list[str]:
        return [path for scan in self.scans for path in scan.table.files]

    @property
    def undirected(self) -> bool:
        asked = self.options.undirected
        return self.edges.undirected if asked is None else asked

    def id_type(self, all_row_counts: list[RowCounts]) -> str:
        """Return the input's own type where its columns agree, else one that holds them all."""
        types = {t for scan in self.scans for t in scan.id_types}
        if self.text_ids:
            return (types.pop() if len(types) == 1 else None) or "string"
        widest = max((t or "bigint" for t in types), key=_INTEGER_BITS.__getitem__)
        # A later file of a folder may store its ids wider than the first.
        limit = 2 ** (_INTEGER_BITS[widest] - 1)
        fits = all(
            -limit <= end < limit
            for row_counts in all_row_counts
            for end in row_counts.id_range or ()
        )
        return widest if fits else "bigint"

    def with_text_ids(self) -> GraphInput:
        return replace(self, text_ids=True)

    def with_scans(self, **scans: Any) -> GraphInput:
        """Replace some scans, and try integer ids again if the columns' types allow them."""
        given = replace(self, **scans)
        types = [t for scan in given.scans for t in scan.id_types]
        return replace(given, text_ids=any(t not in (None, *_INTEGER_BITS) for t in types))

    def reviewed(self, all_row_counts: list[RowCounts]) -> GraphInput | None:
        """Return None to accept a whole read, or the reading to try next. Raise for bad input."""
        for name, row_counts in zip(("edges", "vertices"), all_row_counts, strict=False):
            scan = getattr(self, name)
            if scan and (table := scan.table.revised(row_counts)):
                return self.with_scans(**{name: replace(scan, table=table)})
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
        return None

    def decisions(self) -> dict[str, Any]:
        table, weight = self.edges.table, self.edges.weight
        may_have_one = weight is None and not self.edges.lists
        unused = likely_weight(table, self.edges.ids) if may_have_one else None
        return {
            **table.decisions(),
            "adjacency": self.edges.lists is not None,
            "src": table.columns[self.edges.ids[0]],
            "dst": table.columns[self.edges.ids[1]],
            "weight": None if weight is None else table.columns[weight],
            "unused_weight_column": None if unused is None else table.columns[unused],
            "decimal": self.edges.reader.decimal_mark,
            "undirected": self.undirected,
        }

    def in_words(self) -> str:
        return _in_words(self.decisions())

    def provenance(self, all_row_counts: list[RowCounts], options: Options) -> dict[str, Any]:
        """Return the fields of a `Provenance`: how the input was read, and the warnings."""
        with read_errors(self.edges.name):
            findings = check_shared_ids(self.edges, all_row_counts[0], self.text_ids, options)
        for scan, row_counts in zip(self.scans, all_row_counts, strict=True):
            findings += scan.warnings
            findings += scan.table.findings(row_counts, scan.ids if self.text_ids else [])
            findings += [
                f"{SKIPPED}{count:,} of the rows of {scan.name} for {fault.cause}, for example "
                f"{text!r}."
                for fault, (count, (_, text)) in row_counts.faults.items()
            ]
        given = options.given("columns", "graph", "files")
        settings = {
            **self.decisions(),
            "comment": options.comment,
            "skip_bad_rows": options.skip_bad_rows,
            "distinct_edges": bool(options.distinct_edges),
            "drop_self_loops": bool(options.drop_self_loops),
            "null": options.null and list(options.null),
            "vertices": self.vertices.name if self.vertices else None,
            "vertex_id": self.vertices and self.vertices.table.columns[self.vertices.ids[0]],
            "attributes": self.vertices.attribute_names if self.vertices else [],
            "given": {
                name: value for name, value in given.items() if isinstance(value, (str, int))
            },
        }
        return {
            "input": self.edges.name,
            "id_type": self.id_type(all_row_counts),
            "settings": settings,
            "rows_read": all_row_counts[0].rows,
            "rows_skipped": sum(row_counts.bad_rows for row_counts in all_row_counts),
            "warnings": findings,
        }

    def attributes(self) -> DataFrame | None:
        return self.vertices.attributes() if self.vertices and self.vertices.other_columns else None


class _SampledIds(GraphIds):
    """Stands in for the graph when its vertex list is opened, by the first rows of the edges.

    If the edges have more rows, an id also counts that has the pattern of their numbered ids.
    """

    def __init__(self, edges: Scan) -> None:
        self._edges = edges

    def vertices_among(self, ids: set[str]) -> set[str]:
        table, ends = self._edges.table, self._edges.ids
        if not table.sample_is_free:  # Only the types are known without a Spark job.
            is_integer = all(table.kind(end) is Kind.INTEGER for end in ends)
            return {vertex for vertex in ids if is_integer and vertex.isdigit()}
        seen = {vertex for end in ends for vertex in table.sample.values(end)}
        patterns = {table.profile(end).pattern or "" for end in ends if not table.sample.is_whole}
        numbered = {pattern for pattern in patterns if "0" in pattern}
        return {v for v in ids if v in seen or (numbered and pattern_of(v) in numbered)}


def _in_words(decided: dict[str, Any]) -> str:
    words = [f"format {decided['format']}"]
    if "delimiter" in decided:
        words += [
            f"delimiter {decided['delimiter']}",
            "header" if decided["header"] else "no header",
            decided["encoding"],
        ]
        if decided["skip_lines"]:
            words.append(f"first {decided['skip_lines']} line(s) skipped")
        if decided["trim"]:
            words.append("spaces trimmed")
    if "src" in decided:
        if decided["adjacency"]:
            words.append("adjacency lists")
        words.append(f"columns {decided['src']!r} -> {decided['dst']!r}")
        words.append("undirected" if decided["undirected"] else "directed")
        words.append(
            "unweighted" if decided["weight"] is None else f"weights in {decided['weight']!r}"
        )
        if decided["decimal"]:
            words.append(f"decimal {decided['decimal']}")
        if unused := decided["unused_weight_column"]:
            words.append(f"column {unused!r} looks like a weight and is unused (see --weight)")
    return ", ".join(words)
