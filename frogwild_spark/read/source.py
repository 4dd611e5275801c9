"""A table with its columns chosen, ready for ingress to read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.columns import listing, named_id
from frogwild_spark.read.head import cut_off
from frogwild_spark.read.rows import RowReader
from frogwild_spark.read.table import Table
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.typed import TypedTable
from frogwild_spark.runtime.failures import text_of, worker_errors
from frogwild_spark.runtime.files import file_errors
from frogwild_spark.runtime.workers import map_batches


@dataclass
class Source:
    table: Table
    ids: list[int]
    weight: int | None = None

    def __post_init__(self) -> None:
        self.name = self.table.name
        self.id_types = [self.table.id_type(position) for position in self.ids]
        weighted = self.weight is not None
        mark = None if self.weight is None else self.table.decimal_mark(self.weight)
        self.frame, decode = self.table.scan(
            self.ids + ([] if self.weight is None else [self.weight])
        )
        self.reader = RowReader(decode, len(self.ids), weighted, mark)

    @classmethod
    def of_ids(cls, table: Table) -> Source:
        """A list of vertices: its id column is named as one, or comes first."""
        position = named_id(table.columns)
        if not table.columns or (
            position is None and isinstance(table, TypedTable) and len(table.columns) > 2
        ):
            raise InputError(
                f"{table.name} has no column named id. Its columns are {listing(table)}. Rename "
                "one."
            )
        return cls(table, [position or 0])

    @cached_property
    def other_columns(self) -> list[int]:
        return [i for i in range(len(self.table.columns)) if i not in self.ids]

    @property
    def attribute_names(self) -> list[str]:
        names = ((i, self.table.columns[i]) for i in self.other_columns)
        return [f"column_{name}" if name == str(i + 1) else name for i, name in names]

    def attributes(self) -> DataFrame:
        """The columns `id`, as text, and a0, a1, ... for the others."""
        positions = self.ids + self.other_columns
        names = ["id", *(f"a{i}" for i in range(len(self.other_columns)))]
        if isinstance(self.table, TypedTable):
            chosen = self.table.by_position().select(*(f"c{i}" for i in positions)).toDF(*names)
            return chosen.withColumn("id", F.col("id").cast("string"))
        frame, decode = self.table.scan(positions)

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for decoded in decode(batches, Tally()):
                yield pa.RecordBatch.from_arrays(decoded.columns, names=names)

        return map_batches(frame, parse, ", ".join(f"{name} string" for name in names))

    def checked_rows(self, text_ids: bool) -> DataFrame:
        """The good rows as `src` and `dst`, or `id`, with `weight` if there is one."""
        reader, kind = self.reader, pa.string() if text_ids else pa.int64()
        ids = ["src", "dst"] if len(self.ids) == 2 else ["id"]

        def parse(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for rows in reader.rows(batches, Tally()):
                columns = {
                    name: column.cast(kind) for name, column in zip(ids, rows.ids, strict=True)
                }
                weights = {} if rows.weights is None else {"weight": rows.weights}
                yield pa.RecordBatch.from_pydict(columns | weights)

        fields = [f"{name} {'string' if text_ids else 'long'}" for name in ids]
        return map_batches(
            self.frame, parse, ", ".join(fields + ["weight double"] * reader.weighted)
        )

    def refuse_bad_rows(self, tally: Tally, options: Options) -> None:
        stopping = [f for f in tally.faults if not (f.skippable and options.skip_bad_rows)]
        if not stopping:
            return
        fault = max(stopping, key=lambda f: (not f.skippable, tally.faults[f][0]))
        count, (file, text) = tally.faults[fault]
        others = tally.bad_rows - count
        raise InputError(
            f"{self.name} has {count:,} {'row' if count == 1 else 'rows'} with {fault.cause}"
            + (f", and {others:,} with other faults" if others else "")
            + f". For example, in {self.table.file_name(file)}: {text!r}. {fault.cure}"
            + (", or pass --skip-bad-rows to count and skip them." if fault.skippable else ".")
        )

    @contextmanager
    def read_errors(self) -> Iterator[None]:
        cure = "Check that it is whole and readable, and that all its files have one format."
        with file_errors(InputError, f"read {self.name}", cure):
            try:
                with worker_errors():
                    yield
            except Exception as failure:
                text = text_of(failure)
                if re.search("Unexpected end of (input )?stream", text, re.IGNORECASE):
                    named = re.search(r"reading file (\S+?)\.?\s", text)
                    raise cut_off(named.group(1) if named else self.name) from None
                raise


def side_options(options: Options) -> Options:
    """The options that also hold for the files of vertices and sources."""
    shared = ("encoding", "comment", "trim", "decimal", "skip_bad_rows")
    return Options(**{name: getattr(options, name) for name in shared})
