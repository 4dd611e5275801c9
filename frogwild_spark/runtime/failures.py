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
_WRONG_PYTHON = re.compile(
    r"(Cannot run program|Python in worker has different version|\w+ >= [\d.]+ must be installed).*"
)
_DENIED = re.compile(
    r"Access ?Denied|AccessControlException|Permission denied|PERMISSION_DENIED|Forbidden"
    r"|INSUFFICIENT_PERMISSIONS|not authorized|Operation not permitted"
)
_NO_MEMORY = re.compile(r"OutOfMemoryError|MemoryError|MEMORY_LIMIT|exceeding \w* ?memory limits")
_KILLED = re.compile(r"ExecutorLostFailure|FetchFailedException|Python worker exited unexpectedly")

_GRANT_ACCESS = "Give the user or role that runs the driver and the executors access to it."
MORE_MEMORY = (
    "Raise spark.executor.memoryOverhead to 1 GB for each core and spark.executor.memory for the "
    "graph (locally, --driver-memory), or raise --partitions."
)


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


def is_denied(failure: BaseException) -> bool:
    return isinstance(failure, PermissionError) or bool(_DENIED.search(text_of(failure)))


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
        if wrong := _WRONG_PYTHON.search(text):
            raise errors.PlatformError(
                f"Spark's Python workers cannot start: {wrong.group()[:300].rstrip('.')}. Set "
                "spark.pyspark.python to a Python of the driver's version that has NumPy, pandas "
                "and pyarrow, on every node."
            ) from None
        if "spark.driver.maxResultSize" in text:
            raise errors.PlatformError(
                "The answer is larger than spark.driver.maxResultSize lets the driver receive. "
                "Raise it, lower --k and --broadcast-mb, or use --all-scores or pagerank(), whose "
                "scores stay in the cluster."
            ) from None
        if _NO_MEMORY.search(text):
            raise errors.PlatformError(f"Spark ran out of memory. {MORE_MEMORY}") from None
        if _KILLED.search(text) and not lost_checkpoint(failure):
            raise errors.PlatformError(
                "Executors or their Python workers died again and again. The usual cause is that "
                f"they ran out of memory and were killed. {MORE_MEMORY}"
            ) from None
        raise


@contextmanager
def file_errors(error: type[errors.FrogWildError], doing: str, cure: str) -> Iterator[None]:
    """Turn whatever a file system or a reader raises into one clear error."""
    try:
        with worker_errors():
            yield
    except errors.FrogWildError:
        raise
    except Exception as failure:
        cure = _GRANT_ACCESS if is_denied(failure) else cure
        raise error(redact(f"Cannot {doing}: {cause_of(failure)}. {cure}")) from None
