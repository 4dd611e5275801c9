"""Find the one line that matters in a failure from the JVM or a Python worker."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from frogwild_spark import errors
from frogwild_spark.runtime.uris import redact

_CAUSE = re.compile(r"^(?:Caused by: |: )?(?:[\w$]+\.)*\w*(?:Exception|Error|Invalid): (.+)$", re.M)
_OURS = re.compile(r"frogwild_spark\.errors\.(\w+): (.+)")
_MISSING_MODULE = re.compile(r"No module named '(frogwild_spark|numpy|pyarrow|pandas)")


def text_of(failure: BaseException) -> str:
    """The failure with the causes behind it."""
    try:
        return f"{failure}\n{getattr(failure, '_stackTrace', None) or ''}"
    except Exception:  # py4j asks the JVM for the text, and the JVM may be gone
        return type(failure).__name__


def cause_of(failure: BaseException) -> str:
    text = text_of(failure)
    causes = _CAUSE.findall(text) or text.strip().splitlines()[:1] or [type(failure).__name__]
    return redact(causes[-1].strip()[:400].rstrip("."))


def lost_checkpoint(failure: BaseException) -> bool:
    return bool(re.search(r"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block", text_of(failure)))


@contextmanager
def worker_errors() -> Iterator[None]:
    """Raise again, as themselves, the known errors that Spark wraps in a task failure."""
    try:
        yield
    except errors.FrogWildError:
        raise
    except Exception as failure:
        text = text_of(failure)
        if ours := _OURS.search(text):
            raise getattr(errors, ours.group(1))(ours.group(2)) from None
        if missing := _MISSING_MODULE.search(text):
            raise errors.PlatformError(
                f"Spark's Python workers cannot import {missing.group(1)}. Install it for the "
                "Python that PYSPARK_PYTHON names on every executor; scripts/submit.sh ships "
                "frogwild_spark itself."
            ) from None
        if "java.lang.OutOfMemoryError" in text:
            raise errors.PlatformError(
                "Spark ran out of memory. Raise --driver-memory (locally) or --executor-memory "
                "in spark-submit, or raise --partitions."
            ) from None
        raise
