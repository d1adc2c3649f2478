"""Spreading compiled work over the cores. Kernels release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[T], R], items: Sequence[T], workers: int | None, on_ctrl_c: Callable[[], None] = lambda: None
) -> Generator[R, None, None]:
    """Like `map`. The default is a thread for each core.

    Leaving early cancels what has not begun, and waits for the rest, which `on_ctrl_c` may tell to stop.
    """
    count = min(workers or core_count(), len(items))
    if count <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield from pool.map(function, items)
    except KeyboardInterrupt:
        on_ctrl_c()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
