"""Delimited text files as a table: Spark reads the lines, and Arrow kernels parse them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.declared import Declaration, declaration_in
from frogwild_spark.read.dialect import DELIMITER_NAMES, SPACES, Dialect
from frogwild_spark.read.fields import (
    BROKEN_QUOTES,
    COMMENTS,
    MARKED_IDS,
    PADDED_IDS,
    WRONG_WIDTH,
    decode_text,
)
from frogwild_spark.read.head import LONGEST_LINE, Head
from frogwild_spark.read.sample import Sample
from frogwild_spark.read.sniff import sniff
from frogwild_spark.read.table import STRICT, Decoder, Table
from frogwild_spark.read.tally import Tally
from frogwild_spark.runtime.files import Entry
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.uris import literal

LARGEST_WHOLE_FILE = 128 << 20
SMALL_FILE = 48 << 20


@dataclass
class TextTable(Table):
    spark: SparkSession
    name: str
    entries: list[Entry]
    options: Options
    dialect: Dialect
    columns: list[str]
    sample: Sample
    declaration: Declaration | None
    for_edges: bool
    fallbacks: list[Dialect] | None = None
    """Other readings of the quotes that are left to try, ending with the first one."""

    @classmethod
    def open(
        cls,
        spark: SparkSession,
        name: str,
        entries: list[Entry],
        head: Head,
        options: Options,
        for_edges: bool,
    ) -> TextTable:
        encoding = head.encoding(options.encoding)
        lines = head.lines(encoding)
        declaration = declaration_in(lines, name, options.format, options.weight is not None)
        if declaration:
            if len(entries) > 1:
                raise InputError(
                    f"{name} holds several files, and a {declaration.format} graph is one. Name "
                    "one file."
                )
            options = replace(
                options,
                delimiter=SPACES,
                header=False,
                comment="%",
                skip_lines=declaration.skip_lines,
            )
        dialect, columns, sample = sniff(lines, encoding, name, options, for_edges)
        if (
            dialect.skip_lines
            and not dialect.header
            and len(entries) > 1
            and options.skip_lines is None
        ):
            raise InputError(
                f"{entries[0].path} opens with a title, and the other files may not. Pass "
                "--skip-lines."
            )
        largest = max(entry.size for entry in entries) * head.expansion
        dialect = replace(dialect, small_files=largest <= SMALL_FILE)
        return cls(spark, name, entries, options, dialect, columns, sample, declaration, for_edges)

    def __post_init__(self) -> None:
        self.files = [entry.path for entry in self.entries]
        if self.declaration:
            self.undirected = self.declaration.undirected
            self.declared_vertices = self.declaration.vertices
        if self.dialect.needs_whole_files and not self._fits_in_memory():
            raise InputError(
                f"{self.name} is {self.dialect.encoding}, which is read a whole file at a time, "
                f"and a file is over {LARGEST_WHOLE_FILE >> 20} MB. Convert it: iconv -t UTF-8."
            )

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        value = "CAST(value AS BINARY)"
        if not self.dialect.whole_files:
            value = f"substring({value}, 1, {LONGEST_LINE + 1})"
        lines = self._lines().selectExpr(
            f"{value} AS value",
            "xxhash64(_metadata.file_path) AS file",
            "_metadata.file_block_start = 0 AS top",
        )
        return lines, partial(decode_text, self.dialect, positions)

    def file_name(self, key: str | int | None) -> str:
        if len(self.files) == 1 or not isinstance(key, int):
            return self.name
        paths = self._lines().selectExpr("_metadata.file_path AS path")
        return str(paths.where(F.xxhash64("path") == key).head(1)[0].path)

    def id_type(self, position: int) -> None:
        return None

    def is_numeric(self, position: int) -> bool:
        return self.sample.is_numeric(position)

    def decimal_mark(self, position: int) -> str | None:
        return self.options.decimal or self.sample.decimal_mark(position, self.dialect.delimiter)

    def first_two_are_ends(self, candidates: list[int]) -> bool:
        return self.sample.first_two_are_ends(candidates)

    def decisions(self) -> dict[str, Any]:
        dialect = self.dialect
        return {
            "format": self.declaration.format if self.declaration else "csv",
            "delimiter": DELIMITER_NAMES.get(
                dialect.delimiter, dialect.delimiter.strip() or "none"
            ),
            "header": dialect.header is not None,
            "skip_lines": dialect.skip_lines,
            "encoding": dialect.encoding,
            "quotes": dialect.quotes,
            "trim": dialect.trim,
        }

    def revised(self, tally: Tally) -> TextTable | None:
        if self.declaration:
            self._check_declaration(self.declaration, tally)
            return None
        return self._with_other_quoting(tally) or self._without_count_line(tally)

    def findings(self, tally: Tally, text_ids: list[int]) -> list[str]:
        found = []
        if tally.counts[COMMENTS]:
            log.info("Passed over %s comment lines in %s", f"{tally.counts[COMMENTS]:,}", self.name)
        if count := tally.counts[MARKED_IDS]:
            found.append(
                f"{count:,} lines of {self.name} start with #, % or // and were read as data. If "
                "they are comments, pass --comment with that mark."
            )
        if (count := tally.counts[PADDED_IDS]) and self.options.trim is None:
            found.append(
                f"{count:,} fields of {self.name} start or end with a space, which was kept as "
                "part of the id. Pass --trim if it is padding."
            )
        if text_ids and self.for_edges and (odd := self.sample.odd_number(text_ids)) is not None:
            found.append(
                f"The ids in {self.name} look like numbers, but are kept as text because not all "
                f"are plain integers{f' (see {odd!r})' if odd else ''}. Look for a total row, or "
                "for numbers that a spreadsheet changed."
            )
        return found

    def _lines(self) -> DataFrame:
        reader = self.spark.read.options(recursiveFileLookup=True, **STRICT)
        return reader.text(
            [literal(path) for path in self.files], wholetext=self.dialect.whole_files
        )

    def _fits_in_memory(self) -> bool:
        return max(entry.size for entry in self.entries) <= LARGEST_WHOLE_FILE

    def _with_other_quoting(self, tally: Tally) -> TextTable | None:
        """Quotes may be part of the ids, or hold line breaks. Either must fit every row."""
        failed = BROKEN_QUOTES in tally.faults or (
            WRONG_WIDTH in tally.faults and not self.dialect.quotes
        )
        fallbacks = self.fallbacks
        if fallbacks is None and BROKEN_QUOTES in tally.faults:
            fallbacks = []
            if self.options.quotes is None and self.dialect.delimiter not in ",;":
                fallbacks.append(replace(self.dialect, quotes=False))
            if self._fits_in_memory():
                fallbacks.append(replace(self.dialect, multiline=True))
            fallbacks += [self.dialect] if fallbacks else []
        return (
            replace(self, dialect=fallbacks[0], fallbacks=fallbacks[1:])
            if failed and fallbacks
            else None
        )

    def _without_count_line(self, tally: Tally) -> TextTable | None:
        is_settled = self.options.header is not None or self.options.skip_lines is not None
        is_settled |= bool(self.dialect.header or self.dialect.skip_lines or len(self.files) > 1)
        if is_settled or not self.for_edges or not tally.id_range:
            return None
        if not self.sample.opens_with_counts(tally.rows + tally.bad_rows, tally.id_range[1]):
            return None
        log.info("The first row of %s counts vertices and edges; reading it again", self.name)
        return replace(self, dialect=replace(self.dialect, skip_lines=self.sample.first_line + 1))

    def _check_declaration(self, declared: Declaration, tally: Tally) -> None:
        if declared.entries is None or tally.faults and not self.options.skip_bad_rows:
            return
        if tally.rows + tally.bad_rows != declared.entries:
            raise InputError(
                f"{self.name} declares {declared.entries:,} entries and holds "
                f"{tally.rows + tally.bad_rows:,}, so it is cut off or damaged. Download it again."
            )
        if tally.rows and not (
            tally.id_range and 1 <= tally.id_range[0] <= tally.id_range[1] <= declared.vertices
        ):
            raise InputError(
                f"{self.name} has entries outside rows and columns 1 to {declared.vertices:,}, "
                "which its size line declares. Correct the size line or the entries."
            )
