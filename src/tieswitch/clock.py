"""A clock that stands still while code is compiled or loaded, so that time limits and timings mean solving alone."""

import threading
import time


class _Pause:
    """A context manager. It nests, and holds for all threads, since one may be waiting for another's compiler."""

    def __init__(self) -> None:
        self._lock, self._depth, self._since, self._seconds = threading.Lock(), 0, 0.0, 0.0

    def __enter__(self) -> None:
        with self._lock:
            self._since = self._since if self._depth else time.perf_counter()
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            self._seconds += 0.0 if self._depth else time.perf_counter() - self._since

    def read(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._seconds


off_the_clock = _Pause()
"""Put round the import of a module that is slow to load and seldom needed."""
clock = off_the_clock.read
"""In seconds."""
