"""Delimited text files as a table, which Arrow kernels parse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.locate.head import Head
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.row_counts import Fault, RowCounts
from frogwild_spark.read.sample import Kind, Sample
from frogwild_spark.read.sniff.adjacency import AdjacencyReading
from frogwild_spark.read.sniff.declarations import Declaration, declaration_in
from frogwild_spark.read.sniff.text_file import sniff
from frogwild_spark.read.table import Decoder, Size, Table
from frogwild_spark.read.text.blocks import rows_of_text, text_blocks, with_route
from frogwild_spark.read.text.dialect import DELIMITER_NAMES, NO_DELIMITER, SPACES, Dialect
from frogwild_spark.read.text.numeric_blocks import NumericBlocks
from frogwild_spark.read.text.rows import (
    BROKEN_QUOTES,
    COMMENTS,
    ESCAPED_MISFITS,
    LEFT_TO_SKIP,
    MARKED_IDS,
    PADDED_IDS,
    QUOTED_MISFITS,
    SHORT_ROWS,
    WRONG_WIDTH,
    decode_text,
)
from frogwild_spark.runtime.files import Files
from frogwild_spark.runtime.progress import log

LARGEST_WHOLE_FILE = 128 << 20
_IF_LISTS = "If each row is a vertex and its neighbours, pass --format adjacency"


@dataclass
class TextTable(Table):
    spark: SparkSession
    name: str
    listing: Listing
    options: Options
    dialect: Dialect
    columns: list[str]
    first_rows: Sample
    lists: AdjacencyReading | None
    may_be_lists: bool
    declaration: Declaration | None
    for_edges: bool
    lines_per_byte: float
    reopen: Callable[[Options], TextTable]
    """Decides the same files again under other options, without fetching anything."""
    doubts: tuple[str, ...] = ()
    fallbacks: list[Dialect] | None = None
    """Other readings of the quotes that are left to try, ending with the first one."""

    is_text = True

    @classmethod
    def open(
        cls,
        spark: SparkSession,
        name: str,
        files: Files,
        listing: Listing,
        head: Head,
        for_edges: bool,
        options: Options,
    ) -> TextTable:
        entries = listing.entries
        declaration = declaration_in(head.lines(head.encoding(options.encoding)), name, options)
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
                comment=declaration.comment,
                skip_lines=declaration.skip_lines,
            )
        shape_is_open = for_edges and not declaration and None in (options.src, options.dst)
        sniffed = sniff(head, name, options, for_edges, shape_is_open)
        dialect, sample = sniffed.dialect, sniffed.sample
        if declaration:
            declaration.check_sample(sample)
            dialect = replace(dialect, short_rows=declaration.format == "konect")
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
        dialect = with_route(dialect, spark, files, listing, head)
        sample = sample._replace(is_whole=sample.is_whole and len(entries) == 1)
        return cls(
            spark=spark,
            name=name,
            listing=listing,
            options=options,
            dialect=dialect,
            columns=sniffed.columns,
            first_rows=sample,
            lists=sniffed.lists,
            may_be_lists=sniffed.may_be_lists,
            declaration=declaration,
            for_edges=for_edges,
            lines_per_byte=head.lines_per_stored_byte,
            reopen=partial(cls.open, spark, name, files, listing, head, for_edges),
            doubts=sniffed.doubts,
        )

    def __post_init__(self) -> None:
        self.files = self.listing.paths
        self.has_names = self.columns != [str(i + 1) for i in range(len(self.columns))]
        if self.declaration:
            self.undirected = self.declaration.undirected
            self.declared_vertices = self.declaration.vertices
            self.declared_ends = self.declaration.ends if self.for_edges else None
        if self.dialect.needs_whole_files and not self._fits_in_memory():
            raise InputError(
                f"{self.name} is {self.dialect.encoding}, which is read a whole file at a time, "
                f"and a file is over {LARGEST_WHOLE_FILE >> 20} MB. Convert it: iconv -t UTF-8."
            )

    @property
    def sample(self) -> Sample:
        return self.first_rows

    def kind(self, position: int) -> Kind:
        return self.profile(position).kind

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        return self._scan(positions, None)

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        has_commas = any(self.decimal_mark(weight) == "comma" for weight in positions[2:])
        numeric = NumericBlocks(self.dialect, positions, has_commas)
        return self._scan(positions, numeric if numeric.may_occur else None)

    def file_name(self, key: str | int | None) -> str:
        if len(self.files) == 1 or not isinstance(key, int):
            return super().file_name(key if len(self.files) > 1 else None)
        paths = rows_of_text(self.spark, self.listing, self.dialect).selectExpr(
            "_metadata.file_path AS path"
        )
        return str(paths.where(F.xxhash64("path") == key).head(1)[0].path)

    def id_type(self, position: int) -> None:
        return None

    def is_numeric(self, position: int) -> bool:
        return self.sample.is_numeric(position)

    def decimal_mark(self, position: int) -> str | None:
        return self.options.decimal or self.sample.decimal_mark(position, self.dialect.delimiter)

    def rough_size(self) -> Size:
        rows = self.listing.bytes * self.lines_per_byte
        if self.lists:
            rows *= len(self.lists.ids) / len(self.lists.heads)
        return Size(self.listing.bytes, round(rows))

    def advised(self, fault: Fault) -> Fault:
        if fault == WRONG_WIDTH and not self.for_edges:
            return fault._replace(cure="Put one id on each line, with the same columns after each")
        if fault == WRONG_WIDTH and self.may_be_lists:
            return fault._replace(cure=f"{_IF_LISTS}. If each row is one edge, correct those rows")
        return fault

    def decisions(self) -> dict[str, Any]:
        dialect = self.dialect
        return {
            "format": self.declaration.format if self.declaration else "csv",
            "delimiter": _delimiter_in_words(dialect.delimiter),
            "header": dialect.header is not None,
            "skip_lines": dialect.skip_lines,
            "encoding": dialect.encoding,
            "quotes": dialect.quotes,
            "trim": dialect.trim,
        }

    def revised(self, row_counts: RowCounts) -> TextTable | None:
        sizes = sorted(entry.size for entry in self.listing.entries)
        line_by_line = self.dialect.line_by_line()
        if self.dialect != line_by_line and sorted(row_counts.file_bytes.values()) != sizes:
            log.info("Reading %s again, line by line", self.name)
            return replace(self, dialect=line_by_line)
        if row_counts.counts[LEFT_TO_SKIP] and not self.dialect.whole_files:
            return self._with_whole_files()
        if self.declaration:
            if self.options.skip_bad_rows or not row_counts.faults:
                self.declaration.check_counts(self.name, row_counts, self.sample)
            return None
        return self._with_other_quoting(row_counts) or self._without_count_line(row_counts)

    def findings(self, row_counts: RowCounts, text_ids: list[int]) -> list[str]:
        found = []
        if self.declaration:
            is_weighted = self.options.weight is not None
            found += self.declaration.findings(self.name, row_counts, self.sample, is_weighted)
        if count := row_counts.counts[SHORT_ROWS]:
            found.append(
                f"{count:,} {'row' if count == 1 else 'rows'} of {self.name} had fewer than "
                f"{self.dialect.width} fields, for example {row_counts.examples[SHORT_ROWS]!r}. They "
                "were read as lacking only their last, unused columns. Correct them if they are "
                f"cut off, or lack another field. {Oddity.SHORT_ROWS.how_to_confirm}"
            )
        if self.may_be_lists and (
            row_counts.counts[SHORT_ROWS] or WRONG_WIDTH in row_counts.faults
        ):
            found.append(
                f"The rows of {self.name} differ in length, and only one edge was read from each. "
                f"{_IF_LISTS}. To confirm this reading, pass --format csv."
            )
        if row_counts.counts[COMMENTS]:
            log.info(
                "Passed over %s comment lines in %s", f"{row_counts.counts[COMMENTS]:,}", self.name
            )
        if count := row_counts.counts[MARKED_IDS]:
            found.append(
                f"{count:,} lines of {self.name} start with #, % or // and were read as data. If "
                "they are comments, pass --comment with that mark. If not, pass --comment none."
            )
        if (count := row_counts.counts[PADDED_IDS]) and self.options.trim is None:
            found.append(
                f"{count:,} fields of {self.name} start or end with a space, which was kept as "
                "part of the id. Pass --trim if it is padding, and --no-trim if not."
            )
        if text_ids and self.for_edges and (odd := self.sample.odd_number(text_ids)) is not None:
            found.append(
                f"The ids in {self.name} look like numbers, but are kept as text because not all "
                f"are plain integers{f' (see {odd!r})' if odd else ''}. Look for a total row, or "
                f"for numbers that a spreadsheet changed. {Oddity.ODD_IDS.how_to_confirm}"
            )
        return found

    def _scan(
        self, positions: list[int], numeric: NumericBlocks | None
    ) -> tuple[DataFrame, Decoder]:
        frame, blocks_in = text_blocks(self.spark, self.listing, self.dialect)
        return frame, partial(decode_text, self.dialect, positions, numeric, blocks_in)

    def _fits_in_memory(self) -> bool:
        return max(entry.size for entry in self.listing.entries) <= LARGEST_WHOLE_FILE

    def _with_whole_files(self) -> TextTable:
        """Only the task that opens a file can count its lines."""
        if not self._fits_in_memory():
            raise InputError(
                f"--skip-lines reaches beyond the first block of a file in {self.name}. Cut "
                f"those lines off: tail -n +{self.dialect.skip_lines + 1}."
            )
        return replace(self, dialect=replace(self.dialect.line_by_line(), small_files=True))

    def _with_other_quoting(self, row_counts: RowCounts) -> TextTable | None:
        """Return the next way to read quotes, if some rows did not fit the current one.

        The ways are backslash escapes, quotes as parts of ids, and line breaks inside quotes. If
        none fits all rows, the first reading is made again, to report its faults. `fallbacks` is
        None before any of this, and empty at the end.
        """
        current, fallbacks = self.dialect, self.fallbacks
        if not current.quotes:
            failed = WRONG_WIDTH in row_counts.faults
        elif current.escapes and not current.multiline:
            failed = BROKEN_QUOTES in row_counts.faults
        else:
            failed = row_counts.counts[QUOTED_MISFITS] > 0
        if failed and fallbacks is None and current.quotes:
            escaped = [replace(current, escapes=True)] if row_counts.counts[ESCAPED_MISFITS] else []
            fallbacks = list(escaped)
            if self.options.quotes is None and current.delimiter not in ",;":
                fallbacks.append(replace(current, quotes=False, short_rows=False))
            if self._fits_in_memory():
                for dialect in (current, *escaped):
                    fallbacks.append(replace(dialect.line_by_line(), multiline=True))
            if fallbacks:
                fallbacks.append(current)
        if not (failed and fallbacks):
            return None
        return replace(self, dialect=fallbacks[0], fallbacks=fallbacks[1:])

    def _without_count_line(self, row_counts: RowCounts) -> TextTable | None:
        is_settled = self.options.header is not None or self.options.skip_lines is not None
        is_settled |= bool(self.dialect.header or self.dialect.skip_lines or len(self.files) > 1)
        if is_settled or not self.for_edges or not row_counts.id_range:
            return None
        if not self.sample.opens_with_counts(
            row_counts.rows + row_counts.bad_rows, row_counts.id_range[1]
        ):
            return None
        log.info("The first row of %s counts vertices and edges; reading it again", self.name)
        return replace(self, dialect=replace(self.dialect, skip_lines=self.sample.first_line + 1))


def _delimiter_in_words(delimiter: str) -> str:
    if delimiter == NO_DELIMITER:
        return "none"
    escaped = delimiter if delimiter.isprintable() else repr(delimiter)[1:-1]
    return DELIMITER_NAMES.get(delimiter, escaped)
