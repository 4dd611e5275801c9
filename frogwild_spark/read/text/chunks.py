"""Bring text to the workers by the dialect's route, and cut it into chunks of whole lines.

`routes.py` explains the four routes. All of them end in `TextChunk`s, so the parsers need not know
which one was taken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.read.locate.file_splits import FileSplit, open_local, splits_of_tasks, tasks_for
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text.dialect import MAX_LINE_BYTES, Dialect
from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets
from frogwild_spark.runtime.vectors import is_run_start

MAX_ROW_BYTES = 8 << 20
"""The routes of byte ranges and long rows drop a longer line or row, to save a task's memory.

The driver then finds bytes missing, and reads line by line.
"""

_BYTES_PER_READ = 8 << 20
_CHUNK_BYTES = MAX_LINE_BYTES  # The numeric parser takes no larger chunk.
_FIRST_CHUNK_BYTES = 1 << 16
"""A file's first chunk is short, because a title or a header keeps it from the numeric parser."""
_SPLIT_COLUMNS = ("file", "start", "is_last")
"""The columns that say which split a Spark row is from. Only long rows have the last one."""


class TextChunk(NamedTuple):
    """Consecutive whole lines of one file, as bytes in the file's encoding."""

    file: int | str
    """The file's path, or a hash of that."""
    in_first_split: bool
    """Whether the chunk is from the file's first split, which holds any title and header."""
    content: bytes


ChunkReader = Callable[[Iterable[pa.RecordBatch], RowCounts], Iterator[TextChunk]]
"""Turns a task's Arrow batches into chunks, and counts the bytes of each file."""


def load_text(spark: SparkSession, listing: Listing, dialect: Dialect) -> DataFrame:
    """Load the files with Spark's text source. A row is a whole file, a long row or a line."""
    options: dict[str, Any] = {"wholetext": dialect.reads_whole_files}
    if dialect.row_separator:
        options["lineSep"] = dialect.row_separator
        options["mapreduce.input.linerecordreader.line.maxlength"] = MAX_ROW_BYTES
    return listing.load(spark.read.format("text"), **options)


def scan_chunks(
    spark: SparkSession, listing: Listing, dialect: Dialect
) -> tuple[DataFrame, ChunkReader]:
    """Return a DataFrame for the dialect's route, and a function from its batches to chunks."""
    if dialect.reads_byte_ranges:
        frame, splits_by_task = tasks_for(spark, listing.entries)
        return frame, partial(chunks_from_byte_ranges, splits_by_task, dialect)
    value = "CAST(value AS BINARY)"
    if not (dialect.reads_whole_files or dialect.row_separator):
        # One byte over the limit is enough for the worker to refuse a line.
        value = f"substring({value}, 1, {dialect.max_line_bytes + 1})"
    start = "_metadata.file_block_start"
    # Every row carries its file, and a hash is much shorter than a path.
    columns = [f"{value} AS value", "xxhash64(_metadata.file_path) AS file", f"{start} AS start"]
    if dialect.row_separator:
        columns.append(f"{start} + _metadata.file_block_length >= _metadata.file_size AS is_last")
    frame = load_text(spark, listing, dialect).selectExpr(*columns)
    return frame, partial(chunks_from_spark_rows, dialect)


def chunks_from_byte_ranges(
    splits_by_task: list[list[FileSplit]],
    dialect: Dialect,
    batches: Iterable[pa.RecordBatch],
    row_counts: RowCounts,
) -> Iterator[TextChunk]:
    """Read the splits of local files that belong to the tasks in the batches, and yield chunks."""
    for split in splits_of_tasks(splits_by_task, batches):
        contents = _read_split(split)
        in_first_split = split.part == 0
        yield from _cut_into_chunks(split.path, in_first_split, contents, dialect, row_counts)


def chunks_from_spark_rows(
    dialect: Dialect, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[TextChunk]:
    """Yield the chunks in the rows that Spark read: whole files, long rows or lines."""
    for split_key, keyed_runs in groupby(_runs_by_split(batches), itemgetter(0)):
        runs = map(itemgetter(1), keyed_runs)
        if dialect.reads_whole_files:
            contents: Iterable[bytes] = (bytes_and_offsets(run)[0].tobytes() for run in runs)
        elif dialect.row_separator:
            contents = _restore_separators(runs, dialect, is_last_split=split_key["is_last"])
        else:
            contents = (_join_rows(run, b"\n") for run in runs)
        in_first_split = split_key["start"] == 0
        yield from _cut_into_chunks(
            split_key["file"], in_first_split, contents, dialect, row_counts
        )


def _read_split(split: FileSplit) -> Iterator[bytes]:
    """Yield the lines that start inside a split's range of bytes, many at a time.

    Stop at a line that exceeds `MAX_ROW_BYTES`.
    """
    start = split.size * split.part // split.parts
    end = split.size * (split.part + 1) // split.parts
    with open_local(split.path) as file:
        if start:  # Pass over the line that started in the previous split.
            file.seek(start - 1)
            if not file.readline(MAX_ROW_BYTES).endswith(b"\n"):
                return
        while content := file.read(min(max(end - file.tell(), 0), _BYTES_PER_READ)):
            rest_of_line = b"" if content.endswith(b"\n") else file.readline(MAX_ROW_BYTES)
            if len(rest_of_line) == MAX_ROW_BYTES:
                return
            yield content + rest_of_line


def _cut_into_chunks(
    file: int | str,
    in_first_split: bool,
    contents: Iterable[bytes],
    dialect: Dialect,
    row_counts: RowCounts,
) -> Iterator[TextChunk]:
    """Cut the contents of one split, each of them whole lines, and count their bytes."""
    size = _FIRST_CHUNK_BYTES if in_first_split else _CHUNK_BYTES
    for content in contents:
        row_counts.file_bytes[file] += len(content)
        start = 0
        while start < len(content):
            end = len(content) if dialect.needs_whole_files else _chunk_end(content, start, size)
            yield TextChunk(file, in_first_split, content[start:end])
            start = end
            size = _CHUNK_BYTES


def _chunk_end(content: bytes, start: int, size: int) -> int:
    """Return the end of the last line that fits in `size` bytes, or else of the first line."""
    newline = content.rfind(b"\n", start, start + size)
    if newline < 0:
        newline = content.find(b"\n", start)
    return newline + 1 if newline >= 0 else len(content)


def _runs_by_split(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[dict[str, Any], pa.Array]]:
    """Yield each run of consecutive rows from one split, behind its values of `_SPLIT_COLUMNS`."""
    for batch in filter(len, batches):
        keys = {name: batch[name] for name in _SPLIT_COLUMNS if name in batch.schema.names}
        is_start = is_run_start(as_numpy(keys["file"])) | is_run_start(as_numpy(keys["start"]))
        starts = np.flatnonzero(is_start)
        for start, end in zip(starts, [*starts[1:], len(batch)], strict=True):
            split_key = {name: column[start].as_py() for name, column in keys.items()}
            yield split_key, batch["value"][start:end]


def _restore_separators(
    runs: Iterable[pa.Array], dialect: Dialect, is_last_split: bool
) -> Iterator[bytes]:
    """Put back the separators that Spark cut off the long rows of one split.

    A file's last row may have had none, and Spark does not tell. It is taken to have had none if it
    still ends with a newline, or if the first file does not end with one. A wrong guess shows when
    the driver checks the file's size.
    """
    assert dialect.row_separator
    separator = dialect.row_separator.encode()
    last_row = None
    for rows in runs:
        yield (b"" if last_row is None else last_row + separator) + _join_rows(rows[:-1], separator)
        last_row = rows[-1].as_py()
    assert last_row is not None
    had_none = is_last_split and (last_row.endswith(b"\n") or not dialect.ends_with_newline)
    yield last_row if had_none else last_row + separator


def _join_rows(rows: pa.Array, terminator: bytes) -> bytes:
    """Return the rows end to end, each followed by the terminator."""
    # Joining each row to an empty string puts the terminator behind it.
    terminated = pc.binary_join_element_wise(
        rows, pa.scalar(b"", rows.type), pa.scalar(terminator, rows.type)
    )
    return bytes_and_offsets(terminated)[0].tobytes()
