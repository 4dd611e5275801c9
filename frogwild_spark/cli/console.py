"""What a command shows: progress and errors on stderr, results on stdout."""

from __future__ import annotations

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.errors import FrogWildError, OptionError
from frogwild_spark.rank.estimate.warnings import as_percent
from frogwild_spark.report.result import Result
from frogwild_spark.report.tables import SAMPLE, shortened
from frogwild_spark.runtime.failures import cause_of
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.uris import redact

_RANKS_SHOWN, _WIDEST_ID = 10, 60


class _Redacting(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return prefix + redact(record.getMessage())


@contextmanager
def command(argv: list[str]) -> Iterator[None]:
    """Show progress, and turn a failure into one message and an exit status.

    Success returns and does not exit, because Databricks may take any exit for a failure.
    """
    handler, level, propagated = logging.StreamHandler(sys.stderr), log.level, log.propagate
    handler.setFormatter(_Redacting())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with warnings.catch_warnings(), _interrupts_on_termination():
            warnings.filterwarnings("ignore", module="pyspark")
            yield
    except KeyboardInterrupt:
        log.error("Interrupted. A finished result was not harmed.")
        sys.exit(130)
    except Exception as failure:
        if "--verbose" in argv:
            raise
        if isinstance(failure, FrogWildError):
            log.error("%s", failure)
        else:
            log.error(
                "The job failed: %s. Run it with --verbose for the details.", cause_of(failure)
            )
        sys.exit(2 if isinstance(failure, OptionError) else 1)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagated


@contextmanager
def _interrupts_on_termination() -> Iterator[None]:
    """Let a scheduler's SIGTERM clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def summary(result: Result) -> str:
    """The first ranks as a table, and how good they are."""
    (run,), accuracy = (
        result.to_arrow("run").to_pylist(),
        result.to_arrow("accuracy").to_pylist()[-1],
    )
    estimated, measured = f"Estimated share of the true top {accuracy['k']:,} found", ""
    if run.get("each"):
        lines = _first_query(result.to_arrow(SAMPLE))
        lines += [
            "",
            f"Queries: {run['query_count']:,}, of which {run['queries_empty']:,} have no answer",
        ]
        estimated, measured = f"{estimated}, on average", f" on {run['queries_evaluated']} queries"
    else:
        lines = [*_ranks(result.to_arrow(), True), ""]
    lines.append(f"{estimated}: {accuracy['estimated_identification']:.1%}")
    if (share := accuracy["certain_share"]) is not None:
        lines.append(f"Certain, by a true error bound: {as_percent(share)}")
    if accuracy["exact_identification"] is not None:
        lines.append(
            f"Measured against exact PageRank{measured}: {accuracy['exact_identification']:.1%} "
            f"found, {accuracy['mass_normalized']:.2%} of the optimal mass"
        )
    if doubts := run["input_warnings"]:
        lines.append("That holds for the graph as it was read, which may not be the one you meant:")
        lines += [f"  - {_encodable(doubt)}" for doubt in doubts]
    return "\n".join(lines)


def _first_query(sample: pa.Table) -> list[str]:
    if len(sample) == 0:
        return []
    query = sample["query"][0]
    heading = f"For example, for {_encodable(shortened(query.as_py(), _WIDEST_ID))}:"
    return [heading, *_ranks(sample.filter(pc.equal(sample["query"], query)), False)]


def _ranks(top: pa.Table, with_proof: bool) -> list[str]:
    names = ["rank", "id", "score", "score_low", "score_high", *["certain"] * with_proof]
    rows = [("rank", "id", "score", "estimated interval", "certain" * with_proof)] + [
        (
            str(row["rank"]),
            _encodable(shortened(row["id"], _WIDEST_ID)),
            f"{row['score']:.6g}",
            f"{row['score_low']:.4g} to {row['score_high']:.4g}",
            ("yes" if row["certain"] else "no") if with_proof else "",
        )
        for row in top.select(names).slice(0, _RANKS_SHOWN).to_pylist()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines + [f"... and {len(top) - _RANKS_SHOWN:,} more"] * (len(top) > _RANKS_SHOWN)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
