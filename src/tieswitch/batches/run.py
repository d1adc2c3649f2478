"""The entry point of a batch."""

import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from tieswitch.batches.cluster import Cluster, cluster_at
from tieswitch.batches.dispatcher import Dispatcher
from tieswitch.batches.inputs import SHEET_KINDS, Paths, networks_in, passed_over
from tieswitch.batches.job import Job, Parcel, Settings
from tieswitch.batches.ledger import Ledger
from tieswitch.batches.pool import LocalPool
from tieswitch.batches.summary import BatchRow, write_summary
from tieswitch.errors import InputError, listed
from tieswitch.extras import require
from tieswitch.methods.catalogue import METHODS
from tieswitch.network.limits import Limits
from tieswitch.network.model import Columns, Ids, ReadOptions
from tieswitch.study.optimize import warn
from tieswitch.study.options import Options
from tieswitch.threads import core_count
from tieswitch.version import VERSION


def batch(
    paths: Paths,
    folder: str | PathLike[str],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
    kv: float | None = None,
    all_lines: bool = False,
    columns: Columns = (),
    source: Ids = (),
    ties: Ids = (),
    method: str = "search",
    objective: str = "losses",
    effort: str = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    min_saving_kw: float = 0.0,
    unmet: str = "closest",
    lock: Ids = (),
    unlock: Ids = (),
    profiles: Any = None,
    price: float | None = None,
    cold: bool = False,
    security: bool = False,
    secure: bool = False,
    outage_price: float | None = None,
    fault_rate: float = 0.05,
    switching_hours: float = 1.0,
    repair_hours: float = 5.0,
    sheet: str | None = None,
) -> tuple[BatchRow, ...]:
    """Optimise many networks, write `NAME.result.json` for each and `summary.csv`, and return the summary's rows.

    A network that fails gets a row with its error. A result in `folder` is kept if its input, profiles, options and
    version are the same. On Ctrl-C, what has finished is written before `KeyboardInterrupt` is raised.

    Args:
        paths: Files, folders or patterns. A folder is one network if it holds tables, and else the networks in it.
        folder: Where the results go. It is made if need be.
        executor: Any `concurrent.futures` executor, in place of local processes. It is left running.
        workers: The most networks to solve at once. The default is one for each core, or all that the executor takes.
        scheduler: The address of a Dask scheduler, in place of local processes.
        progress: Called now and then with a count in words and the fraction that is done.
        sheet: `csv` or `xlsx`, to write each switching order as `NAME.order.csv` or `NAME.order.xlsx` too.
        kv: As for `read`.
        all_lines: As for `read`.
        columns: As for `read`.
        source: As for `read`.
        ties: As for `read`.
        method: As for `optimize`.
        objective: As for `optimize`.
        effort: As for `optimize`.
        seed: As for `optimize`.
        time_limit: As for `optimize`: seconds for each network.
        limits: As for `optimize`.
        max_operations: As for `optimize`.
        min_saving_kw: As for `optimize`.
        unmet: As for `optimize`.
        lock: As for `optimize`.
        unlock: As for `optimize`.
        profiles: As for `optimize`.
        price: As for `optimize`.
        security: As for `optimize`.
        secure: As for `optimize`.
        outage_price: As for `optimize`.
        fault_rate: As for `optimize`.
        switching_hours: As for `optimize`.
        repair_hours: As for `optimize`.
        cold: As for `optimize`.
    """
    options = Options.of(locals() | {"workers": 1})  # the cores are taken by other networks
    _check(options, profiles is not None, workers)
    if sheet is not None and sheet not in SHEET_KINDS:
        raise InputError(f"sheet must be csv or xlsx, since a batch names each file itself, not {sheet!r}")
    if executor is None and scheduler is None:
        if method == "mip":
            require("pyscipopt", extra="mip", purpose="the mip method")
        if sheet == "xlsx":
            require("openpyxl", extra="excel", purpose="an Excel workbook")
    settings = Settings(
        options, ReadOptions.of(kv, all_lines, columns, source, ties), _packed(profiles), VERSION, sheet
    )
    folder = Path(folder)
    profiles_path = settings.profiles.path if isinstance(settings.profiles, Parcel) else None
    paths = list(paths) if isinstance(paths, Iterator) else paths
    networks = networks_in(paths, folder, profiles_path)
    if others := passed_over(paths, networks, folder, profiles_path):
        warn([f"passed over, as no networks by their names: {listed(others, 20)}; to have one read, name it"])
    ledger = Ledger(folder, networks)
    with _chosen(executor, scheduler, workers) as chosen:
        ledger.make_folder()
        try:
            _work(ledger, ledger.jobs(settings), chosen, workers, progress or (lambda *_: None))
        finally:
            write_summary(folder, ledger.rows)
    return ledger.rows


def _work(
    ledger: Ledger, jobs: Iterator[Job], executor: Executor, workers: int | None, progress: Callable[[str, float], None]
) -> None:
    def tick() -> None:
        progress(*ledger.progress)
        if isinstance(executor, Cluster):
            executor.check()

    least = max(executor.threads, 1) if isinstance(executor, Cluster) else workers or core_count()
    # Local workers always have a job waiting. Elsewhere, holding jobs back is the only way to limit them.
    most = 2 * least if isinstance(executor, LocalPool) else workers
    if lost := Dispatcher(ledger.record, tick).run(executor, jobs, least, most):
        warn(["a worker died and broke the executor; the rest of the batch runs in new local processes"])
        with LocalPool(least) as pool:
            _work(ledger, chain(lost, jobs), pool, workers, progress)
    progress(*ledger.progress)


def _check(options: Options, over_time: bool, workers: int | None) -> None:
    """Refuse now what would fail for every network."""
    if workers is not None and not (isinstance(workers, Integral) and workers > 0):
        raise InputError(f"workers must be a whole number, one or more, not {workers!r}")
    if over_time and not METHODS[options.method].over_time:
        raise InputError(f"the {options.method} method works on one set of loads; with profiles, use search")
    if options.price is not None and options.outage_price is None and not over_time:
        raise InputError("price needs profiles, which say how long the losses last")


def _packed(profiles: Any) -> Parcel | bytes | None:
    if isinstance(profiles, PathLike) or (isinstance(profiles, str) and profiles != "embedded"):
        if os.path.isdir(profiles):
            raise InputError(f"{profiles}: profiles are a file, not a folder")
        return Parcel.of(os.fspath(profiles))
    return None if profiles is None else pickle.dumps(profiles)


def _chosen(executor: Executor | None, scheduler: str | None, workers: int | None) -> AbstractContextManager[Executor]:
    if executor is None:
        return LocalPool(workers or core_count()) if scheduler is None else cluster_at(scheduler)
    if scheduler is not None:
        raise InputError("give an executor or a scheduler, not both")
    if not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not a {type(executor).__name__}")
    return nullcontext(executor)
