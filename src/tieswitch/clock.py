"""A clock that stands still while code is compiled or loaded, so that time limits and timings mean solving alone."""

import threading
import time


class _Pause(threading.local):
    """A context manager for this thread. It nests."""

    depth = 0
    since = 0.0
    seconds = 0.0

    def __enter__(self) -> None:
        if not self.depth:
            self.since = time.perf_counter()
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.perf_counter() - self.since


off_the_clock = _Pause()
"""Put round the import of a module that is slow to load and seldom needed."""


def clock() -> float:
    """In seconds."""
    return time.perf_counter() - off_the_clock.seconds
