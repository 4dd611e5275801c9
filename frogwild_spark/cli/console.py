"""What a command shows: progress and errors on stderr, and a summary of the result on stdout."""

from __future__ import annotations

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.errors import FrogWildError, OptionError
from frogwild_spark.graph.sides import SIDE_COLUMN
from frogwild_spark.rank.all_scores import RELEVANCE
from frogwild_spark.rank.estimate.warnings import as_percent
from frogwild_spark.report.changes_summary import ChangesSummary
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import CHANGES_TABLE, SAMPLE_TABLE, shorten_id
from frogwild_spark.runtime.failures import root_cause
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.uris import redact

_MAX_RANKS_SHOWN = 10
_MAX_CHANGES_OF_A_KIND = 5

_EXIT_FAILURE = 1
_EXIT_BAD_OPTIONS = 2
_EXIT_INTERRUPTED = 130


class CommandFailed(SystemExit):
    """Ends a command with an exit status. It keeps the message, which has been logged already."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status)
        self.message = redact(message)


class _RedactingFormatter(logging.Formatter):
    """Formats a log record as its message, with "warning: " or "error: " and no credentials."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return prefix + redact(record.getMessage())


@contextmanager
def running_command(argv: Sequence[str] | None) -> Iterator[None]:
    """Show progress on stderr, and turn a failure into one message and an exit status.

    Success returns and does not exit, because Databricks may take any exit for a failure.
    """
    is_verbose = "--verbose" in (sys.argv[1:] if argv is None else argv)
    with _logging_to_stderr():
        try:
            with warnings.catch_warnings(), _sigterm_as_interrupt(), _interrupts_unlogged():
                warnings.filterwarnings("ignore", module="pyspark")
                yield
        except KeyboardInterrupt:
            _fail(_EXIT_INTERRUPTED, "Interrupted. A finished result was not harmed.")
        except Exception as failure:
            if is_verbose:
                raise
            if isinstance(failure, FrogWildError):
                message = str(failure)
            else:
                cause = root_cause(failure)
                message = f"The job failed: {cause}. Run it with --verbose for the details."
            _fail(_EXIT_BAD_OPTIONS if isinstance(failure, OptionError) else _EXIT_FAILURE, message)


def _fail(status: int, message: str) -> NoReturn:
    log.error("%s", message)
    raise CommandFailed(status, message)


def log_warnings(messages: list[str]) -> None:
    for message in messages:
        log.warning("%s", message)


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    """Send the package's log to stderr alone. It is restored, since a notebook may call `main`."""
    previous_level = log.level
    previous_propagate = log.propagate
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_RedactingFormatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(previous_level)
        log.propagate = previous_propagate


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """Make a scheduler's SIGTERM raise KeyboardInterrupt, so that it cleans up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread may set a signal handler.
        return
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


@contextmanager
def _interrupts_unlogged() -> Iterator[None]:
    """Drop the stack trace that Py4J sends to the root logger when a call is interrupted."""

    def is_shown(record: logging.LogRecord) -> bool:
        return not (record.exc_info and record.exc_info[0] is KeyboardInterrupt)

    logging.root.addFilter(is_shown)
    try:
        yield
    finally:
        logging.root.removeFilter(is_shown)


def summary(result: Result) -> str:
    """Return the text that the job prints: the first ranks, and how accurate the result is."""
    (run,) = result.to_arrow("run").to_pylist()
    accuracy = result.to_arrow("accuracy").to_pylist()[-1]  # The last row is for the whole top k.
    estimate_label = f"Estimated share of the true top {accuracy['k']:,} found"
    measurement_label = "Measured against exact PageRank"
    if run.get("each"):
        lines = _first_query_lines(result.to_arrow(SAMPLE_TABLE), run)
        lines += [
            "",
            f"Queries: {run['query_count']:,}, of which {run['queries_empty']:,} have no answer",
        ]
        estimate_label += ", on average"
        measurement_label += f" on {run['queries_evaluated']} queries"
    else:
        lines = [*_rank_table_lines(result.to_arrow(), ["certain", *_optional_columns(run)]), ""]
        if run.get("compared_k"):
            lines += [*_changes_lines(result.to_arrow(CHANGES_TABLE), run), ""]

    lines.append(f"{estimate_label}: {accuracy['estimated_identification']:.1%}")
    if accuracy["certain_share"] is not None:
        lines.append(f"Certain, by a true error bound: {as_percent(accuracy['certain_share'])}")
    if accuracy["exact_identification"] is not None:
        lines.append(
            f"{measurement_label}: {accuracy['exact_identification']:.1%} "
            f"found, with {accuracy['mass_normalized']:.2%} of the true top k's total score"
        )
    if run["input_warnings"]:
        lines.append("That holds for the graph as it was read, which may not be the one you meant:")
        lines += [f"  - {_printable(warning)}" for warning in run["input_warnings"]]
    return "\n".join(lines)


def _changes_lines(changes: pa.Table, run: dict[str, Any]) -> list[str]:
    """Return who entered and left the top k since the previous run, and the largest moves."""
    headline, rows, notes = ChangesSummary.of(changes, run, _MAX_CHANGES_OF_A_KIND)
    table = [list(rows[0]), *([*map(_printable, row.values())] for row in rows)] if rows else []
    return [_printable(headline), *_aligned_lines(table), *map(_printable, notes)]


def _first_query_lines(sample: pa.Table, run: dict[str, Any]) -> list[str]:
    """Return a heading and the first ranks for the first query in a sample of the answers."""
    if len(sample) == 0:
        return []
    query = sample["query"][0]
    heading = f"For example, for {_printable(shorten_id(query.as_py()))}:"
    top_k = sample.filter(pc.equal(sample["query"], query))
    return [heading, *_rank_table_lines(top_k, _optional_columns(run))]


def _optional_columns(run: dict[str, Any]) -> list[str]:
    """Return the last columns of an answer, which only some options give it."""
    columns = [SIDE_COLUMN] if run.get("bipartite") else []
    if run.get("discount"):
        columns.append(RELEVANCE)
    return columns


def _rank_table_lines(top_k: pa.Table, last_columns: list[str]) -> list[str]:
    """Return the first ranks of a top k as the lines of a table with aligned columns."""
    columns = ["rank", "id", "score", "score_low", "score_high", *last_columns]
    table = [["rank", "id", "score", "estimated interval", *last_columns]]
    for row in top_k.select(columns).slice(0, _MAX_RANKS_SHOWN).to_pylist():
        cells = [
            str(row["rank"]),
            _printable(shorten_id(row["id"])),
            f"{row['score']:.6g}",
            f"{row['score_low']:.4g} to {row['score_high']:.4g}",
        ]
        table.append(cells + [_cell(row[name]) for name in last_columns])

    lines = _aligned_lines(table)
    if len(top_k) > _MAX_RANKS_SHOWN:
        lines.append(f"... and {len(top_k) - _MAX_RANKS_SHOWN:,} more")
    return lines


def _aligned_lines(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]


def _cell(value: bool | float | str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else value


def _printable(text: str) -> str:
    """Return the text with a backslash escape for each character that stdout cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
