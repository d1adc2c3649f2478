"""The engine's process answers, fails with one error, and leaves nothing behind."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.opendss.script_probes import CIRCUIT, NEXT_LINE, count, crash, diverge, run, sleep, whereabouts
from tieswitch.errors import ConvergenceError, InputError, MissingExtraError, TieswitchError
from tieswitch.opendss import process
from tieswitch.opendss.process import Session
from tieswitch.opendss.script import Command, read_script

pytest.importorskip("dss")
psutil = pytest.importorskip("psutil")
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")

ENDLESS = "New Load.huge bus1=c kv=12.47 kw=1e6 vminpu=0 vlowpu=0\nSet maxiterations=2000000000 tolerance=0\nSolve"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary folders."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def script_with(folder, extra=""):
    (folder / "Master.dss").write_text(CIRCUIT + extra)
    return read_script(folder / "Master.dss")


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_calls_from_threads_errors_and_collection(tmp_path, scratch):
    session = Session(script_with(tmp_path))
    with pytest.raises(ConvergenceError, match=r"^no solution$"):
        session.call(diverge)
    with pytest.raises(InputError, match="OpenDSS says: Unknown Command"):
        session.call(run, "nonsense")
    with pytest.raises(RuntimeError, match="TypeError"):
        session.call(run)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(session.call, [count] * 100, [np.full(20_000, i) for i in range(100)]))
    assert [array[-1] for array, _ in answers] == list(range(100))
    assert sorted(calls for _, calls in answers) == list(range(1, 101))
    pid, _ = session.call(whereabouts)
    del session
    gc.collect()
    assert not is_running(pid)
    assert not os.listdir(scratch)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("New Line.x a b linecode=lost", "OpenDSS says: .*lost"),
        ("New Transformer.x windings=1 buses=[b]", "OpenDSS"),
        (ENDLESS, "the OpenDSS engine did not finish"),
    ],
    ids=["error", "crash", "hang"],
)
def test_a_failure_names_the_line(tmp_path, scratch, monkeypatch, lines, cause):
    if lines is ENDLESS:
        monkeypatch.setattr(process, "COMMAND_LIMIT_SECONDS", 0.6)
        wait = Session._wait

        def from_the_last_command(session, *arguments):  # on a busy machine, starting alone takes longer than the limit
            wait_until(lambda: session._progress() == len(session.script.commands))
            return wait(session, *arguments)

        monkeypatch.setattr(Session, "_wait", from_the_last_command)
    with pytest.raises(InputError, match=f"^Master.dss, line {NEXT_LINE + lines.count(chr(10))}: .*{cause}"):
        Session(script_with(tmp_path, lines))
    assert not os.listdir(scratch)


def test_a_crash_in_a_call_closes_the_session(tmp_path, scratch):
    session = Session(script_with(tmp_path))
    with pytest.raises(InputError, match="crashed"):
        session.call(crash)
    with pytest.raises(TieswitchError, match="stopped"):
        session.call(whereabouts)
    assert not os.listdir(scratch)


def test_a_continuation_never_reaches_another_class(tmp_path):
    script = script_with(tmp_path, "New Loadshape.s npts=1 mult=[1]")
    stray = Command(script.master, 99, "~ action=d", continues="fuse")
    with pytest.raises(InputError, match="line 99: it is not clear which element"):
        Session(replace(script, commands=(*script.commands, stray)))


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(MissingExtraError, match=r"tieswitch\[opendss\]"):
        Session(script_with(tmp_path))


@posix
def test_the_engine_is_usable_after_ctrl_c(tmp_path):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Session(script_with(tmp_path)) as session:
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.05, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
                session.call(sleep, 0.5)
                time.sleep(60)
            assert session.call(count, "next") == ("next", 1)
    finally:
        signal.signal(signal.SIGINT, previous)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_busy_engine_goes_with_its_parent(tmp_path, scratch, name):
    script = script_with(tmp_path, ENDLESS)
    program = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tieswitch.opendss import process, script\n"
        "assert 'numba' not in sys.modules\n"
        "process.Session(script.read_script(sys.argv[1]))"
    )
    environment = os.environ | {"TMPDIR": str(scratch)}
    parent = subprocess.Popen(
        [sys.executable, "-c", program, script.master], env=environment, stderr=subprocess.DEVNULL
    )
    try:
        last = process.child.NUMBER.pack(len(script.commands))
        wait_until(lambda: any(file.read_bytes() == last for file in scratch.glob("*/progress")))
        (engine,) = psutil.Process(parent.pid).children()
        parent.send_signal(getattr(signal, name))
        parent.wait(60)
        wait_until(lambda: not is_running(engine.pid))
        assert not os.listdir(scratch)
    finally:
        parent.kill()
