"""The time limit, Ctrl-C and progress of a run."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tieswitch.clock import clock

Progress = Callable[[str, float], None]
"""Told the stage of the work, and the fraction of that stage that is done."""


class _OutOfTimeError(Exception):
    pass


class Control:
    """Methods call `tick` between short stretches of work, inside `stoppable`."""

    def __init__(self, time_limit_s: float | None = None, progress: Progress | None = None) -> None:
        self.deadline = math.inf if time_limit_s is None else clock() + time_limit_s
        self.timed_out = False
        self.interrupted = False
        self._progress = progress

    @property
    def stopped(self) -> bool:
        return self.timed_out or self.interrupted

    def tick(self, stage: str | None = None, fraction: float = 0.0) -> None:
        """Report progress, and leave the enclosing `stoppable` block if the run is to stop."""
        if stage is not None and self._progress:
            self._progress(stage, min(fraction, 1.0))
        if clock() > self.deadline:
            self.timed_out = True
        if self.stopped:
            raise _OutOfTimeError

    def interrupt(self) -> None:
        self.interrupted = True

    @contextmanager
    def quietly(self, stage: str, fraction: float) -> Iterator[None]:
        """Report this stage, and not those inside it."""
        progress, self._progress = self._progress, None
        if progress:
            progress(stage, min(fraction, 1.0))
        try:
            yield
        finally:
            self._progress = progress

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """A block that ends early, and quietly, at the time limit or on Ctrl-C."""
        try:
            yield
        except _OutOfTimeError:
            pass
        except KeyboardInterrupt:
            self.interrupt()
