"""Handing jobs to any executor, and recording each as it ends."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from concurrent.futures.process import BrokenProcessPool
from queue import Empty, SimpleQueue

from tieswitch.batches.job import Files, Job
from tieswitch.batches.pool import WorkerDiedError

# Enough to keep a cluster of unknown size busy, without holding every file in memory.
_MOST_JOBS = 512
_MOST_BYTES = 2**28
_POLL_SECONDS = 0.25


class Dispatcher:
    def __init__(self, record: Callable[[Job, Files | str], None], tick: Callable[[], None]) -> None:
        self._record, self._tick = record, tick
        self._running: dict[Future[Files | str], Job] = {}
        self._ended: SimpleQueue[Future[Files | str]] = SimpleQueue()
        self._lost: list[tuple[Job, BaseException]] = []

    def run(self, executor: Executor, jobs: Iterator[Job], least: int, most: int | None) -> list[Job]:
        """Keep between `least` and `most` jobs with the executor. If its pool breaks, return those that it lost."""
        self._feed(executor, jobs, least, most or max(least, _MOST_JOBS))
        lost, self._lost = self._lost, []
        if any(isinstance(error, BrokenProcessPool) for _, error in lost):
            return [job for job, _ in lost]
        if len(lost) > 1:  # a job that kills a worker takes the worker's other jobs with it, unless it runs alone
            self._feed(executor, (job for job, _ in lost), 1, 1)
            lost, self._lost = self._lost, []
        for job, error in lost:
            self._record(job, f"{job.network.path}: the worker gave no result: {type(error).__name__}: {error}")
        return []

    def _feed(self, executor: Executor, jobs: Iterator[Job], least: int, most: int) -> None:
        try:
            for job in jobs:
                self._submit(executor, job)
                self._collect(wait=False)
                while len(self._running) >= most or (len(self._running) >= least and self._bytes() > _MOST_BYTES):
                    self._collect(wait=True)
                if self._lost and isinstance(self._lost[-1][1], BrokenProcessPool):
                    break
            while self._running:
                self._collect(wait=True)
        except KeyboardInterrupt:
            for future in [future for future in self._running if future.done()]:
                self._settle(future)
            raise
        finally:
            for future in self._running:
                future.cancel()

    def _bytes(self) -> int:
        return sum(job.size_bytes for job in self._running.values())

    def _submit(self, executor: Executor, job: Job) -> None:
        try:
            future = executor.submit(job)
        except Exception as error:  # noqa: BLE001 - each kind of executor has its own errors for being closed
            self._lost.append((job, error))
        else:
            self._running[future] = job
            future.add_done_callback(self._ended.put)

    def _collect(self, *, wait: bool) -> None:
        try:
            self._settle(self._ended.get(wait, _POLL_SECONDS))  # on Windows, Ctrl-C cannot end an endless wait
            while True:
                self._settle(self._ended.get_nowait())
        except Empty:
            self._tick()

    def _settle(self, future: Future[Files | str]) -> None:
        job = self._running[future]
        error = CancelledError("the job was cancelled") if future.cancelled() else future.exception()
        if error is None:
            self._record(job, future.result())
        elif isinstance(error, WorkerDiedError):
            self._record(job, f"{job.network.path}: {error}")
        else:
            self._lost.append((job, error))
        del self._running[future]
