"""What runs in a local worker process: jobs come as pickles on stdin, and their outcomes leave on stdout."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from queue import SimpleQueue
from typing import Any, NamedTuple


class AboutToCompile(NamedTuple):
    """Sent in the middle of a job, at most once in a worker's life. The worker goes on when it is answered."""

    message: str


def _listen(inbox: SimpleQueue[Any]) -> None:
    """Runs beside the work, so that the worker does not outlive a caller that was killed."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    except Exception as error:  # noqa: BLE001 - the caller reports the last line of stderr
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    finally:
        os._exit(1)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # loading Numba makes many objects, and no garbage
    warnings.simplefilter("ignore")  # results carry their own
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not mix with the replies
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()

    def ask(message: object) -> Any:
        pickle.dump(message, replies)
        replies.flush()
        return inbox.get()

    def before_compiling(record: logging.LogRecord) -> bool:
        if record.module == "jit":
            ask(AboutToCompile(record.getMessage()))
        return False  # nothing is logged

    logger = logging.getLogger("tieswitch")
    logger.setLevel(logging.INFO)
    logger.addFilter(before_compiling)
    job = inbox.get()
    while True:
        outcome = job()
        gc.collect()  # a large network must not linger...
        gc.freeze()  # ...and the program itself need not be looked through again
        job = ask(outcome)
