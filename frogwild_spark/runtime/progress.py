"""Progress lines and the time that each phase took."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("frogwild_spark")


@contextmanager
def progress_hidden() -> Iterator[None]:
    """Hide the progress lines of a command's inner runs."""
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Keep a worker's progress lines, for the driver to show."""
    lines: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False

    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(keep)
    try:
        yield lines
    finally:
        log.removeFilter(keep)
        log.setLevel(level)


@contextmanager
def timed(seconds: dict[str, float], phase: str) -> Iterator[None]:
    """Add the block's wall time to `seconds[phase]`."""
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds[phase] = seconds.get(phase, 0.0) + time.perf_counter() - start
