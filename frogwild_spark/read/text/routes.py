"""Choose the route by which the bytes of text files get to the Python workers.

Spark pays a high price for each row that it hands to Python, so the aim is few and large rows.
In this module, a row is one of Spark's, and may hold many lines. There are four routes:

- Whole files: a small file is one Spark row.
- Byte ranges: the workers open a large local file themselves.
- Long rows: Spark is given a row separator that ends only about one line in a hundred, such as
  "17" and a newline. Each row is then many lines, and the worker puts the separator back.
- Line by line, which always works.

The second and the third can lose or add bytes in rare cases. So the driver afterwards compares the
bytes read of each file with its size, and reads again line by line if they differ.
"""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections import Counter
from dataclasses import replace

from pyspark.sql import SparkSession

from frogwild_spark.read.locate.compression import COMPRESSED_SUFFIXES
from frogwild_spark.read.locate.file_splits import workers_can_open
from frogwild_spark.read.locate.head import FileHead
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.text.dialect import Dialect
from frogwild_spark.runtime.files import Files

SMALL_FILE_BYTES = 48 << 20

# The defaults of spark.sql.files.maxPartitionBytes and spark.sql.files.openCostInBytes.
_PARTITION_BYTES = 128 << 20
_OPEN_COST_BYTES = 4 << 20

_SAMPLED_LINES = 20_000
_SAMPLE_PARTS = 10
_MIN_LINES_PER_ROW = 32
_MAX_SEPARATOR_BYTES = 24


def choose_route(
    dialect: Dialect, spark: SparkSession, files: Files, listing: Listing, head: FileHead
) -> Dialect:
    """Return the dialect with the fastest safe route for these files."""
    stored_bytes = max(entry.size for entry in listing.entries)
    text_bytes = stored_bytes * head.compression_ratio
    # Spark 3.5 gives a worker all the files of a partition at once. It fills a partition by their
    # stored size, so files that are each small could still exhaust memory once decompressed.
    files_per_partition = _PARTITION_BYTES // (stored_bytes + _OPEN_COST_BYTES) + 1
    files_at_once = min(len(listing.entries), files_per_partition)
    # The limit leaves room for the file that overfills a partition, so plain files pass it.
    fit_together = files_at_once * text_bytes <= _PARTITION_BYTES + 2 * SMALL_FILE_BYTES
    dialect = replace(dialect, prefers_whole_files=text_bytes <= SMALL_FILE_BYTES and fit_together)
    return choose_large_file_route(
        dialect, files, listing, head, workers_can_open(spark, head.path)
    )


def choose_large_file_route(
    dialect: Dialect, files: Files, listing: Listing, head: FileHead, workers_open_files: bool
) -> Dialect:
    """Return the dialect with byte ranges or long rows, if the files need and allow either."""
    # Only files whose stored bytes are just their lines can be checked against their size.
    is_compressed = any(path.endswith(COMPRESSED_SUFFIXES) for path in listing.paths)
    # An adjacency list may be longer than these routes allow, and a file without LF is one line.
    may_have_long_lines = dialect.splits_once or b"\n" not in head.content
    if dialect.reads_whole_files or is_compressed or may_have_long_lines:
        return dialect
    if workers_open_files:
        return replace(dialect, reads_byte_ranges=True)
    if head.content.startswith(BOM_UTF8):  # Hadoop drops it, so the check of the size would fail.
        return dialect
    first_file = listing.entries[0]
    return replace(
        dialect,
        row_separator=find_row_separator(head.content, len(listing.entries)),
        ends_with_newline=files.read(first_file.path, first_file.size - 1) == b"\n",
    )


def separator_lengths(file_count: int) -> list[int]:
    """Return the lengths that a row separator may have, not counting its newline."""
    # Hadoop drops a later file's 3-byte byte-order mark. A 3-byte separator, put back where there
    # was none, would cancel that loss in the check of the file's size.
    unsafe_size = len(BOM_UTF8) if file_count > 1 else 0
    return [length for length in range(1, _MAX_SEPARATOR_BYTES) if length + 1 != unsafe_size]


def find_row_separator(head: bytes, file_count: int = 1) -> str | None:
    """Return a row separator for the route of long rows, or None if the file's head offers none.

    It is a short suffix of lines, with the newline. It must be rare, so that rows are long. It
    must also occur in every tenth of the sampled lines, so that it is likely to go on occurring.
    """
    lines = head.split(b"\n")[:-1][-_SAMPLED_LINES:]
    for length in separator_lengths(file_count):
        suffixes = [line[-length:] for line in lines]
        for candidate, count in Counter(suffixes).most_common():
            if count < _SAMPLE_PARTS:
                break
            is_rare = count * _MIN_LINES_PER_ROW <= len(lines)
            if is_rare and re.fullmatch(rb"[\t\r -~]+", candidate):
                parts_with_candidate = {
                    number * _SAMPLE_PARTS // len(lines)
                    for number, suffix in enumerate(suffixes)
                    if suffix == candidate
                }
                if len(parts_with_candidate) == _SAMPLE_PARTS:
                    return candidate.decode() + "\n"
    return None
