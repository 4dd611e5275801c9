"""A lock between jobs, for any place where names can be created, listed and removed.

Object stores and Volumes promise no atomic "create if absent". So a job creates a unique name, its
token, and then lists all tokens. Of two jobs that do so at once, at least one sees the other, and
removes its token to try again later. A token expires, so that a dead job blocks nobody for long.
"""

from __future__ import annotations

import os
import random
import re
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from frogwild_spark.errors import OutputError
from frogwild_spark.runtime.progress import log

TOKEN_PATTERN = r"(\d+)_([0-9a-f]{8})_(\d+)_[0-9a-f]{8}"
"""A token has its Unix time in seconds, a hash of its host's name, a process id and random bits."""

_tokens_in_use: set[str] = set()
"""The tokens that the threads of this process have made and not yet given up."""


class TakenOverError(OutputError):
    """This job stalled for so long that another took its lock."""


@dataclass
class Lock:
    """A lock between jobs. The three functions store its tokens, as files or as tables."""

    display_name: str
    """What messages call the thing that is locked."""
    list_tokens: Callable[[], list[str]]
    create_token: Callable[[str], None]
    remove_token: Callable[[str], None]
    lease_seconds: float
    """A holder that has not renewed its token for this long is taken for dead."""
    _token: str = ""

    @contextmanager
    def held(self) -> Iterator[None]:
        """Wait for the lock, and hold it until the `with` statement ends."""
        try:
            self._acquire()
            yield
        finally:
            with suppress(Exception):  # A token that is left behind expires.
                self._release()

    def require_held(self) -> None:
        """Raise TakenOverError if the lock is lost, and otherwise renew it when that is due.

        Call this before each change, so that a job that was taken for dead stops changing things.
        """
        if self._token not in self.list_tokens():
            raise TakenOverError(
                f"Another job took over {self.display_name} while this one was writing to it. "
                "Run one job at a time on an output."
            )
        # Renewing early leaves at least two thirds of the lease for the change that follows.
        if _age_seconds(self._token) > self.lease_seconds / 3:
            self._renew()

    def _renew(self) -> None:
        """Replace the token by a new one.

        If the old one is gone by the time that the new one is written, another job may have taken
        the lock in between, so the lock is lost.
        """
        old_token = self._token
        self._token = _new_token()
        self.create_token(self._token)
        was_held = old_token in self.list_tokens()
        _tokens_in_use.discard(old_token)
        self.remove_token(old_token)
        if not was_held:
            self._release()
            self.require_held()  # Raises, now that there is no token.

    def _acquire(self) -> None:
        first_seen: dict[str, float] = {}
        while True:
            if not self._is_wanted_by_others(first_seen):
                self._token = _new_token()
                self.create_token(self._token)
                if not self._is_wanted_by_others(first_seen):
                    return
                self._release()
            # Two jobs that seeded `random` alike must still wait for different times.
            time.sleep(random.SystemRandom().uniform(0.05, 0.5))

    def _is_wanted_by_others(self, first_seen: dict[str, float]) -> bool:
        """Remove the tokens of dead jobs, and return whether another job's token remains.

        A token from a host whose clock runs ahead looks young for too long. So `first_seen` notes
        when this job first saw each token, and a token also expires a lease after that.
        """
        is_wanted = False
        for token in set(self.list_tokens()) - {self._token}:
            is_new = token not in first_seen
            seconds_seen = time.monotonic() - first_seen.setdefault(token, time.monotonic())
            if seconds_seen > self.lease_seconds or is_abandoned(token, self.lease_seconds):
                self.remove_token(token)
                continue
            is_wanted = True
            if is_new:
                log.info("Waiting for another job that is writing to %s", self.display_name)
        return is_wanted

    def _release(self) -> None:
        token = self._token
        self._token = ""
        _tokens_in_use.discard(token)
        if token:
            self.remove_token(token)


@contextmanager
def temporary_token() -> Iterator[str]:
    """Yield a token to name temporary files, which others may remove once it `is_abandoned`."""
    token = _new_token()
    try:
        yield token
    finally:
        _tokens_in_use.discard(token)


def tokens_in(names: Iterable[str], prefix: str) -> list[str]:
    """Return the tokens of the names that consist of `prefix` and a token."""
    return [
        name.removeprefix(prefix) for name in names if re.fullmatch(prefix + TOKEN_PATTERN, name)
    ]


def is_abandoned(token: str, lease_seconds: float) -> bool:
    """Return whether a token's job is known to be done with it, or its lease has run out."""
    _, host, process_id, _ = token.split("_")
    if host == _host_hash() and int(process_id) == os.getpid():
        return token not in _tokens_in_use
    if host == _host_hash() and os.name == "posix":
        try:
            os.kill(int(process_id), 0)  # Signal 0 only asks whether the process exists.
        except ProcessLookupError:
            return True
        except OSError:
            pass  # It is another user's process.
    return _age_seconds(token) > lease_seconds


def _new_token() -> str:
    token = f"{time.time():.0f}_{_host_hash()}_{os.getpid()}_{uuid.uuid4().hex[:8]}"
    _tokens_in_use.add(token)
    return token


def _age_seconds(token: str) -> float:
    return time.time() - int(token.partition("_")[0])


def _host_hash() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"
