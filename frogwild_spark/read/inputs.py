"""All that goes into one graph: its edges, its vertex list, and what was decided about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.columns import edge_columns, likely_weight
from frogwild_spark.read.locate import open_table
from frogwild_spark.read.source import Source, side_options
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.typed import TypedTable
from frogwild_spark.runtime.progress import log

_INTEGER_TYPES = ["tinyint", "smallint", "int", "bigint"]


@dataclass(frozen=True)
class GraphInput:
    options: Options
    edges: Source
    vertices: Source | None
    declared: Source | None
    """The vertices that a Matrix Market size line stands for."""
    text_ids: bool

    @classmethod
    def open(cls, spark: SparkSession, edges: Any, options: Options) -> GraphInput:
        table = open_table(spark, edges, options, "edges")
        start, end, *weight = edge_columns(table, options.src, options.dst, options.weight)
        source, vertices, declared = Source(table, [start, end], *weight), None, None
        if options.vertices is not None:
            vertices = Source.of_ids(
                open_table(spark, options.vertices, side_options(options), "vertices")
            )
        if table.declared_vertices:
            declared = Source(
                TypedTable(spark.range(1, table.declared_vertices + 1), table.name, "mtx"), [0]
            )
        types = source.id_types + (vertices.id_types if vertices else [])
        given = cls(
            options,
            source,
            vertices,
            declared,
            any(t not in (None, *_INTEGER_TYPES) for t in types),
        )
        log.info("Reading %s: %s", table.name, _in_words(given.decisions()))
        if vertices:
            log.info(
                "Reading vertices from %s: %s", vertices.name, _in_words(vertices.table.decisions())
            )
        return given

    @property
    def spark(self) -> SparkSession:
        return self.edges.table.spark

    @property
    def sources(self) -> list[Source]:
        return [source for source in (self.edges, self.vertices, self.declared) if source]

    @property
    def files(self) -> list[str]:
        return [path for source in self.sources for path in source.table.files]

    @property
    def undirected(self) -> bool:
        asked = self.options.undirected
        return self.edges.table.undirected if asked is None else asked

    def id_type(self) -> str:
        """The input's own type where its columns agree, else one that holds them all."""
        types = {t for source in self.sources for t in source.id_types}
        if len(types) == 1 and None not in types:
            return str(types.pop())
        if self.text_ids:
            return "string"
        return max((t or "bigint" for t in types), key=_INTEGER_TYPES.index)

    def with_text_ids(self) -> GraphInput:
        return replace(self, text_ids=True)

    def reviewed(self, tallies: list[Tally]) -> GraphInput | None:
        """Accept the read (None), ask for another, or refuse the input."""
        for name, tally in zip(("edges", "vertices"), tallies, strict=False):
            source = getattr(self, name)
            if source and (table := source.table.revised(tally)):
                # A wrong reading may be what made the ids look like text.
                is_typed_text = any(
                    t not in (None, *_INTEGER_TYPES) for s in self.sources for t in s.id_types
                )
                return replace(self, text_ids=is_typed_text, **{name: replace(source, table=table)})
        for source, tally in zip(self.sources, tallies, strict=True):
            source.refuse_bad_rows(tally, self.options)
        if not any(tally.rows for tally in tallies):
            skipped = f" ({tallies[0].bad_rows:,} bad rows were skipped)" * bool(
                tallies[0].bad_rows
            )
            raise InputError(
                f"The graph is empty: {self.edges.name} has no edges{skipped}. Check the step that "
                "made it."
            )
        return None

    def decisions(self) -> dict[str, Any]:
        table, weight = self.edges.table, self.edges.weight
        unused = likely_weight(table, self.edges.ids) if weight is None else None
        return {
            **table.decisions(),
            "src": table.columns[self.edges.ids[0]],
            "dst": table.columns[self.edges.ids[1]],
            "weight": None if weight is None else table.columns[weight],
            "unused_weight_column": None if unused is None else table.columns[unused],
            "decimal": self.edges.reader.decimal_mark,
            "undirected": self.undirected,
        }

    def provenance(self, tallies: list[Tally], options: Options) -> dict[str, Any]:
        findings = []
        for source, tally in zip(self.sources, tallies, strict=True):
            findings += source.table.findings(tally, source.ids if self.text_ids else [])
            findings += [
                f"Skipped {count:,} of the rows of {source.name} for {fault.cause}, for example "
                f"{text!r}."
                for fault, (count, (_, text)) in tally.faults.items()
            ]
        given = options.given("columns", "graph", "files")
        settings = {
            **self.decisions(),
            "comment": options.comment,
            "skip_bad_rows": options.skip_bad_rows,
            "distinct_edges": bool(options.distinct_edges),
            "drop_self_loops": bool(options.drop_self_loops),
            "vertices": self.vertices.name if self.vertices else None,
            "attributes": self.vertices.attribute_names if self.vertices else [],
            "given": {
                name: value for name, value in given.items() if isinstance(value, (str, int))
            },
        }
        return {
            "input": self.edges.name,
            "id_type": self.id_type(),
            "settings": settings,
            "rows_read": tallies[0].rows,
            "rows_skipped": sum(tally.bad_rows for tally in tallies),
            "warnings": findings,
        }

    def attributes(self) -> DataFrame | None:
        return self.vertices.attributes() if self.vertices and self.vertices.other_columns else None


def _in_words(decided: dict[str, Any]) -> str:
    words = [f"format {decided['format']}"]
    if "delimiter" in decided:
        words += [
            f"delimiter {decided['delimiter']}",
            "header" if decided["header"] else "no header",
            decided["encoding"],
        ]
        words += [f"first {decided['skip_lines']} line(s) skipped"] * bool(decided["skip_lines"])
        words += ["spaces trimmed"] * decided["trim"]
    if "src" in decided:
        words.append(f"columns {decided['src']!r} -> {decided['dst']!r}")
        words.append("undirected" if decided["undirected"] else "directed")
        words.append(
            "unweighted" if decided["weight"] is None else f"weights in {decided['weight']!r}"
        )
        words += [f"decimal {decided['decimal']}"] * bool(decided["decimal"])
        if unused := decided["unused_weight_column"]:
            words.append(f"column {unused!r} looks like a weight and is unused (see --weight)")
    return ", ".join(words)
