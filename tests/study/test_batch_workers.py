"""Batches on real processes, and on a real Dask cluster on loopback."""

import json
import logging
import multiprocessing
import os
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import tieswitch
from tieswitch.batches import cluster
from tieswitch.batches.job import Job, Parcel
from tieswitch.batches.pool import LocalPool

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs the signals of POSIX")
NAMES = ["a.m", "b.m", "c", "d.pos", "e.m"]
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(autouse=True)
def networks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(tieswitch.TieswitchWarning):  # of what REDS cannot hold
        for seed, name in enumerate(NAMES[:-1]):
            tieswitch.write(tieswitch.generate(60, seed=seed), name)
    Path(NAMES[-1]).write_text("junk")


def results(folder):
    files = {path.name: json.loads(path.read_text()) for path in Path(folder).glob("*.json")}
    return {name: {**data, "seconds": None} for name, data in files.items()}


def sabotage(monkeypatch, path, act):
    """Make the worker that is sent this network do something else."""
    monkeypatch.setattr(
        Job,
        "__reduce__",
        lambda job: (partial, (exec, act, {})) if job.network.path == path else (Job, (job.network, job.settings)),
    )


KILL = "import os, signal; os.kill(os.getpid(), signal.SIGKILL)"


def test_a_killed_worker_costs_only_its_row(monkeypatch):
    sabotage(monkeypatch, "a.m", KILL)
    rows = tieswitch.batch(NAMES[:3], "out", workers=1, effort="quick")
    assert [row.status for row in rows] == ["failed", "solved", "solved"]
    assert rows[0].error.startswith("a.m: the worker was killed by signal 9")


def test_the_users_own_process_pool_may_break_too(monkeypatch):
    sabotage(monkeypatch, "a.m", KILL)
    with (
        ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor,
        pytest.warns(tieswitch.TieswitchWarning, match="broke the executor"),
    ):
        rows = tieswitch.batch(NAMES[:3], "out", executor=executor, workers=1, effort="quick")
    assert [row.status for row in rows] == ["failed", "solved", "solved"]


def test_ctrl_c_ends_a_busy_worker(monkeypatch):
    sabotage(monkeypatch, "a.m", "import os, time; os.mkdir(f'pid-{os.getpid()}'); time.sleep(600)")

    def interrupt(*_):
        if any(Path().glob("pid-*")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tieswitch.batch(NAMES[:2], "out", workers=1, progress=interrupt)
    (marker,) = Path().glob("pid-*")
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.name.removeprefix("pid-")), 0)
    assert Path("out/summary.csv").read_text().count("unfinished") == 2


def test_a_script_needs_no_main_guard_and_loads_no_numba():
    Path("script.py").write_text(
        "import sys, tieswitch\n"
        "print([row.status for row in tieswitch.batch('[ae].m', 'out', workers=1, effort='quick')])\n"
        "print('numba' in sys.modules)\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("['solved', 'failed']\nFalse\n", "")


def test_one_worker_compiles_while_the_others_wait(caplog):
    pretend = (
        "import logging, os, time\n"
        "log = logging.getLogger('tieswitch')\n"
        "log.handle(log.makeRecord('tieswitch', logging.INFO, 'jit.py', 1, 'Compiling', (), None))\n"
        "open('order', 'a').write('start '); time.sleep(0.3); open('order', 'a').write('end ')"
    )
    with caplog.at_level(logging.INFO, "tieswitch"), LocalPool(2) as pool:
        for future in [pool.submit(partial(exec, pretend, {})) for _ in range(2)]:
            future.result()
    assert Path("order").read_text().split() == ["start", "end", "start", "end"]
    assert caplog.messages == ["Compiling"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler and two worker processes, whose working folder has none of the batch's files."""
    distributed = pytest.importorskip("distributed")
    configuration = pytest.importorskip("dask.config")
    with pytest.MonkeyPatch.context() as patch, configuration.set({"distributed.scheduler.allowed-failures": 0}):
        patch.chdir(elsewhere := tmp_path_factory.mktemp("cluster"))
        with distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(elsewhere),
            **ON_LOOPBACK,
        ) as started:
            patch.undo()
            yield started


def test_dask_gives_the_same_results_as_local_processes(dask):
    local = tieswitch.batch(NAMES, "local", workers=2, effort="quick")
    remote = tieswitch.batch(NAMES, "remote", scheduler=dask.scheduler_address, effort="quick")
    assert len(results("local")) == 4
    assert results("remote") == results("local")
    assert [row.error for row in remote] == [row.error for row in local]
    assert len(dask.scheduler.workers) == 2


def test_on_dask_a_killed_worker_costs_only_its_row(dask, monkeypatch):
    sabotage(monkeypatch, "a.m", KILL)
    rows = tieswitch.batch(NAMES[:4], "out", scheduler=dask.scheduler_address, effort="quick")
    assert [row.status for row in rows] == ["failed", "solved", "solved", "solved"]
    assert "KilledWorker" in rows[0].error


def test_dask_names_a_task_after_its_network_and_not_its_bytes():
    utils = pytest.importorskip("dask.utils")
    assert utils.funcname(Job(Parcel.of("a.m"), None)) == "tieswitch a.m"


def test_losing_the_scheduler_ends_the_batch(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as empty:

        async def drop_clients():
            empty.scheduler.stop()
            for stream in list(empty.scheduler.client_comms.values()):
                stream.abort()

        with pytest.raises(tieswitch.TieswitchError, match="lost the Dask scheduler"):
            tieswitch.batch(
                NAMES, "out", scheduler=empty.scheduler_address, progress=lambda *_: empty.sync(drop_clients)
            )
    assert Path("out/summary.csv").read_text().count("unfinished") == len(NAMES)


@pytest.mark.parametrize("protocol", ["tcp", "tls", "typo"])
def test_a_scheduler_that_is_not_there(monkeypatch, protocol):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # bound, so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(tieswitch.InputError, match="cannot reach a Dask scheduler at"):
            tieswitch.batch(NAMES, "out", scheduler=f"{protocol}://127.0.0.1:{ours.getsockname()[1]}")
    assert not Path("out").exists()
