"""Define `Table`, which is how every kind of input looks to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.read.row_counts import DescribeRow, RowCounts, RowFault
from frogwild_spark.read.sample import ColumnProfile, Sample, ValueKind

STRICT_READ_OPTIONS: dict[str, Any] = {"ignoreCorruptFiles": False, "ignoreMissingFiles": False}
"""Reader options that overrule a session which would pass over damaged files."""


class DecodedColumns(NamedTuple):
    """A batch of the chosen columns, not yet checked, and a way to show a row to the user."""

    columns: list[pa.Array]
    describe: DescribeRow


Decoder = Callable[[Iterable[pa.RecordBatch], RowCounts], Iterator[DecodedColumns]]
"""Turns a task's Arrow batches into columns, and counts the rows that it cannot decode."""

ColumnFlags = dict[str, str | int | None]
"""What the user gave for each flag that names a column, such as {"--src": "from"}."""


class SizeEstimate(NamedTuple):
    """The size of a table before it is read, with None for what cannot be told."""

    bytes: int | None
    rows: int | None = None
    is_from_statistics: bool = False
    """Whether `rows` comes from Spark's statistics, and not from extrapolating a part."""


class Table(ABC):
    """An input with named columns, whatever its format. Methods take column positions from 0.

    A table is read in two steps, both of which `scan` returns. A DataFrame brings the data to the
    executors in whichever form is cheapest, such as raw bytes, and a decoder turns that into
    columns.

    How to read a table is guessed from its first rows, and a later row may prove a guess wrong.
    So after a read, a table may offer another table for the same input, to be read in its place.
    """

    spark: SparkSession
    name: str
    """What messages call the input."""
    files: list[str]
    """The paths of the input's files, if it has any and they are known."""
    columns: list[str]
    is_text = False
    """Whether the input is delimited text, whose columns have no types."""
    has_names = True
    """Whether the input names its columns. If not, they are called "1", "2" and so on."""
    samples_on_driver = True
    """Whether the driver can take the sample itself, without a Spark job."""
    declared_src_dst: tuple[int, int] | None = None
    """The positions of src and dst, if the file's format fixes them."""
    undirected = False
    """Whether the file itself says that its edges go both ways."""
    declared_vertices = 0
    """If not 0, the file itself says that its vertices are 1 to this number."""
    declared_shape: tuple[int, int] | None = None
    """The largest id that the file allows in its first column, and that in its second."""
    bipartite = False
    """Whether the file's format says that its two columns hold different vertices."""
    index_levels: Sequence[int] = ()
    """The columns that came from a pandas index. pandas shows them first, wherever they stand."""
    sniff_warnings: tuple[str, ...] = ()
    """Warnings about what was guessed when the table was opened."""

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The table's first rows."""

    def profile(self, position: int) -> ColumnProfile:
        """Return the profile of a column's sample, which is computed only once."""
        if position not in self._profiles:
            self._profiles[position] = self.sample.profile(position)
        return self._profiles[position]

    @cached_property
    def _profiles(self) -> dict[int, ColumnProfile]:
        return {}

    @abstractmethod
    def kind(self, position: int) -> ValueKind:
        """Return what a column holds, going by its type, or by its sample in a text file."""

    def element_kind(self, position: int) -> ValueKind | None:
        """Return what the lists in a column hold, or None if its type is not a list."""
        return None

    def is_index(self, position: int) -> bool:
        """Return whether a column is named, or left unnamed, as pandas or R writes its index."""
        # An empty first name in a text file's header has been replaced by "1". Only the names
        # that say "index" count in other places than the first.
        index_names = ("1", "unnamed: 0", "index", "row names", "__index_level_0__", "...1")
        name = self.columns[position].lower()
        return self.has_names and name in index_names and (position == 0 or "index" in name)

    def resolve_flags(self, flags: ColumnFlags) -> tuple[ColumnFlags, list[str]]:
        """Return the user's columns as names or positions from 1, and warnings about them."""
        return flags, []

    @abstractmethod
    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """Return a DataFrame, and a decoder that turns its Arrow batches into these columns.

        The decoder must not refer to the session, because it is sent to the executors.
        """

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """Scan src, dst and any weight, with the shortcuts that are safe for edges.

        Unlike `scan`, it may give text that is a plain number as that number.
        """
        return self.scan(positions)

    @abstractmethod
    def id_type(self, position: int) -> str | None:
        """Return the Spark type of a column's ids, or None for text that may hold integers.

        Raise InputError if the column cannot hold ids.
        """

    @abstractmethod
    def decimal_mark(self, position: int) -> str | None:
        """Check that a column can hold weights, and return its decimal mark if that is known."""

    @abstractmethod
    def is_numeric(self, position: int) -> bool:
        """Return whether a column has a numeric type, or only numbers in a text file's sample."""

    @abstractmethod
    def settings_used(self) -> dict[str, Any]:
        """Return how the input is read, as values of options, whether given or guessed."""

    @abstractmethod
    def estimate_size(self) -> SizeEstimate:
        """Estimate the table's size without reading its rows."""

    def retry_after_read(self, row_counts: RowCounts) -> Table | None:
        """Return a table to read instead, if the counts of a whole read call for that."""
        return None

    def retry_after_failure(self, failure: Exception) -> Table | None:
        """Return a table to read instead, if reading in another way may avoid this failure."""
        return None

    def with_specific_advice(self, fault: RowFault) -> RowFault:
        """Return the fault with the advice that suits this input."""
        return fault

    def warnings_after_read(self, row_counts: RowCounts, text_id_columns: list[int]) -> list[str]:
        """Return warnings about an input that was read whole and accepted.

        `text_id_columns` are the positions of its id columns, or none if the ids are integers.
        """
        return []

    def file_name(self, key: str | int | None) -> str:
        """Return what a message calls the file of a `RowExample`."""
        return key if isinstance(key, str) else self.name
