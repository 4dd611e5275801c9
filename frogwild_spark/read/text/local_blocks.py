"""Large text files that every worker can open are read by the workers, in ranges of bytes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from frogwild_spark.read.locate.file_splits import Share, shares_in, tasks_for
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.text.blocks import LONGEST_ROW, Block, BlockReader, cut_into_blocks
from frogwild_spark.read.text.dialect import Dialect
from frogwild_spark.runtime.uris import local_path

_BYTES_AT_ONCE = 8 << 20


def local_blocks(
    spark: SparkSession, listing: Listing, dialect: Dialect
) -> tuple[DataFrame, BlockReader]:
    frame, tasks = tasks_for(spark, listing.entries)
    return frame, partial(_blocks_in, tasks, dialect)


def _blocks_in(
    tasks: list[list[Share]], dialect: Dialect, batches: Iterable[pa.RecordBatch], tally: Tally
) -> Iterator[Block]:
    for share in shares_in(tasks, batches):
        contents = _lines_that_start_in(share)
        yield from cut_into_blocks(share.path, share.part == 0, contents, dialect, tally)


def _lines_that_start_in(share: Share) -> Iterator[bytes]:
    """It stops at a line that is too long, and the driver then misses the rest."""
    start, end = (share.size * part // share.parts for part in (share.part, share.part + 1))
    with open(local_path(share.path) or share.path, "rb") as file:
        if start:
            file.seek(start - 1)
            if not file.readline(LONGEST_ROW).endswith(b"\n"):
                return
        while content := file.read(min(max(end - file.tell(), 0), _BYTES_AT_ONCE)):
            rest = b"" if content.endswith(b"\n") else file.readline(LONGEST_ROW)
            if len(rest) == LONGEST_ROW:
                return
            yield content + rest
