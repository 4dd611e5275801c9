"""Define `Scan`, a table with its columns chosen, from which the graph package reads ids."""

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
from frogwild_spark.read.locate.compression import truncation_error
from frogwild_spark.read.neighbour_lists import ListStyle, decode_lists
from frogwild_spark.read.row_checks import RowReader
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.table import DecodedColumns, Decoder, Table
from frogwild_spark.read.typed.table import TypedTable
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.failures import failure_text, translate_file_errors
from frogwild_spark.runtime.workers import map_batches

# The values of Gephi's column `Type`, and the topics under which the tasks count them.
DIRECTED = "directed"
UNDIRECTED = "undirected"

ActionResult = TypeVar("ActionResult")


@dataclass
class Scan:
    """A table and the columns to read from it.

    To read it, map a function over the Arrow batches of the DataFrame `frame`, and let `reader`
    turn those batches into checked rows.
    """

    table: Table
    ids: list[int]
    """The positions of the id columns: src and dst, a query and its id, or just one id."""
    weight: int | None = None
    """The position of the weights."""
    null_markers: Sequence[str] | None = None
    lists: ListStyle | None = None
    """How the lists are written, if one of the id columns holds lists of neighbours."""
    warnings: list[str] = field(default_factory=list)
    """Warnings about what was guessed in opening the table and choosing its columns."""
    weight_flag: str = "--weight"
    """The flag that names this table's weights, for messages."""
    direction: int | None = None
    """The position of a column that calls each edge directed or undirected."""
    undirected: bool = False
    """Whether the input itself declares that its edges go both ways."""
    side: int | None = None
    """In a bipartite graph, the side of a vertex list, or of the vertices that own adjacency
    lists: 0 for src and 1 for dst."""
    side_column: int | None = None
    """The position of a column that gives the side of each id of a list."""

    def __post_init__(self) -> None:
        self.name = self.table.name
        self.id_types = [self.table.id_type(position) for position in self.ids]
        positions = list(self.ids)
        if self.side_column is not None:
            positions.append(self.side_column)
        decimal_mark = None
        if self.weight is not None:
            positions.append(self.weight)
            decimal_mark = self.table.decimal_mark(self.weight)
        if self.direction is not None:
            self.frame, decode = self.table.scan([*positions, self.direction])
            decode = partial(_decode_and_count_directions, decode)
        elif len(self.ids) == 2 and not self.lists and self.side_column is None:
            self.frame, decode = self.table.scan_edges(positions)
        else:
            self.frame, decode = self.table.scan(positions)
        if self.lists:
            decode = partial(decode_lists, decode, self.lists)
            list_end = 0 if self.lists.holds_srcs else 1
            if not self.table.element_kind(self.ids[list_end]):
                self.id_types[list_end] = None  # A list that is written as text may hold integers.
        self.reader = RowReader(
            decode,
            id_columns=len(self.ids),
            weighted=self.weight is not None,
            decimal_mark=decimal_mark,
            null_markers=tuple(self.null_markers or ()),
            has_sides=self.side_column is not None,
        )

    def read(self, action: Callable[[Scan], ActionResult]) -> tuple[Scan, ActionResult]:
        """Run an action on this scan, and return the scan that was used and the result.

        If the action fails and the table knows another way to be read, try once more in that way.
        """
        with read_errors(self.name):
            try:
                return self, action(self)
            except Exception as failure:
                table = self.table.retry_after_failure(failure)
                if table is None:
                    raise
            scan = replace(self, table=table)
            return scan, action(scan)

    @cached_property
    def other_columns(self) -> list[int]:
        """The positions of the columns that hold no ids. In a vertex list, they are attributes."""
        return [i for i in range(len(self.table.columns)) if i not in (*self.ids, self.side_column)]

    @property
    def attribute_names(self) -> list[str]:
        """The names of the attributes in the output. An unnamed third column is `column_3`."""
        names = ((i, self.table.columns[i]) for i in self.other_columns)
        return [f"column_{name}" if name == str(i + 1) else name for i, name in names]

    def attributes(self) -> DataFrame:
        """Return a vertex list with the columns `id`, as text, and a0, a1, ... for the others.

        If it has a `side_column`, that comes last, as `side`.
        """
        names = ["id", *(f"a{i}" for i in range(len(self.other_columns)))]
        positions = self.ids + self.other_columns
        if self.side_column is not None:
            names.append("side")
            positions.append(self.side_column)
        frame = self.columns(positions).toDF(*names)
        return frame.withColumn("id", F.col("id").cast("string"))

    def columns(self, positions: list[int]) -> DataFrame:
        """Return a DataFrame of these columns, unchecked, named c0, c1, ... by their positions."""
        if isinstance(self.table, TypedTable):
            return self.table.attributes(positions)
        frame, decode = self.table.scan(positions)
        names = [f"c{position}" for position in positions]

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for decoded in decode(batches, RowCounts()):
                yield pa.RecordBatch.from_arrays(decoded.columns, names=names)

        return map_batches(frame, parse, ", ".join(f"{name} string" for name in names))

    def checked_rows(self, text_ids: bool, vertices_only: bool = False) -> DataFrame:
        """Return the good rows as `src` and `dst`, or as `id`, with `weight` if there is one.

        For adjacency lists, `vertices_only` gives each row's vertex in place of the edges.
        """
        reader = self.reader  # `parse` must not capture `self`, which refers to the session.
        arrow_type = pa.string() if text_ids else pa.int64()
        id_names = ["src", "dst"] if len(self.ids) == 2 and not vertices_only else ["id"]

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for rows in reader.rows(batches, RowCounts()):
                if len(rows.ids) != len(id_names):  # Adjacency lists give edges and vertices.
                    continue
                named_ids = zip(id_names, rows.ids, strict=True)
                columns = {name: ids.cast(arrow_type) for name, ids in named_ids}
                if rows.weights is not None:
                    columns["weight"] = rows.weights
                yield pa.RecordBatch.from_pydict(columns)

        fields = [f"{name} {'string' if text_ids else 'long'}" for name in id_names]
        if reader.weighted:
            fields.append("weight double")
        return map_batches(self.frame, parse, ", ".join(fields))

    def refuse_bad_rows(self, row_counts: RowCounts, may_skip: bool | None) -> None:
        """Raise InputError if a read had bad rows that are not to be skipped.

        The message names the commonest fault, and prefers one that can never be skipped.
        `may_skip` is the value of --skip-bad-rows, or None if that option does not apply.
        """
        faults = {
            self.table.with_specific_advice(fault): count_and_example
            for fault, count_and_example in row_counts.faults.items()
        }
        fatal_faults = [fault for fault in faults if not (fault.skippable and may_skip)]
        if not fatal_faults:
            return
        fault = max(fatal_faults, key=lambda fault: (not fault.skippable, faults[fault][0]))
        count, example = faults[fault]
        message = f"{self.name} has {count:,} {'row' if count == 1 else 'rows'} with {fault.cause}"
        if other_rows := row_counts.bad_rows - count:
            message += f", and {other_rows:,} with other faults"
        message += f". For example, in {self.table.file_name(example.file)}: {example.text!r}. "
        message += fault.advice.replace("--weight", self.weight_flag)
        # If over two thirds of the rows are bad, the file is misread, and skipping would hide that.
        is_misread = row_counts.bad_rows > 2 * row_counts.rows
        if fault.skippable and may_skip is not None and not is_misread:
            message += ", or pass --skip-bad-rows to count and skip them"
        raise InputError(message + ".")


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    """Turn a failure of Spark or the file system into an InputError that names the input."""
    advice = "Check that it is whole and readable, and that all its files have one format."
    with translate_file_errors(InputError, f"read {name}", advice):
        try:
            yield
        except Exception as failure:
            text = failure_text(failure)
            if re.search("Unexpected end of (input )?stream", text, re.IGNORECASE):
                file_match = re.search(r"reading file (\S+?)\.?\s", text)
                raise truncation_error(file_match.group(1) if file_match else name) from None
            raise


def _decode_and_count_directions(
    decode: Decoder, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[DecodedColumns]:
    """Take Gephi's `Type` off the end of the decoded columns, and count its values."""
    for (*columns, directions), describe in decode(batches, row_counts):
        directions = pc.utf8_lower(pc.utf8_trim_whitespace(directions))
        for direction in (DIRECTED, UNDIRECTED):
            row_counts.note(direction, mask_of(pc.equal(directions, direction)), describe)
        yield DecodedColumns(columns, describe)
