"""Open delimited text files as a table, and judge what a whole read of them counted."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from frogwild_spark.errors import InputError
from frogwild_spark.options import Oddity, Options
from frogwild_spark.read.locate.head import FileHead
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.patterns import PLAIN_INTEGER, is_number
from frogwild_spark.read.row_counts import RowCounts, RowFault
from frogwild_spark.read.sample import ColumnProfile, Sample, ValueKind
from frogwild_spark.read.sniff.adjacency import AdjacencyReading
from frogwild_spark.read.sniff.declarations import Declaration, declaration_in
from frogwild_spark.read.sniff.text_file import sniff
from frogwild_spark.read.table import Decoder, SizeEstimate, Table
from frogwild_spark.read.text.chunks import load_text, scan_chunks
from frogwild_spark.read.text.dialect import DELIMITER_NAMES, NO_DELIMITER, SPACES, Dialect
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.read.text.quoting import quoting_failed, quoting_fallbacks
from frogwild_spark.read.text.routes import choose_route
from frogwild_spark.read.text.rows import (
    COMMENT_LIKE_ROWS,
    COMMENT_LINES,
    LINES_LEFT_TO_SKIP,
    PADDED_IDS,
    SHORT_ROWS,
    WRONG_WIDTH,
    decode_text,
)
from frogwild_spark.runtime.files import Files
from frogwild_spark.runtime.progress import log

_MAX_WHOLE_FILE_BYTES = 128 << 20
_ADJACENCY_ADVICE = "If each row is a vertex and its neighbours, pass --format adjacency"


@dataclass
class TextTable(Table):
    """Delimited text files in one dialect, which was guessed from the start of the first file."""

    spark: SparkSession
    name: str
    listing: Listing
    options: Options
    dialect: Dialect
    columns: list[str]
    first_rows: Sample
    lists: AdjacencyReading | None
    """Set if each row is a vertex and its neighbours."""
    may_be_lists: bool
    """The files are read as edges, though their rows differ in length as adjacency lists do."""
    declaration: Declaration | None
    """What a Matrix Market or KONECT file says about itself in its first lines."""
    for_edges: bool
    """Whether the files hold edges, and not a list of ids."""
    lines_per_stored_byte: float
    reopen: Callable[[Options], TextTable]
    """Opens the same files again under other options, without fetching anything."""
    sniff_warnings: tuple[str, ...] = ()
    fallback_dialects: list[Dialect] | None = None
    """The ways to read quotes that are left to try. It is None until the first way fails."""

    is_text = True

    @classmethod
    def open(
        cls,
        spark: SparkSession,
        name: str,
        files: Files,
        listing: Listing,
        head: FileHead,
        for_edges: bool,
        options: Options,
    ) -> TextTable:
        """Decide the dialect, the columns and the route from the head of the first file."""
        has_several_files = len(listing.entries) > 1
        declaration = declaration_in(head.lines(head.encoding(options.encoding)), name, options)
        if declaration:
            if has_several_files:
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
        # Unless the file or the user names the columns, it may hold a matrix or adjacency lists.
        shape_is_unknown = for_edges and not declaration and None in (options.src, options.dst)
        sniffed = sniff(head, name, options, for_edges, shape_is_unknown)
        dialect = sniffed.dialect
        sample = sniffed.sample
        if declaration:
            declaration.check_sample(sample)
            dialect = replace(dialect, allows_short_rows=declaration.format == "konect")
        # Without a header to check, skipping a title in the other files could drop their rows.
        title_is_guessed = dialect.skip_lines and options.skip_lines is None
        if title_is_guessed and has_several_files and not dialect.header:
            raise InputError(
                f"{listing.entries[0].path} opens with a title, and the other files may not. Pass "
                "--skip-lines."
            )
        return cls(
            spark=spark,
            name=name,
            listing=listing,
            options=options,
            dialect=choose_route(dialect, spark, files, listing, head),
            columns=sniffed.columns,
            first_rows=sample._replace(is_whole=sample.is_whole and not has_several_files),
            lists=sniffed.lists,
            may_be_lists=sniffed.may_be_lists,
            declaration=declaration,
            for_edges=for_edges,
            lines_per_stored_byte=head.lines_per_stored_byte,
            reopen=partial(cls.open, spark, name, files, listing, head, for_edges),
            sniff_warnings=sniffed.warnings,
        )

    def __post_init__(self) -> None:
        self.files = self.listing.paths
        self.has_names = self.columns != [str(i + 1) for i in range(len(self.columns))]
        if self.declaration:
            self.undirected = self.declaration.undirected
            self.declared_vertices = self.declaration.vertex_count
            self.declared_shape = self.declaration.shape
            self.bipartite = self.declaration.bipartite
            self.declared_src_dst = self.declaration.src_dst if self.for_edges else None
        if self.dialect.needs_whole_files and not self._files_fit_in_memory():
            raise InputError(
                f"{self.name} is {self.dialect.encoding}, which is read a whole file at a time, "
                f"and a file is over {_MAX_WHOLE_FILE_BYTES >> 20} MB. Convert it: iconv -t UTF-8."
            )

    @property
    def sample(self) -> Sample:
        return self.first_rows

    def kind(self, position: int) -> ValueKind:
        return self.profile(position).kind

    def scan(
        self, positions: list[int], numeric_parser: NumericChunkParser | None = None
    ) -> tuple[DataFrame, Decoder]:
        frame, read_chunks = scan_chunks(self.spark, self.listing, self.dialect)
        return frame, partial(decode_text, self.dialect, positions, numeric_parser, read_chunks)

    def scan_edges(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        has_decimal_commas = any(self.decimal_mark(weight) == "comma" for weight in positions[2:])
        parser = NumericChunkParser(self.dialect, positions, has_decimal_commas)
        return self.scan(positions, numeric_parser=parser if parser.is_applicable else None)

    def file_name(self, key: str | int | None) -> str:
        """Return what a message calls a file. Finding the path behind a hash takes a Spark job."""
        if len(self.files) == 1:
            return self.name
        if not isinstance(key, int):
            return super().file_name(key)
        rows = load_text(self.spark, self.listing, self.dialect)
        paths = rows.selectExpr("_metadata.file_path AS path")
        return str(paths.where(F.xxhash64("path") == key).head(1)[0].path)

    def id_type(self, position: int) -> None:
        return None

    def is_numeric(self, position: int) -> bool:
        values = self.sample.values(position)
        return bool(values) and all(map(is_number, values))

    def decimal_mark(self, position: int) -> str | None:
        return self.options.decimal or self.sample.decimal_mark(position, self.dialect.delimiter)

    def estimate_size(self) -> SizeEstimate:
        rows = self.listing.bytes * self.lines_per_stored_byte
        if self.lists:  # Each line becomes as many rows as it has neighbours.
            rows *= len(self.lists.ids) / len(self.lists.row_vertices)
        return SizeEstimate(self.listing.bytes, round(rows))

    def with_specific_advice(self, fault: RowFault) -> RowFault:
        if fault == WRONG_WIDTH and not self.for_edges:
            advice = "Put one id on each line, with the same columns after each"
        elif fault == WRONG_WIDTH and self.may_be_lists:
            advice = f"{_ADJACENCY_ADVICE}. If each row is one edge, correct those rows"
        else:
            return fault
        return fault._replace(advice=advice)

    def settings_used(self) -> dict[str, Any]:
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

    def retry_after_read(self, row_counts: RowCounts) -> TextTable | None:
        """Return a table to read instead, if the route, the quotes or the first row were misjudged.

        Raise InputError if a file does not hold what it declares.
        """
        # The counts may know a file only by a hash of its path, so sizes are compared in order.
        file_sizes = sorted(entry.size for entry in self.listing.entries)
        line_by_line = self.dialect.line_by_line()
        if self.dialect != line_by_line and sorted(row_counts.file_bytes.values()) != file_sizes:
            log.info("Reading %s again, line by line", self.name)
            return replace(self, dialect=line_by_line)
        if row_counts.noted[LINES_LEFT_TO_SKIP] and not self.dialect.reads_whole_files:
            return self._with_whole_files()
        if self.declaration:
            if self.options.skip_bad_rows or not row_counts.faults:
                self.declaration.check_counts(self.name, row_counts, self.sample)
            return None
        return self._with_next_quoting(row_counts) or self._without_count_line(row_counts)

    def warnings_after_read(self, row_counts: RowCounts, text_id_columns: list[int]) -> list[str]:
        warnings = []
        if self.declaration:
            is_weighted = self.options.weight is not None
            warnings += self.declaration.warnings(self.name, row_counts, self.sample, is_weighted)
        short_row_count = row_counts.noted[SHORT_ROWS]
        if short_row_count:
            example = row_counts.examples[SHORT_ROWS]
            warnings.append(
                f"{short_row_count:,} {'row' if short_row_count == 1 else 'rows'} of {self.name} "
                f"had fewer than {self.dialect.width} fields, for example {example!r}. They "
                "were read as lacking only their last, unused columns. Correct them if they are "
                f"cut off, or lack another field. {Oddity.SHORT_ROWS.how_to_confirm}"
            )
        if self.may_be_lists and (short_row_count or WRONG_WIDTH in row_counts.faults):
            warnings.append(
                f"The rows of {self.name} differ in length, and only one edge was read from each. "
                f"{_ADJACENCY_ADVICE}. To confirm this reading, pass --format csv."
            )
        if count := row_counts.noted[COMMENT_LINES]:
            log.info("Passed over %s comment lines in %s", f"{count:,}", self.name)
        if count := row_counts.noted[COMMENT_LIKE_ROWS]:
            warnings.append(
                f"{count:,} lines of {self.name} start with #, % or // and were read as data. If "
                "they are comments, pass --comment with that mark. If not, pass --comment none."
            )
        padded_ids = row_counts.noted[PADDED_IDS]
        if padded_ids and self.options.trim is None:
            warnings.append(
                f"{padded_ids:,} fields of {self.name} start or end with a space, which was kept "
                "as part of the id. Pass --trim if it is padding, and --no-trim if not."
            )
        edge_id_columns = text_id_columns if self.for_edges else []
        id_profiles = [ColumnProfile(self.sample.values(i)) for i in edge_id_columns]
        look_like_numbers = all(profile.kind is not ValueKind.TEXT for profile in id_profiles)
        if id_profiles and self.sample.rows and look_like_numbers:
            ids = (cell for profile in id_profiles for cell in profile.cells)
            non_integer = next((cell for cell in ids if not re.match(PLAIN_INTEGER, cell)), None)
            hint = f" (see {non_integer!r})" if non_integer else ""
            warnings.append(
                f"The ids in {self.name} look like numbers, but are kept as text because not all "
                f"are plain integers{hint}. Look for a total row, or for numbers that a "
                f"spreadsheet changed. {Oddity.ODD_IDS.how_to_confirm}"
            )
        return warnings

    def _files_fit_in_memory(self) -> bool:
        return max(entry.size for entry in self.listing.entries) <= _MAX_WHOLE_FILE_BYTES

    def _with_whole_files(self) -> TextTable:
        """Return a table that reads each file in one task, so that it can skip a long title.

        Only the task with a file's first split knows the numbers of its lines.
        """
        if not self._files_fit_in_memory():
            raise InputError(
                f"--skip-lines reaches beyond the first block of a file in {self.name}. Cut "
                f"those lines off: tail -n +{self.dialect.skip_lines + 1}."
            )
        return replace(self, dialect=replace(self.dialect.line_by_line(), prefers_whole_files=True))

    def _with_next_quoting(self, row_counts: RowCounts) -> TextTable | None:
        """Return a table with the next way to read quotes, if this one failed and one is left."""
        if not quoting_failed(self.dialect, row_counts):
            return None
        fallbacks = self.fallback_dialects
        if fallbacks is None and self.dialect.quotes:
            fallbacks = quoting_fallbacks(
                self.dialect,
                row_counts,
                may_ignore_quotes=self.options.quotes is None,
                may_read_whole_files=self._files_fit_in_memory(),
            )
        if not fallbacks:
            return None
        return replace(self, dialect=fallbacks[0], fallback_dialects=fallbacks[1:])

    def _without_count_line(self, row_counts: RowCounts) -> TextTable | None:
        """Return a table that skips the first row, if that row counts the vertices and edges."""
        user_decided = self.options.header is not None or self.options.skip_lines is not None
        if user_decided or self.dialect.header or self.dialect.skip_lines or len(self.files) > 1:
            return None
        if not self.for_edges or not row_counts.id_range:
            return None
        total_rows = row_counts.rows + row_counts.bad_rows
        if not self.sample.starts_with_count_line(total_rows, largest_id=row_counts.id_range[1]):
            return None
        log.info("The first row of %s counts vertices and edges; reading it again", self.name)
        return replace(self, dialect=replace(self.dialect, skip_lines=self.sample.first_line + 1))


def _delimiter_in_words(delimiter: str) -> str:
    if delimiter == NO_DELIMITER:
        return "none"
    escaped = delimiter if delimiter.isprintable() else repr(delimiter)[1:-1]
    return DELIMITER_NAMES.get(delimiter, escaped)
