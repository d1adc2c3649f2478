"""An existing Dask cluster as an executor."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from tieswitch.errors import InputError
from tieswitch.extras import require

_CONNECT_SECONDS = 10


@contextmanager
def cluster_at(address: str) -> Iterator[tuple[Executor, int]]:
    """The executor, and how many jobs the cluster can run at once. The cluster itself is left as it was."""
    distributed = require("distributed", extra="dask", purpose="A batch on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            logging.getLogger("tieswitch").info("The cluster has no workers yet; the batch waits for one.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # files travel with their jobs by design
            yield client.get_executor(pure=False), threads
    finally:
        client.close()
