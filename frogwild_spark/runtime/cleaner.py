"""Free what a caller never frees: soon after nothing refers to it, and else when Python exits.

A thread asks every few seconds, for as long as anything is watched. A finalizer could not do this
work: it may run in the middle of another call to the JVM, and it knows nothing of references there.
"""

from __future__ import annotations

import atexit
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

_SECONDS_BETWEEN_SWEEPS = 2.0


def never() -> bool:
    """Stand in for `is_unused` where that cannot be known, which leaves the data until the exit."""
    return False


def when_collected_in_jvm(jvm: Any, target: Any) -> Callable[[], bool]:
    """Return a function that tells whether the JVM has collected `target`."""
    queue = jvm.java.lang.ref.ReferenceQueue()
    reference = jvm.java.lang.ref.WeakReference(target, queue)
    # `reference.get()` would hand Python a strong reference, and so keep the target alive.
    return lambda: bool(reference.equals(queue.poll()))


@dataclass(eq=False)
class Watch:
    """Neither function may refer to the object whose use is watched."""

    is_unused: Callable[[], bool]
    free: Callable[[], object]


class Cleaner:
    def __init__(self) -> None:
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget everything, as a forked process must, since the data is its parent's."""
        self._watches: set[Watch] = set()
        self._changing, self._sweeping = threading.Lock(), threading.Lock()
        self._is_running = False

    def watch(self, is_unused: Callable[[], bool], free: Callable[[], object]) -> Watch:
        watch = Watch(is_unused, free)
        with self._changing:
            self._watches.add(watch)
            if not self._is_running:
                threading.Thread(target=self._run, name="frogwild-cleaner", daemon=True).start()
                self._is_running = True
        return watch

    def forget(self, watch: Watch) -> None:
        with self._changing:
            self._watches.discard(watch)

    def sweep(self, everything: bool = False) -> None:
        """Free what is unused, or `everything`."""
        with self._sweeping:
            with self._changing:
                watches = list(self._watches)
            for watch in watches:
                if everything or self._is_unused(watch):
                    self.forget(watch)
                    with suppress(Exception):  # The session may have ended, and its data with it.
                        watch.free()

    @staticmethod
    def _is_unused(watch: Watch) -> bool:
        try:
            return watch.is_unused()
        except Exception:  # In doubt the data stays, and a JVM that is gone is not asked again.
            watch.is_unused = never
            return False

    def _run(self) -> None:
        while True:
            time.sleep(_SECONDS_BETWEEN_SWEEPS)
            self.sweep()
            with self._changing:
                if not self._watches:
                    self._is_running = False
                    return


CLEANER = Cleaner()
# Registered on import, so that it runs after any handler that a program registers later.
atexit.register(CLEANER.sweep, everything=True)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=CLEANER.start_afresh)
