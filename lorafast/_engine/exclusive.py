"""Lets one caller at a time into an object, without the hangs of a plain lock."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """Threads wait for their turn. A forked child does not wait for threads that it has left behind."""

    def __init__(self) -> None:
        self._lock, self._pid = threading.Lock(), os.getpid()
        self._holder: int | None = None

    @property
    def is_mine(self) -> bool:
        """True in a signal handler or callback that has interrupted this thread's own turn."""
        return self._holder == threading.get_ident()

    @contextmanager
    def take(self) -> Iterator[None]:
        if self._pid != os.getpid():
            self._lock, self._pid, self._holder = threading.Lock(), os.getpid(), None
        if self.is_mine:
            raise ValueError("the receiver was called from inside one of its own calls; only close() can be")
        with self._lock:
            try:
                self._holder = threading.get_ident()
                yield
            finally:
                self._holder = None
