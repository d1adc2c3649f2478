"""An existing Dask cluster as an executor."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from tieswitch.errors import InputError, TieswitchError
from tieswitch.extras import require

_CONNECT_SECONDS = 10


class Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor: Executor = client.get_executor(pure=False)
        self.threads: int = sum(client.nthreads().values())

    def submit(self, job: Callable[[], Any], /) -> Future[Any]:  # type: ignore[override]
        return self._executor.submit(job)

    def check(self) -> None:
        """Jobs that are submitted after the scheduler has gone would never end."""
        if self._client.status != "running":
            raise TieswitchError(
                f"lost the Dask scheduler at {self._address}; the finished results are kept, and a second run resumes"
            )


@contextmanager
def cluster_at(address: str) -> Iterator[Cluster]:
    """Connect for the length of a batch. The cluster itself is left as it was."""
    distributed = require("distributed", extra="dask", purpose="a batch on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # also TypeError for TLS without keys, ImportError for other protocols
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        cluster = Cluster(client, address)
        if not cluster.threads:
            logging.getLogger("tieswitch").info("The cluster has no workers yet; the batch waits for one.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # files travel with their jobs by design
            yield cluster
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Without the traceback that Dask logs when it is closed while it tries to reconnect."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(nothing)
    try:
        client.close()
    finally:
        logger.removeFilter(nothing)
