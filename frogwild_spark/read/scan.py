"""A scan: a table with its columns chosen, ready for ingress to read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.read.locate.compression import cut_off
from frogwild_spark.read.neighbour_lists import ListStyle, decode_lists
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.rows import RowReader
from frogwild_spark.read.table import Decoded, Decoder, Table
from frogwild_spark.read.typed.table import TypedTable
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.failures import file_errors, text_of
from frogwild_spark.runtime.workers import map_batches

DIRECTED, UNDIRECTED = "directed", "undirected"

Outcome = TypeVar("Outcome")


@dataclass
class Scan:
    """A table and its chosen columns. `reader` turns the batches of `frame` into checked rows."""

    table: Table
    ids: list[int]
    """The positions of src and dst, of a query and its ids, or of a list's one column of ids."""
    weight: int | None = None
    null_markers: Sequence[str] | None = None
    lists: ListStyle | None = None
    warnings: list[str] = field(default_factory=list)
    """Doubts about how the table is read."""
    weight_flag: str = "--weight"
    direction: int | None = None
    """The position of a column that calls each edge directed or undirected."""
    undirected: bool = False
    """The input itself declares that its edges go both ways."""

    def __post_init__(self) -> None:
        self.name = self.table.name
        self.id_types = [self.table.id_type(position) for position in self.ids]
        weighted = self.weight is not None
        mark = None if self.weight is None else self.table.decimal_mark(self.weight)
        positions = self.ids + ([] if self.weight is None else [self.weight])
        if self.direction is not None:
            self.frame, decode = self.table.scan([*positions, self.direction])
            decode = partial(_counting_directions, decode)
        elif len(self.ids) == 2 and not self.lists:
            self.frame, decode = self.table.scan_edges(positions)
        else:
            self.frame, decode = self.table.scan(positions)
        if self.lists:
            decode = partial(decode_lists, decode, self.lists)
            end = 0 if self.lists.holds_srcs else 1
            if not self.table.element_kind(self.ids[end]):  # A list in text may hold integers.
                self.id_types[end] = None
        self.reader = RowReader(
            decode, len(self.ids), weighted, mark, tuple(self.null_markers or ())
        )

    def read(self, action: Callable[[Scan], Outcome]) -> tuple[Scan, Outcome]:
        """Run an action on this scan, or on one whose table has learned from the failure."""
        with read_errors(self.name):
            try:
                return self, action(self)
            except Exception as failure:
                if (table := self.table.after_failure(failure)) is None:
                    raise
            scan = replace(self, table=table)
            return scan, action(scan)

    @cached_property
    def other_columns(self) -> list[int]:
        return [i for i in range(len(self.table.columns)) if i not in self.ids]

    @property
    def attribute_names(self) -> list[str]:
        names = ((i, self.table.columns[i]) for i in self.other_columns)
        return [f"column_{name}" if name == str(i + 1) else name for i, name in names]

    def attributes(self) -> DataFrame:
        """The columns `id`, as text, and a0, a1, ... for the others."""
        names = ["id", *(f"a{i}" for i in range(len(self.other_columns)))]
        chosen = self.columns(self.ids + self.other_columns).toDF(*names)
        return chosen.withColumn("id", F.col("id").cast("string"))

    def columns(self, positions: list[int]) -> DataFrame:
        """Any of the table's columns, unchecked."""
        if isinstance(self.table, TypedTable):
            return self.table.attributes(positions)
        frame, decode = self.table.scan(positions)
        names = [f"c{position}" for position in positions]

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for decoded in decode(batches, RowCounts()):
                yield pa.RecordBatch.from_arrays(decoded.columns, names=names)

        return map_batches(frame, parse, ", ".join(f"{name} string" for name in names))

    def checked_rows(self, text_ids: bool, vertices_only: bool = False) -> DataFrame:
        """The good rows as `src` and `dst`, or `id`, with `weight` if there is one.

        `vertices_only` gives, for adjacency lists, each row's own vertex.
        """
        reader, kind = self.reader, pa.string() if text_ids else pa.int64()
        ids = ["src", "dst"] if len(self.ids) == 2 and not vertices_only else ["id"]

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for rows in reader.rows(batches, RowCounts()):
                if len(rows.ids) == len(ids):
                    columns = {n: c.cast(kind) for n, c in zip(ids, rows.ids, strict=True)}
                    weights = {} if rows.weights is None else {"weight": rows.weights}
                    yield pa.RecordBatch.from_pydict(columns | weights)

        fields = [f"{name} {'string' if text_ids else 'long'}" for name in ids]
        return map_batches(
            self.frame, parse, ", ".join(fields + ["weight double"] * reader.weighted)
        )

    def refuse_bad_rows(self, row_counts: RowCounts, may_skip: bool | None) -> None:
        """Raise InputError for the commonest fault in the tally that is not to be skipped.

        `may_skip` is the value of --skip-bad-rows, or None for a list to which it does not apply.
        """
        faults = {self.table.advised(fault): found for fault, found in row_counts.faults.items()}
        stopping = [fault for fault in faults if not (fault.skippable and may_skip)]
        if not stopping:
            return
        fault = max(stopping, key=lambda f: (not f.skippable, faults[f][0]))
        count, (file, text) = faults[fault]
        others = row_counts.bad_rows - count
        # Where most rows are bad, it is the reading that is wrong.
        can_skip = (
            fault.skippable and may_skip is not None and 2 * row_counts.rows >= row_counts.bad_rows
        )
        raise InputError(
            f"{self.name} has {count:,} {'row' if count == 1 else 'rows'} with {fault.cause}"
            + (f", and {others:,} with other faults" if others else "")
            + f". For example, in {self.table.file_name(file)}: {text!r}. "
            + fault.cure.replace("--weight", self.weight_flag)
            + (", or pass --skip-bad-rows to count and skip them." if can_skip else ".")
        )


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    """Turn a failure of Spark or the file system into an InputError that names the input."""
    cure = "Check that it is whole and readable, and that all its files have one format."
    with file_errors(InputError, f"read {name}", cure):
        try:
            yield
        except Exception as failure:
            text = text_of(failure)
            if re.search("Unexpected end of (input )?stream", text, re.IGNORECASE):
                named = re.search(r"reading file (\S+?)\.?\s", text)
                raise cut_off(named.group(1) if named else name) from None
            raise


def _counting_directions(
    decode: Decoder, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[Decoded]:
    """Take Gephi's `Type` off the end of the decoded columns, and count its values."""
    for (*columns, types), describe in decode(batches, row_counts):
        types = pc.utf8_lower(pc.utf8_trim_whitespace(types))
        for direction in (DIRECTED, UNDIRECTED):
            row_counts.note(direction, mask_of(pc.equal(types, direction)), describe)
        yield Decoded(columns, describe)
