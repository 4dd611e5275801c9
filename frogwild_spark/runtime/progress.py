"""Log progress lines, and measure the time that each phase takes."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("frogwild_spark")


@contextmanager
def progress_hidden() -> Iterator[None]:
    """Hide progress lines but not warnings, as for a ranking that is part of a larger run."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def progress_captured() -> Iterator[list[str]]:
    """Divert progress lines into a list, so that a worker can send them to the driver."""
    lines: list[str] = []

    def capture(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False  # A filter that returns false keeps the line from every handler.

    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(capture)
    try:
        yield lines
    finally:
        log.removeFilter(capture)
        log.setLevel(level)


@contextmanager
def timed(seconds: dict[str, float], phase: str) -> Iterator[None]:
    """Add the wall time of the `with` statement to `seconds[phase]`."""
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds[phase] = seconds.get(phase, 0.0) + time.perf_counter() - start
