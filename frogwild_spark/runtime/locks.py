"""Let one job at a time replace a result, wherever names can be created and listed.

A job writes a name of its own and then lists all names. Of two jobs, at least one sees the other
and steps back. That needs no atomic operation, which object stores and Volumes do not promise.
"""

from __future__ import annotations

import os
import random
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from frogwild_spark.errors import OutputError
from frogwild_spark.runtime.progress import log

TOKEN = r"(\d+)_([0-9a-f]{8})_(\d+)_[0-9a-f]{8}"
"""When, on which host and by which process a lock was taken."""

_held_here: set[str] = set()


class TakenOverError(OutputError):
    """This job stalled for so long that another took its lock."""


@dataclass
class Lock:
    shown: str
    tokens: Callable[[], list[str]]
    create: Callable[[str], None]
    remove: Callable[[str], None]
    lease_seconds: float
    """After this long, the holder is taken for dead."""
    _token: str = ""

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            self._acquire()
            yield
        finally:
            with suppress(Exception):  # A lock that is left expires.
                self._release()

    def require_held(self) -> None:
        """Call it before each change, so that a job that was taken for dead does no harm."""
        if self._token not in self.tokens():
            raise TakenOverError(
                f"Another job took over {self.shown} while this one was writing to it. Run one job "
                "at a time on an output."
            )
        if _age(self._token) > self.lease_seconds / 3:
            self._renew()

    def _renew(self) -> None:
        """The new name counts only if the old one is still there once it is written."""
        old, self._token = self._token, _new_token()
        self.create(self._token)
        was_held = old in self.tokens()
        _held_here.discard(old)
        self.remove(old)
        if not was_held:
            self._release()
            self.require_held()

    def _acquire(self) -> None:
        first_seen: dict[str, float] = {}
        while True:
            if not self._rivals(first_seen):
                self._token = _new_token()
                self.create(self._token)
                if not self._rivals(first_seen):
                    return
                self._release()
            time.sleep(random.SystemRandom().uniform(0.05, 0.5))

    def _rivals(self, first_seen: dict[str, float]) -> bool:
        live = False
        for token in set(self.tokens()) - {self._token}:
            is_new = token not in first_seen
            watched = time.monotonic() - first_seen.setdefault(token, time.monotonic())
            if watched > self.lease_seconds or is_abandoned(token, self.lease_seconds):
                self.remove(token)
                continue
            live = True
            if is_new:
                log.info("Waiting for another job that is writing to %s", self.shown)
        return live

    def _release(self) -> None:
        token, self._token = self._token, ""
        _held_here.discard(token)
        if token:
            self.remove(token)


@contextmanager
def recovering(recover: Callable[[], None]) -> Iterator[None]:
    """Undo what an earlier holder of a lock left half done, and afterwards what this one did."""
    recover()
    try:
        yield
    finally:
        # After a failure this puts the old result back; if it fails too, the next run does.
        with suppress(Exception):
            recover()


@contextmanager
def own_token() -> Iterator[str]:
    """A name for something that others may remove once this job is gone."""
    token = _new_token()
    try:
        yield token
    finally:
        _held_here.discard(token)


def is_abandoned(token: str, lease_seconds: float) -> bool:
    _, host, process, _ = token.split("_")
    if host == _host() and int(process) == os.getpid():
        return token not in _held_here
    if host == _host() and os.name == "posix":
        try:
            os.kill(int(process), 0)
        except OSError as failure:
            if isinstance(failure, ProcessLookupError):
                return True
    return _age(token) > lease_seconds


def _new_token() -> str:
    token = f"{time.time():.0f}_{_host()}_{os.getpid()}_{uuid.uuid4().hex[:8]}"
    _held_here.add(token)
    return token


def _age(token: str) -> float:
    return time.time() - int(token.partition("_")[0])


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"
