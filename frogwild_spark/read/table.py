"""What every kind of input looks like to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.read.row_counts import Describe, Fault, RowCounts
from frogwild_spark.read.sample import Kind, Profile, Sample

STRICT: dict[str, Any] = {"ignoreCorruptFiles": False, "ignoreMissingFiles": False}
"""Reader options that overrule a session which would pass over damaged files."""


class Decoded(NamedTuple):
    """A batch of the chosen columns, and a way to show one of its rows to the user."""

    columns: list[pa.Array]
    describe: Describe


Decoder = Callable[[Iterable[pa.RecordBatch], RowCounts], Iterator[Decoded]]


ColumnFlags = dict[str, str | int | None]
"""What the user gave for each flag that names a column, such as {"--src": "from"}."""


class Size(NamedTuple):
    """Estimates, or None for what cannot be told without reading the input."""

    bytes: int | None
    rows: int | None = None
    is_counted: bool = False


class Table(ABC):
    """Named columns, read by a DataFrame and a decoder that runs in the ingress kernel."""

    spark: SparkSession
    name: str
    files: list[str]
    columns: list[str]
    is_text = False
    has_names = True
    sample_is_free = True
    """The sample needs no Spark job."""
    declared_ends: tuple[int, int] | None = None
    """The file's format says which columns hold the edges."""
    undirected = False
    """The file itself says that its edges go both ways."""
    declared_vertices = 0
    """The file itself says that its vertices are 1 to this number."""
    index_levels: Sequence[int] = ()
    """The columns that came from a pandas index. pandas shows them first, wherever they stand."""
    doubts: tuple[str, ...] = ()
    """Warnings about what was decided when the table was opened."""

    @property
    @abstractmethod
    def sample(self) -> Sample: ...

    def profile(self, position: int) -> Profile:
        if position not in self._profiles:
            self._profiles[position] = self.sample.profile(position)
        return self._profiles[position]

    @cached_property
    def _profiles(self) -> dict[int, Profile]:
        return {}

    @abstractmethod
    def kind(self, position: int) -> Kind: ...

    def element_kind(self, position: int) -> Kind | None:
        """What the lists in a column hold, or None if its type is not a list."""
        return None

    def is_index(self, position: int) -> bool:
        """Whether the column has the name, or the lack of one, that pandas or R gives its index."""
        # An empty name in a text file's header has been replaced by its position.
        names = ("1", "unnamed: 0", "index", "row names", "__index_level_0__", "...1")
        name = self.columns[position].lower()
        return self.has_names and name in names and (position == 0 or "index" in name)

    def resolve_flags(self, flags: ColumnFlags) -> tuple[ColumnFlags, list[str]]:
        """Return the user's columns as names or positions from 1, and any doubt about them."""
        return flags, []

    @abstractmethod
    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """The decoder must not refer to the session, because it is sent to the executors."""

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        """Of src, dst and any weight. Text that is a plain number may come as that number."""
        return self.scan(positions)

    @abstractmethod
    def id_type(self, position: int) -> str | None:
        """The Spark type of ids in a column, or None for text that may hold integers."""

    @abstractmethod
    def decimal_mark(self, position: int) -> str | None:
        """Check that a column can hold weights, and return its decimal mark if one is settled."""

    @abstractmethod
    def is_numeric(self, position: int) -> bool: ...

    @abstractmethod
    def decisions(self) -> dict[str, Any]:
        """How the input is read, by option name."""

    @abstractmethod
    def rough_size(self) -> Size: ...

    def revised(self, row_counts: RowCounts) -> Table | None:
        """Another reading, if the whole input disproved this one."""
        return None

    def advised(self, fault: Fault) -> Fault:
        """The fault, with the cure that suits this input."""
        return fault

    def after_failure(self, failure: Exception) -> Table | None:
        """Another reading, if Spark failed on something that one can cure."""
        return None

    def findings(self, row_counts: RowCounts, text_ids: list[int]) -> list[str]:
        """What the user should know of an input that was accepted.

        `text_ids` are the positions of its id columns, if the graph's ids are text.
        """
        return []

    def file_name(self, key: str | int | None) -> str:
        return key if isinstance(key, str) else self.name
