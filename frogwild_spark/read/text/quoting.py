"""Propose other ways to read a file's quotes, after a read in which some rows did not fit.

The first rows seldom show how a file uses quotes, so it is first read as standard CSV with one row
on each line. The other ways are backslash escapes, quotes as parts of ids, and line breaks inside
quotes.
"""

from __future__ import annotations

from dataclasses import replace

from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text.dialect import Dialect
from frogwild_spark.read.text.rows import (
    BROKEN_QUOTES,
    MALFORMED_WITH_ESCAPES,
    MALFORMED_WITH_QUOTES,
    WRONG_WIDTH,
)


def quoting_failed(dialect: Dialect, row_counts: RowCounts) -> bool:
    """Return whether a read had bad rows that its way of reading quotes may have caused."""
    if not dialect.quotes:  # Delimiters inside quotes would have made too many fields.
        return WRONG_WIDTH in row_counts.faults
    if dialect.backslash_escapes and not dialect.multiline:
        return BROKEN_QUOTES in row_counts.faults
    return row_counts.noted[MALFORMED_WITH_QUOTES] > 0


def quoting_fallbacks(
    dialect: Dialect, row_counts: RowCounts, *, may_ignore_quotes: bool, may_read_whole_files: bool
) -> list[Dialect]:
    """Return the dialects to try, in order, after a read in `dialect` failed on its quotes.

    If there are any, the last is `dialect` itself: when no other fits all rows, it is the faults
    of the first reading that the user should see.
    """
    with_escapes = []
    if row_counts.noted[MALFORMED_WITH_ESCAPES]:
        with_escapes.append(replace(dialect, backslash_escapes=True))
    fallbacks = list(with_escapes)
    # Files with commas or semicolons are taken to be real CSV, in which quotes enclose fields.
    if may_ignore_quotes and dialect.delimiter not in ",;":
        fallbacks.append(replace(dialect, quotes=False, allows_short_rows=False))
    if may_read_whole_files:
        for single_line in (dialect, *with_escapes):
            fallbacks.append(replace(single_line.line_by_line(), multiline=True))
    if fallbacks:
        fallbacks.append(dialect)
    return fallbacks
