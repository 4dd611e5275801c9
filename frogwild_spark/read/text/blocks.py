"""Get text to the workers in blocks of many lines, since Spark converts each row at a high price.

There are four routes, and `with_route` chooses among them:

- Whole files: a small file is one row of Spark's.
- Byte ranges: the workers open a large local file themselves.
- Long rows: Spark is told that rows end with bytes that end only about one line in a hundred, and
  the worker puts that ending back.
- Line by line, which always works.

After the second and the third, the driver compares the bytes read of each file with its size, and
reads again line by line if they differ.
"""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.read.locate.compression import ENDINGS
from frogwild_spark.read.locate.file_splits import (
    FileSplit,
    open_local,
    splits_in,
    tasks_for,
    workers_can_open,
)
from frogwild_spark.read.locate.head import Head
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text.dialect import LONGEST_LINE, Dialect
from frogwild_spark.runtime.arrow import as_numpy, bytes_of
from frogwild_spark.runtime.files import Files
from frogwild_spark.runtime.vectors import is_run_start

LONGEST_ROW = 8 << 20
"""A longer row is passed over, so that it cannot exhaust a task's memory."""

SMALL_FILE = 48 << 20
_PARTITION_BYTES, _OPENING_BYTES, _BYTES_AT_ONCE = 128 << 20, 4 << 20, 8 << 20
_BLOCK_BYTES, _FIRST_BLOCK_BYTES = LONGEST_LINE, 1 << 16
_SAMPLED_LINES, _SAMPLE_PARTS, _MIN_LINES_PER_ROW, _LONGEST_ENDING = 20_000, 10, 32, 24
_SPLIT = ("file", "start", "is_last")


class Block(NamedTuple):
    """Whole lines of one file, as they are stored."""

    file: int | str
    """Its path, or a hash of that."""
    from_the_top: bool
    """It belongs to the split that opens the file."""
    content: bytes


BlockReader = Callable[[Iterable[pa.RecordBatch], RowCounts], Iterator[Block]]


def with_route(
    dialect: Dialect, spark: SparkSession, files: Files, listing: Listing, head: Head
) -> Dialect:
    """Return the dialect with the fastest safe way to get these files' bytes to the workers."""
    stored = max(entry.size for entry in listing.entries)
    largest = stored * head.expansion
    # Spark 3.5 gives a worker all the files of a partition at once, which it fills by their
    # stored size and a little more for each.
    files_at_once = min(len(listing.entries), _PARTITION_BYTES // (stored + _OPENING_BYTES) + 1)
    fit_together = files_at_once * largest <= _PARTITION_BYTES + 2 * SMALL_FILE
    dialect = replace(dialect, small_files=largest <= SMALL_FILE and fit_together)
    return for_large_files(dialect, files, listing, head, workers_can_open(spark, head.path))


def for_large_files(
    dialect: Dialect, files: Files, listing: Listing, head: Head, by_workers: bool
) -> Dialect:
    """Return the dialect with byte ranges or long rows, if the files allow either."""
    # Only files whose stored bytes are just their lines can be checked against their size.
    is_packed = any(path.endswith(ENDINGS) for path in listing.paths)
    if dialect.whole_files or dialect.has_lists or is_packed or b"\n" not in head.content:
        return dialect
    if by_workers:
        return replace(dialect, byte_ranges=True)
    if head.content.startswith(BOM_UTF8):  # Hadoop drops it.
        return dialect
    path, size, _ = listing.entries[0]
    has_break = files.read(path, size - 1) == b"\n"
    ending = rare_ending(head.content, len(listing.entries))
    return replace(dialect, row_ending=ending, ends_with_a_break=has_break)


def ending_lengths(file_count: int) -> list[int]:
    """Return the lengths that a row's ending may have, without its line break."""
    # Hadoop drops a later file's 3-byte byte-order mark. A 3-byte ending, put back where there
    # was none, would cancel that loss in the check of the file's size.
    bom_size = len(BOM_UTF8) if file_count > 1 else 0
    return [length for length in range(1, _LONGEST_ENDING) if length + 1 != bom_size]


def rare_ending(head: bytes, file_count: int = 1) -> str | None:
    """Return the last bytes and the break of lines that are rare, but occur all over the head."""
    lines = head.split(b"\n")[:-1][-_SAMPLED_LINES:]
    for length in ending_lengths(file_count):
        endings = [line[-length:] for line in lines]
        for ending, count in Counter(endings).most_common():
            if count < _SAMPLE_PARTS:
                break
            if count * _MIN_LINES_PER_ROW <= len(lines) and re.fullmatch(rb"[\t\r -~]+", ending):
                parts = {
                    n * _SAMPLE_PARTS // len(lines) for n, e in enumerate(endings) if e == ending
                }
                if len(parts) == _SAMPLE_PARTS:
                    return ending.decode() + "\n"
    return None


def rows_of_text(spark: SparkSession, listing: Listing, dialect: Dialect) -> DataFrame:
    options: dict[str, Any] = {"wholetext": dialect.whole_files}
    if dialect.row_ending:
        options["lineSep"] = dialect.row_ending
        options["mapreduce.input.linerecordreader.line.maxlength"] = LONGEST_ROW
    return listing.load(spark.read.format("text"), **options)


def text_blocks(
    spark: SparkSession, listing: Listing, dialect: Dialect
) -> tuple[DataFrame, BlockReader]:
    """Return a frame for the dialect's route, and a function from its batches to blocks."""
    if dialect.byte_ranges:
        frame, tasks = tasks_for(spark, listing.entries)
        return frame, partial(blocks_in_splits, tasks, dialect)
    value, start = "CAST(value AS BINARY)", "_metadata.file_block_start"
    if not (dialect.whole_files or dialect.row_ending):
        value = f"substring({value}, 1, {dialect.longest_line + 1})"
    columns = [f"{value} AS value", "xxhash64(_metadata.file_path) AS file", f"{start} AS start"]
    if dialect.row_ending:
        columns.append(f"{start} + _metadata.file_block_length >= _metadata.file_size AS is_last")
    frame = rows_of_text(spark, listing, dialect).selectExpr(*columns)
    return frame, partial(blocks_in_rows, dialect)


def blocks_in_splits(
    tasks: list[list[FileSplit]],
    dialect: Dialect,
    batches: Iterable[pa.RecordBatch],
    row_counts: RowCounts,
) -> Iterator[Block]:
    """Yield the blocks of the local files' splits that belong to the tasks in the batches."""
    for split in splits_in(tasks, batches):
        contents = _lines_that_start_in(split)
        yield from _cut_into_blocks(split.path, split.part == 0, contents, dialect, row_counts)


def blocks_in_rows(
    dialect: Dialect, batches: Iterable[pa.RecordBatch], row_counts: RowCounts
) -> Iterator[Block]:
    """Yield the blocks in the rows that Spark read: whole files, long rows or lines."""
    for (file, start, *is_last), runs in groupby(_runs(batches), itemgetter(0)):
        rows = map(itemgetter(1), runs)
        if dialect.whole_files:
            contents: Iterable[bytes] = (bytes_of(run)[0].tobytes() for run in rows)
        elif dialect.row_ending:
            contents = _with_endings(rows, dialect, is_last=is_last[0])
        else:
            contents = (_joined(run, b"\n") for run in rows)
        yield from _cut_into_blocks(file, start == 0, contents, dialect, row_counts)


def _lines_that_start_in(split: FileSplit) -> Iterator[bytes]:
    """Yield a split's lines. It stops at one that is too long, and the driver misses the rest."""
    start, end = (split.size * part // split.parts for part in (split.part, split.part + 1))
    with open_local(split.path) as file:
        if start:
            file.seek(start - 1)
            if not file.readline(LONGEST_ROW).endswith(b"\n"):
                return
        while content := file.read(min(max(end - file.tell(), 0), _BYTES_AT_ONCE)):
            rest = b"" if content.endswith(b"\n") else file.readline(LONGEST_ROW)
            if len(rest) == LONGEST_ROW:
                return
            yield content + rest


def _cut_into_blocks(
    file: int | str,
    from_the_top: bool,
    contents: Iterable[bytes],
    dialect: Dialect,
    row_counts: RowCounts,
) -> Iterator[Block]:
    # Titles and headers keep a file's first block from the quick parser, so it is short.
    size = _FIRST_BLOCK_BYTES if from_the_top else _BLOCK_BYTES
    for content in contents:
        row_counts.file_bytes[file] += len(content)
        at = 0
        while at < len(content):
            end = len(content) if dialect.needs_whole_files else _cut(content, at, size)
            yield Block(file, from_the_top, content[at:end])
            at, size = end, _BLOCK_BYTES


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[Any, ...], pa.Array]]:
    """Yield runs of consecutive rows of one split, each with the values that name the split."""
    for batch in filter(len, batches):
        split = [batch[name] for name in _SPLIT if name in batch.schema.names]
        starts = np.flatnonzero(is_run_start(as_numpy(split[0])) | is_run_start(as_numpy(split[1])))
        for start, end in zip(starts, [*starts[1:], len(batch)], strict=True):
            yield tuple(column[start].as_py() for column in split), batch["value"][start:end]


def _with_endings(runs: Iterable[pa.Array], dialect: Dialect, is_last: bool) -> Iterator[bytes]:
    """Put back the endings that Spark cut off the rows of one split.

    Only a file's last row may have had none, so a wrong guess shows in the file's size.
    """
    assert dialect.row_ending
    ending, last = dialect.row_ending.encode(), None
    for rows in runs:
        yield (b"" if last is None else last + ending) + _joined(rows[:-1], ending)
        last = rows[-1].as_py()
    assert last is not None
    had_none = is_last and (last.endswith(b"\n") or not dialect.ends_with_a_break)
    yield last if had_none else last + ending


def _joined(rows: pa.Array, ending: bytes) -> bytes:
    nothing, between = (pa.scalar(text, rows.type) for text in (b"", ending))
    return bytes_of(pc.binary_join_element_wise(rows, nothing, between))[0].tobytes()


def _cut(content: bytes, start: int, size: int) -> int:
    """Return the end of the last line that fits in `size` bytes, or else of the first line."""
    found = content.rfind(b"\n", start, start + size)
    return (found if found >= 0 else content.find(b"\n", start)) + 1 or len(content)
