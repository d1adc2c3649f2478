"""Local worker processes.

`ProcessPoolExecutor` will not do: one killed worker breaks all of it, it cannot stop a running job, and its workers
either run the caller's script again or inherit its threads. Here a thread looks after each process.
"""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from tieswitch.batches import worker

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MOST_COMPILING_SECONDS = 60


class WorkerDiedError(Exception):
    """The process ended during a job, and no other job was with it."""


class _Process:
    def __init__(self, scratch: str) -> None:
        environment = {
            **_ONE_THREAD,
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),  # the same tieswitch as the caller's
            "TMPDIR": scratch,  # so that a killed worker leaves no files behind
        }
        descriptor, self._log = tempfile.mkstemp(dir=scratch)
        with os.fdopen(descriptor, "wb") as log:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {worker.__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,  # Ctrl-C is for the caller, which then ends its workers
            )

    def ask(self, message: object) -> Any:
        assert self.child.stdin and self.child.stdout
        try:
            self.child.stdin.write(pickle.dumps(message))
            self.child.stdin.flush()
            return pickle.load(self.child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise WorkerDiedError(self._cause_of_death()) from error

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(5)
        self.close()
        if (status := self.child.returncode) < 0:
            return f"the worker was killed by signal {-status}" + ", perhaps for want of memory" * (status == -9)
        last_words = Path(self._log).read_text(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"the worker ended with status {status}", *last_words])

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for pipe in filter(None, (self.child.stdin, self.child.stdout)):
            with suppress(OSError):
                pipe.close()


class LocalPool(ThreadPoolExecutor):
    """Processes start when there is work for them. Shutting down kills them, busy or not."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, "tieswitch-batch")
        self._scratch = tempfile.TemporaryDirectory(prefix="tieswitch-", ignore_cleanup_errors=True)
        self._processes: dict[int, _Process] = {}
        self._guard, self._closed = threading.Lock(), False
        self._first_to_compile, self._compiled = threading.Lock(), threading.Event()

    def submit(self, job: Callable[[], Any], /) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._run, job)

    def _own_process(self) -> _Process:
        thread = threading.get_ident()
        with self._guard:
            if self._closed:
                raise WorkerDiedError("the batch was stopped")
            if thread in self._processes and self._processes[thread].child.poll() is not None:
                self._processes.pop(thread).close()
            if thread not in self._processes:
                self._processes[thread] = _Process(self._scratch.name)
            return self._processes[thread]

    def _run(self, job: Callable[[], Any]) -> Any:
        process = self._own_process()
        reply = process.ask(job)
        if not isinstance(reply, worker.AboutToCompile):
            return reply
        # One worker compiles while the others wait for its cache. When the cache is there, none waits at all.
        if not self._first_to_compile.acquire(blocking=False):
            self._compiled.wait(_MOST_COMPILING_SECONDS)
            return process.ask(None)
        logging.getLogger("tieswitch").info(reply.message)
        try:
            return process.ask(None)
        finally:
            self._compiled.set()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._guard:
            self._closed = True
        for process in self._processes.values():
            process.child.kill()
        super().shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.close()
        self._scratch.cleanup()
